"""What narrows a node's box before it is relaxed."""

import numpy as np

from ...polyhedral.branching import Branching
from ...polyhedral.compiled.planting import Planter
from ...polyhedral.propagation import share_left, widths
from ...polyhedral.relaxer import Relaxed, Relaxer
from .parts import Node, Propagator

# A node's tightening should take this share off the factors' ranges. It pauses for at most so many nodes.
LEAST_GAIN = 0.02
LONGEST_PAUSE = 31


class IntervalPropagation(Propagator):
    def __init__(self, relaxer: Relaxer) -> None:
        self._relaxer = relaxer

    def narrowed(self, node: Node, relaxed: Relaxed) -> Relaxed:
        return self._relaxer.propagated(relaxed)


class BoundTightening(Propagator):
    """Minimizes and maximizes the factors of products, and the open variables, over the root's program."""

    def __init__(self, relaxer: Relaxer, factors: np.ndarray) -> None:
        self._relaxer, self._factors = relaxer, factors

    def narrowed(self, node: Node, relaxed: Relaxed) -> Relaxed:
        if not node.is_to_be_tightened or relaxed.is_empty:
            return relaxed
        relaxer = self._relaxer
        is_open = np.isinf(widths(relaxed.ends)[: relaxer.linearization.problem.size])
        columns = np.union1d(self._factors, np.flatnonzero(is_open))
        return relaxer.propagated(relaxer.tightened(relaxed, columns))


class NodeTightening(Propagator):
    """The same for the factors at later nodes, in compiled code. It pauses while it gains little."""

    def __init__(self, relaxer: Relaxer, rule: Branching, planter: Planter) -> None:
        self._relaxer, self._rule, self._planter = relaxer, rule, planter
        self._pause = self._waited = 0

    def narrowed(self, node: Node, relaxed: Relaxed) -> Relaxed:
        relaxer, factors = self._relaxer, self._rule.factors
        self._waited += 1
        if node.is_root or self._waited <= self._pause:
            return relaxed
        subtree = self._planter.planted(relaxed, relaxer.work, self._rule.pseudocosts)
        if subtree is None:
            return relaxed
        subtree.tighten(factors)
        self.work += subtree.work
        narrowed = relaxed.emptied()
        for box in subtree.boxes:
            narrowed = relaxer.propagated(relaxed.within(relaxer.propagator.rounded(box)))
        has_paid = narrowed.is_empty or share_left(relaxed.ends, narrowed.ends, factors) < 1 - LEAST_GAIN
        self._pause, self._waited = 0 if has_paid else min(2 * self._pause + 1, LONGEST_PAUSE), 0
        return narrowed
