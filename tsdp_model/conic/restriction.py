"""A program whose x is 0 on some rows of its matrices, and so has smaller cones."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from .coordinates import basis, explicit_block
from .patterns import joined
from .program import ConeStack, Program, Solution


class Restriction:
    """`program` has the entries of the original's x that are `kept`, and the equations that say anything.

    The kept entries of a matrix are those of some rows and the same columns. A vector is kept or not.
    """

    def __init__(self, original: Program, kept: np.ndarray) -> None:
        self.original = original
        members: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
        for cone, (start, end) in zip(original.cones, original.spans, strict=True):
            for entries in np.arange(start, end).reshape(cone.copies, cone.width):
                if len(left := entries[kept[entries]]):
                    members[cone.kind, _size(cone.kind, len(left))].append(left)
        self._entries = joined(joined(copies) for copies in members.values())
        A = original.matrix()
        reach = abs(A) @ kept + abs(original.free).sum(axis=1) + np.abs(original.rhs)
        self._equations = equations = np.flatnonzero(reach)
        blocks = []
        for (kind, size), copies in members.items():
            cone = ConeStack(kind, size, len(copies))
            columns = A[:, joined(copies)] @ basis([cone])
            blocks.append(explicit_block(cone, sparse.csc_array(columns[equations])))
        self.program = replace(
            original,
            blocks=tuple(blocks),
            free=original.free[equations],
            rhs=original.rhs[equations],
            cost=original.cost[self._entries],
        )

    def widened(self, flat: np.ndarray) -> np.ndarray:
        """A flat vector of `program` as one of the original, with 0 for the other entries."""
        wide = np.zeros(len(self.original.cost), dtype=flat.dtype)
        wide[self._entries] = flat
        return wide

    def restore(self, solution: Solution) -> Solution:
        y = np.zeros(self.original.rows)
        y[self._equations] = solution.y
        return replace(solution, x=self.widened(solution.x), y=y)


def _size(kind: str, width: int) -> int:
    """The inverse of `ConeStack.width`."""
    return width if kind == "soc" else round(np.sqrt(width / (2 if kind == "hermitian" else 1)))
