"""A polynomial optimization problem as the numerical layers see it."""

from dataclasses import dataclass

import sympy as sp

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial


@dataclass(frozen=True)
class Problem:
    """Minimize `objective` subject to `conditions`, with the variables in `integers` whole.

    The user's objective is `sign` times this one: a maximization has sign -1.
    """

    variables: tuple[sp.Expr, ...]
    objective: Polynomial
    conditions: tuple[Condition, ...] = ()
    integers: frozenset[int] = frozenset()
    sign: int = 1

    @property
    def degree(self) -> int:
        return max([self.objective.degree, *(c.polynomial.degree for c in self.conditions)])

    @property
    def least_level(self) -> int:
        """The least N with 2N at or above every degree."""
        return max(1, (self.degree + 1) // 2)
