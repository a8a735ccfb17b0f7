"""TSDPSolver's solve of a problem that another solver has answered. It sets no value unless adopted."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from ..clock import deadline_after, enforcing
from ..limits import SizeError
from ..solvers.settings import Settings
from ..tuning import constraints as tuning
from .internals import Compiled, ForeignSolve, unpack_ours
from .judging import Trial
from .optimality import value_scale
from .tsdp_solver import TSDPSolver, checked_solve, delivered, status_of


@dataclass(frozen=True, eq=False)
class SecondOpinion:
    """The `trial`, and CVXPY's way back from it to the problem's variables."""

    problem: cp.Problem
    trial: Trial
    chain: Any
    inverse_data: Any
    seconds: float

    @classmethod
    def on(cls, run: ForeignSolve) -> SecondOpinion | None:
        """None if TSDPSolver cannot take the problem, as with integers."""
        problem, started = run.problem, time.perf_counter()
        # CVXPY keeps one compilation of a problem, so ours belongs to a twin.
        if "twin" not in run.cache:
            run.cache["twin"] = cp.Problem(problem.objective, problem.constraints)
        time_limit = tuning.SECOND_OPINION_SECONDS + tuning.SECOND_OPINION_FACTOR * run.seconds
        try:
            data, chain, inverse_data = run.cache["twin"].get_problem_data(
                TSDPSolver(), ignore_dpp=run.ignores_dpp
            )
            settings = Settings(deadline=deadline_after(time_limit))
            with enforcing(settings.deadline):
                trial = checked_solve(Compiled.of(data), settings, run.cache)
        except (cp.SolverError, SizeError):
            return None
        return cls(problem, trial, chain, inverse_data, time.perf_counter() - started)

    @property
    def status(self) -> str | None:
        """The one that is proved, if any."""
        return status_of(self.trial) if self.trial.settles else None

    @property
    def value(self) -> float | None:
        """The optimum, or else a bound on it that is proved and nearly optimal, if there is either."""
        trial, compiled = self.trial, self.trial.posed.compiled
        is_bound = trial.is_checked and trial.is_near and bool(trial.claims)
        if trial.outcome.is_ray or not (trial.settles or is_bound):
            return None
        least = trial.value + compiled.constant
        return -least if isinstance(self.problem.objective, cp.Maximize) else least

    @property
    def scale(self) -> float:
        """What an error in that value counts against. For an optimum that may be 0, only the data can say."""
        trial, posed = self.trial, self.trial.posed
        data, point = posed.data, trial.point
        if not data.has_objective:
            return 1.0
        value = trial.value + posed.compiled.constant
        scale = value_scale(value, data.b, point.z)
        return max(scale, posed.assembly.form(data).value_unit) if trial.may_be_zero else scale

    @property
    def is_bounded(self) -> bool:
        """Whether a dual shows that no point is better than that value."""
        trial = self.trial
        return trial.settles or trial.bound is not None or not trial.posed.data.has_objective

    def refutes(self, status: str) -> bool:
        """Short of an optimum, a proved point refutes "infeasible", and a measure's bound "unbounded"."""
        has_measure = bool(self.trial.posed.moments)
        return self.value is not None and status.startswith(cp.UNBOUNDED if has_measure else cp.INFEASIBLE)

    def adopt(self) -> None:
        """Put it in the place of the other solver's answer."""
        reply = delivered(self.trial, status_of(self.trial), self.seconds)
        unpack_ours(self.problem, reply, self.chain, self.inverse_data)
