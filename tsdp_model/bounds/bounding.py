"""Solve one ansatz and check every answer, until one is good enough or the solvers have no more."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..certificates.certificate import Certificate
from ..clock import Stopwatch
from ..conic.program import Outcome, Program, Solution
from ..conic.residuals import ray_error, solution_error
from ..coordinates.sizes import variable_sizes
from ..intervals.box import Box, squared_radius
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from ..reductions.presolve.pipeline import presolve
from ..solvers.driver import Driver
from ..solvers.polish import polish
from ..solvers.threads import single_blas_thread
from .check import Region, check
from .formulation import Formulation, support

# A relaxation counts as solved when the solver's error and the check's loss are below this.
_SOLVED = 1e-5
# An answer with a larger error is too far off to polish, or to trust without a proof.
_ROUGH = 1e-2
# Below this, a solved relaxation is not worth a costly second method.
_CONTENT = 2e-6
_NEGLIGIBLE = 1e-7
_CHEAP_SECONDS = 0.1
_RAY_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Bound:
    """A checked lower bound on the problem's objective: -∞ for none, and +∞ for an empty set.

    It is `solved` if it is the relaxation's own value, and `final` if more solving would gain nothing.
    `error` is the solver's, and `loss` is what the check took off, both relative.
    """

    value: float = -np.inf
    solved: bool = False
    final: bool = False
    certificate: Certificate | None = None
    moments: Moments | None = None
    error: float = np.inf
    loss: float = np.inf

    @property
    def is_proved(self) -> bool:
        return self.certificate is not None and self.certificate.check != "tolerance"


def lower_bound(
    problem: Problem,
    ansatz: Ansatz,
    box: Box,
    driver: Driver,
    watch: Stopwatch,
    is_met: Callable[[Bound], bool],
) -> Bound:
    """The best checked bound of this ansatz. One that `is_met` by a point gets no costly second try."""
    box = Box.everywhere(ansatz.size) if box.is_empty else box
    polynomials = [problem.objective, *(condition.polynomial for condition in problem.conditions)]
    degree = max([1, problem.degree, *(2 * square.basis.monomials.shape[1] for square in ansatz.squares)])
    # A bound whose powers would overflow is as good as none.
    reach = np.where(box.reach < 10.0 ** (200 / degree), box.reach, np.inf)
    scale = variable_sizes(reach, polynomials, degree)
    scale = np.maximum(scale, np.where(box.distance > 1, variable_sizes(box.distance, [], degree), 0))
    best = _Attempt(problem, ansatz, reach, scale, driver, watch).run(is_met)
    if best.solved or best.moments is None or not driver.presolve or is_met(best):
        return best
    # The moments tell where the solution lies, which a loose box or the coefficients may not.
    radius = _radius(best.moments, ansatz.size)
    guess = variable_sizes(np.where(radius > 0, np.clip(radius, scale / 1e3, reach), scale), [], degree)
    if driver.settings.seconds_left <= 0 or np.abs(np.log(guess / scale)).max(initial=0.0) < 0.7:
        return best
    return _better(best, _Attempt(problem, ansatz, reach, guess, driver, watch).run(is_met))


def _radius(moments: Moments, size: int) -> np.ndarray:
    """The root of each variable's second moment, or 0 where there is none."""
    keys = monomials.keys(np.arange(size)[:, None])
    return np.nan_to_num(np.fmax(np.sqrt(np.abs(moments.at(keys + keys))), np.abs(moments.at(keys))))


def _better(old: Bound, new: Bound) -> Bound:
    if new.solved and new.value == -np.inf:  # no certificate exists: only a proved bound stands against that
        return replace(old, solved=False) if old.is_proved and old.solved else new
    if old.solved and old.value == -np.inf and not new.solved:
        return old

    def rank(bound: Bound) -> tuple:
        return (bound.final, bound.solved, bound.value, -bound.error)

    return max(new, old, key=rank)


