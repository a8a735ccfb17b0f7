"""Cyclic symmetry: where a block-circulant Gram matrix loses nothing.

Averaging a certificate over a permutation σ that leaves the problem unchanged gives another. Squares
that σ permutes then need one representative. If σᵈ brings a square back to itself, its monomials are
listed so that each slice is σᵈ of the one before, and the averaged Gram matrix is block circulant.
"""

from dataclasses import replace

import numpy as np

from ...atoms import monomials
from ...atoms.basis import Basis
from ...limits import count, require_memory
from ...lowering.ansatz import Ansatz, Permutation


def fold(ansatz: Ansatz, permutation: Permutation) -> Ansatz | None:
    """The ansatz reduced by a permutation, or None if that does not map its terms onto each other."""

    def name(constraint: int, words: np.ndarray) -> tuple[int, bytes]:
        return constraint, np.sort(monomials.keys(words)).tobytes()

    def image(constraint: int, words: np.ndarray) -> tuple[int, bytes]:
        return name(permutation.constraints[constraint][0], monomials.permute(words, permutation.images))

    terms = [(s.constraint, s.basis.monomials) for s in ansatz.squares]
    names = [name(*term) for term in terms]
    following = {
        name(*term): image(*term) for term in terms + [(q.constraint, q.monomials) for q in ansatz.multiples]
    }
    if set(following.values()) != set(following):
        return None
    squares, covered = [], set[tuple[int, bytes]]()
    folded: dict[tuple[Basis, int], tuple[Basis, tuple[np.ndarray, ...]]] = {}
    for square, own in zip(ansatz.squares, names, strict=True):
        before = len(covered)
        while own not in covered:
            covered.add(own)
            own = following[own]
        if stride := len(covered) - before:
            if (square.basis, stride) not in folded:
                folded[square.basis, stride] = _by_orbits(square.basis, permutation, stride)
            basis, keep = folded[square.basis, stride]
            squares.append(replace(square, basis=basis, keep=keep))
    return replace(ansatz, squares=tuple(squares), permutation=permutation)


def _by_orbits(basis: Basis, permutation: Permutation, stride: int) -> tuple[Basis, tuple[np.ndarray, ...]]:
    """A short orbit is repeated to fill the slices, and dropped at the frequencies where it is null."""
    l = permutation.order // stride
    require_memory(
        100 * (len(basis) // l + 1) ** 2 * l**2 + 100 * l * len(basis),
        f"a permutation of order {count(permutation.order)} makes {count(l)} slices",
        "Give a power of it that has a lower order.",
    )
    _, first, lengths = np.unique(
        permutation.orbit_keys(basis.monomials, stride), return_index=True, return_counts=True
    )
    order = np.argsort(first)
    slices = permutation.orbit(basis.monomials[first[order]])[::stride]
    keep = tuple(np.flatnonzero(k * lengths[order] % l == 0) for k in range(l // 2 + 1))
    return Basis(np.concatenate(slices), l), keep
