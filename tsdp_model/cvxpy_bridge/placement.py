"""Where a cone's constraint lies in a conic problem, and how it is put back in other units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ..conic.patterns import numbered
from ..conic.program import Block, ConeStack, GramBlock, Program, repeat_diagonally
from ..conic.triangles import embedding, real_size
from .cone_data import ConeData, ConeRows
from .internals import Compiled, CompiledConstraint
from .protocol import Checkable, Equations
from .recovery import RecoveredBlock, Recovery, on_rows


@lru_cache(maxsize=256)
def _spelling(kind: str, size: int) -> sparse.csr_array:
    """The map from CVXPY's entries for one cone to its flat form."""
    if kind == "soc":
        return sparse.eye_array(size, format="csr")
    (i, j), step = np.triu_indices(size), 2 if kind == "hermitian" else 1
    parts = [
        (np.where(i == j, 0.5, 1.0), step * (a * size + b), np.arange(len(i))) for a, b in ((i, j), (j, i))
    ]
    if kind == "hermitian":
        p, q = np.triu_indices(size, 1)
        columns = len(i) + np.arange(len(p))
        parts += [
            (np.full(len(p), s), 2 * (a * size + b) + 1, columns) for s, a, b in ((1.0, p, q), (-1.0, q, p))
        ]
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(step * size * size, columns.max() + 1))


def _cones(blocks: Sequence[Block]) -> list[ConeStack]:
    return [cone for block in blocks for cone in block.cones]


