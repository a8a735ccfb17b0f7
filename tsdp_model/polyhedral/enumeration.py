"""Every integer point of a small box, or of a surface in a larger one."""

import math
import sys

import numpy as np

from ..atoms import monomials
from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import to_flint
from ..clock import checkpoint
from ..intervals.box import Box
from ..modeling.problem import Problem
from ..tuning import polyhedral as tuning
from ..tuning.tolerances import INTERVAL_ROUNDING


class Enumeration:
    """The objective and the scalar constraints of a problem whose variables are all integers."""

    def __init__(self, problem: Problem) -> None:
        polynomials = [problem.objective, *(c.polynomial for c in problem.conditions)]
        places = {
            word: k for k, word in enumerate({word: 0 for p in polynomials for word in p.terms} or [()])
        }
        self._conditions, self._words = problem.conditions, monomials.from_words(places)
        self._matrix = np.zeros((len(polynomials), len(places)))
        for row, p in zip(self._matrix, polynomials, strict=True):
            row[[places[word] for word in p.terms]] = p.coefficients
        self._is_equality = np.array([c.is_equality for c in problem.conditions], dtype=bool)[:, None]
        self._rounding = INTERVAL_ROUNDING + sys.float_info.epsilon * (len(places) + problem.degree)
        self._factors = self._words.size + self._matrix.size // 16 + 4 * len(polynomials) + problem.size
        equalities = [c.polynomial for c in problem.conditions if c.is_equality]
        self._determined = sorted({i for h in equalities for i in h.variables})

    def seconds(self, box: Box) -> float:
        """What enumerating the box would take, which is infinite if it is too large."""
        factors = (_volume(box) if self._is_small(box) else self._sieve_effort(box)) * self._factors
        return tuning.ENUMERATION_SECONDS * factors if factors <= tuning.ENUMERATED_FACTORS else np.inf

    def _is_small(self, box: Box) -> bool:
        return _volume(box) * self._factors <= tuning.ENUMERATED_FACTORS

    def _sieve_effort(self, box: Box) -> float:
        """In points enumerated. An equality leaves few values of one of its variables, whatever its range."""
        if not self._determined or box.reach.max() >= 2**52:  # beyond that, floats skip integers
            return np.inf
        counts = box.upper - box.lower + 1
        return tuning.SIEVE_EFFORT * _volume(box) / counts[self._determined].max()

    def survivors(self, box: Box, sieve: bool = False) -> tuple[np.ndarray, np.ndarray] | None:
        """The points that may be feasible, best first, and a lower bound on the objective at each.

        None if they turn out to be too many. A large box goes through the `sieve` in any case.
        """
        points = _all_points(box) if self._is_small(box) and not sieve else self._sieved(box)
        if points is None:
            return None
        values = points[self._words].prod(axis=1)
        sums, errors = self._matrix @ values, self._rounding * (np.abs(self._matrix) @ np.abs(values))
        is_out = self._fails(sums, errors)
        bounds = np.nan_to_num(sums[0] - errors[0], nan=-np.inf, neginf=-np.inf)[~is_out]
        order = np.argsort(bounds, kind="stable")
        return points[:-1, ~is_out].T[order], bounds[order]

    def _fails(self, sums: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """For each column, whether a constraint fails for all values within these errors of these sums."""
        return ((sums[1:] < -errors[1:]) | (self._is_equality & (sums[1:] > errors[1:]))).any(axis=0)

    def _sieved(self, box: Box) -> np.ndarray | None:
        """Halve all boxes at once until they are points, and drop those that interval arithmetic rules out.

        A box is a column of `lower`. All have the same `widths`, so some reach past the given one.
        """
        lower, upper = np.append(box.lower, 1.0)[:, None], np.append(box.upper, 1.0)[:, None]
        widths = 2 ** np.ceil(np.log2(upper - lower + 1))
        while widths.max() > 1:
            checkpoint()
            if lower.shape[1] * self._factors > tuning.ENUMERATED_FACTORS:
                return None
            widest = widths.argmax()
            widths[widest] /= 2
            others = lower.copy()
            others[widest] += widths[widest]
            lower = np.hstack([lower, others[:, others[widest] <= upper[widest]]])
            lower = lower[:, ~self._is_empty(lower, np.minimum(lower + (widths - 1), upper))]
        return lower

    def _is_empty(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """For each box, whether some constraint fails all over it."""
        least = most = np.ones((len(self._words), lower.shape[1]))
        for factors in self._words.T:
            corners = np.array([a * b for a in (least, most) for b in (lower[factors], upper[factors])])
            least, most = corners.min(axis=0), corners.max(axis=0)
        middles, radii = (least + most) / 2, (most - least) / 2
        errors = radii + 2 * self._rounding * (np.abs(middles) + radii)
        return self._fails(self._matrix @ middles, np.abs(self._matrix) @ errors)

    def misses(self, point: np.ndarray) -> bool:
        """Whether a point surely fails a constraint, in exact arithmetic."""
        checkpoint()
        exact = [to_flint(int(value)) for value in point]
        values = (
            (ExactPolynomial(c.polynomial)(exact), c) for c in self._conditions if c.polynomial.is_exact
        )
        return any(value < 0 or (c.is_equality and value > 0) for value, c in values)


def _volume(box: Box) -> float:
    return float(np.prod(box.upper - box.lower + 1))


def _all_points(box: Box) -> np.ndarray:
    """One in each column, with a last row of ones for the padding of short words."""
    counts = (box.upper - box.lower + 1).astype(int)
    free = np.flatnonzero(counts > 1)
    points = np.repeat(np.append(box.lower, 1.0)[:, None], math.prod(counts.tolist()), axis=1)
    points[free] += np.indices(counts[free]).reshape(len(free), points.shape[1])
    return points
