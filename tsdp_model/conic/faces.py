"""One step of facial reduction: an equation vᵀX v = 0 holds X to the matrices with X v = 0.

Such a program has no interior point, and its dual optimum may lie at infinity. An interior-point method then
crawls and loses digits. On the face it does neither.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, orth

from ..tuning import precision
from .isotypic import Component, IsotypicCone
from .program import GramBlock, Outcome, Program, Solution, flatten, views
from .terms import Terms


@dataclass(frozen=True, eq=False)
class FaceCone(IsotypicCone):
    """The PSD matrices that vanish on the orthonormal `normals`.

    The frame is the last columns of a product of reflections, I - Y T Yᵀ, which is quick to apply.
    """

    normals: np.ndarray

    @classmethod
    def orthogonal_to(cls, vectors: np.ndarray) -> FaceCone:
        normals, n = orth(vectors), len(vectors)
        frame = np.linalg.qr(normals, mode="complete")[0][:, normals.shape[1] :]
        return cls(1, n, (np.arange(n),), (Component(0, frame, "real"),), np.zeros(n, dtype=int), normals)

    @property
    def frame(self) -> np.ndarray:
        return self.components[0].frame

    @cached_property
    def _reflections(self) -> tuple[np.ndarray, np.ndarray]:
        """Y and Y T."""
        packed, factors = np.linalg.qr(self.normals, mode="raw")
        y = np.tril(packed.T, -1) + np.eye(*self.normals.shape)
        return y, y @ np.linalg.solve(
            np.eye(len(factors)) + factors[:, None] * np.triu(y.T @ y, 1), np.diag(factors)
        )

    def lift(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        (y, turned), count = self._reflections, self.normals.shape[1]
        padded = np.zeros((self.m, self.m))
        padded[count:, count:] = blocks[0][0]
        return _congruence(padded, turned, y).reshape(1, -1)

    def split(self, tensors: np.ndarray) -> list[np.ndarray]:
        (y, turned), count = self._reflections, self.normals.shape[1]
        return [_congruence(tensors.reshape(-1, self.m, self.m), y, turned)[:, count:, count:]]


def _congruence(x: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(I - a bᵀ) X (I - a bᵀ)ᵀ, for a symmetric X."""
    image = x @ b
    half = image - a @ (b.T @ image) / 2
    a = np.broadcast_to(a, half.shape)
    return x - np.concatenate([a, half], axis=-1) @ np.concatenate([half, a], axis=-1).swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class _Face:
    """The `rows` of one block whose matrices are `signs` times v vᵀ, for these columns v."""

    rows: np.ndarray
    signs: np.ndarray
    vectors: np.ndarray
    cone: FaceCone

    def multipliers(self, slack: np.ndarray) -> np.ndarray:
        """The y of these rows for which the slack without them, which is PSD on the face, is nearly PSD."""
        frame, normals = self.cone.frame, self.cone.normals
        values, axes = np.linalg.eigh(frame.T @ slack @ frame)
        values += 2 * max(-values[0], 0.0) + precision.HALF_DIGITS * (np.abs(slack).max() or 1.0)
        coupling, reach = axes.T @ (frame.T @ (slack @ normals)), normals.T @ self.vectors
        lacking = coupling.T @ (coupling / values[:, None]) - normals.T @ slack @ normals
        return -self.signs * 2 * max(eigh(lacking, reach @ reach.T, eigvals_only=True)[-1], 0.0)


class FacialReduction:
    """`reduced` has the blocks on their faces, and lacks the equations that expose them.

    `terms` are those of each block, where they are known.
    """

    def __init__(self, program: Program, terms: Sequence[list[Terms] | None]) -> None:
        self._original, self.reduced = program, program
        pairs = [(k, copies[0]) for k, copies in enumerate(terms) if copies and len(copies) == 1]
        self._faces = {k: face for k, only in pairs if (face := _face(program, k, only))}
        if not self._faces:
            return
        self._kept = np.setdiff1d(
            np.arange(program.rows), np.concatenate([f.rows for f in self._faces.values()])
        )
        blocks = [replace(block, shift=block.shift[self._kept]) for block in program.blocks]
        costs = views(program.blocks, program.cost)
        for k, face in self._faces.items():
            block = blocks[k]
            assert isinstance(block, GramBlock)
            used = np.flatnonzero(np.diff(block.shift.indptr) > 0) if block.shift.nnz else [0]
            blocks[k], costs[k] = (
                GramBlock(face.cone, block.gather[used], block.shift[:, used]),
                face.cone.split(costs[k][0]),
            )
        cost = flatten([stack for stacks in costs for stack in stacks])
        self.reduced = replace(
            program,
            blocks=tuple(blocks),
            free=program.free[self._kept],
            rhs=program.rhs[self._kept],
            cost=cost,
        )

    def restore(self, solution: Solution) -> Solution:
        program = self._original
        if not self._faces:
            return solution
        stacks, y = views(self.reduced.blocks, solution.x), np.zeros(program.rows)
        y[self._kept] = solution.y
        slacks = views(
            program.blocks, program.cost * (solution.outcome != Outcome.INFEASIBLE) - program.adjoint(y)
        )
        for k, face in self._faces.items():
            stacks[k] = [face.cone.lift(stacks[k])]
            y[face.rows] = face.multipliers(slacks[k][0][0]) if solution.is_finite else 0.0
        return replace(solution, x=flatten([stack for cones in stacks for stack in cones]), y=y)


def _face(program: Program, position: int, terms: Terms) -> _Face | None:
    """The face that equations with a dense matrix of rank one expose in this block, if any."""
    n, first = terms.vectors.shape[1], terms.starts[:-1]
    if isinstance(getattr(program.blocks[position], "tensor", None), IsotypicCone):  # it has a frame already
        return None
    is_exposing = (terms.left[first] >= n) & (program.rhs[terms.rows] == 0)
    if is_exposing.any():
        others = [block.shift for k, block in enumerate(program.blocks) if k != position]
        is_exposing &= ~np.isin(
            terms.rows, np.concatenate([matrix.indices for matrix in (program.free, *others)])
        )
    if not 0 < is_exposing.sum() < n:
        return None
    first = first[is_exposing]
    vectors = terms.vectors[terms.left[first] - n].toarray().T * np.sqrt(np.abs(terms.factors[first]))
    # Which face nearly dependent vectors expose, rounding would decide.
    if np.linalg.cond(vectors) * precision.CLEAR_PIVOT > 1:
        return None
    return _Face(
        terms.rows[is_exposing], np.sign(terms.factors[first]), vectors, FaceCone.orthogonal_to(vectors)
    )
