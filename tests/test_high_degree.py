"""High degrees on a box, and bases that the user names or lists, on both routes."""

import json
import warnings

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
SOS = tm.SOS()
SERIES = np.polynomial.Chebyshev(np.random.default_rng(0).normal(size=101).round(3))
TURNS = np.clip(np.r_[-1, 1, SERIES.deriv().roots().real], -1, 1)
LEAST, WHERE = SERIES(TURNS).min(), TURNS[SERIES(TURNS).argmin()]


def series(u):
    return sp.Add(*(c * sp.chebyshevt(k, u, evaluate=False) for k, c in enumerate(SERIES.coef)))


def least(f, solver=None, cone=SOS, **options):
    gamma = cp.Variable()
    constraint = cone.contains(f - tm.symbol(gamma), **options)
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    problem.solve(solver=solver or tm.TSDPSolver())
    assert problem.status == "optimal"
    return problem.value, constraint


def test_a_series_of_degree_100_through_a_cone():
    value, constraint = least(series(x), on=[x >= -1, x <= 1])
    assert value == pytest.approx(LEAST, rel=1e-7)
    assert constraint.certificate.check == "box" and -1e-5 < constraint.certificate.bound <= 0
    assert [point[x] for point in constraint.points] == pytest.approx([WHERE], abs=1e-5)
    assert constraint.moments[x**3] == pytest.approx(WHERE**3, abs=1e-4)


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (7, 1000)])
def test_a_series_of_degree_100_through_a_search(centre, width):
    result = tm.POP(tm.Minimize(series((x - centre) / width)), [(x - centre) ** 2 <= width**2]).solve()
    assert result.status == "optimal" and result.proved
    assert LEAST - 1e-4 < result.bound <= LEAST
    assert result.points[0][x] == pytest.approx(centre + width * WHERE, abs=1e-5 * width)


def test_another_solver_gets_the_same_basis():
    f = sp.chebyshevt(40, x) - sp.Rational(1, 10) * sp.chebyshevt(39, x)
    angles = np.linspace(0, np.pi, 10**6)
    expected = (np.cos(40 * angles) - np.cos(39 * angles) / 10).min()
    assert least(f, cp.CLARABEL, on=[x**2 <= 1])[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (1000, sp.Rational(1, 8))])
def test_every_minimizer_of_a_chebyshev_polynomial(centre, width):
    f = sp.chebyshevt(24, (x - centre) / width, evaluate=False)
    value, constraint = least(f, on=[(x - centre) ** 2 <= width**2])
    assert value == pytest.approx(-1, abs=1e-6)
    found = sorted((point[x] - centre) / float(width) for point in constraint.points)
    assert found == pytest.approx(np.cos(np.pi * np.arange(23, 0, -2) / 24), abs=1e-5)


@pytest.mark.parametrize(("degree", "basis", "width"), [(30, None, 1), (60, None, 5), (30, "chebyshev", 1)])
def test_the_largest_leading_coefficient(degree, basis, width):
    p = tm.unknown_polynomial([x], degree, basis=basis)
    lead = tm.to_cvxpy(sp.Poly(p, x).LC())
    problem = cp.Problem(cp.Maximize(lead), [SOS.contains(1 + s * p, on=[x**2 <= width**2]) for s in (1, -1)])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(2 ** (degree - 1) / width**degree, rel=1e-6, abs=0)
    for solved in (tm.value(p), sp.expand(tm.value(p))):
        value = solved.subs(x, width * sp.Rational(9, 10))
        assert float(value) == pytest.approx(np.cos(degree * np.arccos(0.9)), abs=1e-6)


def test_a_solved_series_can_be_evaluated_in_floats_and_used_again():
    p = tm.unknown_polynomial([x], 50, basis="chebyshev")
    cp.Problem(cp.Minimize(0), [tm.identical(p, sp.chebyshevt(50, x) + x)]).solve(solver=tm.TSDPSolver())
    grid = np.linspace(-1, 1, 7)
    assert sp.lambdify(x, tm.value(p))(grid) == pytest.approx(np.cos(50 * np.arccos(grid)) + grid, abs=1e-7)
    assert least(sp.expand(tm.value(p)) - x, on=[x**2 <= 1])[0] == pytest.approx(-1, abs=1e-6)