@dataclass(frozen=True, eq=False)
class Placement:
    """The `rows` of some `equations`, and the columns of their cones and free multipliers."""

    equations: Equations
    rows: np.ndarray
    cone_columns: np.ndarray
    free_columns: np.ndarray

    def vectors(self, x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The equations' own x, u and dual."""
        return self.flat(x), x[self.free_columns], z[self.rows]

    def flat(self, x: np.ndarray) -> np.ndarray:
        """The flat vector of the equations' cones."""
        columns, factors = self._sources
        return x[columns] * factors

    @cached_property
    def _sources(self) -> tuple[np.ndarray, np.ndarray]:
        """Each flat entry is one of CVXPY's entries times 1, -1 or 0."""
        columns, factors, start = [np.zeros(0, dtype=int)], [np.zeros(0)], 0
        for cone in _cones(self.equations.blocks):
            spelling = _spelling(cone.kind, cone.size)
            width, signs = spelling.shape[1], spelling @ np.ones(spelling.shape[1])
            own = np.abs(spelling @ np.arange(width)).astype(int)
            columns.append((start + width * np.arange(cone.copies)[:, None] + own).ravel())
            factors.append(np.tile(signs, cone.copies))
            start += width * cone.copies
        return self.cone_columns[np.concatenate(columns)], np.concatenate(factors)


@dataclass(frozen=True, eq=False)
class Member:
    """A cone's constraint in the compiled problem. Its probes equal `offset` + `matrix`·x.

    `probe_entries` gives the entries of that matrix: their positions in the data's A, rows and columns.
    """

    constraint: CompiledConstraint
    compiled: Placement
    probe_rows: np.ndarray
    probe_columns: np.ndarray
    probe_entries: tuple[np.ndarray, np.ndarray, np.ndarray]
    data: ConeData

    @classmethod
    def find(
        cls, constraint: CompiledConstraint, compiled: Compiled, recovery: Recovery, data: ConeData
    ) -> Member | None:
        cones, context, none = constraint.id.cones, constraint.id.context, np.zeros(0, dtype=int)
        free, probes = (none if v is None else compiled.columns.get(v.id) for v in (cones.free, cones.probes))
        columns, count = recovery.columns(constraint), context.lowered.rows
        if columns is None or free is None or probes is None:
            return None
        placement = Placement(context.lowered, constraint.rows[:count], columns, free)
        probe_rows = constraint.rows[count : count + len(probes)]
        rows = numbered(probe_rows, len(data.b))[data.A.indices]
        entries = np.flatnonzero(rows >= 0)
        owners = data.A.indptr.searchsorted(entries, side="right") - 1
        others = ~np.isin(owners, probes)
        found = entries[others], rows[entries[others]], owners[others]
        return cls(constraint, placement, probe_rows, probes, found, data)

    def holding(self, data: ConeData) -> Member:
        """The member of the same compiled problem at other values of its parameters."""
        return Member(
            self.constraint, self.compiled, self.probe_rows, self.probe_columns, self.probe_entries, data
        )

    @property
    def context(self) -> Checkable:
        return self.constraint.id.context

    @cached_property
    def matrix(self) -> sparse.csr_array:
        (entries, rows, columns), shape = self.probe_entries, (len(self.probe_rows), len(self.data.c))
        return sparse.csr_array((-self.data.A.data[entries], (rows, columns)), shape=shape)

    @property
    def offset(self) -> np.ndarray:
        return self.data.b[self.probe_rows]

    def probes(self, x: np.ndarray, is_direction: bool = False) -> np.ndarray:
        entries, rows, columns = self.probe_entries
        image = np.bincount(rows, self.data.A.data[entries] * x[columns], len(self.probe_rows))
        return (0.0 if is_direction else self.offset) - image

    def own_values(self, x: np.ndarray) -> np.ndarray:
        """What `ConeVariables.own_values` will give, once CVXPY has this x."""
        placement = self.compiled
        return np.concatenate([placement.flat(x), x[placement.free_columns], x[self.probe_columns]])

    @cached_property
    def footprint(self) -> tuple[np.ndarray, np.ndarray] | None:
        """All rows and columns that are this constraint's alone, or None if the user reaches into them."""
        A, placement = self.data.A, self.compiled
        gaps = np.setdiff1d(self.constraint.rows, np.append(placement.rows, self.probe_rows))
        columns = np.unique(
            np.concatenate([placement.cone_columns, placement.free_columns, A[gaps].nonzero()[1]])
        )
        rows = np.setdiff1d(A[:, columns].nonzero()[0], self.constraint.rows)
        expected = sum(cone.copies * _cone_length(cone) for cone in _cones(placement.equations.blocks))
        # The diagonal of a Hermitian block's imaginary part is zero, and so are its rows.
        rows = np.concatenate(
            [
                rows,
                *(
                    own.rows.ravel()
                    for own in self.data.cones
                    if own.size > 1 and np.isin(own.rows, rows).any()
                ),
            ]
        )
        rows = np.unique(rows)
        if len(rows) != expected or self.data.b[rows].any() or self.data.c[columns].any():
            return None
        return np.append(rows, self.constraint.rows), columns


def _cone_length(cone: ConeStack) -> int:
    size = real_size(cone) if cone.size > 1 else 1
    return size if cone.kind == "soc" else size * (size + 1) // 2


def appended(
    data: ConeData, member: Member, equations: Equations
) -> tuple[ConeData, Placement, list[RecoveredBlock]]:
    """The problem with these equations and their cones at its end, and the Gram blocks among those."""
    (height, width), blocks = data.A.shape, equations.blocks
    cones = _cones(blocks)
    spelling = sparse.block_diag(
        [sparse.csr_array((0, 0)), *(repeat_diagonally(_spelling(c.kind, c.size), c.copies) for c in cones)],
        format="csc",
    )
    constant, on_unknowns = equations.right_side()
    on_probes = on_unknowns[:, member.context.probed]
    shape = Program(blocks, equations.free, constant, np.zeros(spelling.shape[0]), np.zeros(0))
    unknowns = -on_probes @ member.matrix
    unknowns.resize((equations.rows, width))
    slacks = -embedding(shape).T @ spelling
    A = sparse.block_array(
        [[data.A, None, None], [unknowns, shape.matrix() @ spelling, equations.free], [None, slacks, None]],
        format="csc",
    )
    rows = height + np.arange(equations.rows)
    placement = Placement(
        equations,
        rows,
        width + np.arange(spelling.shape[1]),
        np.arange(width + spelling.shape[1], A.shape[1]),
    )

    added, recovered, row, column = [], [], height + equations.rows, width
    for block in blocks:
        first_row, first_column = row, column
        for cone in block.cones:
            size = real_size(cone)
            length = size if cone.kind == "soc" else size * (size + 1) // 2
            lines = row + np.arange(cone.copies * length).reshape(cone.copies, length)
            added.append(ConeRows("soc" if cone.kind == "soc" or size == 1 else "real", size, lines))
            row, column = row + lines.size, column + cone.copies * _spelling(cone.kind, cone.size).shape[1]
        if isinstance(block, GramBlock):
            recovered.append(
                RecoveredBlock(
                    on_rows(block, rows, A.shape[0]),
                    np.arange(first_column, column),
                    np.arange(first_row, row),
                )
            )
    longer = ConeData(
        A,
        np.concatenate([data.b, constant + on_probes @ member.offset, np.zeros(slacks.shape[0])]),
        np.append(data.c, np.zeros(A.shape[1] - width)),
        np.append(data.zero, rows),
        [*data.cones, *added],
        np.append(data.used, np.ones(A.shape[1] - width, dtype=bool)),
        np.append(data.exact, rows),
        data.natural,
    )
    return longer, placement, recovered


def on_height(found: RecoveredBlock, height: int) -> RecoveredBlock:
    """The block in a problem that has grown to so many rows."""
    return replace(found, block=on_rows(found.block, np.arange(found.block.shift.shape[0]), height))
