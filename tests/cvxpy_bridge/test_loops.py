"""What TSDPSolver keeps between solves never changes an answer."""

import copy
import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.constraints import rescaling
from tsdp_model.cvxpy_bridge import assembly
from tsdp_model.solvers import driver

pytestmark = pytest.mark.filterwarnings("error")
x, y = sp.symbols("x y")
SOS, SOLVER = tm.SOS(), tm.TSDPSolver()


@pytest.fixture
def laid_out(monkeypatch):
    """One entry for each standard form that was laid out from nothing."""
    calls, build = [], assembly.standard_form
    monkeypatch.setattr(assembly, "standard_form", lambda *data: calls.append(1) or build(*data))
    return calls


def slope_on_a_disc():
    """max w·γ with a·x + b·y ≥ k·γ where x² + y² ≤ r. Its parameter is (a, b, r, k, w)."""
    gamma, given = cp.Variable(name="gamma"), cp.Parameter(5, name="given")
    a, b, r, k, _ = tm.symbol(given)
    constraint = SOS.contains(a * x + b * y - k * tm.symbol(gamma), on=[x**2 + y**2 <= r])
    return cp.Problem(cp.Maximize(given[4] * gamma), [constraint])


def require_the_slope(problem, values, solver=SOLVER):
    a, b, r, k, w = problem.param_dict["given"].value = values
    assert problem.solve(solver=solver) == pytest.approx(-w * np.hypot(a, b) * r**0.5 / k, rel=1e-6, abs=1e-7)
    assert problem.status == "optimal"


def test_new_numbers_in_the_same_pattern_need_no_new_form(laid_out):
    problem = slope_on_a_disc()
    for values in np.random.default_rng(0).uniform(0.5, 2, (6, 5)):
        require_the_slope(problem, values)
    assert len(laid_out) == 1


def test_the_digits_do_not_depend_on_earlier_solves():
    used, rng = slope_on_a_disc(), np.random.default_rng(1)
    for values in rng.uniform(0.1, 5, (4, 5)):
        fresh = slope_on_a_disc()
        for problem in (used, fresh):
            require_the_slope(problem, values)
        assert used.value == fresh.value


@pytest.mark.parametrize("place", range(5))
def test_a_parameter_may_jump_by_a_million_and_back(place):
    problem = slope_on_a_disc()
    for factor in (1, 1e6, 1, 1e-6, 2):
        require_the_slope(problem, np.where(np.arange(5) == place, factor, 1.0))


def test_a_parameter_that_becomes_zero_changes_the_pattern():
    gamma, given = cp.Variable(), cp.Parameter(2)
    a, _ = tm.symbol(given)
    constraint = SOS.contains(x**2 + 1 - a * tm.symbol(gamma))
    problem = cp.Problem(cp.Maximize(gamma), [constraint, given[1] * gamma <= 3])
    for given.value, best in (([0, 1], 3), ([1, 0], 1), ([0, 0], np.inf), ([0.1, 1], 3), ([0.5, 1], 2)):
        assert problem.solve(solver=SOLVER) == pytest.approx(best, abs=1e-6)


def test_a_hermitian_cone_that_a_parameter_shifts_or_weighs_is_honoured():
    H, given = cp.Variable((2, 2), hermitian=True), cp.Parameter(3)
    constraints = [H >> given[0] * np.eye(2), given[1] * cp.imag(H[0, 1]) == 1]
    problem = cp.Problem(cp.Minimize(given[2] * cp.real(cp.trace(H))), constraints)
    for given.value in ([0, 1, 1], [0, 2, 1], [0, 2, 3], [1, 2, 1], [0, 4, 1]):
        shift, slope, weight = given.value
        assert problem.solve(solver=SOLVER) == pytest.approx(2 * weight * (shift + 1 / slope), abs=1e-6)


def test_a_matrix_inequality_with_parameters_in_every_place(laid_out):
    t, C, D, w = cp.Variable(), cp.Parameter((4, 4), symmetric=True), cp.Parameter(4), cp.Parameter()
    problem, rng = cp.Problem(cp.Maximize(w * t), [C >> cp.diag(D * t)]), np.random.default_rng(0)
    for _ in range(4):
        noise, D.value, w.value = rng.standard_normal((4, 4)), rng.uniform(1, 9, 4), rng.uniform(1, 9)
        C.value = noise + noise.T
        least = np.linalg.eigvalsh(C.value / np.sqrt(np.outer(D.value, D.value)))[0]
        assert problem.solve(solver=SOLVER) == pytest.approx(w.value * least, rel=1e-6)
    assert len(laid_out) == 1


def test_a_bound_may_become_infinite_and_come_back():
    v, bound = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(v), [v <= bound, v <= 5])
    for bound.value, best in ((1, 1), (np.inf, 5), (2, 2), (-np.inf, -np.inf), (3, 3)):
        assert problem.solve(solver=SOLVER) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_copy_of_a_solved_problem_goes_its_own_way(clone):
    problem = slope_on_a_disc()
    require_the_slope(problem, [3, 4, 1, 1, 1])
    twin = clone(problem)
    require_the_slope(twin, [5, 12, 2, 1, 1])
    assert problem.constraints[0].moments[x] == pytest.approx(-3 / 5, abs=1e-4)
    require_the_slope(problem, [1, 0, 1, 2, 1])
    assert twin.constraints[0].moments[x] == pytest.approx(-(2**0.5) * 5 / 13, abs=1e-4)


