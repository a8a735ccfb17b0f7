"""The multipliers of conditions on the state.

A mean has a number. A condition on every operator u has a multiplier for each u whose term stays among the
words that the squares reach: another would only add a moment that nothing else holds.
"""

from collections.abc import Sequence

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.condition import Condition, Scope
from ..atoms.monomials import PAD
from ..atoms.polynomial import Polynomial
from ..atoms.word_sums import Sums
from ..atoms.words import HOLE, Words
from ..tuning.effort import SPARE_ENTRIES
from .ansatz import Multiple, Square


def state_terms(
    number: int, condition: Condition, level: int, cliques: Sequence[Sequence[int]], listed: Basis | None
) -> tuple[list[Square], list[Multiple]]:
    """For φ₀ on the words of a level in some cliques of letters, or on `listed` words."""
    factor, one = condition.factor, monomials.from_words([()])
    algebra = factor.algebra
    assert isinstance(algebra, Words) and isinstance(factor, Polynomial)
    if condition.scope == Scope.MEAN:
        if condition.is_equality:
            return [], [Multiple(number, factor, one)]
        return [Square(number, factor, Basis(algebra.over_reals(one), 1, algebra))], []
    if listed is not None:
        # A list gets what its highest whole level gets, and more.
        level = _whole_level(algebra, cliques[0], listed)
    if not condition.is_equality:
        bases = [_rows(algebra, factor, letters, level) for letters in cliques]
        if listed is not None:
            bases = [_distinct(algebra, [*bases, _closed(algebra, factor, listed)])]
        bases = [algebra.over_reals(words) for words in bases if len(words)]
        return [Square(number, factor, Basis(words, 1, algebra)) for words in bases], []
    parts = [_cofactors(algebra, factor, letters, level) for letters in cliques]
    words = _distinct(
        algebra, parts if listed is None else [*parts, _listed_cofactors(algebra, factor, listed)]
    )
    holed = np.column_stack([np.full(len(words), PAD, dtype=np.int32), words])
    holed[np.arange(len(words)), (words == PAD).sum(axis=1)] = HOLE
    parity = int(algebra.parities(factor.monomials)[0])
    holed = algebra.distinct_multiples(algebra.over_reals(holed, parity), factor)
    return [], [Multiple(number, factor, holed)] if len(holed) else []


def _reached(algebra: Words, factor: Polynomial, letters: Sequence[int], words: np.ndarray) -> np.ndarray:
    """The degree of the factor with each word in its hole. It is -∞ for 0, and ∞ with other letters."""
    images = algebra.acted(factor, words)
    is_inside = np.isin(images.words, [*letters, *algebra.conjugates, PAD, algebra.imaginary or PAD])
    degrees = np.full(len(words), -np.inf)
    np.maximum.at(
        degrees, images.owners, np.where(is_inside.all(axis=1), algebra.degrees(images.words), np.inf)
    )
    return degrees


def _rows(algebra: Words, factor: Polynomial, letters: Sequence[int], level: int) -> np.ndarray:
    """The words v up to the highest degree at which each u*·g(v) is within the level."""
    words = monomials.concatenate(algebra.plain_words(letters, level))
    own, reached = algebra.degrees(words), _reached(algebra, factor, letters, words)
    is_inside = reached < np.inf
    # Under time reversal no Pauli string of odd length has a moment, so one more letter costs none.
    highest = 2 * level + (len(algebra.odd) == algebra.rules.size == 3 * len(algebra.rules.spins) + 1)
    for degree in range(level, 0, -1):
        is_kept = is_inside & (own <= degree)
        if degree + reached[is_kept].max() <= highest:
            return monomials.trim(words[is_kept & np.isfinite(reached)])
    return words[:0]


def _cofactors(algebra: Words, factor: Polynomial, letters: Sequence[int], level: int) -> np.ndarray:
    """The words v for which g(v) is within the level. It adds what it adds to a letter, as a rule."""
    singles = algebra.plain_words(letters, 1)[1]
    gains = _reached(algebra, factor, range(algebra.rules.size), singles) - 1
    degree = 2 * level - int(max(gains.max(initial=0), 0))
    words = monomials.concatenate(algebra.plain_words(letters, max(degree, 0)))
    reached = _reached(algebra, factor, letters, words)
    return words[np.isfinite(reached) & (reached <= 2 * level)]


def _without_imaginary(algebra: Words, words: np.ndarray) -> np.ndarray:
    return words if algebra.imaginary is None else np.where(words == algebra.imaginary, PAD, words)


def _distinct(algebra: Words, parts: Sequence[np.ndarray]) -> np.ndarray:
    words = monomials.trim(monomials.concatenate(parts))
    return words[np.sort(monomials.classify(algebra.keys(words))[1])]


def _plain(algebra: Words, listed: Basis) -> np.ndarray:
    return _distinct(algebra, [_without_imaginary(algebra, listed.monomials)])


def _whole_level(algebra: Words, letters: Sequence[int], listed: Basis) -> int:
    """The highest level of which every word is listed."""
    counts = np.bincount(algebra.degrees(_plain(algebra, listed)))
    for degree in range(1, len(counts)):
        if counts[degree] < len(algebra.plain_words(letters, degree)[-1]):
            return degree - 1
    return len(counts) - 1


def _closed(algebra: Words, factor: Polynomial, listed: Basis) -> np.ndarray:
    """The listed words v for which g(v) is a sum of listed words, and not 0."""
    words = _plain(algebra, listed)
    images = algebra.acted(factor, words)
    is_listed = np.isin(algebra.keys(_without_imaginary(algebra, images.words)), algebra.keys(words))
    return monomials.trim(words[np.setdiff1d(images.owners, images.owners[~is_listed])])


def _listed_cofactors(algebra: Words, factor: Polynomial, listed: Basis) -> np.ndarray:
    """The u*·v for which g(u) and g(v) are sums of listed words, so that the squares reach g(u*·v).

    Where those are too many, u is 1.
    """
    words = monomials.concatenate([monomials.from_words([()]), _closed(algebra, factor, listed)])
    if len(words) ** 2 > SPARE_ENTRIES:
        return words
    products = algebra.reduced(Sums.of(*algebra.outer(words, words))).words
    return monomials.trim(_without_imaginary(algebra, products))
