"""The linear system of an interior-point iteration.

With Ã the scaled constraint map, it is: dx = Ãᵀdy - q,  Ã dx + B du = p,  Bᵀdy = g. Eliminating dx
leaves the Schur complement H = Ã Ãᵀ, bordered by B. One matrix holds H and then its Cholesky factor. The
factor only preconditions a refinement against the true operator, so it may be regularized, and for a
large H it is in single precision until the refinement slows.
"""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ...conic.program import Program
from ..threads import Team
from .assembly import assemblers
from .scaling import Scaling

_SINGLE_PRECISION_ROWS = 2500
_THREADED_ROWS = 1200
_MAX_REFINEMENTS = 12
# Past this many refinements in one solve, double precision is the cheaper.
_SINGLE_REFINEMENTS = 4


class NewtonSystem:
    def __init__(self, program: Program, scaling: Scaling, team: Team) -> None:
        self._program, self._scaling, self._team = program, scaling, team
        self._shares = assemblers(program, team)
        self._border = program.free
        self._border_transposed = program.free.T
        self._border_gram = (program.free @ program.free.T).tocoo()
        self._allocate(np.float32 if program.rows >= _SINGLE_PRECISION_ROWS else np.float64)
        self.refinements = 0

    @property
    def is_single(self) -> bool:
        return self._schur.dtype == np.float32

    def _allocate(self, dtype: type) -> None:
        self._schur = np.zeros((0, 0))  # the old matrix goes before the new one comes
        self._schur = np.zeros((self._program.rows,) * 2, dtype)
        self._regularization, self._floor = 4 * float(np.finfo(dtype).eps), 0.0
        (self._potrf,) = get_lapack_funcs(("potrf",), dtype=dtype)
        self._trsv, self._trsm, self._syrk = get_blas_funcs(("trsv", "trsm", "syrk"), dtype=dtype)

    def factor(self) -> None:
        if self.is_single and self.refinements > _SINGLE_REFINEMENTS:
            self._allocate(np.float64)
        self.refinements = 0
        while self._program.rows and not self._try_factor():
            if self.is_single:
                self._allocate(np.float64)
            elif self._regularization < 1e-7:
                # A diagonal entry that has cancelled is wrong by the rounding of the large ones.
                self._floor, self._regularization = 1e-4 * self._regularization, 30 * self._regularization
            else:
                raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def _try_factor(self) -> bool:
        schur, scalings = self._schur, iter(self._scaling.by_cone)
        schur.fill(0)
        for block, share in zip(self._program.blocks, self._shares, strict=True):
            share.add(schur, [next(scalings) for _ in block.cones])
        if self._border.shape[1]:
            # Adding a multiple of B Bᵀ leaves the solution as it is, and makes H definite.
            gram, touched = self._border_gram, schur.diagonal()[self._border.indices]
            typical = np.median(touched[touched > 0]) if touched.any() else 1.0
            self._augmentation = float(typical / gram.diagonal().max(initial=1e-300))
            schur[gram.row, gram.col] += self._augmentation * gram.data
        with self._team.all_cores(len(schur) >= _THREADED_ROWS):
            if not self._cholesky(schur.T):
                return False
            if not self._border.shape[1]:
                return True
            border = self._border.astype(schur.dtype).toarray(order="F")
            self._reduced_border = self._trsm(1.0, schur.T, border, trans_a=1, overwrite_b=1)
            self._border_factor = self._syrk(1.0, self._reduced_border, trans=1)
            return self._cholesky(self._border_factor)

    def _cholesky(self, matrix: np.ndarray) -> bool:
        diagonal = matrix.diagonal()
        raised = np.abs(diagonal) * (1 + self._regularization) + self._floor * diagonal.max()
        np.fill_diagonal(matrix, np.where(raised > 0, raised, 1e-8))
        _, failed = self._potrf(matrix, overwrite_a=1, clean=0)
        return not failed and bool(np.isfinite(matrix.diagonal()).all())

    def _precondition(self, residual: np.ndarray) -> np.ndarray:
        """An approximate (dy, du) for the bordered system with this right-hand side."""
        rows, factor = self._program.rows, self._schur.T
        if not rows:
            return np.zeros_like(residual)
        p, g = residual[:rows], residual[rows:]
        if not len(g):
            return self._trsv(factor, self._trsv(factor, p, trans=1)).astype(float)
        half = self._trsv(factor, p + self._augmentation * (self._border @ g), trans=1)
        du = self._trsv(self._border_factor, self._reduced_border.T @ half - g, trans=1)
        du = self._trsv(self._border_factor, du)
        return np.concatenate([self._trsv(factor, half - self._reduced_border @ du), du], dtype=float)

    def weakest_direction(self) -> np.ndarray:
        """The part of the right-hand side that the operator comes nearest to not reaching, magnified."""
        y = self._program.rhs
        for _ in range(2):
            y = self._precondition(np.append(y / np.linalg.norm(y), np.zeros(self._border.shape[1])))[
                : len(y)
            ]
        return y

    def _image(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ãᵀdy, and the left-hand side of the bordered system."""
        dy, du = step[: self._program.rows], step[self._program.rows :]
        dx = self._scaling.scale_dual(self._program.adjoint(dy))
        image = self._program.apply(self._scaling.unscale_primal(dx))
        if len(du):
            image = np.concatenate([image + self._border @ du, self._border_transposed @ dy])
        return dx, image

    def solve(self, q: np.ndarray, p: np.ndarray, g: np.ndarray, accuracy: float) -> tuple[np.ndarray, ...]:
        """(dx, dy, du), refined by the conjugate residual method until the residual is below `accuracy`."""
        residual = np.concatenate([p + self._program.apply(self._scaling.unscale_primal(q)), g])
        dx, total = -q, np.zeros_like(residual)
        history: list[tuple[np.ndarray, ...]] = []
        norms = [np.linalg.norm(residual)]
        accuracy = min(accuracy, 1e-3 * norms[0])
        while norms[-1] > accuracy and len(history) < _MAX_REFINEMENTS:
            step = self._precondition(residual / norms[-1])
            change, image = self._image(step)
            whole = np.linalg.norm(image)
            for old_step, old_change, old_image in history:
                overlap = old_image @ image
                step, change, image = (
                    step - overlap * old_step,
                    change - overlap * old_change,
                    image - overlap * old_image,
                )
            size = np.linalg.norm(image)
            if not size > 1e-6 * whole:  # what is left of this direction is rounding
                break
            history.append((step / size, change / size, image / size))
            length = image @ residual / size**2
            total, dx, residual = total + length * step, dx + length * change, residual - length * image
            norms.append(np.linalg.norm(residual))
            if len(norms) > 3 and norms[-1] > 0.7 * norms[-4]:
                break
        self.refinements = max(self.refinements, len(history) if norms[-1] <= accuracy else _MAX_REFINEMENTS)
        return dx, total[: self._program.rows], total[self._program.rows :]
