"""A descent for a problem with continuous variables and switches, as in estimation with outliers.

A switch takes two values and is in no other constraint. A flip often pays only once the continuous variables
have followed it, so each is tried with a descent of its own, all at once.
"""

import time
from collections import Counter

import numpy as np

from ..atoms.halves import Halves
from ..intervals.box import Box
from ..modeling.problem import Problem
from ..tuning.low_rank import SETTLED
from .screening import Screening
from .tabu import two_values


def switches(problem: Problem) -> np.ndarray:
    """Their numbers."""
    uses = Counter(i for condition in problem.conditions for i in condition.factor.variables)
    two_valued = np.flatnonzero(np.isfinite(two_values(problem)[0])).tolist()
    return np.array([i for i in two_valued if uses[i] == 1], dtype=int)


class FlipDescent:
    def __init__(self, problem: Problem, box: Box, scale: np.ndarray, deadline: float) -> None:
        self._switches, self._deadline = switches(problem), deadline
        self._values = two_values(problem)[:, self._switches]
        self._objective = Halves(problem.objective.monomials, problem.objective.coefficients, problem.size)
        held = scale.copy()
        held[self._switches] = 0
        self._screening = Screening(problem, box, held)

    def minimum(self, start: np.ndarray) -> np.ndarray:
        """A point near one that no flip improves."""
        point, least = start.copy(), np.inf
        low, high = self._values
        point[self._switches] = np.where(point[self._switches] < (low + high) / 2, low, high)
        point = self._flipped_greedily(point)
        while time.monotonic() < self._deadline:
            minima = self._screening.minima(self._neighbours(point), self._deadline)
            settled = [minimum for minimum in minima if minimum.is_settled] or minima[:1]
            # A flip is judged with those that it makes worthwhile.
            reached = np.array([self._flipped_greedily(minimum.point) for minimum in settled])
            values = self._objective.values(reached.T)
            if not values.min() < least - SETTLED**2 * abs(values.min()):
                break
            point, least = reached[values.argmin()], values.min()
        return point

    def _neighbours(self, point: np.ndarray) -> np.ndarray:
        """In rows: the point with each switch flipped, and last the point itself."""
        rows = np.tile(point, (len(self._switches) + 1, 1))
        rows[np.arange(len(self._switches)), self._switches] = (
            self._values.sum(axis=0) - point[self._switches]
        )
        return rows

    def _flipped_greedily(self, point: np.ndarray) -> np.ndarray:
        """With the continuous variables held, which costs far less."""
        for _ in self._switches:
            rows = self._neighbours(point)
            values = self._objective.values(rows.T)
            if not values.min() < values[-1]:
                break
            point = rows[values.argmin()]
        return point
