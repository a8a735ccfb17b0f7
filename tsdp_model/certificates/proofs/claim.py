"""What a floating-point certificate says, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from ...atoms.condition import Condition
from ...atoms.matrix import PolynomialMatrix
from ...atoms.polynomial import Polynomial
from ...lowering.ansatz import ONE, factors_of
from ...lowering.identity import Term
from .verification import Gram, Proof, Terms, unit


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

    def proof(self, gamma: Fraction, grams: Sequence[Gram], multiples: Sequence[tuple[int, Terms]]) -> Proof:
        """What the verifier is to check, if these terms are to prove this bound."""
        conditions = tuple((_terms(c.polynomial), c.is_equality) for c in self.conditions)
        objective, bound = _terms(self.target * self.sign), self.sign * gamma
        return Proof(
            len(self.variables), objective, conditions, bound, grams, multiples, self.sign, self.side
        )


def _terms(polynomial: Polynomial) -> Any:
    return dict(polynomial.terms)


def conditions_of(proof: Proof) -> tuple[Condition, ...]:
    conditions = [Condition(Polynomial(g), is_equality) for g, is_equality in proof.constraints]
    for number, rows in proof.matrices.items():
        upper = tuple(Polynomial(entry) for a, row in enumerate(rows) for entry in row[a:])
        conditions[number - 1] = Condition.of(PolynomialMatrix(upper))
    return tuple(conditions)
