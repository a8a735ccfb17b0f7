"""The same program in the units of a solver's last iterate, for another solve.

A method loses digits where the solution's matrices have eigenvalues of very different sizes, and takes a
solution that is very large for a ray. No scaling of single entries mends that if the cause is cancellation.
But the iterate knows: in Nesterov and Todd's scaling X = F·X̂·Fᴴ both of its sides are one well conditioned
matrix. With orthonormal equations for X̂, a second solve starts about where the first one ended.
"""

from __future__ import annotations

import sys
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from ..tuning import tolerances
from ..tuning.precision import FACTOR_NOISE, NOISE
from . import centring
from .centring import Metric, as_rows, stacks_of
from .coordinates import basis, explicit_block
from .dependence import Conditioned
from .program import Outcome, Program, Solution, flatten


class Restart(Conditioned):
    """Its x is mapped by the factors, its y by `_T`, and its u by `_U`. Its sides are divided by `_sizes`."""

    @classmethod
    def of(cls, program: Program, solution: Solution) -> Restart | None:
        """None if the program is too large to be dense, or the solution says nothing."""
        if not (centring.is_affordable(program) and program.cones and program.rows and solution.is_finite):
            return None
        try:
            with np.errstate(all="ignore"):
                restart = cls(program, solution)
        except (np.linalg.LinAlgError, ValueError):
            return None
        return restart if np.isfinite(np.append(restart.program.rhs, restart.program.cost)).all() else None

    def __init__(self, program: Program, solution: Solution) -> None:
        self._cones, (A, B) = program.cones, centring.dense(program)
        self._original, self._magnitudes = program, (np.abs(A), np.abs(B))
        # For a point, y is measured from the solution's, so that what is left of the cost is the slack.
        self._origin = np.zeros(program.rows) if solution.outcome.is_ray else solution.y
        cost, free_cost = program.cost - self._origin @ A, program.free_cost - self._origin @ B
        slack = -solution.y @ A if solution.outcome == Outcome.INFEASIBLE else program.cost - solution.y @ A
        pairs = zip(_metrics(program, solution.x), _metrics(program, slack), strict=True)
        self._factors = [(primal, primal.scaling(dual)) for primal, dual in pairs]
        A, cost = as_rows(self._scaled(A), program.rows), flatten(self._scaled(cost))
        self._T = _orthonormalizing(A)
        A, B, rhs = self._T @ A, self._T @ B, self._T @ program.rhs
        self._U = _orthonormalizing(B.T, is_onto=True).T
        B, free_cost = B @ self._U, free_cost @ self._U
        # The free variables take up their part of the right side at once.
        self._start = rhs @ B
        offset = program.offset + program.rhs @ self._origin + free_cost @ self._start
        rhs = rhs - B @ self._start
        self._sizes = [
            float(np.abs(side).max(initial=0.0)) or 1.0 for side in (rhs, np.append(cost, free_cost))
        ]
        primal, dual = self._sizes
        blocks = tuple(
            explicit_block(cone, sparse.csc_array(A[:, start:end] @ basis([cone])))
            for cone, (start, end) in zip(program.cones, program.spans, strict=True)
        )
        sides = rhs / primal, cost / dual, free_cost / dual, offset / (primal * dual)
        super().__init__(Program(blocks, sparse.csc_array(B), *sides, program.unit / (primal * dual)), None)

    def _scaled(self, columns: np.ndarray) -> list[np.ndarray]:
        stacks = zip(self._factors, stacks_of(self._cones, columns), strict=True)
        return [metric.mapped(F.conj().swapaxes(1, 2), stack) for (metric, F), stack in stacks]

    def restore(self, solution: Solution) -> Solution:
        (primal, dual), is_point = self._sizes, not solution.outcome.is_ray
        stacks = zip(self._factors, stacks_of(self._cones, primal * solution.x), strict=True)
        x = flatten([metric.mapped(F, stack) for (metric, F), stack in stacks])
        u = self._U @ (primal * solution.u + is_point * self._start)
        restored = replace(solution, x=x, u=u, y=dual * solution.y @ self._T + is_point * self._origin)
        if not is_point or (error := self._rounding(restored)) <= solution.error:
            return restored
        is_lost = solution.outcome == Outcome.SOLVED and error > tolerances.MEMBERSHIP
        return replace(restored, outcome=Outcome.STALLED if is_lost else solution.outcome, error=error)

    def _rounding(self, solution: Solution) -> float:
        """The share of the objective by which it moves when each number of the program is rounded."""
        program, (A, B) = self._original, self._magnitudes
        terms = np.abs(solution.y) @ (A @ np.abs(solution.x) + B @ np.abs(solution.u) + np.abs(program.rhs))
        value = program.cost @ solution.x + program.free_cost @ solution.u + program.offset
        return float(sys.float_info.epsilon * terms / max(program.unit, abs(value)))


def _metrics(program: Program, flat: np.ndarray) -> list[Metric]:
    lift = FACTOR_NOISE * (float(np.abs(flat).max(initial=0.0)) or 1.0)
    return [Metric.of(stack, lift) for stack in program.stacks(np.ascontiguousarray(flat))]


def _orthonormalizing(matrix: np.ndarray, is_onto: bool = False) -> np.ndarray:
    """The T with which T·matrix has orthonormal rows, and then rows of 0 unless it `is_onto`."""
    height = len(matrix)
    if not matrix.size:
        return np.eye(height)
    norms = np.linalg.norm(matrix, axis=1)
    norms[norms == 0] = 1
    R, pivots = qr((matrix / norms[:, None]).T, mode="r", pivoting=True)
    rank = int((np.abs(R.diagonal()) > NOISE).sum())
    lower = np.eye(height)
    lower[:, :rank] = R[:rank].T
    T = solve_triangular(lower, np.eye(height)[pivots] / norms, lower=True)
    return T[:rank] if is_onto else T
