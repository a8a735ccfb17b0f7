"""A rational Gram matrix on other polynomials: with v = C·w, vᵀQv is wᵀ(CᵀQC)w."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from ..atoms.monomials import Word
from ..atoms.numbers import from_flint, to_flint
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..clock import checkpoint
from ..coordinates.change import Frame
from ..coordinates.pullback import by_column, expanded, new_basis
from .verifiers.identities import Gram, Proof, Terms


def congruent(gram: Gram, expand: Callable[[Sequence[Word]], list[Polynomial]], side: int) -> Gram:
    """The same squares on monomials, where `expand` writes the elements of the basis in those.

    `side` is that of the matrix that the squares multiply.
    """
    from flint import fmpq_mat

    checkpoint()
    roots = expand(gram.support[::side])
    basis, rows = by_column(*new_basis(gram.basis[::side], roots), side)
    entries = [
        to_flint(root.terms.get(basis[row], 0) if row % side == column else 0)
        for root in roots
        for column in range(side)
        for row in rows
    ]
    change = fmpq_mat(side * len(roots), len(rows), entries)
    matrix, denominator = gram.scaled()
    changed = change.transpose() * fmpq_mat(matrix) * change / denominator
    return Gram(
        gram.constraint, basis, rows, (tuple(tuple(map(from_flint, row)) for row in changed.tolist()),)
    )


def proof_outside(frame: Frame, proof: Proof) -> Proof:
    """A proof in a frame's local variables, as one about x. Each Gram matrix changes by a congruence."""
    images = frame.inverse.images
    if not images:
        return proof
    expand = partial(expanded, images=images)

    def terms(local: Terms) -> Terms:
        return cast(Terms, dict(substitute(Polynomial(local), images).terms))

    return replace(
        proof,
        objective=terms(proof.objective),
        constraints=tuple((terms(g), is_equality) for g, is_equality in proof.constraints),
        grams=[congruent(gram, expand, len(proof.factor(gram.constraint))) for gram in proof.grams],
        matrices={k: [list(map(terms, row)) for row in rows] for k, rows in proof.matrices.items()},
        multiples=[(number, terms(q)) for number, q in proof.multiples],
    )
