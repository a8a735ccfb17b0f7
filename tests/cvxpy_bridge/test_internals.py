"""What `cvxpy_bridge/internals.py` assumes of CVXPY. test_symbolic.py has the rest."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.utilities.psd_utils import tri_to_full
from scipy import sparse

import tsdp_model as tm
from tsdp_model.cvxpy_bridge import internals
from tsdp_model.cvxpy_bridge.internals import Compiled
from tsdp_model.cvxpy_bridge.layouts import triangle_rows


def compiled(objective, constraints):
    return Compiled.of(cp.Problem(objective, constraints).get_problem_data(tm.TSDPSolver())[0])


def test_no_other_module_reaches_into_cvxpy():
    package = Path(tm.__file__).parent
    reaching = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if re.search(r"^\s*(from|import) cvxpy\.", path.read_text(encoding="utf-8"), re.MULTILINE)
    }
    assert reaching == {"cvxpy_bridge/internals.py"}


def test_an_equality_comes_first_as_its_left_side_less_its_right():
    v = cp.Variable(2)
    data = compiled(
        cp.Minimize(v[0]), [v >= 0, np.array([[2.0, 0.0], [1.0, 3.0]]) @ v == np.array([5.0, 7.0])]
    )
    assert (data.dims.zero, data.dims.nonneg) == (2, 2) and any(variable is v for variable in data.variables)
    np.testing.assert_array_equal(data.A[:2][:, data.columns(v)].toarray(), [[2, 0], [1, 3]])
    np.testing.assert_array_equal(data.b[:2], [5, 7])


def test_a_problem_is_compiled_once_and_gets_its_parameters_each_time():
    v, bound = cp.Variable(), cp.Parameter(value=1)
    problem = cp.Problem(cp.Minimize(v + 3), [v == bound])
    first = Compiled.of(problem.get_problem_data(tm.TSDPSolver())[0])
    bound.value = 2
    second = Compiled.of(problem.get_problem_data(tm.TSDPSolver())[0])
    assert first.program is second.program and (*first.b, *second.b, second.constant) == (1, 2, 3)


@pytest.fixture
def runs(monkeypatch):
    """Those of other solvers on problems with a variable of the list's `kind`."""

    class Runs(list):
        kind = type("Watched", (cp.Variable,), {})

    seen, chain = Runs(), internals.SolvingChain
    monkeypatch.setattr(chain, "solve_via_data", chain.solve_via_data)
    internals.check_other_solvers(seen.kind, seen.append)
    return seen


@pytest.mark.parametrize("solver", [None, "SCS", "CLARABEL"])
def test_we_see_a_run_with_its_iterate(runs, solver):
    v, weight = runs.kind(2), cp.Parameter(value=3)
    constraints = [cp.bmat([[v[0], 1], [1, v[1]]]) >> 0, v[1] == 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(v) + weight * v[0]), constraints)
    assert problem.solve(solver=solver) == pytest.approx(5, abs=1e-3)
    (run,) = runs
    assert (run.problem, run.is_named, run.ignores_dpp) == (problem, solver is not None, False)
    assert run.solver == problem.solver_stats.solver_name and "unpack_results" not in vars(problem)
    own, x, z = run.iterate
    np.testing.assert_allclose(own.b - own.A @ x, [0, 1, 2**0.5, 1], atol=1e-3)
    np.testing.assert_allclose(own.P @ x + own.c + z @ own.A, 0, atol=1e-3)
    run.cache["kept"] = True
    run.restate("optimal_inaccurate")
    assert problem.status == "optimal_inaccurate"
    problem.solve(solver=solver)
    assert "kept" in runs[-1].cache
    problem.solve(solver=solver, ignore_dpp=True)
    assert runs[-1].ignores_dpp


@pytest.mark.parametrize("is_lower", [False, True])
@pytest.mark.parametrize("is_scaled", [False, True])
def test_we_read_each_solvers_triangle(is_lower, is_scaled):
    kinds, entries = internals.TriangleKind, np.arange(10.0)
    ours = tri_to_full(triangle_rows([4], is_lower, is_scaled) @ entries, 4, kinds.UPPER, True)
    np.testing.assert_allclose(
        ours, tri_to_full(entries, 4, kinds.LOWER if is_lower else kinds.UPPER, is_scaled)
    )


def test_scs_replies_in_the_units_of_the_data(runs):
    v = runs.kind(2)
    problem = cp.Problem(cp.Minimize(1e6 * (cp.sum_squares(v) + v[0])), [1e5 * v >= [1e5, -1e5]])
    problem.solve(solver="SCS")
    own, x, z = runs[0].iterate
    np.testing.assert_allclose((own.b - own.A @ x) / 1e5, [0, 1], atol=1e-3)
    np.testing.assert_allclose((own.P @ x + own.c + z @ own.A) / 1e6, 0, atol=1e-3)
    assert problem.solution.opt_val == pytest.approx(2e6, rel=1e-3)


def test_we_see_no_other_runs(runs):
    ours, plain = runs.kind(), cp.Variable()
    cp.Problem(cp.Minimize(plain), [plain >= 1]).solve(solver="CLARABEL")
    problem = cp.Problem(cp.Minimize(ours), [ours >= 1])
    data, chain, _ = problem.get_problem_data("CLARABEL")
    chain.solve_via_data(problem, data)  # never unpacked
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(1) and not runs


@pytest.mark.parametrize("rearrange", [lambda M: M[0, ::-1], lambda M: M[[1, 0], [2, 1]], lambda M: M.T])
def test_rearrangements_say_where_their_entries_come_from(rearrange):
    values = np.arange(6.0).reshape(2, 3)
    expression = rearrange(cp.Variable((2, 3)))
    assert type(expression) in internals.REARRANGEMENTS
    np.testing.assert_array_equal(expression.numeric([values]), rearrange(values))


def test_a_parameter_is_affine_only_under_the_rules_of_dpp():
    square = cp.square(cp.Parameter())
    with internals.dpp_scope():
        assert not square.is_affine()
    assert square.is_affine()


def test_new_ids_come_from_the_counter_that_a_copy_advances():
    before = internals.ID_COUNTER.count
    assert (cp.Variable().id, internals.get_id()) == (before, before + 1)


def test_stating_a_problem_does_not_read_a_late_matrix_and_solving_it_does():
    reads, x = [], cp.Variable(2)
    matrix = internals.LateMatrix((1, 2), lambda: reads.append(1) or sparse.csc_array([[1.0, -2.0]]))
    image = cp.reshape(matrix @ x + 1, (), order="C")
    problem = cp.Problem(cp.Minimize(image), [x >= 0, x <= 1, 2 * image <= 7])
    assert not reads
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(-1) and reads == [1]
