"""The compiled search and tightening of a box, against enumeration in rationals and SciPy's solvers."""

from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.intervals.rows import Rows
from tsdp_model.polyhedral.branching import Case, Pseudocosts
from tsdp_model.polyhedral.compiled import narrowing
from tsdp_model.polyhedral.compiled.program import scaled
from tsdp_model.polyhedral.compiled.subtree import Subtree


def planted(matrix, is_equality, lower, upper, is_integer):
    """The columns are the variables, the objective and the number 1."""
    rows = [{j: value for j, value in enumerate(row) if value} for row in matrix]
    ends = np.concatenate([upper, [1.0], -np.array(lower, dtype=float), [-1.0]])
    flags = np.append(is_integer, [False, False])
    problem = scaled(Rows.of(rows, is_equality, [()] * len(rows)), ends, flags, len(is_integer))
    return problem, Subtree(problem, Pseudocosts.of_none(len(flags)))


def holds(box, point):
    upper, negated = box.reshape(2, -1).tolist()
    return all(-low <= value <= high for value, low, high in zip([*point, 1], negated, upper, strict=True))


def tight_problem(seed):
    """Rows in sevenths and odd units, which whole points meet with nothing to spare, and those points."""
    rng, size = np.random.default_rng(seed), 5
    lower = rng.integers(-3, 1, size) + [0, 10**6][seed % 2]
    points = [tuple(map(int, lower + step)) for step in product(range(3), repeat=size)]
    matrix, is_equality = [], [seed % 3 == 0, False, False, True]
    touched = points[rng.integers(len(points))]
    for _ in range(3):
        unit = Fraction(10) ** int(rng.integers(-9, 9)) / 7
        slopes = [unit * int(slope) for slope in rng.integers(-3, 4, size)]
        matrix.append([*slopes, 0, -np.dot(slopes, touched)])
    costs = [Fraction(int(cost), 3) for cost in rng.integers(1, 9, size)]
    matrix.append([*costs, -1, 0])
    points = [(*point, np.dot(costs, point)) for point in points]
    values = np.array([[*point, 1] for point in points]) @ np.array(matrix).T
    is_feasible = np.where(is_equality, values == 0, values >= 0).all(axis=1)
    feasible = [point for point, own in zip(points, is_feasible, strict=True) if own]
    heights = float(points[0][-1]) - 1, float(np.dot(costs, touched)) + 1e-8
    ranges = [*lower, heights[0]], [*(lower + 2), heights[1]]
    return planted(matrix, is_equality, *ranges, [True] * size), [p for p in feasible if p[-1] <= heights[1]]


@pytest.mark.parametrize("seed", range(30))
def test_no_feasible_point_is_lost(seed):
    (problem, subtree), feasible = tight_problem(seed)
    if seed % 5 == 0:
        middle = problem.low[0] + 1
        subtree.split([Case(0, -np.inf, middle, 0.5, 0), Case(0, middle + 1, np.inf, 0.5, 1)], 0.0)
    elif seed % 5 == 1:
        subtree.tighten(np.arange(5))
    subtree.search(1 + seed % 7)
    assert feasible and all(any(holds(box, point) for box in subtree.boxes) for point in feasible)


@pytest.mark.parametrize("seed", range(12))
def test_any_weights_give_a_row_that_holds(seed):
    (problem, _), feasible = tight_problem(seed)
    program, rng = problem.program, np.random.default_rng(seed)
    total, has_moved = np.empty(len(problem.free) + 1), np.zeros(len(problem.free), dtype=bool)
    for _ in range(20):
        weights = rng.choice([0, 0, 1 / 3, -1 / 3, 1e9, 1e-200, 1e200, np.inf, np.nan], len(program.lower))
        narrowing.add_up(program, weights, total)
        for point in feasible:
            exact = [value / Fraction(scale) for value, scale in zip(point, problem.scales, strict=True)]
            assert np.dot(list(map(Fraction, total[:-1])), exact) >= total[-1]
            low, high = np.array([exact, exact], dtype=float)
            assert narrowing.by_sum(program, total, low, high, has_moved)


