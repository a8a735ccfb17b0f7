"""The linear system of an interior-point iteration."""

import math
from typing import Protocol

import numpy as np

from ...conic.program import Program
from ...tuning import precision
from ...tuning import solvers as tuning
from .scaling import Scaling


class LinearSolver(Protocol):
    """Approximate solves with the bordered Schur complement [[H, B], [Bᵀ, 0]] of `NewtonSystem`."""

    def factor(self, refinements: int) -> None:
        """Prepare for the scaling as it is now, or raise `LinAlgError`.

        `refinements` is the most that a solve needed with the last factors, which tells how good they were.
        """

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """(dy, du) for the right-hand side (p, g), each as one vector."""


def _length(vector: np.ndarray) -> float:
    """In a small program, the checks of NumPy's norm would take longer than its sum."""
    return math.sqrt(vector.dot(vector))


def augmentation(diagonal: np.ndarray, border_diagonal: np.ndarray) -> float:
    """The ρ that makes ρBBᵀ as large as H typically is on the same rows, from the diagonals of H and BBᵀ."""
    touched = diagonal[(border_diagonal > 0) & (diagonal > 0)]
    typical = np.partition(touched, len(touched) // 2)[len(touched) // 2] if len(touched) else 1.0
    return float(typical / (border_diagonal.max(initial=0.0) or 1.0))


class NewtonSystem:
    """Newton's equations for one scaling. With Ã = A W, where W takes a scaled x to the program's, they are

        dx = Ãᵀdy - q,    Ã dx + B du = p,    Bᵀdy = g.

    Eliminating dx leaves the Schur complement H = Ã Ãᵀ, bordered by B:

        H dy + B du = p + Ã q,    Bᵀdy = g.

    H loses half the digits near a solution. So the linear solver only proposes directions, and the conjugate
    residual method combines them to minimize the residual of the true operator, applied through A and W.

    Under HKM all of the scaling lies in what is written as Ãᵀ, and Ã is A.
    """

    def __init__(self, program: Program, scaling: Scaling, solver: LinearSolver) -> None:
        self._program = program
        self._scaling = scaling
        self._solver = solver
        self._border_transposed = program.free.T
        self._refinements = 0

    def factor(self) -> None:
        self._solver.factor(self._refinements)
        self._refinements = 0

    def apply(self, dx: np.ndarray) -> np.ndarray:
        """Ã dx."""
        return self._program.apply(self._scaling.unscale_primal(dx))

    def _adjoint(self, dy: np.ndarray) -> np.ndarray:
        return self._scaling.scale_dual(self._program.adjoint(dy))

    @property
    def is_accurate(self) -> bool:
        """Whether the solves with these factors have needed little refinement."""
        return self._refinements <= tuning.FEW_REFINEMENTS

    def weakest_direction(self) -> np.ndarray:
        """The part of the right-hand side that the operator comes nearest to not reaching, magnified."""
        y, g = self._program.rhs, np.zeros_like(self._program.free_cost)
        for _ in range(2):  # inverse iteration
            y = self._solver.solve(np.append(y / np.linalg.norm(y), g))[: len(y)]
        return y

    def _image(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ãᵀdy, and the left-hand side of the bordered system."""
        dy, du = step[: self._program.rows], step[self._program.rows :]
        dx = self._adjoint(dy)
        image = self.apply(dx)
        if len(du):
            image = np.concatenate([image + self._program.free @ du, self._border_transposed @ dy])
        return dx, image

    def _new_direction(
        self, residual: np.ndarray, earlier: list[tuple[np.ndarray, ...]]
    ) -> tuple[np.ndarray, ...] | None:
        """A step, its Ãᵀdy and its image, orthonormal to the earlier ones. None if nothing is new."""
        step = self._solver.solve(residual)
        change, image = self._image(step)
        first_size = _length(image)
        for old_step, old_change, old_image in earlier:
            overlap = old_image @ image
            step = step - overlap * old_step
            change = change - overlap * old_change
            image = image - overlap * old_image
        size = _length(image)
        if not size > precision.HALF_DIGITS * first_size:
            return None
        change /= size
        return step / size, change, image / size

    def solve(self, q: np.ndarray, p: np.ndarray, g: np.ndarray, accuracy: float) -> tuple[np.ndarray, ...]:
        """(dx, dy, du), refined until the residual is below `accuracy`, if it can be. `p` includes Ã q."""
        residual = np.concatenate([p, g])
        norm = _length(residual)
        accuracy = min(accuracy, tuning.NEWTON_ACCURACY * norm)
        dx = -q
        total = np.zeros(len(residual))
        directions: list[tuple[np.ndarray, ...]] = []
        while norm > accuracy and len(directions) < tuning.MAX_REFINEMENTS:
            direction = self._new_direction(residual / norm, directions)
            if direction is None:
                break
            directions.append(direction)
            step, change, image = direction
            length = image @ residual
            dx += length * change
            total += length * step
            residual -= length * image
            norm = _length(residual)
        needed = len(directions) if norm <= accuracy else tuning.MAX_REFINEMENTS
        self._refinements = max(self._refinements, needed)
        return dx, total[: self._program.rows], total[self._program.rows :]
