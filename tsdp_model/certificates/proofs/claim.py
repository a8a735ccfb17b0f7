"""What a floating-point certificate says, as plain data."""

from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...lowering.ansatz import ONE, factors_of
from ...lowering.identity import Term
from .verification import unit


@dataclass(frozen=True, eq=False)
class Claim:
    """The arguments of `Certificate`, in their order: `target` − `gamma` is about the sum of `terms`."""

    variables: tuple[sp.Expr, ...]
    target: Polynomial
    conditions: tuple[Condition, ...]
    terms: tuple[Term, ...]
    gamma: float
    sign: int
    check: str | None
    derived: int
    side: int

    @property
    def factors(self) -> list[Polynomial]:
        return factors_of(self.conditions)

    @property
    def is_emptiness(self) -> bool:
        return self.target == -ONE and self.gamma == 0

    @property
    def is_membership(self) -> bool:
        """Whether it is a cone's constraint, whose bound is 0 by intent and not as a solver's result."""
        return self.check is None and self.gamma == 0

    def left_side(self, gamma: Fraction) -> Polynomial:
        """What the terms must add up to for this bound."""
        return self.target - Polynomial(unit(len(self.variables), self.side)) * gamma
