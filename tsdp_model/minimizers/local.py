"""Local optimization with exact derivatives. It proposes points, and `feasibility` decides on them."""

import time
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ..atoms.commuting import MONOMIALS
from ..atoms.factoring import factorization
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..clock import checkpoint
from ..intervals.box import Box
from ..modeling.algebraic.record import graphs_of
from ..modeling.problem import Problem
from ..tuning import minimizers as tuning
from ..tuning.effort import FEW_STEPS, MANY_CONSTRAINTS, MANY_VARIABLES
from ..tuning.precision import FACTOR_NOISE, HALF_DIGITS, NOISE
from ..tuning.tolerances import SAME_POINT
from . import linear_steps
from .barrier import Barrier
from .graphs import system_with
from .least_change import shortest
from .square_roots import SquareRoots
from .switched_bounds import SwitchedBounds

# The argument of a logarithm stays this far above 0.
INSIDE = 1e-11
# SLSQP's statuses for a quadratic program that it could not solve.
FAILED_SUBPROBLEM = range(3, 8)


class LocalSolver:
    """A local descent, once integers and variables with a list of values are fixed by rounding.

    One solver serves any number of starts and boxes. One that `is_central` always takes the barrier method,
    which ends in the middle of a set of minima.
    """

    def __init__(self, problem: Problem, deadline: float, is_central: bool = False) -> None:
        self._is_central = is_central
        graphs = graphs_of(problem.lifting)
        self._roots = SquareRoots(problem) if any(c.matrix for c in problem.conditions) else None
        problem = self._roots.problem if self._roots else problem
        size = len(problem.variables)
        self._size, self._deadline, self._integers = size, deadline, sorted(problem.integers)
        self._polynomial, self._objective = problem.objective, System([problem.objective], size)
        # A constraint on one variable is a bound or a list of values, and is best passed as such.
        self._lower, self._upper = np.full(size, -np.inf), np.full(size, np.inf)
        self._choices: dict[int, np.ndarray] = {}
        self._general, self._descents = [], 0
        for condition in problem.conditions:
            g = condition.polynomial
            if len(g.variables) == 1 and condition.is_equality:
                (i,), roots = g.variables, _roots(g.written_in(MONOMIALS))
                real = roots.real[np.abs(roots.imag) <= SAME_POINT * np.abs(roots)]
                self._choices[i] = real if len(real) else roots.real
            elif len(g.variables) == 1 and g.degree == 1:
                (i,) = g.variables
                limit = float(-g.terms.get((), 0) / g.terms[i,])
                if g.terms[i,] > 0:
                    self._lower[i] = max(self._lower[i], limit)
                else:
                    self._upper[i] = min(self._upper[i], limit)
            elif g.variables:
                self._general.append(condition)
        self._switched = SwitchedBounds(self._general, problem.integers, size)
        self._graphs, self._rows = graphs, len(self._general) + len(graphs)
        for graph in graphs:
            i = graph.argument
            start = INSIDE * min(self._upper[i], 1.0) if graph.is_open else graph.function.start
            self._lower[i] = max(self._lower[i], start)

    @cached_property
    def _constraints(self) -> tuple[System, np.ndarray]:
        equal = np.array([c.is_equality for c in self._general] + [True] * len(self._graphs), dtype=bool)
        return system_with([c.polynomial for c in self._general], self._graphs, self._size), equal

    @cached_property
    def _barrier(self) -> Barrier:
        return Barrier(self._polynomial, self._general, self._size, self._deadline, self._graphs)

    @property
    def barrier_work(self) -> float:
        return self._barrier.work

    @property
    def _is_dense(self) -> bool:
        """SLSQP's steps cost the cube of the size, but it needs no set-up and ends on a vertex exactly."""
        return self._size <= MANY_VARIABLES and self._rows <= MANY_CONSTRAINTS

    @property
    def _has_sparse_hessian(self) -> bool:
        return len(self._polynomial.terms) <= tuning.SPARSE_TERMS * self._size

    @property
    def is_dear(self) -> bool:
        """Whether a descent is, which is then many times dearer from a start that is far from feasible."""
        return min(self._rows, self._size) > MANY_CONSTRAINTS and self._roots is None

    def violation(self, start: np.ndarray, box: Box) -> float:
        """How far the constraints are missed once the start is in the box, each against its terms there."""
        (system, equal), x = self._constraints, np.clip(start, box.lower, box.upper)
        values, reach = system.values(x), np.abs(x) + np.where(np.isfinite(box.reach), box.reach, 1.0)
        misses = np.where(equal, values, np.minimum(values, 0)) / system.magnitudes(reach)
        return float(np.linalg.norm(np.nan_to_num(misses)))

    def candidates(self, start: np.ndarray, box: Box, confined: bool = False) -> list[np.ndarray]:
        """Points to test: a local minimum near `start`, and `start` itself moved onto the feasible set.

        The box places the start and sets the scale. Its bounds hold only if the points are to be `confined`.
        """
        if self._roots is None:
            return self._candidates(start, box, confined)
        extended = self._roots.point(np.clip(start, box.lower, box.upper))
        return [point[: len(start)] for point in self._candidates(extended, self._roots.box(box), confined)]

    def repaired(self, start: np.ndarray) -> np.ndarray:
        """The start moved onto the constraints. There must be no matrix inequality."""
        return self._repair(np.clip(start, self._lower, self._upper), self._lower, self._upper)

    def _candidates(self, start: np.ndarray, box: Box, confined: bool) -> list[np.ndarray]:
        lower, upper = self._lower.copy(), self._upper.copy()
        if confined:
            lower, upper = np.maximum(lower, box.lower), np.minimum(upper, box.upper)
        x = np.clip(np.clip(start, box.lower, box.upper), lower, upper)
        x[self._integers] = np.round(x[self._integers])
        for i, values in self._choices.items():
            inside = values[(values >= lower[i] - HALF_DIGITS) & (values <= upper[i] + HALF_DIGITS)]
            x[i] = min(inside if len(inside) else values, key=lambda value: abs(value - start[i]))
            x[i] = np.round(x[i]) if abs(x[i] - np.round(x[i])) < FACTOR_NOISE else x[i]
        fixed = [*self._integers, *self._choices]
        lower[fixed] = upper[fixed] = x[fixed]
        self._switched.narrow(lower, upper, x)
        x = np.clip(x, lower, upper)
        if (lower >= upper).all():
            return [x]
        width = np.minimum(box.upper - box.lower, 10 * np.maximum(np.abs(x), 1))
        with np.errstate(all="ignore"):
            scale = np.where(width > HALF_DIGITS, width / 2, 1.0)
            polished = self._descend(x, np.minimum(lower, upper), upper, scale)
            return [self._repair(point, lower, upper) for point in (polished, x)]

    def _descend(
        self, start: np.ndarray, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """A local minimum, sought in the variables v of x = start + scale·v."""
        objective, moves = self._objective, scale * (lower < upper)
        slope = float(np.linalg.norm(objective.jacobian(start) * moves))
        unit = max(slope, tuning.FLAT_SLOPE * objective.magnitudes(start + scale)[0]) or 1.0
        # SLSQP is the quicker on a small problem, but stalls where constraints depend on each other.
        self._descents += 1
        is_its_turn = self._rows and self._descents % 2 == 0 and (lower < upper).sum() >= tuning.TURNS_FROM
        is_barrier_cheap = self._has_sparse_hessian and (is_its_turn or not self._is_dense)
        if self._is_central or is_barrier_cheap or (self._rows and not self._is_dense):
            return self._barrier.descend(start, lower, upper, scale, unit)

        def value(v: np.ndarray) -> float:
            checkpoint()
            return objective.values(start + scale * v)[0] / unit

        try:
            answer = minimize(
                value,
                np.zeros(self._size),
                jac=lambda v: objective.jacobian(start + scale * v)[0] * moves / unit,
                bounds=Bounds((lower - start) / scale, (upper - start) / scale),
                **(self._dense_method(start, scale) if self._is_dense else self._bounded_method()),
            )
        except (ValueError, np.linalg.LinAlgError):  # an overflow on the way to no minimum
            return start
        if self._is_dense and answer.status in FAILED_SUBPROBLEM and self._size >= tuning.TURNS_FROM:
            return self._by_linear_steps(start, lower, upper, scale, unit)
        return np.clip(start + scale * answer.x, lower, upper)

    def _by_linear_steps(
        self, start: np.ndarray, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray, unit: float
    ) -> np.ndarray:
        (system, equal), moves = self._constraints, scale * (lower < upper)
        systems, norms = (self._objective, system), np.append(unit, self._norms(start, scale))
        v = linear_steps.descend(
            lambda v: np.concatenate([own.values(start + scale * v) for own in systems]) / norms,
            lambda v: (
                np.vstack([own.jacobian(start + scale * v) for own in systems]) * moves / norms[:, None]
            ),
            equal,
            (lower - start) / scale,
            (upper - start) / scale,
        )
        return np.clip(start + scale * v, lower, upper)

    def _norms(self, start: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The constraints' slopes."""
        system = self._constraints[0]
        slopes = np.linalg.norm(system.jacobian(start) * scale, axis=1)
        norms = np.maximum(slopes, tuning.FLAT_SLOPE * system.magnitudes(start + scale))
        return np.where(norms == 0, 1.0, norms)

    def _dense_method(self, start: np.ndarray, scale: np.ndarray) -> dict[str, Any]:
        """SLSQP, with each constraint divided by its slope."""
        (system, equal), norms = self._constraints, self._norms(start, scale)

        def constraint(kind: str, rows: np.ndarray) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda v: (system.values(start + scale * v) / norms)[rows],
                "jac": lambda v: (system.jacobian(start + scale * v) * scale / norms[:, None])[rows],
            }

        kinds = (("eq", self._usable_equalities(start, scale / norms[:, None])), ("ineq", ~equal))
        constraints = [constraint(kind, rows) for kind, rows in kinds if rows.any()]
        return {"method": "SLSQP", "options": tuning.DENSE_OPTIONS, "constraints": constraints}

    def _usable_equalities(self, start: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """All, unless they outnumber the variables: SciPy 1.17's SLSQP then writes past its memory.

        It gets independent ones in that case, and the repair sees to the others.
        """
        system, equal = self._constraints
        if equal.sum() <= self._size:
            return equal
        triangle, pivots = qr((system.jacobian(start) * weights)[equal].T, mode="r", pivoting=True)
        rank = int((np.abs(triangle.diagonal()) > HALF_DIGITS).sum())
        return np.isin(np.arange(len(equal)), np.flatnonzero(equal)[pivots[:rank]])

    def _bounded_method(self) -> dict[str, Any]:
        def stop(intermediate_result: object) -> None:
            if time.monotonic() > self._deadline:
                raise StopIteration

        return {"method": "L-BFGS-B", "callback": stop, "options": tuning.BOUNDED_OPTIONS}

    def _repair(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps onto the violated constraints. One that was violated once stays tight."""
        system, equal = self._constraints
        movable, active, worst = lower < upper, equal, np.inf
        for _ in range(FEW_STEPS):
            checkpoint()
            values, magnitudes = system.values(x), system.magnitudes(x)
            misses = np.where(equal, np.abs(values), -values)
            if not np.isfinite(magnitudes + values).all() or (misses <= NOISE * magnitudes).all():
                break
            active = active | (values < 0)
            if self._is_dense:
                slopes = system.jacobian(x)[active] * movable
                if not np.isfinite(slopes).all():
                    break
                step = np.linalg.lstsq(slopes, -values[active], rcond=1e-12)[0]
            elif misses.max() > tuning.NEWTON_PROGRESS * worst:
                break
            else:
                step = shortest(system.sparse_jacobian(x)[active] * movable, -values[active])
            worst = misses.max()
            movable = movable & (lower <= x + step) & (x + step <= upper)
            x = np.clip(x + step, lower, upper)
        return x


def _roots(g: Polynomial) -> np.ndarray:
    """Those of a polynomial in one variable, factor by factor. Floats lose many real roots of a product."""
    (i,) = g.variables
    is_factored = g.is_exact and g.degree > 2
    factors = [factor for factor, _ in factorization(g)[1]] if is_factored else [g]
    lists = ([float(p.terms.get((i,) * k, 0)) for k in range(p.degree, -1, -1)] for p in factors)
    return np.concatenate([np.roots(coefficients) for coefficients in lists])
