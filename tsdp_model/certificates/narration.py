"""A deduction as lines that a reader can check by hand.

A term is printed as the function that it is. So what only defines it is left out, and so is a step that only
multiplies facts or adds up monomials of known signs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..atoms.flint_polynomials import Poly, content, terms_of
from ..atoms.numbers import from_flint, to_flint
from ..proving.deduction import ByCases, Fact, Given, Outline, Product, Sum, Vanished
from ..proving.elaboration.lemmas import Rounded
from ..proving.elaboration.theorem import Defining, Theorem
from .formulas import Formulas
from .orbits import orbits

# A polynomial of more terms is not factored for printing.
MAX_FACTORED = 200


class Narration:
    """`sums` says what each sum of the `lines` runs over. An identity shows at most so many terms."""

    def __init__(self, theorem: Theorem, formulas: Formulas, most_terms: int) -> None:
        self._theorem, self._formulas, self._most = theorem, formulas, most_terms
        self._printer, self._outline = formulas.printer, Outline(theorem.conclusion).lines
        self._identities: dict[Fact, bool] = {}
        self.sums: dict[str, None] = {}

    def lines(self, case: Fact | None = None) -> Iterator[tuple[int, str]]:
        """Each with its depth among the cases."""
        words = self._printer.words
        for fact in self._outline[case]:
            reason = fact.reason
            if isinstance(reason, ByCases):
                for assumption in reason.assumptions:
                    sense = ">" if assumption.sign == ">" else "<="
                    yield 0, f"{words('if ')}{self._relation(reason.assumptions[1].p, sense)}{words(':')}"
                    yield from ((depth + 1, line) for depth, line in self.lines(assumption))
                yield 0, f"{words('so in both cases ')}{self._relation(fact.p, fact.sign)}"
            elif isinstance(reason, Vanished):
                yield 0, f"{words('so ')}{self._relation(fact.p, '==')}"
            elif isinstance(reason, Rounded):
                yield 0, f"{self._relation(fact.p, '>=')}{words(', by rounding')}"
            elif isinstance(reason, Sum) and any(divisor.p == 0 for divisor in reason.divisors):
                yield 0, words("no point meets these conditions, so nothing is left to prove")
            elif isinstance(reason, Sum) and self._is_told(fact, reason):
                yield 0, self._identity(fact, reason)

    def _relation(self, p: Poly, sign: str) -> str:
        if sign == "whole":
            return self._polynomial(p) + self._printer.words(" is whole")
        return f"{self._polynomial(p)} {self._formulas.sense(sign)} 0"

    def _polynomial(self, p: Poly) -> str:
        claim = self._theorem.inequality.claim
        if p == self._theorem.checker.claim[0] and not p.is_constant():
            first, second = ("left", "right") if claim.sense in (">=", ">") else ("right", "left")
            return f"{self._printer.words(first)} - {self._printer.words(second)}"
        return self._formulas.polynomial(terms_of(p))

    def _is_identity(self, fact: Fact) -> bool:
        """Whether it is 0 for the functions that the terms are, with no hypothesis."""
        if fact not in self._identities:
            reason = fact.reason
            if isinstance(reason, Given):
                holds = isinstance(self._theorem.sources[reason.number], Defining)
            else:
                holds = isinstance(reason, Sum) and all(self._is_identity(own) for own, _ in reason.multiples)
            self._identities[fact] = fact.sign == "=" and holds
        return self._identities[fact]

    def _is_told(self, fact: Fact, reason: Sum) -> bool:
        if fact.p == self._theorem.checker.claim[0] or not all(
            self._is_identity(h) for h, _ in reason.multiples
        ):
            return True
        is_plain = all(len(p) == 1 for own in reason.products for p in _factors(own)) and not reason.divisors
        is_square = len(reason.products) == 1 and (reason.products[0].root is None or not reason.divisors)
        return not (is_plain or is_square or self._is_identity(fact))

    def _identity(self, fact: Fact, reason: Sum) -> str:
        """Scaled so that the divisors have whole coefficients, and the weights too if that is short."""
        scale = to_flint(1)
        for divisor in reason.divisors:
            scale /= content(divisor.p)
        run, found = orbits(reason.products, self._theorem.inequality.size, self._theorem.terms)
        terms = [
            self._term(kind, run, product._replace(weight=product.weight * scale))
            for kind, product in found[: self._most]
        ]
        multiples = [(h, q) for h, q in reason.multiples if not self._is_identity(h)]
        terms += [
            self._product(content(q) * scale, [(q / content(q), 1), (h.p, 1)])
            for h, q in multiples[: self._most - len(terms)]
        ]
        if (hidden := len(found) + len(multiples) - len(terms)) > 0:
            terms.append(self._printer.more(hidden, "terms"))
        divisors = self._powers([divisor.p / content(divisor.p) for divisor in reason.divisors])
        left = self._polynomial(fact.p)
        if divisors:
            left = self._times(self._product(1, divisors), self._printer.bracketed(left))
        return f"{left} = {' + '.join(terms) or '0'}" + f" {self._formulas.sense(fact.sign)} 0" * (
            fact.sign != "="
        )

    def _term(self, kind: str, run: range, product: Product) -> str:
        weight, powers = product.weight, self._powers([fact.p for fact in product.facts])
        if product.root is not None:
            scale, factors = (
                product.root.factor() if len(product.root) <= MAX_FACTORED else (1, [(product.root, 1)])
            )
            weight, powers = weight * scale**2, [*powers, *((p, 2 * k) for p, k in factors)]
        text = self._product(weight, powers)
        if not kind:
            return text
        names = self._printer.joined([self._printer.name(i) for i in run], "variables")
        operator = rf"\sum_{{\mathrm{{{kind}}}}}" if self._printer.latex else f"sum_{kind}"
        what = "the cyclic shifts" if kind == "cyc" else "all permutations"
        self.sums[f"{operator}{self._printer.words(f' is over {what} of ')}{names}"] = None
        return f"{operator} {text}" if self._printer.latex else f"{operator}({text})"

    @staticmethod
    def _powers(polynomials: Sequence[Poly]) -> list[tuple[Poly, int]]:
        by_name, counts = {str(p): p for p in polynomials}, Counter(map(str, polynomials))
        return sorted(
            ((by_name[name], k) for name, k in counts.items() if name != "1"), key=lambda pair: len(pair[0])
        )

    def _product(self, weight: Any, powers: Sequence[tuple[Poly, int]]) -> str:
        texts = [self._printer.number(from_flint(to_flint(0) + weight))] if weight != 1 or not powers else []
        for p, k in powers:
            text = self._formulas.polynomial(terms_of(p))
            is_closed = len(p) == 1 and (
                p.coeffs()[0] == 1 and p.total_degree() == 1 if k > 1 else p.coeffs()[0] > 0
            )
            text = text if is_closed else self._printer.bracketed(text)
            texts.append(text if k == 1 else f"{{{text}}}^{{{k}}}" if self._printer.latex else f"{text}**{k}")
        return self._times(*texts)

    def _times(self, *texts: str) -> str:
        return (r"\, " if self._printer.latex else "*").join(texts)


def _factors(product: Product) -> list[Poly]:
    return [*(fact.p for fact in product.facts), *([] if product.root is None else [product.root])]
