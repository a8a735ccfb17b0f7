"""Constraints in odd units and far from the origin, each of a kind that can draw a wrong answer."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from cvxpy.transforms.partial_optimize import partial_optimize

import tsdp_model as tm

pytestmark = pytest.mark.filterwarnings("error")
x, y, z = sp.symbols("x y z")
SOS, R = tm.SOS(), sp.Rational
PROOFS = ("box", "absorbed", "exact")


def solved(objective, *constraints, solver=None, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=solver or tm.TSDPSolver(), **options)
    return problem


def feasible(*constraints):
    status = solved(cp.Minimize(0), *constraints).status
    assert status in ("optimal", "infeasible")
    return status == "optimal"


@pytest.mark.parametrize(
    ("f", "on", "least"),
    [
        ((1 + x**2) * (1 - (x / 10) ** 4) ** 2, [], 0),
        ((1 + x**2) * (1 - (x / 100) ** 2) ** 2, [], 0),
        ((x - 10**6) ** 2, [], 0),
        ((x - 1000) ** 4 + (y + 10**5) ** 2 - 3, [], -3),
        (y**2 + x**4 / 10**16 - 2 * x**2 / 10**8, [], -1),
        ((10**6 * x) ** 4 - 2 * (10**6 * x) ** 2, [], -1),
        (x, [x >= 10**9], 10**9),
        (x**4 - x**2, [x >= -(10**6), x <= 10**6], -0.25),
    ],
    ids=str,
)
def test_the_largest_constant_is_the_minimum(f, on, least):
    gamma = cp.Variable()
    constraint = SOS.contains(f - tm.symbol(gamma), on=on)
    assert solved(cp.Maximize(gamma), constraint).status == "optimal"
    assert gamma.value == pytest.approx(least, rel=1e-6, abs=1e-5)
    assert -1e-5 * max(1, abs(least)) <= constraint.certificate.bound <= 0
    assert constraint.certificate.check in (*PROOFS, "tolerance")


@pytest.mark.parametrize(
    "p",
    [
        (x - 1000) ** 4,
        (x**2 - 10**6) ** 2,
        (x - y - 10**5) ** 2 + (y / 10**4 - 1) ** 2,
        (x**2 - 1) ** 2 * 10**9,
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [R(1, 10**6), 1])
def test_a_far_negative_value_is_seen(p, size):
    assert not feasible(SOS.contains(size * (p - 1)))
    assert feasible(SOS.contains(size * (p + 1)))


def test_a_valley_that_floats_take_for_flat_is_not_accepted():
    gamma = cp.Variable()
    constraint = SOS.contains((x - y + 1) ** 2 + (x / 10**11 - 1) ** 2 - tm.symbol(gamma))
    assert solved(cp.Maximize(gamma), constraint).value == pytest.approx(0, abs=1e-5)


def test_a_set_that_begins_far_out_does_not_make_the_problem_unbounded():
    gamma = cp.Variable()
    constraint = SOS.contains(y - tm.symbol(gamma), on=[x**2 <= y, y <= x**2 + x / 10**8 - 1])
    with warnings.catch_warnings(action="ignore"):
        try:
            problem = solved(cp.Maximize(gamma), constraint)
        except cp.SolverError as error:
            assert "polynomial in SOS() on a set of 2 constraints" in str(error)
            return
    assert problem.status != "unbounded"
    assert problem.status != "optimal" or gamma.value <= 1e16 * (1 + 1e-6)


@pytest.mark.parametrize("k", [R(1, 1000), 1, 200, 1000, 10**6])
def test_van_der_pol_in_any_units(k):
    V = (1.5 * x**2 - x * y + y**2) / k**2
    rate = V.diff(x) * -y + V.diff(y) * (x + (x**2 / k**2 - 1) * y)
    rho = cp.Variable()
    constraint = SOS.contains((x**2 + y**2) * (V - tm.symbol(rho)), on=[sp.Eq(rate, 0)], level=3)
    assert solved(cp.Maximize(rho), constraint).value == pytest.approx(2.30448, abs=1e-4)
    assert not feasible(constraint, rho == 10)


@pytest.mark.parametrize("gain", [R(1, 10**4), 100, 10**6])
def test_a_region_of_attraction_with_an_unknown_multiplier(gain):
    rho, multiplier = cp.Variable(), tm.unknown_polynomial([x], 8)
    constraint = SOS.contains(x**10 * (x**2 - tm.symbol(rho)) + multiplier * 2 * x * (gain * x**3 - x))
    problem = solved(cp.Maximize(rho), constraint)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(float(1 / sp.S(gain)), rel=1e-5)


@pytest.mark.parametrize("cone", [SOS, tm.BlockCirculantSOS(1)], ids=repr)
def test_parameters_that_move_the_problem_after_it_was_built(cone):
    gamma, centre, radius = cp.Variable(), cp.Parameter(), cp.Parameter()
    c, r = tm.symbol(centre), tm.symbol(radius)
    constraint = cone.contains(
        ((x - c) ** 2 - r**2) ** 2 + r**4 - tm.symbol(gamma), on=[(x - c) ** 2 <= 4 * r**2]
    )
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    for centre.value, radius.value in ((0, 1), (1e6, 1), (0, 100), (-3e4, 0.5), (1, 2)):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(radius.value**4, rel=1e-5)
        assert problem.status == "optimal"
        assert constraint.moments[1] == pytest.approx(1, abs=1e-5)
        assert constraint.certificate.check is not None and constraint.violation() < 1e-5 * radius.value**4


def test_an_unknown_polynomial_on_a_far_interval():
    p = tm.unknown_polynomial([x], 2)
    above = SOS.contains(p - (x - 1000) ** 4, on=[(x - 1000) ** 2 <= 1])
    area = tm.to_cvxpy(sp.integrate(p, (x, 999, 1001)))
    # On [-1, 1] the least is u², whose area is 2/3.
    assert solved(cp.Minimize(area), above).value == pytest.approx(2 / 3, abs=1e-4)


@pytest.mark.parametrize("size", [R(1, 100), 100])
def test_scaling_never_changes_a_block_circulant_cone(size):
    # The only Gram matrix on (1, x) is diag(1, size²), which is circulant only if its diagonal is constant.
    assert feasible(SOS.contains(1 + size**2 * x**2))
    assert not feasible(tm.BlockCirculantSOS(2).contains(1 + size**2 * x**2))
    assert feasible(tm.BlockCirculantSOS(2).contains(size**2 * (1 + x**2)))


def test_constraints_of_very_different_sizes_in_one_problem():
    a, b = cp.Variable(), cp.Variable()
    large = SOS.contains(10**9 * (x**4 - 2 * x**2 - tm.symbol(a)))
    small = SOS.contains((x**2 - 4 * x - tm.symbol(b)) / 10**9)
    assert solved(cp.Maximize(a + b), large, small).status == "optimal"
    assert (a.value, b.value) == pytest.approx((-1, -4), abs=1e-5)


def test_a_proved_certificate_bounds_the_polynomial():
    gamma = cp.Variable()
    constraint = SOS.contains(x * y - tm.symbol(gamma), on=[x**2 + y**2 <= 2])
    solved(cp.Maximize(gamma), constraint)
    assert constraint.certificate.check == "box"
    assert -1e-6 <= constraint.certificate.bound <= -1 - gamma.value


def test_another_solvers_wrong_answer_is_an_error_that_names_the_constraint():
    gamma = cp.Variable()
    constraint = SOS.contains((x - y + 1) ** 2 + (x / 10**11 - 1) ** 2 - tm.symbol(gamma))
    with pytest.raises(
        cp.SolverError, match=r"check of the constraint <polynomial in SOS\(\), p = .*TSDPSolver"
    ):
        solved(cp.Maximize(gamma), constraint, solver="CLARABEL")
    assert (constraint.certificate.check, constraint.certificate.bound) == (None, -np.inf)


def test_an_answer_that_never_passes_is_an_error_that_names_the_constraint(monkeypatch):
    from tsdp_model.cvxpy_bridge.assembly import Posed

    # A solver whose unknowns are always off by 1.
    honest = Posed.variables
    monkeypatch.setattr(Posed, "variables", lambda *arguments: honest(*arguments) + (honest(*arguments) != 0))
    gamma = cp.Variable(name="gamma")
    with pytest.raises(cp.SolverError, match=r"x\*\*2 - gamma> failed its check.*near 1"):
        solved(cp.Maximize(gamma), SOS.contains(x**2 - tm.symbol(gamma)))


@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_a_constant_row_is_no_contradiction(seed):
    rng = np.random.default_rng(seed)
    F = rng.standard_normal((4, 4)) + 1j * rng.standard_normal((4, 4))
    reduced = np.einsum("ijkj->ik", (F @ F.conj().T).reshape(2, 2, 2, 2))
    reduced = np.linalg.qr(F[:2, :2])[0] @ reduced @ np.linalg.qr(F[:2, :2])[0].conj().T
    X, small = cp.Variable((4, 4), hermitian=True), cp.Variable((2, 2), hermitian=True)
    assert feasible(X >> 0, cp.partial_trace(X, [2, 2], 1) == reduced)
    assert feasible(small >> 0, cp.trace(small) == 1 + 1e-17j)
    assert feasible(0 * cp.Variable() == 0.1 + 0.2 - 0.3)
    assert not feasible(0 * cp.Variable() == 1e-6)


def test_transforms_give_the_value_or_say_why_not():
    t, s, v = cp.Variable(), cp.Variable(), np.array(sp.symbols("v:6"))
    at_most_two = tm.BlockCirculantSOS(3).contains(2 * v @ v + 2 * tm.symbol(t) * v @ np.roll(v, 2), basis=v)
    for constraints, best in (([at_most_two], 2), ([at_most_two, t <= 1], 1), ([t <= 3, at_most_two], 2)):
        solved(cp.Minimize(cp.transforms.indicator(constraints) - t))
        assert t.value == pytest.approx(best, abs=1e-6)
    inner = partial_optimize(
        cp.Problem(cp.Maximize(t - s), [at_most_two]), dont_opt_vars=[s], solver="CLARABEL"
    )
    assert solved(cp.Maximize(inner), s >= 1).value == pytest.approx(1, abs=1e-6)
    with pytest.raises(cp.SolverError, match="inside `indicator`"):
        solved(cp.Minimize(t + cp.transforms.indicator([t * np.eye(2) >> np.array([[1, 2], [2, 1]])])))


def test_method_may_be_given_to_solve(capsys):
    gamma = cp.Variable()
    constraint = SOS.contains(x**2 - 2 * x - tm.symbol(gamma))
    problem = solved(cp.Maximize(gamma), constraint, method="first-order", verbose=True)
    assert problem.value == pytest.approx(-1, abs=1e-5)
    assert "first order" in capsys.readouterr().err
    with pytest.raises(ValueError, match="TSDPSolver"):
        solved(cp.Maximize(gamma), constraint, solver="CLARABEL", method="first-order")


@pytest.mark.parametrize("cone", [SOS, tm.SDSOS(), tm.DSOS(), tm.BlockCirculantSOS(3)], ids=repr)
def test_every_cone_can_be_put_back_in_other_units(cone, monkeypatch):
    from tsdp_model.constraints.answer import Answer

    gamma, basis = cp.Variable(), np.array(SOS.basis([x, y], 2))
    f = 4 * basis @ basis + 2 * basis @ np.roll(basis, 2)
    options = {"on": [x**2 + y**2 <= 400, sp.Eq(x**2, y + 1)], "multipliers": cone}
    constraint = cone.contains(f - tm.symbol(gamma), **options)
    expected = solved(cp.Maximize(gamma), constraint).value
    compiled, honest = constraint.cone.lowered, Answer.passes.fget
    monkeypatch.setattr(Answer, "passes", property(lambda own: own.lowered is not compiled and honest(own)))
    problem = solved(cp.Maximize(gamma), constraint, cp.norm(cp.hstack([gamma, 1])) <= 10**4)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(expected, abs=1e-6))
    assert constraint.moments[1] == pytest.approx(1, abs=1e-5)
    assert constraint.certificate.check is not None and constraint.violation() < 1e-5
