"""The relaxator for a box of integers with so few points that each can be tried."""

import numpy as np

from ...polyhedral.enumeration import Enumeration
from ...polyhedral.linearization import Linearization
from ...polyhedral.relaxer import Relaxed
from ..state import State
from .parts import Node, NodeBound, Relaxator

# So many tied points are kept.
TIED_POINTS = 16


class Enumerator(Relaxator):
    def __init__(self, state: State, linearization: Linearization) -> None:
        self._state, self._linearization = state, linearization
        self._enumeration = Enumeration(state.problem)

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        box, incumbents = self._linearization.box(relaxed.ends), self._state.incumbents
        work = self._enumeration.seconds(box)
        if work == np.inf:
            return relaxed, None
        self.work += work
        survivors = self._enumeration.survivors(box)
        if survivors is None:
            return relaxed, None
        points, bounds = survivors
        for k, least in enumerate(bounds.tolist()):
            is_tied = bounds[k:] <= min(least + incumbents.slack(least), incumbents.value)
            incumbents.offer(points[k:][is_tied][:TIED_POINTS])
            if incumbents.meets(least):
                return relaxed, NodeBound(self._linearization.on_grid(least), 1)
            # Floats cannot rule out a point that misses a constraint by less than their rounding.
            if not self._enumeration.misses(points[k]):
                return relaxed, None
        return relaxed.emptied(), None
