"""The steps of a branch and bound, which a search and a proof share: tighten, relax and split a node."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..solvers.driver import Driver
from ..tuning import polyhedral as tuning
from . import semidefinite
from .branching import Branching, Case, Split
from .linearization import Linearization
from .propagation import widths
from .relaxer import Relaxed, Relaxer


@dataclass(frozen=True, eq=False)
class LinearNode:
    """A box, and the `case` of its parent's that it is. The root has none, and may get several `passes`."""

    start: Relaxed
    depth: int = 0
    case: Case | None = None
    parent_level: float = -np.inf
    passes: int = 0
    is_to_be_tightened: bool = False


class NodeSolver:
    """With a `driver`, each relaxation also holds its moment matrices positive semidefinite.

    A node needs no more work once the objective's column is at the level `goal` in it.
    """

    def __init__(self, linearization: Linearization, driver: Driver | None = None) -> None:
        self.relaxer, self.branching = Relaxer(linearization), Branching(linearization)
        self.goal, self._objective = np.inf, linearization.objective
        self._driver = driver if self.relaxer.matrices else None
        self._trial_work = self._tightening_work = 0.0

    def is_done(self, relaxed: Relaxed) -> bool:
        return self.relaxer.least(relaxed) >= self.goal

    def prepared(self, node: LinearNode, start: Relaxed) -> Relaxed:
        start = self.relaxer.propagated(start, tuning.SWEEPS if node.case else tuning.ROOT_SWEEPS)
        return self._tightened(start) if node.is_to_be_tightened and not start.is_empty else start

    def solved(self, node: LinearNode, start: Relaxed, touching: np.ndarray | None = None) -> Relaxed:
        """`touching` is a good point of the problem, at which tangents are worth having."""
        relaxer = self.relaxer
        if self._driver is not None and not start.is_empty:
            relaxed = semidefinite.solved(relaxer, start, self.goal, self._driver)
        else:
            point = None if touching is None else relaxer.linearization.columns.at(touching)
            relaxed = relaxer.solved(
                start, self.goal, tuning.NODE_ROUNDS if node.case else tuning.ROOT_ROUNDS, point
            )
        if node.case is None:
            self.branching.measure(relaxed.ends)
            return relaxed
        level = self.goal if relaxed.point is None else min(relaxed.point[self._objective], self.goal)
        self.branching.note(node.case, level - node.parent_level)
        if self._should_tighten(node, relaxed):
            relaxed = relaxer.solved(self._tightened(relaxed), self.goal, tuning.NODE_ROUNDS)
        return relaxed

    def _should_tighten(self, node: LinearNode, relaxed: Relaxed) -> bool:
        if self._driver or relaxed.point is None or relaxed.level == -np.inf or self.is_done(relaxed):
            return False
        is_affordable = self._tightening_work < tuning.TIGHTENING_SHARE * self.relaxer.work
        is_due = node.depth % tuning.TIGHTENING_DEPTH == 0
        return is_due and is_affordable and not len(self.branching.fractional(relaxed.point))

    def _tightened(self, start: Relaxed) -> Relaxed:
        relaxer, before = self.relaxer, self.relaxer.work
        is_open = np.isinf(widths(start.ends)[: relaxer.linearization.problem.size])
        columns = np.union1d(self.branching.curved, np.flatnonzero(is_open))
        tightened = relaxer.propagated(relaxer.tightened(start, columns, tuning.TIGHTENING_SECONDS))
        self._tightening_work += relaxer.work - before
        return tightened

    def again(self, root: LinearNode, relaxed: Relaxed, has_new_point: bool) -> LinearNode | None:
        """The root once more, if that is likely to gain more than a split."""
        level, start = self.relaxer.least(relaxed), Relaxed(relaxed.ends, relaxed.cuts, relaxed.basis)
        if self._driver is not None:
            gap = self.goal - level if self.goal < np.inf else abs(level)
            is_worthwhile, should_tighten = level - root.parent_level > tuning.CONIC_GAIN * gap, False
        else:
            # A new point's tangents may close the root, which costs less than a tightening.
            should_tighten = level > -np.inf and (root.passes > 0 or not has_new_point)
            is_first = should_tighten and not root.is_to_be_tightened
            is_worthwhile = has_new_point or is_first or self._has_narrowed(root.start.ends, relaxed.ends)
        if is_worthwhile and root.passes < tuning.ROOT_PASSES:
            return LinearNode(start, 0, None, level, root.passes + 1, should_tighten)
        return None

    def _has_narrowed(self, before: np.ndarray, after: np.ndarray) -> bool:
        old, new = widths(before)[self.branching.curved], widths(after)[self.branching.curved]
        shares = np.where(np.isinf(new), 1.0, new / old)[old > 0]
        return bool(len(shares) and shares.mean() < tuning.WORTH_A_PASS)

    def split(self, node: LinearNode, relaxed: Relaxed) -> tuple[Split | None, list[LinearNode]]:
        """The split and its nodes, unless the box is too small, or many splits have brought no bound."""
        relaxer, level = self.relaxer, -np.inf if relaxed.point is None else relaxed.point[self._objective]

        def gain_of(case: Case) -> float:
            before, log, relaxer.log = relaxer.work, relaxer.log, None
            trial = relaxer.solved(relaxer.propagated(case.of(relaxed), tuning.TRIAL_SWEEPS), self.goal, 0)
            self._trial_work, relaxer.log = self._trial_work + relaxer.work - before, log
            if self.is_done(trial):
                return np.inf
            return 0.0 if trial.point is None else trial.point[self._objective] - level

        if relaxer.least(relaxed) == -np.inf and node.depth > tuning.BLIND_DEPTH + len(
            self.branching.integers
        ):
            return None, []
        is_affordable = self._trial_work < tuning.TRIAL_SHARE * relaxer.work + tuning.TRIAL_SECONDS
        split = self.branching.split(
            relaxed, gain_of if is_affordable and not self._driver else None, node.depth
        )
        return split, [
            LinearNode(case.of(relaxed), node.depth + 1, case, level)
            for case in (split.cases if split else ())
        ]
