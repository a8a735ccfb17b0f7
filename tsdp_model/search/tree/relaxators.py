"""The relaxations on a linearization's columns: a linear program, or a semidefinite one."""

import numpy as np

from ...modeling.problem import Problem
from ...polyhedral import semidefinite, splitting
from ...polyhedral.branching import Branching
from ...polyhedral.linearization import suits_one_matrix
from ...polyhedral.propagation import widths
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...solvers.driver import Driver
from ...tuning.effort import LARGE_MATRIX, ROUNDS
from .brancher import Brancher, CostlyBrancher, MatrixBrancher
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
        relaxed = relaxer.solved(relaxed, goal.height, ROUNDS, touching, is_lazy=not node.is_root)
        if node.is_root and relaxer.roundings and relaxed.point is not None and not relaxed.is_empty:
            relaxed = relaxer.rounded(relaxed, goal.height)
        return relaxed, _bound(relaxer, relaxed)


class SemidefiniteRelaxator(Relaxator):
    """The same rows, with each block's moment matrix held positive semidefinite."""

    def __init__(self, relaxer: Relaxer, goal: Goal, driver: Driver) -> None:
        self._relaxer, self._goal, self._driver = relaxer, goal, driver

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        relaxed = semidefinite.solved(self._relaxer, relaxed, self._goal.height, self._driver)
        return relaxed, _bound(self._relaxer, relaxed)


class SplittingRelaxator(SemidefiniteRelaxator):
    """One large matrix with clique cuts. It is patient at the root, and where no integer is left to split."""

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        relaxer = self._relaxer
        is_patient = node.is_root or not widths(relaxed.ends)[relaxer.linearization.integers].any()
        relaxed = splitting.solved(relaxer, relaxed, self._goal.height, is_patient, self._driver.settings)
        return relaxed, _bound(relaxer, relaxed)


def matrix_layout(problem: Problem, driver: Driver) -> str:
    """The splitting method needs its kernels. They save about ten nodes of the interior-point method."""
    saving = 10 * semidefinite_work(problem)
    return (
        "matrix"
        if suits_one_matrix(problem) and splitting.KERNELS.load(driver.settings, saving)
        else "matrices"
    )


def semidefinite_work(problem: Problem) -> float:
    """That of a node by the interior-point method."""
    return 6e-5 * min(problem.size, LARGE_MATRIX) ** 2


def semidefinite_parts(relaxer: Relaxer, goal: Goal, driver: Driver) -> tuple[Relaxator, Brancher]:
    rule = Branching(relaxer.linearization)
    if relaxer.linearization.layout == "matrix":
        return SplittingRelaxator(relaxer, goal, driver), MatrixBrancher(relaxer, goal, rule)
    return SemidefiniteRelaxator(relaxer, goal, driver), CostlyBrancher(relaxer, goal, rule)


def _bound(relaxer: Relaxer, relaxed: Relaxed) -> NodeBound:
    """A box that the cutoff has emptied still has the bound that its duals gave."""
    height = relaxed.height if relaxed.is_empty else relaxer.least(relaxed)
    value = relaxer.linearization.value(height)
    if relaxed.consequence is None or relaxed.before is None or height == -np.inf:
        return NodeBound(value, 1)
    return NodeBound(
        value, 1, LinearExplanation(relaxed.consequence.compact(), relaxed.before, relaxed.point)
    )
