"""A program as a CVXPY problem, from either side, for any solver that CVXPY knows."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic.program import ConeStack, Outcome, Program, Solution
from ..conic.triangles import embedding, real_size, symmetrize, triangle
from .cone_variables import ConeVariables, total
from .internals import INSTALLED_SOLVERS, AddExpression, Solver


class CvxpyProgram:
    """The Gram side, with the variables x and u. The duals of its equations are -y.

    `problem` optimizes `factor` times the program's objective: it maximizes when that is negative. With
    `is_capped`, the trace of x is at most 1.
    """

    name = "Gram side"

    def __init__(self, program: Program, factor: float = 1.0, *, is_capped: bool = False) -> None:
        self._program, self._cones = program, ConeVariables(program.blocks)
        terms, objective = self._cones.image(), [cp.Constant(program.offset)]
        self._free = cp.Variable(len(program.free_cost)) if len(program.free_cost) else None
        if self._free is not None:
            terms.append(program.free @ self._free)
            objective.append(program.free_cost @ self._free)
        objective += self._cones.inner(program.cost)
        self._equations = total(terms, program.rows) == program.rhs
        constraints = [self._equations] if program.rows else []
        constraints += [cp.SOC(t, z, axis=1) for t, z in self._cones.second_order()]
        if is_capped and program.cones:
            constraints.append(AddExpression(self._cones.inner(program.identity())) <= 1)
        sense = cp.Minimize if factor > 0 else cp.Maximize
        self.problem = cp.Problem(sense(factor * AddExpression(objective)), constraints)

    def solution(self, outcome: Outcome) -> Solution:
        """The program's solution, once `problem` is solved with this outcome. What is missing is zero."""
        solution, x = Solution.blank(self._program, outcome), self._cones.value()
        if outcome != Outcome.UNBOUNDED and self._equations.dual_value is not None:
            solution = replace(solution, y=-np.ravel(self._equations.dual_value))
        if outcome.is_ray or x is None:
            return solution
        return replace(solution, x=x, u=solution.u if self._free is None else self._free.value)


class CvxpyDual:
    """The moment side: maximize rhs·y with cost - Aᵀy in the cones and Bᵀy = free_cost.

    The duals of those constraints are x, which holds the Gram matrices, and u. With `is_capped`, the trace of
    x is at most 1: here, θ ≥ 0 times the identity is added to the cost, and θ taken off the objective.
    """

    name = "moment side"

    def __init__(self, program: Program, *, is_capped: bool = False) -> None:
        self._program, self._real, self._y = program, embedding(program), cp.Variable(program.rows)
        slopes, constants = (program.matrix() @ self._real).T.tocsr(), program.cost @ self._real
        unknowns, objective = self._y, program.rhs @ self._y
        if is_capped:
            theta = cp.Variable(1, nonneg=True)
            unknowns, objective = cp.hstack([self._y, theta]), objective - theta[0]
            slopes = sparse.hstack([slopes, -(program.identity() @ self._real)[:, None]], format="csr")
        self._memberships: list[tuple[ConeStack, cp.Constraint]] = []
        start = 0
        for cone in program.cones:
            unpack = _unpacking(cone)
            for _ in range(cone.copies if _is_matrix(cone) else 1):
                own = slice(start, start + unpack.shape[1])
                slack = unpack @ constants[own] - (unpack @ slopes[own]) @ unknowns
                self._memberships.append((cone, _membership(cone, slack)))
                start = own.stop
        self._equations = [program.free.T @ self._y == program.free_cost] if len(program.free_cost) else []
        constraints = [constraint for _, constraint in self._memberships] + self._equations
        self.problem = cp.Problem(cp.Maximize(objective), constraints)

    def solution(self, outcome: Outcome) -> Solution:
        """The program's solution, once `problem` is solved with this outcome. What is missing is zero."""
        opposite = {Outcome.INFEASIBLE: Outcome.UNBOUNDED, Outcome.UNBOUNDED: Outcome.INFEASIBLE}
        solution = Solution.blank(self._program, opposite.get(outcome, outcome))
        if not outcome.is_ray and self._y.value is not None:
            solution = replace(solution, y=self._y.value)
        duals = [dual.value for constraint in self.problem.constraints for dual in constraint.dual_variables]
        if outcome == Outcome.UNBOUNDED or any(dual is None for dual in duals):
            return solution
        z = np.concatenate([np.zeros(0), *(_real_dual(*membership) for membership in self._memberships)])
        u = np.ravel(self._equations[0].dual_value) if self._equations else solution.u
        return replace(solution, x=symmetrize(self._program, self._real @ z), u=u)


def _is_matrix(cone: ConeStack) -> bool:
    return cone.kind != "soc" and real_size(cone) > 1


def _unpacking(cone: ConeStack) -> sparse.csr_array:
    """The map from the real form to the entries of one matrix, or of all vectors. It keeps inner products."""
    if not _is_matrix(cone):
        return sparse.eye_array(cone.length, format="csr")
    size = real_size(cone)
    i, j = triangle(size)
    halves = np.where(i == j, 0.5, np.sqrt(0.5))
    places = (np.concatenate([i * size + j, j * size + i]), np.tile(np.arange(len(i)), 2))
    return sparse.csr_array((np.tile(halves, 2), places), shape=(size**2, len(i)))


def _membership(cone: ConeStack, entries: cp.Expression) -> cp.Constraint:
    size = real_size(cone)
    if size == 1:
        return entries >= 0
    rows = cp.reshape(entries, (entries.size // size, size), order="C")
    return rows >> 0 if _is_matrix(cone) else cp.SOC(rows[:, 0], rows[:, 1:], axis=1)


def _real_dual(cone: ConeStack, constraint: cp.Constraint) -> np.ndarray:
    """The dual of a `_membership`, in the real form."""
    if _is_matrix(cone):
        return np.ravel(constraint.dual_value) @ _unpacking(cone)
    parts = [np.reshape(dual.value, (cone.copies, -1)) for dual in constraint.dual_variables]
    return np.hstack(parts).ravel()


def require_installed(solver: Any) -> None:
    """Refuse a solver that CVXPY cannot run, before any work is done."""
    if isinstance(solver, Solver):
        return
    if not isinstance(solver, str):
        raise TypeError(
            f"solver is {solver!r}; give None, 'native', a CVXPY solver's name or a solver object"
        )
    if solver.upper() not in INSTALLED_SOLVERS:
        mend = "install the extra [mosek] and a licence, or " if solver.upper() == "MOSEK" else ""
        raise cp.SolverError(
            f"the solver {solver} is not installed; {mend}use None, 'native' "
            f"or one of {', '.join(INSTALLED_SOLVERS)}"
        )
