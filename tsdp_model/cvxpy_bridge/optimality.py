"""The conditions on both sides of a `ConeData` with no blocks, in its own numbers, for any solver's point.

The primal is that b - A x lies in the cones. The dual is that P x + Aᵀz + c = 0 with z in their duals, and
its x need not be the primal's. If both hold and have the same value, that is the optimum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ..conic.conditions import Conditions, Cones, Curved, RotatedSecondOrder, SecondOrder, Semidefinite, Zeros
from ..conic.mending import mended
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .cone_data import ConeData
from .rotation import Rotation


def value_scale(value: float, b: np.ndarray, z: np.ndarray) -> float:
    """What an error in the value counts against: itself, unless the terms of the dual's value cancel."""
    terms = float(np.abs(b) @ np.abs(z))
    return max(abs(value), min(1.0, tolerances.CANCELLED_VALUE * terms))


class Optimality:
    """Each row, and each column that is `used`, may miss by the `share` of its own terms."""

    def __init__(self, data: ConeData, share: float) -> None:
        self._data, self._share, self._rotation = data, share, Rotation(data)

    def primal_value(self, x: np.ndarray) -> float:
        return float(self._data.c @ x) + self._quadratic(x)

    def dual_value(self, x: np.ndarray, z: np.ndarray) -> float:
        return -float(self._data.b @ z) - self._quadratic(x)

    def _quadratic(self, x: np.ndarray) -> float:
        return 0.0 if self._data.P is None else float(x @ (self._data.P @ x)) / 2

    def primal_points(self, x: np.ndarray, is_fixed: np.ndarray | bool = False) -> Iterator[np.ndarray]:
        """x if it is feasible, and else points near it that are."""
        return mended(self._primal, x, self._share, 1.0 * (self._data.used & ~np.asarray(is_fixed)))

    def dual_points(self, x: np.ndarray, z: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The same for the dual. A change of its x costs the value only to second order."""
        ease = np.append(np.ones(len(z)), tuning.QUADRATIC_EASE * self._data.used)
        start = np.append(self._rotation @ z, x)
        for v in mended(self._dual, start, self._share, ease):
            yield (x, z) if v is start else (v[len(z) :], self._rotation @ v[: len(z)])

    def _cones(self, is_dual: bool) -> list[Cones]:
        """Those of the slack, or of z, without the equations."""
        cones: list[Cones] = []
        for group in self._data.grouped_cones():
            if group.kind == "real":
                cones.append(Semidefinite(group.rows, group.size))
            else:
                is_rotated = self._rotation.is_head[group.rows[:, 0]]
                cones += [SecondOrder(group.rows[~is_rotated]), RotatedSecondOrder(group.rows[is_rotated])]
        curved = defaultdict(list)
        for cone, rows in self._data.curved:
            curved[cone].append(rows)
        cones += [Curved(np.array(rows), cone, is_dual) for cone, rows in curved.items()]
        return [each for each in cones if len(each.rows)]

    @cached_property
    def _primal(self) -> Conditions:
        cones = [Zeros(self._data.zero[:, None]), *self._cones(is_dual=False)]
        A, b = self._rotation @ self._data.A, self._rotation @ self._data.b
        return Conditions(sparse.csr_array(-A), b, cones)

    @cached_property
    def _dual(self) -> Conditions:
        """On z and x. Its rows are z's entries, and then the columns."""
        data, (height, width) = self._data, self._data.A.shape
        of_columns = sparse.csr_array((self._rotation @ data.A).T)
        if data.P is not None:
            of_columns = sparse.hstack([of_columns, sparse.csr_array(data.P)], format="csr")
        # In a loop over small problems, SciPy's stacking would take longer than the check.
        entries = (
            np.append(np.ones(height), of_columns.data),
            np.append(np.arange(height), of_columns.indices),
        )
        starts = np.append(np.arange(height), height + of_columns.indptr)
        matrix = sparse.csr_array((*entries, starts), shape=(height + width, height + width))
        cones = [Zeros(height + np.flatnonzero(data.used)[:, None]), *self._cones(is_dual=True)]
        return Conditions(matrix, np.append(np.zeros(height), data.c), cones)
