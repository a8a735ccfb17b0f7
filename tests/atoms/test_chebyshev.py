"""The Chebyshev algebra against NumPy's series, SymPy's polynomials and the definition by cosines."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from numpy.polynomial import chebyshev as C

from tsdp_model.atoms import monomials
from tsdp_model.atoms.algebra import Algebra
from tsdp_model.atoms.basis import full_basis
from tsdp_model.atoms.chebyshev import Chebyshev
from tsdp_model.atoms.chebyshev_function import ChebyshevT
from tsdp_model.atoms.commuting import MONOMIALS
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.atoms.system import System
from tsdp_model.coordinates.change import Frame

x, y, z = symbols = sp.symbols("x y z")
ALGEBRA = Chebyshev(frozenset({0, 1}))  # z keeps its powers


def drawn(seed, degree):
    words = monomials.to_words(monomials.up_to_degree(range(3), degree))
    values = np.random.default_rng(seed).integers(-3, 4, len(words)).tolist()
    return Polynomial(dict(zip(words, values, strict=True)), ALGEBRA)


def expanded(p):
    factors = ((sp.chebyshevt(w.count(0), x), sp.chebyshevt(w.count(1), y), z ** w.count(2)) for w in p.terms)
    return sp.expand(
        sum(sp.Rational(c) * sp.Mul(*own) for c, own in zip(p.terms.values(), factors, strict=True))
    )


def test_conversions_and_products_are_exact():
    p, q = drawn(0, 4), drawn(1, 2)
    assert p.written_in(MONOMIALS).to_sympy(symbols) == expanded(p) == sp.expand(p.to_sympy(symbols))
    assert p.written_in(MONOMIALS).written_in(ALGEBRA) == p
    assert expanded(p * q) == sp.expand(expanded(p) * expanded(q))


def test_a_frame_shifts_scales_and_converts():
    frame = Frame(
        (Fraction(1000), Fraction(0), Fraction(1)), (Fraction(1, 3), Fraction(2), Fraction(5)), ALGEBRA
    )
    p = drawn(2, 3).written_in(MONOMIALS)
    moved = p.to_sympy(symbols).xreplace({x: 1000 + x / 3, y: 2 * y, z: 1 + 5 * z})
    assert expanded(frame.polynomial(p)) == sp.expand(moved)
    assert frame.inverse.polynomial(frame.polynomial(p)) == p


def test_products_of_arrays_are_those_of_words():
    basis, g = full_basis(range(3), 3, algebra=ALGEBRA), drawn(3, 2)
    gram = np.random.default_rng(0).normal(size=(len(basis),) * 2)
    gram, point = gram + gram.T, np.array([0.3, -0.8, 1.7])
    values, products = ALGEBRA.evaluate(basis.monomials, point), basis.products
    assert products.sums(gram) @ ALGEBRA.evaluate(products.monomials, point) == pytest.approx(
        values @ gram @ values
    )
    quick, slow = ALGEBRA.times(basis, [g, -g]), Algebra.times(ALGEBRA, basis, [g, -g])
    assert quick.lengths.tolist() == slow.lengths.tolist()
    terms = quick.coefficients * ALGEBRA.evaluate(quick.words(np.arange(len(quick.keys))), point)
    sums = np.add.reduceat(terms, quick.lengths.cumsum() - quick.lengths)
    assert sums == pytest.approx(np.append(values, -values) * g(point))


def test_a_series_of_degree_100_keeps_its_values_and_derivatives():
    c = np.random.default_rng(0).normal(size=101)
    system = System([Polynomial({(0,) * k + (2, 2): v for k, v in enumerate(c)}, ALGEBRA)], 3)
    for t in (-1.0, 0.123, 1.0):
        point, (f, slope, bend) = np.array([t, 0, 3.0]), (C.chebval(t, C.chebder(c, k)) for k in range(3))
        assert system.values(point)[0] == pytest.approx(9 * f)
        assert system.jacobian(point)[0] == pytest.approx([9 * slope, 0, 6 * f])
        expected = [[9 * bend, 0, 6 * slope], [0, 0, 0], [6 * slope, 0, 2 * f]]
        assert system.hessian(point, np.ones(1)).toarray() == pytest.approx(np.array(expected))


def test_the_largest_value_is_taken_at_the_reach_or_within_one():
    words = monomials.from_words([(0,) * 7, (1, 1), (2, 2)])
    assert ALGEBRA.largest(words, np.array([0.1, 2.0, 0.5])) == pytest.approx([1, 7, 0.25])


def test_the_sympy_function_keeps_its_digits_under_every_use():
    T, angle = ChebyshevT(100, x), np.arccos(0.3)
    for value in (
        T.subs(x, 0.3),
        T.subs(x, sp.Rational(3, 10)),
        sp.lambdify(x, T)(0.3),
        T.evalf(subs={x: 0.3}),
    ):
        assert float(value) == pytest.approx(np.cos(100 * angle), abs=1e-12)
    assert float(T.diff(x).subs(x, 0.3)) == pytest.approx(100 * np.sin(100 * angle) / np.sin(angle))
    assert sp.Poly(T, x).LC() == 2**99
    assert sp.integrate(ChebyshevT(6, x), (x, -1, 1)) == sp.Rational(2, 1 - 36)
    assert pickle.loads(pickle.dumps(T)) == T and sp.latex(T**2) == r"T_{100}^{2}\left(x\right)"
