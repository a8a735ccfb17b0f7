"""The nodes that replace a solved one: the root once more, or the cases of a split."""

import numpy as np

from ...polyhedral.branching import Branching, Case, Split
from ...polyhedral.propagation import share_left
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...tuning import polyhedral as tuning
from ...tuning.effort import ROUND_GAIN, ROUNDS
from .goal import Goal
from .parts import Children, Node, NodeBound, Part


class Brancher(Part):
    """For linear programs, whose cases are cheap enough to solve on trial (strong branching)."""

    # The nodes that it has solved itself.
    solved = 0

    def __init__(self, relaxer: Relaxer, goal: Goal, rule: Branching) -> None:
        self._relaxer, self._goal, self.rule = relaxer, goal, rule
        self._objective, self._trial_work = relaxer.linearization.objective, 0.0

    def observe(self, node: Node, relaxed: Relaxed) -> None:
        """Note what the node's case has gained, for the pseudocosts."""
        if node.case is None:
            self.rule.measure(relaxed.ends)
        else:
            height = np.inf if relaxed.point is None else relaxed.point[self._objective]
            self.rule.note(node.case, min(height, self._goal.height) - node.parent_height)

    def restart(self, root: Node, relaxed: Relaxed) -> Node | None:
        """The root once more, if that is likely to gain more than a split."""
        height, has_new_point = self._relaxer.least(relaxed), self._goal.is_outdated
        # A new point's tangents may close the root, which costs less than a tightening.
        should_tighten = height > -np.inf and (root.passes > 0 or not has_new_point)
        is_first_tightening = should_tighten and not root.is_to_be_tightened
        has_narrowed = share_left(root.start.ends, relaxed.ends, self.rule.factors) < 1 - ROUND_GAIN
        if has_new_point or is_first_tightening or has_narrowed:
            return self._again(root, relaxed, should_tighten)
        return None

    def _again(self, root: Node, relaxed: Relaxed, should_tighten: bool) -> Node | None:
        if root.passes >= ROUNDS:
            return None
        start = Relaxed(relaxed.ends, relaxed.cuts, relaxed.basis, iterate=relaxed.iterate)
        return Node(start, 0, None, self._relaxer.least(relaxed), root.passes + 1, should_tighten)

    def split(self, node: Node, relaxed: Relaxed, bound: NodeBound) -> Children:
        """The node itself stays as a leaf if the box is too small, or many splits have brought no bound."""
        is_blind = bound.value == -np.inf and node.depth > self._blind_depth
        height = -np.inf if relaxed.point is None else relaxed.point[self._objective]
        split = None if is_blind else self._chosen(node, relaxed, height)
        if split is None:
            return Children(None, [], bound)
        nodes = [Node(case.of(relaxed), node.depth + 1, case, height) for case in split.cases]
        return Children(split, [(child, bound) for child in nodes])

    def _chosen(self, node: Node, relaxed: Relaxed, height: float) -> Split | None:
        gain_of = (lambda case: self._gain(case, relaxed, height)) if self._may_try_cases else None
        return self.rule.split(relaxed, gain_of, node.depth)

    @property
    def _blind_depth(self) -> int:
        return tuning.BLIND_DEPTH + len(self.rule.integers)

    @property
    def _may_try_cases(self) -> bool:
        return self._trial_work < tuning.TRIAL_SHARE * self._relaxer.work

    def _gain(self, case: Case, relaxed: Relaxed, height: float) -> float:
        """A trial is no step of a proof, so it stays out of the log."""
        relaxer, before = self._relaxer, self._relaxer.work
        log, relaxer.log = relaxer.log, None
        trial = relaxer.solved(relaxer.propagated(case.of(relaxed)), self._goal.height, 0)
        relaxer.log = log
        self._trial_work += relaxer.work - before
        if self._goal.is_reached(trial):
            return np.inf
        return 0.0 if trial.point is None else trial.point[self._objective] - height


class CostlyBrancher(Brancher):
    """For semidefinite programs. No case is tried out, and the root is solved again while cuts gain much."""

    @property
    def _may_try_cases(self) -> bool:
        return False

    def restart(self, root: Node, relaxed: Relaxed) -> Node | None:
        height = self._relaxer.least(relaxed)
        gap = self._goal.height - height if self._goal.height < np.inf else abs(height)
        is_worthwhile = height - root.parent_height > ROUND_GAIN * gap
        return self._again(root, relaxed, should_tighten=False) if is_worthwhile else None


class MatrixBrancher(CostlyBrancher):
    """For the splitting method, whose rounds of cuts are within a node, and aim at the best point."""

    def restart(self, root: Node, relaxed: Relaxed) -> Node | None:
        return self._again(root, relaxed, should_tighten=False) if self._goal.is_outdated else None

    def _chosen(self, node: Node, relaxed: Relaxed, height: float) -> Split | None:
        split = self.rule.most_uncertain(relaxed, self._relaxer.matrices[0])
        return split or super()._chosen(node, relaxed, height)


class MomentBrancher(CostlyBrancher):
    """For levels of the hierarchy, which have no cuts to gain, and may need each open range split."""

    @property
    def _blind_depth(self) -> int:
        return 4 * self._relaxer.linearization.problem.size

    def restart(self, root: Node, relaxed: Relaxed) -> None:
        return None
