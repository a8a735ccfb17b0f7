"""A deduction as data for an exported file's checker. See `checker.lean` for the letters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...atoms.flint_polynomials import Poly, content, items_of
from ...proving.deduction import ByCases, Fact, Given, Sum, Vanished
from ...proving.elaboration.lemmas import Rounded, WholeSum
from ...proving.elaboration.theorem import Theorem
from ...proving.verifiers.inequalities import SENSES
from .placement import Placement
from .scaling import Scaling

# A longer text gets a definition of its own, since parsers are slow on deep nests.
LONGEST_TEXT = 5000
SIGNS = {"=": "zero", ">=": "nonneg", ">": "pos", "whole": "whole"}


@dataclass(frozen=True)
class Syntax:
    """Variables count from `first`, and `separator` parts a list. The other texts are for `str.format`."""

    first: int
    separator: str
    integer: str
    natural: str
    fact: str
    definition: str
    lemma: str
    types: Mapping[str, str]


class Data:
    """The `declarations` end with a lemma of this name, from the `given` facts to the theorem's claim."""

    def __init__(self, theorem: Theorem, syntax: Syntax, name: str) -> None:
        conclusion = theorem.conclusion
        self._placement = placement = Placement(conclusion)
        self._scaling = Scaling(placement)
        self._syntax, self._name = syntax, name
        needed = [conclusion, *(own for fact in placement.facts for own in fact.reason.premises)]
        self.given = list(dict.fromkeys(fact for fact in needed if isinstance(fact.reason, Given)))
        self.declarations: list[str] = []
        self._shared: dict[str, str | None] = {}
        self._places = _places_of(self.given)
        claim = Fact(theorem.checker.claim[0], SENSES[theorem.inequality.claim.sense], None)
        self._declare_lemma(name, self.given, self._case(None, conclusion, len(self.given)), claim)

    def _declare_lemma(self, name: str, given: Sequence[Fact], proof: str, conclusion: Fact) -> None:
        syntax = self._syntax
        facts = self._list(syntax.fact.format(SIGNS[own.sign], self._stated(own)) for own in given)
        sign, terms = SIGNS[conclusion.sign], self._stated(conclusion)
        given_name, proof_name = self._defined("facts", facts), self._defined("proof", proof)
        self.declarations.append(
            syntax.lemma.format(name=name, given=given_name, proof=proof_name, sign=sign, terms=terms)
        )

    def _stated(self, fact: Fact) -> str:
        return self._terms(self._scaling.polynomial(fact))

    def _terms(self, p: Poly) -> str:
        """Of a polynomial with whole coefficients."""
        syntax, heads = self._syntax, []
        for exponents, c in items_of(p):
            word = self._list(str(i + syntax.first) for i, k in enumerate(exponents) for _ in range(k))
            heads.append(
                f"({'P' if c > 0 else 'M'} {syntax.natural.format(abs(c))} {self._once('word', word)} "
            )
        return self._once("terms", "".join(heads) + "O" + ")" * len(heads))

    def _list(self, items: Iterable[str]) -> str:
        return f"[{self._syntax.separator.join(items)}]"

    def _once(self, kind: str, text: str) -> str:
        """A text that recurs gets a name, since reading the data takes as long as checking it."""
        if text not in self._shared:
            self._shared[text] = None
            return text
        self._shared[text] = name = self._shared[text] or self._defined(kind, text)
        return name

    def _defined(self, kind: str, text: str) -> str:
        name = self._next_name()
        indented = text.replace("\n", "\n  ")
        self.declarations.append(self._syntax.definition.format(name, self._syntax.types[kind], indented))
        return name

    def _next_name(self) -> str:
        return f"{self._name}_{len(self.declarations) + 1}"

    def _named(self, text: str) -> str:
        return text if len(text) <= LONGEST_TEXT else self._defined("proof", text)

    def _letter(self, letter: str, *numbers: Any) -> str:
        return f"({letter} {' '.join(map(self._syntax.natural.format, numbers))})"

    def _case(self, assumption: Fact | None, last: Fact, count: int) -> str:
        lines, steps = self._placement.lines[assumption], []
        for fact in lines:
            steps.append(
                self._lemma(fact, count) if fact in self._placement.lemmas else self._step(fact, count)
            )
            self._places[fact], count = count, count + 1
        text = steps.pop() if lines[-1:] == [self._placement.first(last)] else self._fact(last, count)
        for step in reversed(steps):
            text = self._named(f"(L {step}\n{text})")
        return text

    def _lemma(self, fact: Fact, count: int) -> str:
        given, outer = self._placement.lemmas[fact], self._places
        self._places = _places_of(given)
        proof = self._step(fact, len(given))
        self._places = outer
        name = f"{self._next_name()}_lemma"
        self._declare_lemma(name, given, proof, fact)
        return f"(U {name} {self._list(str(count - outer[own]) for own in given)})"

    def _fact(self, fact: Fact, count: int) -> str:
        fact = self._placement.first(fact)
        if fact in self._placement.nested:
            return self._named(self._step(fact, count))
        return self._letter("F", count - self._places[fact])

    def _step(self, fact: Fact, count: int) -> str:
        reason, size = fact.reason, self._scaling.size
        if isinstance(reason, ByCases):
            self._places.update(dict.fromkeys(reason.assumptions, count))
            pairs = zip(reason.assumptions, reason.conclusions, strict=True)
            cases = "\n".join(self._case(*pair, count + 1) for pair in pairs)
            return f"(C {self._stated(reason.assumptions[1])}\n{cases})"
        if isinstance(reason, Vanished):
            return f"(V {self._stated(fact)} {self._fact(reason.fact, count)})"
        if isinstance(reason, Rounded):
            positive = self._times(size(reason.positive), [reason.positive], count)
            lower = f"(R {self._fact(reason.whole, count)} {positive})"
            return lower if size(fact) == 1 else f"(D {self._stated(fact)} (N {size(fact)}) {lower})"
        if isinstance(reason, WholeSum):
            return self._whole_sum(reason, count)
        return self._sum(fact, reason, count)

    def _whole_sum(self, reason: WholeSum, count: int) -> str:
        terms = []
        for c, facts in reason.products:
            number = [] if c == 1 and facts else [f"(I {self._syntax.integer.format(c)})"]
            if c:
                terms.append(self._nested("T", [*number, *(self._fact(own, count) for own in facts)]))
        terms += [self._multiple(q * self._scaling.size(zero), zero, count) for zero, q in reason.multiples]
        return self._nested("A", terms or ["Z"])

    def _sum(self, fact: Fact, reason: Sum, count: int) -> str:
        common, weights, cofactors = self._scaling.weights[fact]
        terms = []
        for weight, (_, facts, root) in zip(weights, reason.products, strict=True):
            has_square = root is not None and not root.is_constant()
            square = [f"(S {self._terms(root / content(root))})"] if has_square else []
            terms.append(self._times(weight, facts, count, square))
        for (zero, _), cofactor in zip(reason.multiples, cofactors, strict=True):
            terms.append(self._multiple(cofactor, zero, count))
        total = self._nested("A", terms or ["Z"])
        if fact in self._scaling.unstated:
            return total
        return f"(D {self._stated(fact)} {self._times(common, reason.divisors, count)} {total})"

    def _multiple(self, cofactor: Poly, zero: Fact, count: int) -> str:
        return f"(E {self._terms(cofactor)} {self._fact(zero, count)})"

    def _times(self, number: Any, facts: Sequence[Fact], count: int, others: Sequence[str] = ()) -> str:
        factors = []
        if number != 1 and facts and (first := self._placement.first(facts[0])) not in self._placement.nested:
            factors.append(self._letter("W", number, count - self._places[first]))
            facts = facts[1:]
        elif number != 1 or not (facts or others):
            factors.append(self._letter("N", number))
        return self._nested("T", [*factors, *(self._fact(own, count) for own in facts), *others])

    def _nested(self, letter: str, operands: Sequence[str]) -> str:
        if len(operands) == 1:
            return operands[0]
        middle = len(operands) // 2
        return self._named(
            f"({letter} {self._nested(letter, operands[:middle])} {self._nested(letter, operands[middle:])})"
        )


def _places_of(given: Sequence[Fact]) -> dict[Fact, int]:
    """The first of the list is the latest fact."""
    return {fact: place for place, fact in enumerate(reversed(given))}
