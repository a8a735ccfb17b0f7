import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")


def places(constraint):
    return np.array(sorted(list(point.values()) for point in constraint.points))


@pytest.mark.parametrize(("centre", "unit", "size"), [(0, 1, 1), (10**4, 1, 10**6), (0, 10**-3, 10**-6)])
def test_the_minimizers_in_any_units(centre, unit, size):
    gamma, u = cp.Variable(), (x - centre) / sp.Rational(str(unit))
    constraint = tm.SOS().contains(size * ((u**2 - 1) ** 2 + (y - u) ** 2 + 3 - tm.symbol(gamma)), level=3)
    assert constraint.points == []
    cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=tm.TSDPSolver())
    assert (places(constraint) - [centre, 0]) / [unit, 1] == pytest.approx(
        np.array([[-1, -1], [1, 1]]), abs=1e-4
    )


def test_the_points_where_a_best_fit_touches_its_band():
    """The best quadratic fit to x³ on [-1, 1] leaves T₃/4, which is greatest at -1/2 and 1."""
    p, error = tm.unknown_polynomial([x], 2), cp.Variable()
    band = [tm.SOS().contains(tm.symbol(error) + s * (x**3 - p), on=[x**2 <= 1], level=3) for s in (-1, 1)]
    cp.Problem(cp.Minimize(error), band).solve(solver=tm.TSDPSolver())
    assert places(band[0]).ravel() == pytest.approx([-0.5, 1], abs=1e-4)
    assert places(band[1]).ravel() == pytest.approx([-1, 0.5], abs=1e-4)


def test_a_constraint_with_room_touches_nowhere():
    gamma = cp.Variable()
    constraint = tm.SOS().contains(x**2 + 1 - tm.symbol(gamma))
    cp.Problem(cp.Maximize(gamma), [constraint, gamma <= 0]).solve(solver=tm.TSDPSolver())
    assert constraint.points == []


def test_a_relaxation_that_is_not_tight_gives_no_false_point():
    gamma, on = cp.Variable(), [x >= 0, y >= 0, x + y <= 1, x**2 + y**2 <= 4]
    constraint = tm.SOS().contains(x * y - tm.symbol(gamma), on=on, level=1)
    cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=tm.TSDPSolver())
    assert gamma.value < -0.1 and constraint.points == []
