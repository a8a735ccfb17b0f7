"""The linear solver for many small cones: a sparse factorization of the Schur complement."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...conic.factorization import factorize_sparse, sparse_order
from ...conic.program import ConeStack, Program
from ...tuning import solvers as tuning
from ..settings import Settings
from .scaling import Scaling


class _Batch:
    """Some cones of a stack that reach about equally many equations, with their coefficients written out.

    `rows` has the equations of each cone. It is padded with the first of them, whose coefficients are 0
    there.
    """

    def __init__(
        self, cone: ConeStack, members: np.ndarray, rows: np.ndarray, coefficients: np.ndarray
    ) -> None:
        self._kind, self._members, self._shape = cone.kind, members, rows.shape
        self.entries = rows.repeat(rows.shape[1], axis=1).ravel(), np.tile(rows, rows.shape[1]).ravel()
        typed = coefficients.view(complex) if cone.kind == "hermitian" else coefficients
        self._coefficients = typed.reshape(len(members), -1, cone.size)

    def share(self, scaling: Any) -> np.ndarray:
        """For each cone, the inner products of its scaled coefficients, which belong at `entries`."""
        count, height = self._shape
        if self._kind == "soc":
            scaled = scaling.scale_each(self._coefficients, self._members)
        else:
            root = scaling.root[self._members]
            half = (self._coefficients @ root).reshape(count, height, *root.shape[1:])
            scaled = half.conj().swapaxes(2, 3).reshape(self._coefficients.shape) @ root
            scaled = scaled.view(float).reshape(count, height, -1)
        return (scaled @ scaled.swapaxes(1, 2)).ravel()


def _batches(cone: ConeStack, matrix: sparse.csc_array) -> Iterator[_Batch]:
    entries, total = matrix.tocoo(), matrix.shape[0]
    owners, columns = np.divmod(entries.col.astype(np.int64), cone.width)
    pairs, pair_of = np.unique(owners * total + entries.row, return_inverse=True)
    counts = np.bincount(pairs // total, minlength=cone.copies)
    firsts = counts.cumsum() - counts
    grades = np.ceil(np.log(np.maximum(counts, 1)) / np.log(tuning.BATCH_PADDING))
    for grade in np.unique(grades[counts > 0]):
        is_member = (grades == grade) & (counts > 0)
        members, own = np.flatnonzero(is_member), is_member[owners]
        slots = np.arange(counts[members].max())
        rows = pairs[firsts[members, None] + slots * (slots < counts[members, None])] % total
        coefficients = np.zeros((*rows.shape, cone.width))
        places = (is_member.cumsum() - 1)[owners[own]], (pair_of - firsts[owners])[own], columns[own]
        np.add.at(coefficients, places, entries.data[own])
        yield _Batch(cone, members, rows, coefficients)


class SparseSchur:
    """A `LinearSolver` for a `Batched` program. Each cone adds a dense share on the equations it reaches.

    As in `DenseSchur`, ρBBᵀ makes H definite. Each free variable is eliminated after all of its equations, so
    its pivot is negative, and no pivoting is needed. Any other order would need a regularization that costs
    three digits of the solution.
    """

    def __init__(self, program: Program, scaling: Scaling, settings: Settings) -> None:
        self._program, self._settings = program, settings
        self._batches = [
            (batch, piece)
            for block, (piece,) in zip(program.blocks, scaling.by_cone, strict=True)
            for batch in _batches(block.cones[0], block.shift)
        ]
        self._regularization = tuning.REGULARIZATION_ROUNDINGS * float(np.finfo(float).eps)
        border, order = program.free.tocoo(), program.rows + program.free.shape[1]
        gram, below = (program.free @ program.free.T).tocoo(), program.rows + border.col
        self._border_values, self._gram_values = np.tile(border.data, 2), gram.data
        self._largest_gram = gram.diagonal().max(initial=1e-300)
        shares = [batch.entries for batch, _ in self._batches]
        pairs = [
            *shares,
            (gram.row, gram.col),
            (border.row, below),
            (below, border.row),
            (np.arange(order),) * 2,
        ]
        rows, columns = (np.concatenate([pair[k] for pair in pairs]) for k in (0, 1))
        settings.checkpoint()
        self._places = self._elimination_places(
            sparse.csc_array((np.ones(len(rows), dtype=bool), (rows, columns)))
        )
        keys, slots = np.unique(self._places[columns] * order + self._places[rows], return_inverse=True)
        self._indices = (keys % order).astype(np.int32)
        self._starts = np.searchsorted(keys, np.arange(order + 1) * order).astype(np.int32)
        cuts = np.cumsum([sum(len(own) for own, _ in shares), gram.nnz, 2 * border.nnz])
        self._share_slots, self._gram_slots, self._border_slots, self._diagonal = np.split(slots, cuts)

    def _elimination_places(self, pattern: sparse.csc_array) -> np.ndarray:
        total, free = self._program.rows, self._program.free
        places, latest = sparse_order(pattern[:total, :total]).argsort(), np.zeros(free.shape[1])
        np.maximum.at(latest, np.arange(len(latest)).repeat(np.diff(free.indptr)), places[free.indices])
        return np.concatenate([places, latest + 0.5]).argsort(kind="stable").argsort()

    def factor(self, refinements: int) -> None:
        values = self._assembled()
        while not self._try_factor(values):
            if self._regularization >= tuning.MAX_REGULARIZATION:
                raise np.linalg.LinAlgError("the Schur complement is not positive definite")
            self._regularization *= tuning.REGULARIZATION_GROWTH

    def _assembled(self) -> np.ndarray:
        self._settings.checkpoint()
        shares = np.concatenate([np.zeros(0), *(batch.share(piece) for batch, piece in self._batches)])
        values = np.bincount(self._share_slots, shares, len(self._indices)).astype(float, copy=False)
        touched = values[self._diagonal[self._program.free.indices]]
        typical = np.median(touched[touched > 0]) if (touched > 0).any() else 1.0
        self._augmentation = float(typical / self._largest_gram)
        values[self._gram_slots] += self._augmentation * self._gram_values
        np.add.at(values, self._border_slots, self._border_values)
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError("the Schur complement is not finite")
        return values

    def _try_factor(self, values: np.ndarray) -> bool:
        self._settings.checkpoint()
        values, (own, free) = values.copy(), np.split(self._diagonal, [self._program.rows])
        values[own] = np.where(values[own] > 0, values[own] * (1 + self._regularization), tuning.EMPTY_PIVOT)
        # A free variable's pivot is at most about 1/ρ, and 0 if it depends on others.
        values[free] = -self._regularization / self._augmentation
        try:
            self._solve = factorize_sparse(
                sparse.csc_array((values, self._indices, self._starts)), is_ordered=True
            )
        except np.linalg.LinAlgError:
            return False
        return True

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        (p, g), ordered = np.split(rhs, [self._program.rows]), np.empty_like(rhs)
        ordered[self._places] = np.concatenate([p + self._augmentation * (self._program.free @ g), g])
        return self._solve(ordered)[self._places]
