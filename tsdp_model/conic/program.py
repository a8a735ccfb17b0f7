"""The conic program that every solver reads.

    minimize  cost·x + free_cost·u + offset   subject to  A x + B u = rhs,  x in the cones
    maximize  rhs·y + offset                  subject to  cost - Aᵀy in the cones,  Bᵀy = free_cost

x is one flat vector. A matrix lies in it whole, row by row, and a complex entry as two reals, so the
plain dot product is the trace inner product. For a relaxation, x holds Gram matrices and y moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import accumulate, pairwise
from typing import ClassVar

import numpy as np
from scipy import sparse

from ..tuning import solvers as tuning


@dataclass(frozen=True)
class ConeStack:
    """`copies` cones of one kind and size. A second-order cone of size 1 is a nonnegative number."""

    kind: str  # "real", "hermitian" or "soc"
    size: int
    copies: int

    @property
    def width(self) -> int:
        """The length of one copy in the flat vector."""
        return self.size if self.kind == "soc" else self.size**2 * (2 if self.kind == "hermitian" else 1)

    @property
    def length(self) -> int:
        return self.width * self.copies

    def view(self, flat: np.ndarray) -> np.ndarray:
        """This cone's stretch of a flat vector as a stack of vectors or matrices."""
        if self.kind == "soc":
            return flat.reshape(self.copies, self.size)
        typed = flat.view(complex) if self.kind == "hermitian" else flat
        return typed.reshape(self.copies, self.size, self.size)


