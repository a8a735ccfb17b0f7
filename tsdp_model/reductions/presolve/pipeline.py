"""The reductions that never change a relaxation's value, in the order in which they compose."""

import numpy as np

from ...lowering.ansatz import Ansatz
from .odd_degree import drop_top_degree
from .pairs import merge_pairs
from .pruning import prune
from .quotient import quotient
from .words import prune_words, quotient_words


def presolve(ansatz: Ansatz, support: np.ndarray, scale: np.ndarray) -> Ansatz:
    """A smaller ansatz that certifies the same polynomials on the monomials `support`."""
    ansatz = merge_pairs.if_accepted(ansatz)
    ansatz = drop_top_degree.if_accepted(ansatz, support)
    ansatz = prune.if_accepted(ansatz, support)
    ansatz = quotient_words.if_accepted(ansatz, scale)
    ansatz = prune_words.if_accepted(ansatz, support)
    return quotient.if_accepted(ansatz, scale)
