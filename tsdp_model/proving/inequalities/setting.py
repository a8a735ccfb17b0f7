"""What is known in one case of a proof, as polynomials with no quotients.

They are in the variables of the statement, followed by a *radical* for each term. Only a root uses its own:
the root times a denominator, so that a power of it is a polynomial.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...atoms.flint_polynomials import Poly, items_of, primitive, variables_of
from ...atoms.rational_systems import nonnegative_combination
from ..deduction import Fact, Product, derived, product_of, vanished


class Known(NamedTuple):
    """The fact is about this polynomial, once its radicals are written out."""

    p: Poly
    fact: Fact


class Radical(NamedTuple):
    """Its power `degree` is the `radicand`, as the `relation` says. An odd root has no `sign`."""

    degree: int
    radicand: Poly
    relation: Known
    sign: Known | None


@dataclass(frozen=True)
class Setting:
    """The first `size` variables are the user's. `images` has each variable in those of the statement.

    `positives` follow from the others, and are above 0. If the case is `absurd`, that fact shows it.
    """

    size: int
    images: tuple[Poly, ...]
    inequalities: tuple[Known, ...] = ()
    equalities: tuple[Known, ...] = ()
    positives: tuple[Known, ...] = ()
    radicals: Mapping[int, Radical] = field(default_factory=dict)
    absurd: Fact | None = None

    def stated(self, p: Poly) -> Poly:
        return p.compose(*self.images, ctx=self.images[0].context()) if self.images else p

    def radicals_in(self, polynomials: Iterable[Poly]) -> list[int]:
        """Those that they hold, and that those rest on, the inner ones first."""
        used = set().union(*map(variables_of, polynomials))
        for i in sorted(self.radicals, reverse=True):
            used |= variables_of(self.radicals[i].radicand) if i in used else set()
        return sorted(used & self.radicals.keys())

    def knowing(self, known: Known) -> Setting:
        p, fact = known
        if p.is_constant():
            value = p.leading_coefficient() if p != 0 else 0
            holds = value == 0 if fact.sign == "=" else value > 0 or (value == 0 and fact.sign == ">=")
            return self if holds else replace(self, absurd=fact)
        if fact.sign == "=":
            return replace(self, equalities=(*self.equalities, known))
        positives = (*self.positives, known) if fact.sign == ">" else self.positives
        return replace(self, inequalities=(*self.inequalities, known), positives=positives)

    def is_linear(self, known: Known) -> bool:
        return known.p.total_degree() == 1 and max(variables_of(known.p)) < self.size

    def evident(self, p: Poly) -> Fact | None:
        """That p is not negative, if it is known, or each of its terms is a square times known variables."""
        signs = [*self.inequalities, *(radical.sign for radical in self.radicals.values() if radical.sign)]
        if known := next((known for known in signs if primitive(known.p) == primitive(p)), None):
            return product_of(self.stated(p), [known.fact])
        variables = p.context().gens()
        signed = {i: known for i, x in enumerate(variables) for known in signs if known.p == x}
        products = []
        for exponents, value in items_of(p):
            if value < 0 or any(k % 2 and i not in signed for i, k in enumerate(exponents)):
                return None
            facts = [signed[i].fact for i, k in enumerate(exponents) if i in signed for _ in range(k)]
            halves = tuple(0 if i in signed else k // 2 for i, k in enumerate(exponents))
            products.append(
                Product(value, facts, self.stated(p.context().term(1, halves)) if any(halves) else None)
            )
        return derived(self.stated(p), products)

    def tightened(self) -> Setting:
        """With an equality for each linear inequality that can only be tight, or absurd if none can hold."""
        linear = [known for known in self.inequalities if self.is_linear(known)]
        flat = [known for known in self.equalities if self.is_linear(known)]
        if self.absurd or not (linear or flat):
            return self
        one = self.images[0] * 0 + 1
        columns = [*(known.p for known in linear), *(sign * h.p for h in flat for sign in (1, -1))]
        for opposite in [None, *linear]:
            wanted = columns[0] * 0 - 1 if opposite is None else -opposite.p
            weights = combination(columns, wanted)
            if weights is None:
                continue
            products = [Product(w, [known.fact]) for w, known in zip(weights, linear, strict=False)]
            pairs = zip(flat, weights[len(linear) :: 2], weights[len(linear) + 1 :: 2], strict=True)
            below = derived(self.stated(wanted), products, [(h.fact, one * (a - b)) for h, a, b in pairs])
            if opposite is None:
                return replace(self, absurd=below)
            zero = derived(one * 0, [Product(1, [below]), Product(1, [opposite.fact])])
            if zero.sign == ">":
                return replace(self, absurd=zero)
            tight = Known(opposite.p, vanished(opposite.fact.p, [Product(1, [below, opposite.fact])]))
            rest = tuple(known for known in self.inequalities if known is not opposite)
            return replace(self, inequalities=rest).knowing(tight).tightened()
        return self


def combination(columns: Sequence[Poly], wanted: Poly) -> list | None:
    """Nonnegative weights with which some polynomials add up to another, or None."""
    return nonnegative_combination([p.to_dict() for p in columns], wanted.to_dict())
