"""One polynomial constraint."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import sympy as sp

from ..tuning.effort import SPARE_TERMS
from .commuting import MONOMIALS
from .matrix import Factor, PolynomialMatrix, PositiveSemidefinite
from .means import CommutatorMean, ExcitationMean, Mean, OfState
from .monomials import Word
from .numbers import Coefficient
from .polynomial import Polynomial
from .spin_window import SpinWindow
from .words import HOLE, Words


class Scope(StrEnum):
    """What a condition on operators says of its polynomial g, where ψ is the state."""

    OPERATOR = "operator"  # g ≥ 0, or g = 0
    MEAN = "mean"  # ⟨g⟩ ≥ 0, or ⟨g⟩ = 0
    COMMUTATOR = "commutator"  # ⟨u*[g, u]⟩ ≥ 0 for all u, or ⟨[g, u]⟩ = 0 for all u


@dataclass(frozen=True)
class Condition:
    """`polynomial` ≥ 0, or `polynomial` = 0, or `matrix` ⪰ 0.

    A matrix's `polynomial` is its trace. What reads only that relaxes the set, so that its bounds hold.
    An equality that its algebra rewrites by says 0 = 0 there, and `rule` is what it said before.

    A reduced density matrix says 0 ≥ 0 too, and has a `window` of spins. Its multiplier is that of their
    projector Π ≥ 0, which is what a certificate states.
    """

    polynomial: Polynomial
    is_equality: bool = False
    matrix: PolynomialMatrix | None = None
    rule: Polynomial | None = None
    scope: Scope = Scope.OPERATOR
    window: SpinWindow | None = None

    @classmethod
    def of(cls, factor: Factor, is_equality: bool = False) -> Condition:
        if isinstance(factor, Polynomial):
            return cls(factor, is_equality)
        return cls(Polynomial.sum(factor.diagonal), False, factor)

    @property
    def is_on_state(self) -> bool:
        """Such a condition says nothing of the operators themselves."""
        return self.scope != Scope.OPERATOR

    @property
    def written(self) -> Polynomial:
        """The polynomial that a certificate states."""
        return self.window.projector if self.window else self.rule or self.polynomial

    @property
    def factor(self) -> Factor:
        if self.window:
            return self.window.projector
        return self._commutator if self.scope == Scope.COMMUTATOR else self.matrix or self.polynomial

    @cached_property
    def _commutator(self) -> Polynomial:
        """g·HOLE − HOLE·g, with a hole for u. J stays first, and the unknown numbers last."""
        algebra = self.polynomial.algebra
        assert isinstance(algebra, Words)
        terms: dict[Word, Coefficient] = {}
        for word, value in self.polynomial.terms.items():
            start, end = int(algebra.imaginary in word), sum(i < algebra.rules.size for i in word)
            if not algebra.is_central(word):
                terms[*word[:end], HOLE, *word[end:]] = value
                terms[*word[:start], HOLE, *word[start:]] = -value
        return Polynomial(terms, algebra)

    @property
    def mean(self) -> type[OfState] | None:
        """What of its polynomial it compares with 0, if that is not the polynomial itself."""
        if self.scope == Scope.COMMUTATOR:
            return CommutatorMean if self.is_equality else ExcitationMean
        return Mean if self.scope == Scope.MEAN else None

    @property
    def is_void(self) -> bool:
        """Whether it says 0 ≥ 0."""
        return self.window is not None or not any(entry.terms for entry in self.factor.entries)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Condition:
        if self.rule is not None:
            return Condition(change(self.polynomial), True, rule=self.rule)
        if self.window:
            zero = change(self.polynomial)
            assert isinstance(zero.algebra, Words)
            return Condition(zero, window=replace(self.window, algebra=zero.algebra))
        if self.is_on_state:
            return replace(self, polynomial=change(self.polynomial))
        return Condition.of(self.factor.mapped(change), self.is_equality)

    def to_sympy(self, variables: Sequence[sp.Expr]) -> sp.Basic:
        if self.matrix:
            return PositiveSemidefinite(self.matrix.to_sympy(variables))
        relation = sp.Eq if self.is_equality else sp.Ge
        side = self.written.to_sympy(variables)
        return relation(self.mean(side) if self.mean else side, 0, evaluate=False)


def implied(conditions: Sequence[Condition]) -> list[Condition]:
    """Scalar conditions in monomials: the same ones, but for a matrix its diagonal and its small minors."""
    scalars: list[Condition] = []
    for condition in conditions:
        if condition.polynomial.algebra is not MONOMIALS:
            condition = condition.mapped(lambda g: g.written_in(MONOMIALS))
        if matrix := condition.matrix:
            is_short = sum(len(entry.terms) for entry in matrix.entries) ** 2 <= SPARE_TERMS
            scalars += map(Condition, [*matrix.diagonal, *(matrix.minors if is_short else ())])
        else:
            scalars.append(condition)
    return scalars


def nonnegative(conditions: Sequence[Condition]) -> list[Polynomial]:
    """What is `implied`, by inequalities alone: an equality is h ≥ 0 and -h ≥ 0."""
    scalars = implied(conditions)
    return [c.polynomial for c in scalars] + [-c.polynomial for c in scalars if c.is_equality]
