"""What a floating-point certificate says, as plain data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

import sympy as sp

from ..atoms.algebra import Algebra
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition, Scope
from ..atoms.matrix import Factor, PolynomialMatrix
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..atoms.rewriting import Rules
from ..atoms.words import Words
from ..lowering.ansatz import ONE, factors_of
from ..lowering.identity import Term
from .congruence import congruent
from .verifiers.identities import Gram, Operators, Proof, Terms, unit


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

    @property
    def unit(self) -> Polynomial:
        """What the bound multiplies: 1, or zᵀz for a matrix."""
        return Polynomial(unit(len(self.variables), self.side), self.algebra)

    @property
    def operators(self) -> Operators | None:
        """What the verifier is to know of an algebra of words."""
        if not isinstance(self.algebra, Words):
            return None
        numbered = list(enumerate(self.conditions, 1))
        rules = [k for k, c in numbered if c.rule is not None]
        return operators_of(self.algebra, rules, {k: c.scope.value for k, c in numbered if c.is_on_state})

    def proof(self, gamma: Fraction, grams: Sequence[Gram], multiples: Sequence[tuple[int, Terms]]) -> Proof:
        """What the verifier is to check, if these terms are to prove this bound. It knows only monomials."""
        if self.algebra.plain != self.algebra:
            factors = self.factors
            grams = [congruent(gram, self._in_monomials, factors[gram.constraint].side) for gram in grams]
            multiples = [(number, _terms(Polynomial(q, self.algebra))) for number, q in multiples]
        numbered = ((number, c.matrix) for number, c in enumerate(self.conditions, 1) if c.matrix)
        return Proof(
            len(self.variables),
            _terms(self.target * self.sign),
            tuple((_terms(c.written), c.is_equality) for c in self.conditions),
            self.sign * gamma,
            grams,
            multiples,
            self.sign,
            self.side,
            {number: [list(map(_terms, row)) for row in matrix.rows] for number, matrix in numbered},
            self.operators,
        )

    def _in_monomials(self, words: Sequence[Word]) -> list[Polynomial]:
        return [Polynomial({word: 1}, self.algebra).written_in(MONOMIALS) for word in words]


def _terms(polynomial: Polynomial) -> Terms:
    return cast(Terms, dict(polynomial.written_in(polynomial.algebra.plain).terms))


def operators_of(algebra: Words, rules: Iterable[int], scopes: Mapping[int, str]) -> Operators:
    """The relations that the letters carry, with the numbers of the rules and of constraints on the state."""
    letters = algebra.rules
    return Operators(
        algebra.partners,
        letters.central,
        letters.imaginary,
        letters.spins,
        frozenset(rules),
        letters.fermions,
        letters.bosons,
        scopes,
    )


def written_algebra(proof: Proof) -> Algebra:
    """The algebra in which a proof's polynomials are written out, which has none of its rules."""
    letters = proof.operators
    if letters is None:
        return MONOMIALS
    carried = tuple(letters.spins), tuple(letters.fermions), tuple(letters.bosons)
    return Words(Rules(proof.size, letters.imaginary, letters.central, *carried), tuple(letters.partners))


def conditions_of(proof: Proof) -> tuple[Condition, ...]:
    algebra = written_algebra(proof)
    conditions = [Condition(Polynomial(g, algebra), is_equality) for g, is_equality in proof.constraints]
    for number, rows in proof.matrices.items():
        upper = tuple(Polynomial(entry) for a, row in enumerate(rows) for entry in row[a:])
        conditions[number - 1] = Condition.of(PolynomialMatrix(upper))
    for number, scope in proof.operators.scopes.items() if proof.operators else ():
        conditions[number - 1] = replace(conditions[number - 1], scope=Scope(scope))
    return tuple(conditions)


def is_contradiction(proof: Proof) -> bool:
    """Whether it bounds a constant by more than that constant, so that no point meets the constraints."""
    objective = Polynomial(proof.objective)
    gap = proof.sign * (objective.terms.get((), 0) - proof.bound)
    return not proof.side and not objective.degree and gap < 0
