"""Whether equalities of operators make a polynomial vanish, as far as their multiples of its degree show."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from ..limits import SizeError
from ..tuning.effort import MAX_ITERATIONS, SPARE_TERMS
from ..tuning.precision import ROUNDING
from . import monomials, rational_systems
from .algebra import Terms
from .monomials import Word
from .numbers import to_flint
from .polynomial import Polynomial
from .words import Words, sides_of

# The multiples may be longer than the polynomial by up to so many letters.
EXTRA_DEGREE = 2


def follows_from(equalities: Sequence[Polynomial], p: Polynomial, rounding: float) -> bool:
    """Whether p is found to be a sum of terms u·h·v and u·h*·v, but for coefficients of `rounding`."""
    algebra = p.algebra
    assert isinstance(algebra, Words)
    size = algebra.rules.size
    known = [h for h in equalities if max(h.variables, default=0) < size]
    factors = list(dict.fromkeys(g for h in known for g in (h, h.adjoint)))
    # What multiplies each product of unknown numbers must vanish by itself.
    parts: dict[Word, dict] = {}
    for word, value in p.terms.items():
        own = tuple(i for i in word if i < size)
        parts.setdefault(word[len(own) :], {})[own] = value
    least = max(algebra.root_degree(part) for part in parts.values())
    with suppress(SizeError):
        for degree in range(least, least + EXTRA_DEGREE + 1) if factors else ():
            multiples = _multiples(algebra, factors, degree)
            if all(_is_spanned(multiples, part, rounding) for part in parts.values()):
                return True
    return False


def _multiples(algebra: Words, factors: Sequence[Polynomial], degree: int) -> list[Polynomial]:
    letters, found = range(algebra.rules.size), list[Polynomial]()
    units: list[Word] = [()] if algebra.imaginary is None else [(), (algebra.imaginary,)]
    spent = 0
    for h in factors:
        room = degree - algebra.root_degree(h.terms)
        if room < 0:
            continue
        cofactors = algebra.two_sided(letters, room, h)
        if algebra.conjugates:
            cofactors = algebra.outer(cofactors, cofactors)[0]
            cofactors = cofactors[algebra.degrees(cofactors) <= room]
        spent += len(cofactors) * len(h.terms)
        if spent > SPARE_TERMS:
            raise SizeError("the equalities have too many multiples")
        for u, v in map(sides_of, monomials.to_words(cofactors)):
            for unit in units:
                terms: Terms = [(unit + u + word + v, value) for word, value in h.terms.items()]
                found.append(Polynomial.from_terms(algebra.normal(terms), algebra))
    return [multiple for multiple in found if multiple.terms]


def _is_spanned(multiples: Sequence[Polynomial], terms: dict, rounding: float) -> bool:
    rows = {word: i for i, word in enumerate(terms)}
    columns = [{rows.setdefault(word, len(rows)): c for word, c in q.terms.items()} for q in multiples]
    wanted = [terms.get(word, 0) for word in rows]
    if not rounding:
        exact = [{i: to_flint(c) for i, c in column.items()} for column in columns]
        return rational_systems.solve(exact, list(map(to_flint, wanted))) is not None
    from scipy.sparse.linalg import lsmr

    matrix = sparse.dok_array((len(rows), len(columns) + 1))
    for j, column in enumerate(columns):
        length = np.linalg.norm(multiples[j].coefficients)
        for i, value in column.items():
            matrix[i, j] = float(value) / length
    floats, rhs = matrix.tocsr(), np.array(wanted, dtype=float)
    weights = lsmr(floats, rhs, atol=0, btol=ROUNDING, conlim=0, maxiter=MAX_ITERATIONS)[0]
    return bool(np.abs(floats @ weights - rhs).max() <= rounding)
