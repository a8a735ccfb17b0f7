"""What a program's dual may have beyond our methods: a quadratic term, exponential and power cones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, product

import numpy as np
from scipy import sparse

from .program import Program, Solution
from .residuals import solution_error


@dataclass(frozen=True)
class CurvedCone:
    """The power cone Π sᵢ^exponentᵢ ≥ |sₙ|, or with no exponents the exponential cone s₁·exp(s₀/s₁) ≤ s₂."""

    exponents: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return len(self.exponents) + 1 if self.exponents else 3

    def holds(self, point: np.ndarray, errors: np.ndarray, is_dual: bool) -> bool:
        """Whether a point is in the cone or its dual, whatever errors of these sizes it has."""
        corners = point + errors * np.array(list(product((1.0, -1.0), repeat=self.size)))
        return bool(self._contains(corners @ self._to_primal(is_dual)).all())

    def nearly_holds(self, points: np.ndarray, errors: np.ndarray, is_dual: bool) -> np.ndarray:
        """Which points are in the cone or its dual, with some errors of up to these sizes."""
        if self.exponents:
            last = np.maximum(np.abs(points[:, -1]) - errors[:, -1], 0.0)
            corners = np.column_stack([(points + errors)[:, :-1], last])[None]
        else:
            corners = points + errors * np.array(list(product((1.0, -1.0), repeat=3)))[:, None]
        return np.logical_or.reduce(self._contains(corners @ self._to_primal(is_dual)))

    def normals(self, points: np.ndarray, is_dual: bool) -> np.ndarray:
        """For each point outside the cone or its dual, that of a few tangents which it misses most."""
        to_primal = self._to_primal(is_dual)
        with np.errstate(all="ignore"):
            tangents = self._power_tangents if self.exponents else self._exponential_tangents
            normals = np.array(tangents(points @ to_primal)) @ to_primal.T
            normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        heights = np.nan_to_num((normals * points).sum(axis=2), nan=np.inf)
        return normals[heights.argmin(axis=0), np.arange(len(points))]

    def _to_primal(self, is_dual: bool) -> np.ndarray:
        """The matrix that takes the rows of the dual cone to those of the cone itself."""
        if not is_dual:
            return np.eye(self.size)
        if self.exponents:
            return np.diag(1 / np.append(self.exponents, 1.0))
        # -a·exp(b/a - 1) ≤ c is the cone itself at (a - b, -a, c).
        return np.array([[1.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])

    def _contains(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            if self.exponents:
                bases, last = points[..., :-1], np.abs(points[..., -1])
                return (bases >= 0).all(axis=-1) & (np.prod(bases**self.exponents, axis=-1) >= last)
            a, b, c = np.moveaxis(points, -1, 0)
            return np.where(b == 0, (a <= 0) & (c >= 0), (b > 0) & (c > 0) & (a <= b * np.log(c / b)))

    def _exponential_tangents(self, points: np.ndarray) -> list[np.ndarray]:
        """The signs of b and c, and the tangents at the ratios a/b to which a change of each entry leads."""
        (a, b, c), ones = points.T, np.ones((len(points), 1))
        # b·log(c/b) = a has about this solution, where b is small.
        steep = np.log(c / np.abs(a))
        ratios = a / b, np.log(c / b), steep + np.log(steep)
        tangents = (np.column_stack([-ones, ratio - 1, np.exp(-ratio)]) for ratio in ratios)
        return [*(ones * axis for axis in np.eye(3)[1:]), *tangents]

    def _power_tangents(self, points: np.ndarray) -> list[np.ndarray]:
        """The signs of the bases, and the tangents at the places to which a change of each entry leads."""
        exponents, bases, last = np.array(self.exponents), points[:, :-1], points[:, -1:]
        places = [bases]
        for is_changed, exponent in zip(np.eye(len(exponents), dtype=bool), exponents, strict=True):
            others = np.prod(np.where(is_changed, 1.0, bases) ** exponents, axis=1, keepdims=True)
            places.append(np.where(is_changed, (np.abs(last) / others) ** (1 / exponent), bases))
        slopes = (exponents / place * np.prod(place**exponents, axis=1, keepdims=True) for place in places)
        signs = (np.ones_like(last) * axis for axis in np.eye(self.size)[:-1])
        return [*signs, *(np.hstack([slope, -np.sign(last)]) for slope in slopes)]


@dataclass(frozen=True, eq=False)
class Curvature:
    """Changes a program's dual: ½yᵀPy is taken off its objective, and the last equations Bᵀy = free_cost give
    way to free_cost - Bᵀy in the `cones`. The last entries of u then lie in the duals of those.
    """

    P: sparse.csc_array | None
    cones: Sequence[CurvedCone]

    @property
    def size(self) -> int:
        return sum(cone.size for cone in self.cones)

    def tangent(self, program: Program, y: np.ndarray, slack: np.ndarray) -> Program:
        """The linear program that touches this one at y, with that `slack` held in the curved cones."""
        gradient = np.zeros_like(y) if self.P is None else self.P @ y
        free_cost = program.free_cost - np.append(np.zeros(len(program.free_cost) - self.size), slack)
        offset = program.offset + y @ gradient / 2
        return replace(program, rhs=program.rhs - gradient, free_cost=free_cost, offset=offset)

    def error(self, program: Program, solution: Solution, slack: np.ndarray) -> float:
        """A solution's, given its `slack` in the curved cones."""
        tangent = self.tangent(program, solution.y, slack)
        size = max(program.unit, abs(tangent.rhs @ solution.y + tangent.offset))
        gap = abs(slack @ solution.u[len(solution.u) - self.size :])
        return max(solution_error(tangent, solution), gap / size)

    def holds(self, vector: np.ndarray, errors: np.ndarray, is_dual: bool) -> bool:
        """`CurvedCone.holds`, for each of the cones in turn."""
        ends = list(accumulate((cone.size for cone in self.cones), initial=0))
        parts = zip(self.cones, ends, ends[1:], strict=False)
        return all(cone.holds(vector[start:end], errors[start:end], is_dual) for cone, start, end in parts)
