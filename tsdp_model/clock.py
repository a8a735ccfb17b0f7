"""Time limits, and seconds by stage.

A solve has two deadlines. At the one that the user gave, solvers stop and no new step starts. What is under
way, such as the check of the last answer, may go on for a little: until `checkpoint` raises `OutOfTime`.
"""

import math
import numbers
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The promise is a fifth plus a second. Most of it is left for the stretch between two checkpoints.
_GRACE_SHARE = 0.08
_GRACE_SECONDS = 0.3

_HARD_DEADLINE: ContextVar[float] = ContextVar("hard_deadline", default=math.inf)


class OutOfTime(Exception):
    """Abandons a step. Whoever called `enforcing` catches it, and returns what is known so far."""


def deadline_after(time_limit: float | None) -> float:
    """The reading of `time.monotonic` at which a limit in seconds runs out."""
    if time_limit is None:
        return math.inf
    if not isinstance(time_limit, numbers.Real) or not time_limit >= 0:
        raise ValueError(f"time_limit is {time_limit!r}; give a number of seconds, or None")
    return time.monotonic() + float(time_limit)


@contextmanager
def enforcing(deadline: float) -> Iterator[None]:
    """Within this, `checkpoint` raises once the deadline and its grace are past."""
    hard = deadline + _GRACE_SHARE * max(deadline - time.monotonic(), 0.0) + _GRACE_SECONDS
    token = _HARD_DEADLINE.set(min(hard, _HARD_DEADLINE.get()))
    try:
        yield
    finally:
        _HARD_DEADLINE.reset(token)


@contextmanager
def unenforced() -> Iterator[None]:
    """For a user's own code that a solve calls, which may start solves with limits of their own."""
    token = _HARD_DEADLINE.set(math.inf)
    try:
        yield
    finally:
        _HARD_DEADLINE.reset(token)


def seconds_of_grace() -> float:
    """How long work may still go on: the limit to give a library call that cannot be interrupted."""
    return _HARD_DEADLINE.get() - time.monotonic()


def checkpoint(predicted_seconds: float = 0.0) -> None:
    """Raise `OutOfTime` unless a step of this length fits. Every loop that can run long calls it."""
    if seconds_of_grace() < predicted_seconds:
        raise OutOfTime


class Stopwatch(defaultdict):
    """Seconds by stage, for `Result.timings`."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*(args or (float,)))

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self[name] += time.perf_counter() - started