def test_two_problems_share_a_constraint_and_change_solvers():
    first = slope_on_a_disc()
    (constraint,), gamma = first.constraints, first.var_dict["gamma"]
    second = cp.Problem(cp.Maximize(gamma), [cp.Variable(2) >= gamma, constraint])
    for k, solver in enumerate([SOLVER, SOLVER, cp.CLARABEL, SOLVER, tm.TSDPSolver(tolerance=1e-9)], 1):
        for problem, b in ((first, 1), (second, -2)):
            require_the_slope(problem, [k, b, 1, 1, 1], solver)
            assert constraint.moments[y] == pytest.approx(-b / np.hypot(k, b), abs=1e-3)
            assert -1e-6 <= constraint.certificate.bound <= 0


def test_parameters_that_cvxpy_evaluates_before_it_compiles():
    problem = slope_on_a_disc()
    for problem.param_dict["given"].value, best in (([3, 4, 1, 1, 1], -5), ([0, 1, 4, 1, 1], -2)):
        assert problem.solve(solver=SOLVER, ignore_dpp=True) == pytest.approx(best, abs=1e-6)


def test_a_set_with_parameters_keeps_its_gram_blocks(monkeypatch):
    forms, build = [], assembly.standard_form
    monkeypatch.setattr(assembly, "standard_form", lambda data: forms.append(build(data)) or forms[-1])
    require_the_slope(slope_on_a_disc(), [3, 4, 1, 1, 1])
    assert forms[0].program.rows == 6  # the monomials of a quadratic, and nothing for the cones


@pytest.mark.parametrize(("cone", "count"), [(tm.SDSOS(), 2), (SOS, 4)], ids=repr)
def test_a_small_model_is_left_to_clarabel(cone, count, monkeypatch):
    monkeypatch.setattr(driver, "interior_point", None)
    gamma, f = cp.Variable(), sum(v**4 + v**2 - 6 * v for v in sp.symbols(f"v:{count}"))
    problem = cp.Problem(cp.Maximize(gamma), [cone.contains(f - tm.symbol(gamma))])
    # v⁴ + v² - 6v + 4 = (v² - 1)² + 3(v - 1)², and both are squares of binomials.
    assert problem.solve(solver=SOLVER) == pytest.approx(-4 * count, abs=1e-5)


def test_a_rescaled_answer_does_not_outlive_its_parameters():
    gamma, given = cp.Variable(), cp.Parameter(2, value=[0, 1])
    centre, least = tm.symbol(given)
    constraint = SOS.contains((x - centre) ** 4 + least - tm.symbol(gamma))
    given.value = [1e4, 1]
    assert cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=SOLVER) == pytest.approx(1, abs=1e-5)
    assert constraint.violation() < 1e-5
    given.value = [1e4, -1]
    assert constraint.certificate.bound <= -1.99 and constraint.violation() == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("on_disc", [False, True])
def test_a_small_negative_value_is_seen_after_the_parameters_have_moved_it_far(on_disc):
    given = cp.Parameter(2, value=[0, 1])
    centre, least = tm.symbol(given)
    constraint = SOS.contains((x - centre) ** 2 + least, on=[(x - centre) ** 2 <= 1] if on_disc else [])
    problem = cp.Problem(cp.Minimize(0), [constraint])
    for given.value in map(list, itertools.product((1e4, 1e7, -1e9), (1, -0.01, -1))):
        problem.solve(solver=SOLVER)
        assert problem.status == ("optimal" if given.value[1] > 0 else "infeasible")
        assert given.value[1] < 0 or constraint.certificate.bound > -1e-6


def far_disc():
    """Whether 1 ≥ (x - c)² where (x - c)² ≤ r, which holds for r ≤ 1. Its parameter is (c, r)."""
    given = cp.Parameter(2)
    c, r = tm.symbol(given)
    return cp.Problem(cp.Minimize(0), [SOS.contains(1 - (x - c) ** 2, on=[(x - c) ** 2 <= r])]), given


def test_a_clear_infeasibility_is_not_solved_again_in_other_units(monkeypatch):
    monkeypatch.setattr(rescaling, "other_units", pytest.fail)
    problem, given = far_disc()
    for given.value in ([0, 2], [0.5, 0.9], [0, 1.001], [0.25, 9]):
        problem.solve(solver=SOLVER)
        assert problem.status == ("optimal" if given.value[1] < 1 else "infeasible")


@pytest.mark.parametrize("centre", [1e3, 1e6, 1e9])
def test_infeasibility_that_rounding_could_explain_is_still_doubted(centre):
    problem, given = far_disc()
    for given.value in ([0, 2], [centre, 0.5], [centre, 2], [0, 0.5]):
        problem.solve(solver=SOLVER)
        assert problem.status == ("optimal" if given.value[1] < 1 else "infeasible")


@pytest.mark.parametrize("gain", [101, 150, 200])
def test_a_direction_that_only_holds_in_poor_units_is_not_called_unbounded(gain):
    # The multiplier's factor vanishes at x² = 1/gain, where x¹⁰ is too small for a solver to see.
    rho, multiplier = cp.Variable(), tm.unknown_polynomial([x], 8)
    constraint = SOS.contains(x**10 * (x**2 - tm.symbol(rho)) + multiplier * 2 * x * (gain * x**3 - x))
    assert cp.Problem(cp.Maximize(rho), [constraint]).solve(solver=SOLVER) == pytest.approx(
        1 / gain, rel=1e-4
    )
