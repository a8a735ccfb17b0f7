"""Branch and bound: the least bound over parts that cover every minimizer."""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..atoms.moments import Moments
from ..bounds.bounding import Bound
from ..limits import SizeError
from .branching import split
from .nodes import Part
from .progress import Evidence, Progress
from .strengthening import Strengthened

# What one part's relaxation may be predicted to take, at first and then at the next level.
PART_SECONDS = 0.15
_ESCALATION_SECONDS = 0.5
# Splits in a row that may pass without any bound appearing, for each variable.
_BLIND_DEPTH = 4
_REPORT_SECONDS = 2.0


@dataclass
class _Tally:
    seconds: float = 0.0
    tried: int = 0
    closed: int = 0


class Tree:
    def __init__(self, progress: Progress, max_level: float, root: Strengthened, evidence: Evidence) -> None:
        self._progress, self._max_level, self._order = progress, max_level, count()
        self._open: list[tuple[float, int, Part, Evidence]] = []
        self._leaves: list[Evidence] = []
        self.solved, self.seconds, self.is_stuck = 0, 0.0, False
        self._plain, self._escalated = _Tally(), _Tally()
        self._branch(root, evidence, evidence.bound.moments)

    @property
    def is_active(self) -> bool:
        return bool(self._open) and not self.is_stuck and not self._progress.closes(self._open[0][0])

    def grow(self, until_seconds: float, max_parts: float) -> None:
        """Work on the weakest part, until the tree has had its time in all."""
        progress = self._progress
        reported = progress.seconds
        while (
            self.is_active
            and self.seconds < until_seconds
            and self.solved < max_parts
            and progress.seconds_left > 0
        ):
            started = progress.seconds
            _, _, part, inherited = heapq.heappop(self._open)
            self._process(part, inherited)
            self.seconds += progress.seconds - started
            if self._open and progress.seconds > reported + _REPORT_SECONDS:
                reported = progress.seconds
                progress.report(f"{self.solved} parts solved, {len(self._open)} open", self._open[0][0])

    def _process(self, whole: Part, evidence: Evidence) -> None:
        progress = self._progress
        with progress.watch.stage("presolve"):
            part = whole.tightened(progress.problem, progress.ceiling, thorough=whole.depth % 4 == 0)
            if part is None:
                return
            try:
                node = Strengthened(progress.problem, part, progress.anchor)
            except (SizeError, OverflowError):
                self._give_up(evidence)
                return
        self.solved += 1
        level = node.cheap_level(PART_SECONDS)
        own = self._solve(node, level, self._plain)
        evidence = max(own, evidence, key=lambda e: e.value)
        if not progress.closes(evidence.value) and self._should_escalate(node, level + 1):
            higher = self._solve(node, level + 1, self._escalated)
            evidence = max(higher, evidence, key=lambda e: e.value)
            own = higher if higher.bound.moments else own
        if progress.closes(evidence.value):
            self._leaves.append(evidence)
        else:
            self._branch(node, evidence, own.bound.moments)

    def _solve(self, node: Strengthened, level: int, tally: _Tally) -> Evidence:
        progress, started = self._progress, self._progress.seconds
        try:
            evidence = progress.solve_part(node, level, thorough=False)
        except (SizeError, OverflowError):
            evidence = Evidence(Bound())
        tally.seconds += progress.seconds - started
        tally.closed += progress.closes(evidence.value)
        tally.tried += 1
        return evidence

    def _should_escalate(self, node: Strengthened, level: int) -> bool:
        """The next level gets a share of the time that grows with its rate of closing parts."""
        success = (self._escalated.closed + 0.5) / (self._escalated.tried + 1)
        if self._escalated.seconds > (0.2 + 4 * success**2) * self._plain.seconds:
            return False
        return (
            level <= self._max_level
            and self._progress.seconds_left > 0
            and node.plan(level)[1] <= _ESCALATION_SECONDS
        )

    def _branch(self, node: Strengthened, evidence: Evidence, moments: Moments | None) -> None:
        progress = self._progress
        blind = evidence.value == -np.inf and node.part.depth > _BLIND_DEPTH * len(progress.problem.variables)
        parts = [] if blind else split(progress.problem, node, moments, progress.anchor)
        if not parts:
            self._give_up(evidence)
        for part in parts:
            heapq.heappush(self._open, (evidence.value, -next(self._order), part, evidence))

    def _give_up(self, evidence: Evidence) -> None:
        """A part that can get no better holds the whole bound down."""
        self._leaves.append(evidence)
        self.is_stuck = True

    def evidence(self) -> Evidence:
        """The least bound over the parts, with their certificates, the weakest first."""
        parts = sorted({*self._leaves, *(entry[3] for entry in self._open)}, key=lambda e: e.value)
        least = parts[0] if parts else Evidence(Bound(np.inf, True))
        if least.value == -np.inf:
            return Evidence(Bound())
        # The whole is proved only if every part is.
        certificates = [e.bound.certificate for e in parts if e.bound.certificate]
        weakest = min(certificates, key=lambda certificate: certificate.check != "tolerance", default=None)
        solved = not self.is_active or all(e.bound.solved for e in parts)
        bound = Bound(self._progress.capped(least.value), solved, certificate=weakest)
        return Evidence(bound, least.level, tuple(c for e in parts for c in e.certificates), least.moments)
