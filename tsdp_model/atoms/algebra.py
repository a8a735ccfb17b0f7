"""What the lowering, the check and the moments need to know of the polynomials' algebra."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import blake2b
from typing import ClassVar, Protocol

import numpy as np
import sympy as sp

from ..clock import checkpoint
from . import monomials
from .monomials import Word
from .numbers import Coefficient
from .sums import accurate_sums

# A sum of multiples of basis elements, in which a word may repeat. As an argument it can be read twice.
Terms = Iterable[tuple[Word, Coefficient]]


class Elements(Protocol):
    """Some basis elements, as an array of words and as keys."""

    @property
    def monomials(self) -> np.ndarray: ...
    @property
    def keys(self) -> np.ndarray: ...


class Combination(Elements, Protocol):
    """A polynomial as arrays."""

    @property
    def coefficients(self) -> np.ndarray: ...


class GramBasis(Elements, Protocol):
    """Basis elements that remember their products."""

    @property
    def products(self) -> Products: ...


@dataclass(frozen=True, eq=False)
class Expansion:
    """The terms of some polynomials, end to end: polynomial k has the next `lengths[k]`. Keys may repeat.

    Most terms share their key with another, so words are written out only on request: `words(positions)`.
    """

    keys: np.ndarray
    coefficients: np.ndarray
    lengths: np.ndarray
    words: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of(cls, words: np.ndarray, keys: np.ndarray, coefficients: np.ndarray) -> Expansion:
        """One polynomial."""
        return cls(keys, coefficients, np.array([len(keys)]), words.__getitem__)

    @classmethod
    def joined(cls, parts: Sequence[Expansion]) -> Expansion:
        """The polynomials of each in turn."""
        if len(parts) == 1:
            return parts[0]
        arrays = zip(*((p.keys, p.coefficients, p.lengths) for p in parts), strict=True)
        keys, coefficients, lengths = map(np.concatenate, arrays)
        return cls(keys, coefficients, lengths, partial(_words_at, parts))


def _words_at(parts: Sequence[Expansion], positions: np.ndarray) -> np.ndarray:
    """The words at some positions of the expansions, end to end."""
    starts, order = np.cumsum([0, *(len(part.keys) for part in parts)]), positions.argsort()
    ascending = positions[order]
    cuts, words = ascending.searchsorted(starts).tolist(), []
    for k, part in enumerate(parts):
        if cuts[k] < cuts[k + 1]:
            checkpoint()
            words.append(part.words(ascending[cuts[k] : cuts[k + 1]] - starts[k]))
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return monomials.concatenate(words).take(ranks, axis=0)


class Collected:
    """The distinct monomials of some expansions, sorted by key. `places` indexes them, term by term."""

    def __init__(self, expansions: Sequence[Expansion]) -> None:
        self._expansions = expansions
        self.starts = np.cumsum([0, *(len(expansion.keys) for expansion in expansions)])
        joined = np.concatenate([expansion.keys for expansion in expansions])
        self.keys, self._witnesses, self.places = monomials.classify(joined)

    @cached_property
    def monomials(self) -> np.ndarray:
        """Each is written out from one of the terms that have its key."""
        return _words_at(self._expansions, self._witnesses)


@dataclass(frozen=True, eq=False)
class Gather:
    """A sparse map from the entries of a Gram matrix of order `order` to `height` sums.

    Term t adds `weights[t]` times the flat entry `entries[t]` to sum `places[t]`. Where each entry has
    exactly one term, `entries` is None, and where every weight is 1, `weights` is None.
    """

    order: int
    height: int
    places: np.ndarray
    entries: np.ndarray | None
    weights: np.ndarray | None

    @property
    def table(self) -> np.ndarray:
        """The sum that entry (i, j) goes to, in an algebra where that says everything."""
        if self.entries is not None or self.weights is not None:
            raise TypeError("in this algebra a product is not one monomial; use sums or matrix, not table")
        return self.places.reshape(self.order, self.order)

    def by_entry(self, side: int) -> Gather:
        """The sums once for each entry (i mod side, j mod side) of an upper triangle."""
        if side == 1:
            return self
        columns = np.arange(self.order) % side
        pairs = pair_numbers(side)[columns[:, None], columns].ravel()
        places = self.height * (pairs if self.entries is None else pairs[self.entries]) + self.places
        return Gather(self.order, self.height * side * (side + 1) // 2, places, self.entries, self.weights)

    def spread(self, gram: np.ndarray) -> np.ndarray:
        """The value of each term."""
        values = gram.ravel() if self.entries is None else gram.ravel()[self.entries]
        return values if self.weights is None else values * self.weights

    def sums(self, gram: np.ndarray) -> np.ndarray:
        return accurate_sums(self.places, self.spread(gram), self.magnitudes(gram))

    def magnitudes(self, gram: np.ndarray) -> np.ndarray:
        """The sums with no cancellation, which set their rounding errors."""
        return np.bincount(self.places, np.abs(self.spread(gram)), self.height)

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of `sums`."""
        flat = values[self.places] if self.weights is None else values[self.places] * self.weights
        if self.entries is not None:
            flat = np.bincount(self.entries, flat, self.order**2)
        return flat.reshape(self.order, self.order)


