"""What a search in real variables knows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import filterfalse

import numpy as np

from ..atoms.commuting import MONOMIALS
from ..bounds.bound import Bound, Effort
from ..bounds.evidence import Evidence
from ..bounds.incumbents import Incumbents
from ..minimizers.rays import Ray
from ..minimizers.written import WrittenSolver
from ..modeling.algebraic.record import graphs_of
from ..modeling.problem import Problem
from ..result import Result, Status, conclude, status_of
from ..solvers.driver import Driver
from ..tuning.search import WIDE_GAP
from .findings import BoundFound, Finding, Guesses, RayFound, Region
from .implied import with_implied_facts
from .root_bounds import with_root_bounds
from .run import Run
from .step import SearchState


class State(SearchState):
    """It works in the problem's natural frame, whose variables are called local.

    There `original` is the user's formulation, and `problem` the same with what its constraints imply. `box`
    holds the feasible set, and `region` all of it that can still matter. `best` is the best bound, and
    `levels` has the work of each level that has given one.

    `incumbents` are the best points. They admit only what they have checked, so any step may offer them more.
    """

    def __init__(self, stated: Problem, run: Run) -> None:
        super().__init__(run, stated.sign)
        with self.watch.stage("presolve"):
            self.problem = with_implied_facts(stated)
            self._natural = run.memory.centred(stated, self.problem.integers)
            self.centred = with_root_bounds(self._natural)
            if not self.centred.frame.is_identity:
                in_monomials = self.centred.local.mapped(lambda p: p.written_in(MONOMIALS))
                self.problem = with_implied_facts(in_monomials)
        self.original, self.box = self.centred.local, self.centred.box
        self.graphs = graphs_of(stated.lifting)
        self.region = Region(self.box)
        self.best = Evidence(Bound())
        self.levels: dict[int, float] = {}
        self.ray: Ray | None = None
        self.restart(run)

    def restart(self, run: Run) -> None:
        """Go on in another run, with no points."""
        self.run = run
        # An objective that is tiny only on the narrower box needs no finer aim.
        self.incumbents = Incumbents(self._natural, run.tolerance, run.deadline)

    @property
    def bound(self) -> float:
        return self.best.value

    @property
    def value(self) -> float:
        return self.incumbents.value

    @property
    def unit(self) -> float:
        return self.incumbents.unit

    @property
    def is_settled(self) -> bool:
        return self.ray is not None or self.closes(self.bound)

    @property
    def has_wide_gap(self) -> bool:
        """Whether a far better point may be left to find."""
        return not self.value - self.bound < WIDE_GAP * abs(self.value)

    def closes(self, bound: float) -> bool:
        """Whether a part of the set with this bound needs no more work."""
        return bound == np.inf or self.incumbents.meets(bound)

    @property
    def effort(self) -> Effort:
        """For a relaxation of the whole problem, whose moments then go to the incumbents."""
        guesses = tuple(point.local for point in self.incumbents.ties) if self.run.starts else ()
        return Effort(self.run.driver, self.watch, self.unit, self.incumbents.take_points, guesses=guesses)

    def effort_to_close(self, driver: Driver, patience: float) -> Effort:
        """For a relaxation in variables of its own, whose caller looks for the points."""
        return Effort(driver, self.watch, self.unit, lambda bound: self.closes(bound.value), patience)

    @cached_property
    def free_integers(self) -> int:
        """How many integers can take several values. An equality may make a fixed variable one."""
        return sum(self.box.upper[i] - self.box.lower[i] >= 1 for i in self.problem.integers)

    @cached_property
    def _written(self) -> WrittenSolver | None:
        is_suited = WrittenSolver.suits(self.centred.stated.lifting) and not self.box.is_empty
        return WrittenSolver(self.centred, self.problem.integers, self.run.deadline) if is_suited else None

    def offer(self, starts: Iterable[np.ndarray]) -> None:
        """Give the incumbents some guesses, after a descent in the user's own variables where that helps."""
        solver = None if "written descent" in self.run.without else self._written
        if solver:
            starts = filterfalse(
                self.incumbents.outdoes, (solver.improved(start, self.box) for start in starts)
            )
        self.incumbents.offer(starts, self.bound)

    def accept(self, finding: Finding) -> None:
        match finding:
            case BoundFound(evidence=evidence):
                self._keep_better(evidence)
            case Guesses(starts):
                with self.watch.stage("extract"):
                    self.offer(starts)
            case Region(box, cutoff):
                self.region = Region(box.within(self.region.box), min(cutoff, self.region.cutoff))
            case RayFound(ray):
                self.ray = ray

    def _keep_better(self, evidence: Evidence) -> None:
        incumbents, bound = self.incumbents, evidence.bound
        incumbents.note_estimate(bound)
        if incumbents.refute(self.best.bound):
            self.best = Evidence(Bound())
        if incumbents.refute(bound):
            return
        if evidence.level and bound.work:
            self.levels[evidence.level] = bound.work
        if (bound.value, bound.solved) >= (self.bound, self.best.bound.solved):
            self.best = evidence

    def status(self, bound: Bound) -> Status:
        return status_of(bound, self.incumbents)

    def result(self, has_ended: bool) -> Result:
        best, centred = self.best, self.centred
        if centred.box.is_empty and best.value < np.inf and self.value == np.inf:
            best = Evidence(Bound(np.inf, solved=True, proved=True))
        elif not (has_ended or self.is_settled):
            best = replace(best, bound=replace(best.bound, solved=False))
        is_cut_short = self.run.is_limited or not has_ended
        return conclude(centred, best.outside(centred), self.incumbents, self.watch, self.ray, is_cut_short)
