"""A conic problem in the form that CVXPY compiles to, and with blocks of our own beside its variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic import coordinates
from ..conic.curved import CurvedCone
from ..conic.patterns import on_rows, with_values
from ..conic.program import Block, ConeStack, GramBlock, flat_length
from ..conic.triangles import real_length, real_size
from ..tuning import tolerances
from .internals import Compiled


@dataclass(frozen=True, eq=False)
class ConeRows:
    """Cones of one kind, "soc" or "real", and size. `rows` has one line for each."""

    kind: str
    size: int
    rows: np.ndarray


def rows_for(cones: Sequence[ConeStack], start: int) -> Iterator[ConeRows]:
    """The real form of some cones, laid out from a row on."""
    for cone in cones:
        size, rows = real_size(cone), start + np.arange(cone.copies * real_length(cone))
        yield ConeRows(
            "soc" if cone.kind == "soc" or size == 1 else "real", size, rows.reshape(cone.copies, -1)
        )
        start += len(rows)


@dataclass(frozen=True, eq=False)
class PlacedBlock:
    """A block on the problem's rows, with any cost. One that `is_scaled` keeps its numbers."""

    block: Block
    cost: np.ndarray | None = None
    is_scaled: bool = False


class Point(NamedTuple):
    """The variables x, a flat vector for each block, and the dual z. A ray has one side only."""

    x: np.ndarray
    flats: list[np.ndarray]
    z: np.ndarray


@dataclass(frozen=True, eq=False)
class ConeData:
    """minimize ½xᵀPx + c·x + Σ costₖ·Xₖ subject to A x + Σ blockₖ(Xₖ) + s = b, with each Xₖ in its cones.

    s is zero on the rows `zero`, and in the `cones` and the `curved` ones on theirs. Other rows, and columns
    that are not `used`, are no part of the problem. In the rows `exact`, a tiny number is no rounding error.
    `sizes` has the size of each variable where that is known, and 0 elsewhere.
    """

    A: sparse.csc_array
    b: np.ndarray
    c: np.ndarray
    zero: np.ndarray
    cones: Sequence[ConeRows]
    curved: Sequence[tuple[CurvedCone, np.ndarray]]
    used: np.ndarray
    exact: np.ndarray
    sizes: np.ndarray
    blocks: Sequence[PlacedBlock] = ()
    P: sparse.csc_array | None = None

    @classmethod
    def of(cls, compiled: Compiled) -> ConeData:
        dims = compiled.dims
        stacks = [ConeStack("soc", 1, dims.nonneg)] if dims.nonneg else []
        stacks += [ConeStack("soc", size, 1) for size in dims.soc]
        stacks += [ConeStack("real", size, 1) for size in dims.psd]
        start = dims.zero + sum(stack.copies * real_length(stack) for stack in stacks)
        powers = [*((share, 1 - share) for share in dims.p3d), *map(tuple, dims.pnd)]
        curved = []
        for cone in [CurvedCone()] * dims.exp + [CurvedCone(exponents) for exponents in powers]:
            curved.append((cone, start + np.arange(cone.size)))
            start += cone.size
        if start != len(compiled.b):
            raise cp.SolverError(
                f"CVXPY has compiled {len(compiled.b)} rows for cones of {start} entries, which it does "
                "for a matrix inequality inside `indicator`; state that as a constraint of the problem"
            )
        width, cones = len(compiled.c), list(rows_for(stacks, dims.zero))
        used, exact, sizes = np.ones(width, dtype=bool), np.arange(0), np.zeros(width)
        return cls(*finite_numbers(compiled), np.arange(dims.zero), cones, curved, used, exact, sizes)

    @property
    def is_curved(self) -> bool:
        """Whether its objective or a cone is one that only Clarabel takes."""
        return self.P is not None or bool(self.curved)

    @property
    def has_objective(self) -> bool:
        return bool(self.c.any()) or self.P is not None

    def grouped_cones(self) -> list[ConeRows]:
        """With one item for each kind and size."""
        groups: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
        for cones in self.cones:
            groups[cones.kind, cones.size].append(cones.rows)
        return [ConeRows(kind, size, np.concatenate(rows)) for (kind, size), rows in groups.items()]

    def without_objective(self) -> ConeData:
        blocks = [replace(placed, cost=None) for placed in self.blocks]
        return replace(self, c=np.zeros_like(self.c), P=None, blocks=blocks)

    def extended(
        self, columns: sparse.csc_array, rows: sparse.sparray, cones: Sequence[ConeStack]
    ) -> ConeData:
        """With more `columns` of A, at no cost, and more `rows` over all columns, whose b is 0."""
        height, added = len(self.b) + rows.shape[0], columns.shape[1]
        A = sparse.vstack([sparse.hstack([self.A, columns]), rows], format="csc")
        blocks = [
            replace(placed, block=moved(placed.block, np.arange(len(self.b)), height))
            for placed in self.blocks
        ]
        return replace(
            self,
            A=A,
            b=np.append(self.b, np.zeros(rows.shape[0])),
            c=np.append(self.c, np.zeros(added)),
            cones=[*self.cones, *rows_for(cones, len(self.b))],
            used=np.append(self.used, np.ones(added, dtype=bool)),
            sizes=np.append(self.sizes, np.zeros(added)),
            blocks=blocks,
            P=widened(self.P, A.shape[1]),
        )

    def with_variables_for(self, chosen: Sequence[int]) -> ConeData:
        """The same problem, in which the coordinates of some blocks' cones are the last variables."""
        blocks = [self.blocks[k].block for k in chosen]
        cones = coordinates.cones_of(blocks)
        rows = -coordinates.real_rows(cones)
        rows = sparse.hstack([sparse.csr_array((rows.shape[0], len(self.c))), rows])
        others = replace(self, blocks=[placed for k, placed in enumerate(self.blocks) if k not in chosen])
        data = others.extended(coordinates.written_out(blocks, len(self.b)), rows, cones)
        data.c[len(self.c) :] = flat_costs([self.blocks[k] for k in chosen]) @ coordinates.basis(cones)
        return data

    def is_slack(self, placed: PlacedBlock) -> bool:
        """Whether some equations merely spell the block out in orthonormal coordinates, as in `tpsd`."""
        block = placed.block
        if not isinstance(block, GramBlock) or placed.cost is not None:
            return False
        gather, shift, size = block.gather, block.shift, coordinates.dimension(block.cones)
        if not size == gather.shape[0] == shift.shape[1] == shift.nnz == len(np.unique(shift.indices)):
            return False
        is_whole = all(len(rows) == block.tensor.m for rows in block.tensor.keep)
        is_selection = (shift.data == 1).all() and (np.diff(shift.indptr) == 1).all()
        is_orthonormal = abs(gather @ gather.T - sparse.eye_array(size)).max() <= tolerances.SUM_ROUNDING
        others = (other.block.shift.indices for other in self.blocks if other is not placed)
        is_alone = not any(np.isin(shift.indices, rows).any() for rows in others)
        return bool(
            is_whole
            and is_selection
            and is_orthonormal
            and is_alone
            and np.isin(shift.indices, self.zero).all()
        )


