"""What users hand to `contains` and `identical`, with the inputs that trip up other tools."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")
SOS = tm.SOS()
BOX = [x >= -2, x <= 2, y >= -2, y <= 2]
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


@pytest.mark.parametrize("cone", [SOS, tm.SDSOS(), tm.DSOS()], ids=repr)
def test_degenerate_polynomials_get_a_status(cone, holds):
    assert all(holds(cone.contains(p)) for p in (1, 0, x**2))
    assert not any(holds(cone.contains(p)) for p in (-1, x, 1 + x, x + x * y + x * y**2, y**4 - 2 * x * y))
    assert not holds(cone.contains(tm.symbol(cp.Variable()) * x**2 - y**2))


@pytest.mark.parametrize(
    ("f", "on", "expected"),
    [
        (-(x**2), [1 + x >= 0, 1 - x >= 0], -1),
        (-1 - x, [sp.Eq(x**2, 1)], -2),
        ((x - 1) ** 2 + (y - 2) ** 2, [], 0),
        (x, [x**2 + y**2 <= 1], -1),
        (100 * (y - x**2) ** 2 + (1 - x) ** 2, BOX, 0),
        (4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4, [], -1.0316285),
        (MOTZKIN, [], -np.inf),
        (x, [], -np.inf),
        (x, [x**2 + 1 <= 0], np.inf),
        (x, sp.false, np.inf),
        (x**4, [x >= 1, x <= 10**4], 1),
        (-(x**4), [x >= 1, x <= 100], -1e8),
        (x**4 - 2 * x**2, [x**2 <= 1e8], -1),
        (1e6 * x**2 - 1e3 * x, [x >= 0, x <= 1e-3], -0.25),
    ],
    ids=str,
)
def test_the_default_certificate_gives_the_minimum(f, on, expected, bound):
    assert bound(SOS, f, on=on)[0] == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_the_default_level_is_not_the_least(holds):
    on = [1 + x >= 0, 1 - x >= 0]
    assert holds(SOS.contains(1.1 - x**2, on=on))
    assert not holds(SOS.contains(1.1 - x**2, on=on, level=1))
    with pytest.raises(ValueError, match="at least 2"):
        SOS.contains(x**4, level=1)


def test_the_default_level_stays_where_l_divides_the_bases():
    three, on = tm.BlockCirculantSOS(3), [x >= 0, sp.Eq(x * y, 1)]
    # Level 3 has 10 monomials. The equality has no cone, so its 3 and 6 do not count.
    assert three.contains(x**4 + y**4, on=on, multipliers=three).block_sizes[0][0] <= 2


@pytest.mark.parametrize("two", [2, sp.Rational(4, 2), sp.Float(2), np.float32(2), np.int64(2)], ids=repr)
def test_number_types(two, bound):
    assert bound(SOS, x, on=sp.Eq(two * x**2, 1))[0] == pytest.approx(-(0.5**0.5), abs=1e-6)


@pytest.mark.parametrize(
    ("on", "expected"),
    [
        (x > 1, 1),
        (x >= sp.sqrt(2), 2**0.5),
        (sp.And(x >= y, y >= 3), 3),
        (sp.Contains(x, sp.Interval(2, 5)), 2),
        (sp.Contains(x, sp.FiniteSet(-1, 1)), -1),
        ([[x >= y], ([y >= 0], sp.true)], 0),
    ],
    ids=str,
)
def test_ways_to_write_a_set(on, expected, bound):
    assert bound(SOS, x, on=on)[0] == pytest.approx(expected, abs=1e-6)


def test_ways_to_write_a_polynomial(holds):
    for v in (sp.IndexedBase("v")[0], sp.MatrixSymbol("V", 2, 2)[0, 1], sp.Dummy()):
        assert holds(SOS.contains(v**2 + 1)) and not holds(SOS.contains(v**2 - 1))
    for wrap in (lambda p: sp.Matrix([p]), lambda p: sp.Poly(p, x), lambda p: p.subs(x**2, x**2.0)):
        assert holds(SOS.contains(wrap(x**2 + 1), on=None)) and not holds(SOS.contains(wrap(x**2 - 1)))


def test_sign_assumptions_are_constraints(holds):
    p = sp.Symbol("p", positive=True)
    assert holds(SOS.contains(p, on=[p >= 0])) and not holds(SOS.contains(p - 1))
    with pytest.raises(ValueError, match="n is declared integer"):
        SOS.contains(sp.Symbol("n", integer=True) ** 2)


@pytest.mark.parametrize("term", [sp.exp(x), sp.log(x), sp.I * x, sp.nan, sp.oo], ids=str)
def test_what_is_no_polynomial_is_named(term):
    for p, on in ((term + y, ()), (y, sp.Eq(term, y, evaluate=False))):
        with pytest.raises(ValueError) as error:
            SOS.contains(p, on=on)
        assert str(term).removesuffix("*x") in str(error.value)


@pytest.mark.parametrize(
    ("cone", "p", "options", "message"),
    [
        (SOS, x, {"on": [x**2 == 1]}, r"sp\.Eq"),
        (SOS, x, {"on": [1 - x]}, "1 - x is not a polynomial constraint"),
        (SOS, x, {"on": [x <= tm.symbol(cp.Variable(name="r"))]}, r"unknown r.*cp\.Parameter"),
        (SOS, x + sp.Symbol("x", real=True), {}, "two different symbols"),
        (SOS, x * y, {"variables": [x]}, "lacks y"),
        (SOS, x, {"on": [x >= 0], "multipliers": [SOS, SOS]}, "2 cones for 1"),
        (SOS, x, {"multipliers": "sos"}, "not a cone"),
        (SOS, x**2 >= 0, {}, "relation"),
        (SOS, "x**2", {}, r"sp\.symbols"),
        (SOS, cp.Variable(), {}, r"tm\.symbol"),
        (SOS, sp.Matrix([x, y]), {}, "square"),
        (SOS, sp.Matrix([[1, x], [y, 1]]), {}, "not symmetric"),
        (SOS, (x + y + 1) ** 100000, {}, "degree 100,000"),
        (SOS, x, {"on": sum(v**2 for v in sp.symbols("v:29")) <= x, "level": 5}, "324,632"),
        (tm.BlockCirculantSOS(4), x**4 + y**4, {}, "1, 2, 3, 6"),
        (tm.BlockCirculantSOS(2), x**2, {"basis": [1, x, x**2]}, "1, 3"),
    ],
)
def test_bad_statements_say_what_is_wrong(cone, p, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cone.contains(p, **options)


def test_a_matrix_keeps_its_domain(holds):
    P = sp.Matrix([[x, 0], [0, 1]])
    assert holds(SOS.contains(P, on=x >= 0)) and not holds(SOS.contains(P))
    assert holds(SOS.contains(P, on=sp.Eq(x, y**2)))


@pytest.mark.parametrize("cone", [SOS, tm.SDSOS(), tm.DSOS(), tm.BlockCirculantSOS(2)], ids=repr)
def test_the_least_eigenvalue_of_a_matrix_on_an_interval(cone, solver):
    # The eigenvalues of [[0, x], [x, 0]] are ±x.
    t = cp.Variable()
    constraint = cone.contains(sp.Matrix([[0, x], [x, 0]]) - tm.symbol(t) * sp.eye(2), on=[x**2 <= 1])
    assert cp.Problem(cp.Maximize(t), [constraint]).solve(solver=solver) == pytest.approx(-1, abs=1e-6)


def test_a_matrix_with_no_indeterminate_is_psd(solver):
    v = cp.Variable(2)
    constraint = SOS.contains(np.array([[4, tm.symbol(v[0])], [tm.symbol(v[0]), 9]]))
    assert cp.Problem(cp.Maximize(v[0]), [constraint]).solve(solver=solver) == pytest.approx(6, abs=1e-6)


def test_identical_compares_coefficients(holds):
    a = cp.Variable(2)
    p = tm.symbol(a).dot([1, x])
    assert holds(tm.identical(sp.Matrix([p, x * p]), [2 - x, 2 * x - x**2]))
    np.testing.assert_allclose(a.value, [2, -1], atol=1e-7)
    assert holds(tm.identical(p, p)) and holds(tm.identical(sp.Matrix([p, 2 * p]), 0))
    assert not holds(tm.identical(p, x**2)) and not holds(tm.identical(x, y))
    with pytest.raises(ValueError, match="shapes"):
        tm.identical(sp.ones(2, 3), sp.ones(3, 2))


RING = sp.symbols("v:4")
CHAIN = sum(a**4 - a * b for a, b in zip(RING, RING[1:] + RING[:1], strict=True))


@pytest.mark.parametrize(
    "options",
    [
        {"sparsity": "correlative"},
        {"sparsity": "term"},
        {"sparsity": "both", "sparse_order": 2},
        {"symmetry": True},
        {"symmetry": [*RING[1:], RING[0]]},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("on", "square"), [([], 0.5), ([v**2 <= 0.25 for v in RING], 0.25)], ids=["free", "box"]
)
def test_sparsity_and_symmetry_shrink_the_blocks_and_keep_the_minimum(options, on, square, bound):
    # ab ≤ (a² + b²)/2, so the minimum has all variables equal.
    found, constraint = bound(SOS, CHAIN, on=on, **options)
    assert found == pytest.approx(4 * (square**2 - square), abs=1e-6)
    assert max(constraint.block_sizes)[0] < 15
    phi = constraint.certificate.multipliers
    gap = CHAIN - found - phi[0] - sum(m * (g.rhs - g.lhs) for m, g in zip(phi[1:], on, strict=True))
    assert max(map(abs, sp.Poly(gap, *RING).coeffs())) < 1e-6
    moments = constraint.moments
    assert [moments[1], *(moments[v**2] for v in RING)] == pytest.approx([1] + [square] * 4, abs=1e-3)


def test_symmetry_is_not_assumed_of_unknown_coefficients(solver):
    a = cp.Variable(2)
    p = x**4 + y**4 + 1 - tm.symbol(a).dot([x**2, y**2])
    problem = cp.Problem(cp.Maximize(a[0]), [SOS.contains(p, symmetry=True), a[1] == 0])
    assert problem.solve(solver=solver) == pytest.approx(2, abs=1e-6)
    with pytest.raises(ValueError, match="permutation changes"):
        SOS.contains(p, symmetry={x: y, y: x})
