"""An ansatz is moved to another origin only if that leaves the polynomials that it certifies unchanged."""

from itertools import combinations

import numpy as np
import pytest

from tsdp_model.atoms import monomials
from tsdp_model.atoms.basis import Basis, full_basis
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.lowering.ansatz import Ansatz, Multiple, Square
from tsdp_model.lowering.invariance import survives_shifts
from tsdp_model.lowering.symmetry import Permutation, Symmetry

ONE, H = Polynomial.constant(1), Polynomial({(0,): 1, (1,): 1})
WHOLE = Square(0, ONE, full_basis(range(2), 2))


def test_among_all_sets_of_quadratic_monomials_the_full_ones_survive():
    """A shift turns a monomial into a sum of all its divisors, and a full set has them all."""
    words = [(), (0,), (1,), (0, 0), (0, 1), (1, 1)]
    full = [{()}, {(), (0,), (1,)}, set(words)]
    full += [{(i,) * k for k in range(degree + 1)} for i in range(2) for degree in (1, 2)]
    for chosen in (own for size in range(1, 7) for own in combinations(words, size)):
        array = monomials.from_words(chosen)
        assert survives_shifts(Ansatz(2, (WHOLE, Square(1, H, Basis(array))))) == (set(chosen) in full)
        assert survives_shifts(Ansatz(2, (WHOLE,), (Multiple(1, H, array),))) == (set(chosen) in full)


@pytest.mark.parametrize(
    "square",
    [
        Square(1, H, WHOLE.basis, "dd"),
        Square(1, H, WHOLE.basis, "sdd"),
        Square(1, H, full_basis(range(2), 2, 2)),
        Square(1, H, WHOLE.basis, keep=(np.array([0, 3]),)),
    ],
    ids=["dd", "sdd", "circulant", "pruned"],
)
def test_one_square_in_a_smaller_cone_ties_the_ansatz_to_its_origin(square):
    assert not survives_shifts(Ansatz(2, (WHOLE, square)))


def test_a_permutation_ties_the_ansatz_to_its_origin():
    swap = Permutation(np.array([1, 0]), 2, [(0, 1.0)])
    assert not survives_shifts(Ansatz(2, (WHOLE,), symmetry=Symmetry(swap)))