@dataclass(frozen=True, eq=False)
class Products(Gather):
    """The map from Q to the coefficients of Σ Qᵢⱼ·bᵢ*·bⱼ on `monomials`, which are sorted by key."""

    monomials: np.ndarray
    keys: np.ndarray


@dataclass(frozen=True)
class Algebra(ABC):
    """A graded *-algebra with a basis, whose elements are named by words and called monomials.

    The empty word is 1, the word (i,) is variable i, and a word's length is its degree. A product of two
    monomials is any finite sum of monomials: x·x = x², T₁·T₁ = (T₀ + T₂)/2, or Y·X = -X·Y.

    A subclass gives the abstract methods, which are exact. The others follow from them one word at a time,
    and may be overridden for speed. Two algebras are equal when their classes and fields are.
    """

    name: ClassVar[str]
    commutes: ClassVar[bool]

    @abstractmethod
    def of_degree(self, variables: Sequence[int], degree: int) -> list[Word]:
        """The monomials of exactly this degree in these variables."""

    @abstractmethod
    def multiply(self, left: Terms, right: Terms) -> Terms:
        """The product of two polynomials."""

    @abstractmethod
    def adjoint(self, terms: Terms) -> Terms:
        """The involution p ↦ p*."""

    @abstractmethod
    def renumber(self, terms: Terms, index: Sequence[int] | Mapping[int, int]) -> Terms:
        """The polynomial with variable i replaced by variable `index[i]`."""

    @abstractmethod
    def evaluate(self, words: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The value of each monomial at a point."""

    @abstractmethod
    def to_sympy(self, word: Word, variables: Sequence[sp.Expr]) -> sp.Expr:
        """One monomial in the user's symbols."""

    @property
    def imaginary(self) -> int | None:
        """The letter J that stands for the imaginary unit, if there is one."""
        return None

    @cached_property
    def conjugates(self) -> frozenset[int]:
        """The conjugates of complex variables, which the roots of Hermitian squares leave out."""
        return frozenset()

    @property
    def plain(self) -> Algebra:
        """The same polynomials in the basis of plain products of variables, which `to_monomials` gives."""
        return self

    @property
    def keeps_sizes(self) -> bool:
        """Whether each term of a·b has the size of a times that of b. See `sizes`."""
        return True

    def is_central(self, letters: Iterable[int]) -> bool:
        """Whether these letters commute with all."""
        return self.commutes

    def over_reals(self, words: np.ndarray) -> np.ndarray:
        """The monomials whose real combinations give all the multiples of these."""
        return words

    def with_adjoints(self, words: np.ndarray) -> np.ndarray:
        """The letters of each word, and then those of its adjoint if they differ."""
        return words

    def closed_under(self, moves: Iterable[tuple[int, int]]) -> Algebra:
        """The same polynomials, with bases that these replacements of one letter by another keep."""
        return self

    def require_same(self, other: Algebra) -> None:
        if other != self:
            raise ValueError(f"{other.name} are mixed with {self.name}; write everything in one algebra")

    def degree(self, words: Iterable[Word]) -> int:
        """The highest degree of some monomials."""
        return max(map(len, words), default=0)

    def root_degree(self, words: Iterable[Word]) -> int:
        """The least level whose basis is long enough for some monomials."""
        return self.degree(words)

    def real_part(self, terms: Terms) -> Terms:
        """What a state sees of a polynomial, written in the monomials that `products` and `times` give."""
        return terms

    def around(self, left: Terms, right: Terms) -> Terms:
        """The multiplier that takes a factor g to left*·g·right."""
        return self.multiply(list(self.adjoint(left)), right)

    def applied(self, multiplier: Terms, factor: Terms) -> Terms:
        """The real part of a multiplier's term, exactly."""
        return self.multiply(multiplier, factor)

    def cofactors(self, variables: Sequence[int], degree: int, factor: Combination) -> np.ndarray:
        """The monomials of an equality's multiplier."""
        return self.up_to_degree(variables, degree)

    def from_monomials(self, terms: Terms) -> Terms:
        """A sum of products of variables, in this basis."""
        return terms

    def to_monomials(self, terms: Terms) -> Terms:
        """The inverse of `from_monomials`."""
        return terms

    def is_monomial_in(self, variables: Sequence[int]) -> bool:
        """Whether a word stands for plain powers of these variables, so that they can be substituted."""
        return True

    def largest(self, words: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """A bound on each monomial's magnitude, where those of the variables are within `reach`."""
        return self.evaluate(words, reach)

    def dimension(self, variables: Sequence[int], degree: int) -> int:
        """The number of monomials of at most this degree."""
        return sum(len(self.of_degree(variables, d)) for d in range(degree + 1))

    def up_to_degree(self, variables: Sequence[int], degree: int) -> np.ndarray:
        """The monomials of at most this degree, ascending."""
        return monomials.from_words(word for d in range(degree + 1) for word in self.of_degree(variables, d))

    def keys(self, words: np.ndarray) -> np.ndarray:
        """A label for each monomial, whatever its padding."""
        digests = (blake2b(repr(word).encode(), digest_size=8).digest() for word in monomials.to_words(words))
        return np.frombuffer(b"".join(digests), dtype="<u8")

    @cached_property
    def constant_key(self) -> np.uint64:
        return self.keys(monomials.from_words([()]))[0]

    def is_constant(self, keys: np.ndarray) -> np.ndarray:
        return keys == self.constant_key

    def sizes(self, words: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """What each monomial is multiplied by when the variables are multiplied by `scale`.

        Where a change of scale would mix monomials, nothing is scaled. Nor is it where it would break a
        relation, if the algebra `keeps_sizes`.
        """
        return np.ones(len(words))

    def squares(self, elements: Elements) -> Expansion:
        """bᵢ*·bᵢ for each element."""
        return self._expand(self.multiply(list(self.adjoint(b)), b) for b in _each(elements))

    def products(self, basis: Elements) -> Products:
        """bᵢ*·bⱼ for each pair. Where Q is symmetric, Qᵢⱼ multiplies the mean of this and bⱼ*·bᵢ."""
        order = len(basis.keys)
        expansion = self._sandwiches(basis, [[((), 1)]])
        found, entries = Collected([expansion]), np.arange(order**2).repeat(expansion.lengths)
        weights = expansion.coefficients
        return Products(order, len(found.keys), found.places, entries, weights, found.monomials, found.keys)

    def column_products(self, basis: GramBasis, width: int, copies: int) -> Products:
        """`products`, up to a symmetry under which each of `copies` block columns repeats the first.

        Where that is quicker, only the first `width` columns are read, and count so many times.
        """
        return basis.products

    def times(self, elements: Elements, factors: Sequence[Combination]) -> Expansion:
        """e·g for each g of `factors`, and within that for each element e."""
        return self._expand(self.multiply(e, g) for g in map(_terms, factors) for e in _each(elements))

    def localize(
        self, basis: GramBasis, factors: Sequence[Combination], side: int = 1
    ) -> tuple[Gather, Expansion]:
        """The map from a symmetric Q to Σ Qᵢⱼ·bᵢ*·g·bⱼ in two steps, gather and shift, for each factor g.

        The factors share the gather. The shift has one polynomial for each factor and each gathered sum.
        Where g commutes, the sums are the coefficients of Σ Qᵢⱼ·bᵢ*·bⱼ, and are far fewer than the entries.

        With a `side`, the factors are the upper triangles of matrices G of that order, and g is the entry of
        G at (i mod side, j mod side). The basis then repeats each monomial that often (Scherer and Hol).
        """
        if self.commutes or all(self.is_constant(g.keys).all() for g in factors):
            return basis.products.by_entry(side), self.times(basis.products, factors)
        if side > 1:
            raise ValueError(f"a matrix inequality does not apply to {self.name}")
        # Each pair {i, j} is a sum of its own.
        order = len(basis.keys)
        shift = self._sandwiches(basis, [_terms(g) for g in factors], upper=True)
        return Gather(order, order * (order + 1) // 2, pair_numbers(order).ravel(), None, None), shift

    def _sandwiches(self, basis: Elements, factors: Sequence[Terms], upper: bool = False) -> Expansion:
        """(bᵢ*·g·bⱼ + bⱼ*·g·bᵢ)/2 for each g and each (i, j), or each with i ≤ j."""
        b = _each(basis)

        def half(i: int, g: Terms, j: int) -> Terms:
            left = list(self.multiply(list(self.adjoint(b[i])), g))
            return [(word, value / 2) for word, value in self.multiply(left, b[j])]

        pairs = [(i, j) for i in range(len(b)) for j in range(i if upper else 0, len(b))]
        return self._expand([*half(i, g, j), *half(j, g, i)] for g in factors for i, j in pairs)

    def _expand(self, polynomials: Iterable[Terms]) -> Expansion:
        terms: list[tuple[Word, Coefficient]] = []
        ends = [0]
        for polynomial in polynomials:
            checkpoint()
            terms += polynomial
            ends.append(len(terms))
        words = monomials.from_words(word for word, _ in terms)
        coefficients = np.array([float(value) for _, value in terms])
        return Expansion(self.keys(words), coefficients, np.diff(ends), words.__getitem__)


def pair_numbers(order: int) -> np.ndarray:
    """For each entry of a symmetric matrix, its position in the upper triangle, row by row."""
    rows, columns = np.triu_indices(order)
    pairs = np.empty((order, order), dtype=np.intp)
    pairs[rows, columns] = pairs[columns, rows] = np.arange(len(rows))
    return pairs


def _each(elements: Elements) -> list[Terms]:
    return [[(word, 1)] for word in monomials.to_words(elements.monomials)]


def _terms(polynomial: Combination) -> Terms:
    return list(zip(monomials.to_words(polynomial.monomials), polynomial.coefficients.tolist(), strict=True))
