"""What narrows a node's box before it is relaxed."""

import numpy as np

from ...polyhedral.propagation import widths
from ...polyhedral.relaxer import Relaxed, Relaxer
from .parts import Node, Propagator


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
