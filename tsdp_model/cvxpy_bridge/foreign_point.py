"""Another solver's point, under the check that TSDPSolver's own get, to that solver's accuracy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from ..conic.patterns import joined
from .cone_data import ConeData
from .internals import Iterate
from .optimality import Optimality, value_scale


class ForeignPoint:
    """The `witnesses` are those of the cones' constraints, which have proofs of their own."""

    def __init__(self, iterate: Iterate, witnesses: Sequence[cp.Variable], tolerance: float) -> None:
        self._compiled, self._x, self._z = iterate
        self._data, self._tolerance = replace(ConeData.of(self._compiled), P=self._compiled.P), tolerance
        self._whole = Optimality(self._data, tolerance)
        is_witness = np.zeros(len(self._x))
        is_witness[joined(map(self._compiled.columns, witnesses))] = 1
        self._is_of_cones = abs(self._data.A) @ is_witness > 0

    @property
    def meets_its_rows(self) -> bool:
        """Whether the user's own rows hold, there or so near that the values are as good."""
        return self._rows is None or self._has_near(self._rows.primal_points(self._x))

    @property
    def is_optimal(self) -> bool:
        """Given that the cones' constraints hold."""
        if not self._is_feasible:
            return False
        if self._data.has_objective and self._scale < 1 and self._slackness > self._tolerance * self._scale:
            return False
        values = (self._whole.dual_value(*dual) for dual in self._whole.dual_points(self._x, self._z))
        return not self._data.has_objective or any(map(self._is_level, values))

    @property
    def _is_feasible(self) -> bool:
        """The unknowns of the cones' constraints may move only if their witnesses follow."""
        if self._rows is None:
            return True
        is_unknown = self._is_of_cones @ abs(self._data.A) > 0
        if self._has_near(self._rows.primal_points(self._x, is_fixed=is_unknown)):
            return True
        return self._has_near(self._whole.primal_points(self._x))

    @cached_property
    def _rows(self) -> Optimality | None:
        """Without those that hold a witness. None if there are no others."""
        data, is_of_cones = self._data, self._is_of_cones
        zero = data.zero[~is_of_cones[data.zero]]
        cones = [replace(cone, rows=cone.rows[~is_of_cones[cone.rows].any(axis=1)]) for cone in data.cones]
        cones = [cone for cone in cones if len(cone.rows)]
        if not (len(zero) or cones or data.curved):
            return None
        return Optimality(replace(data, zero=zero, cones=cones), self._tolerance)

    def _has_near(self, points: Iterator[np.ndarray]) -> bool:
        reach = self._tolerance * np.maximum(np.abs(self._x), 1.0)
        near = (x for x in points if (np.abs(x - self._x) <= reach).all())
        return any(self._is_level(self._whole.primal_value(x)) for x in near)

    def _is_level(self, value: float) -> bool:
        return abs(value - self._whole.primal_value(self._x)) <= self._tolerance * self._scale

    @cached_property
    def _scale(self) -> float:
        value = self._whole.primal_value(self._x) + self._compiled.constant
        return value_scale(value, self._data.b, self._z)

    @property
    def _slackness(self) -> float:
        """What the misses of the rows are worth at the dual's prices. A cone's margin may dwarf the value."""
        worths = self._z * (self._data.b - self._data.A @ self._x)
        of_cones = sum(np.abs(worths[cones.rows].sum(axis=1)).sum() for cones in self._data.cones)
        return float(np.abs(worths[self._data.zero]).sum() + of_cones)
