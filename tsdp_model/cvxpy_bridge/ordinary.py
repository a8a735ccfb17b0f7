"""The part of a posed problem that no proof of a polynomial covers: the user's own rows, and their dual."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..conic import coordinates
from ..conic.patterns import joined
from ..conic.program import ConeStack, GramBlock, flatten
from ..tuning.effort import SPARE_ENTRIES
from .assembly import Posed
from .cone_data import ConeData, PlacedBlock, Point, flat_costs, split_flat
from .optimality import Optimality


class Ordinary:
    """Each row and column is to hold to the `share` of its terms, at nearly the value of the solver's point.

    That is within `drift` times max(1, |value|). The coordinates of the blocks count as further variables.
    """

    def __init__(self, posed: Posed, share: float, drift: float) -> None:
        self._posed, self._share, self._drift = posed, share, drift
        self._images = posed.data.blocks[: len(posed.assembly.outline.images)]

    def primal(self, point: Point, keeps_unknowns: bool = False) -> Point | None:
        """The point if it meets the user's rows, or else one near it that does, if there is any."""
        posed, count = self._posed, len(self._images)
        if not (len(posed.assembly.outline.rows) or count) or not _are_affordable(self._images):
            return point
        blocks = [placed.block for placed in self._images]
        x, width = self._with_coordinates(point), len(point.x)
        is_fixed = self._unknowns(len(x)) if keeps_unknowns else False
        for found in self._rows.primal_points(x, is_fixed):
            if found is x:
                return point
            if self.are_level(self._rows.primal_value(x), self._rows.primal_value(found)):
                flats = split_flat(coordinates.basis(coordinates.cones_of(blocks)) @ found[width:], blocks)
                return point._replace(x=found[:width], flats=[*flats, *point.flats[count:]])
        return None

    def dual(self, point: Point) -> Point | None:
        """The same for its z, and the x of a quadratic objective. A measure's own columns are left out."""
        data = self._posed.data
        if not _are_affordable(data.blocks):
            return point
        (height, width), z = data.A.shape, np.append(point.z, self._block_duals(point.z))
        x = np.append(point.x, np.zeros(coordinates.dimension(_cones(data.blocks))))
        value = self._posed.value(point)
        for found_x, found_z in self._columns.dual_points(x, z):
            if found_z is z:
                return point
            if self.are_level(value, self._columns.dual_value(found_x, found_z)):
                return point._replace(x=found_x[:width], z=found_z[:height])
        return None

    def meet(self, primal: Point, dual: Point) -> bool:
        """Whether the two sides have nearly the same value."""
        data = self._posed.data
        quadratic = 0.0 if data.P is None else dual.x @ (data.P @ dual.x) / 2
        return self.are_level(self._posed.value(primal), -data.b @ dual.z - quadratic)

    def are_level(self, old: float, new: float) -> bool:
        """For two values of the objective without its constant."""
        return abs(new - old) <= self._drift * max(1.0, abs(old + self._posed.compiled.constant))

    @cached_property
    def _rows(self) -> Optimality:
        posed = self._posed
        own = posed.assembly.outline.data
        return self._written_out(replace(posed.data, zero=own.zero, cones=own.cones, blocks=self._images))

    @cached_property
    def _columns(self) -> Optimality:
        posed, used = self._posed, self._posed.data.used.copy()
        used[joined(posed.moments.values())] = False
        return self._written_out(replace(posed.data, cones=posed.assembly.outline.data.cones, used=used))

    def _written_out(self, data: ConeData) -> Optimality:
        return Optimality(
            data.with_variables_for(range(len(data.blocks))) if data.blocks else data, self._share
        )

    def _with_coordinates(self, point: Point) -> np.ndarray:
        if not self._images:
            return point.x
        flat = np.concatenate(point.flats[: len(self._images)])
        return np.append(point.x, coordinates.reading(_cones(self._images)) @ flat)

    def _block_duals(self, z: np.ndarray) -> np.ndarray:
        """Those of the rows that put the blocks' coordinates into their cones."""
        blocks = self._posed.data.blocks
        if not blocks:
            return np.zeros(0)
        slack = flat_costs(blocks) + flatten([stack for each in blocks for stack in each.block.adjoint(z)])
        rows = coordinates.real_rows(_cones(blocks))
        return rows @ (slack @ coordinates.basis(_cones(blocks)) / rows.power(2).sum(axis=0))

    def _unknowns(self, width: int) -> np.ndarray:
        """Which variables a cone's constraint may hold. All of the images' coordinates count."""
        posed, is_unknown = self._posed, np.ones(width, dtype=bool)
        members = posed.assembly.outline.members
        inputs = joined(member.inputs for member in members if not member.cone.is_dual)
        is_unknown[: len(posed.compiled.c)] = abs(posed.compiled.A[inputs]).sum(axis=0) > 0
        return is_unknown


def _cones(blocks: Sequence[PlacedBlock]) -> list[ConeStack]:
    return coordinates.cones_of([placed.block for placed in blocks])


def _are_affordable(blocks: Sequence[PlacedBlock]) -> bool:
    """Written out, a tensor has a coefficient for each slice in each Fourier block."""
    tensors = (each.block for each in blocks if isinstance(each.block, GramBlock))
    return sum((block.tensor.l - 1) * block.gather.nnz for block in tensors) <= SPARE_ENTRIES
