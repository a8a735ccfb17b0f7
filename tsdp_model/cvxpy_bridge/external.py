"""Solve a program with one of CVXPY's solvers."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..clock import OutOfTime
from ..conic.elimination import Elimination
from ..conic.program import Outcome, Program, Solution, StackBlock
from ..conic.residuals import claim_error
from ..limits import count, memory_limit, require_memory
from ..solvers import costs
from ..solvers.driver import eliminate
from ..solvers.settings import Settings
from ..tuning import solvers as tuning
from ..tuning.tolerances import INACCURATE
from .export import CvxpyDual, CvxpyProgram

Side = type[CvxpyProgram] | type[CvxpyDual]

_OUTCOMES = {
    cp.OPTIMAL: Outcome.SOLVED,
    cp.OPTIMAL_INACCURATE: Outcome.STALLED,
    cp.USER_LIMIT: Outcome.STOPPED,
    cp.INFEASIBLE: Outcome.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: Outcome.INFEASIBLE,
    cp.UNBOUNDED: Outcome.UNBOUNDED,
    cp.UNBOUNDED_INACCURATE: Outcome.UNBOUNDED,
}
# The option that takes a solver's time limit in seconds, or the path to it.
_TIME_OPTIONS = {
    "SCS": ("time_limit_secs",),
    "CLARABEL": ("time_limit",),
    "MOSEK": ("mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
}
# What a solver raises when its numerics fail. Other errors, such as those for a bad option, are the user's.
_FAILURES = (cp.SolverError, ArithmeticError, RuntimeError, np.linalg.LinAlgError)


class _Problem(cp.Problem):
    """Keeps the status in the solver's own words, which CVXPY drops when the solver fails.

    It gives no warning of an inaccurate solution, since our check decides that.
    """

    solver_status = ""

    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        if isinstance(solution, dict):
            status = solution.get("info", solution).get("status")
        else:
            status = getattr(solution, "status", None)
        self.solver_status = "" if status is None else f" (its own status: {status})"
        inverted = chain.invert(solution, inverse_data)
        if inverted.status == cp.SOLVER_ERROR:
            raise cp.SolverError(f"Solver '{chain.solver.name()}' failed.")
        self.unpack(inverted)


@dataclass(frozen=True)
class ExternalSolver:
    """A `Driver`'s `external`: poses the side that suits the solver, and the other if it fails on that.

    Each failure is a warning, and the solution's `message`. Every `error` is measured here, so a claim of a
    ray for which none could be found has an infinite one.
    """

    solver: Any
    options: dict[str, Any]
    presolve: bool = True
    # Whether the moment side is posed first. None leaves that to what is known of the solver.
    moments_first: bool | None = None

    @property
    def name(self) -> str:
        return self.solver.upper() if isinstance(self.solver, str) else self.solver.name()

    @property
    def _prefers_moments(self) -> bool:
        return self.name in tuning.MOMENT_SIDE_SOLVERS if self.moments_first is None else self.moments_first

    def __call__(self, program: Program, settings: Settings) -> Solution:
        if settings.is_limited and self.name not in _TIME_OPTIONS:
            warnings.warn(
                f"time_limit is not passed to {self.name}; use that solver's own option", stacklevel=2
            )
        tried: list[Solution] = []
        try:
            for solution in self._attempts(program, settings):
                tried.append(solution)
                if solution.message:
                    warnings.warn(solution.message, stacklevel=2)
                if self._is_accurate(solution) or solution.outcome == Outcome.STOPPED:
                    break
        except OutOfTime:
            tried.append(Solution.blank(program, Outcome.STOPPED))
        best = min(tried, key=lambda solution: solution.error)
        message = "\n".join(solution.message for solution in tried if solution.message)
        return replace(best, work=sum(solution.work for solution in tried), message=message)

    def _is_accurate(self, solution: Solution) -> bool:
        """A user who sets the solver's options may have asked for a rough solution."""
        is_as_asked = bool(self.options) and solution.outcome == Outcome.SOLVED
        return is_as_asked or solution.error <= INACCURATE

    def _attempts(self, program: Program, settings: Settings) -> Iterator[Solution]:
        """Each side's answer, followed by a search for the ray that it claims and does not give."""
        # Without its free variables, the moment side has no equations, which suits these solvers best.
        is_dense = self._prefers_moments
        elimination = eliminate(program, settings) if is_dense and self.presolve else None
        if elimination and (elimination.ray or not elimination.reduced.rows):
            elimination = None
        posed = program if elimination is None else elimination.reduced
        for side in self._sides(posed):
            solution = self._solve(side, posed, settings)
            if solution.outcome.is_ray and not self._is_accurate(solution):
                solution = self._with_ray(side, posed, solution, settings)
            yield _restored(solution, elimination)

    def _sides(self, program: Program) -> list[Side]:
        """The side that suits the solver, and the other if that is affordable."""
        if not program.rows:  # the moment side would have no variable
            return [CvxpyProgram]
        first: Side = CvxpyDual if self._prefers_moments else CvxpyProgram
        second: Side = CvxpyProgram if first is CvxpyDual else CvxpyDual
        cost, other = self._cost(first, program), self._cost(second, program)
        what = f"{self.name} is given {count(program.rows)} equations"
        require_memory(cost.bytes, what, "Leave solver=None, which takes the first-order method.")
        budget = tuning.FALLBACK_FACTOR * cost.seconds + tuning.LONG_SECONDS
        return [first, second] if other.seconds <= budget and other.bytes <= memory_limit() else [first]

    def _cost(self, side: Side, program: Program) -> costs.Cost:
        if self.name == "MOSEK" and side is CvxpyDual:  # it keeps the matrices sparse, as we do
            cost = costs.interior_point(program)
        elif self._prefers_moments:
            variables = program.rows if side is CvxpyDual else len(program.cost) + len(program.free_cost)
            cost = costs.dense_solver(program, variables)
        elif self.name == "CLARABEL":
            cost = costs.clarabel(program)
        else:  # nothing is known of it, so it is taken to start as quickly as any method
            cost = costs.first_order(program)
        return replace(cost, setup=cost.setup + costs.cvxpy_compilation_seconds(program))

    def _with_ray(self, side: Side, program: Program, claim: Solution, settings: Settings) -> Solution:
        """Solve for a ray of the kind that is claimed, and then of the other: solvers confuse the two."""
        work = claim.work
        messages = [f"{self.name} calls the {side.name} infeasible or unbounded, but no ray shows that"]
        other = Outcome.UNBOUNDED if claim.outcome == Outcome.INFEASIBLE else Outcome.INFEASIBLE
        for outcome in (claim.outcome, other):
            found = self._solve_for_ray(side, program, outcome, settings)
            work += found.work
            if found.error <= INACCURATE:
                return replace(found, work=work, message="")
            if found.message:
                messages.append(f"in the search for one, {found.message}")
        blank = Solution.blank(program, claim.outcome)
        return replace(blank, error=np.inf, work=work, message="; ".join(messages))

    def _solve_for_ray(self, side: Side, program: Program, outcome: Outcome, settings: Settings) -> Solution:
        """A ray solves the program without one side's constant terms. A capped trace keeps that bounded."""
        if outcome == Outcome.UNBOUNDED:
            found = self._solve(
                side, replace(program, rhs=0 * program.rhs, offset=0.0), settings, is_capped=True
            )
            ray = replace(Solution.blank(program, outcome), x=found.x, u=found.u)
            gain = -(program.cost @ ray.x + program.free_cost @ ray.u)
        else:
            found = self._solve(side, _least_shift(program), settings)
            ray = replace(Solution.blank(program, outcome), y=found.y)
            gain = program.rhs @ ray.y
        if gain > 0:
            ray = replace(ray, x=ray.x / gain, u=ray.u / gain, y=ray.y / gain)
        return replace(ray, error=claim_error(program, ray), work=found.work, message=found.message)

    def _solve(self, side: Side, program: Program, settings: Settings, is_capped: bool = False) -> Solution:
        cost = self._cost(side, program)
        settings.checkpoint(cost.after(cost.useful))
        posed = side(program, is_capped=is_capped)
        problem = _Problem(posed.problem.objective, posed.problem.constraints)
        outcome, failure = self._run(problem, settings, cost)
        if failure:
            message = f"{self.name} failed on the {side.name}: {failure}"
            return replace(Solution.blank(program, outcome), work=cost.seconds, message=message)
        solution = posed.solution(outcome)
        if is_capped:  # it solves another program than this one, and is judged as a ray
            return replace(solution, work=cost.seconds)
        solution = replace(solution, error=claim_error(program, solution), work=cost.seconds)
        if outcome.is_ray or outcome == Outcome.STOPPED or self._is_accurate(solution):
            return solution
        message = f"{self.name} ended on the {side.name} with an error of {solution.error:.1e}"
        return replace(solution, message=message + problem.solver_status)

    def _run(self, problem: _Problem, settings: Settings, cost: costs.Cost) -> tuple[Outcome, str]:
        """The outcome for CVXPY's problem, and the solver's text if it failed."""
        is_overruled = self.name == "SCS" and "eps" in self.options  # which stands for both of its tolerances
        options = ({} if is_overruled else tuning.EXTERNAL_OPTIONS.get(self.name, {})) | self.options
        if settings.is_limited and self.name in _TIME_OPTIONS:
            problem.get_problem_data(self.solver)  # CVXPY keeps this, so the limit can allow for its time
            settings.checkpoint(cost.useful * cost.iteration)
            options = _with_default(options, _TIME_OPTIONS[self.name], settings.seconds_left - cost.iteration)
        try:
            problem.solve(solver=self.solver, verbose=settings.verbose, **options)
        except Exception as failure:
            if self.name == "MOSEK" and "licen" in str(failure).lower():
                raise cp.SolverError(
                    "MOSEK has no valid licence. Put one at ~/mosek/mosek.lic or in MOSEKLM_LICENSE_FILE, "
                    "or leave solver=None, which needs none"
                ) from failure
            # Before compilation ends, it is CVXPY that refuses: the solver lacks some cone.
            if problem.compilation_time is None or not isinstance(failure, _FAILURES):
                raise
            return Outcome.STALLED, f"{type(failure).__name__}: {failure}{problem.solver_status}"
        if problem.status not in _OUTCOMES:
            return Outcome.STALLED, f"the status is {problem.status}{problem.solver_status}"
        return _OUTCOMES[problem.status], ""


def _least_shift(program: Program) -> Program:
    """Minimize s + t subject to A(x - s·identity) + B u = (1 - t)·rhs and s, t ≥ 0, which t = 1 meets.

    If that is positive, the dual y is a ray with rhs·y and the trace of -Aᵀy at most 1.
    """
    columns = np.column_stack([-program.apply(program.identity()), program.rhs])
    blocks = (*program.blocks, StackBlock(1, sparse.csc_array(columns)))
    cost = np.append(np.zeros_like(program.cost), [1.0, 1.0])
    return Program(blocks, program.free, program.rhs, cost, np.zeros_like(program.free_cost))


def _with_default(options: dict[str, Any], path: tuple[str, ...], value: float) -> dict[str, Any]:
    """Nested options, with this value at the path unless the user has put one there."""
    name, *rest = path
    if rest:
        return options | {name: _with_default(options.get(name, {}), tuple(rest), value)}
    return {name: value} | options


def _restored(solution: Solution, elimination: Elimination | None) -> Solution:
    if elimination is None:
        return solution
    if solution.error == np.inf:
        blank = Solution.blank(elimination.original, solution.outcome)
        return replace(solution, x=blank.x, u=blank.u, y=blank.y)
    return elimination.restore(solution)
