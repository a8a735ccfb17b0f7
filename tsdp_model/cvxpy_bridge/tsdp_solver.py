"""The native solver behind CVXPY's solver interface."""

import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import SOC, SvecPSD
from cvxpy.reductions.solution import Solution as CvxpySolution
from cvxpy.reductions.solution import failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind
from scipy import sparse

from ..clock import deadline_after
from ..conic.program import Outcome, Program, Solution
from ..conic.projections import project
from ..solvers.driver import Driver
from ..solvers.settings import Settings
from .recovery import claims
from .standard_form import standard_form

# A program of many small blocks that would take longer than this goes to Clarabel's sparse factorization.
_DELEGATE_SECONDS = 2.0
_INACCURATE = 1e-4
_ACCURATE_RAY = 1e-7


class TSDPSolver(ConicSolver):
    """The native solver for `problem.solve(solver=TSDPSolver())`, on linear, second-order and PSD cones.

    Parameters
    ----------
    options
        `method` ("auto", "interior-point" or "first-order"), `tolerance`, `max_iterations` and `time_limit`.
        Those given to `problem.solve` override them, but there `method` is CVXPY's own argument.
    """

    SUPPORTED_CONSTRAINTS: ClassVar = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._copy: object = None
        _settings(options, False)

    # CVXPY keeps a compiled problem for as long as the solver is equal to the last one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, TSDPSolver) and (self._options, self._copy) == (other._options, other._copy)

    def __hash__(self) -> int:
        return hash(frozenset(self._options.items()))

    def __deepcopy__(self, memo: dict) -> "TSDPSolver":
        """A solver equal to no other, so that a deep copy of a solved problem compiles its new variables."""
        twin = TSDPSolver(**self._options)
        twin._copy = object()
        return twin

    def __repr__(self) -> str:
        return f"TSDPSolver({', '.join(f'{name}={value!r}' for name, value in self._options.items())})"

    def name(self) -> str:
        return "TSDP"

    def import_solver(self) -> None:
        """There is nothing to import."""

    def cite(self, data: dict) -> str:
        return "@misc{tsdp_model, title = {tsdp\\_model: polynomial optimization with block-circulant cones}}"

    def solve_via_data(
        self, data: dict, warm_start: bool, verbose: bool, solver_opts: dict, solver_cache: Any = None
    ) -> dict:
        started = time.perf_counter()
        settings = _settings(self._options | solver_opts, verbose)
        A, b, c = sparse.csc_array(data[keys.A]), data[keys.B], data[keys.C]
        if not all(np.isfinite(values).all() for values in (A.data, c)) or np.isnan(b).any():
            raise ValueError("the problem's data hold nan or an infinite coefficient")
        A, b = _without_infinite_bounds(A, b, data[self.DIMS])
        found = claims(data[keys.PARAM_PROB], A, b, c)
        form = standard_form(A, b, c, data[self.DIMS], found)
        best = _solve(form.program, settings)
        iterations = best.iterations
        if form.outcome(best) == Outcome.UNBOUNDED:
            # A ray shows that the problem is unbounded only if it is feasible.
            costless = standard_form(A, b, np.zeros_like(c), data[self.DIMS], found)
            point = _solve(costless.program, settings)
            iterations += point.iterations
            if costless.outcome(point) == Outcome.INFEASIBLE:
                form, best = costless, point
        x, z = form.vectors(best)
        statistics = {keys.SOLVE_TIME: time.perf_counter() - started, keys.NUM_ITERS: iterations}
        status = _status(form.outcome(best), best.error)
        return {"status": status, "x": x, "z": z, "value": c @ x, "statistics": statistics}

    def invert(self, solution: dict, inverse_data: Any) -> CvxpySolution:
        status, zero = solution["status"], inverse_data[self.DIMS].zero
        duals: dict = {}
        for z, name in ((solution["z"][:zero], self.EQ_CONSTR), (solution["z"][zero:], self.NEQ_CONSTR)):
            offset = 0
            for constraint in inverse_data[name]:
                dual, offset = utilities.extract_dual_value(z, offset, constraint)
                # A constraint that is listed twice has its dual in two parts.
                duals[constraint.id] = duals.get(constraint.id, 0) + dual
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(
                status, solution["statistics"], duals if status.startswith("infeasible") else {}
            )
        value = solution["value"] + inverse_data[keys.OFFSET]
        return CvxpySolution(
            status, value, {inverse_data[self.VAR_ID]: solution["x"]}, duals, solution["statistics"]
        )


def _settings(options: dict[str, Any], verbose: bool) -> Settings:
    own = {name: value for name, value in options.items() if name not in ("time_limit", "use_quad_obj")}
    return Settings.from_options(own, deadline_after(options.get("time_limit")), verbose)


def _solve(program: Program, settings: Settings) -> Solution:
    """The first solution that settles the program, or else the best."""
    if not program.cones:  # linear equations, which elimination solves outright
        settings = replace(settings, method="interior-point")
    best: Solution | None = None
    with closing(Driver(settings, delegate_above=_DELEGATE_SECONDS).solutions(program)) as found:
        for solution in map(partial(_checked, program, settings), found):
            if solution.outcome not in (Outcome.STALLED, Outcome.STOPPED):
                return solution
            if best is None or solution.error <= best.error:
                best = solution
    assert best is not None
    return replace(best, outcome=Outcome.STOPPED) if solution.outcome == Outcome.STOPPED else best


def _checked(program: Program, settings: Settings, solution: Solution) -> Solution:
    """A method's residuals assume that its point is in the cones, which rounding can undo."""
    if solution.outcome not in (Outcome.SOLVED, Outcome.STALLED) or not np.isfinite(solution.error):
        return solution
    outside = 0.0
    for vector in (solution.x, program.cost - program.adjoint(solution.y)):
        distances = [np.abs(stack - project(stack)).max() for stack in program.stacks(vector)]
        outside = max(outside, max(distances, default=0.0) / np.abs(vector).max(initial=1.0))
    if outside <= max(_INACCURATE, 10 * (settings.tolerance or 0.0)):
        return solution
    return replace(solution, outcome=Outcome.STALLED, error=max(solution.error, outside))


def _without_infinite_bounds(
    A: sparse.csc_array, b: np.ndarray, dims: Any
) -> tuple[sparse.csc_array, np.ndarray]:
    """An inequality against infinity becomes 0 ≤ 1 or 0 ≤ -1."""
    infinite = np.isinf(b)
    if not infinite.any():
        return A, b
    if infinite[: dims.zero].any() or infinite[dims.zero + dims.nonneg :].any():
        raise ValueError("an equality or a cone holds an infinite constant")
    return (A * ~infinite[:, None]).tocsc(), np.where(infinite, np.sign(b), b)


def _status(outcome: Outcome, error: float) -> str:
    if outcome == Outcome.INFEASIBLE:
        return keys.INFEASIBLE if error <= _ACCURATE_RAY else keys.INFEASIBLE_INACCURATE
    if outcome == Outcome.UNBOUNDED:
        return keys.UNBOUNDED if error <= _ACCURATE_RAY else keys.UNBOUNDED_INACCURATE
    if outcome == Outcome.STALLED:
        return keys.OPTIMAL_INACCURATE if error <= _INACCURATE else keys.SOLVER_ERROR
    return keys.OPTIMAL if outcome == Outcome.SOLVED else keys.USER_LIMIT
