"""For other solvers: a cone's equations in units that follow the parameters of its set.

CVXPY compiles a problem once, and then only puts new values in for its parameters. So every number of the
equations is made a parameter, whose value comes from a lowering in the units of the moment.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..conic import coordinates
from ..coordinates.units import Units
from ..tuning import constraints as tuning
from .lowered import Lowered


class _Terms(NamedTuple):
    """Each adds a value, times the parameters in its row of `factors`, to a cell of the equations' matrix."""

    cells: np.ndarray
    factors: np.ndarray
    values: np.ndarray


class Following:
    """The matrix that takes the witness, the unknowns that are `sought` and 1 to the cone's atom.

    `lowered` is in the units of the last solve. They all have the cones and the monomials of the first.
    """

    def __init__(self, first: Lowered, sought: Sequence[int], values: Callable[[], np.ndarray]) -> None:
        self._first, self._sought, self._values = first, sought, values
        self._rows = {word: row for row, word in enumerate(monomials.to_words(first.monomials))}
        self._witness = coordinates.dimension(coordinates.cones_of(first.blocks)) + first.free.shape[1]
        self._width = self._witness + len(sought) + 1
        self.lowered, self._terms = first, self._terms_of(first)
        self._first_terms = self._terms
        # A shift by no special amount fills in every cell that any shift does.
        frame = first.units.frame
        centres = tuple(
            centre + Fraction(3, 7) * width for centre, width in zip(frame.centres, frame.widths, strict=True)
        )
        shifted = self._alike(replace(first.units, frame=replace(frame, centres=centres)))
        self.cells = np.union1d(self._terms.cells, self._terms_of(shifted or first).cells)

    def _alike(self, units: Units, parameters: dict[int, float] | None = None) -> Lowered | None:
        """The lowering in some units, unless it has other cones or monomials."""
        first = self._first
        with suppress(ValueError, OverflowError):
            other = Lowered(first.request, units, parameters)
            has_same_cones = coordinates.cones_of(other.blocks) == coordinates.cones_of(first.blocks)
            has_same_rows = set(monomials.to_words(other.monomials)) == set(self._rows)
            if has_same_cones and has_same_rows and other.free.shape[1] == first.free.shape[1]:
                return other
        return None

    def _order(self, lowered: Lowered) -> np.ndarray:
        """The first lowering's row for each of this one's."""
        return np.array([self._rows[word] for word in monomials.to_words(lowered.monomials)])

    def _terms_of(self, lowered: Lowered) -> _Terms:
        squares = coordinates.written_out(lowered.blocks, lowered.free.shape[0])
        left = sparse.hstack([squares, lowered.free], format="csc")
        rows, columns, words, values = [], [], [], []
        for word, collapse in (lowered.collapses or {(): sparse.eye_array(lowered.rows)}).items():
            part = (collapse @ left).tocoo()
            rows += part.row.tolist()
            columns += part.col.tolist()
            words += [word] * part.nnz
            values += part.data.tolist()
        column_of = {k: column for column, k in enumerate(self._sought, self._witness)}
        for row, word, value in lowered.entries():
            rows.append(row)
            columns.append(next((column_of[k] for k in word if k in column_of), self._width - 1))
            words.append(tuple(k for k in word if k not in column_of))
            values.append(-value)
        cells = self._order(lowered)[rows] * self._width + np.array(columns)
        return _Terms(cells, monomials.from_words(words), np.array(values))

    def __call__(self) -> np.ndarray | None:
        """The number in each cell."""
        values = self._values()
        if np.isnan(values).any():
            return None
        parameters = {k: value for k, value in enumerate(values.tolist()) if k not in self._sought}
        if parameters != self.lowered.parameters:
            other = None if self._are_plain(values) else self._lowered_at(parameters)
            self.lowered, self._terms = other or (self._first, self._first_terms)
        cells, factors, coefficients = self._terms
        terms = coefficients * np.append(values, 1.0)[factors].prod(axis=1)
        return np.bincount(self.cells.searchsorted(cells), terms, len(self.cells))

    def _are_plain(self, values: np.ndarray) -> bool:
        """Whether the first lowering will do. It takes the set's parameters to be near 1."""
        sizes = np.abs(values[[k for word in self._first.collapses for k in word]])
        least, most = tuning.PLAIN_PARAMETERS
        return bool(((sizes == 0) | ((least <= sizes) & (sizes <= most))).all()) and not any(
            self._first.units.frame.centres
        )

    def _lowered_at(self, parameters: dict[int, float]) -> tuple[Lowered, _Terms] | None:
        request = self._first.request
        with suppress(ValueError, OverflowError):
            if other := self._alike(next(request.units(request.problem.at(parameters))), parameters):
                terms = self._terms_of(other)
                return (other, terms) if np.isin(terms.cells, self.cells).all() else None
        return None

    def atom(self, witness: cp.Expression, unknowns: Sequence[cp.Expression]) -> cp.Expression:
        rows, columns = np.divmod(self.cells, self._width)
        count = len(self.cells)
        sums = sparse.csc_array((np.ones(count), (rows, np.arange(count))), (len(self._rows), count))
        numbers = cp.CallbackParam(self, count, name="equations")
        return sums @ cp.multiply(
            numbers, cp.hstack([witness[: self._witness], *unknowns, np.ones(1)])[columns]
        )

    def dual(self, dual: np.ndarray) -> np.ndarray:
        """That of `lowered`'s equations, from the atom's."""
        return dual[self._order(self.lowered)]
