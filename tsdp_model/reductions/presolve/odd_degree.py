"""Lower the degree of φ₀ when nothing else can reach it, under linear equalities.

If p and every gᵢφᵢ stay below the top degree 2N, the top part of φ₀ must vanish where the linear parts of
the equalities do, so it can move into their multipliers. Pruning cannot see this past a free multiplier.
A block-circulant φ₀ mixes degrees within a row. It loses the rows that no root with such a top part uses.
"""

from dataclasses import replace
from math import comb

import numpy as np
from scipy.linalg import null_space

from ...atoms import monomials
from ...atoms.commuting import CommutingMonomials
from ...clock import checkpoint
from ...lowering.ansatz import Ansatz, Square
from ...tuning import precision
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
    first = _with_vanishing_top(first, ansatz) if first.basis.l > 1 else _without_top(first)
    if first.support.monomials.size and monomials.degrees(first.support.monomials).max() == level:
        return replace(ansatz, squares=(first, *others))
    multiples = (
        replace(q, monomials=q.monomials[monomials.degrees(q.monomials) < 2 * level - 1])
        for q in ansatz.multiples
    )
    return replace(ansatz, squares=(first, *others), multiples=tuple(multiples))


def _without_top(square: Square) -> Square:
    words = square.basis.monomials
    return square.keeping(monomials.degrees(words) < words.shape[1])


def _with_vanishing_top(square: Square, ansatz: Ansatz) -> Square:
    """A top part vanishes on the equalities' kernel if it does at as many random points as the basis has."""
    basis, words = square.basis, square.basis.monomials
    kernel = null_space(_linear_rows(ansatz)[:, :-1])
    checkpoint(PIVOTED_SECONDS_PER_FLOP * 8 * len(basis) ** 2 * basis.m)
    points = np.random.default_rng(0).normal(size=(len(basis), kernel.shape[1])) @ kernel.T
    is_top = monomials.degrees(words) == words.shape[1]
    values = np.array([monomials.evaluate(words, point) * is_top for point in points])
    spectrum = np.fft.rfft(values.reshape(len(points), basis.l, basis.m), axis=1)
    keep = []
    for roots in spectrum.swapaxes(0, 1):
        lengths = np.linalg.norm(roots, axis=0)
        # What is in doubt stays: a small root counts as 0, and so does a small singular value.
        is_large = lengths > precision.CLEAR_PIVOT * np.linalg.norm(values, axis=0).max()
        unused = np.zeros(basis.m, dtype=bool)
        if is_large.all():
            null = null_space(roots / lengths, rcond=precision.HALF_DIGITS)
            unused = np.linalg.norm(null, axis=1) < precision.FACTOR_NOISE
        keep.append(np.flatnonzero(~unused))
    return replace(square, keep=tuple(keep))


def _is_dense_and_linear(ansatz: Ansatz, level: int) -> bool:
    """Whether φ₀ has all monomials of this level, and each equality is linear with any multiplier."""
    first, n = ansatz.squares[0], ansatz.size
    plain = first.constraint == 0 and first.kind == "psd" and first.keep is None
    return (
        plain
        and first.is_plain
        and len(first.basis) == comb(n + level, n)
        and all(
            q.factor.degree == 1 and q.halves is None and len(q.monomials) == comb(n + 2 * level - 1, n)
            for q in ansatz.multiples
        )
    )


def _linear_rows(ansatz: Ansatz) -> np.ndarray:
    """The equalities' coefficients. The last column holds their constants."""
    rows = np.zeros((len(ansatz.multiples), ansatz.size + 1))
    checkpoint(PIVOTED_SECONDS_PER_FLOP * 8 * rows.size * min(rows.shape))
    for row, multiple in zip(rows, ansatz.multiples, strict=True):
        h = multiple.factor
        row[h.monomials[:, 0]] = h.coefficients / np.abs(h.coefficients).max()
    return rows


def _are_consistent(ansatz: Ansatz) -> bool:
    """Whether the equalities have a common solution."""
    rows = _linear_rows(ansatz)
    return bool(np.linalg.matrix_rank(rows) == np.linalg.matrix_rank(rows[:, :-1]))
