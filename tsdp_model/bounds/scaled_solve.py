"""One relaxation at one scaling: solve and check, until an answer is good enough or the last."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..certificates.certificate import Certificate
from ..conic.program import Outcome, Solution
from ..conic.residuals import ray_error
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from ..reductions.presolve.pipeline import presolve
from ..solvers.checked import Attempt
from ..solvers.first_order.low_rank import low_rank
from ..solvers.threads import single_blas_thread
from ..tuning import search as tuning
from ..tuning import tolerances
from .bound import Bound, Effort, better
from .check import Region, check, spread_of
from .formulation import Formulation, support
from .terms import valid_terms


class ScaledSolve(Attempt[Bound]):
    """The variables have the sizes `scale`, and the feasible set lies in `region`."""

    drift = tolerances.ROUGH

    def __init__(
        self, problem: Problem, ansatz: Ansatz, region: Region, scale: np.ndarray, effort: Effort
    ) -> None:
        self._problem, self._region, self._scale, self._effort = problem, region, scale, effort
        with effort.watch.stage("presolve"), single_blas_thread():
            if effort.driver.presolve:
                ansatz = presolve(ansatz, support(problem), scale)
            self._formulation = Formulation(
                problem, ansatz, scale if effort.driver.presolve else None, effort.unit
            )
        super().__init__(self._formulation.program, effort.driver.settings, effort.watch)
        self._best, self._solving, self._checking = Bound(), 0.0, 0.0
        self._is_preview = False
        copies = sum(cone.copies for cone in self._formulation.program.cones)
        self._check_seconds = tuning.CHECK_SECONDS + tuning.BLOCK_SECONDS * copies

    def run_at(
        self, points: np.ndarray, rivals: list[np.ndarray], is_bettered: Callable[[Moments], bool]
    ) -> Bound:
        """By the low-rank method, if these are all the minimizers and the relaxation is tight.

        The `rivals` are isolated points that are nearly as good. Whenever the method stalls, `is_bettered`
        gets a direction in which better moments may lie, and may end it.
        """
        formulation, effort, work = self._formulation, self._effort, 0.0
        duals = [formulation.dual_at(rival[None]) for rival in rivals]
        y, driver = formulation.dual_at(points), effort.driver
        solutions = low_rank(formulation.program, y, driver.settings, duals, gives_way=not driver.shortcuts)
        with closing(solutions), np.errstate(all="ignore"):
            while True:
                with effort.watch.stage("solve"):
                    solution = next(solutions, None)
                work = solution.work if solution else work
                if solution and solution.outcome != Outcome.STALLED:
                    with effort.watch.stage("check"):
                        return replace(self._judge(solution), work=work + self._check_seconds)
                if solution is None or is_bettered(formulation.moments(solution)):
                    return Bound(work=work)

    @property
    def _work(self) -> float:
        return self._solving + self._checking

    def solutions(self) -> Generator[Solution, None, None]:
        return self._effort.driver.solutions(self.program, self._is_content)

    def _is_content(self, seconds: float) -> bool:
        """Whether to do without a further method that takes so long."""
        effort, best, work = self._effort, self._best, self._work
        if work + seconds > effort.patience and best.moments is not None:
            return True
        if best.value == -np.inf or best.error > tolerances.ROUGH or seconds < tuning.CHEAP_SECONDS:
            return False
        disproportionate = seconds > tuning.SECOND_METHOD_RATIO * work + 1
        return (
            (best.solved and best.error <= tolerances.STRICT_LOSS) or disproportionate or effort.closes(best)
        )

    def check(self, solution: Solution, is_polished: bool) -> None:
        self._solving = solution.work
        self._is_preview = (
            solution.outcome == Outcome.STALLED and solution.error <= self.settings.preview_error
        )
        self._checking += self._check_seconds * (tuning.POLISH_CHECKS if is_polished else 1)
        self._best = better(self._best, self._judge(solution))

    def wants_polish(self, solution: Solution) -> bool:
        best = self._best
        if best.final or self._is_preview or self._work > self._effort.patience:
            return False
        is_good = best.loss <= tolerances.NEGLIGIBLE and best.error <= solution.error
        return solution.outcome.is_ray or not (is_good or solution.error > tolerances.ROUGH)

    def is_done(self) -> bool:
        is_overdue = self._work > self._effort.patience and self._best.moments is not None
        return self._best.final or (is_overdue and not self._is_preview)

    def best(self) -> Bound:
        return replace(self._best, work=self._work + self._check_seconds)

    def _judge(self, solution: Solution) -> Bound:
        vectors = (solution.x, solution.u, solution.y)
        if not all(np.isfinite(vector).all() for vector in vectors) or solution.error == np.inf:
            return Bound()
        if solution.outcome == Outcome.INFEASIBLE:
            confirmed = ray_error(self._formulation.program, solution.y) <= tolerances.SOLVED
            return Bound(solved=confirmed, final=confirmed)
        if solution.outcome == Outcome.UNBOUNDED:
            return self._judge_emptiness(solution)
        return self._judge_identity(solution)

    def _judge_identity(self, solution: Solution) -> Bound:
        problem, moments = self._problem, self._formulation.moments(solution)
        gamma, terms = self._formulation.identity(solution)
        terms, unit = valid_terms(problem.conditions, terms), max(self._effort.unit, abs(gamma))
        radius = np.maximum(np.maximum(self._scale, 1), spread_of(moments, problem.size))
        verdict = check(problem.objective, gamma, terms, self._region, radius, moments, unit)
        if not np.isfinite(verdict.loss) or (not verdict.is_proof and solution.error > tolerances.ROUGH):
            return Bound(moments=moments, error=solution.error)
        value, loss = gamma - verdict.loss, verdict.loss / unit
        limit = max(tolerances.SOLVED, 10 * (self._effort.driver.settings.tolerance or 0))
        solved = max(loss, solution.error) <= limit
        converged = solution.outcome == Outcome.SOLVED or solution.error <= tolerances.NEGLIGIBLE
        final = (
            solved and converged and loss <= min(max(20 * solution.error, tolerances.NEGLIGIBLE), 0.6 * limit)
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
        bound = Bound(value, solved, final, verdict.is_proof, certificate, moments, solution.error, loss)
        return replace(bound, solved=True, final=True) if self._effort.suffices(bound) else bound

    def _judge_emptiness(self, ray: Solution) -> Bound:
        if not ray.u[0] > 0:
            return Bound()
        problem = self._problem
        terms = valid_terms(problem.conditions, self._formulation.identity(ray)[1])
        one = Polynomial.constant(1, problem.objective.algebra)
        verdict = check(one * 0, 1.0, terms, self._region, 10 * np.maximum(self._scale, 1), None, 1.0)
        is_checked = verdict.loss < 0.5
        # Emptiness is granted only with a proof, so an accurate ray may try for one though its check failed.
        if not is_checked and (problem.has_operators or not ray.error <= tolerances.NEGLIGIBLE):
            return Bound()
        method = verdict.method if is_checked else "tolerance"
        certificate = Certificate(problem.variables, -one, problem.conditions, terms, check=method)
        return Bound(
            np.inf, is_checked, is_checked, is_checked and verdict.is_proof, certificate, error=ray.error
        )
