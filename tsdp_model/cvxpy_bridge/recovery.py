"""Find Gram and Hermitian blocks again in the matrix that CVXPY has compiled.

The compiled form has lost which entries belong to one monomial, and holds a Hermitian block as a real one
of twice the order. A marked constraint still knows its blocks, and a Hermitian variable shows by its
shape. Either is used only if a random probe shows that the matrix does just what the block does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isqrt
from typing import Any

import numpy as np
from cvxpy.constraints import SvecPSD
from scipy import sparse

from ..conic.program import GramBlock, TensorCone
from ..conic.triangles import triangle
from .cone_variables import MarkedId

_ROUNDING = 1e-11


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
        parts = []
        for stack in stacks:
            size = stack.shape[1]
            own = [stack.real[:, *np.triu_indices(size)]]
            if np.iscomplexobj(stack):
                own.append(stack.imag[:, *np.triu_indices(size, 1)])
            parts.append(np.hstack(own).ravel())
        return np.concatenate(parts)

    def cost(self, c: np.ndarray) -> list[np.ndarray]:
        """The objective on the block's cones. A marked block is claimed only where it has none."""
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
        return whole and bool((shift.data == 1).all()) and all(abs(e).max() < _ROUNDING for e in errors)


@dataclass(frozen=True, eq=False)
class _Cone:
    """A compiled PSD constraint on one variable, or on a pair that may be the parts of a Hermitian one."""

    rows: np.ndarray
    columns: np.ndarray
    is_pair: bool


def claims(problem: Any, matrix: sparse.csc_array, b: np.ndarray, cost: np.ndarray) -> list[RecoveredBlock]:
    """`problem` is CVXPY's parametrized cone program, and the rest are its data."""
    ends = np.cumsum([constraint.size for constraint in problem.constraints], dtype=int)
    rows = [np.arange(end - c.size, end) for c, end in zip(problem.constraints, ends, strict=True)]
    columns = {v.id: problem.var_id_to_col[v.id] + np.arange(v.size) for v in problem.variables}
    cones: list[_Cone] = []
    cones_of: dict[int, list[_Cone]] = defaultdict(list)
    for constraint, own in zip(problem.constraints, rows, strict=True):
        if isinstance(constraint, SvecPSD) and 0 < len(parts := list(constraint.variables())) <= 2:
            parts.sort(key=lambda part: -part.size)  # a real part is longer than an imaginary one
            cones.append(_Cone(own, np.concatenate([columns[part.id] for part in parts]), len(parts) == 2))
            cones_of[parts[0].id].append(cones[-1])
    found = [
        claim
        for constraint, own in zip(problem.constraints, rows, strict=True)
        if isinstance(constraint.id, MarkedId)
        for claim in _marked(constraint, own, matrix.shape[0], cones_of)
        if not cost[claim.columns].any() and _is_faithful(claim, matrix)
    ]
    taken = np.zeros(matrix.shape[1], dtype=bool)
    for claim in found:
        taken[claim.columns] = True
    for cone in cones:
        if cone.is_pair and not taken[cone.columns].any() and (bare := _hermitian(matrix, b, cone)):
            found.append(bare)
            taken[cone.columns] = True
    return found


def _marked(
    constraint: Any, rows: np.ndarray, height: int, cones_of: dict[int, list[_Cone]]
) -> Iterator[RecoveredBlock]:
    """The constraint's Gram blocks, where their variables are in no cones but their own."""
    # CVXPY replaces a Hermitian variable by two new ones, so only the order of appearance tells which it was.
    pairs = (held for part in constraint.variables() if (held := cones_of[part.id]) and held[0].is_pair)
    variables = iter(constraint.id.cones.variables)
    for block in constraint.id.cones.blocks:
        own = [variable for _ in block.cones for variable in next(variables)]
        cones = [next(pairs, []) if variable.is_complex() else cones_of[variable.id] for variable in own]
        shift = block.shift
        if isinstance(block, GramBlock) and shift.shape[0] <= len(rows) and all(len(c) == 1 for c in cones):
            moved = sparse.csc_array(
                (shift.data, rows[shift.indices], shift.indptr), (height, shift.shape[1])
            )
            yield RecoveredBlock(
                replace(block, shift=moved),
                np.concatenate([cone.columns for (cone,) in cones]),
                np.concatenate([cone.rows for (cone,) in cones]),
            )


def _probe(claim: RecoveredBlock) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    stacks = [cone.view(rng.standard_normal(cone.length)) for cone in claim.block.cones]
    return [stack + stack.conj().swapaxes(1, 2) for stack in stacks]


def _agree(compiled: np.ndarray, ours: np.ndarray) -> bool:
    return bool(np.abs(compiled - ours).max() <= _ROUNDING * np.abs(ours).max())


def _is_faithful(claim: RecoveredBlock, matrix: sparse.csc_array) -> bool:
    stacks = _probe(claim)
    values = claim.values(stacks)
    if len(values) != len(claim.columns):
        return False
    compiled = matrix[:, claim.columns] @ values
    compiled[claim.cone_rows] = 0
    return _agree(compiled, claim.block.apply(stacks))


def _hermitian(matrix: sparse.csc_array, b: np.ndarray, cone: _Cone) -> RecoveredBlock | None:
    """The claim of a cone that says no more than that a Hermitian variable is PSD."""
    n = isqrt(len(cone.columns))
    if n * n != len(cone.columns) or len(cone.rows) != n * (2 * n + 1) or b[cone.rows].any():
        return None
    # Of four slices, Fourier block 1 alone is a Hermitian matrix.
    tensor, own = TensorCone(4, n, (np.arange(0), np.arange(n), np.arange(0))), matrix[:, cone.columns]
    gather = _entries(n) @ tensor.compose(sparse.eye_array(4 * n * n, format="csr"), 1).T
    shift = (own * ~np.isin(np.arange(len(b)), cone.rows)[:, None]).tocsc()
    shift.eliminate_zeros()
    claim = RecoveredBlock(GramBlock(tensor, gather.tocsr(), shift), cone.columns, cone.rows, bare=True)
    stacks, (i, j) = _probe(claim), triangle(2 * n)
    slack = -(own @ claim.values(stacks))[cone.rows] / np.where(i == j, 1, np.sqrt(2))
    X = stacks[0][0]
    embeddings = (np.block([[X.real, -Y], [Y, X.real]]) for Y in (X.imag, -X.imag))
    return claim if any(_agree(slack, embedding[i, j]) for embedding in embeddings) else None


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
