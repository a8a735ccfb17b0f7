"""The problem that a user wrote with quotients, roots, extremes or angles, as a proof holds it."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import sympy as sp

from ..atoms.polynomial import Polynomial
from ..modeling.algebraic.evaluation import SYMPY
from ..modeling.algebraic.terms import Term
from ..modeling.functions import FUNCTIONS
from ..proving.claim import conditions_of
from ..proving.verifiers.liftings import LiftingProof


@dataclass(frozen=True, eq=False)
class Original:
    """What the `bound` of a proof is about. A point counts only where every one of `terms` is defined.

    Attributes
    ----------
    variables
        The user's own symbols.
    """

    variables: tuple[sp.Expr, ...]
    _proof: LiftingProof = field(repr=False)

    @cached_property
    def _terms(self) -> list[Term]:
        return [
            Term(FUNCTIONS.primitives[kind], tuple(map(Polynomial, arguments)), Fraction(exponent))  # type: ignore[arg-type]
            for kind, arguments, exponent in self._proof.terms
        ]

    @cached_property
    def _expressions(self) -> list[sp.Expr]:
        return SYMPY.extended(self.variables, self._terms)

    @property
    def terms(self) -> list[sp.Expr]:
        """Each part that is no polynomial, the inner ones first."""
        return self._expressions[len(self.variables) :]

    @property
    def objective(self) -> sp.Expr:
        """f, as a polynomial in the variables and the terms."""
        return Polynomial(self._proof.statement.objective).to_sympy(self._expressions)

    @property
    def constraints(self) -> list[sp.Basic]:
        """Each constraint as g ≥ 0, h = 0 or psd(G)."""
        return [condition.to_sympy(self._expressions) for condition in conditions_of(self._proof.statement)]

    @property
    def integers(self) -> list[sp.Expr]:
        """The variables that the proof takes to be whole numbers."""
        return [self.variables[i] for i in sorted(self._proof.integers)]
