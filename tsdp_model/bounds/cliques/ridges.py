"""Faces from the directions along which the terms of highest degree are constant, as (x - 2y)⁴ is.

A sum of squares is constant along a line only if each square is. So with no constraints, the highest terms
of every root are constant along those directions. A solver may not see that: along a chain, the entries of a
direction can fall off exponentially.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from ...atoms import monomials
from ...atoms.irrational import Irrational, exact_number
from ...atoms.monomials import Word
from ...atoms.numbers import from_flint, to_flint
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from ...lowering.identity import GramTerm
from ...proving.sos.faces import Face
from .elimination import Elimination, Row, Unmet


def ridge_faces(target: Polynomial, squares: Sequence[GramTerm]) -> dict[int, Face]:
    """By the position of each part of φ₀ that this narrows."""
    degree, faces = target.degree, {}
    top = target.part(lambda word, _: len(word) == degree)
    if degree % 2:
        return {}
    slopes: dict[Word, Row] = defaultdict(dict)
    face_of = cache(_face)  # a chain repeats itself
    with suppress(Unmet, ArithmeticError):
        for word, value in top.terms.items():
            for i, rest, power in _derivatives(word):
                slopes[rest][i] = exact_number(value) * power
        ridge = Elimination(slopes).dependence()
        for position, square in enumerate(squares):
            checkpoint()
            words = [] if square.constraint else monomials.to_words(square.support.monomials)
            variables = sorted({i for word in words if 2 * len(word) == degree for i in word})
            if directions := _seen_in(ridge, variables):
                place = {i: k for k, i in enumerate(variables)}
                own = (tuple(place[i] for i in word) if 2 * len(word) == degree else () for word in words)
                faces[position] = face_of(tuple(own), directions)
    return faces


def _derivatives(word: Word) -> Iterable[tuple[int, Word, int]]:
    """For each variable, the monomial and the factor of the derivative by it."""
    for i, power in Counter(word).items():
        k = word.index(i)
        yield i, word[:k] + word[k + 1 :], power


def _seen_in(ridge: Mapping[int, Row], variables: Sequence[int]) -> tuple[tuple[Any, ...], ...]:
    """A basis of the directions' parts in some variables, each with a leading entry of 1."""
    directions: dict[int, Row] = defaultdict(dict)
    for k, i in enumerate(variables):
        for free, value in ridge.get(i, {i: to_flint(1)}).items():
            directions[free][k] = value
    if not directions:
        return ()
    steps = Elimination(directions).steps
    return tuple(tuple(row.get(k, 0) / row[min(row)] for k in range(len(variables))) for _, row in steps)


def _face(words: tuple[Word, ...], directions: tuple[tuple[Any, ...], ...]) -> Face:
    """The combinations of some monomials whose derivatives along the directions are 0."""
    slopes: dict[tuple[int, Word], Row] = defaultdict(dict)
    for k, word in enumerate(words):
        for i, rest, power in _derivatives(word):
            for number, direction in enumerate(directions):
                slopes[number, rest][k] = direction[i] * power
    tied = Elimination(slopes).dependence()
    span: dict[int, Row] = {k: {k: 1} for k in range(len(words)) if k not in tied}
    for k, row in tied.items():
        for free, value in row.items():
            span[free][k] = value if isinstance(value, Irrational) else from_flint(value)
    return Face(1, len(words), list(span.values()), len(span))
