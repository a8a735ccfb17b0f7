"""One step of interval propagation for many quadratic constraints at once. Every step rounds outward."""

from collections.abc import Sequence

import numpy as np

from ..atoms import monomials
from ..atoms.polynomial import Polynomial
from ..tuning.tolerances import INTERVAL_ROUNDING, ROOT_MARGINS, SUM_ROUNDING

# Coefficients are rounded up into this range of magnitudes, where their products are normal floats.
_TINY, _HUGE = 1e-140, 1e140


class Quadratics:
    """Constraints g ≥ 0 of degree at most 2.

    For each constraint and each of its variables x there is a *slot*, which reads a·x² + b·x + rest ≥ 0.
    There b is a range, from the mixed terms that hold x, and rest is the most that all other terms can be.
    """

    def __init__(self, polynomials: Sequence[Polynomial], size: int) -> None:
        words = monomials.from_words([(0, 0), *(word for g in polynomials for word in g.terms)])[1:]
        values = np.concatenate([g.coefficients for g in polynomials])
        owner = np.repeat(np.arange(len(polynomials)), [len(g.terms) for g in polynomials])
        first, second = words.T
        cells = owner[:, None] * size + words
        slots = np.unique(cells[words != monomials.PAD])
        self._rows, self._variables = np.divmod(slots, size)
        places = slots.searchsorted(cells)

        is_constant = second == monomials.PAD
        is_linear, is_square = ~is_constant & (first == monomials.PAD), ~is_constant & (first == second)
        is_mixed = ~(is_constant | is_linear | is_square)
        self._constants = np.bincount(owner[is_constant], values[is_constant], len(polynomials))
        self._a, self._b = (
            np.bincount(places[kind, 1], values[kind], len(slots)) for kind in (is_square, is_linear)
        )
        self._mixed, self._pairs, self._places = values[is_mixed], words[is_mixed], places[is_mixed]
        self._part_rows = np.append(self._rows, owner[is_mixed])
        self._rounding = (
            SUM_ROUNDING * (np.bincount(self._part_rows, minlength=len(polynomials)) + 4)[self._rows]
        )

    def narrow(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of a box in which each constraint can hold, given the others' variables."""
        low, high = lower[self._variables], upper[self._variables]
        with np.errstate(all="ignore"):
            rest, (least, most) = self._rest(lower, upper), self._slopes(lower, upper)
            right = _nonnegative(self._a, most, rest, np.maximum(low, 0.0), high)
            left = _nonnegative(self._a, -least, rest, np.maximum(-high, 0.0), -low)
        lower, upper = lower.copy(), upper.copy()
        np.maximum.at(lower, self._variables, np.minimum(right[0], -left[1]))
        np.minimum.at(upper, self._variables, np.maximum(right[1], -left[0]))
        return lower, upper

    def _by_slot(self, pure: np.ndarray, mixed: np.ndarray) -> np.ndarray:
        """Sums over each slot's own terms. `mixed` has a column for each variable of a mixed term."""
        each = np.broadcast_to(mixed, self._places.shape)
        return pure + np.bincount(self._places.ravel(), each.ravel(), len(pure))

    def _slopes(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = [self._mixed[:, None] * end[self._pairs[:, ::-1]] for end in (lower, upper)]

        def most(sign: int) -> np.ndarray:
            terms = np.maximum(sign * ends[0], sign * ends[1])
            slack = self._rounding * self._by_slot(np.abs(self._b), np.abs(terms))
            return self._by_slot(sign * self._b, terms) + slack

        return -most(-1), most(1)

    def _rest(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        pure = _maximum(self._a, self._b, lower[self._variables], upper[self._variables])
        first, second = ((lower[column], upper[column]) for column in self._pairs.T)
        corners = np.array([self._mixed * x * y for x in first for y in second])
        mixed = np.where(np.isnan(corners), 0.0, corners).max(axis=0)
        parts, count = np.append(pure, _raised(mixed)), len(pure)
        is_open = ~np.isfinite(parts)
        parts[is_open] = 0

        def row_sum(values: np.ndarray) -> np.ndarray:
            return np.bincount(self._part_rows, values, len(self._constants))[self._rows]

        def others(values: np.ndarray) -> np.ndarray:
            return row_sum(values) - self._by_slot(values[:count], values[count:, None])

        constants = self._constants[self._rows]
        slack = self._rounding * (row_sum(np.abs(parts)) + np.abs(constants))
        # A constraint on one variable has nothing that could round.
        rest = constants + np.where(row_sum(np.ones(len(parts))) > 1, others(parts) + slack, 0.0)
        return np.where(others(is_open.astype(float)) > 0, np.inf, rest)


def _raised(values: np.ndarray) -> np.ndarray:
    return values * (1 + INTERVAL_ROUNDING * np.sign(values))


def _maximum(a: np.ndarray, b: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """At least the largest a·x² + b·x on each interval."""
    vertex = np.where(a < 0, np.clip(-b / (2 * a), low, high), low)
    x = np.array([low, high, vertex])
    square, linear = np.where(a == 0, 0.0, a * x * x), np.where(b == 0, 0.0, b * x)
    values = np.where(np.isinf(x) & (a != 0), square, _raised(square) + _raised(linear))
    return np.where(np.isnan(values), np.inf, values).max(axis=0)


def _nonnegative(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The hull of the x with a·x² + b·x + c ≥ 0 in [low, high], where low ≥ 0. An empty one is (∞, -∞).

    Raising the coefficients only adds such x, and covers the rounding of the discriminant.
    """
    is_known = (a < _HUGE) & (b < _HUGE) & (c < _HUGE)
    a, b, c = (
        np.where(np.abs(v) < _TINY, _TINY * (v > 0), np.maximum(_raised(v), -_HUGE)) for v in (a, b, c)
    )
    discriminant = b * b - 4 * a * c
    half = -(b + np.copysign(np.sqrt(discriminant), b)) / 2
    near = np.where(half == 0, 0.0, c / half)
    # A line is the limit of a parabola that opens downwards.
    far = np.where(a == 0, np.copysign(np.inf, b), half / a)
    first, second = np.minimum(near, far), np.maximum(near, far)

    def moved(root: np.ndarray, direction: int) -> np.ndarray:
        return root * (1 + direction * ROOT_MARGINS[0] * np.sign(root))

    is_flat = (a == 0) & (b == 0)
    between = is_known & (a <= 0) & ~is_flat & (discriminant >= 0)
    outside, start, end = is_known & (a > 0) & (discriminant > 0), moved(first, 1), moved(second, -1)
    new_low = np.where(outside & (start < low) & (low < end), end, low)
    new_high = np.where(outside & (start < high) & (high < end), start, high)
    new_low = np.where(between, np.maximum(low, moved(first, -1)), new_low)
    new_high = np.where(between, np.minimum(high, moved(second, 1)), new_high)
    is_negative = is_known & np.where(is_flat, c < 0, (a < 0) & (discriminant < 0))
    is_empty = is_negative | (low > high) | (new_low > new_high)
    return np.where(is_empty, np.inf, new_low), np.where(is_empty, -np.inf, new_high)
