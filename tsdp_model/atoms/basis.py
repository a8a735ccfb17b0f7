"""Ordered monomial vectors, cut into l slices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from . import monomials
from .algebra import Algebra, Products
from .commuting import MONOMIALS
from .monomials import Word
from .polynomial import Polynomial

ORDERS = ("ascending", "descending", "nested")


@dataclass(frozen=True, eq=False)
class Basis:
    """The vector b of a sum of squares b*·Q·b: l slices of m monomials, one after another."""

    monomials: np.ndarray
    l: int = 1
    algebra: Algebra = MONOMIALS
    _restrictions: dict[bytes, Basis] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        require_divisor(self.l, len(self), "this basis")

    def __len__(self) -> int:
        return len(self.monomials)

    @property
    def m(self) -> int:
        return len(self) // self.l

    @cached_property
    def keys(self) -> np.ndarray:
        return self.algebra.keys(self.monomials)

    @cached_property
    def signature(self) -> tuple[int, bytes]:
        """Equal for two bases of one algebra when they have the same slices."""
        return self.l, self.keys.tobytes()

    @cached_property
    def products(self) -> Products:
        """The products bᵢ*·bⱼ."""
        return self.algebra.products(self)

    @property
    def is_constant(self) -> np.ndarray:
        """Which of the monomials are 1."""
        return self.algebra.is_constant(self.keys)

    @cached_property
    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """One position of each distinct monomial, the constant's first, and each monomial's index in that."""
        _, once, classes = monomials.classify(self.keys)
        order = np.argsort(~self.is_constant[once], kind="stable")
        return once[order], order.argsort()[classes]

    def restrict(self, rows: np.ndarray) -> Basis:
        """The basis with only these ascending rows of every slice."""
        if len(rows) == self.m:
            return self
        name = rows.tobytes()
        if name not in self._restrictions:
            positions = (np.arange(self.l)[:, None] * self.m + rows).ravel()
            self._restrictions[name] = Basis(self.monomials[positions], self.l, self.algebra)
        return self._restrictions[name]


@dataclass(frozen=True, eq=False)
class Roots:
    """The vector b of a sum of squares, when it holds any polynomials: l slices of m, one after another."""

    polynomials: tuple[Polynomial, ...]
    l: int = 1

    def __post_init__(self) -> None:
        require_divisor(self.l, len(self.polynomials), "this basis")

    @property
    def m(self) -> int:
        return len(self.polynomials) // self.l

    @cached_property
    def _words(self) -> list[Word]:
        return sorted(
            {word for p in self.polynomials for word in p.terms}, key=lambda word: (len(word), word)
        )

    @cached_property
    def support(self) -> Basis:
        """The monomials that they have, ascending."""
        return Basis(monomials.from_words(self._words), 1, self.polynomials[0].algebra)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """W, with b = Wᵀ·`support`."""
        return np.array(
            [[p.terms.get(word, 0) for p in self.polynomials] for word in self._words], dtype=float
        )


def divisors(number: int) -> list[int]:
    return [d for d in range(1, number + 1) if number % d == 0]


def require_divisor(l: int, size: int, what: str) -> None:
    if size % l:
        raise ValueError(
            f"l = {l} does not divide {size}, the number of monomials in {what}; "
            f"the l that do are {', '.join(map(str, divisors(size)))}"
        )


def full_basis(
    variables: Sequence[int], degree: int, l: int = 1, order: str = "ascending", algebra: Algebra = MONOMIALS
) -> Basis:
    """All monomials of at most this degree, in one of the three orders."""
    size = algebra.dimension(variables, degree)
    require_divisor(l, size, f"the basis of degree {degree} in {len(variables)} variables")
    graded = [algebra.of_degree(variables, d) for d in range(degree + 1)]
    if order == "nested":
        words = _nested(graded, l)
    else:
        words = [word for grade in (graded[::-1] if order == "descending" else graded) for word in grade]
    return Basis(monomials.from_words(words), l, algebra)


def _nested(graded: list[list[Word]], l: int) -> list[Word]:
    """Each time l divides the count so far, the new monomials are dealt to the slices in equal runs."""
    slices: list[list[Word]] = [[] for _ in range(l)]
    waiting: list[Word] = []
    for grade in graded:
        waiting += grade
        if len(waiting) % l == 0:
            run = len(waiting) // l
            for t, words in enumerate(slices):
                words += waiting[t * run : (t + 1) * run]
            waiting = []
    return [word for words in slices for word in words]