class _Attempt:
    def __init__(
        self,
        problem: Problem,
        ansatz: Ansatz,
        reach: np.ndarray,
        scale: np.ndarray,
        driver: Driver,
        watch: Stopwatch,
    ) -> None:
        self.problem, self.scale, self.driver, self.watch = problem, scale, driver, watch
        self.region = Region(reach, squared_radius(problem.conditions, reach))
        with watch.stage("presolve"), single_blas_thread():
            if driver.presolve:
                self.formulation = Formulation(problem, presolve(ansatz, support(problem), scale), scale)
            else:
                self.formulation = Formulation(problem, ansatz)

    def run(self, is_met: Callable[[Bound], bool]) -> Bound:
        best, started = Bound(), time.perf_counter()

        def is_content(seconds: float) -> bool:
            if best.value == -np.inf or best.error > _ROUGH or seconds < _CHEAP_SECONDS:
                return False
            disproportionate = seconds > 20 * (time.perf_counter() - started) + 1
            return (best.solved and best.error <= _CONTENT) or disproportionate or is_met(best)

        with closing(self.driver.solutions(self.formulation.program, is_content)) as solutions:
            while not best.final:
                with self.watch.stage("solve"):
                    solution = next(solutions, None)
                if solution is None:
                    break
                with self.watch.stage("check"), np.errstate(all="ignore"):
                    best = _better(best, self._judge(solution))
        return best

    def _judge(self, solution: Solution) -> Bound:
        program: Program = self.formulation.program
        if not all(np.isfinite(vector).all() for vector in (solution.x, solution.u, solution.y)):
            return Bound()
        if solution.outcome == Outcome.INFEASIBLE:
            # Some solvers give no ray. Their word is taken, since -∞ is a safe bound in any case.
            confirmed = not solution.y.any() or ray_error(program, solution.y) <= _RAY_TOLERANCE
            return Bound(solved=confirmed, final=confirmed)
        if solution.outcome == Outcome.UNBOUNDED:
            bound = self._judge_emptiness(solution)
            ray = (
                None
                if bound.final
                else polish(replace(program, rhs=0 * program.rhs), solution, self.driver.settings)
            )
            return bound if ray is None or ray.u[0] < solution.u[0] / 2 else self._judge_emptiness(ray)

        bound = self._judge_identity(solution)
        if bound.final or bound.loss <= _NEGLIGIBLE or solution.error > _ROUGH:
            return bound
        polished = polish(program, solution, self.driver.settings)
        if polished is None:
            return bound
        # A γ that has to move far was not solved for, and may be on its way to -∞.
        gamma = solution.u[0]
        if abs(polished.u[0] - gamma) > _ROUGH * max(
            program.unit, min(abs(gamma), abs(gamma - program.offset))
        ):
            return bound
        return _better(
            bound, self._judge_identity(replace(polished, error=solution_error(program, polished)))
        )

    def _judge_identity(self, solution: Solution) -> Bound:
        problem, moments = self.problem, self.formulation.moments(solution)
        gamma, terms = self.formulation.identity(solution)
        radius = np.maximum(np.maximum(self.scale, 1), _radius(moments, len(self.scale)))
        verdict = check(problem.objective, gamma, terms, self.region, radius, moments)
        if not np.isfinite(verdict.loss) or (verdict.method == "tolerance" and solution.error > _ROUGH):
            return Bound(moments=moments, error=solution.error)
        value, loss = gamma - verdict.loss, verdict.loss / max(1.0, abs(gamma))
        limit = max(_SOLVED, 10 * (self.driver.settings.tolerance or 0))
        solved = max(loss, solution.error) <= limit
        final = (
            solved
            and (solution.outcome == Outcome.SOLVED or solution.error <= _NEGLIGIBLE)
            and loss <= min(max(20 * solution.error, _NEGLIGIBLE), 0.6 * limit)
        )
        certificate = Certificate(
            problem.variables,
            problem.objective,
            problem.conditions,
            terms,
            value,
            problem.sign,
            verdict.method,
        )
        return Bound(value, solved, final, certificate, moments, solution.error, loss)

    def _judge_emptiness(self, ray: Solution) -> Bound:
        if not ray.u[0] > 0:
            return Bound()
        _, terms = self.formulation.identity(ray)
        verdict = check(Polynomial({}), 1.0, terms, self.region, 10 * np.maximum(self.scale, 1), None)
        if not verdict.loss < 0.5:
            return Bound()
        problem = self.problem
        certificate = Certificate(
            problem.variables, Polynomial.constant(-1), problem.conditions, terms, check=verdict.method
        )
        return Bound(np.inf, True, True, certificate, error=ray.error)
