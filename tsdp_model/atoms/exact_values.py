"""Polynomials at points of any kind of number: rationals, functions of a parameter, or long floats."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..clock import checkpoint
from .commuting import MONOMIALS
from .monomials import Word
from .numbers import to_flint
from .polynomial import Polynomial


def sum_of_terms(
    terms: Iterable[tuple[Word, Any]], point: Sequence[Any] | Mapping[int, Any], zero: Any
) -> Any:
    """The value of some multiples of monomials, in whatever kind of number they and the point are."""
    total = zero
    for count, (word, value) in enumerate(terms, 1):
        if count % 1024 == 0:
            checkpoint()
        for i in word:
            value = point[i] * value
        total = value + total
    return total


def value_of(polynomial: Polynomial, point: Sequence[Fraction]) -> Fraction:
    return Fraction(sum_of_terms(polynomial.terms.items(), point, 0))


class ExactPolynomial:
    """A polynomial with FLINT's rationals for coefficients."""

    def __init__(self, polynomial: Polynomial) -> None:
        self._terms = [
            (word, to_flint(value)) for word, value in polynomial.written_in(MONOMIALS).terms.items()
        ]

    def __call__(self, point: Sequence[Any] | Mapping[int, Any]) -> Any:
        return sum_of_terms(self._terms, point, to_flint(0))

    def gradient(self, point: Sequence[Any]) -> dict[int, Any]:
        slopes: dict[int, Any] = defaultdict(int)
        for word, coefficient in self._terms:
            for i in set(word):
                place, value = word.index(i), coefficient * word.count(i)
                for j in word[:place] + word[place + 1 :]:
                    value = point[j] * value
                slopes[i] = value + slopes[i]
        return slopes


def by_powers(polynomial: Polynomial, i: int) -> list[Polynomial]:
    """The coefficients of 1, xᵢ, xᵢ², ..., as polynomials in the other variables."""
    layers: dict[int, dict] = defaultdict(dict)
    for word, value in polynomial.terms.items():
        layers[word.count(i)][tuple(j for j in word if j != i)] = value
    return [Polynomial(layers[k]) for k in range(max(layers, default=0) + 1)]


def divide(polynomial: Polynomial, i: int, image: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder of a polynomial by xᵢ - image, by Horner's rule."""
    quotient = carry = Polynomial({})
    for layer in reversed(by_powers(polynomial, i)):
        quotient, carry = quotient * Polynomial.variable(i) + carry, carry * image + layer
    return quotient, carry
