"""What a program's dual may have beyond our methods: a quadratic term, exponential and power cones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, product

import numpy as np
from scipy import sparse

from .program import Program, Solution
from .residuals import solution_error

Quantifier = Callable[[Iterable[bool]], bool]


@dataclass(frozen=True)
class CurvedCone:
    """The power cone Π sᵢ^exponentᵢ ≥ |sₙ|, or with no exponents the exponential cone s₁·exp(s₀/s₁) ≤ s₂."""

    exponents: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return len(self.exponents) + 1 if self.exponents else 3

    def holds(self, point: np.ndarray, errors: np.ndarray, is_dual: bool, every: Quantifier = all) -> bool:
        """Whether a point is in the cone or its dual, with all or `any` of the errors of these sizes."""
        corners = point + errors * np.array(list(product((1.0, -1.0), repeat=self.size)))
        return every(self._holds_at(corner, is_dual) for corner in corners)

    def _holds_at(self, point: np.ndarray, is_dual: bool) -> bool:
        if self.exponents:
            exponents = np.array(self.exponents)
            bases = point[:-1] / (exponents if is_dual else 1.0)
            return bool((bases >= 0).all() and np.prod(bases**exponents) >= abs(point[-1]))
        a, b, c = point
        if is_dual:  # -a·exp(b/a - 1) ≤ c is the cone itself at (a - b, -a, c)
            a, b = a - b, -a
        return bool(a <= 0 <= c if b == 0 else b > 0 and c > 0 and a <= b * np.log(c / b))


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

    def holds(self, vector: np.ndarray, errors: np.ndarray, is_dual: bool, every: Quantifier = all) -> bool:
        """`CurvedCone.holds`, for each of the cones in turn."""
        ends = list(accumulate((cone.size for cone in self.cones), initial=0))
        parts = zip(self.cones, ends, ends[1:], strict=False)
        return all(
            cone.holds(vector[start:end], errors[start:end], is_dual, every) for cone, start, end in parts
        )
