"""Other units for the user's own rows and variables, in which their numbers are as near 1 as they can be.

Ruiz's scaling sees neither b nor c, and gives all rows of a cone one factor. So w ≤ 10⁻¹⁰ beside u² ≤ w stays
below a solver's accuracy. Here the logarithms of all numbers are fitted by least squares, as Curtis and Reid
do, and the rows of a cone may have any factors that map it onto itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.patterns import joined
from ..conic.program import block_diagonal, repeat_diagonally
from ..conic.rays import shortest_step
from ..conic.triangles import triangle
from ..tuning import constraints as tuning
from ..tuning.effort import QUICK_WORK
from .cone_data import ConeData, Point
from .rotation import Rotation


class Balance:
    """The first so many rows are the user's, and the others keep their units."""

    def __init__(self, data: ConeData, own_rows: int) -> None:
        self._data, self._own_rows, self._rotation = data, own_rows, Rotation(data)
        self._rows, self._columns = self._logarithms()

    @property
    def is_new(self) -> bool:
        """Whether the variables' units differ from those that a solver copes with."""
        return bool(np.abs(self._columns).max(initial=0.0) > np.log(tuning.ROW_SPREAD))

    def data(self) -> ConeData:
        data, scaling, columns = self._data, self._scaling(), sparse.diags_array(np.exp(self._columns))

        def scaled(rows: sparse.sparray) -> sparse.csc_array:
            return sparse.csc_array(self._rotation @ (scaling @ (self._rotation @ rows))).sorted_indices()

        blocks = [replace(b, block=replace(b.block, shift=scaled(b.block.shift))) for b in data.blocks]
        b = self._rotation @ (scaling @ (self._rotation @ data.b))
        P = None if data.P is None else sparse.csc_array(columns @ data.P @ columns)
        return replace(data, A=scaled(data.A @ columns), b=b, c=columns @ data.c, P=P, blocks=blocks)

    def restored(self, point: Point) -> Point:
        z = self._rotation @ ((self._rotation @ point.z) @ self._scaling())
        return Point(np.exp(self._columns) * point.x, point.flats, z)

    def _scaling(self) -> sparse.csr_array:
        """In b·exp(a/b) ≤ c, a further factor k of c adds b·log k to a."""
        factors = np.exp(self._rows)
        a, b, c = joined(rows for cone, rows in self._data.curved if not cone.exponents).reshape(-1, 3).T
        shifts = factors[a] * (self._rows[c] - self._rows[a])
        return sparse.csr_array(
            sparse.diags_array(factors) + sparse.csr_array((shifts, (a, b)), 2 * factors.shape)
        )

    def _logarithms(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows' factors, and of the columns'. The objective is one more row, with any factor."""
        data, width = self._data, len(self._data.c)
        constants = [sparse.csc_array(data.b[:, None]), *(placed.block.shift for placed in data.blocks)]
        rows = self._rotation @ sparse.hstack([data.A, *constants], format="csr")
        curvatures = np.zeros(width) if data.P is None else data.P.diagonal()
        (i, j, values), squared = sparse.find(rows), np.flatnonzero(curvatures)
        costly = np.flatnonzero(data.c)

        of_rows, of_columns = self._row_freedom(), self._column_freedom(rows.shape[1])
        objective = sparse.csr_array(np.ones((len(costly) + len(squared), 1)))
        in_objective = sparse.vstack([of_columns[costly], 2 * of_columns[squared]])
        matrix = sparse.block_array(
            [[of_rows[i], of_columns[j], None], [None, in_objective, objective]], format="csr"
        )
        sizes = np.log(np.abs(np.concatenate([values, data.c[costly], curvatures[squared]])))
        is_moved = np.diff(matrix.indptr) > 0
        found = shortest_step(matrix[is_moved], -sizes[is_moved], QUICK_WORK)
        return of_rows @ found[: of_rows.shape[1]], (of_columns @ found[of_rows.shape[1] : -1])[:width]

    def _column_freedom(self, width: int) -> sparse.csr_array:
        """Moments keep their units, and so do variables that only the cones' constraints hold."""
        data, magnitudes = self._data, abs(self._data.A)
        is_own = np.arange(len(data.b)) < self._own_rows
        is_of_cones = ~is_own @ magnitudes > 0
        is_free = data.used & (data.sizes == 0) & (~is_of_cones | (is_own @ magnitudes > 0))
        return sparse.csr_array(sparse.eye_array(width, format="csc")[:, np.flatnonzero(is_free)])

    def _row_freedom(self) -> sparse.csr_array:
        """Its columns span the logarithms of the factors that keep every cone."""
        groups = [(rows, span) for rows, span in self._spans() if rows.size]
        spans = [repeat_diagonally(sparse.csr_array(span), len(rows)) for rows, span in groups]
        places = sparse.eye_array(len(self._data.b), format="csc")[:, joined(rows for rows, _ in groups)]
        return sparse.csr_array(places @ block_diagonal(spans) if spans else places)

    def _spans(self) -> Iterator[tuple[np.ndarray, np.ndarray | sparse.sparray]]:
        """The rows of some of the user's cones, with a line for each, and that span for one of them."""
        data = self._data
        yield data.zero[data.zero < self._own_rows, None], np.ones((1, 1))
        for group in data.grouped_cones():
            rows, size = group.rows[group.rows[:, 0] < self._own_rows], group.size
            if group.kind == "real":
                (i, j), eye = triangle(size), sparse.eye_array(size, format="csr")
                yield rows, eye[i] + eye[j]
                continue
            is_rotated = self._rotation.is_head[rows[:, 0]]
            yield rows[~is_rotated], np.ones((size, 1))
            if is_rotated.any():
                yield rows[is_rotated], np.vstack([2 * np.eye(2), np.ones((size - 2, 2))])
        for cone, rows in data.curved:
            is_power = bool(cone.exponents)
            yield (
                rows[None],
                np.vstack([np.eye(cone.size - 1), cone.exponents]) if is_power else np.eye(2)[[0, 0, 1]],
            )
