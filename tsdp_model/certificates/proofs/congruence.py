"""A rational Gram matrix on other polynomials: with v = C·w, vᵀQv is wᵀ(CᵀQC)w."""

from collections.abc import Callable, Sequence

from ...atoms.monomials import Word
from ...atoms.numbers import from_flint, to_flint
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from .verification import Gram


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
    change, (matrix, denominator) = fmpq_mat(side * len(roots), len(rows), entries), gram.scaled()
    whole = change.transpose() * fmpq_mat(matrix) * change / denominator
    return Gram(gram.constraint, basis, rows, (tuple(tuple(map(from_flint, row)) for row in whole.tolist()),))


def new_basis(basis: Sequence[Word], roots: Sequence[Polynomial]) -> tuple[list[Word], list[int]]:
    """A basis that holds the roots, which is the old one if that does, and the rows that they need."""
    needed = {word for root in roots for word in root.terms}
    if not needed <= set(basis) or len(set(basis)) < len(basis):
        basis = sorted(needed, key=lambda word: (len(word), word))
    return list(basis), [row for row, word in enumerate(basis) if word in needed]


def by_column(basis: Sequence[Word], rows: Sequence[int], side: int) -> tuple[list[Word], list[int]]:
    """A basis and its rows, with each monomial once for every column of a matrix factor."""
    return [word for word in basis for _ in range(side)], [
        side * row + a for row in rows for a in range(side)
    ]
