"""The part of an ansatz that is one level lower."""

from dataclasses import replace

from ..atoms.basis import Basis, Roots
from ..atoms.words import Words
from ..lowering.ansatz import Ansatz, Square
from .reduction import reduction


@reduction("shortening", Words)
def shortened(ansatz: Ansatz) -> Ansatz | None:
    """Each multiplier loses its longest words, unless it is a number. None if φ₀ would then be one."""
    algebra = ansatz.algebra
    assert isinstance(algebra, Words)
    tops: dict[int, int] = {}
    for square in ansatz.squares:
        longest = int(algebra.degrees(square.support.monomials).max(initial=0))
        tops[square.constraint] = max(longest, tops.get(square.constraint, 0))
    if tops.get(0, 0) <= 1 or any(square.basis.l > 1 for square in ansatz.squares):
        return None
    squares = (_up_to(algebra, square, max(tops[square.constraint] - 1, 0)) for square in ansatz.squares)
    multiples = []
    for q in ansatz.multiples:
        degrees = algebra.degrees(q.monomials)
        multiples.append(replace(q, monomials=q.monomials[degrees <= max(degrees.max() - 2, 0)]))
    kept = tuple(q for q in multiples if len(q.monomials))
    return replace(ansatz, squares=tuple(filter(None, squares)), multiples=kept)


def _up_to(algebra: Words, square: Square, degree: int) -> Square | None:
    if square.roots:
        roots = Roots(tuple(p for p in square.roots.polynomials if algebra.root_degree(p.terms) <= degree))
        return replace(square, basis=roots.support, roots=roots) if roots.polynomials else None
    words = square.support.monomials
    words = words[algebra.degrees(words) <= degree]
    return replace(square, basis=Basis(words, 1, algebra), keep=None) if len(words) else None
