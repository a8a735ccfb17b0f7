"""Identities and moments that were found in other variables, rewritten in the user's."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.commuting import MONOMIALS
from ..atoms.matrix import Factor
from ..atoms.moments import Moments
from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..lowering.identity import FreeTerm, GramTerm, Term
from .change import Frame

Images = Mapping[int, Polynomial]


def expanded(words: Sequence[Word], images: Images) -> list[Polynomial]:
    """Each monomial with the images put in. Monomials share the products of their first variables."""
    products: dict[Word, Polynomial] = {(): Polynomial.constant(1)}
    for word in words:
        for length, i in enumerate(word, 1):
            if word[:length] not in products:
                products[word[:length]] = products[word[: length - 1]] * images.get(i, Polynomial.variable(i))
    return [products[word] for word in words]


def _in_floats(images: Images) -> Images:
    return {i: Polynomial.from_arrays(image.monomials, image.coefficients) for i, image in images.items()}


def rewritten(term: Term, number: int, factor: Factor, images: Images) -> Term:
    """A term with the images put in, in monomials, for constraint `number`, which has this `factor`."""
    if isinstance(term, FreeTerm):
        polynomial = substitute(
            Polynomial.from_arrays(term.monomials, term.coefficients, term.algebra), images
        )
        polynomial = polynomial.written_in(MONOMIALS)
        assert isinstance(factor, Polynomial)  # an equality has no matrix
        return FreeTerm(number, factor, polynomial.monomials, polynomial.coefficients)
    side = factor.side
    images = _in_floats(_used(images, term.support))
    words = monomials.to_words(term.support.monomials[::side])
    if term.algebra == MONOMIALS:
        roots = expanded(words, images)
    else:
        roots = [substitute(Polynomial({w: 1}, term.algebra).written_in(MONOMIALS), images) for w in words]
    basis, rows = new_basis(monomials.to_words(term.basis.monomials[::side]), roots)
    change = np.array([[root.terms.get(basis[row], 0) for row in rows] for root in roots], dtype=float)
    change = np.kron(change, np.eye(side))
    basis, rows = by_column(basis, rows, side)
    gram = change.T @ term.gram @ change
    return GramTerm(number, factor, Basis(monomials.from_words(basis)), np.array(rows, dtype=int), gram[None])


def _used(images: Images, basis: Basis) -> Images:
    return {i: images[i] for i in np.unique(basis.monomials).tolist() if i in images}


def moments_of(words: np.ndarray, images: Images, inner: Moments) -> Moments:
    """The moments of those monomials that `inner` determines, once the images are put in."""
    polynomials = expanded(monomials.to_words(words), _in_floats(images))
    inner = inner.in_monomials()
    values = np.array([p.coefficients @ inner.at(p.keys) for p in polynomials])
    return Moments(words[~np.isnan(values)], values[~np.isnan(values)])


def moments_outside(frame: Frame, inner: Moments) -> Moments:
    """The moments of x, from those of a frame's local variables."""
    return inner if frame.is_identity else moments_of(inner.monomials, frame.images, inner)


def new_basis(basis: Sequence[Word], roots: Sequence[Polynomial]) -> tuple[list[Word], list[int]]:
    """A basis that holds the roots, which is the old one if that does, and the rows that they need."""
    needed = {word for root in roots for word in root.terms}
    if not needed <= set(basis) or len(set(basis)) < len(basis):
        basis = sorted(needed, key=lambda word: (len(word), word))
    return list(basis), [row for row, word in enumerate(basis) if word in needed]


def by_column(basis: Sequence[Word], rows: Sequence[int], side: int) -> tuple[list[Word], list[int]]:
    """A basis and its rows, with each monomial once for every column of a matrix factor."""
    repeated = [word for word in basis for _ in range(side)]
    return repeated, [side * row + a for row in rows for a in range(side)]