def flat_costs(blocks: Sequence[PlacedBlock]) -> np.ndarray:
    """Those of some blocks, end to end."""
    lengths = (sum(cone.length for cone in placed.block.cones) for placed in blocks)
    costs = (
        np.zeros(n) if placed.cost is None else placed.cost for placed, n in zip(blocks, lengths, strict=True)
    )
    return np.concatenate([np.zeros(0), *costs])


def split_flat(flat: np.ndarray, blocks: Sequence[Block]) -> list[np.ndarray]:
    """The stretch of each block in a flat vector, which may go on after them."""
    ends = np.cumsum([0, *(flat_length([block]) for block in blocks)]).tolist()
    return [flat[start:end] for start, end in pairwise(ends)]


def moved(block: Block, rows: np.ndarray, height: int) -> Block:
    """The block with its equations on these of so many rows."""
    return replace(block, shift=on_rows(block.shift, rows, height))


def widened(P: sparse.csc_array | None, width: int) -> sparse.csc_array | None:
    """A quadratic objective for so many variables, of which the added ones are not in it."""
    if P is None or P.shape[0] == width:
        return P
    starts = np.append(P.indptr, np.full(width - P.shape[1], P.indptr[-1]))
    return sparse.csc_array((P.data, P.indices, starts), shape=(width, width))


def finite_numbers(compiled: Compiled) -> tuple[sparse.csc_array, np.ndarray, np.ndarray]:
    """A, b and c, in which an inequality against infinity has become 0 ≤ 1 or 0 ≤ -1."""
    A, b, c, dims = compiled.A, compiled.b, compiled.c, compiled.dims
    if np.isfinite(np.concatenate([A.data, b, c])).all():
        return A, b, c
    if not all(np.isfinite(values).all() for values in (A.data, c)) or np.isnan(b).any():
        raise ValueError(
            "the problem's data hold nan or an infinite coefficient; check your arrays and parameters"
        )
    infinite = np.isinf(b)
    if infinite[: dims.zero].any() or infinite[dims.zero + dims.nonneg :].any():
        raise ValueError(
            "an equality or a cone holds an infinite constant, which no values meet; leave it out"
        )
    return with_values(A, A.data * ~infinite[A.indices]), np.where(infinite, np.sign(b), b), c
