"""The Gram matrices that the check gets are PSD in exact numbers, not only but for rounding."""

from fractions import Fraction

import numpy as np
import pytest

from tsdp_model.atoms.basis import Basis
from tsdp_model.atoms.commuting import MONOMIALS
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.bounds.terms import valid_terms
from tsdp_model.lowering.identity import GramTerm


def valid(tensor):
    l, m, _ = tensor.shape
    basis = Basis(MONOMIALS.up_to_degree([0], l * m - 1), l, MONOMIALS)
    return valid_terms([], [GramTerm(0, Polynomial.constant(1), basis, np.arange(m), tensor)])[0]


def is_definite(gram):
    """By the pivots of Gauss's method, in fractions."""
    rest = np.vectorize(Fraction)(gram)
    rest = rest + rest.T
    while len(rest) and rest[0, 0] > 0:
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    return not len(rest)


def square(l, m, rank, seed):
    """A T-PSD tensor but for rounding, whose rows have very different sizes."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(l, m, rank)) * 10.0 ** rng.integers(-8, 8, size=(m, 1))
    return np.array([sum(root[(k + j) % l] @ root[j].T for j in range(l)) for k in range(l)])


@pytest.mark.parametrize("lack", [0, 1e-15, 1e-9])
@pytest.mark.parametrize(("l", "m"), [(1, 3), (1, 12), (2, 4), (5, 3)])
def test_a_matrix_at_the_edge_of_its_cone_is_moved_just_inside(l, m, lack):
    tensor = square(l, m, rank=1, seed=l + m)
    tensor[0] *= 1 - lack * np.eye(m)
    term, lengths = valid(tensor), np.sqrt(tensor[0].diagonal())
    assert is_definite(term.gram)
    assert (np.abs(term.tensor - tensor) <= (1e-12 + 2 * lack) * np.outer(lengths, lengths)).all()


@pytest.mark.parametrize("l", [1, 4])
def test_a_definite_matrix_is_left_alone(l):
    tensor = square(l, 3, rank=6, seed=0)
    assert np.array_equal(valid(tensor).tensor, tensor)


def test_a_row_with_a_zero_on_the_diagonal_is_cleared():
    gram = valid(np.array([[[0, 1e-20], [1e-20, 1]]])).gram
    assert not gram[0].any() and not gram[:, 0].any()
    assert gram[1, 1] == pytest.approx(1, abs=1e-12)
