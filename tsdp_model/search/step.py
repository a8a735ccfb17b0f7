"""What the scheduler asks of a search's state, and of each of its steps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from ..bounds.bound import Bound
from ..clock import Stopwatch
from ..result import Attempt, Result, Status
from .findings import Finding
from .run import Run


class SearchState(ABC):
    """A search minimizes. It keeps `bound` ≤ optimum ≤ `value`, and is settled when the two meet.

    `sign` is -1 if the user maximizes. The scheduler keeps the `attempts`, and the `work` and `nodes` of all
    steps together.
    """

    def __init__(self, run: Run, sign: int) -> None:
        self.run, self.sign = run, sign
        self.watch = Stopwatch()
        self.attempts: list[Attempt] = []
        self.work = 0.0
        self.nodes = 0

    @property
    @abstractmethod
    def bound(self) -> float: ...

    @property
    @abstractmethod
    def value(self) -> float:
        """That of the best point, or infinity."""

    @property
    @abstractmethod
    def unit(self) -> float:
        """Differences in the objective count against the larger of its value and this."""

    @property
    @abstractmethod
    def is_settled(self) -> bool: ...

    @abstractmethod
    def accept(self, finding: Finding) -> None:
        """Only the scheduler calls this."""

    @abstractmethod
    def status(self, bound: Bound) -> Status:
        """The one that the search would have with this bound."""

    @abstractmethod
    def result(self, has_ended: bool) -> Result:
        """It has ended if no step is left, and not if it was cut short or goes on."""

    def reported(self, has_ended: bool) -> Result:
        """The result, with the search's attempts and its time."""
        result = self.result(has_ended)
        return replace(
            result, attempts=tuple(self.attempts), timings=result.timings | {"total": self.run.seconds}
        )

    def slack(self, bound: float) -> float:
        """How far above a bound a value may be for the search to end."""
        return self.run.tolerance * max(self.unit, abs(bound))

    def gap_above(self, bound: float) -> float:
        """How far a bound may still have to rise: to the best value, or with no point by its own size."""
        return self.value - bound if self.value < np.inf else max(self.unit, abs(bound))


S = TypeVar("S", bound=SearchState)


class Step(ABC, Generic[S]):
    """One way to make progress. It reads the `state`, and changes it only by what it yields.

    Work is counted in predicted seconds, and never read off a clock, so that a busy machine takes the same
    steps. A step may add what it has done to `work`. A turn that adds nothing is charged its estimate.
    The scheduler counts its `turns`.
    """

    name: ClassVar[str]
    # It is dropped after so many bounds in a row that each close next to nothing of the gap.
    patience: float = 3
    # Whether it is of use with functions such as exp, of which polynomials know only the ranges.
    sees_graphs: ClassVar[bool] = True

    def __init__(self, state: S) -> None:
        self.state = state
        self.work = 0.0
        self.nodes = 0
        self.turns = 0

    @property
    def share(self) -> float:
        """Its claim on the work, where a relaxation has 1. With 0 it waits until no other step is left."""
        return 1.0

    @abstractmethod
    def estimate(self) -> float | None:
        """The work of its next turn, or None if it has nothing to do now. It is asked often, so be quick."""

    @abstractmethod
    def advance(self) -> Iterator[Finding]:
        """Take one turn. Each finding is in the state by the time that the step goes on."""
