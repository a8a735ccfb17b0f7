"""Identities and moments that were found in other variables, rewritten in the user's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.moments import Moments
from ..atoms.monomials import Word
from ..atoms.numbers import from_flint, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..coordinates.change import Frame
from ..lowering.identity import FreeTerm, GramTerm, Term
from .proofs.verification import Gram, Proof

Images = Mapping[int, Polynomial]


def _expanded(words: Sequence[Word], images: Images) -> list[Polynomial]:
    """Each monomial with the images put in. Monomials share the products of their first variables."""
    products: dict[Word, Polynomial] = {(): Polynomial.constant(1)}
    for word in words:
        for length, i in enumerate(word, 1):
            if word[:length] not in products:
                products[word[:length]] = products[word[: length - 1]] * images.get(i, Polynomial.variable(i))
    return [products[word] for word in words]


def _in_floats(images: Images) -> Images:
    return {i: Polynomial.from_arrays(image.monomials, image.coefficients) for i, image in images.items()}


def _new_basis(basis: Sequence[Word], roots: Sequence[Polynomial]) -> tuple[list[Word], list[int]]:
    """A basis that holds the roots, which is the old one if that does, and the rows that they need."""
    needed = {word for root in roots for word in root.terms}
    if not needed <= set(basis) or len(set(basis)) < len(basis):
        basis = sorted(needed, key=lambda word: (len(word), word))
    return list(basis), [row for row, word in enumerate(basis) if word in needed]


def rewritten(term: Term, number: int, factor: Polynomial, images: Images) -> Term:
    """A term with the images put in, for constraint `number`, whose polynomial is `factor`."""
    if isinstance(term, FreeTerm):
        polynomial = substitute(Polynomial.from_arrays(term.monomials, term.coefficients), images)
        return FreeTerm(number, factor, polynomial.monomials, polynomial.coefficients)
    roots = _expanded(monomials.to_words(term.support.monomials), _in_floats(_used(images, term.support)))
    basis, rows = _new_basis(monomials.to_words(term.basis.monomials), roots)
    change = np.array([[root.terms.get(basis[row], 0) for row in rows] for root in roots], dtype=float)
    gram = change.T @ term.gram @ change
    return GramTerm(number, factor, Basis(monomials.from_words(basis)), np.array(rows, dtype=int), gram[None])


def _used(images: Images, basis: Basis) -> Images:
    return {i: images[i] for i in np.unique(basis.monomials).tolist() if i in images}


def moments_of(words: np.ndarray, images: Images, inner: Moments) -> Moments:
    """The moments of those monomials that `inner` determines, once the images are put in."""
    expanded = _expanded(monomials.to_words(words), _in_floats(images))
    values = np.array([p.coefficients @ inner.at(p.keys) for p in expanded])
    return Moments(words[~np.isnan(values)], values[~np.isnan(values)])


def moments_outside(frame: Frame, inner: Moments) -> Moments:
    """The moments of x, from those of a frame's local variables."""
    return inner if frame.is_identity else moments_of(inner.monomials, frame.images, inner)


def proof_outside(frame: Frame, proof: Proof) -> Proof:
    """A proof in a frame's local variables, as one about x. Each Gram matrix changes by a congruence."""
    images = frame.inverse.images

    def terms(local: Any) -> Any:
        return dict(substitute(Polynomial(local), images).terms)

    return replace(
        proof,
        objective=terms(proof.objective),
        constraints=tuple((terms(g), is_equality) for g, is_equality in proof.constraints),
        grams=[_congruent(gram, images) for gram in proof.grams],
        multiples=[(number, terms(q)) for number, q in proof.multiples],
    )


def _congruent(gram: Gram, images: Images) -> Gram:
    from flint import fmpq_mat

    roots = _expanded(gram.support, images)
    basis, rows = _new_basis(gram.basis, roots)
    entries = [to_flint(root.terms.get(basis[row], 0)) for root in roots for row in rows]
    change, (matrix, denominator) = fmpq_mat(len(roots), len(rows), entries), gram.scaled()
    whole = change.transpose() * fmpq_mat(matrix) * change / denominator
    return Gram(gram.constraint, basis, rows, (tuple(tuple(map(from_flint, row)) for row in whole.tolist()),))
