"""From a point that nearly meets the constraints to one that does.

No tolerance on a constraint's value can tell: 10⁻⁹ is everything to xyz ≥ 10⁻⁹, and nothing to a constraint
in expanded form at 10⁶. So the constraints are evaluated in rational arithmetic, and Newton's method runs on
those that are missed. It converges to a truly feasible point, far beyond the precision of floats, or it
fails.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import Approximation, Coefficient, from_flint, is_exact, looks_rounded, to_flint
from ..atoms.system import System
from ..clock import checkpoint
from ..coordinates.change import Frame
from ..modeling.problem import Problem
from ..tuning import minimizers as tuning
from ..tuning import tolerances
from .least_change import least_change
from .square_roots import SquareRoots, is_semidefinite_at
from .tangency import contact

# FLINT's rationals, one for each variable.
Exact = list[Any]
# The share of an irrational coefficient that its digits leave in doubt, after some arithmetic.
IRRATIONAL_ROUNDING = 10.0 ** (3 - Approximation.DIGITS)


@dataclass(frozen=True, eq=False)
class FeasiblePoint:
    """`exact` is in the local variables, and `local` is its nearest floats.

    It misses no constraint by more than the share `miss` of its terms.
    """

    value: float
    local: np.ndarray
    exact: Exact
    miss: float = tolerances.FEASIBLE

    def outside(self, frame: Frame) -> FeasiblePoint:
        """The same point in the variables x of the frame whose local ones it is in."""
        if frame.is_identity:
            return self
        exact = exactly_outside(frame, self.exact)
        return replace(self, local=_floats(exact), exact=exact)


def exactly_outside(frame: Frame, local: Exact) -> Exact:
    lines = zip(frame.centres, frame.widths, local, strict=True)
    return [to_flint(centre) + to_flint(width) * u for centre, width, u in lines]


class Feasibility:
    """The test for the problem that a user `stated`, which is `local` in the variables of a `frame`."""

    def __init__(self, stated: Problem, frame: Frame, local: Problem) -> None:
        self._stated, self._frame, self._problem = stated, frame, local
        self._objective = System([local.objective], local.size)
        self._constraints = System([c.polynomial for c in local.conditions], local.size)
        self._equal = np.array([c.is_equality for c in local.conditions], dtype=bool)
        self._exact: dict[int, ExactPolynomial] = {}
        self._lower: dict[int, Any] = {}
        self._upper: dict[int, Any] = {}
        for condition in local.conditions:
            g = condition.polynomial
            if g.degree == 1 and len(g.variables) == 1:
                (i,) = g.variables
                end = -to_flint(g.terms.get((), 0)) / to_flint(g.terms[i,])
                if condition.is_equality or g.terms[i,] > 0:
                    self._lower[i] = max(self._lower.get(i, end), end)
                if condition.is_equality or g.terms[i,] < 0:
                    self._upper[i] = min(self._upper.get(i, end), end)

    def rough_value(self, u: np.ndarray) -> float:
        return float(self._objective.values(u)[0])

    def may_be_below(self, u: np.ndarray, floor: float) -> bool:
        """Whether floats leave it open that the objective is below `floor`."""
        return bool(self.rough_value(u) - tolerances.SUM_ROUNDING * self._objective.magnitudes(u)[0] < floor)

    def settle(self, start: np.ndarray | Exact) -> FeasiblePoint | None:
        """A feasible point near `start`, which is in the local variables, or None."""
        found = self._settle_scalars(start)
        matrices = (c.matrix for c in self._problem.conditions if c.matrix)
        if found is None or all(is_semidefinite_at(matrix, found.exact) for matrix in matrices):
            return found
        (roots, with_roots), size = self._square_roots, self._problem.size
        whole = with_roots.settle([*found.exact, *map(to_flint, roots.point(found.local)[size:].tolist())])
        return whole and replace(whole, local=whole.local[:size], exact=whole.exact[:size])

    @cached_property
    def _square_roots(self) -> tuple[SquareRoots, Feasibility]:
        roots = SquareRoots(self._problem)
        return roots, Feasibility(roots.problem, Frame.identity(roots.problem.size), roots.problem)

    def _settle_scalars(self, start: np.ndarray | Exact) -> FeasiblePoint | None:
        u = _floats(start)
        if not self._is_near(u):
            return None
        exact = start if isinstance(start, list) else [to_flint(value) for value in u.tolist()]
        if any(exact[i].q != 1 for i in self._problem.integers):
            return None
        for point, pinned, allowance in self._tries(exact, u):
            if (found := self._converge(point, pinned, allowance)) is not None:
                u = _floats(found)
                value = self._value(found, u)
                is_excused = allowance.any() and self._inexact_terms[0].magnitudes(self._frame.point(u)).any()
                miss = tolerances.DATA_ROUNDING if is_excused else tolerances.FEASIBLE
                return FeasiblePoint(value, u, found, miss) if np.isfinite(value) else None
        return None

    def _polynomial(self, number: int) -> ExactPolynomial:
        """The objective for 0, and otherwise that constraint."""
        if number not in self._exact:
            problem = self._problem
            own = problem.conditions[number - 1].polynomial if number else problem.objective
            self._exact[number] = ExactPolynomial(own)
        return self._exact[number]

    def _value(self, point: Exact, u: np.ndarray) -> float:
        value, magnitude = self.rough_value(u), self._objective.magnitudes(u)[0]
        if not np.isfinite(value) or magnitude <= tuning.CANCELLATION * max(min(1.0, magnitude), abs(value)):
            return value
        return _float(self._polynomial(0)(point))

    def _is_near(self, u: np.ndarray) -> bool:
        values, magnitudes = (
            self._constraints.values(u),
            self._constraints.magnitudes(np.maximum(np.abs(u), 1)),
        )
        misses = np.where(self._equal, np.abs(values), -values)
        finite = np.isfinite(u).all() and np.isfinite(magnitudes).all()
        return bool(finite and (misses <= tolerances.NEARLY_FEASIBLE * magnitudes).all())

    def _tries(self, exact: Exact, u: np.ndarray) -> Iterator[tuple[Exact, set[int], np.ndarray]]:
        """Starts, with the variables that are to stay put and what each constraint may be missed by."""
        integers, strict = set(self._problem.integers), np.zeros(len(self._equal))
        point, pinned = self._clipped(exact), set(integers)
        # Where constraints cross, as in x·y = 0, only an exact zero lets Newton's method converge quickly.
        for i in set(range(len(u))) - integers:
            for end in (self._lower.get(i), self._upper.get(i), to_flint(0)):
                if end is not None and abs(u[i] - _float(end)) <= tuning.SNAP * max(1.0, abs(u[i])):
                    point[i] = end
                    pinned.add(i)
                    break
        yield self._clipped(point), pinned, strict
        if len(u) <= tuning.PATIENT_VARIABLES:
            yield self._clipped(self._simplified(exact)), set(range(len(u))), strict
        if pinned != integers:
            yield self._clipped(exact), integers, strict
        if (allowance := self._data_rounding(u)).any():
            yield self._clipped(exact), integers, allowance
            if len(u) <= tuning.CONTACT_VARIABLES and (found := self._contact(point, pinned, allowance)):
                yield self._clipped(found), pinned, allowance

    def _contact(self, point: Exact, pinned: set[int], allowance: np.ndarray) -> Exact | None:
        """Where the constraints that nearly bind all do."""
        u = _floats(point)
        values, magnitudes = self._constraints.values(u), self._constraints.magnitudes(u)
        binds = self._equal | (values <= tuning.NEARLY_BINDING * magnitudes)
        if not allowance[binds].any():
            return None
        constraints = [self._polynomial(k + 1) for k in np.flatnonzero(binds).tolist()]
        movable = [i for i in range(len(u)) if i not in pinned]
        return contact(constraints, point, movable, float(allowance[binds].max()) / 2)

    def _clipped(self, point: Exact) -> Exact:
        point = list(point)
        for ends, nearest in ((self._lower, max), (self._upper, min)):
            for i in ends.keys() - self._problem.integers:
                point[i] = nearest(point[i], ends[i])
        return point

    def _simplified(self, point: Exact) -> Exact:
        """With simple fractions where they are near. A set with no interior often has such points."""
        simple = []
        for value in point:
            guess = to_flint(Fraction(from_flint(value)).limit_denominator(tuning.SIMPLE_DENOMINATOR))
            simple.append(guess if abs(_float(guess - value)) <= tuning.SIMPLE_DISTANCE else value)
        return simple

    def _terms_where(self, is_kept: Callable[[Coefficient], bool]) -> System:
        parts = (c.polynomial.part(lambda _, value: is_kept(value)) for c in self._stated.conditions)
        return System(list(parts), self._stated.size)

    @cached_property
    def _inexact_terms(self) -> tuple[System, System]:
        """Those with a rounded float for a coefficient, and those with an irrational number."""

        def is_rounded(value: Coefficient) -> bool:
            if is_exact(value):
                return self._stated.has_floats and looks_rounded(value)
            return isinstance(value, float)

        return self._terms_where(is_rounded), self._terms_where(lambda c: isinstance(c, Approximation))

    def _data_rounding(self, u: np.ndarray) -> np.ndarray:
        """What a constraint may be missed by where its data are rounded floats, as 1/3 typed in Python is.

        Equalities that repeat each other but for such rounding have no common point. The allowance never
        exceeds what rounding the point itself would do, and does not grow far out. An irrational number is
        meant as it stands, and only its last digits are in doubt.
        """
        x = self._frame.point(u)
        rounded, irrational = (system.magnitudes(x) for system in self._inexact_terms)
        last_digits = IRRATIONAL_ROUNDING * irrational
        if not rounded.any():
            return last_digits
        slopes = abs(self._constraints.sparse_jacobian(u)) @ np.abs(x / np.array(self._frame.widths, float))
        most = tolerances.DATA_ROUNDING_AT_MOST * self._constraints.magnitudes(np.ones(len(u)))
        return last_digits + np.minimum(tolerances.DATA_ROUNDING * np.minimum(rounded, slopes), most)

    def _converge(self, point: Exact, pinned: set[int], allowance: np.ndarray) -> Exact | None:
        movable = np.ones(len(point), dtype=bool)
        movable[list(pinned)] = False
        extent = np.zeros(len(point))
        history: list[float] = []
        for _ in range(tuning.NEWTON_STEPS if len(point) <= tuning.PATIENT_VARIABLES else tuning.FEW_STEPS):
            checkpoint()
            u = _floats(point)
            extent = np.maximum(extent, np.abs(u))
            close, values = self._close_constraints(point, u)
            misses = np.where(self._equal[close], np.abs(values), -values) - allowance[close]
            if not (misses > 0).any():
                return point
            # At a multiple root the slopes cancel too, which shows in slow convergence.
            slopes = self._slopes(close, point, u, exactly=len(history) >= tuning.QUICK_STEPS)
            if self._is_negligible(close, misses, slopes, extent):
                return point
            slopes = slopes * (movable * np.maximum(extent, 1))
            norms = np.sqrt((slopes * slopes).sum(axis=1))
            if not np.isfinite(norms).all() or ((norms == 0) & (misses > 0)).any():
                return None
            norms[norms == 0] = 1
            history.append((misses / norms).max())
            if len(history) > 3 and not history[-1] < tuning.NEWTON_PROGRESS * history[-4]:
                return None
            low = (-values - allowance[close] / 2) / norms
            high = np.where(self._equal[close], (-values + allowance[close] / 2) / norms, np.inf)
            step = least_change(slopes * (1 / norms[:, None]), low, high) * np.maximum(extent, 1)
            if not np.isfinite(step).all():
                return None
            moved = [a + to_flint(b) if b else a for a, b in zip(point, step.tolist(), strict=True)]
            point = self._clipped(moved)
        return None

    def _close_constraints(self, point: Exact, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constraints that floats do not show to hold with room to spare, and their exact values."""
        values, magnitudes = self._constraints.values(u), self._constraints.magnitudes(u)
        close = np.flatnonzero(self._equal | ~(values > tuning.CLEAR_MARGIN * magnitudes))
        return close, np.array([_float(self._polynomial(k + 1)(point)) for k in close.tolist()])

    def _slopes(self, close: np.ndarray, point: Exact, u: np.ndarray, exactly: bool) -> Any:
        if len(close) * len(u) > tuning.DENSE_ENTRIES:
            return sparse.csr_array(self._constraints.sparse_jacobian(u)[close])
        if not exactly and self._constraints.count * len(u) <= tuning.DENSE_ENTRIES:
            return self._constraints.jacobian(u)[close]
        slopes = np.zeros((len(close), len(u)))
        for row, k in zip(slopes, close.tolist(), strict=True):
            for i, slope in self._polynomial(k + 1).gradient(point).items():
                row[i] = _float(slope)
        return slopes

    def _is_negligible(self, close: np.ndarray, misses: np.ndarray, slopes: Any, extent: np.ndarray) -> bool:
        """Whether the distance left is far below any that the smallest term of a close constraint stands for.

        Another constraint's term counts too: in x² + 1 ≤ y ≤ x², the miss may fall on the side without the 1.
        """
        reach, share = abs(slopes) @ extent, tolerances.FEASIBLE
        if not (misses <= share * reach).all():
            return False
        for k, own in zip(close.tolist(), reach, strict=True):
            g = self._problem.conditions[k].polynomial
            terms = np.abs(g.coefficients * g.algebra.evaluate(g.monomials, extent))
            if own > 0:
                share = min(share, tolerances.FEASIBLE * terms[terms > 0].min(initial=np.inf) / own)
        return bool((misses <= share * reach).all())


def _float(value: Any) -> float:
    """The nearest float, but never 0 for a number that is not."""
    try:
        rounded = int(value.p) / int(value.q)
    except OverflowError:
        return np.inf if value > 0 else -np.inf
    return rounded if rounded or value == 0 else (1e-320 if value > 0 else -1e-320)


def _floats(point: np.ndarray | Sequence[Any]) -> np.ndarray:
    return point if isinstance(point, np.ndarray) else np.array([_float(value) for value in point])
