"""Conic conditions on a vector, each measured against its own terms. It is sparse, and cheap at any size.

A solver measures a residual against the largest number, and so overlooks whatever is small in its units. Here
each row may miss by a share of the terms in it, and no choice of units changes that.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .curved import CurvedCone
from .projections import is_inside, project_psd, project_second_order
from .triangles import triangle

_ROOT_OF_TWO = np.sqrt(2)


@dataclass(frozen=True, eq=False)
class Cones(ABC):
    """Some of one kind and size. `rows` has a line for each, and so have the arrays of the methods."""

    rows: np.ndarray

    @abstractmethod
    def hold(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Which are in their cone, if each entry may be off by its error."""

    @abstractmethod
    def normals(self, values: np.ndarray) -> np.ndarray:
        """For each that is outside, a member of the dual cone that shows it."""


class Zeros(Cones):
    def hold(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return (np.abs(values) <= errors)[:, 0]

    def normals(self, values: np.ndarray) -> np.ndarray:
        return np.ones_like(values)


class SecondOrder(Cones):
    """Those of one entry are inequalities."""

    def hold(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return values[:, 0] + errors[:, 0] >= _least_length(values[:, 1:], errors[:, 1:])

    def normals(self, values: np.ndarray) -> np.ndarray:
        return project_second_order(-values)


class RotatedSecondOrder(Cones):
    """2pq ≥ ‖r‖² with p, q ≥ 0, for the entries (p, q, r)."""

    def hold(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        p, q = (values + errors)[:, :2].T
        return (p >= 0) & (q >= 0) & (2 * p * q >= _least_length(values[:, 2:], errors[:, 2:]) ** 2)

    def normals(self, values: np.ndarray) -> np.ndarray:
        # The tangent at the larger of p and q. A projection would lose the smaller to rounding.
        p, q, r = values[:, 0], values[:, 1], values[:, 2:]
        larger = np.maximum(np.maximum(p, q), np.linalg.norm(r, axis=1) / _ROOT_OF_TWO)
        slopes = r / np.where(larger > 0, larger, 1.0)[:, None]
        small = np.square(slopes).sum(axis=1) / 2
        return np.column_stack([np.where(p > q, small, 1.0), np.where(p > q, 1.0, small), -slopes])


@dataclass(frozen=True, eq=False)
class Semidefinite(Cones):
    """Matrices of this `order`, in the real form of `triangles.py`. Each is measured against its diagonal."""

    order: int

    def _matrices(self, values: np.ndarray) -> np.ndarray:
        (i, j), stack = triangle(self.order), np.zeros((len(values), self.order, self.order))
        stack[:, i, j] = stack[:, j, i] = values / np.where(i == j, 1.0, _ROOT_OF_TWO)
        return stack

    def hold(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        stack, errors = self._matrices(values), self._matrices(errors)
        lengths = np.sqrt(errors.diagonal(axis1=1, axis2=2))
        units = lengths[:, :, None] * lengths[:, None, :]
        # Beside a diagonal entry that is exactly 0, an entry must cancel against its own terms.
        cancel = ((units > 0) | (np.abs(stack) <= errors)).all(axis=(1, 2))
        scaled = np.divide(stack, units, out=np.zeros_like(stack), where=units > 0)
        # Errors of 1 in all entries move an eigenvalue by about the root of the order.
        margin = np.sqrt(self.order)
        if len(scaled) > 1 and is_inside(scaled, margin):
            return cancel
        return cancel & [is_inside(matrix[None], margin) for matrix in scaled]

    def normals(self, values: np.ndarray) -> np.ndarray:
        i, j = triangle(self.order)
        return project_psd(-self._matrices(values))[:, i, j] * np.where(i == j, 1.0, _ROOT_OF_TWO)


@dataclass(frozen=True, eq=False)
class Curved(Cones):
    """Copies of the `cone`, or of its dual."""

    cone: CurvedCone
    is_dual: bool

    def hold(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return self.cone.nearly_holds(values, errors, self.is_dual)

    def normals(self, values: np.ndarray) -> np.ndarray:
        return self.cone.normals(values, self.is_dual)


@dataclass(frozen=True, eq=False)
class Conditions:
    """That `constant` + `matrix`·v lies in the `cones`. A row that is in none of them is no condition."""

    matrix: sparse.csr_array
    constant: np.ndarray
    cones: Sequence[Cones]

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)

    def values(self, v: np.ndarray) -> np.ndarray:
        return self.constant + self.matrix @ v

    def terms(self, v: np.ndarray) -> np.ndarray:
        return np.abs(self.constant) + self._magnitudes @ np.abs(v)

    def missed(self, v: np.ndarray, share: float) -> list[np.ndarray]:
        """For each of `cones`, which copies v misses by more than this share of their rows' terms."""
        values, errors = self.values(v), share * self.terms(v)
        return [~cones.hold(values[cones.rows], errors[cones.rows]) for cones in self.cones]

    def hold(self, v: np.ndarray, share: float) -> bool:
        return bool(np.isfinite(v).all()) and not any(missed.any() for missed in self.missed(v, share))


def _least_length(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.maximum(np.abs(values) - errors, 0.0), axis=1)
