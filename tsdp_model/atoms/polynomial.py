"""Sparse polynomials that keep the user's exact coefficients beside arrays of floats."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from math import comb, gcd, lcm
from typing import Any

import numpy as np
import sympy as sp

from ..limits import MAX_DEGREE, MAX_EXPANSION, SizeError, count
from . import monomials
from .algebra import Algebra
from .commuting import MONOMIALS, Commuting
from .monomials import Word
from .numbers import Coefficient, is_exact, number_to_sympy

# The terms of a polynomial with coprime integer coefficients.
Primitive = frozenset[tuple[Word, int]]


class Polynomial:
    """An immutable map from the words of an algebra's basis elements to nonzero coefficients."""

    side = 1  # as a matrix

    def __init__(self, terms: Mapping[Word, Coefficient], algebra: Algebra = MONOMIALS) -> None:
        self.algebra = algebra
        self.terms = {word: value for word, value in terms.items() if value}

    @classmethod
    def constant(cls, value: Coefficient, algebra: Algebra = MONOMIALS) -> Polynomial:
        return cls({(): value}, algebra)

    @classmethod
    def variable(cls, index: int, algebra: Algebra = MONOMIALS) -> Polynomial:
        return cls({(index,): 1}, algebra)

    @classmethod
    def from_arrays(
        cls, words: np.ndarray, coefficients: np.ndarray, algebra: Algebra = MONOMIALS
    ) -> Polynomial:
        """The polynomial with float coefficients on these monomials, which may repeat."""
        return cls.from_terms(zip(monomials.to_words(words), coefficients.tolist(), strict=True), algebra)

    @classmethod
    def from_terms(
        cls, terms: Iterable[tuple[Word, Coefficient]], algebra: Algebra = MONOMIALS
    ) -> Polynomial:
        """The sum of some terms, whose words may repeat."""
        total: dict[Word, Coefficient] = {}
        for word, value in terms:
            total[word] = total[word] + value if word in total else value
        return cls(total, algebra)

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        parts = list(parts)
        return cls.from_terms((term for part in parts for term in part.terms.items()), algebra_of(parts))

    @property
    def entries(self) -> tuple[Polynomial]:
        return (self,)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Polynomial:
        return change(self)

    @cached_property
    def degree(self) -> int:
        return self.algebra.degree(self.terms)

    @property
    def adjoint(self) -> Polynomial:
        return Polynomial.from_terms(self.algebra.adjoint(self.terms.items()), self.algebra)

    @property
    def real_part(self) -> Polynomial:
        """What the equations of an identity compare. See `Algebra.real_part`."""
        terms = self.terms.items()
        real = self.algebra.real_part(terms)
        return self if real is terms else Polynomial.from_terms(real, self.algebra)

    @cached_property
    def variables(self) -> tuple[int, ...]:
        """The indices of the variables that occur, ascending."""
        return tuple(sorted({i for word in self.terms for i in word if i >= 0}))

    @cached_property
    def monomials(self) -> np.ndarray:
        return monomials.from_words(self.terms)

    @cached_property
    def keys(self) -> np.ndarray:
        return self.algebra.keys(self.monomials)

    @cached_property
    def coefficients(self) -> np.ndarray:
        return np.array([float(value) for value in self.terms.values()])

    @property
    def is_exact(self) -> bool:
        """Whether every coefficient is rational."""
        return all(map(is_exact, self.terms.values()))

    @cached_property
    def primitive(self) -> tuple[Fraction, Primitive]:
        """(c, q) with p = c·q exactly, c > 0, and q's coefficients coprime integers.

        Two polynomials have the same q when one is a positive multiple of the other.
        """
        ratios = [value.as_integer_ratio() for value in self.terms.values()]
        denominator = lcm(*(below for _, below in ratios))
        integers = [above * (denominator // below) for above, below in ratios]
        divisor = gcd(*integers) or 1
        terms = frozenset(zip(self.terms, (value // divisor for value in integers), strict=True))
        return Fraction(divisor, denominator), terms

    def __call__(self, point: np.ndarray) -> float:
        return float(self.coefficients @ self.algebra.evaluate(self.monomials, point))

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Polynomial) and self.terms == other.terms
        return is_alike and (self.algebra == other.algebra or not self.degree)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        return f"Polynomial({self.terms})"

    def __neg__(self) -> Polynomial:
        return self * -1

    def __add__(self, other: Polynomial | Coefficient) -> Polynomial:
        if not isinstance(other, Polynomial):
            other = Polynomial.constant(other, self.algebra)
        return Polynomial.sum([self, other])

    def __sub__(self, other: Polynomial | Coefficient) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial | Coefficient) -> Polynomial:
        if type(other) is int and other == 1:
            return self
        if not isinstance(other, Polynomial):
            return Polynomial({word: value * other for word, value in self.terms.items()}, self.algebra)
        products = len(self.terms) * len(other.terms)
        _require_small(self.degree + other.degree, products, products)
        algebra = algebra_of((self, other))
        return Polynomial.from_terms(algebra.multiply(self.terms.items(), other.terms.items()), algebra)

    def __pow__(self, exponent: int) -> Polynomial:
        size, degree, n = len(self.terms), self.degree * exponent, len(self.variables)
        # The exponent is capped first, so that predicting the size is itself quick.
        power = min(exponent, 10**9)
        terms = min(comb(size + power - 1, power), comb(n + self.degree * power, n)) if size else 0
        _require_small(max(degree, exponent), terms, terms * size * exponent * (1 + degree // 50) // 3)
        result = self if exponent else Polynomial.constant(1, self.algebra)
        for _ in range(exponent - 1):
            result = result * self
        return result

    def renumber(self, index: Sequence[int] | Mapping[int, int]) -> Polynomial:
        """The polynomial with variable i replaced by variable `index[i]`."""
        if self.algebra == MONOMIALS and all(index[i] == i for i in self.variables):
            return self
        return Polynomial.from_terms(self.algebra.renumber(self.terms.items(), index), self.algebra)

    def written_in(self, algebra: Algebra) -> Polynomial:
        """The same polynomial in another basis, exactly."""
        if algebra is self.algebra or algebra == self.algebra:
            return self
        if not any(self.terms):  # a number is in every algebra
            return Polynomial(self.terms, algebra)
        if not (isinstance(algebra, Commuting) and isinstance(self.algebra, Commuting)):
            algebra.require_same(self.algebra)
        terms = algebra.from_monomials(self.algebra.to_monomials(self.terms.items()))
        return Polynomial.from_terms(terms, algebra)

    def part(self, is_kept: Callable[[Word, Coefficient], Any]) -> Polynomial:
        """The sum of some of the terms."""
        return Polynomial({word: c for word, c in self.terms.items() if is_kept(word, c)}, self.algebra)

    def to_sympy(self, variables: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(
            *(
                number_to_sympy(value) * self.algebra.to_sympy(word, variables)
                for word, value in self.terms.items()
            )
        )


def negated(primitive: Primitive) -> Primitive:
    return frozenset((word, -value) for word, value in primitive)


def algebra_of(polynomials: Sequence[Polynomial]) -> Algebra:
    """The algebra that they share: that of commuting monomials if there are none."""
    algebra = polynomials[0].algebra if polynomials else MONOMIALS
    for polynomial in polynomials:
        if polynomial.algebra is not algebra:  # the usual case costs no comparison
            algebra.require_same(polynomial.algebra)
    return algebra


def _require_small(degree: int, terms: int, work: int) -> None:
    if degree > MAX_DEGREE or work > MAX_EXPANSION:
        raise SizeError(
            f"expanding this gives degree {count(degree)} and up to {count(terms)} terms; the limits are "
            f"degree {MAX_DEGREE} and {count(MAX_EXPANSION)} products of terms. "
            "Name the inner expression with a new variable and an equality, or lower the power."
        )
