"""The matrix that sums a Gram tensor's entries, against the sums of its block-circulant matrix."""

from fractions import Fraction

import numpy as np
import pytest

from tsdp_model.atoms.algebra import Gather
from tsdp_model.lowering.gram import gather_matrix


@pytest.mark.parametrize(
    ("gather", "l", "tensor", "sums"),
    [
        (Gather(2, 3, np.array([0, 1, 1, 0]), None, None), 1, [2, 3, 3, 7], [9, 6, 0]),
        (Gather(2, 2, np.array([0]), np.array([0]), None), 1, [2, 3, 3, 7], [2, 0]),
        (Gather(2, 2, np.array([0, 0]), np.array([0, 3]), np.array([1.0, 4.0])), 2, [2, 3], [10, 0]),
    ],
)
def test_a_sum_with_no_term_and_an_entry_in_no_sum_keep_their_places(gather, l, tensor, sums):
    """Products can vanish, as those of orthogonal projectors do."""
    assert (gather_matrix(gather, l) @ tensor).tolist() == sums


def test_a_long_sum_keeps_the_terms_that_each_addition_would_round_away():
    gram = np.full((32, 32), 2.0**-54)
    gram[0, 0] = 1
    gather = Gather(32, 1, np.zeros(32**2, dtype=int), None, None)
    assert gather.sums(gram).tolist() == [float(1 + Fraction(1023, 2**54))]
