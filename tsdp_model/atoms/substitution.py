"""Exact substitution of polynomials for variables, by FLINT."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain
from math import comb, prod
from typing import TYPE_CHECKING, Any

from ..clock import checkpoint
from ..limits import SizeError, count
from ..tuning.effort import MAX_EXACT_WORK
from .commuting import MONOMIALS
from .monomials import Word
from .numbers import Approximation, Coefficient, from_flint, is_exact, to_flint
from .polynomial import Polynomial
from .words import Words

if TYPE_CHECKING:
    from flint import fmpq_mpoly

# FLINT stores an exponent for every variable in every term, so a wide polynomial goes over in pieces.
_PIECE_VARIABLES = 24
_PIECE_TERMS = 5000


def substitute(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
    """The polynomial with each variable in `images` replaced, all at once.

    What an inexact coefficient of the polynomial contributes stays marked as inexact. The images are in
    monomials, and so is the result, unless they leave the polynomial's own basis alone.
    """
    if images.keys().isdisjoint(polynomial.variables):
        return polynomial
    if isinstance(polynomial.algebra, Words):
        return _with_numbers(polynomial, polynomial.algebra, images)
    if polynomial.algebra is not MONOMIALS:
        touched = [j for i in polynomial.variables if i in images for j in (i, *images[i].variables)]
        if not polynomial.algebra.is_monomial_in(touched):
            polynomial = polynomial.written_in(MONOMIALS)
    algebra = polynomial.algebra
    used = {i: images[i] if i in images else Polynomial.variable(i) for i in polynomial.variables}
    if polynomial.degree == 1 or all(len(image.terms) <= 1 for image in used.values()):
        return Polynomial.from_terms(_termwise(polynomial, used), algebra)
    _require_small(polynomial, used)
    exact = _expanded({w: c for w, c in polynomial.terms.items() if is_exact(c)}, used)
    inexact = _approximated({w: c for w, c in polynomial.terms.items() if not is_exact(c)}, used)
    return Polynomial.from_terms(chain(exact, inexact), algebra)


def _expanded(
    terms: Mapping[Word, Coefficient], images: Mapping[int, Polynomial]
) -> Iterator[tuple[Word, int | Fraction]]:
    return (term for piece in _pieces(terms) for term in _composed(piece, images))


def _approximated(
    terms: Mapping[Word, Coefficient], images: Mapping[int, Polynomial]
) -> Iterator[tuple[Word, Approximation]]:
    """The terms with each irrational number go over by themselves, so that each result knows its parts."""
    is_known = all(image.is_exact for image in images.values())
    by_number: dict[Any, dict[Word, Coefficient]] = defaultdict(dict)
    unknown: dict[Word, Coefficient] = {}
    for word, value in terms.items():
        if is_known and isinstance(value, Approximation) and value.parts is not None:
            for number, weight in value.parts.items():
                by_number[number][word] = weight
        else:
            unknown[word] = value
    yield from ((word, Approximation(value)) for word, value in _expanded(unknown, images))
    for number, weights in by_number.items():
        factor = Approximation.of(number)
        yield from ((word, factor * value) for word, value in _expanded(weights, images))


def _with_numbers(polynomial: Polynomial, algebra: Words, images: Mapping[int, Polynomial]) -> Polynomial:
    """Among operators only the unknowns can be replaced, since the rules belong to the letters."""
    if any(image.degree or i < algebra.rules.size for i, image in images.items()):
        raise ValueError(f"a change of variables does not apply to {algebra.name}")
    numbers = {i: image.terms.get((), 0) for i, image in images.items()}
    terms = (
        (
            tuple(i for i in word if i not in numbers),
            prod((numbers[i] for i in word if i in numbers), start=value),
        )
        for word, value in polynomial.terms.items()
    )
    return Polynomial.from_terms(terms, algebra)


def _termwise(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> Iterator[tuple[Word, Coefficient]]:
    """For when nothing needs multiplying out."""
    for word, value in polynomial.terms.items():
        terms: list[tuple[Word, Coefficient]] = [
            ((), Approximation(value) if isinstance(value, float) else value)
        ]
        for i in word:
            terms = [(left + right, a * b) for left, a in terms for right, b in images[i].terms.items()]
        yield from ((tuple(sorted(own)), product) for own, product in terms)


def _pieces(terms: Mapping[Word, Coefficient]) -> Iterator[Polynomial]:
    piece: dict[Word, Coefficient] = {}
    variables: set[int] = set()
    for word in sorted(terms):
        if piece and (len(variables.union(word)) > _PIECE_VARIABLES or len(piece) >= _PIECE_TERMS):
            yield Polynomial(piece)
            piece, variables = {}, set()
        piece[word] = terms[word]
        variables.update(word)
    if piece:
        yield Polynomial(piece)


def _composed(piece: Polynomial, images: Mapping[int, Polynomial]) -> Iterator[tuple[Word, int | Fraction]]:
    checkpoint()
    sources = piece.variables
    targets = sorted({j for i in sources for j in images[i].variables}) or [0]
    if not sources:
        yield from ((word, Fraction(value)) for word, value in piece.terms.items())
        return
    inner = [to_mpoly(images[i], targets) for i in sources]
    yield from from_mpoly(to_mpoly(piece, sources).compose(*inner, ctx=inner[0].context()), targets)


def from_mpoly(polynomial: "fmpq_mpoly", variables: Sequence[int]) -> Iterator[tuple[Word, int | Fraction]]:
    """The terms of FLINT's polynomial in these variables, which ascend."""
    for exponents, value in polynomial.terms():
        word: Word = ()
        for j, exponent in zip(variables, exponents, strict=True):
            if exponent:
                word += (j,) * int(exponent)
        yield word, from_flint(value)


def to_mpoly(polynomial: Polynomial, variables: Sequence[int], order: str = "lex") -> "fmpq_mpoly":
    from flint import fmpq_mpoly_ctx

    place = {i: k for k, i in enumerate(variables)}
    terms = {}
    for word, value in polynomial.terms.items():
        exponents = [0] * len(place)
        for i in word:
            exponents[place[i]] += 1
        terms[tuple(exponents)] = to_flint(value)
    return fmpq_mpoly_ctx.get(("x", len(place)), order).from_dict(terms)


def _require_small(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> None:
    degree = polynomial.degree * max(image.degree for image in images.values())
    targets = len({j for image in images.values() for j in image.variables})
    if comb(targets + degree, degree) * (1 + degree // 8) <= MAX_EXACT_WORK // 10:
        return
    terms = 0
    for word in polynomial.terms:
        sizes = ((len(images[i].terms), word.count(i)) for i in set(word))
        terms += prod(comb(size + k - 1, k) for size, k in sizes if size) * (1 + len(word) // 8)
    if terms > MAX_EXACT_WORK:
        raise SizeError(
            f"changing the variables would make {count(terms)} terms, which is too many to expand; "
            "lower the degree, or write the problem in variables that are near 0"
        )
