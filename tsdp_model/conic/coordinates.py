"""A member of some cones as a vector with one real number for each degree of freedom."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from .program import Block, ConeStack, GramBlock, StackBlock, TensorCone, block_diagonal, repeat_diagonally
from .triangles import embedding_of


@lru_cache(maxsize=256)
def _basis(kind: str, size: int) -> sparse.csr_array:
    """For one cone. A matrix has its upper triangle row by row, and then that of its imaginary part."""
    if kind == "soc":
        return sparse.eye_array(size, format="csr")
    step = 2 if kind == "hermitian" else 1
    i, j = np.triu_indices(size)
    halves, columns = np.where(i == j, 0.5, 1.0), np.arange(len(i))
    parts = [(halves, step * (i * size + j), columns), (halves, step * (j * size + i), columns)]
    if kind == "hermitian":
        p, q = np.triu_indices(size, 1)
        ones, columns = np.ones(len(p)), len(i) + np.arange(len(p))
        parts += [(ones, 2 * (p * size + q) + 1, columns), (-ones, 2 * (q * size + p) + 1, columns)]
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(step * size * size, columns.max() + 1))


def cones_of(blocks: Sequence[Block]) -> list[ConeStack]:
    return [cone for block in blocks for cone in block.cones]


def dimension(cones: Sequence[ConeStack]) -> int:
    """How many coordinates there are."""
    each = {"soc": lambda n: n, "real": lambda n: n * (n + 1) // 2, "hermitian": lambda n: n * n}
    return sum(cone.copies * each[cone.kind](cone.size) for cone in cones)


def basis(cones: Sequence[ConeStack]) -> sparse.csr_array:
    """The map from the coordinates to the flat vector."""
    parts = [repeat_diagonally(_basis(cone.kind, cone.size), cone.copies) for cone in cones]
    return block_diagonal(parts) if parts else sparse.csr_array((0, 0))


def reading(cones: Sequence[ConeStack]) -> sparse.csr_array:
    """The map from the flat vector to the coordinates. It reads both triangles alike."""
    matrix = basis(cones).T.tocsr()
    lengths = np.diff(matrix.indptr)
    matrix.data /= lengths.repeat(lengths)
    return matrix


def real_rows(cones: Sequence[ConeStack]) -> sparse.csr_array:
    """The map from the coordinates to the real form of `triangles.py`."""
    return embedding_of(cones).T @ basis(cones)


def written_out(blocks: Sequence[Block], rows: int) -> sparse.csc_array:
    """What the coordinates of the blocks' cones add to so many equations."""
    parts = [matrix for block in blocks for matrix in block.matrices()]
    if not parts:
        return sparse.csc_array((rows, 0))
    return (sparse.hstack(parts, format="csc") @ basis(cones_of(blocks))).tocsc()


def explicit_block(cone: ConeStack, shift: sparse.csc_array) -> Block:
    """The block for a stack of cones whose coordinates have these columns."""
    if cone.kind == "soc":
        return StackBlock(cone.size, shift)
    order, gather = cone.size, reading([replace(cone, copies=1)])
    if cone.kind == "real":
        return GramBlock(TensorCone(1, order, (np.arange(order),)), gather, shift)
    # Of four slices, Fourier block 1 alone is a Hermitian matrix.
    tensor = TensorCone(4, order, (np.arange(0), np.arange(order), np.arange(0)))
    to_block = tensor.compose(sparse.eye_array(4 * order * order, format="csr"), 1).T
    return GramBlock(tensor, (gather @ to_block).tocsr(), shift)
