"""One polynomial constraint."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from .polynomial import Polynomial


@dataclass(frozen=True)
class Condition:
    """`polynomial` ≥ 0, or `polynomial` = 0."""

    polynomial: Polynomial
    is_equality: bool = False

    def to_sympy(self, variables: Sequence[sp.Expr]) -> sp.Rel:
        relation = sp.Eq if self.is_equality else sp.Ge
        return relation(self.polynomial.to_sympy(variables), 0, evaluate=False)


def nonnegative(conditions: Sequence[Condition]) -> list[Polynomial]:
    """The same set by inequalities alone: an equality is h ≥ 0 and -h ≥ 0."""
    return [c.polynomial for c in conditions] + [-c.polynomial for c in conditions if c.is_equality]
