"""The shapes in which a proof is sought: the certificate's own, and wider ones if that has no room."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import comb

import numpy as np

from ...atoms import monomials
from ...atoms.basis import Basis
from ...atoms.words import Words
from ...limits import SizeError, count
from ...lowering.ansatz import Ansatz, Multiple, Square
from ...lowering.identity import FreeTerm, GramTerm, Term, split_pairs
from ...lowering.putinar import Clique, PlainShape, half_degree, putinar
from ...reductions.presolve.pairs import merge_pairs
from ...reductions.presolve.pipeline import presolve
from ...reductions.sparsity.correlative import cliques
from ...tuning import proofs as tuning
from ...tuning.effort import MANY_MOMENTS
from ..claim import Claim


def require_small(claim: Claim) -> None:
    orders = [len(term.support) for term in claim.terms if isinstance(term, GramTerm)]
    largest = max(orders, default=0)
    entries = sum(n * n for n in orders)
    if largest > tuning.MAX_ORDER or entries > tuning.MAX_ENTRIES:
        raise SizeError(
            f"this certificate has Gram matrices of order up to {count(largest)}, with {count(entries)} "
            f"entries in all; a proof takes order {count(tuning.MAX_ORDER)} and "
            f"{count(tuning.MAX_ENTRIES)} entries. Try a lower level, or sparsity"
        )


def tidy(terms: Sequence[Term]) -> list[Term]:
    """The same sum, with no monomial twice in a basis, no term twice, and equal bases as one object."""
    bases: dict[tuple, Basis] = {}
    grams: dict[tuple, GramTerm] = {}
    free: dict[int, list[FreeTerm]] = {}
    for term in split_pairs(terms):
        if not any(entry.terms for entry in term.factor.entries):
            continue
        if isinstance(term, FreeTerm):
            free.setdefault(term.constraint, []).append(term)
        elif len(term.rows):
            repeats = len(np.unique(term.support.keys)) * term.factor.side < len(term.support)
            term = plain(term) if repeats else term
            shape = (term.basis.signature, *term.rows.tolist())
            basis = bases.setdefault(shape, replace(term.basis))
            name = (term.constraint, basis)
            tensor = term.tensor + grams[name].tensor if name in grams else term.tensor
            grams[name] = replace(term, basis=basis, tensor=tensor)
    return [*grams.values(), *(_added(parts) for parts in free.values() if any(len(q.keys) for q in parts))]


def _added(parts: list[FreeTerm]) -> FreeTerm:
    words = monomials.concatenate([part.monomials for part in parts])
    _, first, position = np.unique(
        parts[0].factor.algebra.keys(words), return_index=True, return_inverse=True
    )
    sums = np.bincount(position, np.concatenate([part.coefficients for part in parts]))
    return replace(parts[0], monomials=words[first], coefficients=sums)


def plain(term: GramTerm) -> GramTerm:
    """The term as one slice, on its distinct monomials, each once for every column of its factor."""
    _, first, position = np.unique(term.support.keys, return_index=True, return_inverse=True)
    side = term.factor.side
    m = side * len(first)
    position = side * position + np.arange(len(position)) % side
    gram = np.bincount((position[:, None] * m + position).ravel(), term.gram.ravel()).reshape(1, m, m)
    basis = Basis(term.support.monomials[first.repeat(side)], 1, term.basis.algebra)
    return GramTerm(term.constraint, term.factor, basis, np.arange(m), gram)


def _ansatz(claim: Claim, terms: Sequence[Term]) -> Ansatz:
    squares, multiples = [], []
    for term in terms:
        if isinstance(term, FreeTerm):
            multiples.append(Multiple(term.constraint, term.factor, term.monomials))
        else:
            keep = None if len(term.rows) == term.basis.m else (term.rows,) * (term.basis.l // 2 + 1)
            squares.append(Square(term.constraint, term.factor, term.basis, keep=keep))
    return merge_pairs.if_accepted(
        Ansatz(len(claim.variables), tuple(squares), tuple(multiples), algebra=claim.algebra)
    )


def level_of(claim: Claim) -> int:
    """Half the degree of the identity. The z of a matrix does not count."""
    hidden = 2 * bool(claim.side)
    degrees = [claim.target.degree - hidden, *(2 * half_degree(c) for c in claim.conditions)]
    for term in claim.terms:
        words, power = (term.basis.monomials, 2) if isinstance(term, GramTerm) else (term.monomials, 1)
        degrees.append(term.factor.degree + power * term.algebra.degree(monomials.to_words(words)) - hidden)
    return max(0, (max(degrees) + 1) // 2)


def _support(claim: Claim) -> np.ndarray:
    """The monomials of the left side, whatever the bound."""
    return monomials.from_words({*claim.target.real_part.terms, *claim.unit.terms})


def affordable_cliques(claim: Claim, level: int) -> Sequence[Clique] | None:
    """One clique of everything, or else those of correlative sparsity, or None if both are too large."""
    n = len(claim.variables) - claim.side

    def moments(size: int) -> int:
        return comb(size + 2 * level, size) * max(1, comb(claim.side + 1, 2))

    if moments(n) <= MANY_MOMENTS:
        return [(range(n), range(1, len(claim.factors)))]
    parts = cliques(n, _support(claim), claim.conditions, level)
    return parts if sum(moments(len(part)) ** 2 for part, _ in parts) <= MANY_MOMENTS**2 else None


def shapes(claim: Claim, levels: Sequence[int], scale: np.ndarray) -> Iterator[Ansatz]:
    """The claim's own shape, then that with plain cones, then the plain one of each level."""
    size = len(claim.variables)
    seen = set()

    def candidates() -> Iterator[Ansatz]:
        yield _ansatz(claim, claim.terms)
        if any(isinstance(term, GramTerm) and term.basis.l > 1 for term in claim.terms):
            yield _ansatz(claim, tidy([plain(t) if isinstance(t, GramTerm) else t for t in claim.terms]))
        if isinstance(claim.algebra, Words):  # the words of a whole level may be far too many
            return
        cones = [PlainShape()] * len(claim.factors)
        vector = range(size - claim.side, size)
        for level in levels:
            if parts := affordable_cliques(claim, level):
                ansatz = putinar(size, claim.conditions, cones, level, parts, vector, algebra=claim.algebra)
                yield presolve(ansatz, _support(claim), scale)

    for ansatz in candidates():
        parts = [(s.constraint, s.basis.l, s.support.keys) for s in ansatz.squares if len(s.rows)]
        parts += [(q.constraint, -q.complete, q.keys) for q in ansatz.multiples]
        name = frozenset((number, l, np.sort(keys).tobytes()) for number, l, keys in parts)
        if name not in seen:
            seen.add(name)
            yield ansatz
