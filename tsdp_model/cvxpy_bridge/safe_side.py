"""The bound that a dual proves for a problem with measures.

Each measure's polynomial is proved to be above minus some loss, so the dual's value is off by at most that
loss times the measure's mass. Where the constraints bound no mass, the polynomial must lose nothing.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from ..conic.accurate import column_sums
from ..conic.patterns import joined
from ..tuning import tolerances
from ..tuning.effort import MAX_WORK
from .assembly import Posed
from .cone_data import Point
from .protocol import Checked, CheckedCone


class _Measure(NamedTuple):
    """The `columns` are those of its moments. The first is its mass."""

    columns: np.ndarray
    answer: Checked | None
    cone: CheckedCone


class SafeSide:
    """For a dual that is feasible on the other columns, and at which every answer has passed."""

    def __init__(self, posed: Posed, point: Point, answers: Sequence[Checked | None]) -> None:
        self._posed, self._data, self._point = posed, posed.data, point
        members = posed.assembly.outline.members
        self._measures = [
            _Measure(columns, answers[k], members[k].cone) for k, columns in posed.moments.items()
        ]
        self._is_moment = np.isin(np.arange(len(self._data.c)), joined(posed.moments.values()))
        self._is_users = np.arange(len(self._data.b)) < len(posed.compiled.b)

    def keeps_its_digits(self, is_ray: bool = False) -> bool:
        """Whether floats can tell that the integrals have the values that the constraints give them."""
        data, x = self._data, self._point.x
        if is_ray:  # it is taken to have a mass of 1
            x = x / (max(abs(x[measure.columns[0]]) for measure in self._measures) or 1.0)
        terms = abs(data.A) @ np.where(self._is_moment, np.abs(x), 0.0)
        has_value = self._is_users & (data.b != 0)
        blur = tolerances.SAME_FLOAT * terms[has_value]
        return bool((blur <= tolerances.INACCURATE * np.maximum(np.abs(data.b[has_value]), 1.0)).all())

    def bound(self) -> float:
        """On the objective without its constant. It is -∞ if a polynomial's loss has no limit."""
        data, (x, _, z) = self._data, self._point
        curved = np.zeros(len(data.c)) if data.P is None else data.P @ x
        rounding = tolerances.SUM_ROUNDING * (
            np.abs(data.b) @ np.abs(z) + np.abs(x) @ np.abs(curved) + abs(self._posed.compiled.constant)
        )
        value = -column_sums(sparse.csc_array(data.b[:, None]), z, np.zeros(1))[0] - x @ curved / 2
        # What the other columns still miss is charged at the values of their variables.
        misses = np.abs(data.c + curved + z @ data.A) * (data.used & ~self._is_moment)
        return float(value - self._loss() - misses @ np.abs(x) - rounding)

    def _loss(self) -> float:
        """The most that the polynomials can lose together.

        The one that was proved differs from the dual's own by the rounding of its sums, and that from the
        user's by the last digit of each integrand's coefficients.
        """
        data, z, total = self._data, self._point.z * self._is_users, 0.0
        terms = np.abs(z) @ abs(data.A) + np.abs(data.c)
        cost = data.c if data.P is None else data.c + data.P @ self._point.x
        for columns, answer, cone in self._measures:
            assert answer is not None
            coefficients = column_sums(data.A[:, columns], z, cost[columns])
            errors = np.abs(coefficients - cone.unknowns_of(answer)) + sys.float_info.epsilon * terms[columns]
            sizes = np.where(data.sizes[columns] > 0, data.sizes[columns], 1.0)
            blur = float(errors @ sizes) if terms[columns[0]] else 0.0
            if not answer.clears(blur):
                total += (answer.loss + blur) * self._most_mass(columns[0])
        return total

    def _most_mass(self, column: int) -> float:
        """By linear constraints alone: some of them add up to this mass, and any multiples of the others."""
        data = self._data
        inequalities = [cone.rows for cone in data.cones if cone.size == 1]
        rows = joined([data.zero, *inequalities])
        is_plain = self._is_users.copy()
        for placed in data.blocks:
            is_plain[placed.block.shift.indices] = False
        is_signed = (np.arange(len(rows)) >= len(data.zero))[is_plain[rows]]
        rows = rows[is_plain[rows]]
        A = sparse.csr_array(data.A)[rows]
        is_mass = np.isin(np.arange(len(data.c)), [measure.columns[0] for measure in self._measures])
        # The rows that hold nothing but masses are the usual ones, and the quickest to try.
        for chosen in (np.flatnonzero(abs(A) @ ~is_mass == 0), np.arange(len(rows))):
            weights = _combination(A[chosen], is_signed[chosen], is_mass, column)
            if weights is not None:
                return max(float(weights @ data.b[rows[chosen]]), 0.0) * (1 + tolerances.MEMBERSHIP)
        return np.inf


def _combination(
    A: sparse.csr_array, is_signed: np.ndarray, is_mass: np.ndarray, column: int
) -> np.ndarray | None:
    """Weights, at least 0 where signed, that add A's rows up to one mass and multiples of the others."""
    columns = np.unique(np.append(A.indices, column))
    if not 0 < A.shape[0] * len(columns) * min(A.shape[0], len(columns)) <= MAX_WORK:
        return None
    rows, wanted = A[:, columns].toarray(), (columns == column).astype(float)
    lengths = np.maximum(np.abs(rows).max(axis=1), np.finfo(float).tiny)
    surplus = -np.eye(len(columns))[is_mass[columns] & (columns != column)]
    matrix = np.vstack([rows / lengths[:, None], surplus]).T
    lower = np.append(np.where(is_signed, 0.0, -np.inf), np.zeros(len(surplus)))
    found = lsq_linear(matrix, wanted, bounds=(lower, np.inf), method="bvls").x
    is_met = np.abs(matrix @ found - wanted).max() <= tolerances.SAME_FLOAT
    return found[: len(rows)] / lengths if is_met else None
