"""The mean of a certificate's terms over a group, found from orbits and never from its elements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..atoms import monomials
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from ..graphs.orbits import SignedOrbits
from .ansatz import Multiple, SquareOrbit
from .identity import FreeTerm, GramTerm, Term
from .symmetry import Permutation, Symmetry


def average(terms: Sequence[Term], turn: Permutation, factors: Sequence[Polynomial]) -> list[Term]:
    """The mean of the terms over the turn's powers. `factors[i]` is the polynomial of constraint i."""
    return [image for term in terms for image in _images(term, turn, factors)]


def _images(term: Term, turn: Permutation, factors: Sequence[Polynomial]) -> Iterator[Term]:
    # A Gram matrix that is circulant in l slices comes back to itself at the power order/l.
    powers = turn.order // (term.basis.l if isinstance(term, GramTerm) else 1)
    constraint, weight = term.constraint, 1 / powers
    words = term.basis.monomials if isinstance(term, GramTerm) else term.monomials
    signs = np.ones(len(words))
    for power in range(powers):
        if power:
            words, flips = turn.apply(words)
            constraint, ratio = turn.constraints[constraint]
            weight, signs = weight * ratio, signs * flips
        moved = replace(term, constraint=constraint, factor=factors[constraint])
        if isinstance(moved, GramTerm):  # the turn gives no sign to a basis
            basis = replace(moved.basis, monomials=words) if power else moved.basis
            yield replace(moved, basis=basis, tensor=weight * moved.tensor, turn=turn)
        else:
            yield replace(moved, monomials=words, coefficients=weight * signs * moved.coefficients)


def over_orbit(term: GramTerm, orbit: SquareOrbit, factors: Sequence[Polynomial]) -> Iterator[GramTerm]:
    """The term shared out among its orbit of squares, each entry evenly over its own orbit."""
    checkpoint()
    own, rows = orbit.members[0], term.rows
    window = (slice(None), rows[:, None], rows)
    sums = np.bincount(
        own.labels[window].ravel(), (own.signs[window] * term.tensor).ravel(), len(orbit.sizes)
    )
    means, is_used = sums / orbit.sizes, np.zeros(len(orbit.sizes), dtype=bool)
    is_used[own.labels[0].diagonal()[rows]] = True
    for member in orbit.members:
        rows = np.flatnonzero(is_used[member.labels[0].diagonal()])
        window = (slice(None), rows[:, None], rows)
        tensor = member.weight * member.signs[window] * means[member.labels[window]]
        yield GramTerm(member.constraint, factors[member.constraint], member.basis, rows, tensor)


class FreeOrbits:
    """The orbits of the coefficients of some multiples, which the group must map onto each other."""

    def __init__(self, multiples: Sequence[Multiple], symmetry: Symmetry) -> None:
        counts = [len(q.monomials) for q in multiples]
        numbers = np.repeat([q.constraint for q in multiples], counts)
        words = monomials.concatenate([q.monomials for q in multiples])
        # A constraint's image is a multiple of a constraint, so coefficients are compared in these units.
        self._units = np.repeat([np.abs(q.factor.coefficients).max() for q in multiples], counts)
        self._cuts = np.cumsum(counts)[:-1]
        keys, orbits = symmetry.turn.algebra.keys, SignedOrbits(len(words))
        names = monomials.paired(keys(words), numbers)
        order = names.argsort()
        for permutation in (symmetry.turn, *symmetry.generators):
            images, ratios = (
                np.array(column)[numbers] for column in zip(*permutation.constraints, strict=True)
            )
            moved = permutation.apply(words)
            places = names[order].searchsorted(monomials.paired(keys(moved.monomials), images))
            orbits.tie(order[places], np.where(ratios < 0, -moved.signs, moved.signs))
        self._labels, self._signs = orbits.labels, orbits.signs

    def average(self, terms: Sequence[FreeTerm]) -> list[FreeTerm]:
        values = np.concatenate([term.coefficients for term in terms]) * self._units * self._signs
        means = (np.bincount(self._labels, values) / np.bincount(self._labels))[self._labels]
        parts = np.split(means * self._signs / self._units, self._cuts)
        return [replace(term, coefficients=part) for term, part in zip(terms, parts, strict=True)]
