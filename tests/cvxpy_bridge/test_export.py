"""Relaxations solved by CVXPY's solvers, from either side."""

import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

import tsdp_model as tm
from tests.solvers.programs import least_eigenvalues, linear, symmetric, value
from tsdp_model.conic.program import Outcome, Solution
from tsdp_model.cvxpy_bridge import external
from tsdp_model.cvxpy_bridge.backends import driver_for
from tsdp_model.cvxpy_bridge.export import CvxpyDual, CvxpyProgram
from tsdp_model.cvxpy_bridge.external import ExternalSolver
from tsdp_model.solvers.driver import Driver
from tsdp_model.tuning import solvers as tuning
from tsdp_model.tuning.tolerances import INACCURATE

x, y = sp.symbols("x y")
EIGENVALUE = least_eigenvalues(symmetric(3))
DENSE_SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(name not in cp.installed_solvers(), reason="not installed"))
    for name in ("CVXOPT", "SDPA")
]
pytestmark = pytest.mark.filterwarnings("ignore:k >= N - 1")  # from SDPA's own error report


def solve(program, solver, presolve=True, time_limit=None, **options):
    (solution,) = driver_for(solver, presolve, time_limit, False, options).solutions(program)
    return solution


def clarabel(moments_first, presolve=True):
    return Driver(presolve=presolve, external=ExternalSolver("CLARABEL", {}, presolve, moments_first))


@pytest.fixture(params=[False, True], ids=["Gram side", "moment side"])
def either_side(request):
    return clarabel(moments_first=request.param)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("cone", [tm.SOS(), tm.BlockCirculantSOS(3), tm.SDSOS(), tm.DSOS()], ids=str)
def test_the_moment_side_gives_the_gram_matrices(cone, presolve, monkeypatch):
    monkeypatch.setattr(CvxpyProgram, "solution", pytest.fail)
    # On the line the objective is 6 + 3y - 2y², and the disc leaves y between 0 and 4/5.
    pop = tm.POP(tm.Minimize(x * y - x + 7), [x**2 + y**2 <= 1, sp.Eq(x + 2 * y, 1)])
    result = pop.relax(2, cone=cone).solve(solver=clarabel(True, presolve))
    assert result.bound == pytest.approx(6, abs=1e-6)
    assert result.certificate.residual < 1e-6


@pytest.mark.parametrize("solver", DENSE_SOLVERS)
def test_a_concave_knapsack_at_level_three(solver):
    v = sp.symbols("v:5")
    cost = np.dot([42, 44, 45, 47, sp.Rational(95, 2)], v) - 50 * np.dot(v, v)
    constraints = [np.dot([20, 12, 11, 7, 4], v) <= 40, *(u >= 0 for u in v), *(u <= 1 for u in v)]
    result = tm.POP(tm.Minimize(cost), constraints).relax(3).solve(solver=solver)
    assert (result.status, result.bound) == ("optimal", pytest.approx(-17, abs=1e-4))


@pytest.mark.parametrize("solver", DENSE_SOLVERS)
def test_an_empty_set_is_infeasible_whatever_the_solver_calls_it(solver):
    relaxation = tm.POP(tm.Minimize(x), [x**2 + y**2 <= 1, x >= 2]).relax(1)
    assert relaxation.solve(solver=solver).status == "infeasible"


@pytest.mark.parametrize(
    "program",
    [linear([[1, 1]], [-1], [1, 1]), linear([[1], [1]], [1, 2], [1]), replace(EIGENVALUE, rhs=-np.ones(1))],
)
def test_infeasibility_comes_with_a_ray(program, either_side):
    ray = solve(program, either_side)
    assert ray.outcome == Outcome.INFEASIBLE
    assert program.rhs @ ray.y > 0
    assert program.adjoint(ray.y).max() <= 1e-7 * (program.rhs @ ray.y)


@pytest.mark.filterwarnings("error")
def test_unboundedness_comes_with_a_ray(either_side):
    program = linear([[1, -1, 0], [0, 0, 1]], [1, 1], [1, -2, 1])
    ray = solve(program, either_side)
    assert ray.outcome == Outcome.UNBOUNDED
    assert ray.x / -value(program, ray) == pytest.approx([1, 1, 0], abs=1e-6)


def test_a_false_claim_has_no_ray_and_the_other_side_answers(monkeypatch):
    claims, honest = [Solution.blank(EIGENVALUE, Outcome.INFEASIBLE)], CvxpyProgram.solution
    monkeypatch.setattr(CvxpyProgram, "solution", lambda *args: claims.pop() if claims else honest(*args))
    with pytest.warns(UserWarning, match="no ray shows that"):
        solution = solve(EIGENVALUE, "CLARABEL")
    assert value(EIGENVALUE, solution) == pytest.approx(np.linalg.eigvalsh(symmetric(3))[0])


class Failing(CLARABEL):
    """Fails a number of times, and then works."""

    def __init__(self, failures):
        self.failures = failures

    def name(self):
        return "FAILING"

    def solve_via_data(self, *args, **named):
        self.failures -= 1
        if self.failures >= 0:
            raise ArithmeticError("pivot 17 is zero")
        return super().solve_via_data(*args, **named)


@pytest.mark.parametrize(("failures", "outcome"), [(1, Outcome.SOLVED), (2, Outcome.STALLED)])
def test_a_failure_is_reported_in_the_solvers_words(failures, outcome):
    with pytest.warns(UserWarning, match="FAILING failed on the .* side.*pivot 17 is zero") as caught:
        solution = solve(EIGENVALUE, Failing(failures))
    assert solution.outcome == outcome
    assert len(caught) == solution.message.count("pivot 17 is zero") == failures


def test_a_status_that_cvxpy_drops_is_reported():
    with pytest.warns(UserWarning, match="InsufficientProgress"):
        solution = solve(EIGENVALUE, Failing(0), min_terminate_step_length=0.999)
    assert "InsufficientProgress" in solution.message


@pytest.mark.filterwarnings("ignore:SCS failed")
def test_a_poor_solution_is_reported_too(monkeypatch):
    monkeypatch.setitem(tuning.EXTERNAL_OPTIONS, "SCS", {"max_iters": 2})
    with pytest.warns(UserWarning, match="SCS ended .* with an error of .*reached max_iters"):
        assert solve(EIGENVALUE, "SCS").error > INACCURATE


def test_the_users_mistakes_are_errors():
    with pytest.raises(cp.SolverError, match="OSQP"):
        solve(EIGENVALUE, "OSQP")
    with pytest.raises(TypeError, match="no_such_option"):
        solve(EIGENVALUE, "CLARABEL", no_such_option=1)
    with pytest.raises(ValueError, match="native solver"):
        solve(EIGENVALUE, "SCS", method="first-order")


def test_a_compilation_that_would_not_fit_is_not_started(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    assert solve(EIGENVALUE, "SCS", time_limit=0.3).outcome == Outcome.SOLVED
    for side in (CvxpyProgram, CvxpyDual):
        monkeypatch.setattr(side, "__init__", pytest.fail)
    many = least_eigenvalues(*[symmetric(2)] * 300)
    assert solve(many, "CLARABEL", presolve=False, time_limit=0.3).outcome == Outcome.STOPPED


def test_a_time_limit_joins_the_users_own_options():
    options = external._with_default({"outer": {"a": 1}, "b": 2}, ("outer", "seconds"), 5.0)
    assert options == {"outer": {"a": 1, "seconds": 5.0}, "b": 2}
