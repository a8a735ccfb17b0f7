"""`SparseSchur` without kernels: NumPy forms the shares, and SuperLU factors their sum.

It is a few times slower, and serves a solve that is too short to wait for the compiler.
"""

import numpy as np
from scipy import sparse

from ...conic.factorization import factorize_in_order
from ...conic.patterns import columns_of, starts_of
from ...conic.program import Program, StackBlock
from ...tuning import precision
from ...tuning import solvers as tuning
from ..settings import Settings
from .nesterov_todd import MatrixScaling, VectorScaling
from .newton import augmentation
from .scaling import Scaling


class _Shares:
    """Those of one stack. Each cone has a line of `rows`, padded to the longest with zeros on its first."""

    def __init__(self, block: StackBlock) -> None:
        (self._cone,) = (cone,) = block.cones
        total = block.shift.shape[0]
        owners, entries = np.divmod(columns_of(block.shift), cone.width)
        keys, lines = np.unique(owners * total + block.shift.indices, return_inverse=True)
        cones, rows = np.divmod(keys, total)
        heights = np.bincount(cones, minlength=cone.copies)
        starts = starts_of(heights)[:-1]
        slots = np.arange(len(keys)) - starts[cones]
        self.rows = np.append(rows, 0)[starts, None].repeat(heights.max(), axis=1)
        self.rows[cones, slots] = rows
        self._coefficients = np.zeros((*self.rows.shape, cone.width))
        self._coefficients[owners, slots[lines], entries] = block.shift.data

    def values(self, pieces: list[MatrixScaling] | list[VectorScaling]) -> np.ndarray:
        """A matrix for each cone, on its rows."""
        copies, height, width = self._coefficients.shape
        if isinstance(pieces[0], VectorScaling):
            scaled = pieces[0].scale_dual(self._coefficients.swapaxes(0, 1)).swapaxes(0, 1)
            return scaled @ scaled.swapaxes(1, 2)
        n = self._cone.size
        root = np.concatenate([piece.root for piece in pieces if isinstance(piece, MatrixScaling)])
        half = (self._coefficients.reshape(copies, height * n, n) @ root).reshape(copies, height, n, n)
        scaled = (half.swapaxes(2, 3).reshape(copies, height * n, n) @ root).reshape(copies, height, width)
        return scaled @ scaled.swapaxes(1, 2)


class SuperLUSchur:
    """A `LinearSolver` for a `Batched` program, whose equations are eliminated in the given `order`.

    Each free variable comes after the last of its equations, so no pivoting is needed.
    """

    def __init__(self, program: Program, order: np.ndarray, scaling: Scaling, settings: Settings) -> None:
        self._program, self._scaling, self._settings = program, scaling, settings
        self._regularization = precision.ROUNDING
        self._shares = [_Shares(block) for block in program.blocks if isinstance(block, StackBlock)]
        free, stages = program.free, order.argsort()
        latest = np.zeros(free.shape[1], dtype=stages.dtype)
        np.maximum.at(latest, columns_of(free), stages[free.indices])
        self._order = np.append(stages, latest).argsort(kind="stable")
        self._places = self._order.argsort()
        self._gram = sparse.coo_array(free @ free.T)
        self._border = sparse.coo_array(free)
        rows, columns = self._border.row, program.rows + self._border.col
        every = np.arange(len(self._order))
        pairs = [
            *((share.rows[:, :, None], share.rows[:, None, :]) for share in self._shares),
            (self._gram.row, self._gram.col),
            (rows, columns),
            (columns, rows),
            (every, every),
        ]
        keys = np.concatenate([(self._places[i] * len(every) + self._places[j]).ravel() for i, j in pairs])
        keys, self._slots = np.unique(keys, return_inverse=True)
        columns, rows = np.divmod(keys, len(every))
        self._pattern = rows.astype(np.int32), starts_of(np.bincount(columns)).astype(np.int32)
        self._diagonal = self._slots[-len(every) :]

    def factor(self, refinements: int) -> None:
        pairs = zip(self._shares, self._scaling.by_cone, strict=True)
        shares = np.concatenate([share.values(pieces).ravel() for share, pieces in pairs])
        count, rows = len(self._pattern[0]), self._program.rows
        values = np.bincount(self._slots[: len(shares)], shares, count)
        self._augmentation = augmentation(values[self._diagonal[:rows]], self._gram.diagonal())
        border = np.concatenate([self._augmentation * self._gram.data, self._border.data, self._border.data])
        values += np.bincount(self._slots[len(shares) :][: len(border)], border, count)
        diagonal = values[self._diagonal[:rows]]
        while True:
            self._settings.checkpoint()
            raised = np.where(diagonal > 0, (1 + self._regularization) * diagonal, precision.HALF_DIGITS)
            values[self._diagonal[:rows]] = raised
            values[self._diagonal[rows:]] = -self._regularization / self._augmentation
            self._factors = factorize_in_order(sparse.csc_array((values, *self._pattern)))
            is_definite = self._factors and (self._factors.U.diagonal()[self._places[:rows]] > 0).all()
            if is_definite or self._regularization >= precision.HALF_DIGITS:
                break
            self._regularization *= tuning.REGULARIZATION_GROWTH
        if self._factors is None:
            raise np.linalg.LinAlgError("the Schur complement is singular")

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        assert self._factors is not None
        p, g = rhs[: self._program.rows], rhs[self._program.rows :]
        augmented = np.concatenate([p + self._augmentation * (self._program.free @ g), g])
        return self._factors.solve(augmented[self._order])[self._places]
