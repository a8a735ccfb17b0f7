"""What a search in operators knows: the best bound, and the matrices that moments have yielded."""

import warnings
from dataclasses import replace

import numpy as np

from ...atoms.condition import Condition, Scope
from ...bounds.bound import Bound, Effort
from ...bounds.evidence import Evidence
from ...bounds.formulation import problem_ansatz
from ...bounds.operators import early_bound, operator_bound
from ...certificates.duals import duals_of
from ...coordinates.operators import norms_and_sizes
from ...coordinates.sizes import magnitude
from ...lowering.ansatz import Ansatz
from ...lowering.putinar import PlainShape
from ...minimizers.representations import Representation, representations
from ...modeling.problem import Problem
from ...reductions.structure import Structure
from ...result import Result, Status
from ...solvers.threads import single_blas_thread
from ...tuning import tolerances
from ...tuning.coordinates import PLAIN_WIDTH
from ...tuning.effort import SIDE_SHARE
from ..findings import BoundFound, Finding
from ..run import Run
from ..step import SearchState
from .confinement import weakened
from .radicals import radical

MEAN_HINT = (
    "sp.Eq(p, c) of operators says that every state gives c; for one state, write sp.Eq(tm.mean(p), c)"
)


class OperatorState(SearchState):
    """The operators have norms of at most `_reach`, and the sizes `_sizes`.

    A level is lowered at `_scale`, which is larger where the powers of those would be too small for floats.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(run, problem.sign)
        self.problem = self._without_repeats = problem
        self._stated = len(problem.conditions)
        self._best, self._estimate = Evidence(Bound()), -np.inf
        self._points: list[Representation] = []
        self._reach, self._scale = np.full(problem.size, np.inf), np.ones(problem.size)
        self._sizes, self._unit = self._scale, 1.0

    @property
    def bound(self) -> float:
        return self._best.value

    @property
    def value(self) -> float:
        return self._points[0].value if self._points else np.inf

    @property
    def unit(self) -> float:
        return self._unit

    @property
    def is_settled(self) -> bool:
        return bool(self._points) or self.bound == np.inf

    @property
    def _hint(self) -> str | None:
        """For an empty set, if an equality may have been meant for a mean."""
        if self.bound < np.inf:
            return None
        stated = (c for c in self.problem.conditions if c.is_equality and not (c.is_void or c.is_on_state))
        is_doubtful = any(not c.polynomial.algebra.is_central(c.polynomial.variables) for c in stated)
        return MEAN_HINT if is_doubtful else None

    def derive_radicals(self) -> None:
        """Relaxations get them beside the user's relations, and matrices in their place."""
        stated = self.problem.conditions
        radicals = [radical(condition) for condition in stated]
        derived = tuple(filter(None, radicals))
        simplest = tuple(new or old for new, old in zip(radicals, stated, strict=True))
        self._without_repeats = replace(self.problem, conditions=simplest)
        self.problem = replace(self.problem, conditions=stated + derived)

    def derive_ground_state(self) -> None:
        """Relaxations get its conditions, if the objective is shown to have one."""
        test = weakened(self.problem)
        if test is None:
            return
        level = test.least_level
        ansatz = problem_ansatz(test, [PlainShape()] * (len(test.conditions) + 1), level, Structure())
        probe = OperatorState(test, self.run)
        if np.isfinite(probe.solved(level, ansatz).value):
            H = self.problem.objective
            derived = tuple(Condition(H, equal, scope=Scope.COMMUTATOR) for equal in (True, False))
            self.problem = replace(self.problem, conditions=self.problem.conditions + derived)

    def solved(self, level: int, ansatz: Ansatz, problem: Problem | None = None) -> Evidence:
        """The ansatz may be that of a `problem` with more derived conditions."""
        problem = problem or self.problem
        varying = problem.objective.part(lambda word, _: word)
        with self.watch.stage("presolve"):
            self._reach, self._scale = norms_and_sizes([varying], problem.conditions, 2 * level)
            self._sizes = np.minimum(self._scale, norms_and_sizes([varying], problem.conditions, 1)[1])
        self._unit = min(PLAIN_WIDTH * magnitude(varying, self._sizes), 1.0) or 1.0
        driver = self.run.driver
        if any(c.window or c.scope == Scope.COMMUTATOR for c in problem.conditions):
            # These blocks are dense and nearly singular, and the first-order method crawls on them.
            driver = replace(driver, first_order_above=np.inf)
        effort = Effort(driver, self.watch, self._unit)
        if self.run.is_limited and self.bound == -np.inf and np.isinf(self._reach).any():
            # The proof on long words may outlast the limit, and would then leave nothing.
            hasty = replace(effort, driver=self.run.ending_in(SIDE_SHARE * self.run.seconds_left).driver)
            self._best = Evidence.of(early_bound(problem, ansatz, self._reach, self._scale, hasty), level)
        return Evidence.of(operator_bound(problem, ansatz, self._reach, self._scale, effort), level)

    def accept(self, finding: Finding) -> None:
        if not isinstance(finding, BoundFound):
            return
        old, new, level = self._best.bound, finding.evidence.bound, finding.evidence.level
        self._estimate = max(self._estimate, new.estimate)
        is_surer = new.solved and not old.solved and new.value >= old.value - self._finite_slack(new.value)
        is_less_sure = (
            old.solved and not new.solved and new.value <= old.value + self._finite_slack(old.value)
        )
        if is_surer or ((new.value, new.solved) >= (old.value, old.solved) and not is_less_sure):
            self._best = finding.evidence
        if self._hint:
            warnings.warn(f"the problem is infeasible. {self._hint}", stacklevel=2)
        if not (level and new.moments and np.isfinite(self.bound) and np.isfinite(new.moments.values).all()):
            return
        with self.watch.stage("extract"), single_blas_thread(), np.errstate(all="ignore"):
            for points in representations(
                self._without_repeats, new.moments, level, self._scale, self._sizes
            ):
                self._points = sorted(filter(self._meets, points), key=lambda point: point.value)
                if self._points:
                    break

    def _finite_slack(self, bound: float) -> float:
        return self.slack(bound) if np.isfinite(bound) else 0.0

    def _meets(self, point: Representation) -> bool:
        """Matrices that are far below a proved bound miss some relation by more than it seemed."""
        floor = self.bound - tolerances.CONTRADICTION * max(self._unit, abs(self.bound))
        return bool(floor <= point.value <= self.bound + self.slack(self.bound))

    def status(self, bound: Bound) -> Status:
        if bound.value == np.inf:
            return Status.INFEASIBLE
        if self._points:
            return Status.OPTIMAL
        if not bound.solved:
            return Status.UNKNOWN
        return Status.BOUND if bound.value > -np.inf else Status.NO_BOUND

    def result(self, has_ended: bool) -> Result:
        """A solved level keeps its status, whether or not a higher one would have followed."""
        sign, bound = self.sign, self._best.bound
        if not bound.solved and (least := self._least_by_norms()) > bound.value:
            bound = Bound(least, proved=True)
        certificate = bound.certificate
        if certificate and (
            derived := len(certificate._conditions) - self._stated
        ):  # an exact proof must do without them
            certificate = certificate._replaced(derived=derived, proof=None)
        has_estimate = not self._points and self._estimate - self._finite_slack(self._estimate) > bound.value
        return Result(
            self.status(bound),
            sign * float(bound.value) + 0.0,
            [point.named(self.problem) for point in self._points],
            sign * self.value + 0.0 if self._points else None,
            self._best.level,
            {**self.watch, "total": sum(self.watch.values())},
            proved=bound.proved,
            estimate=sign * self._estimate + 0.0 if has_estimate else None,
            states=[point.named_state(self.problem) for point in self._points if point.state is not None],
            duals=duals_of(certificate, self.problem.relations)
            if certificate and self.problem.has_state
            else {},
            _hint=self._hint,
            _sign=sign,
            _certificates=(certificate,) if certificate else (),
            _moments=bound.moments,
        )

    def _least_by_norms(self) -> float:
        objective = self.problem.objective
        norms = objective.algebra.largest(objective.monomials, np.maximum(self._reach, 1e-30))
        is_constant = objective.algebra.is_constant(objective.keys)
        terms = np.where(is_constant, objective.coefficients, -np.abs(objective.coefficients) * norms)
        return float(terms.sum() - tolerances.INTERVAL_ROUNDING * np.abs(terms).sum())
