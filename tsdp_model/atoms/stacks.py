"""Many small bases and factors of commuting monomials, as single arrays.

A sparse relaxation has thousands of squares, and a pass of Python over each costs more than its arithmetic.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..clock import checkpoint
from ..tuning.reductions import FILL_SECONDS_PER_ENTRY
from ..tuning.solvers import MANY_MATRICES, SMALL_ORDER
from . import monomials
from .algebra import Expansion
from .basis import Basis
from .commuting import MONOMIALS
from .polynomial import Polynomial

Item = TypeVar("Item")


def in_stacks(
    items: Iterable[Item], kind: Callable[[Item], Hashable | None]
) -> tuple[list[list[Item]], list[Item]]:
    """The items of each kind, and those whose kind is None. A few are all left single."""
    items, groups = list(items), defaultdict(list)
    if len(items) < MANY_MATRICES:
        return [], items
    for item in items:
        groups[kind(item)].append(item)
    singles = groups.pop(None, [])
    return list(groups.values()), singles


def stacked_order(basis: Basis, rows: np.ndarray, side: int) -> int | None:
    """The order of a square on some rows of a basis, if it can be stacked."""
    is_plain = basis.l == 1 == side and basis.algebra is MONOMIALS
    return len(rows) if is_plain and 0 < len(rows) <= SMALL_ORDER else None


@dataclass(frozen=True, eq=False)
class BasisStack:
    """Bases of one length. `words` is indexed by basis, row and place in the word."""

    words: np.ndarray

    @classmethod
    def of(cls, bases: Sequence[Basis]) -> BasisStack:
        checkpoint()
        words = monomials.concatenate([basis.monomials for basis in bases])
        return cls(words.reshape(len(bases), len(bases[0]), words.shape[1]))

    @property
    def _flat(self) -> np.ndarray:
        count, order, width = self.words.shape
        return self.words.reshape(count * order, width)

    @cached_property
    def keys(self) -> np.ndarray:
        return MONOMIALS.keys(self._flat).reshape(self.words.shape[:2])

    def sizes(self, scale: np.ndarray) -> np.ndarray:
        return MONOMIALS.sizes(self._flat, scale).reshape(self.words.shape[:2])

    def localized(self, factors: Factors) -> Expansion:
        """bᵢ·bⱼ·g for each basis with its own factor g, and within that for each i ≤ j."""
        count, order, width = self.words.shape
        i, j = np.triu_indices(order)
        pairs = np.concatenate([self.words[:, i], self.words[:, j]], axis=2).reshape(
            count * len(i), 2 * width
        )
        return factors.times(pairs, np.full(count, len(i)))


@dataclass(frozen=True, eq=False)
class Factors:
    """The terms of some polynomials, end to end: polynomial k has the next `lengths[k]`."""

    words: np.ndarray
    coefficients: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, polynomials: Sequence[Polynomial]) -> Factors:
        checkpoint()
        words = monomials.from_words(word for g in polynomials for word in g.terms)
        coefficients = np.concatenate([g.coefficients for g in polynomials])
        return cls(words, coefficients, np.array([len(g.terms) for g in polynomials]))

    def normalized(self, scale: np.ndarray) -> tuple[Factors, np.ndarray]:
        """Each g(scale·x)/norm, and the norms. No polynomial may be 0."""
        values = self.coefficients * MONOMIALS.sizes(self.words, scale)
        norms = np.abs(np.hypot.reduceat(values, self.lengths.cumsum() - self.lengths))
        return replace(self, coefficients=values / norms.repeat(self.lengths)), norms

    def times(self, words: np.ndarray, counts: np.ndarray) -> Expansion:
        """Each monomial times a factor: factor k is for the next `counts[k]` of them."""
        lengths = self.lengths.repeat(counts)
        checkpoint(FILL_SECONDS_PER_ENTRY * lengths.sum())
        own = np.arange(len(words)).repeat(lengths)
        term = np.arange(len(own)) + (self.lengths.cumsum().repeat(counts) - lengths.cumsum())[own]
        keys = MONOMIALS.keys(words)[own] + MONOMIALS.keys(self.words)[term]
        return Expansion(
            keys,
            self.coefficients[term],
            lengths,
            lambda at: monomials.multiply(words[own[at]], self.words[term[at]]),
        )
