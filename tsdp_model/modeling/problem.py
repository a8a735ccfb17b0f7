"""The one record of what a user stated, for a `POP` and for a cone's constraint."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from ..atoms.condition import Condition
from ..atoms.monomials import Word
from ..atoms.numbers import shortest_decimal
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..atoms.words import Words
from .algebraic.record import Lifting
from .algebraic.terms import variables_under

if TYPE_CHECKING:
    import cvxpy as cp

    from .unknowns import Unknown


@dataclass(frozen=True)
class Problem:
    """Bound `objective` from below where `conditions` hold and the variables in `integers` are whole.

    The user's objective is `sign` times this one: a maximization has sign -1. The conditions after the first
    `stated` come from assumptions on the symbols.

    In a cone's constraint the bound is to be 0, and the polynomials may also hold `unknowns`, numbered after
    the variables. A matrix P of order `side` is the polynomial zᵀPz, with z the last of the variables.

    If the user wrote quotients, roots or other such terms, this is the polynomial problem that they were
    lifted to. `lifting` then has what was written, and defines the variables that are not the user's.
    """

    variables: tuple[sp.Expr, ...]
    objective: Polynomial
    conditions: tuple[Condition, ...] = ()
    integers: frozenset[int] = frozenset()
    sign: int = 1
    stated: int = 0
    unknowns: tuple[Unknown, ...] = ()
    side: int = 0
    lifting: Lifting | None = None
    # How many of the last conditions follow from the others.
    cuts: int = 0
    # Without floats, a long decimal is meant as it stands, and is no rounded number.
    has_floats: bool = field(default=True, compare=False)
    # In words, the stated constraints as the user wrote them, by which their duals are looked up.
    relations: tuple[sp.Basic, ...] = field(default=(), compare=False)

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def has_operators(self) -> bool:
        """Whether it is in words. Its variables then end with any adjoints and conjugates, and `sp.I`."""
        return isinstance(self.objective.algebra, Words)

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        """The variables without the adjoints, the conjugates and the imaginary unit."""
        if not self.has_operators:
            return self.variables
        return tuple(v for v in self.variables if v != sp.I and not isinstance(v, sp.conjugate | sp.adjoint))

    @property
    def is_complex(self) -> bool:
        """Whether it has complex variables, and neither operators nor a state."""
        return bool(self.objective.algebra.conjugates) and not self.has_state

    @property
    def has_state(self) -> bool:
        """Whether some condition is on the state."""
        return any(condition.is_on_state for condition in self.conditions)

    @property
    def written(self) -> Problem | Lifting:
        """The user's own `variables`, `objective` and `conditions`."""
        return self.lifting or self

    def links(self) -> Iterator[set[sp.Expr]]:
        """The user's symbols in each term of the objective, and in each constraint."""
        written, symbols = self.written, set(self.symbols)
        under = variables_under(self.lifting.terms if self.lifting else (), len(written.variables))
        own = [{v} if self.lifting or v in symbols else v.free_symbols for v in written.variables]
        for group in (*written.objective.terms, *(c.factor.variables for c in written.conditions)):
            yield {symbol for i in group for j in under[i] for symbol in own[j]}

    def with_cuts(self) -> Problem:
        """With those of the lifting, which help a search to bounds."""
        cuts = self.lifting.cuts if self.lifting else ()
        return replace(self, conditions=self.conditions + cuts, cuts=len(cuts)) if cuts else self

    def without_cuts(self) -> Problem:
        """For finding points. Cuts are tight wherever the others hold, which stalls Newton's method."""
        return replace(self, conditions=self.conditions[: -self.cuts], cuts=0) if self.cuts else self

    @property
    def polynomials(self) -> list[Polynomial]:
        """The objective, and then each condition's, or its entries."""
        factors = (c.polynomial if c.window else c.factor for c in self.conditions)
        return [self.objective, *(g for factor in factors for g in factor.entries)]

    @property
    def degree(self) -> int:
        return max(polynomial.degree for polynomial in self.polynomials)

    @property
    def sources(self) -> dict[int, cp.Expression]:
        """The CVXPY expressions that its unknowns are entries of, by their addresses."""
        return {id(unknown.source): unknown.source for unknown in self.unknowns}

    @property
    def unknowns_of_the_set(self) -> list[Unknown]:
        numbers = {i for condition in self.conditions for i in condition.factor.variables}
        return [self.unknowns[i - self.size] for i in sorted(numbers) if i >= self.size]

    def split(self, word: Word) -> tuple[Word, Word]:
        """A word as its monomial in the variables, and the positions of its unknowns in `unknowns`."""
        own = bisect_left(word, self.size)
        return word[:own], tuple(i - self.size for i in word[own:])

    def at(self, values: Mapping[int, float | Fraction]) -> Problem:
        """The problem with numbers for the unknowns at some positions. A float is its shortest decimal."""
        if not values:
            return self
        exact = {k: v if isinstance(v, Fraction) else shortest_decimal(v) for k, v in values.items()}
        images = {self.size + k: Polynomial.constant(v) for k, v in exact.items()}
        return self.mapped(lambda polynomial: substitute(polynomial, images))

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Problem:
        conditions = tuple(condition.mapped(change) for condition in self.conditions)
        return replace(self, objective=change(self.objective), conditions=conditions)

    def pieces(self) -> dict[Word, Polynomial]:
        """The objective as a sum of products of unknowns, each times a polynomial in the variables."""
        return dict(self._pieces)

    @cached_property
    def _pieces(self) -> dict[Word, Polynomial]:
        terms: dict[Word, dict] = {(): {}}
        for word, value in self.objective.terms.items():
            own, unknowns = self.split(word)
            terms.setdefault(unknowns, {})[own] = value
        return {unknowns: Polynomial(own, self.objective.algebra) for unknowns, own in terms.items()}

    @property
    def least_level(self) -> int:
        """The least N with 2N at or above every degree."""
        return max(1, (self.degree + 1) // 2)
