"""One polynomial constraint."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from ..tuning.effort import SPARE_TERMS
from .commuting import MONOMIALS
from .matrix import Factor, PolynomialMatrix, PositiveSemidefinite
from .polynomial import Polynomial


@dataclass(frozen=True)
class Condition:
    """`polynomial` ≥ 0, or `polynomial` = 0, or `matrix` ⪰ 0.

    A matrix's `polynomial` is its trace. What reads only that relaxes the set, so that its bounds hold.
    An equality that its algebra rewrites by says 0 = 0 there, and `rule` is what it said before.
    """

    polynomial: Polynomial
    is_equality: bool = False
    matrix: PolynomialMatrix | None = None
    rule: Polynomial | None = None

    @classmethod
    def of(cls, factor: Factor, is_equality: bool = False) -> Condition:
        if isinstance(factor, Polynomial):
            return cls(factor, is_equality)
        return cls(Polynomial.sum(factor.diagonal), False, factor)

    @property
    def factor(self) -> Factor:
        return self.matrix or self.polynomial

    @property
    def is_void(self) -> bool:
        """Whether it says 0 ≥ 0."""
        return not any(entry.terms for entry in self.factor.entries)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Condition:
        if self.rule is not None:
            return Condition(change(self.polynomial), True, rule=self.rule)
        return Condition.of(self.factor.mapped(change), self.is_equality)

    def to_sympy(self, variables: Sequence[sp.Expr]) -> sp.Basic:
        if self.matrix:
            return PositiveSemidefinite(self.matrix.to_sympy(variables))
        relation = sp.Eq if self.is_equality else sp.Ge
        return relation((self.rule or self.polynomial).to_sympy(variables), 0, evaluate=False)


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
