"""The one record of what a user stated, for a `POP` and for a cone's constraint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial

if TYPE_CHECKING:
    from .unknowns import Unknown


@dataclass(frozen=True)
class Problem:
    """Bound `objective` from below where `conditions` hold and the variables in `integers` are whole.

    The user's objective is `sign` times this one: a maximization has sign -1. The conditions after the first
    `stated` come from assumptions on the symbols.

    In a cone's constraint the bound is to be 0, and the polynomials may also hold `unknowns`, numbered after
    the variables. A matrix P of order `side` is the polynomial zᵀPz, with z the last of the variables.
    """

    variables: tuple[sp.Expr, ...]
    objective: Polynomial
    conditions: tuple[Condition, ...] = ()
    integers: frozenset[int] = frozenset()
    sign: int = 1
    stated: int = 0
    unknowns: tuple[Unknown, ...] = ()
    side: int = 0

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def polynomials(self) -> list[Polynomial]:
        """The objective, and then each condition's."""
        return [self.objective, *(condition.polynomial for condition in self.conditions)]

    @property
    def degree(self) -> int:
        return max(polynomial.degree for polynomial in self.polynomials)

    @property
    def least_level(self) -> int:
        """The least N with 2N at or above every degree."""
        return max(1, (self.degree + 1) // 2)
