"""Products of terms that are one convex function, which their factors would hide from a relaxation.

Each rewriting is an identity wherever the terms are defined. The old terms stay listed, and so does that
domain.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ..algebraic.terms import ONE, Term
from ..functions.exponential import Exponential
from ..functions.logarithm import Entropy, Logarithm
from ..functions.quotient import Quotient
from ..problem import Problem


def with_convex_products(written: Problem, terms: Sequence[Term]) -> tuple[Problem, list[Term]]:
    """The problem with exp(a + b) for exp(a)·exp(b), and one term for a·log a. New terms come last."""
    if not any(term.function in (Exponential(), Logarithm()) for term in terms):
        return written, list(terms)
    products = _Products(written, terms)
    return written.mapped(products.rewritten), list(products.terms.values())


class _Products:
    def __init__(self, written: Problem, terms: Sequence[Term]) -> None:
        self.terms, self._size = dict(enumerate(terms, written.size)), written.size
        self._numbers = {term: i for i, term in self.terms.items()}
        polynomials = [*written.polynomials, *(p for term in terms for p in term.arguments)]
        words = {word for polynomial in polynomials for word in polynomial.terms}
        # One that several monomials share may be part of a square, which must stay one.
        uses = Counter(i for word in words for i in set(word))
        self._lone = {i for i, term in self.terms.items() if term.function == Exponential() and uses[i] == 1}

    def rewritten(self, polynomial: Polynomial) -> Polynomial:
        if not polynomial.variables or polynomial.variables[-1] < self._size:
            return polynomial
        logarithms = [i for i in polynomial.variables if self._is(i, Logarithm)]
        polynomial = Polynomial.from_terms((self._merged(word), c) for word, c in polynomial.terms.items())
        for number in logarithms:
            polynomial = self._with_entropy(polynomial, number)
        return polynomial

    def _is(self, number: int, kind: type) -> bool:
        return number in self.terms and isinstance(self.terms[number].function, kind)

    def _number(self, term: Term) -> int:
        number = self._numbers.setdefault(term, self._size + len(self.terms))
        self.terms[number] = term
        return number

    def _merged(self, word: Word) -> Word:
        factors = [i for i in word if i in self._lone]
        if len(factors) < 2:
            return word
        total = Polynomial.sum(self.terms[i].arguments[0] for i in factors)
        merged = self._number(Term(Exponential(), (total,)))
        return tuple(sorted([*(i for i in word if i not in self._lone), merged]))

    def _with_entropy(self, polynomial: Polynomial, number: int) -> Polynomial:
        """n·log(n/d) is d·(n/d)·log(n/d), if a multiple of it is a part of the polynomial."""
        term = self.terms[number]
        numerator, denominator = self._as_fraction(term.arguments[0])
        product = numerator * Polynomial.variable(number)
        if not (numerator.degree and product.is_exact and product.terms.keys() <= polynomial.terms.keys()):
            return polynomial
        part = polynomial.part(lambda word, _: word in product.terms)
        ratios = {Fraction(part.terms[word]) / Fraction(value) for word, value in product.terms.items()}
        if len(ratios) > 1 or not part.is_exact:
            return polynomial
        entropy = Polynomial.variable(self._number(replace(term, function=Entropy())))
        return polynomial - part + denominator * entropy * ratios.pop()

    def _as_fraction(self, argument: Polynomial) -> tuple[Polynomial, Polynomial]:
        words = list(argument.terms)
        below = [i for i in words[0] if self._is(i, Quotient)] if words else []
        if len(below) != 1 or any(word.count(below[0]) != 1 for word in words):
            return argument, ONE
        above, denominator = self.terms[below[0]].arguments
        rest = {tuple(i for i in word if i != below[0]): value for word, value in argument.terms.items()}
        return Polynomial(rest) * above, denominator
