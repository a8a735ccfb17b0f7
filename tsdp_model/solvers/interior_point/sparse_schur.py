"""The linear solver for many small cones: a sparse factorization of the Schur complement."""

import numpy as np
from scipy import sparse

from ...conic.patterns import starts_of
from ...conic.program import Program
from ...tuning import precision
from ...tuning import solvers as tuning
from ..settings import Settings
from ..threads import Team
from .coefficients import MatrixShares, VectorShares, line_lengths, line_pairs
from .fronts import Fronts
from .multifrontal import Multifrontal
from .newton import augmentation
from .scaling import Scaling


def _placed(matrix: sparse.csc_array, fronts: Fronts) -> sparse.csc_array:
    """A copy with each row at its place in the elimination."""
    arrays = matrix.data.copy(), fronts.places[matrix.indices], matrix.indptr.astype(np.intp)
    return sparse.csc_array(arrays, shape=(len(fronts.places), matrix.shape[1]))


class SparseSchur:
    """A `LinearSolver` for a `Batched` program. Each cone adds a dense share on the equations it reaches.

    As in `DenseSchur`, ρBBᵀ makes H definite. Each free variable is eliminated after enough of its equations,
    so its pivot is negative, and no pivoting is needed. Any other order would need a regularization that
    costs three digits of the solution.
    """

    def __init__(
        self, program: Program, fronts: Fronts, scaling: Scaling, team: Team, settings: Settings
    ) -> None:
        self._program, self._scaling, self._settings = program, scaling, settings
        self._regularization = precision.ROUNDING
        self._order, self._places = len(fronts.places), fronts.places[: program.rows]
        matrices = [cone for cone in program.cones if cone.kind == "real"]
        columns = program.matrix()[:, : sum(cone.length for cone in matrices)]
        self._matrices = MatrixShares(matrices, _placed(columns, fronts), team)
        self._vectors = [
            VectorShares(b.cones[0], _placed(b.shift, fronts)) for b in program.blocks[len(matrices) :]
        ]
        shares: list[MatrixShares | VectorShares] = [self._matrices, *self._vectors]
        self._cuts = np.cumsum([share.length for share in shares]).tolist()
        self._rows = np.concatenate([share.rows for share in shares])
        heights = np.concatenate([share.heights for share in shares])
        self._diagonals = starts_of(line_lengths(heights))[:-1]
        settings.checkpoint()

        # A free variable's part is on its equations and itself: [[ρbbᵀ, b], [bᵀ, 0]].
        itself = sparse.eye_array(program.free.shape[1], format="csc")
        border = _placed(sparse.vstack([program.free, itself], format="csc"), fronts)
        border.sum_duplicates()
        border_heights = np.diff(border.indptr).astype(np.intp)
        is_itself = np.zeros(self._order, dtype=bool)
        is_itself[fronts.places[program.rows :]] = True
        is_itself = is_itself[border.indices]
        i, j = line_pairs(border_heights)
        self._gram = border.data[i] * border.data[j]
        self._border_slots = np.flatnonzero(is_itself[i] | is_itself[j])
        self._border = (self._gram * (i != j))[self._border_slots]
        self._gram_diagonal = np.bincount(border.indices, border.data**2, self._order)[self._places]
        self._factors = Multifrontal(
            fronts,
            np.concatenate([self._rows, border.indices]),
            np.concatenate([heights, border_heights]),
            team,
        )

    def factor(self, refinements: int) -> None:
        values = self._factors.values
        matrices, *vectors, border = np.split(values, self._cuts)
        self._matrices.fill(matrices, self._scaling.weights(), self._settings.checkpoint)
        for share, out, (scaling,) in zip(
            self._vectors[::-1], vectors[::-1], self._scaling.by_cone[::-1], strict=False
        ):
            share.fill(out, scaling)
        diagonal = np.bincount(self._rows, values[self._diagonals], self._order)[self._places]
        self._augmentation = augmentation(diagonal, self._gram_diagonal)
        np.multiply(self._gram, self._augmentation, out=border)
        border[self._border_slots] = self._border
        diagonal = diagonal + self._augmentation * self._gram_diagonal
        while not self._try_factor(diagonal) and self._regularization < precision.HALF_DIGITS:
            self._regularization *= tuning.REGULARIZATION_GROWTH

    def _try_factor(self, diagonal: np.ndarray) -> bool:
        # A free variable's pivot is at most about 1/ρ, and 0 if it depends on others.
        shifts = [
            np.where(diagonal > 0, self._regularization * diagonal, precision.HALF_DIGITS),
            np.full(len(self._program.free_cost), -self._regularization / self._augmentation),
        ]
        return self._factors.factor(np.concatenate(shifts), self._settings.checkpoint)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        p, g = rhs[: self._program.rows], rhs[self._program.rows :]
        if len(g):
            rhs = np.concatenate([p + self._augmentation * (self._program.free @ g), g])
        return self._factors.solve(rhs)
