"""The proof of an inequality, and its check. It needs only polynomial identities and the rules of signs.

The first variables are the user's, and then there is one for each term. A fact says that a polynomial in them
is 0, at least 0 or above 0, wherever the hypotheses hold and every term is defined. The hypotheses are the
first facts, then come those that define the terms, and each step adds one. The last must be the claim.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from .identities import Rational, Terms, Word
from .liftings import Function, is_function
from .trees import _Refusal, require

# "!=" says that the square of the difference is above 0.
SENSES = {">=": ">=", "<=": ">=", ">": ">", "<": ">", "==": "=", "!=": ">"}
KINDS = ("quotient", "power", "odd_root", "abs", "max", "min")
MAX_DEPTH = 100
_MAX_DEGREE = 1000
# In products of two short terms. Each term that is read adds to it.
_FIRST_ALLOWANCE, _ALLOWANCE_FOR_A_TERM = 10**8, 10**4


class Relation(NamedTuple):
    left: Terms
    sense: str
    right: Terms


@dataclass(frozen=True)
class Inequality:
    """The `claim` holds for all real values of `size` variables that meet the `hypotheses`.

    A "power" has the exponent 1/q. With q = 1 it only brackets its argument. An extreme has two arguments.
    """

    size: int
    terms: Sequence[Function]
    hypotheses: Sequence[Relation]
    claim: Relation


class Product(NamedTuple):
    """A positive weight, times some facts, times the square of `root`."""

    weight: Rational
    facts: Sequence[int]
    root: Terms


class Derive(NamedTuple):
    """Π divisors · polynomial = Σ products + Σ multiples, where each multiple is of a fact that is 0.

    The polynomial has the sign of the right side if the divisors are above 0. If the right side is above 0,
    they need only be facts.
    """

    polynomial: Terms
    divisors: Sequence[int]
    products: Sequence[Product]
    multiples: Sequence[tuple[int, Terms]]


class Vanish(NamedTuple):
    """The polynomial is 0, since minus its square is a fact."""

    polynomial: Terms
    fact: int


class Cases(NamedTuple):
    """The steps `below` take polynomial ≤ 0 as a fact, and those `above` polynomial > 0. Both end alike."""

    polynomial: Terms
    below: Sequence[Step]
    above: Sequence[Step]


Step = Derive | Vanish | Cases
# FLINT's polynomial, and "=", ">=" or ">".
Signed = tuple[Any, str]


@dataclass(frozen=True)
class InequalityProof:
    inequality: Inequality
    steps: Sequence[Step]


def inequality_flaw(proof: InequalityProof) -> str | None:
    """Why this is no proof, or None if it is one."""
    try:
        checker = Checker(proof.inequality)
        reached, sign = checker.last_of(proof.steps, checker.given, 0)
        claim, wanted = checker.claim
        require(reached == claim and (sign == wanted or wanted == ">="), "its last step is not its claim")
    except _Refusal as refusal:
        return str(refusal)
    return None


def sign_of_sum(products: Iterable[tuple[Iterable[str], Any]]) -> str:
    """From the signs of each product's facts, and its root."""
    are_positive = [root.is_constant() and root != 0 and set(signs) <= {">"} for signs, root in products]
    return ">" if any(are_positive) else ">=" if are_positive else "="


def weaker(first: str, second: str) -> str:
    return first if first == second else ">="


