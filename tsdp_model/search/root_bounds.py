"""Bounds on roots whose argument the constraints keep at 0, as where a line only touches a disc.

Floats show such an argument to be below 10⁻¹⁵, and so its tenth root to be below 0.03. For quadratics, exact
multipliers do better: p ≤ p + Σ λᵢgᵢ on the set, and a concave quadratic is largest where it is stationary.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..atoms import rational_systems
from ..atoms.condition import Condition
from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import from_flint, is_exact, to_flint
from ..atoms.polynomial import Polynomial
from ..coordinates.centred import Centred
from ..intervals.box import Box, enclose
from ..minimizers.feasibility import IRRATIONAL_ROUNDING
from ..minimizers.local import LocalSolver
from ..minimizers.roots import Roots
from ..modeling.algebraic.evaluation import magnitude
from ..modeling.problem import Problem
from ..proving.verifiers.identities import is_semidefinite
from ..tuning import search as tuning
from ..tuning.effort import FEW_STEPS
from ..tuning.precision import SOLVER_NOISE
from ..tuning.tolerances import INTERVAL_ROUNDING


def with_root_bounds(centred: Centred) -> Centred:
    """The same problem, in a box that may be narrower."""
    stated = centred.stated
    if stated.lifting is None or centred.box.is_empty:
        return centred
    upper, centre = np.full(stated.size, np.inf), centred.frame.point(np.zeros(stated.size))
    for variable, order, argument, _ in Roots(stated.lifting).listed[: tuning.BOUNDED_ROOTS]:
        if argument.degree <= 2 and 0 < len(argument.variables) <= tuning.ROOT_VARIABLES:
            with np.errstate(all="ignore"):
                largest = _largest(argument, stated, centre)
            if np.isfinite(largest):
                root = largest ** (1 / order) * (1 + INTERVAL_ROUNDING)
                upper[variable] = max(root, tuning.LEAST_ROOT_BOUND)
    if np.isinf(upper).all():
        return centred
    box = centred.box.within(centred.frame.box(Box(np.full(stated.size, -np.inf), upper)))
    return replace(centred, box=box)


def _largest(p: Polynomial, problem: Problem, centre: np.ndarray) -> float:
    """A bound on p, if p is nearly 0 where the constraints in its own variables let it be largest."""
    own = list(p.variables)
    place = {i: k for k, i in enumerate(own)}
    conditions = tuple(
        Condition(c.polynomial.renumber(place), c.is_equality)
        for c in problem.conditions
        if 0 < c.polynomial.degree <= 2 and place.keys() >= set(c.polynomial.variables)
    )
    p, box = p.renumber(place), enclose(conditions, len(own))
    if box.is_empty:
        return np.inf
    small = Problem(tuple(problem.variables[i] for i in own), -p, conditions)
    point = LocalSolver(small, np.inf).candidates(centre[own], box)[0]

    def is_zero(g: Polynomial) -> bool:
        return bool(abs(g(point)) <= SOLVER_NOISE * magnitude(g, np.abs(point)))

    if not np.isfinite(point).all() or not is_zero(p):
        return np.inf
    active = [c for c in conditions if is_zero(c.polynomial) and c.polynomial.primitive[1] != p.primitive[1]]
    weights = _multipliers(p, [c.polynomial for c in active], point)
    if weights is None or any(w < 0 and not c.is_equality for w, c in zip(weights, active, strict=True)):
        return np.inf
    parts = [p, *(c.polynomial * w for w, c in zip(weights, active, strict=True))]
    reach = enclose(problem.conditions, problem.size).reach[own]
    doubt = sum(magnitude(part.part(lambda _, c: not is_exact(c)), reach) for part in parts)
    return _peak(Polynomial.sum(parts), len(own)) * (1 + INTERVAL_ROUNDING) + IRRATIONAL_ROUNDING * doubt


def _slope(p: Polynomial, point: Sequence[Any]) -> dict[int, Any]:
    return {i: value for i, value in ExactPolynomial(p).gradient(point).items() if value != 0}


def _hessian(p: Polynomial, size: int) -> list[dict[int, Any]]:
    columns: list[dict[int, Any]] = [{} for _ in range(size)]
    for word, value in p.terms.items():
        if len(word) == 2:
            i, j = word
            columns[i][j] = columns[j][i] = to_flint(value) * (2 if i == j else 1)
    return columns


def _multipliers(p: Polynomial, active: Sequence[Polynomial], start: np.ndarray) -> list[Fraction] | None:
    """By Newton's method on the conditions of Karush, Kuhn and Tucker. For linear constraints it is exact."""
    size, point, weights = len(start), list(map(to_flint, start.tolist())), [Fraction(0)] * len(active)
    for _ in range(FEW_STEPS):
        columns = _hessian(Polynomial.sum([p, *(g * w for g, w in zip(active, weights, strict=True))]), size)
        slopes, own = [_slope(g, point) for g in active], _slope(p, point)
        for k, slope in enumerate(slopes, size):
            for i, value in slope.items():
                columns[i][k] = value
        rhs = [-own.get(i, to_flint(0)) for i in range(size)] + [-ExactPolynomial(g)(point) for g in active]
        if (step := rational_systems.solve([*columns, *slopes], rhs)) is None:
            return None
        point = [value + step.get(i, 0) for i, value in enumerate(point)]
        weights = [Fraction(from_flint(to_flint(0) + step.get(size + k, 0))) for k in range(len(active))]
    return weights


def _peak(quadratic: Polynomial, size: int) -> float:
    """Its largest value, or 0 if that is more. It is infinite unless the quadratic is concave."""
    from flint import fmpq_mat

    hessian, origin = _hessian(quadratic, size), [to_flint(0)] * size
    whole = fmpq_mat([[-column.get(i, 0) for i in range(size)] for column in hessian]).numer_denom()[0]
    slope = _slope(quadratic, origin)
    top = rational_systems.solve(hessian, [-slope.get(i, origin[i]) for i in range(size)])
    if top is None or not is_semidefinite([list(map(int, row)) for row in whole.tolist()]):
        return np.inf
    return max(float(ExactPolynomial(quadratic)([top.get(i, origin[i]) for i in range(size)])), 0.0)
