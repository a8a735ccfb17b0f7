"""Cyclic symmetry: where a block-circulant Gram matrix loses nothing.

Averaging a certificate over a permutation σ that leaves the problem unchanged gives another. Squares
that σ permutes then need one representative. If σᵈ brings a square back to itself, its monomials are
listed so that each slice is σᵈ of the one before, and the averaged Gram matrix is block circulant.
"""

from dataclasses import replace

import numpy as np

from ...atoms.basis import Basis
from ...atoms.commuting import MONOMIALS, Commuting
from ...clock import checkpoint
from ...limits import count, require_memory
from ...lowering.ansatz import Ansatz, Permutation
from ...tuning.reductions import FOLDED_ENTRY_BYTES
from ..reduction import reduction

# A term of an ansatz, as its constraint and its set of monomials.
_Name = tuple[int, bytes]


@reduction("symmetry", Commuting)
def fold(ansatz: Ansatz, permutation: Permutation) -> Ansatz | None:
    """The ansatz reduced by a permutation, or None if that does not map its terms onto each other."""
    successors = _successors(ansatz, permutation)
    if set(successors.values()) != set(successors) or not all(s.is_plain for s in ansatz.squares):
        return None
    squares, covered = [], set[_Name]()
    folded: dict[tuple, tuple[Basis, tuple[np.ndarray, ...]]] = {}
    for square in ansatz.squares:
        name = _name(square.constraint, square.basis.monomials)
        if name in covered:
            continue
        cycle = _cycle(name, successors)
        covered.update(cycle)
        shape = (square.basis.signature, len(cycle))
        if shape not in folded:
            folded[shape] = _by_orbits(square.basis, permutation, len(cycle))
        basis, keep = folded[shape]
        squares.append(replace(square, basis=basis, keep=keep))
    return replace(ansatz, squares=tuple(squares), permutation=permutation)


def _name(constraint: int, words: np.ndarray) -> _Name:
    checkpoint()
    return constraint, np.sort(MONOMIALS.keys(words)).tobytes()


def _successors(ansatz: Ansatz, permutation: Permutation) -> dict[_Name, _Name]:
    """Where the permutation takes each term."""
    terms = [(square.constraint, square.basis.monomials) for square in ansatz.squares]
    terms += [(multiple.constraint, multiple.monomials) for multiple in ansatz.multiples]
    return {
        _name(number, words): _name(permutation.constraints[number][0], permutation.apply(words))
        for number, words in terms
    }


def _cycle(first: _Name, successors: dict[_Name, _Name]) -> list[_Name]:
    cycle = [first]
    while successors[cycle[-1]] != first:
        cycle.append(successors[cycle[-1]])
    return cycle


def _by_orbits(basis: Basis, permutation: Permutation, stride: int) -> tuple[Basis, tuple[np.ndarray, ...]]:
    """The basis with one row for each orbit of σ^stride, and the rows that each frequency keeps.

    A short orbit is repeated to fill the slices, and dropped at the frequencies where it is null.
    """
    l = permutation.order // stride
    require_memory(
        FOLDED_ENTRY_BYTES * ((len(basis) // l + 1) ** 2 * l**2 + l * len(basis)),
        f"a permutation of order {count(permutation.order)} makes {count(l)} slices",
        "Give a power of it that has a lower order.",
    )
    _, first, lengths = np.unique(
        permutation.orbit_keys(basis.monomials, stride), return_index=True, return_counts=True
    )
    order = np.argsort(first)
    slices = permutation.orbit(basis.monomials[first[order]], stride)
    keep = tuple(np.flatnonzero(k * lengths[order] % l == 0) for k in range(l // 2 + 1))
    return Basis(np.concatenate(slices), l, basis.algebra), keep
