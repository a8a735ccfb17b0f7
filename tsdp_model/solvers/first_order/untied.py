"""Coordinates for Gram tensors in which the nearest solution of the equations is cheap to find.

An entry of a block-circulant tensor feeds l monomials, which links all equations and fills A·Aᵀ in. So every
nonzero of a block's `gather` gets a coordinate of its own. Each then feeds one monomial, and A·Aᵀ is diagonal
but for the constraints' shifts, for any l. The ties between the coordinates of one entry go into the cone,
whose projection first averages them.
"""

import numpy as np
from scipy import sparse

from ...conic.program import Block, GramBlock, repeat_diagonally


class Untied:
    """Those of one block. `coordinates` keeps inner products, and `stacks` is its adjoint.

    `gather` takes them to the columns of the block's `shift`. Coordinate k stands for the entry `entries[k]`
    of a flat tensor and for its mirror image, and `average` takes one tensor's coordinates to its entries.
    """

    def __init__(self, block: GramBlock) -> None:
        tensor, gather = block.tensor, block.gather.tocoo()
        self.tensor, self.copies = tensor, block.copies
        count = len(tensor.transposed)
        is_upper = gather.col <= tensor.transposed[gather.col]
        feeds = np.bincount(gather.col[is_upper], minlength=count)
        # Entries that no equation sees still need a coordinate.
        unseen = np.flatnonzero((feeds == 0) & (np.arange(count) <= tensor.transposed))
        self.entries = entries = np.concatenate([gather.col[is_upper], unseen])
        mirrors = tensor.transposed[entries]
        numbers = np.arange(len(entries))
        shares = np.sqrt(np.maximum(feeds[entries], 1) * (1.0 + (entries != mirrors)))
        halves = np.where(entries == mirrors, 0.5, 1.0) / shares
        pairs = (np.tile(numbers, 2), np.concatenate([entries, mirrors]))
        self._spread = sparse.csr_array((np.tile(halves, 2), pairs), shape=(len(entries), count))
        self.average = self._spread.T.tocsr()
        seen = numbers[: len(entries) - len(unseen)]
        values = gather.data[is_upper] * shares[seen]
        one = sparse.csr_array((values, (gather.row[is_upper], seen)), shape=(gather.shape[0], len(entries)))
        self.gather = repeat_diagonally(one, block.copies)

    def stacks(self, v: np.ndarray) -> list[np.ndarray]:
        return self.tensor.split((self.average @ v.reshape(self.copies, -1).T).T)

    def coordinates(self, stacks: list[np.ndarray]) -> np.ndarray:
        return (self._spread @ self.tensor.lift(stacks).T).ravel(order="F")


class Entries:
    """The same for a block that has no ties. Its coordinates are its entries, and its stack a view."""

    def __init__(self, block: GramBlock) -> None:
        (self._cone,) = block.cones
        (self.gather,) = block.gathers()

    def stacks(self, v: np.ndarray) -> list[np.ndarray]:
        return [self._cone.view(v)]

    def coordinates(self, stacks: list[np.ndarray]) -> np.ndarray:
        return stacks[0].ravel()


def has_ties(block: Block) -> bool:
    """Whether it is more than plain matrices, whose entries each feed one sum."""
    if not isinstance(block, GramBlock):
        return False
    return not block.tensor.is_plain or np.bincount(block.gather.indices).max(initial=0) > 1