def mixed_program(seed):
    rng, size = np.random.default_rng(seed), 14
    slopes = rng.integers(-9, 10, (10, size)) * (rng.random((10, size)) < 0.6)
    sides, costs = slopes @ rng.integers(0, 5, size) - rng.integers(0, 9, 10), rng.normal(size=size)
    matrix = np.block([[slopes, np.zeros((10, 1)), -sides[:, None]], [costs, -1, 0]])
    return matrix, slopes, sides, costs, np.arange(size) < 10


@pytest.mark.parametrize("seed", range(8))
def test_a_whole_search_finds_the_optimum_of_a_mixed_program(seed):
    matrix, slopes, sides, costs, is_integer = mixed_program(seed)
    constraints = LinearConstraint(slopes, lb=sides)
    optimum = milp(costs, constraints=constraints, integrality=is_integer, bounds=Bounds(0, 4)).fun
    _, subtree = planted(matrix, [False] * 10 + [True], [0] * 14 + [-99], [4] * 14 + [99], is_integer)
    while (point := subtree.search(10**5)) is not None:
        best = point[14]
        subtree.keep_below(best - 1e-3)
    assert not len(subtree.boxes) and best == pytest.approx(optimum, abs=4e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_tightening_gives_the_ranges_of_linear_programs(seed):
    matrix, slopes, sides, costs, _ = mixed_program(seed)
    ceiling = linprog(costs, -slopes, -sides, bounds=(0, 4)).fun + 1
    _, subtree = planted(matrix, [False] * 10 + [True], [0] * 14 + [-99], [4] * 14 + [ceiling], [False] * 14)
    subtree.tighten(np.arange(14))
    rows, limits = np.vstack([-slopes, costs]), np.append(-sides, ceiling)
    true = [-linprog(-aim, rows, limits, bounds=(0, 4)).fun for aim in np.vstack([np.eye(14), -np.eye(14)])]
    spare = subtree.boxes[0].reshape(2, -1)[:, :14].ravel() - true
    assert spare.min() > -1e-9 and spare.max() <= 4 * narrowing.WORTH_MOVING + 1e-6


def test_rows_with_an_open_column_are_left_out():
    # The first row alone would hold x to 0 if s, which is open, were taken for 0.
    matrix = [[-1, 1, 0, 0], [-1, 0, -1, 0]]
    _, subtree = planted(matrix, [False, True], [0, 0, -9], [3, np.inf, 9], [True, False])
    assert subtree.search(10)[[0, 2]] == pytest.approx([3, -3])


@pytest.mark.parametrize(("unit", "without"), [(1, []), (10**6, []), (1, ["compiled"])])
def test_rooms_in_a_row(unit, without):
    """Intervals that may not overlap, with open distances between them. Enumeration tries each order."""
    lengths, count = [3, 5, 2, 7, 4], 5
    pairs = [(i, j) for i in range(count) for j in range(i)]
    weights = dict(zip(pairs, np.random.default_rng(0).integers(0, 5, len(pairs)).tolist(), strict=True))
    middles = sp.symbols("x:5")
    constraints, cost = [[x >= 0, x <= 21 * unit] for x in middles], 0
    for i, j in pairs:
        is_first, distance = sp.Symbol(f"b{i}{j}", integer=True), sp.Symbol(f"d{i}{j}")
        gap, apart = (middles[j] - middles[i]) / unit, sp.Rational(lengths[i] + lengths[j], 2)
        constraints += [is_first >= 0, is_first <= 1, distance >= gap, distance >= -gap]
        constraints += [gap >= apart - 30 * (1 - is_first), -gap >= apart - 30 * is_first]
        cost += weights[i, j] * distance

    def cost_of(order):
        ends = np.cumsum([lengths[i] for i in order])
        places = {i: end - lengths[i] / 2 for i, end in zip(order, ends, strict=True)}
        return sum(weight * abs(places[i] - places[j]) for (i, j), weight in weights.items())

    optimum = min(map(cost_of, permutations(range(count))))
    result = searched(tm.POP(tm.Minimize(cost), constraints), only=["linear tree"], without=without)
    assert result.status == "optimal" and optimum * (1 - 1e-5) <= result.bound <= optimum
    assert result.value == pytest.approx(optimum)
