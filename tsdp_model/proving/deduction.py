"""Facts about signs, each with its reason. The last one of a proof leads to all that the proof needs.

Polynomials are FLINT's, in the variables of an inequality's `Checker`. Nothing here is trusted: `steps_to`
writes a deduction out for the verifier.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from math import prod
from typing import Any, NamedTuple, TypeAlias

from ..atoms.flint_polynomials import Poly, terms_of
from ..atoms.numbers import from_flint, to_flint
from .verifiers import inequalities as rules
from .verifiers.identities import Terms
from .verifiers.inequalities import Checker, sign_of_sum, weaker


@dataclass(frozen=True, eq=False)
class Fact:
    """`p` is "=" 0, ">=" 0 or ">" 0, in the cases that `assumptions` name."""

    p: Poly
    sign: str
    reason: Reason
    assumptions: frozenset[Fact] = field(default=frozenset(), repr=False)

    @property
    def rests_on(self) -> frozenset[Fact]:
        return frozenset([self]) if isinstance(self.reason, Assumed) else self.assumptions


class Product(NamedTuple):
    """A positive weight, times some facts, times the square of `root` if there is one."""

    weight: Any
    facts: Sequence[Fact]
    root: Poly | None = None

    def value(self, one: Poly) -> Poly:
        square = one if self.root is None else self.root**2
        return prod((fact.p for fact in self.facts), start=square) * self.weight


# A fact that is 0, and what it is multiplied by.
Multiple: TypeAlias = tuple[Fact, Poly]


class Given(NamedTuple):
    """It has this place among the checker's first facts."""

    number: int

    @property
    def premises(self) -> Iterable[Fact]:
        return ()


class Assumed(NamedTuple):
    @property
    def premises(self) -> Iterable[Fact]:
        return ()


class Sum(NamedTuple):
    """Π divisors · p = Σ products + Σ multiples."""

    products: Sequence[Product] = ()
    multiples: Sequence[Multiple] = ()
    divisors: Sequence[Fact] = ()

    @property
    def premises(self) -> Iterable[Fact]:
        factors = chain.from_iterable(product.facts for product in self.products)
        return [*self.divisors, *factors, *(fact for fact, _ in self.multiples)]


class Vanished(NamedTuple):
    """Minus the square of p is this fact."""

    fact: Fact

    @property
    def premises(self) -> Iterable[Fact]:
        return (self.fact,)


class ByCases(NamedTuple):
    """It follows from each of the two assumptions of a `split`."""

    assumptions: tuple[Fact, Fact]
    conclusions: tuple[Fact, Fact]

    @property
    def premises(self) -> Iterable[Fact]:
        return self.conclusions


# An export adds some reasons of its own, which need only have `premises`.
Reason: TypeAlias = Any


def fact_from(p: Poly, sign: str, reason: Reason) -> Fact:
    return Fact(p, sign, reason, frozenset().union(*(fact.rests_on for fact in reason.premises)))


def given(checker: Checker) -> list[Fact]:
    return [Fact(p, sign, Given(number)) for number, (p, sign) in enumerate(checker.given)]


def derived(
    p: Poly,
    products: Iterable[Product] = (),
    multiples: Iterable[Multiple] = (),
    divisors: Sequence[Fact] = (),
) -> Fact:
    """Terms that are 0 are left out, and the multiples of one fact are added up."""
    cofactors: dict[Fact, Poly] = {}
    for fact, cofactor in multiples:
        cofactors[fact] = cofactors.get(fact, 0) + cofactor
    reason = Sum(
        [product for product in products if product.weight != 0 and product.root != 0],
        [(fact, cofactor) for fact, cofactor in cofactors.items() if cofactor != 0 and fact.p != 0],
        divisors,
    )
    one = p.context().constant(1)
    signs = (([f.sign for f in own.facts], one if own.root is None else own.root) for own in reason.products)
    return fact_from(p, sign_of_sum(signs), reason)


def product_of(p: Poly, facts: Sequence[Fact]) -> Fact:
    """p is a positive multiple of the facts' product, or any multiple of a lone equality."""
    if len(facts) == 1 and facts[0].p == p:
        return facts[0]
    whole = prod((fact.p for fact in facts), start=p.context().constant(1))
    if len(facts) == 1 and facts[0].sign == "=":
        return derived(p, multiples=[(facts[0], p / whole)])
    return derived(p, [Product(p.leading_coefficient() / whole.leading_coefficient(), facts)])


def vanished(p: Poly, products: Iterable[Product] = (), multiples: Iterable[Multiple] = ()) -> Fact:
    """p = 0, as the terms add up to -p²."""
    return fact_from(p, "=", Vanished(derived(-(p**2), products, multiples)))


def from_absurd(p: Poly, absurd: Fact) -> Fact:
    """Anything is above 0, once a number has been shown to have a sign that it has not."""
    zero = p * 0
    if absurd.p != 0:
        size = abs(absurd.p.leading_coefficient())
        if absurd.sign == "=":
            absurd = derived(
                zero, [Product(size, ())], [(absurd, zero - size / absurd.p.leading_coefficient())]
            )
        else:
            absurd = derived(zero, [Product(size, ()), Product(1, [absurd])])
    return derived(p, [Product(1, [absurd])], divisors=[absurd])


