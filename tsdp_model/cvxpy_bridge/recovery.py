"""Find Gram and Hermitian blocks again in the matrix that CVXPY has compiled.

The compiled form has lost which entries belong to one monomial, and holds a Hermitian block as a real one
of twice the order. A marked constraint still knows its blocks, and a Hermitian variable shows by its
shape. Either is used only if a random probe shows that the matrix does just what the block does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt

import numpy as np
from scipy import sparse

from ..conic.program import GramBlock, TensorCone, flatten
from ..conic.triangles import triangle
from ..tuning.tolerances import RECOGNITION
from .cone_data import ConeData
from .cone_variables import MarkedId
from .internals import Compiled, CompiledConstraint


@dataclass(frozen=True, eq=False)
class RecoveredBlock:
    """A block with its `shift` on the matrix's rows, and the columns and cone rows that it replaces.

    A `bare` one is a Hermitian variable outside our constraints. Its `gather` gives the variable's own
    entries, and its cone may be a user's constraint, which needs a dual.
    """

    block: GramBlock
    columns: np.ndarray
    cone_rows: np.ndarray
    bare: bool = False

    def values(self, stacks: list[np.ndarray]) -> np.ndarray:
        """CVXPY's entries for `columns`: each matrix's upper triangle, then that of its imaginary part."""
        return flatten(stacks)[self._positions]

    @cached_property
    def _positions(self) -> np.ndarray:
        """Where those entries are in the block's flat vector."""
        parts, start = [], 0
        for cone in self.block.cones:
            stack, size = cone.view(np.arange(start, start + cone.length, dtype=float)), cone.size
            own = [stack.real[:, *np.triu_indices(size)]]
            if np.iscomplexobj(stack):
                own.append(stack.imag[:, *np.triu_indices(size, 1)])
            parts.append(np.hstack(own).ravel())
            start += cone.length
        return np.concatenate(parts).astype(np.intp)

    def cost(self, c: np.ndarray) -> list[np.ndarray]:
        """The objective on the block's cones. A marked block is recovered only where it has none."""
        gather = self.block.gather
        flat = c[self.columns] @ gather if self.bare else np.zeros(gather.shape[1])
        return self.block.tensor.split(np.tile(flat, (self.block.copies, 1)))

    @property
    def is_slack(self) -> bool:
        """Whether the block's equations merely spell it out in orthonormal coordinates, as in `tpsd`."""
        gather, shift = self.block.gather, self.block.shift
        size = len(self.columns)
        if self.bare or not size == gather.shape[0] == shift.shape[1] == shift.nnz:
            return False
        errors = (product - sparse.eye_array(size) for product in (gather @ gather.T, shift.T @ shift))
        whole = all(len(rows) == self.block.tensor.m for rows in self.block.tensor.keep)
        return whole and bool((shift.data == 1).all()) and all(abs(e).max() < RECOGNITION for e in errors)


@dataclass(frozen=True, eq=False)
class _VariableCone:
    """A compiled PSD constraint on one variable, or on a pair that may be the parts of a Hermitian one."""

    rows: np.ndarray
    columns: np.ndarray
    is_pair: bool


class Recovery:
    """Finds our variables and blocks in a compiled problem."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled
        self._cones: list[_VariableCone] = []
        self._cones_of: dict[int, list[_VariableCone]] = defaultdict(list)
        for constraint in compiled.constraints:
            if constraint.is_psd and 0 < len(constraint.variables) <= 2:
                # A real part is longer than an imaginary one.
                parts = sorted(constraint.variables, key=lambda part: -part.size)
                columns = np.concatenate([compiled.columns[part.id] for part in parts])
                self._cones.append(_VariableCone(constraint.rows, columns, len(parts) == 2))
                self._cones_of[parts[0].id].append(self._cones[-1])
        self.marked = [c for c in compiled.constraints if isinstance(c.id, MarkedId)]

    def _variables(
        self, constraint: CompiledConstraint
    ) -> Iterator[tuple[np.ndarray | None, list[_VariableCone]]]:
        """For each of the constraint's cone variables, its columns and the compiled PSD cones on it."""
        # CVXPY replaces a Hermitian variable by two new ones, so only the order of appearance tells which it
        # was.
        pairs = (
            held for part in constraint.variables if (held := self._cones_of[part.id]) and held[0].is_pair
        )
        for own in constraint.id.cones.variables:
            for variable in own:
                if variable.is_complex():
                    cones = next(pairs, [])
                    yield cones[0].columns if cones else None, cones
                    continue
                columns = self._compiled.columns.get(variable.id)
                if columns is not None and not variable.is_psd():  # CVXPY lays a matrix out by columns
                    columns = columns.reshape(variable.shape, order="F").ravel()
                yield columns, self._cones_of[variable.id]

    def columns(self, constraint: CompiledConstraint) -> np.ndarray | None:
        """Those of the constraint's cones, ordered as `RecoveredBlock.values`, or None if lost."""
        parts = [columns for columns, _ in self._variables(constraint)]
        return (
            None if any(part is None for part in parts) else np.concatenate([np.zeros(0, dtype=int), *parts])
        )

    def blocks(self, data: ConeData, constraints: Sequence[CompiledConstraint]) -> list[RecoveredBlock]:
        """These constraints' Gram blocks that `data` holds as they are, and its Hermitian variables."""
        found = [
            block
            for constraint in constraints
            for block in self._marked_blocks(constraint, len(data.b))
            if not data.c[block.columns].any() and _is_faithful(block, data.A)
        ]
        taken = ~data.used
        for block in found:
            taken[block.columns] = True
        for cone in self._cones:
            if cone.is_pair and not taken[cone.columns].any() and (bare := _hermitian(data.A, data.b, cone)):
                found.append(bare)
                taken[cone.columns] = True
        return found

    def _marked_blocks(self, constraint: CompiledConstraint, height: int) -> Iterator[RecoveredBlock]:
        """The constraint's Gram blocks, where their variables are in no cones but their own."""
        variables, rows = self._variables(constraint), constraint.rows
        counts = iter(map(len, constraint.id.cones.variables))
        for block in constraint.id.cones.blocks:
            cones = [next(variables)[1] for _ in block.cones for _ in range(next(counts))]
            shift = block.shift
            if (
                isinstance(block, GramBlock)
                and shift.shape[0] <= len(rows)
                and all(len(c) == 1 for c in cones)
            ):
                yield RecoveredBlock(
                    on_rows(block, rows, height),
                    np.concatenate([cone.columns for (cone,) in cones]),
                    np.concatenate([cone.rows for (cone,) in cones]),
                )


