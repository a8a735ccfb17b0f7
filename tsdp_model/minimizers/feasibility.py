"""From a point that nearly meets the constraints to one that does.

No tolerance on a constraint's value can tell: 10⁻⁹ is everything to xyz ≥ 10⁻⁹, and nothing to a constraint
in expanded form at 10⁶. So the constraints are evaluated in rational arithmetic, and Newton's method runs on
those that are missed. It converges far beyond the precision of floats, or it fails. Unless it ends on a
feasible point, `existence.py` then decides whether there is one beside it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import Approximation, Coefficient, from_flint, is_exact, looks_rounded, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..coordinates.change import Frame
from ..modeling.algebraic.record import graphs_of
from ..modeling.problem import Problem
from ..tuning import minimizers as tuning
from ..tuning import tolerances
from ..tuning.coordinates import CANCELLATION
from ..tuning.effort import FEW_STEPS, FEW_VARIABLES
from ..tuning.precision import FACTOR_NOISE, MOMENT_NOISE, SOLVER_NOISE
from .existence import gap_bits, is_regular
from .newton import Exact, Iterate, Newton, floats, nearest_float, rationals
from .square_roots import SquareRoots, is_semidefinite_at
from .tangency import contact

if TYPE_CHECKING:
    from flint import fmpq

# The share of an irrational coefficient that its digits leave in doubt, after some arithmetic.
IRRATIONAL_ROUNDING = 10.0 ** (3 - Approximation.DIGITS)
# The value of a function has so many bits more than the least miss that counts.
GRAPH_BITS = 200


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
        return replace(self, local=floats(exact), exact=exact)


def exactly_outside(frame: Frame, local: Exact) -> Exact:
    lines = zip(frame.centres, frame.widths, local, strict=True)
    return [to_flint(centre) + to_flint(width) * u for centre, width, u in lines]


class Feasibility:
    """The test for the problem that a user `stated`, which is `local` in the variables of a `frame`."""

    def __init__(self, stated: Problem, frame: Frame, local: Problem) -> None:
        graphs = graphs_of(stated.lifting)
        self._stated, self._frame, self._problem, self._graphs = stated, frame, local, graphs
        self._objective = System([local.objective], local.size)
        self._newton = Newton(local, graphs, self._gap_bits + GRAPH_BITS if graphs else 0)
        self._constraints, self._equal = self._newton.constraints, self._newton.equal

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
        extended = with_roots.settle([*found.exact, *map(to_flint, roots.point(found.local)[size:].tolist())])
        return extended and replace(extended, local=extended.local[:size], exact=extended.exact[:size])

    @cached_property
    def _square_roots(self) -> tuple[SquareRoots, Feasibility]:
        roots = SquareRoots(self._problem)
        problem = replace(roots.problem, lifting=self._stated.lifting)
        return roots, Feasibility(problem, Frame.identity(problem.size), problem)

    def _settle_scalars(self, start: np.ndarray | Exact) -> FeasiblePoint | None:
        u = floats(start) if isinstance(start, list) else start
        if not self.is_near(u):
            return None
        exact = start if isinstance(start, list) else [to_flint(value) for value in u.tolist()]
        if any(exact[i].q != 1 for i in self._problem.integers):
            return None
        for point, pinned, allowance in self._tries(exact, u):
            if (found := self._converge(point, pinned, allowance)) is not None:
                u = floats(found)
                value = self._value(found, u)
                is_excused = allowance.any() and self._inexact_terms[0].magnitudes(self._frame.point(u)).any()
                miss = tolerances.DATA_ROUNDING if is_excused else tolerances.FEASIBLE
                return FeasiblePoint(value, u, found, miss) if np.isfinite(value) else None
        return None

    @cached_property
    def _exact_objective(self) -> ExactPolynomial:
        return ExactPolynomial(self._problem.objective)

    def _value(self, point: Exact, u: np.ndarray) -> float:
        value, magnitude = self.rough_value(u), self._objective.magnitudes(u)[0]
        size = max(min(1.0, magnitude), abs(value))
        if not np.isfinite(value) or magnitude <= CANCELLATION * size:
            return value
        return nearest_float(self._exact_objective(point))

    def is_near(self, u: np.ndarray) -> bool:
        values = self._constraints.values(u)
        magnitudes = self._constraints.magnitudes(np.maximum(np.abs(u), 1))
        misses = np.where(self._equal, np.abs(values), -values)
        finite = np.isfinite(u).all() and np.isfinite(magnitudes).all()
        return bool(finite and (misses <= tolerances.NEARLY_FEASIBLE * magnitudes).all())

    def _tries(self, exact: Exact, u: np.ndarray) -> Iterator[tuple[Exact, set[int], np.ndarray]]:
        """Starts, with the variables that are to stay put and what each constraint may be missed by."""
        integers, strict = set(self._problem.integers), np.zeros(len(self._equal))
        clipped = self._newton.clipped
        point, pinned = clipped(exact), set(integers)
        # Where constraints cross, as in x·y = 0, only an exact zero lets Newton's method converge quickly.
        follows = {graph.value for graph in self._graphs}
        inside = {graph.argument for graph in self._graphs if graph.is_open}
        for i in set(range(len(u))) - integers - follows:
            for end in (self._newton.lower.get(i), self._newton.upper.get(i), to_flint(0)):
                if end is None or (end == 0 and i in inside):
                    continue
                if abs(u[i] - nearest_float(end)) <= FACTOR_NOISE * max(1.0, abs(u[i])):
                    point[i] = end
                    pinned.add(i)
                    break
        yield clipped(point), pinned, strict
        if len(u) <= FEW_VARIABLES:
            yield clipped(self._simplified(exact)), set(range(len(u))), strict
        if pinned != integers:
            yield clipped(exact), integers, strict
        allowance = self._data_rounding(u)
        if 0 < allowance.max(initial=0.0) < np.inf:
            yield clipped(exact), integers, allowance
            if pinned != integers:
                yield clipped(point), pinned, allowance
            wanted = to_flint(allowance[self._binding(point)].max(initial=0.0) / 2)
            if found := self._contact(point, pinned, wanted):
                yield found, pinned, allowance

    def _binding(self, point: Exact) -> np.ndarray:
        """The constraints that bind, or nearly."""
        u = floats(point)
        values, magnitudes = self._constraints.values(u), self._constraints.magnitudes(u)
        return np.flatnonzero(self._equal | (values <= SOLVER_NOISE * magnitudes))

    def _contact(self, point: Exact, pinned: set[int], wanted: fmpq) -> Exact | None:
        """Where the constraints that nearly bind are all within `wanted` of 0."""
        if len(point) > tuning.CONTACT_VARIABLES or wanted == 0:
            return None
        count = len(self._problem.conditions)
        constraints = [self._newton.polynomial(k) for k in self._binding(point).tolist() if k < count]
        movable = [i for i in range(len(point)) if i not in pinned]
        found = contact(constraints, point, movable, wanted)
        return found and self._newton.clipped(found)

    def _simplified(self, point: Exact) -> Exact:
        """With simple fractions where they are near. A set with no interior often has such points."""
        simple = []
        for value in point:
            guess = to_flint(Fraction(from_flint(value)).limit_denominator(tuning.GUESSED_DENOMINATOR))
            simple.append(guess if abs(nearest_float(guess - value)) <= MOMENT_NOISE else value)
        return simple

    def _terms_where(self, is_kept: Callable[[Coefficient], bool]) -> System:
        parts = (c.polynomial.part(lambda _, value: is_kept(value)) for c in self._stated.conditions)
        return System([*parts, *[Polynomial({})] * len(self._graphs)], self._stated.size)

    @cached_property
    def _inexact_terms(self) -> tuple[System, System]:
        """Those with a rounded float for a coefficient, and those with an irrational number."""

        def is_rounded(value: Coefficient) -> bool:
            if is_exact(value):
                return self._stated.has_floats and looks_rounded(value)
            return isinstance(value, float)

        return self._terms_where(is_rounded), self._terms_where(lambda c: isinstance(c, Approximation))

    @cached_property
    def _irrational_rounding(self) -> float:
        """0 if two fractions in the data are so long that their difference could pass for such rounding."""
        longest = 1
        for condition in self._stated.conditions:
            for value in condition.polynomial.terms.values():
                weights = (value.parts or {}).values() if isinstance(value, Approximation) else [value]
                longest = max([longest, *(weight.as_integer_ratio()[1] for weight in weights)])
        return IRRATIONAL_ROUNDING if longest**2 < 1 / IRRATIONAL_ROUNDING else 0.0

    def _data_rounding(self, u: np.ndarray) -> np.ndarray:
        """What a constraint may be missed by where its data are rounded floats, as 1/3 typed in Python is.

        Equalities that repeat each other but for such rounding have no common point. The allowance never
        exceeds what rounding the point itself would do, and does not grow far out. An irrational number is
        meant as it stands, and only its last digits are in doubt.
        """
        x = self._frame.point(u)
        rounded, irrational = (system.magnitudes(x) for system in self._inexact_terms)
        last_digits = self._irrational_rounding * irrational
        if not rounded.any():
            return last_digits
        slopes = abs(self._constraints.sparse_jacobian(u)) @ np.abs(x / np.array(self._frame.widths, float))
        most = tolerances.DATA_ROUNDING_AT_MOST * self._constraints.magnitudes(np.ones(len(u)))
        return last_digits + np.minimum(tolerances.DATA_ROUNDING * np.minimum(rounded, slopes), most)

    def _converge(self, point: Exact, pinned: set[int], allowance: np.ndarray) -> Exact | None:
        movable = np.ones(len(point), dtype=bool)
        movable[list(pinned)] = False
        steps = tuning.NEWTON_STEPS if len(point) <= FEW_VARIABLES else FEW_STEPS
        iterates = self._newton.iterates(point, movable, allowance)
        near = next(filter(self._is_negligible, islice(iterates, steps)), None)
        if near is None:
            return None
        if near.slopes is None or self._is_regular(near, movable):
            return near.point
        # It may go on at the slowest pace that would have brought it here.
        steps = round(steps * self._gap_bits / -np.log2(tolerances.FEASIBLE))
        for iterate in chain([near], islice(iterates, steps)):
            if self._is_within_gap(iterate):
                return iterate.point
        # Floats lose the angle between constraints that only touch.
        touching = self._contact(near.point, pinned, self._gaps[near.close].min())
        if touching is None:
            return None
        last = next(self._newton.iterates(touching, movable, allowance), None)
        return last.point if last and self._is_within_gap(last) else None

    def _is_regular(self, near: Iterate, movable: np.ndarray) -> bool:
        """A matrix is tested at the point itself, which shows nothing of another point beside it."""
        if any(c.matrix for c in self._problem.conditions):
            return False
        u = floats(near.point)
        misses = -self._constraints.values(u)
        misses[near.close] = floats(near.misses)
        return is_regular(self._constraints, self._problem.degree, u, misses, movable)

    @cached_property
    def _gap_bits(self) -> int:
        entries = [entry for c in self._problem.conditions for entry in c.factor.entries]
        return gap_bits(entries, self._problem.size)

    @cached_property
    def _gaps(self) -> np.ndarray:
        """For each constraint, an exact miss that is too small for its set to be empty there."""
        sizes = self._constraints.magnitudes(np.ones(self._problem.size))
        return rationals(sizes) * to_flint(tolerances.FEASIBLE) / 2**self._gap_bits

    def _is_within_gap(self, iterate: Iterate) -> bool:
        return bool((iterate.misses <= self._gaps[iterate.close]).all())

    def _is_negligible(self, iterate: Iterate) -> bool:
        """Whether the distance left is far below any that the smallest term of a close constraint stands for.

        Another constraint's term counts too: in x² + 1 ≤ y ≤ x², the miss may fall on the side without the 1.
        """
        if iterate.slopes is None:
            return True
        misses, extent = floats(iterate.misses), iterate.extent
        reach, share = abs(iterate.slopes) @ extent, tolerances.FEASIBLE
        if not (misses <= share * reach).all():
            return False
        for k, change in zip(iterate.close.tolist(), reach, strict=True):
            if k >= len(self._problem.conditions):
                break
            g = self._problem.conditions[k].polynomial
            terms = np.abs(g.coefficients * g.algebra.evaluate(g.monomials, extent))
            if change > 0:
                share = min(share, tolerances.FEASIBLE * terms[terms > 0].min(initial=np.inf) / change)
        return bool((misses <= share * reach).all())
