"""What a solved constraint gives back, and how it follows parameters."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing

import tsdp_model as tm
from tsdp_model.cvxpy_bridge.symbolic import Marker

x, y = sp.symbols("x y")
SOS = tm.SOS()
CONES = [SOS, tm.SDSOS(), tm.DSOS(), tm.BlockCirculantSOS(2), tm.BlockCirculantSOS(3)]
BASIS = np.array(SOS.basis([x, y], 2))
# Its Gram matrix is circulant and diagonally dominant, so it is in every cone.
F = 4 * BASIS @ BASIS + 2 * BASIS @ np.roll(BASIS, 2) - BASIS @ np.roll(BASIS, 1)


def largest(p):
    return max(map(abs, sp.expand(p).as_coefficients_dict().values()))


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_every_form_of_the_certificate_expands_to_the_polynomial(cone, bound):
    g, h = 4 - x**2 - y**2, x**2 - y - 1
    gamma, constraint = bound(cone, F, on=[g >= 0, sp.Eq(h, 0)], multipliers=tm.BlockCirculantSOS(3))
    certificate = constraint.certificate
    phi = certificate.multipliers
    assert largest(F - gamma - phi[0] - g * phi[1] - h * phi[2]) < 1e-6
    assert max(certificate.residual, constraint.violation()) < 1e-6
    for i, l in enumerate((cone.l, 3)):
        v, Q = np.array(certificate.basis(i)), certificate.gram(i)
        assert np.linalg.eigvalsh(Q)[0] > -1e-12
        assert largest(v @ Q @ v - phi[i]) < 1e-9
        assert largest(sum(root**2 for root in certificate.squares(i)) - phi[i]) < 1e-9
        np.testing.assert_allclose(tm.tensor.bcirc(certificate.tensor(i)), Q, atol=1e-12)
        turns = np.array([np.roll(q, t * len(v) // l) for q in certificate.generators(i) for t in range(l)])
        np.testing.assert_allclose(turns.reshape(-1, len(v)).T @ turns.reshape(-1, len(v)), Q, atol=1e-9)
    if cone == tm.DSOS():
        Q = certificate.gram()
        assert (2 * Q.diagonal() >= np.abs(Q).sum(axis=1) - 1e-12).all()


def test_the_certificate_and_moments_of_a_matrix(solver):
    # The least eigenvalue is 1 − √(x² + 4²), at x = 3, with the eigenvector (1, −2)/√5.
    t, P = cp.Variable(), sp.Matrix([[1 + x, 4], [4, 1 - x]])
    constraint = SOS.contains(P - tm.symbol(t) * sp.eye(2), on=[x * (3 - x) >= 0])
    assert cp.Problem(cp.Maximize(t), [constraint]).solve(solver=solver) == pytest.approx(-4, abs=1e-6)
    z, (phi, multiplier) = (
        sp.Matrix(constraint.certificate.variables[-2:]),
        constraint.certificate.multipliers,
    )
    assert largest((z.T * (P + 4 * sp.eye(2)) * z)[0] - phi - x * (3 - x) * multiplier) < 1e-6
    assert list(constraint.moments) == [1, x, x**2]
    for k, moment in enumerate(constraint.moments.values()):
        np.testing.assert_allclose(moment / 3**k, np.outer([1, -2], [1, -2]) / 5, atol=1e-3)


@pytest.mark.parametrize("size", [0.01, 1, 30])
@pytest.mark.parametrize(("sense", "weight"), [(cp.Maximize, 1), (cp.Minimize, -1), (cp.Maximize, 3)])
def test_moments_are_those_of_the_minimizer_times_the_objectives_weight(size, sense, weight, solver):
    gamma = cp.Variable()
    constraint = SOS.contains((3 * x - 4 * y) / size - tm.symbol(gamma), on=[x**2 + y**2 <= 25 * size**2])
    cp.Problem(sense(weight * gamma), [constraint]).solve(solver=solver)
    point = {x: -3 * size, y: 4 * size}
    expected = {m: abs(weight) * float(m.subs(point)) for m in SOS.basis([x, y], 2)}
    assert constraint.moments == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_moments_price_the_polynomial_at_the_optimum(cone, bound):
    gamma, constraint = bound(cone, F)
    moments = constraint.moments
    assert moments[1] == pytest.approx(1, abs=1e-6)
    assert sum(c * moments[m] for m, c in F.as_coefficients_dict().items()) == pytest.approx(gamma, abs=1e-5)


def test_there_is_nothing_to_read_before_a_solve_or_after_an_infeasible_one(holds):
    a = cp.Variable()
    constraint = SOS.contains(x**2 + tm.symbol(a))
    for extra in (a >= 0, a <= -1, a >= 0):
        assert (constraint.certificate is None) == (constraint.moments is None) == (a.value is None)
        if a.value is None:
            with pytest.raises(ValueError, match="violation"):
                constraint.violation()
        assert holds(constraint, extra) == (constraint.certificate is not None)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_violation_is_the_error_in_a_coefficient(cone, bound):
    _, constraint = bound(cone, F)
    assert constraint.value(1e-6)
    (gamma,) = constraint.atom.unknowns.variables()
    gamma.value += 0.5
    assert constraint.violation() == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("cone", [SOS, tm.SDSOS(), tm.DSOS(), tm.BlockCirculantSOS(3)], ids=repr)
def test_violation_sees_a_gram_matrix_that_meets_the_equations_outside_its_cone(cone, holds):
    sign = cp.Parameter(value=1)
    constraint = cone.contains(tm.symbol(sign) * F)
    assert holds(constraint)
    sign.value = -1
    for variable in constraint.variables():
        variable.save_value(-variable.value)
    assert np.abs(constraint.expr.value[:15]).max() < 1e-6
    assert constraint.violation() == pytest.approx(largest(F), abs=1e-6)


@pytest.fixture
def compilations(monkeypatch):
    calls, apply = [], ConeMatrixStuffing.apply
    monkeypatch.setattr(ConeMatrixStuffing, "apply", lambda *own: calls.append(own[1]) or apply(*own))
    return calls


P = cp.Parameter(2)
p, q = tm.symbol(P)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("cone", "f", "on", "minimum"),
    [
        (SOS, x**2 + p * x + q, [], lambda p, q: q - p**2 / 4),
        (SOS, (x - p) ** 2 + (x - q) ** 2, [], lambda p, q: (p - q) ** 2 / 2),
        (SOS, p * x, [x**2 <= q], lambda p, q: -abs(p) * q**0.5),
        (SOS, x, [(x - p) ** 2 <= q**2], lambda p, q: p - q),
        (SOS, x, [x**2 <= tm.symbol(cp.exp(P[0]))], lambda p, q: -np.exp(p / 2)),
        (SOS, x + y, [sp.Eq(y, p * x), x**2 <= 100], lambda p, q: -10 * abs(1 + p)),
        (tm.SDSOS(), x, [x**2 <= q], lambda p, q: -(q**0.5)),
        (tm.DSOS(), x, [x >= p], lambda p, q: p),
    ],
)
def test_parameters_stay_dpp_and_compile_once(cone, f, on, minimum, solver, compilations):
    gamma = cp.Variable()
    P.value = None
    constraint = cone.contains(f - tm.symbol(gamma), on=on, multipliers=cone)
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    with pytest.raises(cp.error.ParameterError, match=P.name()):
        problem.solve(solver=solver)
    for P.value in ([1, 4], [0, 1], [-3, 2]):
        assert problem.solve(solver=solver, enforce_dpp=True) == pytest.approx(minimum(*P.value), abs=1e-5)
        certificate = constraint.certificate
        factors = [1, *(tm.value(c.lhs - c.rhs) * (-1 if c.rel_op == "<=" else 1) for c in on)]
        identity = sum(g * phi for g, phi in zip(factors, certificate.multipliers, strict=True))
        assert max(largest(tm.value(f) - gamma.value - identity), constraint.violation()) < 1e-5
        assert constraint.moments[1] == pytest.approx(1, abs=1e-6)
    # The check of another solver's answer may compile the problem for TSDPSolver too.
    are_ours = [any(isinstance(v, Marker) for v in compiled.variables()) for compiled in compilations]
    assert len(are_ours) == len(set(are_ours)) > 0


def test_a_parametric_set_gives_what_the_same_numbers_give(solver, bound, compilations):
    gamma, r, cone = cp.Variable(), cp.Parameter(), tm.BlockCirculantSOS(3)
    f, fixed = F - 9 * x**2, [x**2 + y**2 <= 9]
    constraint = SOS.contains(f - tm.symbol(gamma), on=[x**2 <= tm.symbol(r), *fixed], multipliers=cone)
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    for r.value in (0.1, 2.0):
        expected, twin = bound(SOS, f, on=[x**2 <= float(r.value), *fixed], multipliers=cone)
        assert problem.solve(solver=solver) == pytest.approx(expected, abs=1e-6)
        assert constraint.moments[x] == pytest.approx(twin.moments[x], abs=1e-3)
    assert len(compilations) == 3


def test_equal_solvers_share_a_compiled_problem(compilations):
    problem = cp.Problem(cp.Minimize(0), [SOS.contains(F)])
    for _ in range(2):
        problem.solve(solver=tm.TSDPSolver())
    assert len(compilations) == 1


def test_an_unknown_that_is_not_dpp_is_not_passed_off_as_such(solver):
    gamma, shift = cp.Variable(), cp.Parameter(value=1)
    problem = cp.Problem(cp.Maximize(gamma), [SOS.contains(x**2 - tm.symbol(gamma - cp.square(shift)))])
    assert not problem.is_dpp()
    assert problem.solve(solver=solver, ignore_dpp=True) == pytest.approx(1, abs=1e-6)
