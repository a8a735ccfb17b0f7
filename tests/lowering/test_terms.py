"""What is done to the terms of a certificate, and to its moments, checked by their values at points."""

import numpy as np
import pytest

from tests.algebras import Chebyshev
from tests.lowering import term_values
from tsdp_model.atoms import monomials
from tsdp_model.atoms.basis import Basis, full_basis
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.lowering.ansatz import Ansatz, Multiple, Square
from tsdp_model.lowering.averaging import average
from tsdp_model.lowering.identity import FreeTerm, GramTerm, scaled, split_pairs, with_constant
from tsdp_model.lowering.lowering import Lowering
from tsdp_model.lowering.symmetry import Permutation, Symmetry

ONE, G = Polynomial.constant(1), Polynomial({(0,): -1, (): 5})
POINT = np.array([2.0, 3.0, 7.0])


def value(terms, point=POINT):
    return term_values.value(terms, point)


def squares_of(words, l=1, constraint=0, factor=ONE):
    """The factor times the sum of the squares of these monomials."""
    basis = Basis(monomials.from_words(words), l)
    tensor = np.zeros((l, basis.m, basis.m))
    tensor[0] = np.eye(basis.m)
    return GramTerm(constraint, factor, basis, np.arange(basis.m), tensor)


def multiple_of(factor, word, coefficient):
    return FreeTerm(1, factor, monomials.from_words([word]), np.array([coefficient]))


def test_a_scaled_term_has_a_scaled_value():
    assert value([scaled(squares_of([(), (1,)], 2, 1, G), 0.25)]) == 3 * (1 + 9) / 4
    assert value([scaled(multiple_of(G, (2,), -2.0), 0.25)]) == 3 * -14 / 4


@pytest.mark.parametrize(
    ("words", "l", "added"),
    [
        ([(1,), (), (0,)], 1, 6),
        ([(0,), (), (1,), (), (2,), ()], 3, 6),
        ([(0,), (1,)], 1, 0),
        # A circulant Gram matrix cannot raise the square of 1 without that of its partner in the next slice.
        ([(), (0,), (1,), (2,)], 2, 0),
        ([(), (), (1,), (2,)], 2, 0),
    ],
)
def test_a_constant_is_added_only_where_the_first_square_can_take_it(words, l, added):
    terms = [multiple_of(G, (), 1.0), squares_of([()], 1, 1, G), squares_of(words, l)]
    before = value(terms)
    assert value(with_constant(terms, 6.0)) == before + added
    assert value(terms) == before


def test_a_constant_is_added_once_to_a_square_in_several_blocks():
    terms = [squares_of([(2,)]), squares_of([(), (0,)]), squares_of([(), (1,)])]
    assert value(with_constant(terms, 6.0)) == 49 + (1 + 4) + (1 + 9) + 6


@pytest.mark.parametrize("term", [multiple_of, lambda g, word, c: scaled(squares_of([word], 1, 1, g), c)])
def test_averaging_follows_constraints_that_are_stated_in_other_units(term):
    """The cycle takes x₀ − 1 to a third of 3(x₁ − 1), and that to 3/5 of 5(x₂ − 1)."""
    factors = [ONE, *(Polynomial({(i,): c, (): -c}) for i, c in enumerate((1, 3, 5)))]
    cycle = Permutation(np.array([1, 2, 0]), 3, [(0, 1.0), (2, 1 / 3), (3, 3 / 5), (1, 5.0)])
    terms = [term(factors[1], (1,), 4.0)]
    images = average(terms, cycle, factors)
    assert [image.constraint for image in images] == [1, 2, 3]
    assert value(images) == pytest.approx(np.mean([value(terms, np.roll(POINT, t)) for t in range(3)]))


def test_each_multiple_reads_its_own_unknowns():
    factors = [ONE, *(Polynomial({(i,): 1}) for i in range(3))]
    words = [monomials.up_to_degree([0], degree) for degree in (1, 2, 0)]
    ansatz = Ansatz(3, (), tuple(Multiple(k, factors[k], own) for k, own in enumerate(words, 1)))
    terms = Lowering(ansatz, ONE.monomials).terms(np.zeros(0), np.arange(1.0, 7), factors)
    assert value(terms) == 2 * (1 + 2 * 2) + 3 * (3 + 4 * 2 + 5 * 4) + 7 * 6


@pytest.mark.parametrize("l", [2, 5])
def test_a_difference_of_circulant_squares_is_right_to_rounding(l):
    """With several slices the equations of the Gram tensor are coupled, so solving them takes many steps."""
    rng, basis = np.random.default_rng(l), full_basis(range(3), 3, l)
    tensor = rng.standard_normal((l, basis.m, basis.m))
    q = GramTerm(1, G, basis, np.arange(basis.m), tensor + tensor[-np.arange(l)].swapaxes(1, 2))
    halves = (Square(1, G, basis), Square(2, -G, basis))
    plus, minus = split_pairs([FreeTerm(1, G, q.monomials, q.coefficients, halves)])
    assert plus.coefficients - minus.coefficients == pytest.approx(q.coefficients, rel=0, abs=1e-11)


def test_the_moments_of_an_orbit_are_written_out_for_each_of_its_monomials():
    """They are those of equal masses at the three rotations of a point."""

    def means(words):
        return np.mean([monomials.evaluate(words, np.roll(POINT, t)) for t in range(3)], axis=0)

    cycle = Permutation(np.array([1, 2, 0]), 3, [(0, 1.0)])
    ansatz = Ansatz(3, (Square(0, ONE, full_basis(range(3), 2)),), symmetry=Symmetry(cycle))
    lowering = Lowering(ansatz, ONE.monomials, np.full(3, 2.0))
    moments = lowering.moments(means(lowering.monomials) / lowering.sizes)
    words = monomials.up_to_degree(range(3), 4)
    assert sorted(monomials.to_words(moments.monomials)) == sorted(monomials.to_words(words))
    assert moments.values == pytest.approx(means(moments.monomials))


def test_moments_and_restricted_bases_stay_in_their_algebra():
    """T₁² = (T₀ + T₂)/2, and T₂(0.3) = −0.82."""
    algebra, point = Chebyshev(), np.array([0.3])
    one, basis = Polynomial.constant(1, algebra), full_basis([0], 2, algebra=algebra)
    lowering = Lowering(Ansatz(1, (Square(0, one, basis),), algebra=algebra), one.monomials)
    moments = lowering.moments(algebra.evaluate(lowering.monomials, point))
    assert moments.second(1) == pytest.approx([0.09])
    b = np.array([1, 0.3, -0.82])
    for rows in ([1, 2], [0, 2], [1]):
        assert moments.matrix(basis.restrict(np.array(rows))) == pytest.approx(np.outer(b[rows], b[rows]))
