"""What a caller can ask of the native solver."""

import math
import numbers
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..clock import OutOfTime, seconds_of_grace
from ..limits import whole_number
from ..tuning.solvers import COSTLY_ROWS, COSTLY_TOLERANCE, TOLERANCE

METHODS = ("auto", "interior-point", "first-order")


@dataclass(frozen=True)
class Settings:
    """`deadline` is a reading of `time.monotonic`. While it is infinite, no choice depends on the clock.

    The fields after `verbose` overrule what the interior-point method would choose by size, where they are
    not None: a sparse Schur complement, compiled kernels, and a start in single precision. It leaves the HKM
    direction at `hkm_error`, and shows its iterates as stalled solutions from `preview_error` on.

    The last two are for a loop of CVXPY solves. If it `trusts_rays`, a problem that seems infeasible is tried
    in other units, but by no other methods. One with no objective leaves the most room to the cones
    whose addresses are `favoured`.
    """

    method: str = "auto"
    tolerance: float | None = None
    max_iterations: int | None = None
    deadline: float = math.inf
    verbose: bool = False
    sparse_schur: bool | None = None
    kernels: bool | None = None
    single_precision: bool | None = None
    hkm_error: float = TOLERANCE
    preview_error: float = 0.0
    trusts_rays: bool = False
    favoured: frozenset[int] = frozenset()

    @classmethod
    def from_options(cls, options: dict[str, Any], deadline: float, verbose: bool) -> "Settings":
        """Checked settings from a user's keyword arguments."""
        unknown = sorted(set(options) - {"method", "tolerance", "max_iterations"})
        if unknown:
            raise ValueError(
                f"the native solver has no option {', '.join(unknown)}; "
                "it takes method, tolerance, max_iterations and time_limit"
            )
        settings = cls(**options, deadline=deadline, verbose=verbose)
        if settings.method not in METHODS:
            raise ValueError(f"method is {settings.method!r}; choose one of {', '.join(METHODS)}")
        tolerance = settings.tolerance
        if tolerance is not None and (not isinstance(tolerance, numbers.Real) or not 0 < tolerance < 1):
            raise ValueError(f"tolerance is {settings.tolerance!r}; give a number between 0 and 1")
        if settings.max_iterations is not None:
            whole_number(settings.max_iterations, "max_iterations", 1)
        return settings

    def tolerance_for(self, equations: int) -> float:
        """That of the accurate methods."""
        return self.tolerance or (TOLERANCE if equations < COSTLY_ROWS else COSTLY_TOLERANCE)

    @property
    def seconds_left(self) -> float:
        return min(self.deadline - time.monotonic(), seconds_of_grace())

    @property
    def is_limited(self) -> bool:
        return self.seconds_left < math.inf

    def fits(self, seconds: float) -> bool:
        """Whether a step of this length would end before the deadline."""
        return seconds < self.seconds_left or not self.is_limited

    def checkpoint(self, seconds: float = 0.0) -> None:
        """Raise `OutOfTime` unless such a step fits. The grace after the deadline is left to the check."""
        if not self.fits(seconds):
            raise OutOfTime

    def say(self, line: str) -> None:
        if self.verbose:
            print(line, file=sys.stderr, flush=True)


class Pace:
    """Times a step that repeats, so that none starts unless one as long as the last would fit."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.seconds = 0.0

    @contextmanager
    def step(self) -> Iterator[None]:
        self._settings.checkpoint(self.seconds)
        started = time.monotonic()
        yield
        self.seconds = time.monotonic() - started
