"""The factors R whose R·Rᴴ meets the equations: rows that lie on spheres, and rows that are orthonormal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..interior_point.products import adjoint, hermitian_part


def row_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The real inner product of each row of one with that of the other."""
    return np.einsum("ij,ij->i", a.view(float), b.view(float))


@dataclass(frozen=True, eq=False)
class Spheres:
    """The rows with one owner have a length of 1 together."""

    owners: np.ndarray

    @property
    def height(self) -> int:
        return len(self.owners)

    @property
    def trace(self) -> int:
        return int(self.owners.max()) + 1

    def shared(self, numbers: np.ndarray) -> np.ndarray:
        """For each row, the sum over the rows that an equation ties it to."""
        return np.bincount(self.owners, numbers)[self.owners]

    def multipliers(self, v: np.ndarray, factor: np.ndarray) -> sparse.sparray:
        return sparse.diags_array(self.shared(row_products(v, factor)))

    def normal_part(self, v: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return self.shared(row_products(v, factor))[:, None] * factor

    def nearest(self, v: np.ndarray) -> np.ndarray:
        return v / np.sqrt(self.shared(row_products(v, v)))[:, None]


@dataclass(frozen=True)
class Frames:
    """`count` runs of `size` rows, each of which is orthonormal."""

    size: int
    count: int

    @property
    def height(self) -> int:
        return self.size * self.count

    trace = height

    def shared(self, numbers: np.ndarray) -> np.ndarray:
        return numbers.reshape(self.count, self.size).sum(axis=1).repeat(self.size)

    def _stack(self, v: np.ndarray) -> np.ndarray:
        return v.reshape(self.count, self.size, -1)

    def _products(self, v: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return hermitian_part(self._stack(v) @ adjoint(self._stack(factor)))

    def multipliers(self, v: np.ndarray, factor: np.ndarray) -> sparse.sparray:
        return on_diagonal(self._products(v, factor))

    def normal_part(self, v: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return (self._products(v, factor) @ self._stack(factor)).reshape(v.shape)

    def nearest(self, v: np.ndarray) -> np.ndarray:
        left, _, right = np.linalg.svd(self._stack(v), full_matrices=False)
        return (left @ right).reshape(v.shape)


def on_diagonal(stack: np.ndarray) -> sparse.bsr_array:
    """The matrix with these diagonal blocks."""
    return sparse.bsr_array((stack, np.arange(len(stack)), np.arange(len(stack) + 1)))


class Manifold:
    """The product of some pieces, whose rows follow one another. Each R·Rᴴ on it has the same `trace`."""

    def __init__(self, pieces: Sequence[Spheres | Frames]) -> None:
        ends = np.cumsum([piece.height for piece in pieces]).tolist()
        self._pieces = [(p, slice(end - p.height, end)) for p, end in zip(pieces, ends, strict=True)]
        self.trace = sum(piece.trace for piece in pieces)
        self.least_rank = max(piece.size if isinstance(piece, Frames) else 1 for piece in pieces)

    def levelled(self, numbers: np.ndarray) -> np.ndarray:
        """For each row, the mean over the rows that it is tied to. Scaling by those keeps a tangent one."""
        ones = np.ones(len(numbers))
        return np.concatenate([p.shared(numbers[rows]) / p.shared(ones[rows]) for p, rows in self._pieces])

    def multipliers(self, v: np.ndarray, factor: np.ndarray) -> sparse.csr_array:
        """The combination Λ of the equations' matrices for which v - Λ·R is tangent."""
        parts = [piece.multipliers(v[rows], factor[rows]) for piece, rows in self._pieces]
        return sparse.csr_array(parts[0] if len(parts) == 1 else sparse.block_diag(parts))

    def make_tangent(self, v: np.ndarray, factor: np.ndarray) -> None:
        for piece, rows in self._pieces:
            v[rows] -= piece.normal_part(v[rows], factor[rows])

    def nearest(self, v: np.ndarray) -> np.ndarray:
        return np.concatenate([piece.nearest(v[rows]) for piece, rows in self._pieces])
