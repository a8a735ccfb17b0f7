"""Other solvers get a well scaled program, and what they show of their answers is checked."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")


def tail(mean, deviation, level):
    """The largest P(x ≥ mean + 2·deviation), which is 1/5 by Cantelli's inequality."""
    above, rest = tm.Measure([x], level, on=[x >= mean + 2 * deviation]), tm.Measure([x], level)
    known = above.integral([1, x, x**2]) + rest.integral([1, x, x**2]) == [1, mean, mean**2 + deviation**2]
    return cp.Problem(cp.Maximize(above.integral(1)), [*above.constraints, *rest.constraints, known]), rest


@pytest.mark.parametrize("solver", [None, "CLARABEL", tm.TSDPSolver()], ids=str)
@pytest.mark.parametrize("level", [1, 2])
def test_measures_take_their_units_from_what_their_integrals_equal(solver, level):
    problem, _ = tail(100, 15, level)
    assert problem.solve(solver=solver) == pytest.approx(0.2, abs=1e-3)
    assert problem.status == "optimal"


def test_atoms_and_later_integrals_are_in_the_users_units():
    problem, rest = tail(100, 15, 1)
    problem.solve(solver=tm.TSDPSolver())
    ((weight, point),) = rest.atoms()
    assert (weight, point[x]) == pytest.approx((0.8, 92.5), rel=1e-3)
    assert (1 + rest.integral(x) + rest.integral(x**2)).value == pytest.approx(1 + 74 + 74 * 92.5, rel=1e-3)


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_copy_settles_its_own_units(twin):
    assert twin(tail(100, 15, 2)[0]).solve(solver="CLARABEL") == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
@pytest.mark.parametrize("start", [0, 100])
def test_the_units_follow_a_set_that_moves(solver, start):
    centre, gamma = cp.Parameter(value=start), cp.Variable()
    constraint = tm.SOS().contains(x**3 - 3 * x - tm.symbol(gamma), on=[(x - tm.symbol(centre)) ** 2 <= 1])
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    for centre.value, least, place in ((0, -2, 1), (100, 970002, 99), (-50, -132498, -51), (3, 2, 2)):
        assert problem.solve(solver=solver) == pytest.approx(least, rel=1e-4)
        assert constraint.moments[x] == pytest.approx(place, rel=1e-2)
        assert constraint.certificate.bound > -1e-3 * abs(least)


def test_moments_of_no_measure_are_refused():
    mu = tm.Measure([x], 1)
    (constraint,) = mu.constraints
    constraint.moments.value = np.array([1, 1, 0.5])
    with pytest.raises(cp.SolverError, match=r"no measure on its set has these moments.*TSDPSolver"):
        constraint.save_dual_value(np.array([1.0, 0, 1]))


@pytest.mark.parametrize("moments", [np.array([1.0, 0, 1]), None], ids=["optimum", "ray"])
def test_a_dual_polynomial_that_is_negative_is_refused(moments):
    (constraint,) = tm.Measure([x], 1).constraints
    constraint.moments.value = moments
    constraint.save_dual_value(np.array([1.0, -2, 1]))
    with pytest.raises(cp.SolverError, match=r"negative somewhere.*TSDPSolver"):
        constraint.save_dual_value(np.array([1.0, -3, 1]))


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_true_claims_pass(solver):
    mu = tm.Measure([x], 2, on=[x**2 <= 4])
    for second, status in ((0.5, "infeasible"), (1.5, "optimal")):
        known = [*mu.constraints, mu.integral([1, x, x**2]) == [1, 1, second]]
        problem = cp.Problem(cp.Minimize(mu.integral(x**3)), known)
        problem.solve(solver=solver)
        assert problem.status == status
