"""The difference between the two sides of an identity."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Algebra, Collected, Expansion
from ..atoms.basis import Basis
from ..atoms.commuting import MONOMIALS
from ..atoms.polynomial import Polynomial
from ..atoms.spin_window import SpinWindow
from ..atoms.stacks import BasisStack, Factors, in_stacks, stacked_order
from ..atoms.sums import accurate_sums
from ..atoms.words import Words
from ..tuning.tolerances import SUM_ROUNDING
from .identity import GramTerm, Term
from .invariant_terms import InvariantTerms
from .symmetry import Symmetry


@dataclass(frozen=True, eq=False)
class Residual:
    """r = p - γ - Σ gᵢφᵢ - Σ hⱼqⱼ, on every monomial that any of its parts has, sorted by key.

    `values` are r's coefficients and `target` are p's. `magnitudes` adds up the absolute values that went
    into each coefficient, which bounds its error: from the arithmetic, and from taking exact or irrational
    coefficients for their nearest floats.

    With a `symmetry`, one monomial may stand for its orbit, with the sums of those numbers. See
    `invariant_terms.py`. There is then no `table`.
    """

    keys: np.ndarray
    values: np.ndarray
    target: np.ndarray
    magnitudes: np.ndarray
    algebra: Algebra
    _collected: Collected
    symmetry: Symmetry | None = None

    @classmethod
    def of(cls, target: Polynomial, gamma: float, terms: Sequence[Term], by_orbits: bool = False) -> Residual:
        """`by_orbits` allows the result a `symmetry`, where writing it out would be costly."""
        algebra, one = (terms[0] if terms else target).algebra, monomials.from_words([()])
        target = target.written_in(algebra).real_part
        expansions = [
            Expansion.of(one, algebra.keys(one), np.ones(1)),
            Expansion.of(target.monomials, target.keys, target.coefficients),
        ]
        weights, bounds = [np.array([-gamma, 1.0])], [np.array([abs(gamma), 1.0])]
        for term in terms:
            algebra.require_same(term.algebra)
        invariant = InvariantTerms.among(terms) if by_orbits else None
        written = (t for k, t in enumerate(terms) if not (invariant and k in invariant.positions))
        stacks, singles = in_stacks(written, stack_kind)
        parts = [*(_expanded(term, algebra) for term in singles), *map(_stack_expanded, stacks)]
        if invariant:
            parts.append(invariant.expanded(Collected([*expansions, *(part[0] for part in parts)]).monomials))
        for expansion, own_weights, own_bounds in parts:
            expansions.append(expansion)
            weights.append(-own_weights)
            bounds.append(own_bounds)
        collected = Collected(expansions)
        lengths = np.concatenate([expansion.lengths for expansion in expansions])
        coefficients = np.concatenate([expansion.coefficients for expansion in expansions])
        places, count = collected.places, len(collected.keys)
        magnitudes = np.bincount(places, products_above(np.concatenate(bounds).repeat(lengths), coefficients))
        return cls(
            collected.keys,
            accurate_sums(places, np.concatenate(weights).repeat(lengths) * coefficients, magnitudes),
            np.bincount(places[1 : 1 + len(target.keys)], target.coefficients, count),
            magnitudes,
            algebra,
            collected,
            Symmetry(invariant.turn) if invariant else None,
        )

    @property
    def monomials(self) -> np.ndarray:
        return self._collected.monomials

    @property
    def constant(self) -> int:
        """The position of the monomial 1."""
        return int(self._collected.places[0])

    def locate(self, keys: np.ndarray) -> np.ndarray:
        """The position of each of these monomials, or -1 where r has none."""
        return monomials.locate(self.keys, keys)

    def table(self, basis: Basis) -> np.ndarray:
        """The position of each product bᵢ*·bⱼ of a basis of φ₀, where each is one monomial."""
        return self.locate(basis.products.keys)[basis.products.table]

    def sizes(self, reach: np.ndarray) -> np.ndarray:
        """The largest magnitude of each monomial, where those of the variables are within `reach`."""
        reach = self.symmetry.orbit_maxima(reach) if self.symmetry else reach
        with np.errstate(over="ignore", invalid="ignore"):
            return self.algebra.largest(self.monomials, reach)


def unsigned(coefficients: np.ndarray) -> np.ndarray:
    """The sizes of numbers that are not 0. One that underflows is off by a share of the least float."""
    return np.maximum(np.abs(coefficients), sys.float_info.min)


def products_above(weights: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The sizes of the products of some nonnegative weights, which are 0 only where the weight is."""
    return np.where(weights == 0, 0.0, unsigned(weights * unsigned(coefficients)))


