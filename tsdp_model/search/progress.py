"""What a search has so far, and the means to try one more relaxation."""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..atoms.commuting import MONOMIALS
from ..bounds.bound import Bound, Effort
from ..bounds.bounding import lower_bound
from ..bounds.evidence import Evidence
from ..bounds.incumbents import Incumbents
from ..clock import Stopwatch
from ..coordinates.centred import Centred
from ..minimizers.extraction import mean_and_deviation
from ..minimizers.rays import Ray, find_ray
from ..modeling.problem import Problem
from ..result import Attempt, status_of
from ..solvers.driver import Driver
from ..tuning import search as tuning
from . import pullback
from .implied import with_implied_facts
from .nodes import horizon
from .root_bounds import with_root_bounds
from .strengthening import Strengthened


class Progress:
    """A search keeps lower bound ≤ optimum ≤ best value, and is over when the two meet.

    It works in the problem's natural frame. There `literal` is the problem as stated, and `problem` the same
    with what its constraints imply. Steps are scheduled by `work`, which is counted and not clocked.
    """

    def __init__(self, stated: Problem, driver: Driver, tolerance: float, verbose: bool) -> None:
        self.driver, self._verbose = driver, verbose
        self.watch, self._started, self.work = Stopwatch(), time.perf_counter(), 0.0
        with self.watch.stage("presolve"):
            implied = with_implied_facts(stated)
            natural = Centred.of(stated, implied.integers)
            self.centred = centred = with_root_bounds(natural)
            self.problem = (
                implied
                if centred.frame.is_identity
                else with_implied_facts(centred.local.mapped(lambda p: p.written_in(MONOMIALS)))
            )
        self.literal, self.box = centred.local, centred.box
        # An objective that is tiny only on the narrower box needs no finer aim.
        self.incumbents = Incumbents(natural, tolerance, driver.settings.deadline)
        self.effort = Effort(driver, self.watch, self.incumbents.unit, self.incumbents.meet)
        # A search may narrow its box to the points below `box_cutoff`.
        self.best, self._cutoff, self.box_cutoff = Evidence(Bound()), np.inf, np.inf
        self.attempts: list[Attempt] = []
        self.has_split_by_blocks = False  # whether a tree had semidefinite blocks over its columns
        self.ray: Ray | None = None
        self._has_sought_ray = False

    @cached_property
    def free_integers(self) -> int:
        """How many whole variables can take several values. One that an equality fixes is whole too."""
        return sum(self.box.upper[i] - self.box.lower[i] >= 1 for i in self.problem.integers)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self.driver.settings.seconds_left

    @property
    def is_settled(self) -> bool:
        return self.ray is not None or self.closes(self.best.value)

    @property
    def is_over(self) -> bool:
        return self.is_settled or self.seconds_left <= 0

    def closes(self, bound: float) -> bool:
        return bound == np.inf or self.incumbents.meets(bound)

    @property
    def cutoff(self) -> float:
        """No minimizer has a value above this."""
        value = self.incumbents.value
        margin = tuning.CUTOFF_MARGIN * max(self.incumbents.unit, abs(value))
        self._cutoff = min(self._cutoff, value + margin)
        return self._cutoff

    def capped(self, bound: float) -> float:
        """A bound on the whole set, from one on nodes that leave out the points above the cutoff."""
        return min(bound, self.cutoff, self.box_cutoff)

    def gap_above(self, bound: float) -> float:
        """How far a bound may still have to rise: to the best value, or with no point by its own size."""
        value = self.incumbents.value
        return value - bound if value < np.inf else max(self.incumbents.unit, abs(bound))

    @property
    def anchor(self) -> np.ndarray:
        """Near the best point, unless there is none or it has run off."""
        point = self.incumbents.point if np.isfinite(self.incumbents.value) else np.zeros(self.problem.size)
        # Left unrounded, a minimizer would shift the slope to noise, which the scaling takes for data.
        rounded = np.round(point * tuning.ANCHOR_GRID) / tuning.ANCHOR_GRID
        return np.where(np.abs(point) < horizon(self.problem), rounded, 0.0)

    def seek_ray(self) -> None:
        """Once, when relaxations have given no bound: try to show that there is none."""
        if self.best.value == -np.inf and not self._has_sought_ray:
            with self.watch.stage("extract"):
                self._has_sought_ray, self.ray = True, find_ray(self.centred)

    def solve_node(self, relaxed: Strengthened, level: int, thorough: bool, share: float = 1.0) -> Evidence:
        """Relax a node, in at most this share of the time left, and look for points there."""
        if relaxed.is_empty:
            return Evidence(Bound(np.inf, solved=True, proved=True), level)
        with self.watch.stage("build"):
            problem, ansatz = relaxed.relax(level)
        variables, settings = relaxed.variables, self.driver.settings
        settings = replace(settings, deadline=time.monotonic() + share * settings.seconds_left)
        effort = replace(
            self.effort,
            driver=replace(self.driver, settings=settings),
            is_met=lambda own: self.closes(own.value),
        )
        bound = lower_bound(
            problem, ansatz, variables.box, effort if thorough else replace(effort, patience=tuning.PATIENCE)
        )
        terms = sum(len(p.terms) for p in problem.polynomials)
        self.work += bound.work + tuning.NODE_OVERHEAD + tuning.TERM_SECONDS * terms
        with self.watch.stage("extract"):
            if bound.witness is not None:
                self.incumbents.offer([variables.point(bound.witness.local)])
            if bound.moments is not None and bound.value < self.cutoff:
                if thorough:
                    self.incumbents.extract(bound.moments, bound.value, problem.size, variables.point)
                else:
                    self.incumbents.offer(
                        [variables.point(mean_and_deviation(bound.moments, problem.size)[0])]
                    )
        if bound.certificate is None:
            return Evidence(bound, level)
        certificate = partial(
            pullback.certificate, self.literal, variables, relaxed.origins, bound.certificate
        )
        moments = bound.moments and partial(pullback.moments, variables, bound.moments)
        return Evidence(bound, level, (certificate,), moments)

    def record(self, description: str, evidence: Evidence, since: float) -> None:
        """Keep a bound on the whole set if it is the best, and note the attempt."""
        incumbents = self.incumbents
        incumbents.note_estimate(evidence.bound)
        if incumbents.refute(self.best.bound):
            self.best = Evidence(Bound())
        if incumbents.refute(evidence.bound):
            evidence = Evidence(Bound(), evidence.level)
        if (evidence.value, evidence.bound.solved) >= (self.best.value, self.best.bound.solved):
            self.best = evidence
        sign, status = self.problem.sign, status_of(evidence.bound, incumbents)
        self.attempts.append(Attempt(description, status, sign * float(evidence.value), self.seconds - since))
        self.report(f"{description}: {status}", self.best.value)

    def announce(self, description: str, predicted: float) -> None:
        """Say that a long step begins."""
        if predicted > tuning.REPORT_SECONDS:
            self.report(f"{description} begins, predicted at {predicted:.0f} s", self.best.value, predicted)

    def report(self, text: str, bound: float, predicted: float = 0.0) -> None:
        """A search with no time limit may be long, so a terminal sees its steps unasked."""
        is_long = self.seconds_left == np.inf and self.seconds + predicted > tuning.REPORT_SECONDS
        if self._verbose or (is_long and sys.stderr is not None and sys.stderr.isatty()):
            sign = self.problem.sign
            values = f"bound {sign * bound:<15.8g} value {sign * self.incumbents.value:<15.8g}"
            print(f"{self.seconds:7.2f} s  {values} {text}", file=sys.stderr, flush=True)
