"""The relaxations on a linearization's columns: a linear program, or a semidefinite one."""

import numpy as np

from ...polyhedral import semidefinite
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...solvers.driver import Driver
from ...tuning.effort import ROUNDS
from .goal import Goal
from .linear_certificates import LinearExplanation
from .parts import Node, NodeBound, Relaxator


class LinearRelaxator(Relaxator):
    """With rounds of cuts. The root first gets the tangents at the goal's point."""

    def __init__(self, relaxer: Relaxer, goal: Goal) -> None:
        self._relaxer, self._goal = relaxer, goal

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        relaxer, goal, touching = self._relaxer, self._goal, None
        if node.is_root and goal.point is not None:
            touching = relaxer.linearization.columns.at(goal.point)
            goal.point = None
        relaxed = relaxer.solved(relaxed, goal.height, ROUNDS, touching)
        return relaxed, _bound(relaxer, relaxed)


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
