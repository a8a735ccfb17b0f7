"""A program as a CVXPY problem, from either side, for any solver that CVXPY knows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic.program import ConeStack, Outcome, Program, Solution, flatten
from ..conic.triangles import embedding, symmetrize
from .internals import INSTALLED_SOLVERS, AddExpression, Solver
from .real_cones import RealCones


class _ConeVariables:
    """CVXPY variables for a program's x. Each matrix is a real or Hermitian PSD variable."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._variables = [_variables(cone) for cone in program.cones]

    def image(self) -> list[cp.Expression]:
        """Terms that add up to A x."""
        return self._terms([matrix for block in self._program.blocks for matrix in block.matrices()])

    def inner(self, cost: np.ndarray) -> list[cp.Expression]:
        """Terms that add up to cost·x."""
        if not cost.any():
            return []
        rows = [sparse.csc_array(cost[None, start:end]) for start, end in self._program.spans]
        return [term[0] for term in self._terms(rows)]

    def _terms(self, matrices: Sequence[sparse.csc_array]) -> list[cp.Expression]:
        terms = []
        for cone, variables, matrix in zip(self._program.cones, self._variables, matrices, strict=True):
            width = cone.length // len(variables)
            for k, variable in enumerate(variables):
                columns = matrix if len(variables) == 1 else matrix[:, k * width : (k + 1) * width]
                if cone.kind == "hermitian":
                    if variable.is_complex():
                        terms.append(columns[:, 1::2] @ cp.vec(cp.imag(variable), order="C"))
                        variable = cp.real(variable)
                    columns = columns[:, 0::2]
                terms.append(columns @ cp.vec(variable, order="C"))
        return terms

    def constraints(self) -> list[cp.Constraint]:
        """The second-order cones, which no attribute of a variable can state."""
        pairs = zip(self._program.cones, self._variables, strict=True)
        stacks = [variables[0] for cone, variables in pairs if cone.kind == "soc" and cone.size > 1]
        return [cp.SOC(stack[:, 0], stack[:, 1:], axis=1) for stack in stacks]

    def value(self) -> np.ndarray | None:
        """The flat x, or None before a solve."""
        stacks = []
        for cone, variables in zip(self._program.cones, self._variables, strict=True):
            if any(variable.value is None for variable in variables):
                return None
            kind = complex if cone.kind == "hermitian" else float
            stacks.append(np.array([variable.value for variable in variables], dtype=kind))
        return flatten(stacks)


def _variables(cone: ConeStack) -> list[cp.Variable]:
    if cone.kind == "soc":
        return [cp.Variable((cone.copies, cone.size), nonneg=cone.size == 1)]
    is_complex = cone.kind == "hermitian" and cone.size > 1
    return [cp.Variable((cone.size, cone.size), complex=is_complex, PSD=True) for _ in range(cone.copies)]


class CvxpyProgram:
    """The Gram side, with the variables x and u. The duals of its equations are -y.

    `problem` optimizes `factor` times the program's objective: it maximizes when that is negative. With
    `is_capped`, the trace of x is at most 1.
    """

    name = "Gram side"

    def __init__(self, program: Program, factor: float = 1.0, *, is_capped: bool = False) -> None:
        self._program, self._cones = program, _ConeVariables(program)
        terms, objective = self._cones.image(), [cp.Constant(program.offset)]
        self._free = cp.Variable(len(program.free_cost)) if len(program.free_cost) else None
        if self._free is not None:
            terms.append(program.free @ self._free)
            objective.append(program.free_cost @ self._free)
        objective += self._cones.inner(program.cost)
        # Adding terms one at a time takes quadratic time.
        image = AddExpression(terms) if terms else cp.Constant(np.zeros(program.rows))
        self._equations = image == program.rhs
        constraints = [self._equations] if program.rows else []
        constraints += self._cones.constraints()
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
        self._cones = RealCones(program.cones, -slopes, unknowns, constants)
        self._equations = [program.free.T @ self._y == program.free_cost] if len(program.free_cost) else []
        self.problem = cp.Problem(cp.Maximize(objective), self._cones.constraints + self._equations)

    def solution(self, outcome: Outcome) -> Solution:
        """The program's solution, once `problem` is solved with this outcome. What is missing is zero."""
        opposite = {Outcome.INFEASIBLE: Outcome.UNBOUNDED, Outcome.UNBOUNDED: Outcome.INFEASIBLE}
        solution = Solution.blank(self._program, opposite.get(outcome, outcome))
        if not outcome.is_ray and self._y.value is not None:
            solution = replace(solution, y=self._y.value)
        duals = [dual.value for constraint in self.problem.constraints for dual in constraint.dual_variables]
        if outcome == Outcome.UNBOUNDED or any(dual is None for dual in duals):
            return solution
        u = np.ravel(self._equations[0].dual_value) if self._equations else solution.u
        return replace(solution, x=symmetrize(self._program, self._real @ self._cones.dual()), u=u)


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