def on_rows(block: GramBlock, rows: np.ndarray, height: int) -> GramBlock:
    """The block with its equations moved to these of so many rows."""
    shift = block.shift
    return replace(
        block,
        shift=sparse.csc_array((shift.data, rows[shift.indices], shift.indptr), (height, shift.shape[1])),
    )


def _probe(found: RecoveredBlock) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    stacks = [cone.view(rng.standard_normal(cone.length)) for cone in found.block.cones]
    return [stack + stack.conj().swapaxes(1, 2) for stack in stacks]


def _agree(compiled: np.ndarray, ours: np.ndarray) -> bool:
    return bool(np.abs(compiled - ours).max() <= RECOGNITION * np.abs(ours).max())


def _is_faithful(found: RecoveredBlock, matrix: sparse.csc_array) -> bool:
    stacks = _probe(found)
    values = found.values(stacks)
    if len(values) != len(found.columns):
        return False
    compiled = matrix[:, found.columns] @ values
    compiled[found.cone_rows] = 0
    return _agree(compiled, found.block.apply(stacks))


def _hermitian(matrix: sparse.csc_array, b: np.ndarray, cone: _VariableCone) -> RecoveredBlock | None:
    """The block of a cone that says no more than that a Hermitian variable is PSD."""
    n = isqrt(len(cone.columns))
    if n * n != len(cone.columns) or len(cone.rows) != n * (2 * n + 1) or b[cone.rows].any():
        return None
    # Of four slices, Fourier block 1 alone is a Hermitian matrix.
    tensor, own = TensorCone(4, n, (np.arange(0), np.arange(n), np.arange(0))), matrix[:, cone.columns]
    gather = _entries(n) @ tensor.compose(sparse.eye_array(4 * n * n, format="csr"), 1).T
    shift = (own * ~np.isin(np.arange(len(b)), cone.rows)[:, None]).tocsc()
    shift.eliminate_zeros()
    found = RecoveredBlock(GramBlock(tensor, gather.tocsr(), shift), cone.columns, cone.rows, bare=True)
    stacks, (i, j) = _probe(found), triangle(2 * n)
    slack = -(own @ found.values(stacks))[cone.rows] / np.where(i == j, 1, np.sqrt(2))
    X = stacks[0][0]
    embeddings = (np.block([[X.real, -Y], [Y, X.real]]) for Y in (X.imag, -X.imag))
    return found if any(_agree(slack, embedding[i, j]) for embedding in embeddings) else None


def _entries(n: int) -> sparse.csr_array:
    """`RecoveredBlock.values` for one flat Hermitian matrix, as a map that reads both triangles alike."""
    (i, j), (p, q) = np.triu_indices(n), np.triu_indices(n, 1)
    upper, lower = (
        np.append(2 * (a * n + b), 2 * (c * n + d) + 1) for a, b, c, d in ((i, j, p, q), (j, i, q, p))
    )
    values = np.concatenate([np.full(n * n + len(i), 0.5), np.full(len(p), -0.5)])
    return sparse.csr_array(
        (values, (np.tile(np.arange(n * n), 2), np.append(upper, lower))), (n * n, 2 * n * n)
    )
