"""Branch and bound."""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..atoms.moments import Moments
from ..bounds.bound import Bound
from ..bounds.evidence import Evidence
from ..clock import OutOfTime
from ..limits import SizeError
from ..tuning import search as tuning
from .branching import split
from .nodes import Node
from .progress import Progress
from .strengthening import Strengthened


@dataclass
class _Tally:
    """What the relaxations of one kind have cost, and how many nodes they have closed."""

    work: float = 0.0
    tried: int = 0
    closed: int = 0


class Tree:
    """Nodes that together hold every feasible point below the cutoff.

    The least of their bounds and the cutoff is therefore a bound on the whole set. The node with the weakest
    bound is relaxed next. It is closed if a point meets that bound, and is otherwise split.
    """

    def __init__(self, progress: Progress, max_level: float, root: Strengthened, evidence: Evidence) -> None:
        self._progress, self._max_level, self._order = progress, max_level, count()
        self._open: list[tuple[float, int, Node, Evidence]] = []
        self._leaves: list[Evidence] = []
        self.solved, self.work, self.is_stuck = 0, 0.0, False
        self._plain, self._escalated = _Tally(), _Tally()
        self._review = (tuning.TRIAL_SECONDS / 2, -np.inf, np.inf)
        self._branch(root, evidence, evidence.bound.moments)

    @property
    def is_active(self) -> bool:
        return bool(self._open) and not self.is_stuck and not self._progress.closes(self._open[0][0])

    def grow(self, until_work: float) -> None:
        """Work on the weakest node, until the tree has had so much in all."""
        progress = self._progress
        reported = progress.seconds
        while self.is_active and self.work < until_work and progress.seconds_left > 0:
            before, entry = progress.work, heapq.heappop(self._open)
            try:
                self._process(*entry[2:])
            except OutOfTime:
                heapq.heappush(self._open, entry)
                return
            self.work += max(progress.work - before, tuning.NODE_OVERHEAD / 4)
            if progress.seconds_left == np.inf and self._open and not self._pays():
                self.is_stuck = True
            if self._open and progress.seconds > reported + tuning.REPORT_SECONDS:
                reported = progress.seconds
                progress.report(f"{self.solved} parts solved, {len(self._open)} open", self._open[0][0])

    def _pays(self) -> bool:
        """Each time the work has doubled, the bound must have risen, or a share of the tree have closed."""
        due, old_bound, old_share = self._review
        if self.work < due:
            return self.solved < tuning.MAX_NODES
        bound, share = self._open[0][0], sum(0.5 ** entry[2].depth for entry in self._open)
        self._review = (2 * self.work, bound, share)
        if old_share - share >= tuning.SPLIT_GAIN or old_bound == -np.inf < bound:
            return True
        return bound > -np.inf and bound - old_bound >= tuning.SPLIT_GAIN * self._progress.gap_above(
            old_bound
        )

    def _process(self, whole: Node, evidence: Evidence) -> None:
        progress = self._progress
        with progress.watch.stage("presolve"):
            node = whole.tightened(progress.problem, progress.cutoff, whole.depth % tuning.LP_DEPTH == 0)
            if node is None:
                return
            try:
                relaxed = Strengthened(progress.problem, node, progress.anchor)
            except (SizeError, OverflowError):
                self._give_up(evidence)
                return
        self.solved += 1
        level = relaxed.cheap_level(tuning.NODE_SECONDS)
        own = self._solve(relaxed, level, self._plain)
        evidence = max(own, evidence, key=lambda e: e.value)
        if not progress.closes(evidence.value) and self._should_escalate(relaxed, level + 1):
            higher = self._solve(relaxed, level + 1, self._escalated)
            evidence = max(higher, evidence, key=lambda e: e.value)
            own = higher if higher.bound.moments else own
        if progress.closes(evidence.value):
            self._leaves.append(evidence)
        else:
            self._branch(relaxed, evidence, own.bound.moments)

    def _solve(self, relaxed: Strengthened, level: int, tally: _Tally) -> Evidence:
        progress, before = self._progress, self._progress.work
        try:
            evidence = progress.solve_node(relaxed, level, thorough=False)
        except (SizeError, OverflowError):
            evidence = Evidence(Bound())
        tally.work += progress.work - before
        tally.closed += progress.closes(evidence.value)
        tally.tried += 1
        return evidence

    def _should_escalate(self, relaxed: Strengthened, level: int) -> bool:
        """The next level gets a share of the work that grows with its rate of closing nodes."""
        success = (self._escalated.closed + 0.5) / (self._escalated.tried + 1)
        least, most = tuning.ESCALATION_SHARES
        return (
            self._escalated.work <= (least + most * success**2) * self._plain.work
            and level <= self._max_level
            and self._progress.seconds_left > 0
            and relaxed.plan(level)[1] <= tuning.ESCALATION_SECONDS
        )

    def _branch(self, relaxed: Strengthened, evidence: Evidence, moments: Moments | None) -> None:
        problem = self._progress.problem
        blind = evidence.value == -np.inf and relaxed.node.depth > tuning.BLIND_DEPTH * problem.size
        children = [] if blind else split(problem, relaxed, moments, self._progress.anchor)
        if not children:
            self._give_up(evidence)
        for child in children:
            heapq.heappush(self._open, (evidence.value, -next(self._order), child, evidence))

    def _give_up(self, evidence: Evidence) -> None:
        """A node that can get no better holds the whole bound down."""
        self._leaves.append(evidence)
        self.is_stuck = True

    def evidence(self) -> Evidence:
        """The least bound over the nodes, with their certificates, the weakest first."""
        nodes = sorted(
            dict.fromkeys([*self._leaves, *(entry[3] for entry in self._open)]), key=lambda e: e.value
        )
        least = nodes[0] if nodes else Evidence(Bound(np.inf))
        if least.value == -np.inf:
            return Evidence(Bound())
        solved = not self.is_active or all(e.bound.solved for e in nodes)
        bound = Bound(self._progress.capped(least.value), solved, proved=all(e.bound.proved for e in nodes))
        return Evidence(bound, least.level, tuple(c for e in nodes for c in e.certificates), least.moments)
