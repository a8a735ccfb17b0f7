"""Bounds on the norms of operators, from their relations.

In any state, a sum of polynomials in one operator each has a mean between the sums of their extremes on the
spectra. So the interval arithmetic of commuting variables bounds the spectra too, from such constraints.
An operator x that is not Hermitian has the length of xψ in its place, whose square is the mean of x*x.
Any other term is replaced by a bound on its norm, once that is known.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ..atoms import monomials
from ..atoms.condition import Condition
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..tuning.effort import ROUNDS
from ..tuning.tolerances import INTERVAL_ROUNDING
from .box import Box, enclose


def spectra(algebra: Words, conditions: Sequence[Condition]) -> Box:
    """A box around each letter's spectrum, or around the modulus of one that is not Hermitian."""
    size = algebra.rules.size
    reach = np.full(size, np.inf)
    reach[[i for spin in algebra.rules.spins for i in spin]] = 1.0
    if algebra.imaginary is not None:
        reach[algebra.imaginary] = 1.0
    box = Box(-reach, reach)
    inequalities = list(_inequalities(algebra, [c for c in conditions if not c.is_on_state]))
    for _ in range(ROUNDS if inequalities else 0):
        shadows = [shadow for g in inequalities if (shadow := _shadow(algebra, g, box.reach)) is not None]
        known, box = np.isfinite(box.reach).sum(), box.within(enclose([*shadows, *_bounds(box)], size))
        if box.is_empty:
            return box
        reach = np.minimum(box.reach, box.reach[list(algebra.partners)])
        box = box.within(Box(-reach, reach))
        if np.isfinite(reach).sum() in (known, size):
            break
    return box


def _inequalities(algebra: Words, conditions: Sequence[Condition]) -> Iterator[dict[Word, Coefficient]]:
    """Sums of products of letters whose real parts are nonnegative in every state."""
    spins = {i for spin in algebra.rules.spins for i in spin}
    equalities = [c.polynomial.terms for c in conditions if c.is_equality and not c.is_void]
    for h in algebra.rules.relations():
        y, x = next(iter(h))
        if y == algebra.partners[x] and x not in spins:
            equalities.append(h)
    yield from (c.polynomial.terms for c in conditions if not c.is_equality)
    yield from equalities
    yield from ({word: -value for word, value in h.items()} for h in equalities)


def _bounds(box: Box) -> Iterator[Condition]:
    for i in np.flatnonzero(np.isfinite(box.reach)).tolist():
        yield Condition(Polynomial({(i,): 1, (): -Fraction(box.lower[i])}))
        yield Condition(Polynomial({(i,): -1, (): Fraction(box.upper[i])}))


def _shadow(algebra: Words, g: dict[Word, Coefficient], reach: np.ndarray) -> Condition | None:
    """An inequality in commuting variables that follows, unless g has a term that nothing bounds."""
    terms: list[tuple[Word, Coefficient]] = []
    partners = algebra.partners
    for word, value in g.items():
        letters = [i for i in word if i != algebra.imaginary]
        is_real = all(partners[i] == i != algebra.imaginary for i in word)
        if is_real and (len(set(word)) <= 1 or algebra.is_central(word)):
            terms.append((tuple(sorted(word)), value))
        elif algebra.is_central(word) and all(partners[i] != i for i in letters):
            moduli = tuple(sorted(min(i, partners[i]) for i in letters))
            is_square = sorted(word) == sorted(partners[i] for i in letters)
            terms.append((moduli, value if is_square else max(value, -value)))
        elif len(word) == 2 and word[0] == partners[word[1]] and not algebra.is_central(word):
            terms.append((word[1:] * 2, value))
        elif value < 0 and len(word) % 2 == 0 and word == tuple(partners[i] for i in reversed(word)):
            continue  # minus a square
        else:
            norm = abs(float(value)) * algebra.largest(monomials.from_words([word]), reach)[0]
            if not np.isfinite(norm):
                return None
            terms.append(((), Fraction(norm * (1 + INTERVAL_ROUNDING))))
    return Condition(Polynomial.from_terms(terms))
