"""What is centred and rounded: polynomial identities that may share some unknown numbers.

The proof of a bound is one identity with the unknown γ. A model has one for each constraint.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...atoms.polynomial import Polynomial
from ...coordinates.sizes import magnitude
from ...lowering.ansatz import Ansatz, Square
from ...lowering.identity import FreeTerm, GramTerm, Term, split_pairs
from .faces import Face, Spectrum, row_sizes

Faces = Mapping[tuple[int, tuple], Face]


def name_of(square: Square | GramTerm) -> tuple[int, tuple]:
    """A square is known by its constraint and its monomials."""
    return square.constraint, square.support.signature


def zero_term(square: Square) -> GramTerm:
    tensor = np.zeros((square.basis.l, len(square.rows), len(square.rows)))
    return GramTerm(square.constraint, square.factor, square.basis, square.rows, tensor)


@dataclass(frozen=True, eq=False)
class Identity:
    """`known` + Σ uⱼ·`pieces`[j] is to be a sum of the terms of `ansatz`, with Gram matrices on `faces`.

    The variables have the sizes `scale`, and the left side then has about the `size`.
    """

    known: Polynomial
    scale: np.ndarray
    size: float
    ansatz: Ansatz = field(default_factory=lambda: Ansatz(0, ()))
    faces: Faces = field(default_factory=dict)
    pieces: Mapping[int, Polynomial] = field(default_factory=dict)

    def left(self, values: Sequence[Fraction]) -> Polynomial:
        """The left side at some values of the unknowns."""
        parts = [piece * values[j] for j, piece in self.pieces.items()]
        return Polynomial.sum([self.known, *parts]) if parts else self.known

    def share(self, factor: Polynomial) -> float:
        """The size of a multiplier of this factor."""
        return self.size / magnitude(factor, self.scale)


@dataclass(frozen=True, eq=False)
class Filled:
    """An identity, and terms in floating point that nearly add up to its left side."""

    identity: Identity
    terms: Sequence[Term]

    def guesses(self) -> Iterator[Faces]:
        """Smaller faces that these matrices may lie on: each one's first guess, then its second."""
        sources = {name: spectrum.smaller_faces() for name, spectrum in self._spectra.items()}
        while found := {name: face for name, source in sources.items() if (face := next(source, None))}:
            yield {**self.identity.faces, **found}

    @cached_property
    def room(self) -> float:
        """The least scaled eigenvalue of any Gram matrix on its face."""
        return min((spectrum.room for spectrum in self._spectra.values()), default=np.inf)

    @cached_property
    def _spectra(self) -> dict[tuple[int, tuple], Spectrum]:
        identity, spectra = self.identity, {}
        for term in self.terms:
            if isinstance(term, GramTerm):
                name = name_of(term)
                rank = identity.faces[name].rank if name in identity.faces else len(term.support)
                spectra[name] = Spectrum(term, identity.scale, identity.size, rank)
        return spectra

    def separated(self) -> list[Term]:
        """The terms, with each pair h ≥ 0, -h ≥ 0 as two definite squares: what is added to both cancels."""
        terms: list[Term] = []
        for term in self.terms:
            parts = split_pairs([term])
            if isinstance(term, FreeTerm) and term.halves:
                halves = [part for part in parts if isinstance(part, GramTerm)]
                parts = [self._padded(half) for half in halves]
            terms += parts
        return terms

    def _padded(self, term: GramTerm) -> GramTerm:
        tensor = term.tensor.copy()
        tensor[0] += np.diag(self.identity.size / row_sizes(term, self.identity.scale) ** 2)
        return replace(term, tensor=tensor)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Values for the unknowns, and how far from its value each may be moved."""

    values: Sequence[Fraction]
    radii: np.ndarray

    @classmethod
    def fixed(cls, *values: Fraction) -> Unknowns:
        return cls(values, np.zeros(len(values)))

    @property
    def are_fixed(self) -> bool:
        return not self.radii.any()

    def moved(self, steps: np.ndarray) -> Unknowns:
        """These unknowns after steps that are measured in radii."""
        changes = map(Fraction, (steps * self.radii).tolist())
        return replace(self, values=[a + b for a, b in zip(self.values, changes, strict=True)])


@dataclass(frozen=True, eq=False)
class Centre:
    """Some identities that nearly hold at the values of the `unknowns`."""

    parts: Sequence[Filled]
    unknowns: Unknowns

    @property
    def identities(self) -> list[Identity]:
        return [part.identity for part in self.parts]

    def guesses(self) -> Iterator[list[Identity]]:
        """The identities on smaller faces: each one's first guess, then its second."""
        sources = [part.guesses() for part in self.parts]
        while any(found := [next(source, None) for source in sources]):
            pairs = zip(self.identities, found, strict=True)
            yield [replace(identity, faces=faces or identity.faces) for identity, faces in pairs]
