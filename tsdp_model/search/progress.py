"""What a search has so far: its points, its record, and the means to try one more relaxation."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..atoms.moments import Moments
from ..bounds.bounding import Bound, lower_bound
from ..bounds.incumbents import Incumbents
from ..certificates.certificate import Certificate
from ..clock import Stopwatch
from ..intervals.box import Box, enclose
from ..minimizers.extraction import mean_and_deviation
from ..modeling.problem import Problem
from ..result import Attempt, status_of
from ..solvers.driver import Driver
from . import pullback
from .nodes import horizon, with_implied_facts
from .strengthening import Strengthened

# Points this much worse than the best stay in play, which leaves the parts an interior.
_CEILING_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class Evidence:
    """A bound on the whole set or a part, with its level and its certificates in the user's variables."""

    bound: Bound
    level: int | None = None
    certificates: tuple[Callable[[], Certificate] | Certificate, ...] = ()
    moments: Callable[[], Moments] | Moments | None = None

    @property
    def value(self) -> float:
        return self.bound.value


class Progress:
    def __init__(self, problem: Problem, driver: Driver, tolerance: float, verbose: bool) -> None:
        self.stated, self.driver, self._verbose = problem, driver, verbose
        self.watch, self._started = Stopwatch(), time.perf_counter()
        with self.watch.stage("presolve"):
            self.problem = with_implied_facts(problem)
            self.box: Box = enclose(problem.conditions, len(problem.variables))
        self.incumbents = Incumbents(problem, self.box, tolerance, driver.settings.deadline)
        self.best, self._ceiling = Evidence(Bound()), np.inf
        self.attempts: list[Attempt] = []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self.driver.settings.seconds_left

    @property
    def is_over(self) -> bool:
        return self.closes(self.best.value) or self.seconds_left <= 0

    def closes(self, bound: float) -> bool:
        return bound == np.inf or self.incumbents.meets(bound)

    @property
    def ceiling(self) -> float:
        """No minimizer has a value above this."""
        value = self.incumbents.value
        self._ceiling = min(self._ceiling, value + _CEILING_MARGIN * max(1.0, abs(value)))
        return self._ceiling

    def capped(self, bound: float) -> float:
        """A bound on the whole set, from one on parts that leave out the points above the ceiling."""
        return min(bound, self.ceiling)

    @property
    def anchor(self) -> np.ndarray:
        """Near the best point, unless there is none or it has run off."""
        point = self.incumbents.point if np.isfinite(self.incumbents.value) else np.zeros(len(self.box.lower))
        # Left unrounded, a minimizer would shift the slope to noise, which the scaling takes for data.
        return np.where(np.abs(point) < horizon(self.problem), np.round(point * 64) / 64, 0.0)

    def solve_part(self, node: Strengthened, level: int, thorough: bool, share: float = 1.0) -> Evidence:
        """Relax a part, in at most this share of the time left, and look for points there."""
        if node.is_empty:
            return Evidence(Bound(np.inf, True), level)
        with self.watch.stage("build"):
            problem, ansatz = node.relax(level)
        settings = self.driver.settings
        driver = replace(
            self.driver,
            settings=replace(settings, deadline=time.monotonic() + share * settings.seconds_left),
        )
        bound = lower_bound(
            problem, ansatz, node.coordinates.box, driver, self.watch, lambda own: self.closes(own.value)
        )
        if bound.moments is not None and bound.value < self.ceiling:
            with self.watch.stage("extract"):
                size = len(problem.variables)
                if thorough:
                    self.incumbents.extract(bound.moments, bound.value, size, node.coordinates.point)
                else:
                    self.incumbents.offer(
                        [node.coordinates.point(mean_and_deviation(bound.moments, size)[0])]
                    )
        if bound.certificate is None:
            return Evidence(bound, level)
        certificate = partial(
            pullback.certificate, self.stated, node.coordinates, node.origins, bound.certificate
        )
        return Evidence(
            bound,
            level,
            (certificate,),
            bound.moments and partial(pullback.moments, node.coordinates, bound.moments),
        )

    def record(self, description: str, evidence: Evidence, since: float) -> None:
        """Keep a bound on the whole set if it is the best, and note the attempt."""
        incumbents = self.incumbents
        if incumbents.reconcile(self.best.bound) is not self.best.bound:
            self.best = Evidence(Bound())
        if incumbents.reconcile(evidence.bound) is not evidence.bound:
            evidence = replace(evidence, bound=Bound(), certificates=())
        if (evidence.value, evidence.bound.solved) >= (self.best.value, self.best.bound.solved):
            self.best = evidence
        sign = self.problem.sign
        status = status_of(evidence.bound, incumbents)
        self.attempts.append(Attempt(description, status, sign * float(evidence.value), self.seconds - since))
        self.report(f"{description}: {status}", self.best.value)

    def report(self, text: str, bound: float) -> None:
        sign = self.problem.sign
        values = f"bound {sign * bound:<15.8g} value {sign * self.incumbents.value:<15.8g}"
        line = f"{self.seconds:7.2f} s  {values} {text}"
        replace(self.driver.settings, verbose=self._verbose).say(line)
