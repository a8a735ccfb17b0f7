"""A group leaves one square for each orbit of squares, in one block for each irreducible representation.

Averaging a certificate over a group that leaves the problem unchanged gives another, whose Gram matrices are
invariant. The turn σ is used first. If σᵈ brings a square back to itself, its monomials are listed so that
each slice is σᵈ of the one before, and the Gram matrix is block circulant. The rest of the group then ties
entries of these tensors together, and `irreducibles.py` splits their Fourier blocks by that.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...atoms import monomials
from ...atoms.basis import Basis
from ...clock import checkpoint
from ...conic.isotypic import IsotypicCone
from ...graphs.orbits import Cycles, SignedOrbits
from ...limits import count, require_memory
from ...lowering.ansatz import Ansatz, Member, Square, SquareOrbit
from ...lowering.symmetry import Symmetry
from ...tuning.reductions import FILL_SECONDS_PER_ENTRY, LISTED_ENTRY_BYTES
from .irreducibles import isotypic_cone
from .rows import Action, Rows


def fold(ansatz: Ansatz, rows: Rows, symmetry: Symmetry, turn: Action, others: Sequence[Action]) -> Ansatz:
    """The ansatz reduced by a group, given the actions of its turn and of the rest on the ansatz's rows."""
    tensors = Tensors(rows, turn, symmetry.turn.order)
    squares = tensors.squares()
    if others:
        squares = _representatives(squares, tensors, others)
    return replace(ansatz, squares=tuple(squares), symmetry=symmetry)


class Tensors:
    """One Gram tensor for each cycle of squares under the turn. Their entries are numbered end to end.

    A tensor has a row for each cycle of rows. A short cycle is repeated to fill the slices, and dropped at
    the frequencies where it is null.
    """

    def __init__(self, rows: Rows, turn: Action, order: int) -> None:
        self._rows, self._cycles = rows, Cycles(turn.images)
        # The least row of a cycle lies in the first square of its cycle of squares.
        self._leaders = np.unique(self._cycles.leaders)
        self._owners, self._firsts, self.m = np.unique(
            rows.owners[self._leaders], return_index=True, return_counts=True
        )
        cycles = self._leaders.searchsorted(self._cycles.leaders)
        self._tensors = np.arange(len(self.m)).repeat(self.m)[cycles]
        self._ranks = cycles - self._firsts[self._tensors]
        self._strides = np.bincount(self._tensors) // np.bincount(rows.owners)[self._owners]
        slices = [order // stride for stride in self._strides.tolist()]
        needed = sum(l * m * (m + l) for l, m in zip(slices, self.m.tolist(), strict=True))
        if order == 1:
            what = f"this group ties {count(needed)} Gram entries together"
            advice = "Try a smaller basis, or a single permutation of high order."
        else:
            what = f"a permutation of order {count(order)} makes {count(max(slices, default=1))} slices"
            advice = "Give a power of it that has a lower order."
        require_memory(LISTED_ENTRY_BYTES * needed, what, advice)
        self.l = np.array(slices, dtype=np.intp)
        self.starts = np.append(0, np.cumsum(self.l * self.m**2))

    def squares(self) -> list[Square]:
        """Like squares get one basis, whose products are then found once."""
        squares, bases = [], dict[tuple, Basis]()
        sizes = zip(self._owners, self._firsts, self.l.tolist(), self.m.tolist(), self._strides, strict=True)
        for owner, first, l, m, stride in sizes:
            checkpoint()
            square, leaders = self._rows.squares[owner], self._leaders[first : first + m]
            listed = self._cycles.advance(leaders, stride * np.arange(l)[:, None]).ravel()
            basis = Basis(monomials.trim(self._rows.monomials[listed]), l, square.basis.algebra)
            lengths = self._cycles.lengths[leaders] // stride
            keep = tuple(np.flatnonzero(k * lengths % l == 0) for k in range(l // 2 + 1))
            squares.append(replace(square, basis=bases.setdefault(basis.signature, basis), keep=keep))
        return squares

    def orbits(self, actions: Sequence[Action]) -> SignedOrbits:
        """The orbits of the entries, which are those of the pairs of rows of a square."""
        checkpoint(4 * FILL_SECONDS_PER_ENTRY * self.starts[-1])
        tensors = np.arange(len(self.m)).repeat(np.diff(self.starts))
        rest, columns = np.divmod(np.arange(self.starts[-1]) - self.starts[tensors], self.m[tensors])
        slices, rows = np.divmod(rest, self.m[tensors])
        left = self._leaders[self._firsts[tensors] + rows]
        right = self._leaders[self._firsts[tensors] + columns]
        left = self._cycles.advance(left, slices * self._strides[tensors])
        orbits = SignedOrbits(len(tensors))
        orbits.tie(self._entries(left, right))
        for images, signs in actions:
            orbits.tie(self._entries(images[left], images[right]), signs[left] * signs[right])
        return orbits

    def _entries(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The first entry that stands for each pair of rows."""
        checkpoint(2 * FILL_SECONDS_PER_ENTRY * len(left))
        cycles, tensors = self._cycles, self._tensors[left]
        m, slices = self.m[tensors], 0
        if self.l.max() > 1:
            period = np.gcd(cycles.lengths[left], cycles.lengths[right])
            slices = (cycles.positions[left] - cycles.positions[right]) % period // self._strides[tensors]
        return self.starts[tensors] + (slices * m + self._ranks[left]) * m + self._ranks[right]


def _representatives(squares: list[Square], tensors: Tensors, actions: Sequence[Action]) -> list[Square]:
    orbits = tensors.orbits(actions)
    all_labels = np.split(orbits.labels, tensors.starts[1:-1])
    all_signs = np.split(orbits.signs, tensors.starts[1:-1])
    # Squares of one orbit have the same orbits of entries.
    alike = defaultdict(list)
    for square, labels, signs in zip(squares, all_labels, all_signs, strict=True):
        alike[labels.min()].append((square, labels, signs))
    cones: dict[tuple, IsotypicCone | None] = {}
    return [_representative(members, cones) for members in alike.values()]


def _representative(
    alike: list[tuple[Square, np.ndarray, np.ndarray]], cones: dict[tuple, IsotypicCone | None]
) -> Square:
    """`cones` remembers those that are known, since the cliques of a chain all have the same."""
    checkpoint()
    first, members = alike[0][0], []
    joined = np.concatenate([labels for _, labels, _ in alike])
    _, renumbered, sizes = np.unique(joined, return_inverse=True, return_counts=True)
    for (square, _, signs), labels in zip(alike, np.split(renumbered, len(alike)), strict=True):
        shape = (square.basis.l, square.basis.m, square.basis.m)
        weight = float(first.factor.entries[0].primitive[0] / square.factor.entries[0].primitive[0])
        members.append(
            Member(square.constraint, square.basis, weight, labels.reshape(shape), signs.reshape(shape))
        )
    labels, signs = members[0].labels, members[0].signs
    if (pattern := (labels.shape, labels.tobytes(), signs.tobytes())) not in cones:
        cones[pattern] = isotypic_cone(first.tensor, labels, signs)
    cone = cones[pattern]
    if cone is None and len(members) == 1:
        return first
    return replace(first, isotypic=cone, orbit=SquareOrbit(tuple(members), sizes))
