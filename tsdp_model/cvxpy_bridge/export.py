"""A program as a CVXPY problem, for any solver that CVXPY knows."""

import warnings
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS
from cvxpy.reductions.solvers.solver import Solver

from ..conic.program import Outcome, Program, Solution
from ..conic.residuals import solution_error
from ..solvers.settings import Settings
from .cone_variables import ConeVariables, total

_OUTCOMES = {
    cp.OPTIMAL: Outcome.SOLVED,
    cp.OPTIMAL_INACCURATE: Outcome.STALLED,
    cp.USER_LIMIT: Outcome.STOPPED,
    cp.INFEASIBLE: Outcome.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: Outcome.INFEASIBLE,
    cp.UNBOUNDED: Outcome.UNBOUNDED,
    cp.UNBOUNDED_INACCURATE: Outcome.UNBOUNDED,
}
# A checked bound pays for every residual, so the solvers are asked for more than their defaults.
_ACCURACY: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000},
    "CLARABEL": {
        "tol_feas": 1e-9,
        "tol_gap_abs": 1e-10,
        "tol_gap_rel": 1e-9,
        "accept_unknown": True,
        "chordal_decomposition_enable": False,
    },
}


class CvxpyProgram:
    """`problem` optimizes `factor` times the program's objective: it maximizes when that is negative."""

    def __init__(self, program: Program, factor: float = 1.0) -> None:
        self._program, self._cones = program, ConeVariables(program.blocks)
        terms, objective = self._cones.image(), [cp.Constant(program.offset)]
        self._free = cp.Variable(len(program.free_cost)) if len(program.free_cost) else None
        if self._free is not None:
            terms.append(program.free @ self._free)
            objective.append(program.free_cost @ self._free)
        objective += self._cones.inner(program.cost)
        self._cost = AddExpression(objective) - program.offset
        self._equations = total(terms, program.rows) == program.rhs
        constraints = [self._equations] * (program.rows > 0)
        constraints += [cp.SOC(t, z, axis=1) for t, z in self._cones.second_order()]
        sense = cp.Minimize if factor > 0 else cp.Maximize
        self.problem = cp.Problem(sense(factor * AddExpression(objective)), constraints)

    def solve(self, solver: Any, settings: Settings, options: dict[str, Any]) -> Solution:
        solution = self._run(solver, settings, options)
        if solution.outcome != Outcome.UNBOUNDED:
            return solution
        # CVXPY passes on no ray of the variables, so one is solved for.
        cone = CvxpyProgram(replace(self._program, rhs=np.zeros(self._program.rows)))
        cone.problem = cp.Problem(cp.Minimize(0), [*cone.problem.constraints, cone._cost == -1])
        return replace(cone._run(solver, settings, options), outcome=Outcome.UNBOUNDED, error=solution.error)

    def _run(self, solver: Any, settings: Settings, options: dict[str, Any]) -> Solution:
        program, name = self._program, solver.upper() if isinstance(solver, str) else solver.name()
        defaults = {} if "eps" in options else _ACCURACY.get(name, {})
        limit = _time_limit(name, settings.seconds_left)
        if "mosek_params" in limit and "mosek_params" in options:
            options = options | {"mosek_params": limit["mosek_params"] | options["mosek_params"]}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the check decides that
                self.problem.solve(solver=solver, verbose=settings.verbose, **(defaults | limit | options))
        except Exception as failure:
            if name == "MOSEK" and "licen" in str(failure).lower():
                raise cp.SolverError(
                    "MOSEK has no valid licence. Put one at ~/mosek/mosek.lic or in MOSEKLM_LICENSE_FILE, "
                    "or leave solver=None, which needs none"
                ) from failure
            if isinstance(failure, cp.SolverError) and "failed" in str(failure):
                return Solution.blank(program, Outcome.STALLED)
            raise
        outcome, x = _OUTCOMES.get(self.problem.status, Outcome.STALLED), self._cones.value()
        if outcome == Outcome.INFEASIBLE and self._equations.dual_value is not None:
            return replace(Solution.blank(program, outcome), y=-self._equations.dual_value)
        if x is None or outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            return Solution.blank(program, outcome)
        u = np.zeros(0) if self._free is None else self._free.value
        duals = self._equations.dual_value
        y = np.zeros(program.rows) if duals is None else -duals
        solution = Solution(outcome, x, u, y)
        return replace(solution, error=solution_error(program, solution))


def require_installed(solver: Any) -> None:
    """Refuse a solver that CVXPY cannot run, before any work is done."""
    if isinstance(solver, Solver):
        return
    if not isinstance(solver, str):
        raise TypeError(
            f"solver is {solver!r}; give None, 'native', a CVXPY solver's name or a solver object"
        )
    if solver.upper() not in INSTALLED_SOLVERS:
        mend = "install the extra [mosek] and a licence, or " * (solver.upper() == "MOSEK")
        raise cp.SolverError(
            f"the solver {solver} is not installed; {mend}use None, 'native' "
            f"or one of {', '.join(INSTALLED_SOLVERS)}"
        )


def _time_limit(name: str, seconds: float) -> dict[str, Any]:
    if seconds == np.inf:
        return {}
    seconds = max(seconds, 1e-3)  # to SCS, 0 means no limit
    limits: dict[str, dict[str, Any]] = {
        "SCS": {"time_limit_secs": seconds},
        "CLARABEL": {"time_limit": seconds},
        "TSDP": {"time_limit": seconds},
        "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
    }
    if name not in limits:
        warnings.warn(f"time_limit is not passed to {name}; use that solver's own option", stacklevel=2)
    return limits.get(name, {})
