"""An identity in a ring, written out over its group as a sum of facts about the user's variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

from ...atoms.flint_polynomials import Poly, content
from ...atoms.numbers import to_flint
from ..deduction import Fact, Product, Sum, derived
from .cone import Block
from .ring import Generator, Ring
from .squares import Square
from .symmetry import Element


class Term(NamedTuple):
    weight: Any
    generators: tuple[Generator, ...]
    root: Poly

    @property
    def exact(self) -> Poly:
        """Its value by the generators' own polynomials, which the facts are about."""
        return prod((g.exact / g.scale for g in self.generators), start=self.root**2) * self.weight


@dataclass(frozen=True)
class Identity:
    """The target times Σ multiplier is Σ terms, but for the ring's relations."""

    multiplier: Sequence[Term]
    terms: Sequence[Term]

    @classmethod
    def of(
        cls,
        squares: Sequence[Square],
        blocks: Sequence[Block],
        generators: Sequence[Generator],
        group: Sequence[Element],
    ) -> Identity:
        sides: dict[bool, dict[tuple, Term]] = {True: {}, False: {}}
        for k, weights, weight in squares:
            block, root = blocks[k], blocks[k].root(weights.tolist())
            side = sides[block.is_multiplier]
            for element in group:
                numbers, moved = sorted(element.generators[j] for j in block.generators), element(root)
                moved = moved if moved.leading_coefficient() > 0 else -moved
                old = side.get(name := (*numbers, str(moved)))
                total = to_flint(1) * weight / len(group) + (old.weight if old else 0)
                side[name] = Term(total, tuple(generators[j] for j in numbers), moved)
        return cls(list(sides[True].values()), list(sides[False].values()))

    def written(self, ring: Ring, target: Poly, factor: Term) -> Sum:
        """A sum for a target that is the factor times this identity's, but for the ring's relations."""
        one = ring.context.constant(1)
        multiplier = self.multiplier
        terms = [
            Term(w * factor.weight, own + factor.generators, root * factor.root)
            for w, own, root in self.terms
        ]
        whole = sum(term.exact for term in multiplier)
        divisors: Sequence[Fact]
        if len(multiplier) > 1 or not multiplier[0].root.is_constant():
            divisors = [derived(ring.stated(whole), [product_of(ring, term) for term in multiplier])]
        else:
            weight, divisors, _ = product_of(ring, multiplier[0])
            whole, terms = whole / weight, [term._replace(weight=term.weight / weight) for term in terms]
        rest = whole * target - sum((term.exact for term in terms), one * 0)
        return Sum([product_of(ring, term) for term in terms], ring.multiples(rest), divisors)


def product_of(ring: Ring, term: Term) -> Product:
    root = ring.stated(term.root)
    size = content(root)
    weight = size**2 * term.weight / prod((g.scale for g in term.generators), start=1)
    facts = [g.fact for g in term.generators if g.fact]
    return Product(weight if root != 0 else 0, facts, None if root.is_constant() else root / size)
