"""Facial reduction: the rational subspace that holds the range of a Gram matrix forced to be singular.

Rounding moves a singular matrix out of the cone. Written as W·Y·Wᵀ, with W rational and exact, it has a
positive definite Y, which survives rounding. W is block circulant, so that Y is too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from ...atoms.irrational import Irrational
from ...limits import SizeError, count
from ...lowering.ansatz import Square
from ...lowering.columns import factor_lengths
from ...lowering.gram import circulant_entries
from ...lowering.identity import GramTerm
from ...tuning import proofs as tuning
from ...tuning.tolerances import NEGLIGIBLE
from .recognition import Vector, rational_spans
from .zeros import vanishing_spans


def row_sizes(square: Square | GramTerm, scale: np.ndarray) -> np.ndarray:
    """What the lowering multiplies each row of a Gram tensor by, when variables have the sizes `scale`."""
    basis = square.support
    norms = np.linalg.norm(basis.algebra.sizes(basis.monomials, scale).reshape(basis.l, basis.m), axis=0)
    return norms * factor_lengths(Square(square.constraint, square.factor, basis), scale)


@dataclass(frozen=True, eq=False)
class Face:
    """The columns of W are `generators`, and then each of their turns by one slice. `rank` is W's."""

    l: int
    m: int
    generators: list[Vector]
    rank: int

    @cached_property
    def columns(self) -> list[Vector]:
        length = self.l * self.m
        return [
            {(i + t * self.m) % length: value for i, value in vector.items()}
            for t in range(self.l)
            for vector in self.generators
        ]

    def scaled(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W with its rows multiplied by `sizes` and its columns normalized, and the norms that they had."""
        matrix = np.zeros((self.l * self.m, len(self.columns)))
        for j, column in enumerate(self.columns):
            matrix[list(column), j] = [float(value) for value in column.values()]
        matrix *= np.tile(sizes, self.l)[:, None]
        norms = np.linalg.norm(matrix, axis=0)
        return matrix / norms, norms

    def embedding(self, sizes: np.ndarray) -> sparse.csr_array:
        """The map from the flat tensor of Y to that of W·Y·Wᵀ, both scaled."""
        matrix = sparse.csr_array(self.scaled(sizes)[0])
        r = len(self.generators)
        if matrix.nnz**2 > tuning.MAX_FACE_PRODUCTS * self.l:
            raise SizeError(
                f"a singular Gram matrix needs {count(matrix.nnz**2 / self.l)} products to restrict, "
                f"and the limit is {count(tuning.MAX_FACE_PRODUCTS)}"
            )
        entries = circulant_entries(self.l, r).ravel()
        spread = sparse.csr_array(
            (np.ones(len(entries)), (np.arange(len(entries)), entries)), shape=(len(entries), self.l * r * r)
        )
        return sparse.kron(matrix, matrix[: self.m], format="csr") @ spread

    def inner(self, gram: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The tensor of a Y that gives this Gram matrix: Q = W·Y·Wᵀ has the solution Y = W⁺·Q·W⁺ᵀ."""
        if not self.rank:
            return np.zeros((self.l, 0, 0))
        matrix, norms = self.scaled(sizes)
        r = len(self.generators)
        inverse = np.linalg.pinv(matrix, rcond=1e-10)
        lengths = np.tile(sizes, self.l)
        inner = inverse @ (gram * np.outer(lengths, lengths)) @ inverse.T
        # Turns may be dependent. Y is free on W's kernel, and must be positive there.
        if self.rank < len(inner):
            inner += np.abs(inner).max() * (np.eye(len(inner)) - inverse @ matrix)
        return (inner / np.outer(norms, norms))[:, :r].reshape(self.l, r, r)


class Spectrum:
    """The eigenvalues of a scaled Gram matrix on a face of this `rank`.

    `data` is the size of a scaled entry that matters.
    """

    def __init__(self, term: GramTerm, scale: np.ndarray, data: float, rank: int) -> None:
        self._basis = term.support
        self._side = term.factor.side
        self._scale = scale
        self._rank = rank
        self._lengths = np.tile(row_sizes(term, scale), term.basis.l)
        self._scaled = term.gram * np.outer(self._lengths, self._lengths) / data
        self._values, self._vectors = np.linalg.eigh(self._scaled)
        self._small = NEGLIGIBLE * max(1.0, self._values[-1])

    @property
    def room(self) -> float:
        """The least eigenvalue on the face, against the data."""
        return self._values[-self._rank] / max(1.0, self._values[-1]) if self._rank else np.inf

    def smaller_faces(self, constants: Sequence[Irrational] = ()) -> Iterator[Face]:
        """Guesses at a face of less rank that holds the matrix, from the boldest down."""
        l, m = self._basis.l, self._basis.m
        values, small = self._values, self._small
        following = np.append(values[1:], 1.0)
        gaps = (values < small) & (following > tuning.GAP * np.maximum(values, NEGLIGIBLE * small))
        for nullity in np.flatnonzero(gaps)[::-1] + 1:
            if len(values) - nullity < self._rank:
                for span in self._spans(nullity, constants):
                    face = _generated(span, l, m, self._lengths)
                    if face.rank == len(span):
                        yield face
                        break
        rows = np.flatnonzero(self._scaled.diagonal()[:m] >= 1e-2 * small).tolist()
        if l * len(rows) < self._rank:
            yield Face(l, m, [{i: Fraction(1)} for i in rows], l * len(rows))

    def _spans(self, nullity: int, constants: Sequence[Irrational]) -> Iterator[list[Vector]]:
        yield from rational_spans(self._vectors[:, nullity:], self._lengths, constants)
        if self._basis.l == self._side == 1 and self._basis.algebra.commutes:
            yield from vanishing_spans(self._vectors[:, :nullity], self._basis, self._lengths, self._scale)


def _generated(span: list[Vector], l: int, m: int, lengths: np.ndarray) -> Face:
    """The face of some vectors and their turns, leaving out those that earlier turns already give."""
    if l == 1:
        return Face(l, m, span, len(span))
    generators = []
    found = np.zeros((l * m, 0))
    for vector in sorted(span, key=len):
        turns = Face(l, m, [vector], 0).scaled(lengths[:m])[0]
        directions, weights, _ = np.linalg.svd(turns - found @ (found.T @ turns), full_matrices=False)
        if weights[0] > NEGLIGIBLE:
            generators.append(vector)
            found = np.hstack([found, directions[:, weights > NEGLIGIBLE]])
    return Face(l, m, generators, found.shape[1])
