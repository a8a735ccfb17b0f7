"""Smaller faces, read from the kernels of a solution, for what the known zeros do not explain."""

from collections.abc import Sequence
from dataclasses import replace
from math import lcm

import numpy as np

from ...clock import checkpoint
from ...tuning.proofs import GAP
from ..sos.recognition import rational_spans
from .cone import Block, short_basis

# An eigenvalue may stand for 0 below the first, and surely does below the second. The trace is 1.
SMALL, TINY = 1e-4, 1e-9


def smaller_blocks(
    blocks: Sequence[Block], matrices: Sequence[np.ndarray], is_bold: bool
) -> tuple[list[Block] | None, bool]:
    """None if no kernel is recognized, and whether all are. A block with nothing left is dropped."""
    smaller = [_smaller(block, matrix, is_bold) for block, matrix in zip(blocks, matrices, strict=True)]
    if all(new is None or new is old for new, old in zip(smaller, blocks, strict=True)):
        return None, False
    kept = [new or old for new, old in zip(smaller, blocks, strict=True)]
    return [block for block in kept if len(block.face)], None not in smaller


def _smaller(block: Block, matrix: np.ndarray, is_bold: bool) -> Block | None:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > TINY:
        return block
    following = np.append(values[1:], 1.0)
    is_gap = (values < (SMALL if is_bold else TINY**1.3)) & (following > GAP * np.maximum(values, TINY**1.5))
    for nullity in np.flatnonzero(is_gap)[::-1] + 1:
        checkpoint()
        for span in rational_spans(block.frame[0] @ vectors[:, nullity:], block.lengths):
            rows = [
                [
                    vector.get(i, 0) * lcm(*(v.denominator for v in vector.values()))
                    for i in range(len(block.lengths))
                ]
                for vector in span
            ]
            face = short_basis(rows, len(block.lengths))
            if _lies_in(face, block.face):
                return replace(block, face=face)
    return None


def _lies_in(inner: np.ndarray, outer: np.ndarray) -> bool:
    from flint import fmpz_mat

    return fmpz_mat([*outer.tolist(), *inner.tolist()]).rank() == len(outer)
