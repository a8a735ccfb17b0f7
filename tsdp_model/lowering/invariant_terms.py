"""Large sums of squares that a permutation leaves unchanged, expanded once for each orbit of monomials.

A term names its permutation τ, and nothing is taken on trust: τ must keep the algebra's relations, and take
each slice of the term's basis to the next. The Gram matrix is block circulant, so the term is then invariant,
if τ also keeps its factor,
and its coefficients along an orbit are equal up to sign. Nothing is assumed of the problem. On an orbit that
the target or any other term reaches, every monomial is written out and compared.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import gcd

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Collected, Expansion
from ..atoms.basis import Basis
from ..atoms.polynomial import Polynomial
from ..atoms.relabelling import is_automorphism
from ..atoms.sums import accurate_sums
from ..atoms.words import HOLE, Words
from ..graphs.groups import order_of
from ..graphs.orbits import Cycles
from ..tuning.effort import QUICK_ENTRIES
from .folded import FoldedBasis
from .identity import GramTerm, Term
from .symmetry import Permutation


class InvariantTerms:
    """The sum of the terms at some `positions`, which are invariant under `turn`."""

    def __init__(self, terms: dict[int, GramTerm], turn: Permutation) -> None:
        self.positions, self.turn = set(terms), turn
        expansions, values = zip(*(_by_orbit(term, turn) for term in terms.values()), strict=True)
        self._orbits = orbits = Collected(expansions)
        signed, magnitudes = np.concatenate(values, axis=1)
        self._magnitudes = np.bincount(orbits.places, magnitudes)
        self._sums = accurate_sums(orbits.places, signed, self._magnitudes)

    @classmethod
    def among(cls, terms: Sequence[Term]) -> InvariantTerms | None:
        """None where the terms are few enough to write out, as those of commuting variables always are."""
        named = {
            k: term
            for k, term in enumerate(terms)
            if isinstance(term, GramTerm)
            and term.turn
            and term.basis.l > 1
            and (not term.factor.monomials.size or HOLE in term.factor.monomials)
        }
        if sum(len(term.support) ** 2 for term in named.values()) <= QUICK_ENTRIES:
            return None
        first, slices = next(iter(named.values())), gcd(*(term.basis.l for term in named.values()))
        assert first.turn is not None
        images, algebra = first.turn.images, first.algebra
        if not isinstance(algebra, Words) or slices == 1 or not is_automorphism(algebra, images):
            return None
        power = Cycles(images).advance(np.arange(len(images)), order_of(images.tolist()) // slices)
        turn = Permutation(power, order_of(power.tolist()), (), None, algebra)
        verified = {
            k: term
            for k, term in named.items()
            if turn.order == slices and _turns(turn, term.support) and _keeps(turn, term.factor)
        }
        return cls(verified, turn) if verified else None

    def expanded(self, others: np.ndarray) -> tuple[Expansion, np.ndarray, np.ndarray]:
        """Monomials, weights, and weights with no cancellation, to add to terms on the monomials `others`.

        An orbit that has none of those is one monomial, with the sum of the orbit's coefficients.
        """
        turn, words, keys = self.turn.on_real_parts, self._orbits.monomials, self.turn.algebra.keys
        is_shared = np.isin(self._orbits.keys, keys(turn.leaders(others).monomials))
        lumped, shared = np.flatnonzero(~is_shared), np.flatnonzero(is_shared).repeat(turn.order)
        images = turn.power(words[shared], np.arange(len(shared)) % turn.order)
        words, sources = monomials.concatenate([words[lumped], images.monomials]), np.append(lumped, shared)
        shares = np.append(np.ones(len(lumped)), images.signs / turn.order)
        expansion = Expansion(keys(words), shares, np.ones(len(words), dtype=np.intp), words.__getitem__)
        return expansion, self._sums[sources], self._magnitudes[sources]


def _turns(turn: Permutation, basis: Basis) -> bool:
    """Whether it takes each of `order` equal runs of the basis to the next, and the last to the first."""
    moved = turn.apply(basis.monomials)
    following = np.roll(basis.monomials, -len(basis) // turn.order, axis=0)
    return np.array_equal(moved.monomials, following) and bool((moved.signs == 1).all())


def _keeps(turn: Permutation, factor: Polynomial) -> bool:
    words, signs = turn.apply(factor.monomials)
    images = zip(monomials.to_words(words), signs.tolist(), factor.terms.values(), strict=True)
    return {word: sign * value for word, sign, value in images} == factor.terms


def _by_orbit(term: GramTerm, turn: Permutation) -> tuple[Expansion, np.ndarray]:
    """A monomial for each orbit, and the sums of the term's coefficients and of their magnitudes over it."""
    (l, m, _), basis = term.tensor.shape, term.support
    commutator = term.factor if HOLE in term.factor.monomials else None
    products = FoldedBasis.of(Basis(basis.monomials, turn.order, basis.algebra), turn, commutator).products
    assert products.entries is not None and products.weights is not None
    left, right = np.divmod(products.entries, len(basis))
    entries = term.tensor[(left // m - right // m) % l, left % m, right % m]
    values = (1.0 if commutator else term.factor.coefficients.sum()) * products.weights * entries
    magnitudes = np.bincount(products.places, np.abs(values), products.height)
    sums = [accurate_sums(products.places, values, magnitudes), magnitudes]
    return Expansion.of(products.monomials, products.keys, np.ones(products.height)), np.array(sums)
