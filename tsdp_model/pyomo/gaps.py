"""A search to the relative or the absolute gap that a Pyomo user asks for.

`POP.solve` ends at a gap of tolerance·max(1, |bound|). That is wider than the same relative gap where
|bound| < 1, and than the same absolute gap where |bound| > 1. The size of the bound is not known beforehand,
so a search that ends too early is followed by another, with the tolerance that this size calls for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..limits import positive_number
from ..result import Result, Status
from ..tuning.tolerances import OPTIMALITY
from .options import Settings

# No relative gap closes at an optimum of 0, so an absolute one goes with it. This is the default of HiGHS.
_ABSOLUTE = 1e-6


@dataclass(frozen=True)
class Gaps:
    """Either of the two gaps is enough, as with other solvers. A `tolerance` must hold besides."""

    relative: float
    absolute: float
    tolerance: float

    def allowed(self, bound: float) -> float:
        either = max(self.relative * abs(bound), self.absolute)
        return min(either, self.tolerance * max(1.0, abs(bound)))

    def are_met(self, result: Result) -> bool:
        return math.isfinite(result.gap) and result.gap <= self.allowed(result.bound)


def asked_gaps(settings: Settings) -> Gaps | None:
    """None if the tolerance alone decides."""
    if settings.rel_gap is None and settings.abs_gap is None:
        return None
    relative = settings.rel_gap or 0.0
    absolute = min(relative, _ABSOLUTE) if settings.abs_gap is None else settings.abs_gap
    if relative == absolute == 0:
        raise ValueError(
            "a gap of 0 is out of reach, since a proved bound allows for rounding; "
            "give a small positive gap, such as mipgap=1e-6"
        )
    tolerance = math.inf if settings.tolerance is None else positive_number(settings.tolerance, "tolerance")
    return Gaps(relative, absolute, tolerance)


def search_to(gaps: Gaps, search: Callable[..., Result]) -> Result:
    """`search` takes keywords of `POP.solve`. The result is "optimal" just if it meets the gaps."""
    tolerance = min(gaps.relative or min(gaps.absolute, OPTIMALITY), gaps.tolerance)
    best = latest = _attempt(gaps, search, tolerance, None)
    while latest.status == Status.OPTIMAL and not gaps.are_met(best):
        assert best.value is not None
        # Half, since the bound will not be quite the size of this value.
        tighter = gaps.allowed(best.value) / max(1.0, abs(best.value)) / 2
        if not 0 < tighter < tolerance:
            break
        tolerance = tighter
        latest = _attempt(gaps, search, tolerance, best)
        best = _best_of(best, latest)
    return _judged(best, gaps)


def _attempt(gaps: Gaps, search: Callable[..., Result], tolerance: float, earlier: Result | None) -> Result:
    """One search, from the earlier one's points. What Ctrl-C keeps of it is judged by the gaps too."""
    start = {} if earlier is None else {"start": earlier.points}
    try:
        return search(tolerance=tolerance, callback=gaps.are_met, **start)
    except KeyboardInterrupt as interrupt:
        latest = getattr(interrupt, "result", earlier)
        if latest is not None:
            best = latest if earlier is None else _best_of(earlier, latest)
            interrupt.result = _judged(best, gaps)  # type: ignore[attr-defined]
        raise


def _best_of(earlier: Result, later: Result) -> Result:
    """A search that is cut short may have a weaker bound, or a worse point, than the one before it."""
    assert earlier.value is not None
    sign = earlier._sign
    bounding = later if sign * later.bound >= sign * earlier.bound else earlier
    finding = later if later.value is not None and sign * later.value <= sign * earlier.value else earlier
    status = Status.UNKNOWN if later.status == Status.UNKNOWN else bounding.status
    return replace(bounding, status=status, points=finding.points, value=finding.value)


def _judged(result: Result, gaps: Gaps) -> Result:
    if gaps.are_met(result):
        return replace(result, status=Status.OPTIMAL)
    return replace(result, status=Status.BOUND) if result.status == Status.OPTIMAL else result