def split(p: Poly) -> tuple[Fact, Fact]:
    """The assumptions p ≤ 0 and p > 0."""
    return Fact(-p, ">=", Assumed()), Fact(p, ">", Assumed())


def by_cases(assumptions: tuple[Fact, Fact], below: Fact, above: Fact) -> Fact:
    """A case that does not use its assumption needs no split."""
    sign = weaker(below.sign, above.sign)
    for assumption, conclusion in zip(assumptions, (below, above), strict=True):
        if assumption not in conclusion.rests_on and sign in (conclusion.sign, ">="):
            return conclusion
    reason = ByCases(assumptions, (below, above))
    return Fact(below.p, sign, reason, (below.rests_on | above.rests_on) - set(assumptions))


class Outline:
    """The facts that a conclusion needs, each once and after its premises, in the widest case that has it.

    `lines` has those of the whole proof under None, and those of each case under its assumption.
    """

    def __init__(self, conclusion: Fact) -> None:
        self.lines: dict[Fact | None, list[Fact]] = {None: []}
        seen: set[Fact] = set()
        depths: dict[Fact, int] = {}
        # Proofs by cases are far deeper than Python's stack.
        stack: list[tuple[Fact, Iterator[Fact]]] = []

        def enter(fact: Fact) -> None:
            seen.add(fact)
            for assumption in fact.reason.assumptions if isinstance(fact.reason, ByCases) else ():
                depths[assumption], self.lines[assumption] = len(stack), []
            stack.append((fact, iter(fact.reason.premises)))

        enter(conclusion)
        while stack:
            fact, premises = stack[-1]
            if (premise := next((own for own in premises if own not in seen), None)) is not None:
                enter(premise)
                continue
            stack.pop()
            if not isinstance(fact.reason, Given | Assumed):
                self.lines[max(fact.assumptions, key=depths.__getitem__, default=None)].append(fact)


def steps_to(conclusion: Fact, known: int) -> list[rules.Step]:
    """For the verifier, which starts with so many facts."""
    lines, numbers = Outline(conclusion).lines, dict[Fact, int]()
    one: Terms = {(): 1}

    def number(fact: Fact) -> int:
        return fact.reason.number if isinstance(fact.reason, Given) else numbers[fact]

    def step(fact: Fact, count: int) -> rules.Step:
        reason = fact.reason
        if isinstance(reason, Vanished):
            return rules.Vanish(terms_of(fact.p), number(reason.fact))
        if isinstance(reason, ByCases):
            numbers.update(dict.fromkeys(reason.assumptions, count))
            pairs = zip(reason.assumptions, reason.conclusions, strict=True)
            below, above = (steps(assumption, last, count + 1) for assumption, last in pairs)
            return rules.Cases(terms_of(reason.assumptions[1].p), below, above)
        products = [
            rules.Product(
                from_flint(to_flint(0) + w), list(map(number, facts)), one if root is None else terms_of(root)
            )
            for w, facts, root in reason.products
        ]
        multiples = [(number(own), terms_of(cofactor)) for own, cofactor in reason.multiples]
        return rules.Derive(terms_of(fact.p), list(map(number, reason.divisors)), products, multiples)

    def steps(case: Fact | None, last: Fact, count: int) -> list[rules.Step]:
        own = lines[case]
        written = []
        for fact in own if own[-1:] == [last] else [*own, _restated(last)]:
            written.append(step(fact, count))
            numbers[fact], count = count, count + 1
        return written

    return steps(None, conclusion, known)


def _restated(fact: Fact) -> Fact:
    if fact.sign == "=":
        return fact_from(fact.p, "=", Sum(multiples=[(fact, fact.p.context().constant(1))]))
    return derived(fact.p, [Product(1, [fact])])


def conclusion_of(steps: Sequence[rules.Step], checker: Checker, known: Sequence[Fact]) -> Fact:
    """The way back from steps that the verifier has accepted."""
    facts = list(known)
    for step in steps:
        p = checker.read(step.polynomial)
        if isinstance(step, rules.Vanish):
            facts.append(fact_from(p, "=", Vanished(facts[step.fact])))
        elif isinstance(step, rules.Cases):
            assumptions = split(p)
            pairs = zip((step.below, step.above), assumptions, strict=True)
            facts.append(
                by_cases(assumptions, *(conclusion_of(own, checker, [*facts, a]) for own, a in pairs))
            )
        else:
            products = [
                Product(to_flint(w), [facts[k] for k in own], None if root == {(): 1} else checker.read(root))
                for w, own, root in step.products
            ]
            multiples = [(facts[k], checker.read(cofactor)) for k, cofactor in step.multiples]
            facts.append(derived(p, products, multiples, [facts[k] for k in step.divisors]))
    return facts[-1]
