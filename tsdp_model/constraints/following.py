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
from ..tuning.coordinates import PLAIN_WIDTH
from .lowered import Lowered
from .parametric import ParametricEquations


class _Placed(NamedTuple):
    """Some equations, and the cell of the atom's matrix for each stored entry of theirs."""

    equations: ParametricEquations
    cells: np.ndarray


class Following:
    """The matrix that takes the witness, the unknowns that are `sought` and 1 to the cone's atom."""

    def __init__(
        self, equations: ParametricEquations, sought: Sequence[int], values: Callable[[], np.ndarray]
    ) -> None:
        first = equations.lowered
        self._first, self._sought, self._values = first, sought, values
        self._rows = {word: row for row, word in enumerate(monomials.to_words(first.monomials))}
        self._witness = coordinates.dimension(coordinates.cones_of(first.blocks)) + first.free.shape[1]
        self._width = self._witness + len(sought) + 1
        self._placed = self._first_placed = self._place(equations)
        # A shift by no special amount fills in every cell that any shift does.
        frame = first.units.frame
        centres = tuple(
            centre + Fraction(3, 7) * width for centre, width in zip(frame.centres, frame.widths, strict=True)
        )
        shifted = self._alike(replace(first.units, frame=replace(frame, centres=centres)))
        self.cells = np.union1d(self._placed.cells, (shifted or self._placed).cells)

    @property
    def lowered(self) -> Lowered:
        """In the units of the last solve. They all have the cones and the monomials of the first."""
        return self._placed.equations.lowered

    def _alike(self, units: Units, parameters: dict[int, float] | None = None) -> _Placed | None:
        """The equations in some units, unless they have other cones or monomials."""
        first = self._first
        with suppress(ValueError, OverflowError):
            other = Lowered(first.request, units, parameters)
            has_same_cones = coordinates.cones_of(other.blocks) == coordinates.cones_of(first.blocks)
            has_same_rows = set(monomials.to_words(other.monomials)) == set(self._rows)
            if has_same_cones and has_same_rows and other.free.shape[1] == first.free.shape[1]:
                return self._place(ParametricEquations(other, self._sought))
        return None

    def _order(self, lowered: Lowered) -> np.ndarray:
        """The first lowering's row for each of this one's."""
        return np.array([self._rows[word] for word in monomials.to_words(lowered.monomials)])

    def _place(self, equations: ParametricEquations) -> _Placed:
        rows, columns = equations.written_out.entries
        return _Placed(equations, self._order(equations.lowered)[rows] * self._width + columns)

    def __call__(self) -> np.ndarray | None:
        """The number in each cell."""
        values = self._values()
        if np.isnan(values).any():
            return None
        parameters = {k: value for k, value in enumerate(values.tolist()) if k not in self._sought}
        if parameters != self.lowered.parameters:
            other = None if self._are_plain(values) else self._placed_at(parameters)
            self._placed = other or self._first_placed
        equations, cells = self._placed
        numbers = equations.written_out.at(equations.products(values)).data
        return np.bincount(self.cells.searchsorted(cells), numbers, len(self.cells))

    def _are_plain(self, values: np.ndarray) -> bool:
        """Whether the first lowering will do. It takes the set's parameters to be near 1."""
        sizes = np.abs(values[[k for word in self._first.collapses for k in word]])
        is_near_one = np.abs(np.log(sizes[sizes > 0])) <= np.log(PLAIN_WIDTH)
        return bool(is_near_one.all()) and not any(self._first.units.frame.centres)

    def _placed_at(self, parameters: dict[int, float]) -> _Placed | None:
        request = self._first.request
        with suppress(ValueError, OverflowError):
            if other := self._alike(next(request.units(request.problem.at(parameters))), parameters):
                return other if np.isin(other.cells, self.cells).all() else None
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