def flatten(stacks: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of `ConeStack.view`, for several cones."""
    parts = [np.ascontiguousarray(stack).view(float).ravel() for stack in stacks]
    return np.concatenate(parts) if parts else np.zeros(0)


def frequency_kind(k: int, l: int) -> str:
    return "real" if 2 * k % l == 0 else "hermitian"


@dataclass(frozen=True, eq=False)
class TensorCone:
    """T-PSD tensors of l slices, each m by m, held as their Fourier blocks 0 to ⌊l/2⌋.

    Block k is zero outside the rows and columns `keep[k]`. The blocks are scaled so that `lift` keeps
    inner products. Tensors are flat here, indexed by (slice, row, column).
    """

    l: int
    m: int
    keep: tuple[np.ndarray, ...]

    @cached_property
    def frequencies(self) -> list[int]:
        return [k for k, rows in enumerate(self.keep) if len(rows)]

    @cached_property
    def weights(self) -> np.ndarray:
        """The norm that one Fourier block of norm 1 gives the tensor, for each frequency."""
        kinds = [frequency_kind(k, self.l) for k in range(len(self.keep))]
        return np.sqrt([(1 if kind == "real" else 2) / self.l for kind in kinds])

    @cached_property
    def cone_weights(self) -> list[float]:
        """The same for each of `cones`."""
        return [self.weights[k] for k in self.frequencies]

    @property
    def row_classes(self) -> np.ndarray:
        """Rows of one class must be scaled alike, for a congruence to keep the cone."""
        return np.arange(self.m)

    @cached_property
    def _waves(self) -> np.ndarray:
        waves = np.exp(2j * np.pi * np.outer(np.arange(self.l), np.arange(len(self.keep))) / self.l)
        waves.real[np.abs(waves.real) < 1e-12] = 0
        waves.imag[np.abs(waves.imag) < 1e-12] = 0
        return (waves if self.l > 2 else waves.real) * self.weights

    @cached_property
    def transposed(self) -> np.ndarray:
        """For each entry of a tensor, the entry that symmetry makes equal to it."""
        entries = np.arange(self.l * self.m**2).reshape(self.l, self.m, self.m)
        return entries[-np.arange(self.l)].transpose(0, 2, 1).ravel()

    def cones(self, copies: int) -> list[ConeStack]:
        return [ConeStack(frequency_kind(k, self.l), len(self.keep[k]), copies) for k in self.frequencies]

    @property
    def is_plain(self) -> bool:
        """Whether the tensor is its one block."""
        return self.l == 1 and len(self.keep[0]) == self.m

    def lift(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        """Stacks of Fourier blocks to a stack of tensors."""
        copies = len(blocks[0])
        if self.is_plain:
            return blocks[0].reshape(copies, -1)
        spectrum = np.zeros((copies, len(self.keep), self.m, self.m), dtype=self._waves.dtype)
        for k, block in zip(self.frequencies, blocks, strict=True):
            spectrum[:, k][self._window(k)] = block
        return (self._waves @ spectrum.reshape(copies, len(self.keep), -1)).real.reshape(copies, -1)

    def split(self, tensors: np.ndarray) -> list[np.ndarray]:
        """The adjoint of `lift`."""
        copies = len(tensors)
        if self.is_plain:
            return [tensors.reshape(copies, self.m, self.m)]
        spectrum = self._waves.conj().T @ tensors.reshape(copies, self.l, -1)
        blocks = {
            k: spectrum[:, k].reshape(copies, self.m, self.m)[self._window(k)] for k in self.frequencies
        }
        return [block.real if frequency_kind(k, self.l) == "real" else block for k, block in blocks.items()]

    def _window(self, k: int) -> tuple:
        rows = self.keep[k]
        return (...,) if len(rows) == self.m else (..., rows[:, None], rows)

    def on_cones(self, gather: sparse.csr_array) -> list[sparse.csr_array]:
        """A linear map on tensors, as a map on the flat entries of each of `cones`."""
        return [self.compose(gather, k) for k in self.frequencies]

    def compose(self, gather: sparse.csr_array, k: int) -> sparse.csr_array:
        """A linear map on tensors, as a map on the flat entries of Fourier block k."""
        if self.is_plain:
            return gather
        rows, wave = self.keep[k], self._waves[:, k]
        if frequency_kind(k, self.l) == "real":
            parts = wave.real[None, :]
        else:
            parts = np.stack([wave.real, -wave.imag])
        entries = (rows[:, None] * self.m + rows).reshape(-1, 1, 1) + np.arange(self.l) * self.m**2
        entries, values = np.broadcast_arrays(entries, parts)
        starts = np.arange(0, entries.size + 1, self.l)
        shape = (self.l * self.m**2, len(starts) - 1)
        return gather @ sparse.csc_array((values.ravel(), entries.ravel(), starts), shape=shape).tocsr()


def repeat_diagonally(matrix: sparse.csr_array, copies: int) -> sparse.csr_array:
    if copies == 1:
        return matrix
    steps = np.arange(copies)[:, None]
    starts = np.append((matrix.indptr[:-1] + steps * matrix.nnz).ravel(), copies * matrix.nnz)
    columns = (matrix.indices + steps * matrix.shape[1]).ravel()
    shape = (copies * matrix.shape[0], copies * matrix.shape[1])
    return sparse.csr_array((np.tile(matrix.data, copies), columns, starts), shape=shape)


def block_diagonal(matrices: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """As `sparse.block_diag`, which takes ten times as long to convert thousands of small matrices."""
    lefts = np.cumsum([0, *(matrix.shape[1] for matrix in matrices)])
    columns = np.concatenate([matrix.indices + left for matrix, left in zip(matrices, lefts, strict=False)])
    starts = np.cumsum(np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)]))
    values = np.concatenate([matrix.data for matrix in matrices])
    return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, lefts[-1]))


@dataclass(frozen=True, eq=False)
class GramBlock:
    """Some T-PSD tensors that enter the equations through `shift @ gather`.

    `gather`, which is symmetric and shared by the tensors, sums entries into the coefficients of a square.
    `shift` has one run of columns for each tensor, and multiplies its square by a constraint.
    """

    tensor: TensorCone
    gather: sparse.csr_array
    shift: sparse.csc_array

    @property
    def copies(self) -> int:
        return self.shift.shape[1] // self.gather.shape[0]

    @cached_property
    def cones(self) -> list[ConeStack]:
        return self.tensor.cones(self.copies)

    @property
    def only_picks_entries(self) -> bool:
        """Whether `gather` sums no more than an entry and its mirror image."""
        return self.gather.nnz <= 2 * self.gather.shape[0]

    @property
    def is_explicit(self) -> bool:
        """Whether `shift` has each coefficient matrix in full, as in a general program."""
        return self.tensor.is_plain and self.only_picks_entries

    @cached_property
    def _transposes(self) -> tuple[sparse.csr_array, sparse.csc_array]:
        return self.shift.T, self.gather.T

    def apply(self, stacks: Sequence[np.ndarray]) -> np.ndarray:
        return self.shift @ (self.gather @ self.tensor.lift(stacks).T).ravel(order="F")

    def adjoint(self, y: np.ndarray) -> list[np.ndarray]:
        shift, gather = self._transposes
        return self.tensor.split(np.ascontiguousarray((gather @ (shift @ y).reshape(self.copies, -1).T).T))

    @cached_property
    def dense(self) -> np.ndarray:
        """The block's columns of A, as an array."""
        rows, sums = self.shift.shape[0], self.shift.toarray().reshape(-1, self.gather.shape[0])
        is_small = self.gather.shape[0] * self.gather.shape[1] <= tuning.DENSE_ENTRIES
        stacks = self.tensor.split(sums @ (self.gather.toarray() if is_small else self.gather))
        return np.hstack([flatten([stack]).reshape(rows, -1) for stack in stacks])

    def gathers(self) -> list[sparse.csr_array]:
        """For each cone, the map from its entries to the columns of `shift`, with l times the nonzeros."""
        return [repeat_diagonally(local, self.copies) for local in self.tensor.on_cones(self.gather)]

    def matrices(self) -> list[sparse.csc_array]:
        """The explicit columns of A for each cone."""
        return [self.shift @ gather for gather in self.gathers()]


@dataclass(frozen=True, eq=False)
class StackBlock:
    """Cones of one kind and size, whose columns of A are `shift`.

    They are second-order cones or nonnegative numbers, except in a `Batched` program.
    """

    size: int
    shift: sparse.csc_array
    kind: str = "soc"
    is_explicit: ClassVar[bool] = True

    @cached_property
    def cones(self) -> list[ConeStack]:
        return [
            ConeStack(self.kind, self.size, self.shift.shape[1] // ConeStack(self.kind, self.size, 1).width)
        ]

    def apply(self, stacks: Sequence[np.ndarray]) -> np.ndarray:
        return self.shift @ np.ravel(stacks[0]).view(float)

    def adjoint(self, y: np.ndarray) -> list[np.ndarray]:
        return [self.cones[0].view(self.shift.T @ y)]

    @cached_property
    def dense(self) -> np.ndarray:
        return self.shift.toarray()

    def gathers(self) -> list[sparse.csr_array]:
        return [sparse.eye_array(self.shift.shape[1], format="csr")]

    def matrices(self) -> list[sparse.csc_array]:
        return [self.shift]


Block = GramBlock | StackBlock


def flat_length(blocks: Sequence[Block]) -> int:
    return sum(cone.length for block in blocks for cone in block.cones)


def views(blocks: Sequence[Block], x: np.ndarray) -> list[list[np.ndarray]]:
    """For each block, its cones' stacks as views of a flat vector."""
    start, result = 0, []
    for block in blocks:
        stacks = []
        for cone in block.cones:
            stacks.append(cone.view(x[start : start + cone.length]))
            start += cone.length
        result.append(stacks)
    return result


@dataclass(frozen=True, eq=False)
class Program:
    """See the module. Errors in the objective are relative to the larger of its size and `unit`."""

    blocks: tuple[Block, ...]
    free: sparse.csc_array
    rhs: np.ndarray
    cost: np.ndarray
    free_cost: np.ndarray
    offset: float = 0.0
    unit: float = 1.0

    @property
    def rows(self) -> int:
        return len(self.rhs)

    @cached_property
    def cones(self) -> list[ConeStack]:
        return [cone for block in self.blocks for cone in block.cones]

    @cached_property
    def matrix_count(self) -> int:
        """How many there are in all stacks."""
        return sum(cone.copies for cone in self.cones if cone.kind != "soc")

    def identity(self) -> np.ndarray:
        """The x whose matrices are identities and whose vectors are (1, 0, …, 0). It gives the trace."""
        x = np.zeros_like(self.cost)
        for stack in self.stacks(x):
            stack[...] = np.eye(stack.shape[1]) if stack.ndim == 3 else np.eye(1, stack.shape[1])
        return x

    def stacks(self, x: np.ndarray) -> list[np.ndarray]:
        """One view of a flat vector for each of `cones`."""
        return [cone.view(x[start:end]) for cone, (start, end) in zip(self.cones, self.spans, strict=True)]

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Where each of `cones` starts and ends in a flat vector."""
        return list(pairwise(accumulate((cone.length for cone in self.cones), initial=0)))

    @cached_property
    def _written_out(self) -> sparse.csc_array | None:
        """A, if it is no larger than its factors, or a loop over the blocks would outweigh the arithmetic."""
        is_explicit = bool(self.blocks) and all(block.is_explicit for block in self.blocks)
        if len(self.blocks) < tuning.MANY_MATRICES and not is_explicit:
            return None
        if all(isinstance(block, StackBlock) for block in self.blocks):
            return sparse.hstack([block.shift for block in self.blocks], format="csc")
        pairs = [(block.shift, gather) for block in self.blocks for gather in block.gathers()]
        shifts, gathers = zip(*pairs, strict=True)
        return sparse.hstack(shifts, format="csc") @ block_diagonal(gathers)

    @cached_property
    def _by_rows(self) -> tuple[sparse.csr_array, sparse.csr_array | sparse.csc_array] | None:
        """That and its transpose, in the form that multiplies fastest."""
        if self._written_out is None:
            return None
        by_rows = self._written_out.tocsr()
        return by_rows, (by_rows if by_rows.nnz < by_rows.shape[1] else self._written_out).T

    @cached_property
    def dense(self) -> tuple[np.ndarray, np.ndarray] | None:
        """A and B as arrays, for a program so small that SciPy's overhead would outweigh the arithmetic."""
        entries = self.rows * (len(self.cost) + len(self.free_cost))
        if not 0 < entries <= tuning.DENSE_ENTRIES or not 0 < len(self.blocks) < tuning.MANY_BLOCKS:
            return None
        return np.concatenate([block.dense for block in self.blocks], axis=1), self.free.toarray()

    @property
    def free_columns(self) -> np.ndarray | sparse.csc_array:
        """B, in the form that multiplies faster."""
        return self.free if self.dense is None else self.dense[1]

    def apply(self, x: np.ndarray) -> np.ndarray:
        if self.dense is not None:
            return self.dense[0] @ x
        if self._by_rows is not None:
            return self._by_rows[0] @ x
        total = np.zeros(self.rows)
        for block, stacks in zip(self.blocks, views(self.blocks, x), strict=True):
            total += block.apply(stacks)
        return total

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        if self.dense is not None:
            return y @ self.dense[0]
        if self._by_rows is not None:
            return self._by_rows[1] @ y
        return flatten([stack for block in self.blocks for stack in block.adjoint(y)])

    def matrix(self) -> sparse.csc_array:
        """A, written out."""
        if self._written_out is not None:
            return self._written_out
        parts = [matrix for block in self.blocks for matrix in block.matrices()]
        if len(parts) == 1:
            return parts[0]
        return sparse.hstack(parts, format="csc") if parts else sparse.csc_array((self.rows, 0))


class Outcome(StrEnum):
    """What a solver claims."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # y is a ray: -Aᵀy in the cones, Bᵀy = 0, rhs·y > 0
    UNBOUNDED = "unbounded"  # (x, u) is a ray: A x + B u = 0 at negative cost
    STOPPED = "stopped"  # by a limit
    STALLED = "stalled"

    @property
    def is_ray(self) -> bool:
        return self in (Outcome.INFEASIBLE, Outcome.UNBOUNDED)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's claim. `error` is its own relative measure, of a solution or of a ray.

    `work` is what the driver has spent on the program so far, over all methods, in predicted seconds. It is
    counted from sizes and iterations, so a busy machine gives the same. `message` is another solver's own
    text, if it failed. A method that `gave_way` has stopped only because the next is predicted to be faster.
    """

    outcome: Outcome
    x: np.ndarray
    u: np.ndarray
    y: np.ndarray
    error: float = 0.0
    iterations: int = 0
    work: float = 0.0
    message: str = ""
    gave_way: bool = False

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(vector).all() for vector in (self.x, self.u, self.y))

    @classmethod
    def blank(cls, program: Program, outcome: Outcome) -> Solution:
        """A claim that comes with no vectors."""
        x, u, y = (np.zeros_like(part) for part in (program.cost, program.free_cost, program.rhs))
        return cls(outcome, x, u, y, np.inf if outcome in (Outcome.STOPPED, Outcome.STALLED) else 0.0)