def test_the_certificate_keeps_its_digits_also_in_a_file(tmp_path):
    f = sp.chebyshevt(30, x - 3)
    certificate = tm.POP(tm.Minimize(f), [(x - 3) ** 2 <= 1]).relax().solve().certificate
    certificate.save(tmp_path / "c.json")
    assert "frame" in json.loads((tmp_path / "c.json").read_text())
    for own in (certificate, tm.load_certificate(tmp_path / "c.json")):
        first, second = own.multipliers
        gap = f - own.bound - first - second * own.constraints[0].lhs
        assert own.residual < 1e-7 and abs(gap.subs(x, sp.Rational(39, 10))) < 1e-6
        basis = np.array([float(element.subs(x, 3.9)) for element in own.basis()])
        assert basis @ own.gram() @ basis == pytest.approx(float(first.subs(x, 3.9)), abs=1e-9)
        assert float(sum(s.subs(x, 3.9) ** 2 for s in own.squares())) == pytest.approx(
            basis @ own.gram() @ basis
        )


def test_two_variables_with_an_equality_that_the_search_eliminates():
    z = sp.Symbol("z")
    f = sp.chebyshevt(14, x) + sp.chebyshevt(13, y) / 3 + z * sp.chebyshevt(5, y) / 2
    result = tm.POP(tm.Minimize(f), [x**2 <= 1, y**2 <= 1, sp.Eq(z, x), z**2 <= 1]).solve()
    X, Y = np.cos(np.mgrid[0 : np.pi : 1000j, 0 : np.pi : 1000j])
    sampled = sp.lambdify((x, y), f.subs(z, x))(X, Y).min()
    assert result.status == "optimal" and sampled - 1e-3 < result.bound <= sampled
    assert result.certificate.residual < 1e-5


