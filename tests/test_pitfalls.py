"""Inputs that other sum-of-squares tools have got wrong. Those about cones are in constraints/."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import coordinates

x, y, z = sp.symbols("x y z")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


def assert_optimum(result, value, points):
    assert result.status == "optimal"
    assert result.bound == pytest.approx(value, abs=1e-6)
    assert result.value == pytest.approx(value, abs=1e-6)
    assert coordinates(result) == points


def test_the_least_level_is_too_low():
    pop = tm.POP(tm.Minimize(-(x**2)), [1 + x >= 0, 1 - x >= 0])
    low = pop.relax(1).solve()
    assert (low.status, low.bound) == ("no_bound", -np.inf)
    assert pop.relax(2).solve().bound == pytest.approx(-1, abs=1e-6)
    assert_optimum(pop.solve(), -1, [(-1,), (1,)])


def test_the_basis_is_not_pruned_despite_constraints():
    assert_optimum(tm.POP(tm.Maximize(1 + x), [sp.Eq(x**2, 1)]).solve(), 2, [(1,)])


@pytest.mark.parametrize("sense", [tm.Minimize, tm.Maximize])
def test_constant_and_sign_are_kept(sense):
    assert_optimum(tm.POP(sense(sense.sign * ((x - 1) ** 2 + (y - 2) ** 2))).solve(), 0, [(1, 2)])


def test_a_variable_only_in_constraints():
    assert_optimum(tm.POP(tm.Minimize(x), [x**2 + y**2 <= 1]).solve(), -1, [(-1, 0)])


@pytest.mark.parametrize(
    "equality",
    [
        sp.Eq(2 * x**2, 1),
        sp.Eq(x**2, sp.Rational(1, 2)),
        sp.Eq(2.0 * x**2, 1.0),
        sp.Eq(np.float32(2) * x**2, np.int64(1)),
        sp.Eq(sp.sqrt(2) * x**2, 1 / sp.sqrt(2)),
    ],
)
def test_number_types(equality):
    assert_optimum(tm.POP(tm.Minimize(x), [equality]).solve(), -0.7071068, [(-0.707,)])


@pytest.mark.parametrize("level", [3, 4, 5, 6])
@pytest.mark.parametrize(
    "options", [{}, {"solver": "native", "presolve": False}, {"solver": "CLARABEL", "presolve": False}]
)
def test_no_finite_bound_where_none_exists(level, options):
    result = tm.POP(tm.Minimize(MOTZKIN)).relax(level).solve(**options)
    assert result.status in ("no_bound", "unknown")
    assert result.bound == -np.inf


def test_the_search_bounds_motzkin_with_a_multiplier_and_never_by_a_level():
    pop = tm.POP(tm.Minimize(MOTZKIN))
    result, by_levels = pop.solve(), pop.solve(max_level=5)
    assert (result.status, result.bound) == ("optimal", 0)
    assert (by_levels.status, by_levels.bound) == ("no_bound", -np.inf)


def test_a_near_miss_is_not_taken_for_proof():
    result = tm.POP(tm.Minimize((x**2 - 1) ** 2 - sp.Rational(1, 10**9))).solve()
    assert result.certificate.exact().bound <= -sp.Rational(1, 10**9)


def test_rosenbrock():
    f = 100 * (y - x**2) ** 2 + (1 - x) ** 2
    assert_optimum(tm.POP(tm.Minimize(f), [x >= -2, x <= 2, y >= -2, y <= 2]).solve(), 0, [(1, 1)])
    assert_optimum(tm.POP(tm.Minimize(f)).solve(), 0, [(1, 1)])


def test_several_minimizers():
    camel = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
    assert_optimum(tm.POP(tm.Minimize(camel)).solve(), -1.0316285, [(-0.09, 0.713), (0.09, -0.713)])


@pytest.mark.parametrize("sense", [tm.Minimize, tm.Maximize])
@pytest.mark.parametrize(
    "constraints",
    [
        [x**2 + 1 <= 0],
        [sp.Eq(x + y, 1), sp.Eq(x + y, 2)],
        [x * y >= 1, x + y <= 1, x >= 0, y >= 0],
        [sp.Eq(x**2, -1)],
    ],
)
def test_an_empty_set(sense, constraints):
    result = tm.POP(sense(x), constraints).solve()
    assert (result.status, result.bound, result.points, result.value) == (
        "infeasible",
        sense.sign * np.inf,
        [],
        None,
    )


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (x, []),
        (x**3, []),
        ((x - y) ** 2 + x, []),
        (-x * y, [x >= 0, y >= 0]),
        (x, [x * y >= 1]),
        ((x - y) ** 2 + x + 10**15, []),
        ((x**2 - y) ** 2 - y / 10**6, []),
        ((x - y) ** 2 - x**2 / 10**8, []),
        (y**2 - x / 10**9, [x >= 0]),
    ],
)
def test_unbounded(f, constraints):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert result.status in ("no_bound", "unknown")
    assert result.bound == -np.inf


@pytest.mark.parametrize(
    ("f", "constraints", "optimum"),
    [
        (y**2 + x**4 / 10**16 - 2 * x**2 / 10**8, [], -1),
        ((x - 10**6) ** 2 + (y + 3) ** 2, [], 0),
        (x, [x >= 10**9], 10**9),
        (x**4 - x**2, [x >= -(10**6), x <= 10**6], -0.25),
        (10**9 * (x**2 - x), [x**2 <= 4], -(10**9) / 4),
        (x * y, [(x - 1000) ** 2 + (y - 1000) ** 2 <= 2], 999**2),
    ],
)
def test_far_and_badly_scaled_optima(f, constraints, optimum):
    pop, unit = tm.POP(tm.Minimize(f), constraints), max(1, abs(optimum))
    assert pop.relax().solve().bound <= optimum + 1e-6 * unit
    result = pop.solve()
    assert result.status == "optimal"
    assert optimum - 1e-5 * unit <= result.bound <= optimum + 1e-6 * unit


@pytest.mark.parametrize(
    ("f", "constraints", "optimum"),
    [
        (sp.pi * (x - 1000) ** 4, [x >= 999, x <= 1002], 0),
        ((x - 1000) ** 4 + sp.sqrt(2), [], 2**0.5),
        (x * y, [sp.Eq(x + 3 * y, 1), sp.Eq(sp.sqrt(2) * (x + 3 * y), sp.sqrt(2)), x**2 <= 4], -2),
        (
            -(x**2) - y**2 - z**2,
            [sp.Eq(x + y, 1 / 3), sp.Eq(z, 1 / 6), sp.Eq(x + y + z, 0.5), x >= 0, y >= 0],
            -5 / 36,
        ),
        (x**22 - x**2, [x >= -(10**15), x <= 10**15], 11**-1.1 - 11**-0.1),
        (x + y, [(x - 1000) ** 4 + (y - 1000) ** 4 <= 2], 1998),
        (x + y**2 - y, [x >= 10**15], 10**15),
    ],
)
def test_rounding_in_the_data_does_not_make_a_wrong_bound(f, constraints, optimum):
    pop, unit = tm.POP(tm.Minimize(f), constraints), max(1, abs(optimum))
    assert pop.relax().solve().bound <= optimum + 1e-6 * unit
    result = pop.solve()
    assert result.bound <= optimum + 1e-6 * unit
    assert result.status != "optimal" or result.value == pytest.approx(optimum, abs=2e-5 * unit)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_other_solvers_show_an_empty_set_and_a_missing_bound(solver):
    assert (
        tm.POP(tm.Minimize(x), [x**2 + y**2 <= 1, x + y >= 1.5]).relax().solve(solver=solver).status
        == "infeasible"
    )
    assert tm.POP(tm.Minimize(x**2 + y**2 - 3 * x * y)).relax().solve(solver=solver).status == "no_bound"


def test_a_solver_is_not_taken_at_its_word():
    # SCS can call this unscaled program solved at a value far above the optimum of 1.
    result = tm.problems.paper(3).relax(10).solve(solver="SCS", presolve=False, eps=1e-2, max_iters=25)
    assert result.bound <= 1
    assert result.status == "unknown"


def test_an_equality_written_with_two_equals_signs_is_pointed_out():
    p = tm.unknown_polynomial([x], 2)
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(p), p.subs(x, 0) == 1])
    with pytest.warns(UserWarning, match="tm.identical"):
        problem.solve(solver=tm.TSDPSolver())
    assert problem.status == cp.INFEASIBLE


def test_messages_say_why():
    with pytest.raises(ValueError, match="real=True"):
        tm.POP(tm.Minimize(sp.re((x + sp.I) ** 2)))
    with pytest.raises(ValueError, match="at least 2, since twice the level"):
        tm.POP(tm.Minimize(x**4)).relax(1)
