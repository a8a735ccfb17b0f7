"""Nodes that are bounded by warm linear programs."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

import numpy as np

from ..atoms.condition import Condition
from ..bounds.bound import Bound
from ..bounds.evidence import Evidence
from ..intervals.box import Box, propagate
from ..polyhedral.linearization import Linearization
from ..polyhedral.listing import Listing
from ..polyhedral.nodes import LinearNode, NodeSolver
from ..polyhedral.relaxer import Relaxed
from ..tuning import polyhedral as tuning
from .diving import Diving
from .linear_certificates import Leaf
from .progress import Progress


class LinearNodes:
    """They leave out the points that are worse than the best one known.

    Unless they are to be `cheap`, each relaxation also holds its moment matrices positive semidefinite.
    """

    def __init__(self, progress: Progress, box: Box, cheap: bool = True) -> None:
        self.name, self.cheap = "linear" if cheap else "semidefinite", cheap
        self._progress, self.solved, problem = progress, 0, progress.problem
        self.linearization = linearization = Linearization(problem, box, fill=not cheap)
        self._solver = NodeSolver(linearization, None if cheap else progress.driver)
        self._relaxer, self._diving = (
            self._solver.relaxer,
            Diving(progress.incumbents, self._solver, progress.driver.settings.deadline),
        )
        is_listable = len(problem.integers) == problem.size <= tuning.LISTED_VARIABLES
        self._listing = Listing(problem) if is_listable else None
        # What holds for every node: the root's box, and the objective's upper end.
        self._ends = self._relaxer.propagator.rounded(linearization.ends(box))
        self.root, self.cutoff = LinearNode(Relaxed(self._ends)), progress.box_cutoff
        # The best value when the cutoff was last lowered, and when the root was last solved.
        self._value = self._value_at_root = np.inf

    @property
    def box(self) -> Box:
        """Holds every feasible point below the cutoff."""
        return self.linearization.box(self._ends)

    def process(self, node: LinearNode, inherited: Evidence) -> tuple[Evidence | None, list[LinearNode]]:
        before = self._relaxer.work + self._diving.own_work
        try:
            with self._progress.watch.stage("solve"), np.errstate(all="ignore"):
                self._lower_cutoff()
                return self._process(node, inherited)
        finally:
            self._progress.work += self._relaxer.work + self._diving.own_work - before

    def _lower_cutoff(self) -> None:
        incumbents, linearization = self._progress.incumbents, self.linearization
        if not (value := incumbents.value) < self._value:
            return
        level, column, ends = linearization.level(value), linearization.objective, self._ends.copy()
        if linearization.columns.is_whole[column] and abs(level) < tuning.FARTHEST:
            highest = math.ceil(level - tuning.FRACTIONAL) - 1.0
            self.cutoff = min(self.cutoff, value, linearization.value(highest + 1))
        else:
            # The best point stays in, so that its node has a certificate.
            highest = linearization.level(value + tuning.CUTOFF_MARGIN * incumbents.slack(value))
            self.cutoff = min(self.cutoff, value, linearization.value(highest))
        ends[column] = min(ends[column], highest)
        self._ends, self._value = ends, value
        if np.isinf(self.box.reach).any():
            self._ends = np.minimum(ends, self._enclosure())
        self._solver.goal = linearization.level(value - tuning.GOAL_SHARE * incumbents.slack(value))

    def _process(self, node: LinearNode, inherited: Evidence) -> tuple[Evidence | None, list[LinearNode]]:
        solver, incumbents, start = self._solver, self._progress.incumbents, node.start.within(self._ends)
        self.solved += not node.passes
        has_new_point = node.case is None and self._value < self._value_at_root
        start = solver.prepared(node, start)
        is_listed, evidence = self._listed(start)
        if is_listed:
            return evidence, []
        relaxed = solver.solved(node, start, incumbents.point if has_new_point else None)
        evidence = self._evidence(relaxed, inherited)
        if evidence is None or self._progress.closes(evidence.value):
            return evidence, []
        if not self.cheap:
            self._diving.sample(relaxed)
        if node.case is None:
            self._ends, self._value_at_root = np.minimum(self._ends, relaxed.ends), self._value
            if not node.passes:
                self._diving.try_corners(self._progress.box)
            if (self.cheap and not node.passes) or incumbents.value == np.inf:
                self._diving.search(relaxed)
            if incumbents.value == np.inf and evidence.value == -np.inf:
                self._diving.guess()
            if again := solver.again(node, relaxed, incumbents.value < self._value):
                return evidence, [again]
        elif self.cheap:
            self._diving.visit(relaxed)
        return evidence, [] if self._progress.closes(evidence.value) else solver.split(node, relaxed)[1]

    def _enclosure(self) -> np.ndarray:
        """Whole polynomials in one variable can bound it, where their monomials one by one cannot."""
        problem, highest = self._progress.problem, self._value + self._progress.incumbents.slack(self._value)
        below = Condition(-problem.objective + Fraction(highest))
        box = propagate([*problem.conditions, below], self.box, problem.integers)
        return self._relaxer.propagator.rounded(self.linearization.ends(box))

    def _listed(self, start: Relaxed) -> tuple[bool, Evidence | None]:
        """Whether the box has so few points that they settle it, and then its bound, unless it is empty."""
        if start.is_empty:
            return True, None
        box, incumbents = self.linearization.box(start.ends), self._progress.incumbents
        if self._listing is None or (seconds := self._listing.seconds(box)) == np.inf:
            return False, None
        self._relaxer.own_work += seconds
        if (survivors := self._listing.survivors(box)) is None:
            return False, None
        points, bounds = survivors
        while len(bounds):
            least = float(bounds[0])
            is_tied = bounds <= min(least + incumbents.slack(least), incumbents.value)
            incumbents.offer(points[is_tied][: tuning.TIED_POINTS])
            if incumbents.meets(least):
                return True, Evidence(Bound(self.linearization.on_grid(least), True, proved=True), 1)
            # Floats cannot rule out a point that misses a constraint by less than their rounding.
            if not self._listing.misses(points[0]):
                return False, None
            points, bounds = points[1:], bounds[1:]
        return True, None

    def _evidence(self, relaxed: Relaxed, inherited: Evidence) -> Evidence | None:
        if relaxed.is_empty and relaxed.level < self._solver.goal:
            return None
        level = relaxed.level if relaxed.is_empty else self._relaxer.least(relaxed)
        bound = Bound(self.linearization.value(level), solved=True, proved=True)
        if bound.value < inherited.value:
            return inherited
        if relaxed.consequence is None or relaxed.before is None or level == -np.inf:
            return Evidence(bound, 1)
        leaf = Leaf(
            self.linearization, relaxed.consequence.compact(), relaxed.before, relaxed.point, bound.value
        )
        certificate = partial(leaf.certificate, self._progress.literal)
        return Evidence(bound, 1, (certificate,), None if relaxed.point is None else leaf.moments)
