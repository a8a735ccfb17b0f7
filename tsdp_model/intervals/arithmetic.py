"""Interval arithmetic for polynomials in one variable, given as {power: coefficient}."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from ..tuning.tolerances import INTERVAL_ROUNDING, ROOT_MARGINS

Interval = tuple[float, float]
EMPTY = (math.inf, -math.inf)


def has_more_ends(new: Interval, old: Interval) -> bool:
    return math.isinf(old[0]) > math.isinf(new[0]) or math.isinf(old[1]) > math.isinf(new[1])


def _raise(x: float, k: int) -> float:
    try:
        return x**k
    except OverflowError:
        return math.copysign(math.inf, x if k % 2 else 1)


def power(interval: Interval, k: int) -> Interval:
    low, high = sorted(_raise(end, k) for end in interval)
    return (0.0 if k % 2 == 0 and interval[0] < 0 < interval[1] else low, high)


def product(start: float, factors: Iterable[Interval]) -> Interval:
    low = high = start
    for factor in factors:
        corners = [a * b if a and b else 0.0 for a in (low, high) for b in factor]
        low, high = min(corners), max(corners)
    return (low - INTERVAL_ROUNDING * abs(low), high + INTERVAL_ROUNDING * abs(high))


def _at_most(powers: Mapping[int, float], x: float) -> float:
    """An upper bound on the polynomial's value, or its limit at an infinite x."""
    terms = [value * _raise(x, k) for k, value in powers.items() if value]
    if math.isinf(x):
        top = max((k for k, value in powers.items() if value), default=0)
        return powers.get(top, 0.0) * _raise(x, top)
    total = sum(terms) + INTERVAL_ROUNDING * sum(map(abs, terms))
    return math.inf if math.isnan(total) else total


def _roots(powers: Mapping[int, float]) -> list[float]:
    """The real parts of all roots: a real double root may be computed as a complex pair."""
    present = [k for k, value in powers.items() if value]
    if len(present) < 2:
        return [0.0]
    low, high = min(present), max(present)
    if len(present) == 2:
        root = abs(powers[low] / powers[high]) ** (1 / (high - low))
        return [-root, 0.0, root]
    if high - low == 2:
        middle, product = -powers[low + 1] / powers[high] / 2, powers[low] / powers[high]
        gap = middle * middle - product
        if 0 < gap < math.inf:  # the smaller root follows from the larger without cancellation
            far = middle + math.copysign(math.sqrt(gap), middle)
            return [0.0, far, product / far]
    return [0.0, *np.roots([powers.get(k, 0.0) for k in range(high, low - 1, -1)]).real.tolist()]


def _critical_points(powers: Mapping[int, float], interval: Interval) -> list[float]:
    """The interval's ends and the points between them that part the polynomial's monotone stretches."""
    inner = _roots({k - 1: k * value for k, value in powers.items() if k}) if max(powers) > 1 else []
    return [interval[0], *sorted(x for x in inner if interval[0] < x < interval[1]), interval[1]]


def maximum(powers: Mapping[int, float], interval: Interval) -> float:
    return max(_at_most(powers, x) for x in _critical_points(powers, interval))


def where_nonnegative(coefficients: Mapping[int, Interval], interval: Interval) -> Interval:
    """The hull of the points at which some polynomial with coefficients in these ranges is nonnegative."""
    low, high = EMPTY
    for side, part in ((-1, (interval[0], min(interval[1], 0.0))), (1, (max(interval[0], 0.0), interval[1]))):
        if part[0] > part[1]:
            continue
        largest = {k: ends[0] if side < 0 and k % 2 else ends[1] for k, ends in coefficients.items()}
        if all(map(math.isfinite, largest.values())):
            mirrored = {k: -value if k % 2 else value for k, value in largest.items()}
            part = (_first_nonnegative(largest, part), -_first_nonnegative(mirrored, (-part[1], -part[0])))
        if part[0] <= part[1]:
            low, high = min(low, part[0]), max(high, part[1])
    return (low, high)


def _first_nonnegative(powers: Mapping[int, float], interval: Interval) -> float:
    """A point at or before the first one where the polynomial is nonnegative, or infinity."""
    if _at_most(powers, interval[0]) >= 0:
        return interval[0]
    for left, right in pairwise(_critical_points(powers, interval)):
        if _at_most(powers, right) >= 0:
            return _last_negative(powers, left, right)
    return math.inf


def _last_negative(powers: Mapping[int, float], left: float, right: float) -> float:
    """Where a rising polynomial is still surely negative, close to its root. Computed roots only guide."""
    for root in sorted((x for x in _roots(powers) if left <= x <= right), reverse=True):
        for margin in ROOT_MARGINS:
            before = max(left, root - margin * abs(root) - 1e-300)
            if root == 0 and not powers.get(0):
                return 0.0 if right == 0 or _at_most(powers, max(left, -1.0)) < 0 else left
            if _at_most(powers, before) < 0:
                return before
    return left
