"""What a floating-point certificate says, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp

from ...atoms.algebra import Algebra
from ...atoms.commuting import MONOMIALS
from ...atoms.condition import Condition
from ...atoms.matrix import Factor, PolynomialMatrix
from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ...lowering.ansatz import ONE, factors_of
from ...lowering.identity import Term
from .congruence import congruent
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
    def factors(self) -> list[Factor]:
        return factors_of(self.conditions)

    @property
    def is_emptiness(self) -> bool:
        return self.target == -ONE and self.gamma == 0

    @property
    def is_membership(self) -> bool:
        """Whether it is a cone's constraint, whose bound is 0 by intent and not as a solver's result."""
        return self.check is None and self.gamma == 0

    @property
    def algebra(self) -> Algebra:
        return self.target.algebra

    def left_side(self, gamma: Fraction) -> Polynomial:
        """What the terms must add up to for this bound."""
        return self.target - Polynomial(unit(len(self.variables), self.side), self.algebra) * gamma

    def proof(self, gamma: Fraction, grams: Sequence[Gram], multiples: Sequence[tuple[int, Terms]]) -> Proof:
        """What the verifier is to check, if these terms are to prove this bound. It knows only monomials."""
        if self.algebra != MONOMIALS:
            factors = self.factors
            grams = [congruent(gram, self._in_monomials, factors[gram.constraint].side) for gram in grams]
            multiples = [(number, _terms(Polynomial(q, self.algebra))) for number, q in multiples]
        numbered = ((number, c.matrix) for number, c in enumerate(self.conditions, 1) if c.matrix)
        return Proof(
            len(self.variables),
            _terms(self.target * self.sign),
            tuple((_terms(c.polynomial), c.is_equality) for c in self.conditions),
            self.sign * gamma,
            grams,
            multiples,
            self.sign,
            self.side,
            {number: [list(map(_terms, row)) for row in matrix.rows] for number, matrix in numbered},
        )

    def _in_monomials(self, words: Sequence[Word]) -> list[Polynomial]:
        return [Polynomial({word: 1}, self.algebra).written_in(MONOMIALS) for word in words]


def _terms(polynomial: Polynomial) -> Any:
    return dict(polynomial.written_in(MONOMIALS).terms)


def conditions_of(proof: Proof) -> tuple[Condition, ...]:
    conditions = [Condition(Polynomial(g), is_equality) for g, is_equality in proof.constraints]
    for number, rows in proof.matrices.items():
        upper = tuple(Polynomial(entry) for a, row in enumerate(rows) for entry in row[a:])
        conditions[number - 1] = Condition.of(PolynomialMatrix(upper))
    return tuple(conditions)
