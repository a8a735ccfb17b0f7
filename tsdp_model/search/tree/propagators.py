"""What narrows a node's box before it is relaxed."""

import numpy as np

from ...polyhedral.propagation import widths
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...tuning import polyhedral as tuning
from .parts import Node, Propagator


class IntervalPropagation(Propagator):
    def __init__(self, relaxer: Relaxer) -> None:
        self._relaxer = relaxer

    def narrowed(self, node: Node, relaxed: Relaxed) -> Relaxed:
        return self._relaxer.propagated(relaxed, tuning.ROOT_SWEEPS if node.is_root else tuning.SWEEPS)


class BoundTightening(Propagator):
    """Minimizes and maximizes the factors of products, and the open variables, over the linear relaxation.

    `spent` is its part of the relaxer's work.
    """

    def __init__(self, relaxer: Relaxer, factors: np.ndarray) -> None:
        self._relaxer, self._factors = relaxer, factors
        self.spent = 0.0

    def narrowed(self, node: Node, relaxed: Relaxed) -> Relaxed:
        return self.tightened(relaxed) if node.is_to_be_tightened and not relaxed.is_empty else relaxed

    def tightened(self, relaxed: Relaxed) -> Relaxed:
        relaxer, before = self._relaxer, self._relaxer.work
        is_open = np.isinf(widths(relaxed.ends)[: relaxer.linearization.problem.size])
        columns = np.union1d(self._factors, np.flatnonzero(is_open))
        tightened = relaxer.propagated(relaxer.tightened(relaxed, columns, tuning.TIGHTENING_SECONDS))
        self.spent += relaxer.work - before
        return tightened
