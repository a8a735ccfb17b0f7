"""TSDPSolver with quadratic objectives, and exponential and power cones. The values are closed forms."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.conic.curved import CurvedCone
from tsdp_model.constraints.answer import Answer
from tsdp_model.cvxpy_bridge import attempts

pytestmark = pytest.mark.filterwarnings("error")
x, y = sp.symbols("x y")
SOS = tm.SOS()
METHODS = ["auto", "interior-point"]


def optimum(objective, constraints=(), **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver=tm.TSDPSolver(**options))
    assert problem.status == "optimal"
    return problem.value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-3, 1e3, 1e5, 1e7])
def test_a_quadratic_objective_of_any_size(size, method):
    a, b = cp.Variable(), cp.Variable()
    assert optimum(cp.Minimize(a**2), [a == size], method=method) == pytest.approx(size**2, rel=1e-6)
    value = optimum(cp.Minimize(a**2 + b**2), [a >= 1, b == size * a], method=method)
    assert value == pytest.approx(size**2 + 1, rel=1e-6)


@pytest.mark.parametrize("gain", [1.1, 1.4, 1.7])
def test_an_unstable_plant_that_saturates_its_input(gain):
    states, inputs, path = cp.Variable(31), cp.Variable(30), [1.0]
    for _ in range(30):
        path.append(gain * path[-1] - 0.05)
    plant = [states[0] == 1, states[1:] == gain * states[:-1] + inputs, cp.abs(inputs) <= 0.05]
    assert optimum(cp.Minimize(cp.sum_squares(states)), plant) == pytest.approx(
        np.square(path).sum(), rel=1e-6
    )


@pytest.mark.parametrize("radius", [1, sp.Rational(1, 10), 10])
def test_the_least_ellipse_around_a_set(radius):
    Q, v = cp.Variable((2, 2), symmetric=True), sp.Matrix([x, y])
    around = SOS.contains(1 - (v.T * tm.symbol(Q) * v)[0], on=[x**4 + y**4 <= radius**4])
    expected = -np.log(2) - 4 * np.log(float(radius))
    assert optimum(cp.Maximize(cp.log_det(Q)), [around]) == pytest.approx(expected, abs=1e-5)
    assert around.certificate.bound > -1e-6 and around.moments[1] == pytest.approx(2, abs=1e-4)


def test_our_check_applies_to_what_clarabel_gives(monkeypatch):
    t = cp.Variable()
    monkeypatch.setattr(Answer, "passes", False)
    monkeypatch.setattr(Answer, "is_near", False)
    with pytest.raises(cp.SolverError, match="polynomial in SOS"):
        optimum(cp.Maximize(cp.log(t)), [SOS.contains(x**2 + tm.symbol(t) * x + 1)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cone", [SOS, tm.SDSOS(), tm.DSOS()], ids=repr)
def test_each_curved_cone_beside_each_of_ours(cone, method):
    t, others = cp.Variable(), cp.Variable(2)
    at_most_two = [cone.contains(x**2 + tm.symbol(t) * x * y + y**2)]
    for concave, best in (
        (cp.log(t), np.log(2)),
        (cp.power(t, 0.3, approx=False), 2**0.3),
        (cp.geo_mean(cp.hstack([t, others]), approx=False) - cp.norm(others - 1, 1), 2 ** (1 / 3)),
        (-cp.square(t - 5) - cp.exp(-t), -9 - np.exp(-2)),
    ):
        assert optimum(cp.Maximize(concave), at_most_two, method=method) == pytest.approx(best, abs=1e-6)


def test_other_modeling_objects_beside_a_logarithm():
    mu, square, X, t = tm.Measure([x], 1), tm.sos_polynomial([x], 2), tm.TPSDVariable(1, 3), cp.Variable()
    H = cp.Variable((2, 2), hermitian=True)
    for value, constraints in (
        (mu.integral(x), [*mu.constraints, mu.integral([1, x**2]) == [1, 4]]),
        (t, [tm.identical(square, x**2 + tm.symbol(t) * x + 1)]),
        (X.slice(1)[0, 0], [X.slice(0) == 2]),
        (t, [tm.tpsd([2 * np.eye(2), t * np.eye(2), t * np.eye(2)])]),
        (cp.imag(H[0, 1]), [H >> 0, cp.real(cp.trace(H)) == 4]),
    ):
        assert optimum(cp.Maximize(cp.log(value)), constraints) == pytest.approx(np.log(2), abs=1e-6)


def test_duals_of_the_most_entropy():
    p = cp.Variable(4)
    total = cp.sum(p) == 1
    assert optimum(cp.Maximize(cp.sum(cp.entr(p))), [total]) == pytest.approx(np.log(4), abs=1e-7)
    assert total.dual_value == pytest.approx(np.log(4) - 1, abs=1e-4)


def test_parameters_in_a_quadratic_objective_and_in_a_curved_cone():
    v, weight, bound = cp.Variable(), cp.Parameter(nonneg=True), cp.Parameter()
    problem = cp.Problem(cp.Minimize(weight * cp.square(v) - 2 * v), [cp.exp(v) <= bound])
    for weight.value, bound.value, best in ((1, 9, -1), (4, 9, -0.25), (0, np.e, -2), (1, 1, 0)):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_rays(method):
    v = cp.Variable(3)
    power = cp.PowCone3D(v[0], v[1], v[2], 0.3)
    for objective, constraints, status in (
        (cp.sum(v), [cp.exp(v) <= 1, v[0] >= 1], "infeasible"),
        (cp.sum_squares(v), [v >= 1, cp.sum(v) <= 0], "infeasible"),
        (0, [power, v[:2] <= 1, v[2] >= 2], "infeasible"),
        (cp.sum_squares(v[1:]) + v[0], [v[1] >= 1], "unbounded"),
        (v[0], [cp.exp(v[0]) <= 1], "unbounded"),
        (-v[2], [power], "unbounded"),
    ):
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver=tm.TSDPSolver(method=method))
        assert problem.status == status


@pytest.mark.parametrize("cone", [CurvedCone(), CurvedCone((0.3, 0.7))], ids=["exponential", "power"])
def test_a_curved_cone_and_its_dual_are_dual(cone):
    points = np.random.default_rng(0).standard_normal((3000, 3))
    inside, dual = (
        points[[cone.holds(p, np.zeros(3), is_dual) for p in points]] for is_dual in (False, True)
    )
    assert (inside @ dual.T).min() >= 0
    inwards = dual.mean(axis=0) / 2
    outside = points[[not cone.holds(p + inwards, np.zeros(3), True) for p in points]]
    assert ((inside @ outside.T).min(axis=0) < 0).all()


def test_a_large_matrix_beside_a_quadratic_objective_stays_with_our_methods(monkeypatch):
    monkeypatch.setattr(attempts, "sparse_interior_point", pytest.fail)
    v, gamma = sp.symbols("v:6"), cp.Variable()
    # v⁴ + v² - 6v + 4 = (v² - 1)² + 3(v - 1)²
    above = SOS.contains(sum(u**4 + u**2 - 6 * u for u in v) - tm.symbol(gamma))
    assert optimum(cp.Minimize(cp.square(gamma - 976)), [above]) == pytest.approx(10**6, rel=1e-6)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm])
def test_a_fit_by_monomials_that_nearly_cancel(loss):
    places, weights = np.linspace(0, 10, 200), cp.Variable(11)
    values = np.sin(2 * places)
    errors = np.polynomial.Chebyshev.fit(places, values, 10)(places) - values
    value = optimum(cp.Minimize(loss(np.vander(places, 11) @ weights - values)))
    assert value == pytest.approx(loss(errors).value, rel=1e-5)


def test_a_time_limit_stops_clarabel():
    v = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(v))), [cp.sum(v) >= 1])
    for options in ({"time_limit": 0}, {"max_iterations": 1}):
        with pytest.warns(UserWarning, match="inaccurate"):
            problem.solve(solver=tm.TSDPSolver(**options))
        assert problem.status == "user_limit"
