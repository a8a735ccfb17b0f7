"""Lower the degree of φ₀ when nothing else can reach it, under linear equalities.

If p and every gᵢφᵢ stay below the top degree 2N, the top part of φ₀ must vanish where the linear parts of
the equalities do, so it can move into their multipliers. Pruning cannot see this past a free multiplier.
"""

from dataclasses import replace
from math import comb

import numpy as np

from ...atoms import monomials
from ...atoms.commuting import CommutingMonomials
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz
from ...tuning.reductions import PIVOTED_SECONDS_PER_FLOP
from ..reduction import reduction


@reduction("dropping the top degree", CommutingMonomials)
def drop_top_degree(ansatz: Ansatz, support: np.ndarray) -> Ansatz:
    """The ansatz without degree 2N, where that loses nothing."""
    if not ansatz.multiples or not ansatz.squares or ansatz.symmetry is not None:
        return ansatz
    first, *others = ansatz.squares
    level = first.basis.monomials.shape[1]
    reached = [support.shape[1], *(s.factor.degree + 2 * s.basis.monomials.shape[1] for s in others)]
    if not (_is_dense_and_linear(ansatz, level) and max(reached) < 2 * level and _are_consistent(ansatz)):
        return ansatz
    multiples = (
        replace(q, monomials=q.monomials[monomials.degrees(q.monomials) < 2 * level - 1])
        for q in ansatz.multiples
    )
    first = first.keeping(monomials.degrees(first.basis.monomials) < level)
    return replace(ansatz, squares=(first, *others), multiples=tuple(multiples))


def _is_dense_and_linear(ansatz: Ansatz, level: int) -> bool:
    """Whether φ₀ is any sum of squares of this level, and each equality is linear with any multiplier."""
    first, n = ansatz.squares[0], ansatz.size
    plain = first.constraint == 0 and first.kind == "psd" and first.basis.l == 1 and first.keep is None
    return (
        plain
        and first.is_plain
        and len(first.basis) == comb(n + level, n)
        and all(
            q.factor.degree == 1 and q.halves is None and len(q.monomials) == comb(n + 2 * level - 1, n)
            for q in ansatz.multiples
        )
    )


def _are_consistent(ansatz: Ansatz) -> bool:
    """Whether the equalities have a common solution. The last column holds their constants."""
    rows = np.zeros((len(ansatz.multiples), ansatz.size + 1))
    checkpoint(PIVOTED_SECONDS_PER_FLOP * 8 * rows.size * min(rows.shape))
    for row, multiple in zip(rows, ansatz.multiples, strict=True):
        h = multiple.factor
        row[h.monomials[:, 0]] = h.coefficients / np.abs(h.coefficients).max()
    return bool(np.linalg.matrix_rank(rows) == np.linalg.matrix_rank(rows[:, :-1]))
