"""Ruiz's scaling of a matrix whose pattern stays while its numbers change."""

import numpy as np

from ..tuning import constraints as tuning
from ..tuning.precision import HALF_DIGITS


class Equilibration:
    """For the matrix with entries at `rows` and `columns`, and `width` columns.

    Row i shares its factor with row `leaders[i]`, as the rows of one cone must. `fixed` has a factor for each
    row and then each column, or 0 where one is to be found. The rows `exact`, and the columns with an entry
    in them, hold no rounding errors, so their factors have no limit.
    """

    def __init__(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        width: int,
        leaders: np.ndarray,
        fixed: np.ndarray,
        exact: np.ndarray,
    ) -> None:
        # Rows and columns are lines of one list, so that each step is one operation on both.
        height = len(leaders)
        self._leaders, self._lines = leaders, (leaders[rows], height + columns)
        self._fixed, self._start = np.flatnonzero(fixed), np.where(fixed > 0, fixed, 1.0)
        # A line that needs a larger factor holds rounding errors, and stays small.
        self._most = np.full(height + width, 1 / HALF_DIGITS)
        self._most[self._fixed] = np.inf
        self._most[exact] = self._most[height + columns[np.isin(rows, exact)]] = np.inf

    def factors(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows and of the columns, for these entries."""
        (rows, columns), magnitudes, scale = self._lines, np.abs(values), self._start
        for _ in range(tuning.EQUILIBRATIONS):
            sizes, scaled = np.zeros(len(scale)), magnitudes * scale[rows] * scale[columns]
            np.maximum.at(sizes, rows, scaled)
            np.maximum.at(sizes, columns, scaled)
            sizes[sizes == 0] = sizes[self._fixed] = 1.0
            scale = np.minimum(scale / np.sqrt(sizes), self._most)
        return scale[self._leaders], scale[len(self._leaders) :]
