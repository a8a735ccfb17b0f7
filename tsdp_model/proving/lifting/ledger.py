"""The steps of a lifting's proof, with what the verifier will know after them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, cast

from ...atoms.polynomial import Polynomial, Primitive
from ...clock import checkpoint
from ...modeling.algebraic.spans import End, Span, termwise_span
from ..verifiers import liftings as rules
from ..verifiers import trees as tree
from ..verifiers.identities import Terms

LATEST = -1
# The weighted products of a `Sum`.
Products = list[tuple[Any, list[Any]]]


class UnprovedError(Exception):
    """What was asked for is not shown."""


class EmptyError(Exception):
    """The user's set is shown to be empty, which ends the proof."""


class Least(NamedTuple):
    """p ≥ `value`. `products` writes any steps that it needs, and gives what adds up to p - value."""

    value: End
    products: Callable[[], Products] = list

    def plus(self, other: Least) -> Least:
        if -math.inf in (self.value, other.value):
            return Least(-math.inf)
        return Least(self.value + other.value, lambda: [*self.products(), *other.products()])


class Row(NamedTuple):
    """A polynomial that is at least 0, and is `weight` times a fact."""

    polynomial: Polynomial
    fact: int
    weight: Fraction | int = 1


@dataclass
class _Case:
    facts: int
    box: list[Span]
    names: dict[Polynomial, int]
    # By the primitive part of a polynomial without its constant, the row that bounds it best from below.
    rows: dict[Primitive, Row]

    def copied(self) -> _Case:
        return _Case(self.facts, copy(self.box), copy(self.names), copy(self.rows))


def rational(polynomial: Polynomial) -> Terms:
    """Its terms. A statement has no floats, and so neither has what follows from it."""
    return cast(Terms, polynomial.terms)


def on_box(polynomial: Polynomial) -> tuple[str, Terms]:
    """A factor that is at least 0 on the box, term by term."""
    return "wall", rational(polynomial)


def square(polynomial: Polynomial) -> tuple[str, Terms]:
    return "square", rational(polynomial)


class Ledger:
    def __init__(self, variables: int, constraints: int) -> None:
        self.steps: list[rules.Step] = []
        self._case = _Case(constraints + 1, [Span()] * variables, {}, {})

    @property
    def box(self) -> list[Span]:
        return self._case.box

    def variable(self, step: rules.Step, *spans: Span) -> int:
        """The first of the variables that a step adds."""
        self.steps.append(step)
        self.box.extend(spans)
        return len(self.box) - len(spans)

    def facts(self, count: int) -> range:
        """The numbers of the facts that the last step has added."""
        checkpoint()
        self._case.facts += count
        return range(self._case.facts - count, self._case.facts)

    def fact(self, step: rules.Step) -> int:
        self.steps.append(step)
        return self.facts(1)[0]

    def name(self, polynomial: Polynomial) -> int:
        """A variable that equals it."""
        if polynomial.degree == 1 and list(polynomial.terms.values()) == [1]:
            return polynomial.variables[0]
        if polynomial not in self._case.names:
            self._case.names[polynomial] = self.variable(tree.Define(rational(polynomial)), Span())
        return self._case.names[polynomial]

    def rewritten(self, fact: int, polynomial: Polynomial) -> int:
        return self.fact(tree.Rewrite(fact, rational(polynomial)))

    def derived(self, polynomial: Polynomial, products: Products) -> int:
        """The fact about this polynomial, to which the products add up."""
        return self.rewritten(
            self.fact(tree.Sum([product for product in products if product[0]])), polynomial
        )

    def note(self, row: Row) -> None:
        """Keep a row for `stated` to find."""
        moving = row.polynomial.part(lambda word, _: word)
        if moving.terms and self.stated(moving).value < -row.polynomial.terms.get((), 0):
            self._case.rows[moving.primitive[1]] = row

    def stated(self, polynomial: Polynomial) -> Least:
        """By a row that is a multiple of it, but for the constants."""
        scale, shape = polynomial.part(lambda word, _: word).primitive
        if (row := self._case.rows.get(shape)) is None:
            return Least(-math.inf)
        ratio = scale / row.polynomial.part(lambda word, _: word).primitive[0]
        value = polynomial.terms.get((), 0) - ratio * row.polynomial.terms.get((), 0)
        return Least(value, lambda: [(ratio * row.weight, [row.fact])])

    def span(self, polynomial: Polynomial) -> Span:
        """Its range on the box, term by term, as the verifier finds it."""
        return termwise_span(polynomial, self.box)

    def termwise(self, polynomial: Polynomial) -> Least:
        low = self.span(polynomial).low
        return Least(low, lambda: [(1, [on_box(polynomial - low)])])

    def end(self, variable: int, side: int) -> End:
        """The largest value of side·variable in the box."""
        return self.box[variable].scaled(side).high

    def bound(self, variable: int, side: int, end: End, fact: int) -> None:
        """Make side·variable ≤ end, by a fact that fails beyond. If that empties the box, the proof ends."""
        if end >= self.end(variable, side):
            return
        if end < -self.end(variable, -side):
            self.contradiction(fact)
        self.steps.append(tree.Bound(variable, "upper" if side > 0 else "lower", side * end, fact))
        self.box[variable] = _cut(self.box[variable], side, end)

    def contradiction(self, fact: int) -> None:
        self.steps.append(tree.Empty(fact))
        raise EmptyError

    def lemma(self, polynomial: Polynomial, close: Callable[[], None]) -> int:
        """The fact that it is at least 0. `close` writes the steps that close its case."""
        outer, count = self._case, len(self.steps)
        self.steps.append(rules.Lemma(rational(polynomial)))
        self._case = outer.copied()
        try:
            close()
        except UnprovedError:
            del self.steps[count:]
            raise
        finally:
            self._case = outer
        return self.facts(1)[0]

    def reach(self, products: Products) -> None:
        """Close a case, by products that add up to its lemma."""
        self.fact(tree.Sum([product for product in products if product[0]]))
        self.steps.append(tree.Reached(LATEST))

    def split(self, variable: int, value: Fraction) -> Iterator[int]:
        """The cases on each side of a value, as -1 and then 1. The caller closes each."""
        self.steps.append(tree.Split(variable, value, value))
        before = self._case
        for side in (-1, 1):
            self._case = before.copied()
            self.box[variable] = _cut(self.box[variable], -side, -side * value)
            yield side

    def either(self, fact: int, variables: Sequence[int]) -> Iterator[int]:
        """The cases in which one of the variables is 0, each as its place. The caller closes each."""
        self.steps.append(tree.Either(fact, variables))
        before = self._case
        for variable in dict.fromkeys(variables):
            self._case = before.copied()
            self.box[variable] = Span(0, 0)
            yield variables.index(variable)


def _cut(span: Span, side: int, end: End) -> Span:
    """The part of a span where side·x ≤ end."""
    return Span(span.low, min(span.high, end)) if side > 0 else Span(max(span.low, -end), span.high)
