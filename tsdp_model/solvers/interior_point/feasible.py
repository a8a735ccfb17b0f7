"""Make one side of a large program's solution feasible, by Newton's steps of the interior-point method.

A solver shrinks its residuals and its distance from the edge of the cones together, so neither side is ever
feasible. Here both sides are lifted a little, and μ is then held while one side's residual is removed. If
that side has an interior, a full step ends inside. If it has only an edge, each step leaves a share of the
residual. If it is not feasible at all, the steps come to a stop.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...conic.program import Program, Solution, flatten
from ...conic.projections import is_inside, project
from ...tuning import constraints as tuning
from ...tuning import tolerances
from ...tuning.effort import FEW_STEPS, ROUND_GAIN
from ...tuning.precision import ROUNDING
from ..settings import Settings
from ..threads import team
from .method import linear_solver
from .newton import NewtonSystem
from .scaling import Scaling


def made_feasible(program: Program, solution: Solution, is_y: bool, settings: Settings) -> Solution | None:
    """The solution with a feasible y, or else with a feasible x and u. None if the steps do not get there."""
    x, slack = _lifted_pair(program, solution)
    with team() as threads:
        batched, scaling, solver = linear_solver(program, settings, threads)
        if batched:
            program, x, slack = batched.program, batched.primal(x), batched.dual(slack)
        try:
            scaling.advance(x - scaling.identity, slack - scaling.identity)
            walk = _Walk(program, scaling, NewtonSystem(program, scaling, solver), solution, is_y)
            if not walk.arrives(settings):
                return None
        except np.linalg.LinAlgError:
            return None
    if is_y:
        return replace(solution, y=walk.variables)
    moved = replace(solution, x=scaling.pair()[0], u=walk.variables)
    return batched.restore(moved) if batched else moved


def _lifted_pair(program: Program, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Lifting one side by ε costs the objective ε times the trace of the other."""
    identity = program.identity()
    x = _in_cones(program, solution.x)
    slack = _in_cones(program, program.cost - program.adjoint(solution.y))
    value = max(program.unit, abs(program.rhs @ solution.y + program.offset))

    def lifted(side: np.ndarray, other: np.ndarray) -> np.ndarray:
        worth = min(value / (identity @ other or 1.0), np.abs(side).max() or 1.0)
        return side + max(tuning.BACK_OFFS) * worth * identity

    return lifted(x, slack), lifted(slack, x)


def _in_cones(program: Program, flat: np.ndarray) -> np.ndarray:
    return flatten([stack if is_inside(stack) else project(stack) for stack in program.stacks(flat)])


class _Residuals(NamedTuple):
    """rhs - A x - B u, cost - Aᵀy - s and free_cost - Bᵀy."""

    primal: np.ndarray
    dual: np.ndarray
    free: np.ndarray


class _Walk:
    """The scaling holds x and the slack s. `variables` are y or u, whichever side is to be feasible."""

    def __init__(
        self, program: Program, scaling: Scaling, system: NewtonSystem, start: Solution, is_y: bool
    ) -> None:
        self._program, self._scaling, self._system, self._is_y = program, scaling, system, is_y
        self.variables = start.y if is_y else start.u
        self._mu = scaling.point @ scaling.point / scaling.degree

    def arrives(self, settings: Settings) -> bool:
        """The share that the steps leave depends on no units. The error shows if they were accurate."""
        left, before = 1.0, np.inf
        # Along an edge the steps gain steadily but slowly, so they go on for as long as they do.
        while ROUNDING < left <= ROUND_GAIN * before:
            before = left
            for _ in range(FEW_STEPS):
                settings.checkpoint()
                left *= 1 - self._step()
                if left <= tolerances.RESIDUAL_LEFT and self._error() <= tolerances.LAST_DIGITS:
                    return True
        return False

    def _residuals(self) -> _Residuals:
        """The other side stays where it is lifted to, so its residuals count as 0."""
        program = self._program
        x, slack = self._scaling.pair()
        none = _Residuals(np.zeros(program.rows), np.zeros_like(x), np.zeros_like(program.free_cost))
        if self._is_y:
            y = self.variables
            dual = program.cost - program.adjoint(y) - slack
            return none._replace(dual=dual, free=program.free_cost - y @ program.free)
        return none._replace(primal=program.rhs - program.apply(x) - program.free @ self.variables)

    def _error(self) -> float:
        """The largest residual, against the largest number of its side."""
        member = self._scaling.pair()[1 if self._is_y else 0]
        size = np.abs(np.append(member, self.variables)).max()
        return float(np.abs(np.concatenate(self._residuals())).max() / max(size, 1.0))

    def _step(self) -> float:
        """Go toward λ∘(dx + ds) = μe - λ∘λ with no residual, and return the share of the way."""
        scaling, system, residuals = self._scaling, self._system, self._residuals()
        total = scaling.divide(self._mu * scaling.identity) - scaling.point
        q = scaling.scale_dual(residuals.dual) - total
        system.factor()
        dx, dy, du = system.solve(q, residuals.primal + system.apply(q), residuals.free, accuracy=0.0)
        ds = total - dx
        primal = _length(scaling.lowest(dx, np.zeros_like(ds)))
        dual = _length(scaling.lowest(np.zeros_like(dx), ds))
        scaling.advance(primal * dx, dual * ds)
        self.variables = self.variables + (dual * dy if self._is_y else primal * du)
        return dual if self._is_y else primal


def _length(lowest: float) -> float:
    """That of a step whose least eigenvalue is this multiple of the point's."""
    return min(1.0, tuning.CENTRING_DAMPING / -lowest)
