"""Maps from the rows in which other solvers take a cone to those in which TSDPSolver does."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..conic.program import block_diagonal, repeat_diagonally
from ..conic.triangles import triangle


def exponential_rows(order: Sequence[int], copies: int) -> sparse.csr_array:
    """The solver has entry k of each cone at the place `order[k]`."""
    return repeat_diagonally(sparse.csr_array(np.eye(3)[list(order)]), copies)


def triangle_rows(orders: Sequence[int], is_lower: bool, is_scaled: bool) -> sparse.csr_array:
    """From a triangle of each matrix, column by column. If it `is_scaled`, it keeps inner products."""
    maps = []
    for order in orders:
        i, j = triangle(order)
        places = i * order - i * (i + 1) // 2 + j if is_lower else np.arange(len(i))
        factors = np.where((i == j) | is_scaled, 1.0, np.sqrt(2))
        maps.append(sparse.csr_array((factors, (np.arange(len(i)), places))))
    return block_diagonal(maps)


def full_rows(order: int) -> sparse.csr_array:
    """From all entries of a matrix, whose symmetric part counts."""
    i, j = triangle(order)
    halves, rows = np.tile(np.where(i == j, 0.5, np.sqrt(0.5)), 2), np.tile(np.arange(len(i)), 2)
    return sparse.csr_array((halves, (rows, np.concatenate([i * order + j, j * order + i]))))