def test_floats_that_have_lost_the_polynomial_are_pointed_out():
    rounded = sp.expand(sum(0.1 * k * sp.chebyshevt(k, x) for k in range(41)))
    with pytest.warns(UserWarning, match="rounding changes its values"):
        SOS.contains(rounded, on=[x**2 <= 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SOS.contains(sp.chebyshevt(40, x / 2 - 1), on=[x >= 0, x <= 4])


@pytest.mark.parametrize("basis", ["monomial", "chebyshev"])
@pytest.mark.parametrize("options", [{}, {"symmetry": True}, {"sparsity": "correlative"}])
def test_a_named_basis_keeps_the_bound_of_plain_sos(basis, options):
    f, on = x**4 + y**4 - x * y, [x**2 <= 4, y**2 <= 4]
    relaxation = tm.POP(tm.Minimize(f), on).relax(2, basis=basis, **options)
    assert relaxation.solve().bound == pytest.approx(-1 / 8, abs=1e-6)
    assert relaxation.to_cvxpy().solve(solver=cp.CLARABEL) == pytest.approx(-1 / 8, abs=1e-5)
    assert least(f, on=on, basis=basis, **options)[0] == pytest.approx(-1 / 8, abs=1e-6)


def test_a_smaller_cone_is_one_on_the_basis_that_was_asked_for():
    f = (2 * x**2 - 1) ** 2  # its Gram matrix on 1, x², which is the only one, is not diagonally dominant
    assert least(f, cone=tm.DSOS(), basis="monomial")[0] == pytest.approx(-1, abs=1e-6)
    assert least(f, cone=tm.DSOS(), basis="chebyshev")[0] == pytest.approx(0, abs=1e-6)
    assert least(f, cone=tm.DSOS(), basis=[1, 2 * x**2 - 1])[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("cone", [SOS, tm.BlockCirculantSOS(2)], ids=repr)
def test_a_listed_basis_is_the_certificates_own(cone):
    u = x - 1000
    basis, f = [1, u * y, 1 + u**2, u - y], 1 + (u * y) ** 2 + (1 + u**2) ** 2 + (u - y) ** 2
    # f has the identity for its Gram matrix. Plain SOS can give up its first entry, and the smaller cone
    # cannot.
    expected = 1 if cone == SOS else 0
    value, constraint = least(f, cone=cone, basis=basis)
    result = tm.POP(tm.Minimize(f)).relax(cone=cone, basis=basis).solve()
    assert value == pytest.approx(expected, abs=1e-6) and result.bound == pytest.approx(expected, abs=1e-5)
    for certificate in (constraint.certificate, result.certificate):
        assert certificate.basis() == [sp.expand(element) for element in basis]
        assert certificate.gram() == pytest.approx(np.diag([1 - expected, 1, 1, 1]), abs=1e-4)


def test_a_listed_basis_sets_the_level_and_keeps_its_digits():
    basis, f = [sp.legendre(k, x) for k in range(17)], sp.chebyshevt(30, x)
    relaxation = tm.POP(tm.Minimize(f), [x**2 <= 1]).relax(basis=basis)
    assert relaxation.level == 16 and relaxation.solve().bound == pytest.approx(-1, abs=1e-6)


def test_an_unknown_on_a_list_stays_in_its_span():
    p = tm.unknown_polynomial([x], basis=[1 - x**2, x * (1 - x**2)])
    area = tm.to_cvxpy(tm.integrate(p, (x, -1, 1)))
    cp.Problem(
        cp.Maximize(area), [SOS.contains(1 - p, on=[x**2 <= 1]), SOS.contains(p, on=[x**2 <= 1])]
    ).solve(solver=tm.TSDPSolver())
    assert area.value == pytest.approx(4 / 3, abs=1e-6) and abs(tm.value(p).subs(x, 1)) < 1e-12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tm.unknown_polynomial([x]), "degree is None"),
        (lambda: tm.unknown_polynomial([x], 2, basis=[x]), "leave out degree"),
        (lambda: tm.unknown_polynomial([x], basis=[y]), "not among the variables"),
        (lambda: tm.unknown_polynomial([x], 2, basis="legendre"), "'chebyshev'"),
        (lambda: tm.POP(tm.Minimize(x**2)).relax(basis=[y]), "basis holds y"),
        (lambda: SOS.contains(x**2, basis=[x + 1, x], symmetry=True), "basis of monomials"),
        (lambda: SOS.contains(x**2, basis=[x * tm.symbol(cp.Variable())]), "holds an unknown"),
        (lambda: SOS.contains(x**4, basis="chebyshev", sparsity="term"), "does not apply"),
    ],
)
def test_bad_bases_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_unknown_suits_all_the_sets_that_it_is_on():
    """Bernstein: the best fit of degree n to |x| on [-1, 1] misses by nearly 0.28017/n."""
    p, error = tm.unknown_polynomial([x], 30), cp.Variable()
    bands = [
        SOS.contains(tm.symbol(error) + s * (p - side * x), on=[side * x >= 0, side * x <= 1])
        for side in (1, -1)
        for s in (1, -1)
    ]
    problem = cp.Problem(cp.Minimize(error), bands)
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "optimal" and 30 * problem.value == pytest.approx(0.28017, abs=3e-4)
    grid = np.linspace(-1, 1, 2001)
    assert np.abs(sp.lambdify(x, tm.value(p))(grid) - np.abs(grid)).max() == pytest.approx(
        problem.value, rel=1e-4
    )


def test_a_parameter_may_move_the_set_off_its_box():
    """Bernstein: the slope at the centre of an interval is at most the degree, over half its length."""
    p, radius = tm.unknown_polynomial([x], 15), cp.Parameter(value=1.0)
    bounded = [SOS.contains(1 + s * p, on=[x**2 <= tm.symbol(radius) ** 2]) for s in (1, -1)]
    problem = cp.Problem(cp.Maximize(tm.to_cvxpy(p.coeff(x, 1))), bounded)
    for radius.value in (1.0, 3.0, 0.01):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(15 / radius.value, rel=1e-6)
