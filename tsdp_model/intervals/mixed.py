"""Linear programs with integers, solved roughly by HiGHS. Its points are only guesses."""

from itertools import count

import numpy as np

from ..clock import checkpoint
from ..tuning import polyhedral as tuning
from .rows import Rows
from .simplex import Simplex


class MixedProgram(Simplex):
    def __init__(self, integers: np.ndarray) -> None:
        super().__init__(integers)
        self._seeds = count()
        self._highs.resetOptions()
        for name, value in tuning.MIXED_OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def search(
        self, rows: Rows, ends: np.ndarray, objective: int, nodes: int, solutions: int, seconds: float
    ) -> tuple[np.ndarray | None, bool]:
        """The best point below the objective's upper end within these limits, and whether that is all."""
        checkpoint()
        highs = self._highs
        self.load(rows, ends, objective)
        highs.changeColBounds(objective, -np.inf, self._ceiling)
        seed = next(self._seeds)
        if solutions == 1 and seed % 2 == 0:  # for any point, it is as often quicker to ignore the objective
            highs.changeColCost(objective, 0.0)
        limits = {
            "mip_max_nodes": nodes,
            "mip_max_improving_sols": solutions,
            "time_limit": max(seconds, 0.0),
        }
        for name, value in {**limits, "simplex_iteration_limit": 2**31 - 1, "random_seed": seed}.items():
            highs.setOptionValue(name, value)
        self._thread.submit(highs.run).result()
        info, solution = highs.getInfo(), highs.getSolution()
        once, entry, pivot = tuning.MIXED_SECONDS
        self.work += once + entry * len(rows.values) + pivot * max(info.simplex_iteration_count, 0)
        has_ended = highs.getModelStatus() in (self._statuses.kOptimal, self._statuses.kInfeasible)
        point = self._centres + self._scales * np.array(solution.col_value) if solution.value_valid else None
        return point, has_ended
