"""The point about which some polynomials have the smallest lower terms.

If p has the homogeneous parts p_d, p_{d-1}, ..., the second part of p(x + c) is p_{d-1} + c·∇p_d. Least
squares on that gives c, as completing the square does for d = 2. Along directions that leave p_d unchanged
the next part leads, and so on down. The centre of a shifted problem is the shifted centre.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import prod

import numpy as np
from scipy import sparse

from ..atoms.monomials import Word
from ..atoms.numbers import from_flint, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..clock import checkpoint
from ..graphs.components import components
from ..tuning.effort import QUICK_EXACT_WORK

Vector = dict[int, Fraction]


@dataclass(frozen=True)
class _Equation:
    """constant + slopes·t = 0, for steps t along some directions."""

    constant: Fraction
    slopes: Vector
    weight: float


def algebraic_centre(
    polynomials: Sequence[Polynomial],
    inequalities: Sequence[Polynomial],
    movable: Sequence[int],
    sizes: np.ndarray,
) -> Vector:
    """The nonzero coordinates of the centre. Linear `inequalities` settle what the polynomials leave open.

    A polynomial without a constant term is one whose constant does not matter, as an objective's.
    """
    centre: Vector = defaultdict(Fraction)
    directions: list[Vector] = [{i: Fraction(1)} for i in movable]
    deepest = max((p.degree for p in polynomials), default=0)
    for group, depth in [*((polynomials, depth) for depth in range(1, deepest + 1)), (inequalities, 1)]:
        if not directions:
            break
        holding: dict[int, Vector] = defaultdict(dict)
        for k, direction in enumerate(directions):
            for i, entry in direction.items():
                holding[i][k] = entry
        images = {i: Polynomial({(i,): 1, (): value}) for i, value in centre.items() if value}
        equations = [
            equation
            for p in group
            if p.degree - depth >= (0 if () in p.terms or group is inequalities else 1)
            and _changes_along(p, p.degree - depth + 1, holding, bool(images))
            for equation in _equations(substitute(p, images), p.degree - depth, holding, sizes)
        ]
        step, still_free = _least_squares(equations, len(directions))
        for i, value in _combined(step, directions).items():
            centre[i] += value
        directions = [_combined(weights, directions) for weights in still_free]
    return {i: value for i, value in centre.items() if value}


def _changes_along(p: Polynomial, degree: int, holding: Mapping[int, Vector], shifted: bool) -> bool:
    """A quick test that spares most substitutions: whether the part of this degree can hold a direction."""
    return any(
        (len(word) == degree or (shifted and len(word) > degree)) and not holding.keys().isdisjoint(word)
        for word in p.terms
    )


def _combined(weights: Vector, directions: Sequence[Vector]) -> Vector:
    total: Vector = defaultdict(Fraction)
    for k, weight in weights.items():
        for i, entry in directions[k].items():
            total[i] += weight * entry
    return {i: value for i, value in total.items() if value}


def _equations(
    p: Polynomial, degree: int, holding: Mapping[int, Vector], sizes: np.ndarray
) -> Iterator[_Equation]:
    """One for each monomial of this degree whose coefficient the directions change."""
    checkpoint()
    slopes: dict[Word, dict] = defaultdict(lambda: defaultdict(int))
    largest = 0.0
    for word, value in p.terms.items():
        if len(word) == degree + 1:
            largest = max(largest, abs(float(value)) * prod(sizes[i] for i in word))
            for place, i in enumerate(word):
                for k, entry in holding.get(i, {}).items():
                    slopes[word[:place] + word[place + 1 :]][k] += value if entry == 1 else value * entry
    for word, row in slopes.items():
        if nonzero := {k: slope for k, slope in row.items() if slope}:
            weight = prod(sizes[i] for i in word) / largest
            yield _Equation(Fraction(p.terms.get(word, 0)), nonzero, 2.0 ** np.round(np.log2(weight)))


def _least_squares(equations: Sequence[_Equation], count: int) -> tuple[Vector, list[Vector]]:
    """The steps along `count` directions, and a basis of the combinations that the equations leave free."""
    ties = ((min(equation.slopes), k) for equation in equations for k in equation.slopes)
    labels = {k: group[0] for group in components(ties) for k in group}
    groups: dict[int, list[_Equation]] = defaultdict(list)
    for equation in equations:
        groups[labels[min(equation.slopes)]].append(equation)
    step: Vector = {}
    free: list[Vector] = [{k: Fraction(1)} for k in range(count) if k not in labels]
    for group in groups.values():
        checkpoint()
        columns = sorted({k for equation in group for k in equation.slopes})
        exact = len(columns) * len(group) <= QUICK_EXACT_WORK
        solution, kernel = _exactly(group, columns) if exact else (_in_floats(group, columns), [])
        free += kernel
        step |= solution
    return step, free


def _exactly(equations: Sequence[_Equation], columns: list[int]) -> tuple[Vector, list[Vector]]:
    from flint import fmpq_mat

    n, place = len(columns), {k: j for j, k in enumerate(columns)}
    matrix = fmpq_mat(len(equations), n + 1)
    for row, equation in enumerate(equations):
        weight = to_flint(equation.weight)
        matrix[row, n] = weight * to_flint(equation.constant)
        for k, slope in equation.slopes.items():
            matrix[row, place[k]] = weight * to_flint(slope)
    echelon, rank = fmpq_mat((matrix.transpose() * matrix).tolist()[:n]).rref()
    rows = {next(j for j, v in enumerate(row) if v != 0): row for row in echelon.tolist()[:rank]}

    def solution(j: int) -> Vector:
        return {columns[pivot]: -Fraction(from_flint(row[j])) for pivot, row in rows.items() if row[j] != 0}

    return solution(n), [solution(j) | {columns[j]: Fraction(1)} for j in range(n) if j not in rows]


def _in_floats(equations: Sequence[_Equation], columns: list[int]) -> Vector:
    from scipy.sparse.linalg import lsqr

    place = {k: j for j, k in enumerate(columns)}
    entries = [
        (e.weight * float(v), row, place[k]) for row, e in enumerate(equations) for k, v in e.slopes.items()
    ]
    values, rows, places = map(np.array, zip(*entries, strict=True))
    norms = np.sqrt(np.bincount(places, values**2))
    matrix = sparse.csr_array((values / norms[places], (rows, places)))
    rhs = -np.array([e.weight * float(e.constant) for e in equations])
    step = lsqr(matrix, rhs, atol=1e-15, btol=1e-15, iter_lim=300)[0] / norms
    return {k: Fraction(value) for k, value in zip(columns, step.tolist(), strict=True) if np.isfinite(value)}
