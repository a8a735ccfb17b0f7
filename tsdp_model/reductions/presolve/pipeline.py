"""The reductions that never change a relaxation's value, in the order in which they compose."""

import numpy as np

from ...lowering.ansatz import Ansatz
from .odd_degree import drop_top_degree
from .pairs import merge_pairs
from .pruning import prune
from .quotient import quotient


def presolve(ansatz: Ansatz, support: np.ndarray, scale: np.ndarray) -> Ansatz:
    """A smaller ansatz that certifies the same polynomials on the monomials `support`."""
    return quotient(prune(drop_top_degree(merge_pairs(ansatz), support), support), scale)
