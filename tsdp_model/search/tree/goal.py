"""What a tree may leave out, and when a node needs no more work."""

import math
from fractions import Fraction

import numpy as np

from ...atoms.condition import Condition
from ...intervals.box import Box, propagate
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...tuning import polyhedral as tuning
from ...tuning.precision import SOLVER_NOISE
from ..state import State


class Goal:
    """A fixed one, as a proof has. The box `ends` holds every point that matters.

    A relaxation is done once the objective's column is at `height` in it. The points that are left out have
    values of at least the `cutoff`. `point` is a good one, at which the root's tangents are worth having.
    """

    def __init__(self, relaxer: Relaxer, ends: np.ndarray, height: float, point: np.ndarray | None) -> None:
        self._relaxer, self.ends, self.height, self.point = relaxer, ends, height, point
        self.cutoff = np.inf

    @property
    def value(self) -> float:
        """That of the best point."""
        return np.inf

    @property
    def is_outdated(self) -> bool:
        return False

    def update(self) -> None:
        """Take in the best point."""

    def closes(self, bound: float) -> bool:
        return bound == np.inf

    def is_reached(self, relaxed: Relaxed) -> bool:
        return self._relaxer.least(relaxed) >= self.height


class BetterPoint(Goal):
    """Only points that are about as good as a search's best one matter."""

    def __init__(self, state: State, relaxer: Relaxer) -> None:
        self._state, self._linearization = state, relaxer.linearization
        ends = relaxer.propagator.rounded(self._linearization.ends(state.region.box))
        super().__init__(relaxer, ends, np.inf, None)
        self.cutoff, self._known_value = state.region.cutoff, np.inf

    @property
    def box(self) -> Box:
        return self._linearization.box(self.ends)

    @property
    def value(self) -> float:
        return self._state.value

    @property
    def is_outdated(self) -> bool:
        return self.value < self._known_value

    def closes(self, bound: float) -> bool:
        return self._state.closes(bound)

    def update(self) -> None:
        if not self.is_outdated:
            return
        value = self._known_value = self.value
        linearization, slack = self._linearization, self._state.slack(value)
        height, column = linearization.height(value), linearization.objective
        if linearization.columns.is_integer[column] and abs(height) < tuning.FARTHEST:
            highest = math.ceil(height - SOLVER_NOISE) - 1.0
            least_left_out = linearization.value(highest + 1)
        else:
            # The best point stays in, so that its node has a certificate.
            highest = linearization.height(value + slack / 10)
            least_left_out = linearization.value(highest)
        self.cutoff = min(self.cutoff, value, least_left_out)
        self.ends = self.ends.copy()
        self.ends[column] = min(self.ends[column], highest)
        if np.isinf(self.box.reach).any():
            self.ends = np.minimum(self.ends, self._enclosure(value + slack))
        self.height, self.point = linearization.height(value - slack / 2), self._state.incumbents.point

    def _enclosure(self, highest: float) -> np.ndarray:
        """A polynomial in one variable can bound it, where its monomials one by one cannot."""
        problem = self._state.problem
        below = Condition(-problem.objective + Fraction(highest))
        box = propagate([*problem.conditions, below], self.box, problem.integers)
        return self._relaxer.propagator.rounded(self._linearization.ends(box))