def stack_kind(term: Term) -> int | None:
    """The order of a small square, 0 for a multiple, and None for a term that cannot be stacked."""
    if term.factor.algebra is not MONOMIALS:
        return None
    return stacked_order(term.basis, term.rows, term.factor.side) if isinstance(term, GramTerm) else 0


def _stack_expanded(terms: Sequence[Any]) -> tuple[Expansion, np.ndarray, np.ndarray]:
    """`_expanded`, for terms of one `stack_kind`."""
    factors = Factors.of([term.factor for term in terms])
    if not isinstance(terms[0], GramTerm):
        words, counts = monomials.concatenate([q.monomials for q in terms]), [len(q.monomials) for q in terms]
        weights = np.concatenate([q.coefficients for q in terms])
        return factors.times(words, np.array(counts)), weights, np.abs(weights)
    grams = np.concatenate([term.tensor for term in terms])
    i, j = np.triu_indices(grams.shape[1])
    upper, lower = grams[:, i, j].ravel(), np.where(i < j, grams[:, j, i], 0.0).ravel()
    shift = BasisStack.of([term.support for term in terms]).localized(factors)
    return shift, upper + lower, np.abs(upper) + np.abs(lower)


def _expanded(term: Term, algebra: Algebra) -> tuple[Expansion, np.ndarray, np.ndarray]:
    """The term as a weighted sum: the polynomials, their weights, and the weights with no cancellation."""
    if isinstance(term, GramTerm) and (window := _window_of(term)):
        return _on_spins(window, term.gram)
    if isinstance(term, GramTerm):
        gather, shift = algebra.localize(
            term.support, [g.written_in(algebra) for g in term.factor.entries], term.factor.side
        )
        gram = term.gram
        return shift, gather.sums(gram), gather.magnitudes(gram)
    return algebra.times(term, [term.factor]), term.coefficients, np.abs(term.coefficients)


def _window_of(term: GramTerm) -> SpinWindow | None:
    """The spins on which the term is any PSD operator, if it has that form."""
    algebra = term.algebra
    if not isinstance(algebra, Words) or not algebra.rules.spins or not term.constraint:
        return None
    window = SpinWindow.of(algebra, term.factor.variables)
    if len(term.factor.terms) != window.order or term.factor != window.projector:
        return None
    basis = window.basis(is_real=len(term.support) == window.order)
    return window if np.array_equal(monomials.trim(term.support.monomials), basis.monomials) else None


def _on_spins(window: SpinWindow, gram: np.ndarray) -> tuple[Expansion, np.ndarray, np.ndarray]:
    """`_expanded` for such a term. Each string has norm 1, so mere noise counts as an error of 1's."""
    values, bounds = window.coefficients(gram)
    is_noise = np.abs(values) <= SUM_ROUNDING * bounds
    is_noise[0] = False
    bounds[0] += 2 * bounds[is_noise].sum()
    strings = np.flatnonzero(~is_noise)
    words, ones = window.words(strings), np.ones(len(strings), dtype=np.intp)
    expansion = Expansion(window.algebra.keys(words), ones.astype(float), ones, words.__getitem__)
    return expansion, values[strings], bounds[strings]
