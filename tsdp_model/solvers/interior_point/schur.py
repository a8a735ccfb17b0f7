"""The linear solver of the interior-point method: a dense Cholesky factor of the Schur complement."""

import numpy as np
from scipy.linalg import get_blas_funcs

from ...conic.program import Program
from ...tuning import precision
from ...tuning import solvers as tuning
from ..costs import is_bound_by_cones
from ..settings import Settings
from ..threads import Team
from . import dense
from .assembly import assemblers
from .compilation import STRUCTURED
from .newton import augmentation
from .scaling import Scaling


class DenseSchur:
    """A `LinearSolver` for H dy + B du = p, Bᵀdy = g, which keeps H and then its factor in one matrix.

    H may be singular on the columns of B. Adding ρB times the second equation to the first leaves the
    solution as it is and makes H + ρBBᵀ = L Lᵀ definite. With C = L⁻¹B and h = L⁻¹(p + ρBg),

        CᵀC du = Cᵀh - g,    Lᵀdy = h - C du.

    The factors only precondition, so they are regularized. For a large H they are in single precision, until
    refinement slows.
    """

    def __init__(self, program: Program, scaling: Scaling, team: Team, settings: Settings) -> None:
        self._program = program
        self._scaling = scaling
        self._team = team
        self._settings = settings
        self._border = program.free
        self._border_gram = (program.free @ program.free.T).tocoo()
        is_single = settings.single_precision
        if is_single is None:
            # Where the cones are the main cost, a refinement takes longer than single precision saves.
            is_single = program.rows >= tuning.COSTLY_ROWS and not is_bound_by_cones(program)
        self._allocate(np.float32 if is_single else np.float64)

    @property
    def _is_single(self) -> bool:
        return self._schur.dtype == np.float32

    def _allocate(self, dtype: type) -> None:
        self._schur = np.zeros((0, 0))  # the old matrix goes before the new one comes
        self._schur = np.zeros((self._program.rows,) * 2, dtype)
        kernels = STRUCTURED[np.dtype(dtype)]
        self._shares = assemblers(
            self._program, self._team, kernels, self._settings, self._scaling.hkm_blocks
        )
        self._regularization = precision.ROUNDING * float(np.finfo(dtype).eps / np.finfo(float).eps)
        (self._trsv,) = get_blas_funcs(("trsv",), dtype=dtype)

    def factor(self, refinements: int) -> None:
        if self._is_single and refinements > tuning.FEW_REFINEMENTS:
            self._allocate(np.float64)
        while self._program.rows and not self._try_factor():
            if self._is_single:
                self._allocate(np.float64)
            elif self._regularization < precision.HALF_DIGITS:
                self._regularization *= tuning.REGULARIZATION_GROWTH
            else:
                raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def _try_factor(self) -> bool:
        self._assemble()
        if not self._border.shape[1]:
            return self._cholesky(self._schur)
        self._augment()
        if not self._cholesky(self._schur):
            return False
        columns = self._border.T.astype(self._schur.dtype).toarray(order="C")
        self._reduced_border = dense.divide(columns, self._schur, self._team, self._settings.checkpoint).T
        self._border_factor = dense.lower_gram(self._reduced_border.T, self._team)
        return self._cholesky(self._border_factor)

    def _assemble(self) -> None:
        scalings = iter(self._scaling.by_cone)
        self._schur.fill(0)
        for block, share in zip(self._program.blocks, self._shares, strict=True):
            self._settings.checkpoint()
            share.add(self._schur, [next(scalings) for _ in block.cones])

    def _augment(self) -> None:
        gram = self._border_gram
        self._augmentation = augmentation(self._schur.diagonal(), gram.diagonal())
        self._schur[gram.row, gram.col] += self._augmentation * gram.data

    def _cholesky(self, matrix: np.ndarray) -> bool:
        self._settings.checkpoint()
        diagonal = matrix.diagonal()
        raised = np.abs(diagonal) * (1 + self._regularization)
        # An equation that nothing enters has a pivot of 0.
        np.fill_diagonal(matrix, np.where(raised > 0, raised, precision.HALF_DIGITS))
        return dense.cholesky(matrix, self._team, self._settings.checkpoint)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        # BLAS reads by columns, and so sees each factor transposed.
        rows, upper = self._program.rows, self._schur.T
        if not rows:
            return np.zeros_like(rhs)
        p, g = rhs[:rows], rhs[rows:]
        if not len(g):
            return self._trsv(upper, self._trsv(upper, p, trans=1)).astype(float)
        half = self._trsv(upper, p + self._augmentation * (self._border @ g), trans=1)
        du = self._trsv(self._border_factor.T, self._reduced_border.T @ half - g, trans=1)
        du = self._trsv(self._border_factor.T, du)
        return np.concatenate([self._trsv(upper, half - self._reduced_border @ du), du], dtype=float)
