"""Each cone's share of the Schur complement, from the nonzeros of A.

A cone has a line for each equation that it enters. Its share is an upper triangle on those, held by rows.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...conic.patterns import columns_of, ranges, starts_of
from ...conic.program import ConeStack
from ...conic.terms import in_fuller_rows
from ...tuning import solvers as tuning
from ..costs import WORK_PER_CHECKPOINT
from ..threads import Team
from .compiled.lanes import LANES
from .compiled.shares import fill_shares
from .dense import aligned
from .multifrontal import triangle
from .nesterov_todd import VectorScaling


def line_lengths(heights: np.ndarray) -> np.ndarray:
    """The length of each row of triangles of these orders."""
    return heights.cumsum().repeat(heights) - np.arange(heights.sum())


def line_pairs(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two lines of each entry of those triangles."""
    lengths = line_lengths(heights)
    return np.arange(len(lengths)).repeat(lengths), ranges(np.arange(len(lengths)), lengths)


def _lines(owners: np.ndarray, rows: np.ndarray, total: int) -> tuple[np.ndarray, ...]:
    """For entries of these cones and equations: each line's cone and equation, and each entry's line."""
    keys, lines = np.unique(owners * total + rows, return_inverse=True)
    return *np.divmod(keys, total), lines


def _heights(cones: np.ndarray) -> np.ndarray:
    counts = np.bincount(cones)
    return counts[counts > 0]


class MatrixShares:
    """For real matrices, whose columns of A are `matrix`. `rows` and `heights` tell their lines.

    A coefficient matrix keeps one of each two mirrored entries: that in the fuller row, so that few rows hold
    them all. The entries of one row are a run. A cone's lines are taken in groups of eight, and each group
    gets the cheaper formula.
    """

    def __init__(self, cones: Sequence[ConeStack], matrix: sparse.csc_array, team: Team) -> None:
        orders = np.array([cone.size for cone in cones], dtype=np.intp).repeat(
            [cone.copies for cone in cones]
        )
        weight_starts = starts_of(orders**2)
        columns = columns_of(matrix)
        widest = int(orders.max(initial=1))
        owners = np.arange(len(orders)).repeat(orders**2)[columns]
        a, b = np.divmod(columns - weight_starts[owners], orders[owners])
        kept = np.flatnonzero((a <= b) & (matrix.data != 0))
        a, b, values = a[kept], b[kept], matrix.data[kept] * (1 + (a < b)[kept])
        owners, self.rows, lines = _lines(owners[kept], matrix.indices[kept], matrix.shape[0])
        self.heights, counts = _heights(owners), np.bincount(lines)
        a, b = in_fuller_rows(lines, a, b, widest)
        keys = lines * widest + a
        order, starts = keys.argsort(kind="stable"), starts_of(counts)
        self._entries, self._values = (starts, a[order], b[order]), values[order]
        runs = np.bincount(lines[order][np.diff(keys[order], prepend=-1) > 0])

        targets, shares = starts_of(triangle(self.heights)), -(-self.heights // LANES)
        bases, heights = starts_of(self.heights)[:-1].repeat(shares), self.heights.repeat(shares)
        tops, n = LANES * ranges(0 * shares, shares), orders[owners[bases]]
        runs = np.maximum.reduceat(runs, bases + tops)
        met = starts[bases + np.minimum(tops + LANES, heights)] - starts[bases]
        entrywise = runs * met
        by_image = met + (runs + 2) * triangle(n)
        uses_image = (by_image < entrywise).astype(np.intp)
        self._groups = (
            n,
            weight_starts[owners[bases]],
            targets[:-1].repeat(shares),
            bases,
            heights,
            tops,
            runs,
            uses_image,
        )
        self.length = int(targets[-1])
        work = LANES * tuning.FRONT_ENTRY_WORK * (np.minimum(entrywise, by_image) + LANES * runs * n)
        self._share_out(work, int((2 * n + heights + uses_image * n * n).max(initial=0)), team)

    def _share_out(self, work: np.ndarray, registers: int, team: Team) -> None:
        threads = team.threads_for(work.sum())
        count = threads * int(1 + work.sum() // WORK_PER_CHECKPOINT)
        cuts = [0, *work.cumsum().searchsorted(work.sum() * np.arange(1, count) / count).tolist(), len(work)]
        spans, self._team = list(pairwise(cuts)), team
        self._tasks = [(spans[k::threads], aligned(LANES * registers)) for k in range(threads)]

    def fill(self, out: np.ndarray, weights: np.ndarray, checkpoint: Callable[[], None]) -> None:
        """`weights` has the scaling matrices, flat."""

        def run(task: tuple[list[tuple[int, int]], np.ndarray]) -> None:
            arrays = self._groups, self._entries, self._values, task[1], np.zeros(LANES, dtype=np.intp)
            for first, last in task[0]:
                checkpoint()
                fill_shares(out, first, last, weights, *arrays)

        self._team.map(run, self._tasks)


class VectorShares:
    """The same for a stack of second-order cones, for each of which W² = size²·(2 w wᵀ - J)."""

    def __init__(self, cone: ConeStack, matrix: sparse.csc_array) -> None:
        columns = columns_of(matrix)
        owners, self.rows, lines = _lines(columns // cone.size, matrix.indices, matrix.shape[0])
        self.heights = _heights(owners)
        self._matrix = sparse.csr_array((matrix.data, (lines, columns)), shape=(len(owners), cone.length))
        self._pairs = i, j = line_pairs(self.heights)
        self._owners, self.length = owners[i], len(i)
        signs = sparse.diags_array(np.where(np.arange(cone.length) % cone.size, -1.0, 1.0))
        self._fixed = (self._matrix @ signs @ self._matrix.T)[i, j] if len(i) else np.zeros(0)

    def fill(self, out: np.ndarray, scaling: VectorScaling) -> None:
        images, (i, j) = self._matrix @ scaling.centre.ravel(), self._pairs
        out[:] = np.square(scaling.size.ravel())[self._owners] * (2 * images[i] * images[j] - self._fixed)
