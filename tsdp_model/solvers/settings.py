"""What a caller can ask of the native solver."""

import math
import numbers
import sys
import time
from dataclasses import dataclass
from typing import Any

from ..limits import whole_number

METHODS = ("auto", "interior-point", "first-order")


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    tolerance: float | None = None
    max_iterations: int | None = None
    deadline: float = math.inf
    verbose: bool = False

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

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def say(self, line: str) -> None:
        if self.verbose:
            print(line, file=sys.stderr, flush=True)
