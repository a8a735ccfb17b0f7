"""The native solver behind CVXPY's solver interface."""

import time
import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from ..clock import deadline_after, enforcing
from ..conic.program import Outcome
from ..solvers.settings import METHODS, Settings
from ..tuning import tolerances
from .assembly import Workspace
from .attempts import unchecked
from .internals import SOLVER_NAME, Compiled, ConicInterface
from .judging import Trial
from .protocol import Equations
from .trials import best_trial


class TSDPSolver(ConicInterface):
    """The native solver for `problem.solve(solver=TSDPSolver())`, on every continuous convex problem.

    It says "optimal" only when every cone's constraint is proved, and "infeasible" or "unbounded" only with a
    proof.

    Parameters
    ----------
    options
        `method` ("auto", "interior-point" or "first-order"), `tolerance` (the relative error at which a
        method stops), `max_iterations` and `time_limit` (in seconds).
        Those given to `problem.solve` override them.
    """

    def __init__(self, **options: Any) -> None:
        self._options = options
        _settings(options, False)

    # CVXPY keeps a compiled problem for as long as the solver is equal to the last one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, TSDPSolver) and type(other) is type(self) and self._options == other._options

    def __hash__(self) -> int:
        return hash(frozenset(self._options.items()))

    def __repr__(self) -> str:
        return f"TSDPSolver({', '.join(f'{name}={value!r}' for name, value in self._options.items())})"

    def settings(self, options: dict[str, Any], verbose: bool) -> Settings:
        """With these options in place of its own. The clock starts here."""
        return _settings(self._options | options, verbose)

    def trial(self, compiled: Compiled, settings: Settings, cache: dict) -> Trial:
        return checked_solve(compiled, settings, cache)

    def status_of(self, trial: Trial) -> str:
        return status_of(trial)

    def import_solver(self) -> None:
        """There is nothing to import."""

    def cite(self, data: dict) -> str:
        return "@misc{tsdp_model, title = {tsdp\\_model: polynomial optimization with block-circulant cones}}"

    def solve_via_data(
        self, data: dict, warm_start: bool, verbose: bool, solver_opts: dict, solver_cache: Any = None
    ) -> dict:
        started = time.perf_counter()
        settings = self.settings(solver_opts, verbose)
        compiled = Compiled.of(data)
        with enforcing(settings.deadline):
            trial = self.trial(compiled, settings, {} if solver_cache is None else solver_cache)
            status = self.status_of(trial)
        if status == cp.INFEASIBLE and _has_constant_false(compiled):
            warnings.warn(
                "a constraint is Python's False, which makes the problem infeasible. `==` between SymPy "
                "expressions compares them and makes no constraint; write tm.identical(p, q)",
                UserWarning,
                stacklevel=2,
            )
        return delivered(trial, status, time.perf_counter() - started)


def checked_solve(compiled: Compiled, settings: Settings, cache: dict) -> Trial:
    """The best trial. The cache keeps what serves the next solve of the same problem."""
    return best_trial(compiled, *_prepared(compiled, cache), settings)


def unchecked_solve(compiled: Compiled, settings: Settings, cache: dict) -> Trial:
    workspace, first = _prepared(compiled, cache)
    return unchecked(workspace.posed(compiled, first), settings)


def _prepared(compiled: Compiled, cache: dict) -> tuple[Workspace, list[Equations]]:
    workspace = cache[SOLVER_NAME] = Workspace.of(compiled, cache.get(SOLVER_NAME))
    return workspace, [member.cone.equations() for member in workspace.outline.members]


def delivered(trial: Trial, status: str, seconds: float) -> dict:
    """What CVXPY is to unpack next. Each witness is given its answer for then."""
    x, z = trial.posed.for_cvxpy(trial.point, trial.outcome.is_ray)
    for member, answer in zip(trial.posed.assembly.outline.members, trial.answers, strict=True):
        answer = None if trial.outcome.is_ray else answer
        if answer is not None:
            x[member.columns] = member.cone.witness_of(answer)
        member.witness.deliver(answer)
    spent = {"seconds": seconds, "iterations": trial.iterations}
    return {
        "status": status,
        "x": x,
        "z": z,
        "value": trial.value,
        "is_bound": trial.bound is not None,
        **spent,
    }


def _has_constant_false(compiled: Compiled) -> bool:
    """CVXPY writes False as the inequality 1 ≤ 0."""
    rows, A = slice(compiled.dims.zero, compiled.dims.zero + compiled.dims.nonneg), compiled.A
    is_empty = np.bincount(A.indices, np.abs(A.data), len(compiled.b)) == 0
    return bool((is_empty & (compiled.b == -1))[rows].any())


def _settings(options: dict[str, Any], verbose: bool) -> Settings:
    own = {name: value for name, value in options.items() if name not in ("time_limit", "use_quad_obj")}
    return Settings.from_options(own, deadline_after(options.get("time_limit")), verbose)


def status_of(trial: Trial) -> str:
    members = trial.posed.assembly.outline.members
    if trial.outcome == Outcome.STOPPED:
        return cp.USER_LIMIT
    if trial.outcome.is_ray and (trial.is_checked or trial.error <= tolerances.SOLVED):
        if trial.outcome == Outcome.INFEASIBLE:
            return cp.INFEASIBLE if trial.is_checked else cp.INFEASIBLE_INACCURATE
        return cp.UNBOUNDED if trial.is_checked else cp.UNBOUNDED_INACCURATE
    if trial.settles:
        return cp.OPTIMAL
    if not members:
        return cp.OPTIMAL_INACCURATE if trial.is_checked else cp.SOLVER_ERROR
    failed = [(member, answer) for member, answer in trial.claims if not answer.passes]
    wrong = [(member, answer) for member, answer in failed if answer.is_refuted or not answer.is_near]
    if failed:
        member, answer = (wrong or failed)[0]
        problem = (
            f"the constraint <{member.cone.description}> failed its check: {member.cone.complaint(answer)}"
        )
    elif trial.is_checked:
        problem = (
            f"the constraint <{members[0].cone.description}> holds, but no dual shows the value to be optimal"
        )
    elif trial.is_near:
        problem = (
            f"the ordinary part of the problem, beside <{members[0].cone.description}>, failed its check"
        )
    else:
        problem = f"no method converged on the problem with the constraint <{members[0].cone.description}>"
    advice = (
        "Write the model in variables that are near 1 where it matters, bound them with on=, "
        "or leave a margin, as in p - 1e-6"
    )
    if wrong or not trial.is_near:
        raise cp.SolverError(f"TSDPSolver has tried other units and methods, and {problem}. {advice}")
    warnings.warn(f"{problem}. {advice}", UserWarning, stacklevel=2)
    return cp.OPTIMAL_INACCURATE


def _solve_by(method: str, problem: cp.Problem, solver: Any = None, *args: Any, **options: Any) -> Any:
    if not isinstance(solver, TSDPSolver):
        raise ValueError(f"method={method!r} is an option of TSDPSolver; pass solver=tm.TSDPSolver() with it")
    return problem.solve(TSDPSolver(**solver._options | {"method": method}), *args, **options)


# CVXPY keeps the argument `method` of `Problem.solve` for itself, and looks its value up among these.
for _method in METHODS:
    cp.Problem.register_solve(_method, partial(_solve_by, _method))
