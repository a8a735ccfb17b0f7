"""Parameters in a `POP`. A linear function on a disc has a closed form."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")


def on_a_disc():
    slopes, radius = cp.Parameter(2), cp.Parameter()
    a, b = tm.symbol(slopes)
    return tm.POP(tm.Maximize(a * x + b * y), [x**2 + y**2 <= tm.symbol(radius) ** 2]), slopes, radius


def test_each_solve_reads_the_present_values():
    pop, slopes, radius = on_a_disc()
    relaxation = pop.relax(1)
    assert pop.variables == (x, y)
    for slopes.value, radius.value in ([3, 4], 1), ([0, -2], 1), ([1e-3, 1e-3], 1e4):
        for result in pop.solve(), relaxation.solve():
            assert result.status == "optimal" and set(result.points[0]) == {x, y}
            assert result.value == pytest.approx(np.hypot(*slopes.value) * radius.value, rel=1e-5)


def test_a_result_keeps_the_values_that_it_was_solved_at():
    pop, slopes, radius = on_a_disc()
    slopes.value, radius.value = [3, 4], 1
    result = pop.solve()
    radius.value = 2
    assert pop.solve().value == pytest.approx(10)
    proof = result.exact()
    assert proof.verify() and 5 <= proof.bound < 5.001


def test_the_last_point_is_a_start():
    """Both wells are equally deep at the second value, and a callback ends the search at its first point."""
    tilt = cp.Parameter()
    pop = tm.POP(tm.Minimize((x**2 - 1) ** 2 - tm.symbol(tilt) * x))
    for side in 1, -1:
        tilt.value = side
        pop.solve()
        tilt.value = 0
        first = pop.solve(callback=lambda so_far: bool(so_far.points))
        assert first.points[0][x] == pytest.approx(side, abs=1e-3)


def test_a_parameter_inside_terms_unions_and_matrices():
    p = cp.Parameter()
    c = tm.symbol(p)
    cases = [
        (tm.POP(tm.Minimize(sp.sin(x + c) + sp.cos(x))), lambda v: -np.sqrt(2 + 2 * np.sin(v))),
        (tm.POP(tm.Minimize(x**2), [sp.Or(x >= c, x <= -1)]), lambda v: min(v, 1) ** 2),
        (tm.POP(tm.Minimize(x), [tm.psd([[c, x], [x, 1]])]), lambda v: -np.sqrt(v)),
    ]
    for p.value in 0.5, 2.0:
        for pop, minimum in cases:
            assert pop.solve().bound == pytest.approx(minimum(p.value), abs=1e-4)


def test_a_constraint_on_parameters_alone():
    p = cp.Parameter()
    pop = tm.POP(tm.Minimize(x**2), [tm.symbol(p) > 1])
    statuses = [pop.solve().status for p.value in (2, 1, 0)]
    assert statuses == ["optimal", "optimal", "infeasible"]


def test_a_parameter_beside_operators():
    a, p = sp.Symbol("a", commutative=False), cp.Parameter()
    pop = tm.POP(tm.Maximize(tm.symbol(p) * a), [sp.Eq(a**2, 1)])
    assert [pop.solve().bound for p.value in (2, -3)] == pytest.approx([2, 3], abs=1e-5)


def test_a_parameter_needs_a_value():
    pop, *_ = on_a_disc()
    with pytest.raises(ValueError, match=r"set its \.value"):
        pop.solve()
    with pytest.warns(RuntimeWarning, match="has no value"):
        assert tm.solve_all([pop])[0].status == "unknown"


def test_a_copy_has_its_own_parameters():
    pop, slopes, radius = on_a_disc()
    slopes.value, radius.value = [3, 4], 1
    relaxation, own = pickle.loads(pickle.dumps((pop.relax(1), radius)))
    own.value = 2
    assert (relaxation.solve().bound, pop.solve().bound) == pytest.approx((10, 5), abs=1e-4)


def outside_a_disc():
    target = cp.Parameter(2)
    a, b = tm.symbol(target)
    return tm.POP(tm.Minimize((x - a) ** 2 + (y - b) ** 2), [x**2 + y**2 >= 1]), target


def test_a_further_solve_is_certified_by_the_last_points_multipliers():
    pop, target = outside_a_disc()
    target.value = [0.5, 0]
    pop.solve()
    for target.value in [0.5, 0.1], [0.3, 0.4], [3, 4]:
        result = pop.solve()
        least = max(1 - np.hypot(*target.value), 0) ** 2
        assert [attempt.description for attempt in result.attempts] == [
            "level 1, from the start's multipliers"
        ]
        assert result.status == "optimal" and least - 1e-6 < result.bound <= least
        assert result.moments[x] == pytest.approx(result.points[0][x]) and result.exact().verify()


def test_a_last_point_that_is_now_a_local_minimum_is_not_certified():
    tilt = cp.Parameter(value=0.1)
    pop = tm.POP(tm.Minimize(-(x**2) - tm.symbol(tilt) * x), [x >= -1, x <= 1])
    assert pop.solve().points[0][x] == pytest.approx(1)
    tilt.value = -0.1
    result = pop.solve()
    assert result.points[0][x] == pytest.approx(-1) and result.bound == pytest.approx(-1.1, abs=1e-4)


def test_the_units_follow_a_parameter_that_moves_far():
    centre = cp.Parameter()
    u = x - tm.symbol(centre)
    pop = tm.POP(tm.Minimize(u**4 - 2 * u**2), [u**2 <= 4])
    relaxation = pop.relax(2)
    for centre.value in 1000, 1000.1, 0, -1e6:
        for result in pop.solve(), relaxation.solve():
            assert result.status == "optimal" and result.bound == pytest.approx(-1, abs=1e-4)


def test_a_problem_prints_before_its_parameters_have_values():
    slope = cp.Parameter(name="slope")
    pop = tm.POP(tm.Minimize(tm.symbol(slope) * x), [x**2 <= 1])
    assert "x*slope" in repr(pop) and "slope" in pop._repr_latex_()


def test_an_infinite_parameter_is_named():
    limit = cp.Parameter(name="limit", value=np.inf)
    with pytest.raises(ValueError, match="limit is oo"):
        tm.POP(tm.Minimize(x**2), [x <= tm.symbol(limit)]).solve()
