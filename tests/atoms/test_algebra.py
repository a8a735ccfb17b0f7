import pickle

import numpy as np
import pytest
import sympy as sp

from tests.algebras import Chebyshev, Involutions, involutions, random_self_adjoint, value_at
from tsdp_model.atoms import monomials
from tsdp_model.atoms.algebra import Algebra, Collected
from tsdp_model.atoms.basis import Basis, full_basis
from tsdp_model.atoms.commuting import MONOMIALS
from tsdp_model.atoms.moments import Moments
from tsdp_model.atoms.polynomial import Polynomial

commuting = pytest.mark.parametrize("algebra", [MONOMIALS, Chebyshev()], ids=["monomials", "chebyshev"])


def polynomials_of(expansion):
    words = monomials.to_words(expansion.words(np.arange(len(expansion.keys))))
    terms = iter(zip(words, expansion.coefficients, strict=True))
    return [Polynomial.from_terms(next(terms) for _ in range(length)) for length in expansion.lengths]


def test_the_fast_paths_of_monomials_agree_with_the_definitions():
    rng, basis = np.random.default_rng(0), full_basis([0, 2, 5], 2)
    factors = [random_self_adjoint(rng, MONOMIALS, 3, degree) for degree in (2, 0, 1)]
    for method, arguments in [("times", [factors]), ("times", [factors[:1]]), ("squares", [])]:
        fast = getattr(MONOMIALS, method)(basis, *arguments)
        assert polynomials_of(fast) == polynomials_of(getattr(Algebra, method)(MONOMIALS, basis, *arguments))
        collected = Collected([fast])
        assert (MONOMIALS.keys(collected.monomials)[collected.places] == fast.keys).all()
    gram, slow = rng.standard_normal((10, 10)), Algebra.products(MONOMIALS, basis)
    assert monomials.to_words(basis.products.monomials) == monomials.to_words(slow.monomials)
    assert basis.products.sums(gram) == pytest.approx(slow.sums(gram))
    assert MONOMIALS.dimension([0, 2, 5], 4) == Algebra.dimension(MONOMIALS, [0, 2, 5], 4) == 35


def test_keys_tell_words_apart_whatever_their_padding():
    algebra = Involutions()
    words = algebra.up_to_degree(range(5), 5)
    keys = algebra.keys(words)
    assert len(set(keys.tolist())) == len(words)
    assert (algebra.keys(monomials.trim(words[:20])) == keys[:20]).all()
    assert np.flatnonzero(algebra.is_constant(keys)).tolist() == [0]


def test_polynomials_multiply_in_their_algebra():
    x, y = variables = sp.symbols("x y")
    a, b = (Polynomial.variable(i, Chebyshev()) for i in range(2))
    p = (a * b - 2) ** 3 + a
    assert sp.expand(p.to_sympy(variables)) == sp.expand((x * y - 2) ** 3 + x)
    assert p(np.array([0.5, -0.4])) == pytest.approx((-0.2 - 2) ** 3 + 0.5)
    first, second = (Polynomial.variable(i, Involutions()) for i in range(2))
    assert ((first + second) ** 2).terms == {(): 2}


def test_algebras_do_not_mix():
    x, t = Polynomial.variable(0), Polynomial.variable(0, Chebyshev())
    assert x != t
    assert pickle.loads(pickle.dumps(x)) + x == x * 2
    for operation in (x.__add__, x.__mul__):
        with pytest.raises(ValueError, match="Chebyshev polynomials are mixed with commuting monomials"):
            operation(t)
    with pytest.raises(TypeError, match="not one monomial"):
        full_basis([0], 1, algebra=Chebyshev()).products.table  # noqa: B018


@commuting
def test_the_moments_of_a_measure(algebra):
    rng = np.random.default_rng(1)
    points, words = rng.uniform(-1, 1, (4, 3)), algebra.up_to_degree(range(3), 5)
    moments = Moments(words, np.mean([algebra.evaluate(words, x) for x in points], axis=0), algebra)
    assert moments.first(3) == pytest.approx(points.mean(axis=0))
    assert moments.second(3) == pytest.approx((points**2).mean(axis=0))
    assert moments.second_matrix(3) == pytest.approx(points.T @ points / 4)
    basis, g = full_basis(range(3), 2, algebra=algebra), random_self_adjoint(rng, algebra, 3, 1)
    b, weights = np.array([algebra.evaluate(basis.monomials, x) for x in points]), [g(x) for x in points]
    assert moments.of(g) == pytest.approx(np.mean(weights))
    assert moments.matrix(basis) == pytest.approx(b.T @ b / 4)
    assert moments.localizing_matrices(basis, [g, -g])[1] == pytest.approx(-b.T * weights @ b / 4)
    assert np.isnan(moments.second(4)).tolist() == [False, False, False, True]


def test_the_moments_of_operators_in_a_state():
    rng, algebra = np.random.default_rng(2), Involutions()
    point, state, words = involutions(rng), rng.standard_normal(4), algebra.up_to_degree(range(3), 6)
    moments = Moments(words, algebra.evaluate(words, point) @ state @ state, algebra)
    basis, g = full_basis(range(3), 2, algebra=algebra), random_self_adjoint(rng, algebra, 3, 2)
    vectors = algebra.evaluate(basis.monomials, point) @ state
    assert moments.matrix(basis) == pytest.approx(vectors @ vectors.T)
    assert moments.localizing_matrices(basis, [g])[0] == pytest.approx(
        vectors @ value_at(g, point) @ vectors.T
    )


def test_a_basis_lists_its_distinct_monomials_from_the_constant():
    basis = Basis(monomials.from_words([(1,), (), (0, 1), (1,), (), (0,), (2,)]), 1, Chebyshev())
    once, classes = basis.distinct
    assert basis.is_constant[once].tolist() == [True, False, False, False, False]
    assert (basis.monomials[once][classes] == basis.monomials).all()


def test_positive_multiples_have_one_primitive_part():
    p = Polynomial({(): 6, (0,): -1.5})
    assert p.primitive == (1.5, {((), 4), ((0,), -1)})
    assert (p * 0.25).primitive[1] == p.primitive[1] != (-p).primitive[1]


@pytest.mark.parametrize("count", [0, 1, 50, 5000])
@pytest.mark.parametrize("bits", [10, 20, 64])
def test_keys_are_classified_as_numpy_does(count, bits):
    rng = np.random.default_rng(count)
    keys = rng.choice(rng.integers(0, 2**bits, 900, dtype=np.uint64), count)
    distinct, once, classes = monomials.classify(keys)
    assert distinct.tolist() == np.unique(keys).tolist() == keys[once].tolist()
    assert distinct[classes].tolist() == keys.tolist()
    assert monomials.union([keys, keys[:9]]).tolist() == distinct.tolist()
