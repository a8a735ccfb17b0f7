"""The conic program "maximize γ subject to f - γ = Σ gᵢφᵢ + Σ hⱼqⱼ", and how to read its solutions."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..conic.program import Outcome, Program, Solution, flat_length
from ..coordinates.change import Frame
from ..lowering.ansatz import ONE, Ansatz, factors_of
from ..lowering.identity import Term
from ..lowering.invariance import moved
from ..lowering.lowering import Lowering
from ..lowering.putinar import Shape
from ..modeling.problem import Problem
from ..reductions.structure import Structure, build_ansatz


def support(problem: Problem) -> np.ndarray:
    """The monomials of f - γ."""
    return monomials.concatenate([ONE.monomials, problem.objective.real_part.monomials])


def problem_ansatz(
    problem: Problem,
    shapes: Sequence[Shape],
    level: int,
    structure: Structure,
    listed: Sequence[Polynomial] = (),
) -> Ansatz:
    size = len(problem.variables)
    target = problem.objective - Polynomial.variable(size, problem.objective.algebra)
    return build_ansatz(target, size, problem.conditions, shapes, level, structure, listed=listed)


def in_frame(ansatz: Ansatz, frame: Frame, local: Problem) -> Ansatz:
    """The ansatz with the same words in a frame's variables, in which the problem is `local`."""
    if frame.is_identity:
        return ansatz
    return moved(ansatz, factors_of(local.conditions), local.objective.algebra, frame.polynomial)


class Formulation:
    """The program minimizes -γ/`size`. γ is its first free variable, and the constant its first row."""

    def __init__(
        self, problem: Problem, ansatz: Ansatz, scale: np.ndarray | None = None, unit: float = 1.0
    ) -> None:
        self._problem = problem
        lowering = self._lowering = Lowering(ansatz, support(problem), scale, stacks=True)
        rhs = lowering.coefficients(problem.objective.real_part)
        self._constant, rhs[0] = float(rhs[0]), 0
        self.size = 1.0 if scale is None else float(np.abs(rhs).max()) or 1.0
        gamma = sparse.csc_array((np.ones(1), np.zeros(1, dtype=int), np.arange(2)), shape=(len(rhs), 1))
        free = sparse.hstack([gamma, *lowering.free], format="csc") if lowering.free else gamma
        self.program = Program(
            lowering.blocks,
            free,
            rhs / self.size,
            np.zeros(flat_length(lowering.blocks)),
            -np.eye(1, free.shape[1])[0],
            -self._constant / self.size,
            unit / self.size,
        )

    def identity(self, solution: Solution) -> tuple[float, list[Term]]:
        """γ and the terms. For a ray of increasing γ, the terms of -1 = Σ gᵢφᵢ + Σ hⱼqⱼ."""
        factors = factors_of(self._problem.conditions)
        gamma, u = float(solution.u[0]), solution.u[1:]
        if solution.outcome == Outcome.UNBOUNDED:
            return 1.0, self._lowering.terms(solution.x, u, factors, 1 / gamma)
        return self._constant + self.size * gamma, self._lowering.terms(solution.x, u, factors, self.size)

    def dual_at(self, points: np.ndarray) -> np.ndarray:
        """The y whose `moments` are the means over these rows. A symmetry must permute them."""
        lowering = self._lowering
        values = sum(lowering.ansatz.algebra.evaluate(lowering.monomials, point) for point in points)
        return -values / (len(points) * lowering.sizes)

    def moments(self, solution: Solution) -> Moments:
        return self._lowering.moments(-solution.y)
