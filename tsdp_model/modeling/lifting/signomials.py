"""Products of real powers as exp(Σ aᵢ·log xᵢ), in which a geometric program is convex.

That is an identity where the bases are positive. The old terms stay listed, and so does their domain.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from ...atoms.monomials import Word
from ...atoms.numbers import is_exact
from ...atoms.polynomial import Polynomial
from ..algebraic.spans import Span
from ..algebraic.terms import ONE, Primitive, Term
from ..functions.exponential import Exponential
from ..functions.logarithm import Logarithm
from ..functions.power import Power
from ..functions.quotient import Quotient
from ..functions.real_power import RealPower
from ..problem import Problem

# A product of fewer variables is held better by the products of its factors' bounds.
LEAST_FACTORS = 3

# The exponent of each variable.
Exponents = dict[int, Fraction]


def with_logarithms(
    written: Problem, terms: Sequence[Term], spans: Sequence[Span]
) -> tuple[Problem, list[Term]]:
    """`spans` begin with the ranges of the problem's variables. New terms come last."""
    signomials = _Signomials(written.size, terms, spans)
    return written.mapped(signomials.rewritten), signomials.terms


class _Signomials:
    def __init__(self, size: int, terms: Sequence[Term], spans: Sequence[Span]) -> None:
        self.terms, self._size = list(terms), size
        self._numbers = {term: i for i, term in enumerate(terms, size)}
        # The variables and terms that are products of powers of positive variables.
        self._exponents: dict[int, Exponents] = {i: {i: Fraction(1)} for i in range(size) if spans[i].low > 0}
        for number, term in enumerate(terms, size):
            if exponents := self._of_term(term):
                self._exponents[number] = exponents

    def _of_term(self, term: Term) -> Exponents:
        is_reciprocal = term.function == Quotient() and term.arguments[0] == ONE
        if not (is_reciprocal or term.function in (Power(), RealPower())):
            return {}
        base, power = term.arguments[-1], -1 if is_reciprocal else term.exponent
        if list(base.terms.values()) != [1] or not is_exact(power):
            return {}
        return {i: a * power for i, a in self._of_word(next(iter(base.terms))).items()}

    def _of_word(self, word: Word) -> Exponents:
        if not self._exponents.keys() >= set(word):
            return {}
        total: Exponents = defaultdict(Fraction)
        for factor in word:
            for i, a in self._exponents[factor].items():
                total[i] += a
        return {i: a for i, a in total.items() if a}

    def rewritten(self, polynomial: Polynomial) -> Polynomial:
        is_alone = len(polynomial.terms.keys() - {()}) == 1
        return Polynomial.from_terms((self._word(word, is_alone), c) for word, c in polynomial.terms.items())

    def _word(self, word: Word, is_alone: bool) -> Word:
        exponents = self._of_word(word)
        powers = list(exponents.values())
        if len(powers) < LEAST_FACTORS or all(a.denominator == 1 for a in powers):
            return word
        # The exponential would hide that a mean is concave, unless it is only compared with a number.
        if min(powers) > 0 and sum(powers) <= 1 and not is_alone:
            return word
        logarithms = (((self._number(Logarithm(), Polynomial.variable(i)),), a) for i, a in exponents.items())
        return (self._number(Exponential(), Polynomial.from_terms(logarithms)),)

    def _number(self, function: Primitive, argument: Polynomial) -> int:
        term = Term(function, (argument,))
        if term not in self._numbers:
            self._numbers[term] = self._size + len(self.terms)
            self.terms.append(term)
        return self._numbers[term]
