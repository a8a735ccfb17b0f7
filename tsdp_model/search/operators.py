"""Solves in operators: of one relaxation, or of rising levels. Nothing here shifts, branches or descends."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from ..bounds.bound import Bound, Effort
from ..bounds.formulation import Formulation, problem_ansatz
from ..bounds.operators import operator_bound
from ..clock import OutOfTime, Stopwatch, enforcing
from ..constraints.cones import SOS
from ..coordinates.operators import norms_and_sizes
from ..coordinates.sizes import magnitude
from ..limits import SizeError
from ..lowering.ansatz import Ansatz
from ..minimizers.representations import Representation, representations
from ..modeling.problem import Problem
from ..reductions.structure import Structure
from ..result import Attempt, Result, Status
from ..solvers import costs
from ..solvers.driver import Driver, fastest_seconds
from ..solvers.threads import single_blas_thread
from ..tuning import operators as tuning
from ..tuning import tolerances
from ..tuning.coordinates import PLAIN_WIDTH
from .radicals import radical


def solve_operator_relaxation(
    problem: Problem, level: int, ansatz: Ansatz, driver: Driver, watch: Stopwatch
) -> Result:
    found = _Findings(problem, driver, watch, tolerances.OPTIMALITY)
    with suppress(OutOfTime):
        found.solve(level, ansatz)
    return replace(found.result(), level=level)


def search_operators(
    problem: Problem,
    max_level: int | None,
    driver: Driver,
    tolerance: float,
    verbose: bool,
    has_fallback: bool = False,
) -> Result:
    """Rising levels, until matrices meet the bound, the bound stays put, or the next level is too costly.

    If another search follows, only cheap levels are tried above the least.
    """
    cap, patience = (tuning.HERMITIAN_SECONDS, 1) if has_fallback else (np.inf, tuning.IDLE_LEVELS)
    watch, attempts, idle = Stopwatch(), [], 0
    found = _Findings(problem, driver, watch, tolerance)
    with enforcing(driver.settings.deadline), suppress(OutOfTime):
        found.derive_radicals()
        for level, ansatz, description in _levels(found.problem, max_level, driver, watch, cap):
            since, before = time.perf_counter(), found.bound.value
            bound = found.solve(level, ansatz)
            status, value = found.status(bound), problem.sign * float(bound.value)
            attempts.append(Attempt(description, status, value, time.perf_counter() - since))
            if verbose:
                print(
                    f"{sum(watch.values()):7.2f} s  bound {value:<15.8g} {description}: {status}",
                    file=sys.stderr,
                )
            idle = 0 if found.bound.value - found.slack(found.bound.value) > before else idle + 1
            if found.status(found.bound) in (Status.OPTIMAL, Status.INFEASIBLE) or idle >= patience:
                break
    return replace(found.result(), attempts=tuple(attempts))


def _levels(
    problem: Problem, max_level: int | None, driver: Driver, watch: Stopwatch, cap: float
) -> Iterator[tuple[int, Ansatz, str]]:
    """Each level whole, and as that grows too costly with symmetry, and then on cliques.

    The least is tried at any cost, and no other that would take more than `cap` seconds."""
    least, shapes = problem.least_level, [SOS()] * (len(problem.conditions) + 1)
    structures = {
        "": Structure(),
        ", with symmetry": Structure(symmetry=True),
        ", on cliques": Structure("correlative"),
    }
    for level in count(least) if max_level is None else range(least, max_level + 1):
        left = driver.settings.seconds_left
        limit = left if left < np.inf else np.inf if max_level else tuning.MAX_LEVEL_SECONDS
        limit = limit if level == least else min(limit, cap)
        for name, structure in list(structures.items()):
            is_needed = level == least and len(structures) == 1
            try:
                with watch.stage("build"):
                    ansatz = problem_ansatz(problem, shapes, level, structure)
                    if is_needed or _predicted_seconds(problem, ansatz, limit, driver) <= limit:
                        break
            except SizeError:
                if is_needed:
                    raise
            del structures[name]
        if not structures:
            return
        yield level, ansatz, f"level {level}{name}"


def _predicted_seconds(problem: Problem, ansatz: Ansatz, limit: float, driver: Driver) -> float:
    """Infinite if the Gram matrices alone are too large, which spares lowering them."""
    least = sum(costs.dense_factorization_seconds(order) for order, _ in ansatz.block_sizes)
    if tuning.FACTORIZATIONS_PER_SOLVE * least > limit:
        return np.inf
    return fastest_seconds(Formulation(problem, ansatz).program, driver.settings)


class _Findings:
    """The best bound so far, and the matrices that moments have yielded."""

    def __init__(self, problem: Problem, driver: Driver, watch: Stopwatch, tolerance: float) -> None:
        self.problem, self._driver, self._watch, self._tolerance = problem, driver, watch, tolerance
        self._without_repeats, self._derived = problem, 0
        self.bound = Bound()
        self._estimate = -np.inf
        self._level: int | None = None
        self._points: list[Representation] = []
        self._reach, self._unit = np.full(problem.size, np.inf), 1.0

    def derive_radicals(self) -> None:
        """Relaxations get them beside the user's relations, and matrices in their place."""
        stated = self.problem.conditions
        radicals = [radical(condition) for condition in stated]
        derived = tuple(filter(None, radicals))
        simplest = tuple(new or old for new, old in zip(radicals, stated, strict=True))
        self._without_repeats, self._derived = replace(self.problem, conditions=simplest), len(derived)
        self.problem = replace(self.problem, conditions=stated + derived)

    def solve(self, level: int, ansatz: Ansatz) -> Bound:
        problem, watch = self.problem, self._watch
        varying = problem.objective.part(lambda word, _: word)
        with watch.stage("presolve"):
            self._reach, scale = norms_and_sizes([varying], problem.conditions, 2 * level)
        self._unit = min(PLAIN_WIDTH * magnitude(varying, scale), 1.0) or 1.0
        bound = operator_bound(problem, ansatz, self._reach, scale, Effort(self._driver, watch, self._unit))
        self._estimate = max(self._estimate, bound.estimate)
        if (bound.value, bound.solved) >= (self.bound.value, self.bound.solved) or (
            bound.solved
            and not self.bound.solved
            and bound.value >= self.bound.value - self.slack(bound.value)
        ):
            self.bound, self._level = bound, level
        if (
            bound.moments is not None
            and np.isfinite(self.bound.value)
            and np.isfinite(bound.moments.values).all()
        ):
            with watch.stage("extract"), single_blas_thread(), np.errstate(all="ignore"):
                for points in representations(self._without_repeats, bound.moments, level, scale):
                    self._points = sorted(filter(self._meets, points), key=lambda point: point.value)
                    if self._points:
                        break
        return bound

    def slack(self, bound: float) -> float:
        return self._tolerance * max(self._unit, abs(bound)) if np.isfinite(bound) else 0.0

    def _meets(self, point: Representation) -> bool:
        """Matrices that are far below a proved bound miss some relation by more than it seemed."""
        bound = self.bound.value
        floor = bound - tolerances.CONTRADICTION * max(self._unit, abs(bound))
        return bool(floor <= point.value <= bound + self.slack(bound))

    def status(self, bound: Bound) -> Status:
        if bound.value == np.inf:
            return Status.INFEASIBLE
        if self._points:
            return Status.OPTIMAL
        if not bound.solved:
            return Status.UNKNOWN
        return Status.BOUND if bound.value > -np.inf else Status.NO_BOUND

    def result(self) -> Result:
        problem, bound = self.problem, self.bound
        if not bound.solved and (least := self._least_by_norms()) > bound.value:
            bound = Bound(least, proved=True)
        certificate = bound.certificate
        if certificate and self._derived:  # an exact proof must do without them
            certificate = certificate._replaced(derived=self._derived, proof=None)
        adds = not self._points and self._estimate - self.slack(self._estimate) > bound.value
        return Result(
            self.status(bound),
            problem.sign * float(bound.value) + 0.0,
            [point.named(problem) for point in self._points],
            problem.sign * self._points[0].value + 0.0 if self._points else None,
            self._level,
            {**self._watch, "total": sum(self._watch.values())},
            proved=bound.proved,
            estimate=problem.sign * self._estimate + 0.0 if adds else None,
            _sign=problem.sign,
            _certificates=(certificate,) if certificate else (),
            _moments=bound.moments,
        )

    def _least_by_norms(self) -> float:
        objective = self.problem.objective
        norms = objective.algebra.largest(objective.monomials, np.maximum(self._reach, 1e-30))
        is_constant = objective.algebra.is_constant(objective.keys)
        terms = np.where(is_constant, objective.coefficients, -np.abs(objective.coefficients) * norms)
        return float(terms.sum() - tolerances.INTERVAL_ROUNDING * np.abs(terms).sum())
