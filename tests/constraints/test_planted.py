"""Programs with a planted witness, which no status may contradict."""

import warnings
from functools import partial

import cvxpy as cp
import pytest
import scs
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tsdp_model as tm

x, y = sp.symbols("x y")
SOS = tm.SOS()
SMALL = st.integers(-3, 3)
few = settings(max_examples=8, deadline=None, derandomize=True)
every_solver = pytest.mark.parametrize("solver", [tm.TSDPSolver(time_limit=1.5), None, "CLARABEL"], ids=str)


@pytest.fixture(autouse=True, scope="module")
def short_solves():
    """SCS would spend seconds on an answer that it then calls inaccurate."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scs, "solve", partial(scs.solve, max_iters=2500))
        yield


def solved(objective, constraints, solver):
    problem = cp.Problem(objective, constraints)
    with warnings.catch_warnings(action="ignore"):
        try:
            problem.solve(solver=solver)
        except cp.SolverError as error:
            assert "TSDP" in str(error)
            return None, None
    return problem.status, problem.value


def accuracy(solver, ours):
    return ours if isinstance(solver, tm.TSDPSolver) else 1e-3


@every_solver
@few
@given(st.tuples(SMALL, SMALL, SMALL), st.integers(3, 300), st.booleans())
def test_a_negative_point_far_along_a_curve(solver, weights, t, is_bounded):
    a, b, c = weights
    curve = x**3 - y**2 + a * x * y + b * x + c * y
    point = {x: t**2, y: t**3}
    p = (curve - curve.subs(point) * x / t**2) ** 2 + 1 - 2 * x / t**2
    assert p.subs(point) == -1
    constraint = SOS.contains(p, on=[x**2 + y**2 <= 4 * t**6] if is_bounded else [])
    assert solved(cp.Minimize(0), [constraint], solver)[0] not in ("optimal", "unbounded")


@every_solver
@few
@given(st.tuples(SMALL, SMALL, SMALL), st.sampled_from([3, 27, 400, 10**4]), st.sampled_from([2, 3]))
@pytest.mark.parametrize("route", ["polynomial", "measure"])
@pytest.mark.slow
def test_an_equilibrium_refutes_a_bound_on_a_mean(solver, route, weights, far, level):
    a, b, c = weights
    # Both the origin and (far, far) are at rest.
    field = [y - x + a * (x**2 - x * y) / far, x - y * x / far + b * (x - y) + c * (y**2 - x * y) / far]
    if route == "polynomial":
        U, V = cp.Variable(), tm.unknown_polynomial([x, y], 2 * level - 1)
        p = tm.symbol(U) - x - tm.lie_derivative(V, field, [x, y])
        status, value = solved(cp.Minimize(U), [SOS.contains(p)], solver)
        assert status != "unbounded"
    else:
        mu = tm.Measure([x, y], level)
        rates = [tm.lie_derivative(v, field, [x, y]) for v in SOS.basis([x, y], 2 * level - 1)[1:]]
        known = [*mu.constraints, mu.integral(1) == 1, mu.integral(rates) == 0]
        status, value = solved(cp.Maximize(mu.integral(x)), known, solver)
        assert status != "infeasible"
    assert status != "optimal" or value >= far * (1 - accuracy(solver, 2e-6))


@every_solver
@settings(few, max_examples=20)
@given(st.integers(0, 12), st.integers(1, 9), st.sampled_from([SOS, tm.SDSOS(), tm.BlockCirculantSOS(1)]))
def test_a_large_feasible_point(solver, digits, leading, cone):
    # x² - 2√size·x + t is a square from t = size on, and s = t/size is then 1.
    size, t, s = leading * 10.0**digits, cp.Variable(), cp.Variable()
    p = x**2 - 2 * size**0.5 * x + tm.symbol(t)
    status, value = solved(cp.Minimize(s), [cone.contains(p), t == size * s], solver)
    assert status not in ("infeasible", "unbounded")
    assert status != "optimal" or value == pytest.approx(1, rel=accuracy(solver, 2e-5))


@every_solver
@few
@given(st.integers(-6, 8), st.sampled_from([0, 3, 7, 100]), st.integers(1, 3), st.booleans())
def test_two_atoms_in_odd_units(solver, digits, offset, level, is_bounded):
    # Cantelli's bound of 1/5 is met by atoms at 2 and -1/2 deviations from the mean.
    deviation = 10.0**digits
    mean = offset * deviation
    walls = [x**2 <= (1000 * deviation) ** 2] if is_bounded else []
    above, rest = tm.Measure([x], level, on=[x >= mean + 2 * deviation]), tm.Measure([x], level, on=walls)
    known = above.integral([1, x, x**2]) + rest.integral([1, x, x**2]) == [1, mean, mean**2 + deviation**2]
    constraints = [*above.constraints, *rest.constraints, known]
    status, value = solved(cp.Maximize(above.integral(1)), constraints, solver)
    assert status not in ("infeasible", "unbounded")
    assert status != "optimal" or value == pytest.approx(0.2, abs=accuracy(solver, 2e-5))
