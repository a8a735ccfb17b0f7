"""What a program's dual may have beyond our methods: a quadratic term, exponential and power cones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..tuning import tolerances
from .program import Outcome, Program, Solution
from .rays import checked_ray
from .residuals import solution_error


@dataclass(frozen=True)
class CurvedCone:
    """The power cone Π sᵢ^exponentᵢ ≥ |sₙ|, or with no exponents the exponential cone s₁·exp(s₀/s₁) ≤ s₂."""

    exponents: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return len(self.exponents) + 1 if self.exponents else 3

    def holds(self, point: np.ndarray, slack: float, is_dual: bool) -> bool:
        """Whether a point is in the cone or its dual, once it is moved inwards by `slack` in each entry."""
        if self.exponents:
            exponents = np.array(self.exponents)
            bases = (point[:-1] + slack) / (exponents if is_dual else 1.0)
            return bool((bases >= 0).all() and np.prod(bases**exponents) >= abs(point[-1]) - slack)
        a, b, c = point + slack * np.array([-1.0, 1.0, 1.0])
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

    def error(self, program: Program, solution: Solution, slack: np.ndarray) -> float:
        """A solution's, given the `slack` in the curved cones, for the program that is tangent there."""
        y, first = solution.y, len(program.free_cost) - self.size
        gradient = np.zeros_like(y) if self.P is None else self.P @ y
        offset = program.offset + y @ gradient / 2
        free_cost = program.free_cost - np.append(np.zeros(first), slack)
        tangent = replace(program, rhs=program.rhs - gradient, free_cost=free_cost, offset=offset)
        size = max(program.unit, abs(tangent.rhs @ y + offset))
        return max(solution_error(tangent, solution), abs(slack @ solution.u[first:]) / size)

    def checked_ray(self, program: Program, ray: Solution) -> Solution | None:
        """As `rays.checked_ray`. A ray must also lie in the curved cones, and in the kernel of P."""
        first = len(program.free_cost) - self.size
        if ray.outcome == Outcome.UNBOUNDED:
            found = checked_ray(program, ray)
            return found if found and self._holds(found.u[first:], np.abs(found.u[first:]), True) else None
        kept = [program.free[:, :first]] + ([] if self.P is None else [self.P])
        free = sparse.hstack(kept, format="csc")
        found = checked_ray(replace(program, free=free, free_cost=np.zeros(free.shape[1])), ray)
        if found is None:
            return None
        columns = program.free[:, first:]
        return found if self._holds(-(found.y @ columns), np.abs(found.y) @ abs(columns), False) else None

    def _holds(self, vector: np.ndarray, magnitudes: np.ndarray, is_dual: bool) -> bool:
        return all(
            cone.holds(vector[entries], tolerances.RAY * magnitudes[entries].max(), is_dual)
            for cone, entries in self._spans()
        )

    def _spans(self) -> Iterator[tuple[CurvedCone, slice]]:
        start = 0
        for cone in self.cones:
            yield cone, slice(start, start + cone.size)
            start += cone.size