class Checker:
    """`given` are the first facts. `defining` has, for each term, the positions of its own among them."""

    def __init__(self, inequality: Inequality) -> None:
        from flint import fmpq, fmpq_mpoly_ctx

        self._fmpq, self._allowance = fmpq, _FIRST_ALLOWANCE
        self.context = fmpq_mpoly_ctx.get(("x", inequality.size + len(inequality.terms)), "lex")
        self._brackets: dict[int, Any] = {}
        definitions = [self._defined(term, i) for i, term in enumerate(inequality.terms, inequality.size)]
        self.given = list(map(self._relation, inequality.hypotheses))
        self.defining: list[range] = []
        for facts in definitions:
            self.defining.append(range(len(self.given), len(self.given) + len(facts)))
            self.given += facts
        self.claim = self._relation(inequality.claim)

    def _relation(self, relation: Relation) -> Signed:
        require(relation.sense in SENSES, "a relation has no sense")
        gap = self.read(relation.left) - self.read(relation.right)
        if relation.sense == "!=":
            gap = self._times(gap, gap)
        return -gap if relation.sense in ("<=", "<") else gap, SENSES[relation.sense]

    def _defined(self, term: Function, number: int) -> list[Signed]:
        is_known = term.kind in KINDS and is_function(term, number) and term.exponent.numerator == 1
        require(is_known, f"term {number} is no algebraic function of earlier variables")
        value, arguments = self.context.gen(number), list(map(self.read, term.arguments))
        if term.kind == "quotient":
            above, below = arguments
            return [(value * below - above, "="), (self._times(below, below), ">")]
        if term.kind == "power" and term.exponent == 1:
            self._brackets[number] = arguments[0]
            return []
        if term.kind in ("power", "odd_root"):
            facts = [(value**term.exponent.denominator - arguments[0], "=")]
            return [*facts, (value, ">=")] if term.kind == "power" else facts
        ends = [arguments[0], -arguments[0]] if term.kind == "abs" else arguments
        require(len(ends) == 2, "an extreme is of two arguments")
        first, second = (end - value if term.kind == "min" else value - end for end in ends)
        return [(self._times(first, second), "="), (first, ">="), (second, ">=")]

    def last_of(self, steps: Sequence[Step], known: Sequence[Signed], depth: int) -> Signed:
        require(steps and depth <= MAX_DEPTH, "a case has no steps, or lies too deep")
        facts = list(known)
        for step in steps:
            require(type(step) in (Derive, Vanish, Cases), "there is no such rule")
            p = self.read(step.polynomial)
            if isinstance(step, Derive):
                facts.append((p, self._derived(p, step, facts)))
            elif isinstance(step, Vanish):
                require(_fact(facts, step.fact)[0] == -self._times(p, p), "a square is not shown to be 0")
                facts.append((p, "="))
            else:
                self._spend(len(facts))
                first, sign = self.last_of(step.below, [*facts, (-p, ">=")], depth + 1)
                second, other = self.last_of(step.above, [*facts, (p, ">")], depth + 1)
                require(first == second, "two cases end differently")
                facts.append((first, weaker(sign, other)))
        return facts[-1]

    def _derived(self, p: Any, step: Derive, facts: Sequence[Signed]) -> str:
        divisors = [_fact(facts, number) for number in step.divisors]
        rest, signs = self._product(p, divisors), []
        for weight, numbers, root in step.products:
            require(self._number(weight) > 0, "a weight is not positive")
            factors, base = [_fact(facts, number) for number in numbers], self.read(root)
            rest -= self._product(self._times(base, base), factors) * self._number(weight)
            signs.append(([sign for _, sign in factors], base))
        for number, cofactor in step.multiples:
            h, sign = _fact(facts, number)
            require(sign == "=", "a multiple is of a fact that need not be 0")
            rest -= self._times(h, self.read(cofactor))
        require(rest == 0, "the two sides of an identity differ")
        sign = sign_of_sum(signs)
        require(sign == ">" or all(own == ">" for _, own in divisors), "a divisor may be 0")
        return sign

    def read(self, polynomial: Terms) -> Any:
        """With its brackets multiplied out."""
        size, groups = self.context.nvars(), defaultdict[Word, dict](lambda: defaultdict(int))
        self._allowance += _ALLOWANCE_FOR_A_TERM * len(polynomial)
        for word, value in polynomial.items():
            require(len(word) <= _MAX_DEGREE and all(0 <= i < size for i in word), "a monomial is amiss")
            exponents = [0] * size
            for i in word:
                exponents[i] += i not in self._brackets
            groups[tuple(i for i in word if i in self._brackets)][tuple(exponents)] += self._number(value)
        parts = (
            reduce(self._times, map(self._brackets.get, brackets), self.context.from_dict(terms))
            for brackets, terms in groups.items()
        )
        return sum(parts, self.context.constant(0))

    def _number(self, value: Rational) -> Any:
        require(type(value) in (int, Fraction), "a number is not rational")
        return self._fmpq(value.numerator, value.denominator)

    def _product(self, p: Any, facts: Iterable[Signed]) -> Any:
        for factor, _ in facts:
            p = self._times(p, factor)
        return p

    def _times(self, p: Any, q: Any) -> Any:
        bits = sum(max((value.height_bits() for value in own.coeffs()), default=0) for own in (p, q))
        require(p.total_degree() + q.total_degree() <= _MAX_DEGREE, "a degree is too high")
        self._spend(len(p) * len(q) * (1 + bits // 512))
        return p * q

    def _spend(self, products: int) -> None:
        """A short file must not take long."""
        self._allowance -= products
        require(self._allowance >= 0, "the check takes more work than its limit")


def _fact(facts: Sequence[Signed], number: int) -> Signed:
    require(type(number) is int and 0 <= number < len(facts), "there is no such fact")
    return facts[number]
