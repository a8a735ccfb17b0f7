"""Branch and bound, with any kind of relaxation."""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import Any, Protocol

import numpy as np

from ..bounds.bound import Bound
from ..bounds.evidence import Evidence
from ..clock import OutOfTime
from ..intervals.box import least_value
from ..tuning import search as tuning
from .progress import Progress

# A node's bound, its place in the order of arrival, the node, and the evidence for that bound.
_Entry = tuple[float, int, Any, Evidence]


class Nodes(Protocol):
    """One way to bound and split nodes. A node has a `depth`.

    They may leave out the points at which the objective is `cutoff` or more. If a node costs so little that
    its child is worth solving out of turn, which leads to feasible points, they are `cheap`.
    """

    name: str
    cheap: bool
    solved: int

    @property
    def cutoff(self) -> float: ...

    def process(self, node: Any, evidence: Evidence) -> tuple[Evidence | None, Sequence[Any]]:
        """The node's bound, or None if it is empty, and the nodes that replace it, if any."""


class Tree:
    """Nodes that together hold every feasible point below the cutoff.

    The least of their bounds and the cutoff is therefore a bound on the whole set. The node with the weakest
    bound is relaxed next. It is closed if a point meets that bound, and is otherwise split.
    """

    def __init__(self, progress: Progress, nodes: Nodes, evidence: Evidence, first: Sequence[Any]) -> None:
        self._progress, self.nodes, self._order = progress, nodes, count()
        self._open: list[_Entry] = []
        # The weakest of the closed nodes, with the strongest of those first.
        self._leaves: list[tuple[float, int, Evidence]] = []
        self._are_all_proved = True
        self.work, self._floor, self.has_stalled = 0.0, np.inf, False
        self._review = (tuning.TRIAL_SECONDS / 2, -np.inf, np.inf)
        self._keep(evidence, first)

    @property
    def least(self) -> float:
        """The weakest bound of an open node."""
        return self._open[0][0] if self._open else np.inf

    @property
    def is_active(self) -> bool:
        is_useful = self.least < self._floor and not self._progress.closes(self.least)
        return is_useful and not self.has_stalled

    @property
    def open_share(self) -> float:
        """How much of the tree is left, if each node were half of its parent."""
        return sum(0.5 ** entry[2].depth for entry in self._open if not self._progress.closes(entry[0]))

    def grow(self, until_work: float) -> None:
        """Work on the weakest node, until the tree has had so much in all."""
        progress = self._progress
        reported = progress.seconds
        while self.is_active and self.work < until_work and progress.seconds_left > 0:
            entry: _Entry | None = heapq.heappop(self._open)
            try:
                while entry is not None and self.work < until_work and progress.seconds_left > 0:
                    entry = self._process(entry)
            except OutOfTime:
                return
            finally:
                if entry is not None:
                    heapq.heappush(self._open, entry)
            if self._open and not self._pays():
                self.has_stalled = True
            if self._open and progress.seconds > reported + tuning.REPORT_SECONDS:
                reported = progress.seconds
                progress.report(f"{self.nodes.solved} parts solved, {len(self._open)} open", self.least)

    def _process(self, entry: _Entry) -> _Entry | None:
        """Solve a node, and give the child that is to be solved next, out of turn."""
        progress, before = self._progress, self._progress.work
        evidence, children = self.nodes.process(*entry[2:])
        self.work += max(progress.work - before, tuning.LEAST_NODE_WORK)
        if evidence is None:
            return None
        least = float(min(self.least, evidence.value))
        is_near = least > -np.inf and evidence.value - least <= tuning.PLUNGE * (
            progress.incumbents.value - least
        )
        if self.nodes.cheap and children and is_near and not progress.closes(evidence.value):
            if children[1:]:
                self._keep(evidence, children[1:])
            return evidence.value, -next(self._order), children[0], evidence
        self._keep(evidence, children)
        return None

    def _keep(self, evidence: Evidence, children: Sequence[Any]) -> None:
        is_closed = self._progress.closes(evidence.value)
        if children and not is_closed:
            for child in children:
                heapq.heappush(self._open, (evidence.value, -next(self._order), child, evidence))
            return
        if not is_closed:  # a node that can get no better holds the whole bound down
            self._floor = min(self._floor, evidence.value)
        self._are_all_proved &= evidence.bound.proved
        heapq.heappush(self._leaves, (-evidence.value, next(self._order), evidence))
        if len(self._leaves) > tuning.KEPT_LEAVES:
            heapq.heappop(self._leaves)

    def _pays(self) -> bool:
        """With no time limit, twice the work must raise the bound, or close a share of the tree."""
        due, old_bound, old_share = self._review
        if len(self._open) * (self._progress.problem.size + tuning.NODE_NUMBERS) > tuning.OPEN_NUMBERS:
            return False
        if self.work < due or self._progress.seconds_left < np.inf:
            return True
        bound, share = self.least, self.open_share
        self._review = (2 * self.work, bound, share)
        if self.work > tuning.MAX_TREE_SECONDS:
            return False
        if old_share - share >= tuning.SPLIT_GAIN or old_bound == -np.inf < bound:
            return True
        return bound > -np.inf and bound - old_bound >= tuning.SPLIT_GAIN * (self._ceiling() - old_bound)

    def _ceiling(self) -> float:
        """Where the bound must get to. With no point there may be none, and it must then pass all values."""
        progress = self._progress
        if progress.incumbents.value < np.inf:
            return progress.incumbents.value
        return -least_value(-progress.problem.objective, progress.box)

    def evidence(self) -> Evidence:
        """The least bound over the nodes, with the certificates of the weakest, in order."""
        everything = dict.fromkeys([*(leaf[2] for leaf in self._leaves), *(entry[3] for entry in self._open)])
        nodes = heapq.nsmallest(tuning.KEPT_LEAVES, everything, key=lambda e: e.value)
        least = nodes[0] if nodes else Evidence(Bound(np.inf))
        if least.value == -np.inf:
            return Evidence(Bound())
        solved = not self.is_active or all(e.bound.solved for e in everything)
        proved = self._are_all_proved and all(e.bound.proved for e in everything)
        bound = Bound(min(least.value, self.nodes.cutoff), solved, proved=proved)
        return Evidence(bound, least.level, tuple(c for e in nodes for c in e.certificates), least.moments)
