"""The algebra of real commuting variables, in the basis of Chebyshev polynomials."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from itertools import groupby, product
from math import ceil, log10
from typing import Any

import numpy as np
import sympy as sp

from ..clock import checkpoint
from ..limits import SizeError, count, require_memory
from ..tuning.effort import MAX_EXACT_WORK
from ..tuning.reductions import LISTED_ENTRY_BYTES, SORT_SECONDS_PER_KEY
from . import monomials
from .algebra import Collected, Combination, Elements, Expansion, Products, Terms
from .chebyshev_function import ChebyshevT, chebyshev_coefficients
from .commuting import Commuting
from .monomials import Word
from .numbers import FLOAT_DIGITS, Approximation, from_flint, is_exact, to_flint

# One basis element of a variable in another basis: degrees, and FLINT's rationals.
_Row = list[tuple[int, Any]]
# The centre and the width of x = centre + width·u.
Line = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Chebyshev(Commuting):
    """ℝ[x], where the word (0, 0, 2) is T₂(x₀)·T₁(x₂), and 2·Tₘ·Tₙ = Tₘ₊ₙ + T|ₘ₋ₙ|.

    On [-1, 1] each |Tₙ| ≤ 1, and a polynomial's coefficients are no larger than twice its values. So nothing
    cancels, whatever the degree. Variables that are not among `indices`, such as unknowns, keep their powers.
    """

    indices: frozenset[int]
    name = "Chebyshev polynomials"

    def is_monomial_in(self, variables: Sequence[int]) -> bool:
        return self.indices.isdisjoint(variables)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        for (u, a), (v, b) in product(left, right):
            words = [tuple(sorted(u + v))]
            for i in self.indices.intersection(u).intersection(v):
                lost = 2 * min(u.count(i), v.count(i))
                words += [word[: (start := word.index(i))] + word[start + lost :] for word in words]
            value = a * b * Fraction(1, len(words)) if len(words) > 1 else a * b
            yield from ((word, value) for word in words)

    def from_monomials(self, terms: Terms, lines: Mapping[int, Line] | None = None) -> Terms:
        """With `lines`, the monomials are in the x, and the result is in the u."""
        own = lines or {}
        return self._converted(terms, lambda i: partial(_power_in_chebyshev, *own.get(i, (0, 1))))

    def to_monomials(self, terms: Terms) -> Terms:
        return self._converted(terms, lambda _: _chebyshev_in_powers)

    def _converted(self, terms: Terms, rows: Callable[[int], Callable[[int], _Row]]) -> Terms:
        """Exactly, one variable at a time. What an inexact coefficient contributes stays marked as such."""
        terms = list(terms)
        for exact in (True, False):
            own = [(word, to_flint(value)) for word, value in terms if is_exact(value) == exact]
            for i in self.indices.intersection(j for word, _ in own for j in word):
                own = _converted_in(i, own, rows(i))
            yield from ((w, from_flint(c) if exact else Approximation(from_flint(c))) for w, c in own)

    def evaluate(self, words: np.ndarray, point: np.ndarray) -> np.ndarray:
        from scipy.special import eval_chebyt

        powers, x = monomials.run_lengths(words), np.append(point, 1.0)[words]
        factors = np.where(self._holds(words), 1.0, x**powers)
        own = self._holds(words) & (powers > 0)
        factors[own] = eval_chebyt(powers[own], x[own])
        return factors.prod(axis=1)

    def largest(self, words: np.ndarray, reach: np.ndarray) -> np.ndarray:
        return self.evaluate(words, np.where(self._holds(np.arange(len(reach))), np.maximum(reach, 1), reach))

    def sizes(self, words: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return monomials.evaluate(words, np.where(self._holds(np.arange(len(scale))), 1.0, scale))

    def to_sympy(self, word: Word, variables: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Mul(*self.factors(word, variables))

    def factors(self, word: Word, variables: Sequence[sp.Expr]) -> list[sp.Expr]:
        """One for each variable of the word."""
        runs = ((i, len(list(run))) for i, run in groupby(word))
        return [ChebyshevT(n, variables[i]) if i in self.indices else variables[i] ** n for i, n in runs]

    def products(self, basis: Elements) -> Products:
        order, expansion = len(basis.keys), self._pairs(basis.monomials, basis.monomials)
        found, entries = Collected([expansion]), np.arange(order**2).repeat(expansion.lengths)
        weights = expansion.coefficients
        return Products(order, len(found.keys), found.places, entries, weights, found.monomials, found.keys)

    def times(self, elements: Elements, factors: Sequence[Combination]) -> Expansion:
        parts = []
        for g in factors:
            pairs, shape = self._pairs(elements.monomials, g.monomials), (len(elements.keys), len(g.keys))
            coefficients = pairs.coefficients * np.tile(g.coefficients, shape[0]).repeat(pairs.lengths)
            parts.append(
                Expansion(pairs.keys, coefficients, pairs.lengths.reshape(shape).sum(1), pairs.words)
            )
        return Expansion.joined(parts)

    def _holds(self, variables: np.ndarray) -> np.ndarray:
        return np.isin(variables, list(self.indices))

    def _pairs(self, left: np.ndarray, right: np.ndarray) -> Expansion:
        """a·b for each word a of `left`, and within that for each b of `right`."""
        variables = np.setdiff1d(np.append(left, right), [monomials.PAD]).astype(np.int32)
        a, b = ((words[:, :, None] == variables).sum(axis=1, dtype=np.int16) for words in (left, right))
        splitting = self._holds(variables)
        lengths = 2 ** ((a[:, splitting] > 0).astype(float) @ (b[:, splitting] > 0).T).ravel()
        require_memory(
            (LISTED_ENTRY_BYTES + 4 * len(variables)) * lengths.sum(),
            f"the products of these Chebyshev polynomials have {count(lengths.sum())} terms",
            "Try a lower level, or basis='monomial'.",
        )
        checkpoint(SORT_SECONDS_PER_KEY * lengths.sum())
        i, j = np.divmod(np.arange(len(lengths)), max(len(b), 1))
        exponents = a[i] + b[j]
        for k in np.flatnonzero(splitting):
            common = np.minimum(a[i, k], b[j, k])
            copies = 1 + (common > 0)
            i, j, exponents = i.repeat(copies), j.repeat(copies), exponents.repeat(copies, axis=0)
            exponents[copies.cumsum() - 1, k] -= 2 * common
        keys = exponents.astype(np.uint64) @ monomials.keys(variables[:, None])
        words = partial(_words, variables, exponents)
        return Expansion(keys, (1 / lengths).repeat(lengths.astype(int)), lengths.astype(np.intp), words)


def digits_to_expand(degree: int, lines: Iterable[Line]) -> int:
    """Those that the floats of a Chebyshev series need, if it is to keep its values when written in x."""
    offset = max((abs(centre / width) for centre, width in lines), default=0)
    return FLOAT_DIGITS + ceil(degree * log10(3 + 4 * offset))


def _words(variables: np.ndarray, exponents: np.ndarray, positions: np.ndarray) -> np.ndarray:
    own = exponents[positions]
    degrees = own.sum(axis=1)
    width = int(degrees.max(initial=0))
    counts = np.column_stack([width - degrees, own]).ravel()
    labels = np.tile(np.append(monomials.PAD, variables).astype(np.int32), len(own))
    return labels.repeat(counts).reshape(len(own), width)


def _converted_in(
    i: int, terms: list[tuple[Word, Any]], row: Callable[[int], _Row]
) -> list[tuple[Word, Any]]:
    sums: dict[tuple[Word, Word], dict[int, Any]] = defaultdict(lambda: defaultdict(int))
    for word, value in terms:
        checkpoint()
        start, end = bisect_left(word, i), bisect_right(word, i)
        own = sums[word[:start], word[end:]]
        for degree, weight in row(end - start):
            own[degree] += value * weight
    if (total := sum(map(len, sums.values()))) > MAX_EXACT_WORK:
        raise SizeError(
            f"changing the basis would make {count(total)} terms, which is too many to expand; "
            "lower the degree, or pass basis='monomial'"
        )
    return [(u + (i,) * k + v, c) for (u, v), own in sums.items() for k, c in own.items() if c != 0]


@lru_cache(maxsize=1024)
def _chebyshev_in_powers(degree: int) -> _Row:
    return [(k, to_flint(value)) for k, value in enumerate(chebyshev_coefficients(degree)) if value]


@lru_cache(maxsize=1024)
def _power_in_chebyshev(centre: Fraction, width: Fraction, degree: int) -> _Row:
    """(centre + width·u)ⁿ, from the power before it by 2·u·Tₖ = Tₖ₊₁ + T|ₖ₋₁|."""
    if not degree:
        return [(0, to_flint(1))]
    for lower in range(0, degree, 100):  # which keeps the recursion shallow
        _power_in_chebyshev(centre, width, lower)
    constant, half = to_flint(centre), to_flint(width) / 2
    sums: dict[int, Any] = defaultdict(int)
    for k, value in _power_in_chebyshev(centre, width, degree - 1):
        for place, weight in ((k, constant), (k + 1, half), (abs(k - 1), half)):
            sums[place] += weight * value
    return [(k, value) for k, value in sums.items() if value != 0]
