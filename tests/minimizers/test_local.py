"""Large problems, which go to the barrier method and to sparse steps."""

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import tsdp_model as tm
from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.coordinates.change import Frame
from tsdp_model.intervals.box import Box
from tsdp_model.minimizers import linear_steps
from tsdp_model.minimizers.barrier import Barrier
from tsdp_model.minimizers.feasibility import Feasibility
from tsdp_model.minimizers.least_change import shortest
from tsdp_model.minimizers.local import LocalSolver
from tsdp_model.minimizers.starts import random_starts
from tsdp_model.minimizers.switched_bounds import SwitchedBounds
from tsdp_model.modeling.problem import Problem

N = 60
X, Y, Z = ([Polynomial.variable(k * N + i) for i in range(N)] for k in range(3))


def problem_of(objective, equalities=(), inequalities=(), size=2 * N, integers=()):
    conditions = [Condition(g, True) for g in equalities] + [Condition(g, False) for g in inequalities]
    variables = sp.symbols(f"v:{size}")
    return Problem(variables, Polynomial.sum(objective), tuple(conditions), integers=frozenset(integers))


def best_value(problem, solver, start, box, confined=False):
    test = Feasibility(problem, Frame.identity(problem.size), problem)
    found = test.settle(solver.candidates(start, box, confined)[0])
    return found and found.value


@pytest.mark.parametrize(("radius", "copies"), [(1, 1), (1000, 1), (1, 3)])
def test_points_on_circles_even_if_equalities_repeat(radius, copies, capfd):
    circles = [
        (x * x + y * y - radius**2) * (k + 1) for x, y in zip(X, Y, strict=True) for k in range(copies)
    ]
    problem = problem_of([x * 3 + y * 4 for x, y in zip(X, Y, strict=True)], circles)
    box = Box(np.full(2 * N, -1.0 * radius), np.full(2 * N, 1.0 * radius))
    value = best_value(problem, LocalSolver(problem, np.inf), np.full(2 * N, -0.3 * radius), box)
    assert value == pytest.approx(-5 * N * radius, rel=1e-9)
    assert capfd.readouterr() == ("", "")


def test_one_solver_serves_many_boxes_though_fixed_integers_leave_no_interior():
    walls = [g for x, y, z in zip(X, Y, Z, strict=True) for g in (x, y, z * 2 - x * x - y * y, z - x - y)]
    objective = [(x + y) * -1 for x, y in zip(X, Y, strict=True)]
    problem = problem_of(objective, (), walls, 3 * N, range(2 * N, 3 * N))
    solver = LocalSolver(problem, np.inf)
    for switched_on in (N, 20, 0):
        fixed = (np.arange(N) < switched_on).astype(float)
        box = Box(np.append(np.zeros(2 * N), fixed), np.append(np.ones(2 * N), fixed))
        value = best_value(problem, solver, np.full(3 * N, 0.5), box, confined=True)
        assert value == pytest.approx(-switched_on, abs=1e-6)


def test_a_set_that_is_barely_empty_gives_no_point():
    discs = [-(x * x + y * y - 1) for x, y in zip(X, Y, strict=True)]
    problem = problem_of(X, (), [*discs, X[7] + Y[7] - (2**0.5 + 1e-11)])
    box = Box(np.full(2 * N, -1.0), np.ones(2 * N))
    assert best_value(problem, LocalSolver(problem, np.inf), np.zeros(2 * N), box) is None


def test_a_deadline_that_is_past_stops_the_descent():
    problem = problem_of([(x - y) ** 4 + x for x, y in zip(X, Y, strict=True)], (), Y)
    point = LocalSolver(problem, 0.0).candidates(np.full(2 * N, 3.0), Box.everywhere(2 * N))[0]
    assert point == pytest.approx(3.0)


def test_the_sparse_step_is_that_of_the_pseudoinverse():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20, 50)) * (rng.random((20, 50)) < 0.2)
    matrix = np.vstack([rows, rows[:5] - rows[5:10], np.zeros(50)])
    rhs = matrix @ rng.normal(size=50)
    assert shortest(sparse.csr_array(matrix), rhs) == pytest.approx(np.linalg.pinv(matrix) @ rhs, abs=1e-8)


@pytest.mark.parametrize(("is_even", "minimizers"), [(True, 2), (False, 1)])
def test_many_constraints_get_a_descent_for_each_minimizer_and_no_more(is_even, minimizers, monkeypatch):
    """Each y is at most 1, and all are where the x are all 1 or all -1."""
    descents, descend = [], Barrier.descend
    monkeypatch.setattr(Barrier, "descend", lambda *own: descents.append(1) or descend(*own))
    x, y = sp.symbols("x:105"), sp.symbols("y:104")
    constraints = [a**2 <= 1 for a in x] + [sp.Eq(c, a * b) for a, b, c in zip(x, x[1:], y, strict=False)]
    pop = tm.POP(tm.Maximize(sum(y)), constraints + ([] if is_even else [x[0] + x[1] >= 0]))
    result = pop.relax(1, sparsity="correlative").solve()
    assert result.status == "optimal" and result.value == pytest.approx(104)
    assert len(result.points) == len(descents) == minimizers


def test_linear_steps_reach_a_vertex_of_equalities_that_repeat_each_other():
    # The least of x + 2y + 3z with xy = 1, said twice, and x + z = 3, in [0, 3]³, is at x = 3.
    start = np.array([1.0, 2.0, 1.0])

    def values(v):
        x, y, z = start + v
        return np.array([x + 2 * y + 3 * z, x * y - 1, 2 - 2 * x * y, x + z - 3]) / 3

    def slopes(v):
        x, y, _ = start + v
        return np.array([[1, 2, 3], [y, x, 0], [-2 * y, -2 * x, 0], [1, 0, 1]]) / 3

    step = linear_steps.descend(values, slopes, np.ones(3, dtype=bool), -start, 3 - start)
    assert start + step == pytest.approx([3, 1 / 3, 0], abs=1e-7)


def test_a_switch_that_is_off_holds_its_variable():
    b, x, y = X[:3]
    conditions = [Condition(b * 5 - x), Condition(y - b * b - 2, True), Condition(x * y - b)]
    for switch, ends in (0.0, [[0, 2], [0, 2]]), (1.0, [[0, 3], [5, 3]]):
        lower, upper = np.zeros(3), np.full(3, 9.0)
        SwitchedBounds(conditions, {0}, 3).narrow(lower, upper, np.array([switch, 7, 7]))
        assert [lower[1:].tolist(), upper[1:].tolist()] == ends


def test_a_start_where_a_function_overflows_is_given_up():
    x, y = sp.symbols("x y")
    pop = tm.POP(tm.Minimize(sp.exp(y) - 2 * y + x), [x >= 0, x <= 1, y >= 0, sp.exp(y) >= x])
    assert pop.solve(start={x: 0.5, y: 800}).value == pytest.approx(2 - 2 * np.log(2), abs=1e-5)


def test_random_starts_in_a_range_from_zero_to_minus_zero():
    assert next(random_starts(Box(np.zeros(1), -np.zeros(1)), np.random.default_rng(0))) == 0
