"""A deduction as data for the checker that an exported file begins with. See `checker.lean` for the letters.

The checker has whole numbers only, so each fact is kept as its multiple with coprime whole coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

from ...atoms.flint_polynomials import Poly, content, items_of
from ...atoms.numbers import to_flint
from ...proving.deduction import ByCases, Fact, Given, Sum, Vanished
from ...proving.elaboration.lemmas import Rounded, WholeSum
from .placement import Placement

# A longer text gets a definition of its own, since parsers are slow on deep nests.
LONGEST_TEXT = 5000


@dataclass(frozen=True)
class Syntax:
    """Variables and facts count from `first`. `separator` parts a list, and the rest frame numbers."""

    first: int
    separator: str
    integer: str
    natural: str


class Part(NamedTuple):
    """A definition. Its `kind` is "word", "terms" or "proof"."""

    name: str
    kind: str
    text: str


def size_of(fact: Fact) -> Any:
    """What its polynomial is divided by."""
    return to_flint(1) if fact.sign == "whole" else content(fact.p)


class Data:
    """`given` are the facts that the `proof` starts from, the latest first. It names the earlier `parts`."""

    def __init__(self, conclusion: Fact, syntax: Syntax, name: str) -> None:
        placement = Placement(conclusion)
        self._syntax, self._name = syntax, name
        self._lines, self._inline = placement.lines, placement.nested
        needed = [conclusion, *(own for fact in placement.facts for own in fact.reason.premises)]
        self.given = list(dict.fromkeys(fact for fact in needed if isinstance(fact.reason, Given)))
        self._places = {fact: k for k, fact in enumerate(reversed(self.given))}
        self.parts: list[Part] = []
        self._shared: dict[str, str | None] = {}
        self.proof = self._case(None, conclusion, len(self.given))

    def terms(self, p: Poly, is_shared: bool = False) -> str:
        """Of a polynomial with whole coefficients. If it `is_shared`, it may add to the parts."""
        syntax, heads = self._syntax, []
        for exponents, c in items_of(p):
            numbers = (str(i + syntax.first) for i, k in enumerate(exponents) for _ in range(k))
            word = f"[{syntax.separator.join(numbers)}]"
            word = self._once("word", word) if is_shared else word
            heads.append(f"({'P' if c > 0 else 'M'} {syntax.natural.format(abs(c))} {word} ")
        return "".join(heads) + "O" + ")" * len(heads)

    def _terms(self, p: Poly) -> str:
        return self._once("terms", self.terms(p, is_shared=True))

    def _once(self, kind: str, text: str) -> str:
        """A text that recurs gets a name, since reading the data takes far longer than checking it."""
        if text not in self._shared:
            self._shared[text] = None
            return text
        self._shared[text] = name = self._shared[text] or self._defined(kind, text)
        return name

    def _defined(self, kind: str, text: str) -> str:
        self.parts.append(Part(f"{self._name}_{len(self.parts) + 1}", kind, text))
        return self.parts[-1].name

    def _named(self, text: str) -> str:
        return text if len(text) <= LONGEST_TEXT else self._defined("proof", text)

    def _number(self, letter: str, number: Any) -> str:
        return f"({letter} {self._syntax.natural.format(number)})"

    def _case(self, assumption: Fact | None, last: Fact, count: int) -> str:
        steps = []
        for fact in self._lines[assumption]:
            steps.append(self._step(fact, count))
            self._places[fact], count = count, count + 1
        text = steps.pop() if self._lines[assumption][-1:] == [last] else self._fact(last, count)
        for step in reversed(steps):
            text = self._named(f"(L {step}\n{text})")
        return text

    def _fact(self, fact: Fact, count: int) -> str:
        if fact in self._inline:
            return self._named(self._step(fact, count))
        return self._number("F", count - 1 - self._places[fact] + self._syntax.first)

    def _step(self, fact: Fact, count: int) -> str:
        reason, p = fact.reason, fact.p / size_of(fact)
        if isinstance(reason, ByCases):
            self._places.update(dict.fromkeys(reason.assumptions, count))
            cases = (
                self._case(*pair, count + 1)
                for pair in zip(reason.assumptions, reason.conclusions, strict=True)
            )
            above = reason.assumptions[1]
            return f"(C {self._terms(above.p / size_of(above))}\n" + "\n".join(cases) + ")"
        if isinstance(reason, Vanished):
            return f"(V {self._terms(p)} {self._fact(reason.fact, count)})"
        if isinstance(reason, Rounded):
            positive = self._times(size_of(reason.positive), [self._fact(reason.positive, count)])
            lower = f"(R {self._fact(reason.whole, count)} {positive})"
            return lower if size_of(fact) == 1 else f"(D {self._terms(p)} (N {size_of(fact)}) {lower})"
        if isinstance(reason, WholeSum):
            products = (
                [f"(I {self._syntax.integer.format(c)})", *(self._fact(own, count) for own in facts)]
                for c, facts in reason.products
            )
            zeros = (f"(E {self._terms(q * size_of(h))} {self._fact(h, count)})" for h, q in reason.multiples)
            return self._nested("A", [*(self._nested("T", own) for own in products), *zeros] or ["Z"])
        return self._sum(fact, reason, count)

    def _sum(self, fact: Fact, reason: Sum, count: int) -> str:
        unit = prod(map(size_of, reason.divisors), start=size_of(fact))
        weights = [
            prod(map(size_of, facts), start=(1 if root is None else content(root) ** 2) * w / unit)
            for w, facts, root in ((to_flint(0) + own[0], *own[1:]) for own in reason.products)
        ]
        cofactors = [q * size_of(h) / unit for h, q in reason.multiples]
        common = to_flint(1).q
        for number in (*weights, *map(content, cofactors)):
            common = common.lcm(number.q)
        terms = []
        for weight, (_, facts, root) in zip(weights, reason.products, strict=True):
            square = (
                [] if root is None or root.is_constant() else [f"(S {self._terms(root / content(root))})"]
            )
            terms.append(self._times(weight * common, [*(self._fact(own, count) for own in facts), *square]))
        terms += [
            f"(E {self._terms(q * common)} {self._fact(h, count)})"
            for (h, _), q in zip(reason.multiples, cofactors, strict=True)
        ]
        divisor = self._times(common, [self._fact(own, count) for own in reason.divisors])
        return f"(D {self._terms(fact.p / size_of(fact))} {divisor} {self._nested('A', terms or ['Z'])})"

    def _times(self, number: Any, factors: Sequence[str]) -> str:
        return self._nested(
            "T", factors if factors and number == 1 else [self._number("N", number), *factors]
        )

    def _nested(self, letter: str, operands: Sequence[str]) -> str:
        if len(operands) == 1:
            return operands[0]
        middle = len(operands) // 2
        return self._named(
            f"({letter} {self._nested(letter, operands[:middle])} {self._nested(letter, operands[middle:])})"
        )
