"""The settings of one search, and the events by which it is watched."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

from ..clock import unenforced
from ..result import Result
from ..solvers.driver import Driver
from ..tuning.tolerances import OPTIMALITY
from .memory import Memory


@dataclass(frozen=True)
class Event:
    """Where a search stands, in the user's direction of the objective.

    `text` says what has happened. It `is_news` unless a tree has merely gone on, and `is_better` if the bound
    or the point has improved since the last event. `predicted` is the work of a step that begins.
    """

    seconds: float
    nodes: int
    bound: float
    value: float
    text: str
    result: Callable[[], Result]
    is_better: bool = False
    is_news: bool = True
    predicted: float = 0.0


# A true return ends the search.
Listener = Callable[[Event], object]


@dataclass(frozen=True, eq=False)
class Run:
    """The `driver` holds the deadline. `starts` are the user's guesses, by symbol.

    `without` names steps and parts of a tree to leave out, and `only` the steps to keep if it is not empty.
    Tests and benchmarks choose by these, and by the amounts of work below.
    """

    driver: Driver = field(default_factory=Driver)
    tolerance: float = OPTIMALITY
    max_level: float = float("inf")
    starts: tuple[Mapping[Any, complex], ...] = ()
    executor: Executor | None = None
    listeners: tuple[Listener, ...] = ()
    memory: Memory = field(default_factory=Memory)
    without: frozenset[str] = frozenset()
    only: frozenset[str] = frozenset()
    # A node's level of the hierarchy is the highest that takes no more than this.
    node_work: float = 0.15
    # What a worker gets at a time, unless one node takes more.
    task_work: float = 0.3
    # With no time limit, a tree must pay from this much on.
    review_work: float = 5.0
    # A linear tree starts again with rounding cuts after this much.
    rounding_work: float = 0.5
    started: float = field(default_factory=lambda: time.perf_counter())

    @property
    def deadline(self) -> float:
        return self.driver.settings.deadline

    @property
    def is_limited(self) -> bool:
        return self.deadline < float("inf")

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return self.driver.settings.seconds_left

    def takes(self, step: str) -> bool:
        return step not in self.without and (step in self.only or not self.only)

    def ending_in(self, seconds: float) -> Run:
        """The same run with another deadline."""
        settings = replace(self.driver.settings, deadline=time.monotonic() + seconds)
        return replace(self, driver=replace(self.driver, settings=settings))

    def emit(self, event: Event) -> bool:
        """Tell every listener, and say whether one wants the search to end."""
        return any([listener(event) for listener in self.listeners])


def on_improvement(callback: Callable[[Result], object]) -> Listener:
    """A user's callback hears only of better points and bounds."""

    def listen(event: Event) -> object:
        if not event.is_better:
            return False
        result = event.result()
        with unenforced():
            return callback(result)

    return listen
