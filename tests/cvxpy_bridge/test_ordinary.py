"""The part of a problem that is no polynomial is checked too. The values are closed forms."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x = sp.Symbol("x")
SOS, OURS = tm.SOS(), tm.TSDPSolver()
ROUTES = pytest.mark.parametrize("solver", [OURS, None, "CLARABEL"], ids=str)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def solved(objective, constraints, solver=OURS):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver=solver)
    return problem


def optimum(objective, constraints, solver=OURS):
    problem = solved(objective, constraints, solver)
    assert problem.status == "optimal"
    return problem.value


def at_most(bound, t):
    return SOS.contains(x**2 + bound - tm.symbol(t))


def probability(level=1, on=(x**2 <= 1,)):
    mu = tm.Measure([x], level, on=list(on))
    return mu, [*mu.constraints, mu.integral(1) == 1]


def steep(t, gamma):
    """γ ≤ 100t - 10¹², from x = 100."""
    return SOS.contains(tm.symbol(t) * x - x**6 - tm.symbol(gamma), on=[x >= 0, x <= 100])


@ROUTES
def test_a_large_polynomial_does_not_hide_a_contradiction(solver):
    t, gamma = cp.Variable(), cp.Variable()
    assert solved(cp.Maximize(gamma), [steep(t, gamma), t <= 1, t >= 2], solver).status == "infeasible"


@pytest.mark.parametrize("solver", [OURS, "CLARABEL"], ids=str)
def test_bounds_hold_at_the_returned_point_beside_a_large_polynomial(solver):
    t, gamma = cp.Variable(), cp.Variable()
    value = optimum(cp.Maximize(gamma), [steep(t, gamma), t >= 1, t <= 2], solver)
    assert value == pytest.approx(-1e12, rel=1e-3)
    assert 1 - 1e-3 <= t.value <= 2 + 2e-3


@ROUTES
@pytest.mark.parametrize("size", [1e-4, 1e-5])
def test_a_small_square_beside_a_cone(size, solver):
    t, u = cp.Variable(), cp.Variable()
    constraints = [at_most(10, t), cp.square(u) <= size**2, t <= u / size]
    assert optimum(cp.Maximize(t), constraints, solver) == pytest.approx(1, rel=1e-3)


@pytest.mark.slow
def test_a_small_square_beside_a_large_matrix():
    t, u, X = cp.Variable(), cp.Variable(), cp.Variable((80, 80), PSD=True)
    constraints = [cp.diag(X) == 1, t <= 10, cp.square(u) <= 1e-10, t <= 1e5 * u]
    assert optimum(cp.Maximize(t + cp.sum(X) / X.size), constraints) == pytest.approx(2, rel=1e-5)


def test_the_dual_of_a_variable_beside_a_measure():
    (mu, known), t = probability(), cp.Variable(nonneg=True)
    assert solved(cp.Minimize(mu.integral(10**4 * x) - t / 1e4), known).status == "unbounded"
    assert -1 - 1e-5 <= optimum(cp.Minimize(mu.integral(x) + cp.square(t / 1e9 - 1)), known) <= -1


def test_small_entries_of_curved_cones():
    t, u = cp.Variable(), cp.Variable()
    power = [t <= 10, cp.power(u, 4, approx=False) <= 1e-16, t <= 1e4 * u]
    assert optimum(cp.Maximize(t), power) == pytest.approx(1, rel=1e-5)
    exponential = [t <= 1, cp.exp(u) <= 1e-10, u >= np.log(1e-10) + t]
    assert optimum(cp.Maximize(t), exponential) == pytest.approx(0, abs=1e-5)
    assert solved(cp.Minimize(t), [cp.log(t) >= -20, t <= np.exp(-21)]).status == "infeasible"


def test_duals_are_in_the_users_units_after_other_units():
    t, u = cp.Variable(), cp.Variable()
    small, link = cp.exp(u) <= 1e-10, u >= np.log(1e-10) + t
    optimum(cp.Maximize(t), [t <= 1, small, link])
    # The value is log(bound) + a constant.
    assert (small.dual_value, link.dual_value) == pytest.approx((1e10, 1), rel=1e-3)


@ROUTES
def test_a_logarithm_that_grows_without_a_ray_has_no_optimum(solver):
    t, gamma = cp.Variable(), cp.Variable()
    objective = cp.Maximize(gamma + cp.log(t))
    assert solved(objective, [at_most(10**5, gamma)], solver).status != "optimal"
    assert solved(objective, [gamma <= 1e6]).status != "optimal"


@pytest.mark.parametrize("solver", [OURS, None], ids=str)
def test_small_bounds_that_contradict_each_other_beside_a_cone(solver):
    t, gamma = cp.Variable(), cp.Variable()
    assert (
        solved(cp.Maximize(gamma), [at_most(1, gamma), t >= 2e-5, t <= 1e-5], solver).status == "infeasible"
    )


@ROUTES
def test_small_costs_beside_a_cone(solver):
    t, gamma = cp.Variable(), cp.Variable()
    cone = SOS.contains(x**4 - 2 * x**2 + 1 - tm.symbol(gamma))
    value = optimum(cp.Maximize(gamma + t / 1e7), [cone, t >= 0, t <= 1e7], solver)
    assert value == pytest.approx(1, rel=1e-3)
    assert solved(cp.Maximize(gamma + t / 1e10), [cone, t >= 0], solver).status == "unbounded"
    value = optimum(cp.Maximize(gamma + 1e4 * cp.entr(t)), [cone, t <= 1e-4], solver)
    assert value == pytest.approx(np.log(1e4), rel=1e-3)


@ROUTES
@pytest.mark.filterwarnings("ignore:invalid value")
def test_an_optimum_on_the_edge_of_an_atoms_domain_has_a_finite_value(solver):
    v, gamma = cp.Variable(3), cp.Variable()
    objective = cp.Maximize(gamma + cp.sum(cp.entr(v)) - cp.power(1 - v[1] - v[2], 1.5))
    value = optimum(objective, [at_most(1, gamma), cp.sum(v) == 1, v[0] == 0], solver)
    assert value == pytest.approx(1 + np.log(2), rel=1e-3)


def test_a_measures_value_is_on_the_safe_side_under_an_atom():
    mu, known = probability(2, [x >= 1000, x <= 2000])
    assert 1e6 - 10 <= optimum(cp.Minimize(cp.square(mu.integral(x))), known) <= 1e6
    mu, known = probability(1, [x >= 0, x <= 10**4])
    assert 0 <= optimum(cp.Maximize(cp.log(mu.integral(x))), known) - np.log(1e4) <= 1e-4
    mu, known = probability()
    assert -1e-5 <= optimum(cp.Minimize(cp.abs(mu.integral(x) - 0.3)), known) <= 0


@pytest.mark.parametrize("seed", range(3))
def test_zeros_at_the_optimum_keep_its_status_and_their_signs(seed):
    cost, v, gamma = np.random.default_rng(seed).normal(size=8), cp.Variable(8), cp.Variable()
    mu, known = probability()
    for objective, constraints, least in (
        (cost @ v, [v >= 0, cp.sum(v) == 1], cost.min()),
        (cp.sum_squares(v - cost), [v >= 0], np.square(np.minimum(cost, 0)).sum()),
        (cost @ v, [v >= 0, cp.sum_squares(v) <= 1], -np.linalg.norm(np.minimum(cost, 0))),
        (20 * cost @ v - cp.sum(cp.entr(v)), [cp.sum(v) == 1], -np.log(np.exp(-20 * cost).sum())),
    ):
        for other, own in ((-gamma, [at_most(1, gamma)]), (mu.integral(x), known), (-1, [])):
            value = optimum(cp.Minimize(objective + other), constraints + own)
            assert value == pytest.approx(least - 1, rel=1e-5, abs=1e-5)
            assert v.value.min() >= 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("floor", [-1e9, -1e12, -1e13])
def test_an_objective_that_leads_far_out_hides_no_conflict(floor):
    t = cp.Variable(2)
    assert solved(cp.Minimize(t[1]), [t <= 1, t[0] >= 2, t >= floor]).status == "infeasible"
