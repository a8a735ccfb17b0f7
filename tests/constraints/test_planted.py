"""Programs with a planted witness, which no status may contradict."""

import warnings

import cvxpy as cp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tsdp_model as tm

x, y = sp.symbols("x y")
SOS = tm.SOS()
SMALL = st.integers(-3, 3)
few = settings(max_examples=8, deadline=None, derandomize=True)


def solved(objective, constraints):
    problem = cp.Problem(objective, constraints)
    with warnings.catch_warnings(action="ignore"):
        try:
            problem.solve(solver=tm.TSDPSolver(time_limit=1.5))
        except cp.SolverError:
            return None, None
    return problem.status, problem.value


@few
@given(st.tuples(SMALL, SMALL, SMALL), st.integers(3, 300), st.booleans())
def test_a_negative_point_far_along_a_curve(weights, t, is_bounded):
    a, b, c = weights
    curve = x**3 - y**2 + a * x * y + b * x + c * y
    point = {x: t**2, y: t**3}
    p = (curve - curve.subs(point) * x / t**2) ** 2 + 1 - 2 * x / t**2
    assert p.subs(point) == -1
    constraint = SOS.contains(p, on=[x**2 + y**2 <= 4 * t**6] if is_bounded else [])
    assert solved(cp.Minimize(0), [constraint])[0] not in ("optimal", "unbounded")


@few
@given(st.tuples(SMALL, SMALL, SMALL), st.sampled_from([3, 27, 400, 10**4]), st.sampled_from([2, 3]))
@pytest.mark.parametrize("route", ["polynomial", "measure"])
def test_an_equilibrium_refutes_a_bound_on_a_mean(route, weights, far, level):
    a, b, c = weights
    # Both the origin and (far, far) are at rest.
    field = [y - x + a * (x**2 - x * y) / far, x - y * x / far + b * (x - y) + c * (y**2 - x * y) / far]
    if route == "polynomial":
        U, V = cp.Variable(), tm.unknown_polynomial([x, y], 2 * level - 1)
        p = tm.symbol(U) - x - tm.lie_derivative(V, field, [x, y])
        status, value = solved(cp.Minimize(U), [SOS.contains(p)])
        assert status != "unbounded"
    else:
        mu = tm.Measure([x, y], level)
        rates = [tm.lie_derivative(v, field, [x, y]) for v in SOS.basis([x, y], 2 * level - 1)[1:]]
        known = [*mu.constraints, mu.integral(1) == 1, mu.integral(rates) == 0]
        status, value = solved(cp.Maximize(mu.integral(x)), known)
        assert status != "infeasible"
    assert status != "optimal" or value >= far * (1 - 2e-6)


@settings(few, max_examples=20)
@given(st.integers(0, 12), st.integers(1, 9), st.sampled_from([SOS, tm.SDSOS(), tm.BlockCirculantSOS(1)]))
def test_a_large_feasible_point(digits, leading, cone):
    # x² - 2√size·x + t is a square from t = size on, and s = t/size is then 1.
    size, t, s = leading * 10.0**digits, cp.Variable(), cp.Variable()
    p = x**2 - 2 * size**0.5 * x + tm.symbol(t)
    status, value = solved(cp.Minimize(s), [cone.contains(p), t == size * s])
    assert status not in ("infeasible", "unbounded")
    assert status != "optimal" or value == pytest.approx(1, rel=2e-5)
