"""Exact proofs in Chebyshev's basis and on matrix inequalities. SymPy checks each again."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.exact_checks import assert_nonnegative

x, y = sp.symbols("x y")
SOS = tm.SOS()
# It is PSD on the unit disc.
DISC = sp.Matrix([[1 + x, y], [y, 1 - x]])


def proved(constraints, maximize=0):
    problem = cp.Problem(cp.Maximize(maximize), constraints)
    problem.solve(solver=tm.TSDPSolver())
    proof = tm.prove(problem)
    assert proof.verify() is True
    return proof


@pytest.mark.parametrize(("degree", "centre"), [(100, 0), (40, 100)])
def test_the_minimum_of_a_chebyshev_series(degree, centre, tmp_path):
    weights = np.random.default_rng(0).integers(-9, 10, degree + 1)
    f = sum(int(c) * sp.chebyshevt_poly(k, x, polys=True) for k, c in enumerate(weights)).shift(-centre)
    series = np.polynomial.Chebyshev(weights)
    least = series(np.append(series.deriv().roots().real.clip(-1, 1), [-1, 1])).min()
    relaxation = tm.POP(tm.Minimize(f), [(x - centre) ** 2 <= 1]).relax(degree // 2)
    relaxation.solve().certificate.exact().save(tmp_path / "proof.json")
    exact = tm.load_certificate(tmp_path / "proof.json")
    assert exact.verify() and 0 <= least - exact.bound <= 1e-4 * abs(least)
    phi, other = (sp.Poly(multiplier, x) for multiplier in exact.multipliers)
    assert f - exact.bound == phi + other * sp.Poly(1 - (x - centre) ** 2, x)


@pytest.mark.parametrize("basis", [None, "chebyshev"])
def test_the_largest_leading_coefficient(basis):
    p, interval = tm.unknown_polynomial([x], 16, basis=basis), [x**2 <= 1]
    leading = tm.to_cvxpy(sp.expand(p).coeff(x, 16) / 2**15)
    proof = proved([SOS.contains(1 - p, on=interval), SOS.contains(1 + p, on=interval)], leading)
    value = sp.expand(proof.value(p))
    assert 0 <= 1 - value.coeff(x, 16) / 2**15 == 1 - proof.value(leading) < 1e-4
    assert_nonnegative(proof.certificates[0], 1 - value, interval)


def test_a_zero_inside_a_chebyshev_box():
    p, interval = tm.unknown_polynomial([x], 14), [(x + 1) * (2 - x) >= 0]
    constraints = [SOS.contains(p, on=interval), SOS.contains(1 - p, on=interval)]
    proof = proved([*constraints, tm.identical(p.subs(x, 0), 0)], tm.to_cvxpy(p.subs(x, 1)))
    assert min(sp.Poly(proof.value(p), x).monoms()) == (2,)
    assert_nonnegative(proof.certificates[0], proof.value(p), interval)


@pytest.mark.parametrize(
    ("G", "options"),
    [
        (DISC, {}),
        (sp.diag(1000, 1) * DISC * sp.diag(1000, 1), {}),
        (DISC, {"multipliers": tm.BlockCirculantSOS(2)}),
        (sp.Matrix([[1 - x**2, -x * y], [-x * y, 1 - y**2]]), {"multipliers": tm.BlockCirculantSOS(3)}),
        (DISC, {"basis": "chebyshev"}),
    ],
    ids=["plain", "odd units", "2 slices", "3 slices", "chebyshev"],
)
def test_a_bound_on_a_matrix_inequality(G, options, tmp_path):
    f, on = x * y - x, [tm.psd(G)]
    certificate = tm.POP(tm.Minimize(f), on).relax(2, **options).solve().certificate
    certificate.exact().save(tmp_path / "proof.json")
    exact = tm.load_certificate(tmp_path / "proof.json")
    assert exact.verify() and exact.constraints == on
    assert certificate.bound - 1e-4 <= exact.bound <= -3 * sp.sqrt(3) / 4
    assert sp.expand(f - exact.bound - exact.multipliers[0] - (G * exact.multipliers[1]).trace()) == 0
    assert_nonnegative(exact, f - exact.bound, on, exact.bound)


def test_a_matrix_on_a_matrix_inequality_far_away():
    t, radius = cp.Variable(), cp.Parameter(value=0.5)
    G = (DISC + (tm.symbol(radius) - 1) * sp.eye(2)).subs(x, x - 1000)
    P = sp.Matrix([[x - 1000, y], [y, 1000 - x]]) - tm.symbol(t) * sp.eye(2)
    proof = proved([SOS.contains(P, on=[tm.psd(G)])], t)
    assert 0 <= -sp.S.Half - proof.value(t) < 1e-5
    assert_nonnegative(proof.certificates[0], proof.value(P), [proof.value(tm.psd(G))])


def test_a_matrix_multiplier_on_a_face():
    # x + 9y − 6 is tr(GS) only for the singular S = (1, −3)ᵀ(1, −3).
    a, on = cp.Variable(), [tm.psd(sp.Matrix([[x, 1], [1, y]]))]
    p = x + 9 * y - 6 + tm.symbol(a) * x**3
    proof = proved([SOS.contains(p, on=on), a <= 0])
    assert proof.value(a) == 0
    assert proof.certificates[0].multipliers[1] == sp.Matrix([[1, -3], [-3, 9]])


def test_an_irrational_entry_is_refused():
    certificate = tm.POP(tm.Minimize(x), [tm.psd(DISC.subs(y, y - sp.pi))]).relax(1).solve().certificate
    with pytest.raises(ValueError, match="constraint 1 has an irrational"):
        certificate.exact()
