"""The relaxations on a linearization's columns: a linear program, or a semidefinite one."""

import numpy as np

from ...polyhedral import semidefinite
from ...polyhedral.branching import Branching
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...solvers.driver import Driver
from ...tuning import polyhedral as tuning
from .goal import Goal
from .linear_certificates import LinearExplanation
from .parts import Node, NodeBound, Relaxator
from .propagators import BoundTightening


class LinearRelaxator(Relaxator):
    """With rounds of cuts. Now and then a node with no fractional integer is tightened, and solved again."""

    def __init__(
        self, relaxer: Relaxer, goal: Goal, branching: Branching, tightening: BoundTightening | None
    ) -> None:
        self._relaxer, self._goal, self._branching, self._tightening = relaxer, goal, branching, tightening

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        relaxer, goal = self._relaxer, self._goal
        if node.is_root:
            point, goal.point = goal.point, None
            touching = None if point is None else relaxer.linearization.columns.at(point)
            relaxed = relaxer.solved(relaxed, goal.height, tuning.ROOT_ROUNDS, touching)
        else:
            relaxed = relaxer.solved(relaxed, goal.height, tuning.NODE_ROUNDS)
        if self._tightening and self._should_tighten(node, relaxed, self._tightening.spent):
            relaxed = relaxer.solved(self._tightening.tightened(relaxed), goal.height, tuning.NODE_ROUNDS)
        return relaxed, _bound(relaxer, relaxed)

    def _should_tighten(self, node: Node, relaxed: Relaxed, spent: float) -> bool:
        if (
            node.is_root
            or relaxed.point is None
            or relaxed.height == -np.inf
            or self._goal.is_reached(relaxed)
        ):
            return False
        is_due = node.depth % tuning.TIGHTENING_DEPTH == 0 and spent < tuning.SIDE_SHARE * self._relaxer.work
        return is_due and not len(self._branching.fractional(relaxed.point))


class SemidefiniteRelaxator(Relaxator):
    """The same rows, with each block's moment matrix held positive semidefinite."""

    def __init__(self, relaxer: Relaxer, goal: Goal, driver: Driver) -> None:
        self._relaxer, self._goal, self._driver = relaxer, goal, driver

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        relaxed = semidefinite.solved(self._relaxer, relaxed, self._goal.height, self._driver)
        return relaxed, _bound(self._relaxer, relaxed)


def _bound(relaxer: Relaxer, relaxed: Relaxed) -> NodeBound:
    """A box that the cutoff has emptied still has the bound that its duals gave."""
    height = relaxed.height if relaxed.is_empty else relaxer.least(relaxed)
    value = relaxer.linearization.value(height)
    if relaxed.consequence is None or relaxed.before is None or height == -np.inf:
        return NodeBound(value, 1)
    return NodeBound(
        value, 1, LinearExplanation(relaxed.consequence.compact(), relaxed.before, relaxed.point)
    )
