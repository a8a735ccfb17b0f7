"""Each block's share of the Schur complement A·W·Aᵀ, added to the lower triangle of one matrix."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from math import prod
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ...clock import checkpoint
from ...conic.program import Block, GramBlock, Program, StackBlock
from ...tuning import solvers as tuning
from ..costs import assembly_seconds, explicit_work, packed_work, structured_work, term_work, uncompiled_work
from ..settings import Settings
from ..threads import Team
from .compilation import Kernels
from .dense import aligned, lower_gram
from .nesterov_todd import MatrixScaling, VectorScaling
from .term_share import TermShare


class Share(Protocol):
    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[Any]]) -> None:
        """Add the block's share, given the scalings of the pieces of each of its cones."""


def assemblers(
    program: Program, team: Team, kernels: Kernels, settings: Settings, hkm_blocks: Collection[Block] = ()
) -> list[Share]:
    """The cheapest way for each block. The `kernels` are among them if they pay."""
    grams = [block for block in program.blocks if isinstance(block, GramBlock)]
    ways = {block: _ways_in_numpy(block, team, settings, block in hkm_blocks) for block in grams}
    savings = {block: min(ways[block]) - structured_work(block) for block in grams if block not in hkm_blocks}
    compiled = {block for block, saving in savings.items() if saving > 0 or settings.kernels}
    if compiled and not kernels.load(settings, assembly_seconds(sum(map(savings.__getitem__, compiled)))):
        compiled = set()

    def choose(block: Block) -> Share:
        if isinstance(block, StackBlock):
            return VectorShare(block)
        return StructuredShare(block, team) if block in compiled else ways[block][min(ways[block])]()

    return [choose(block) for block in program.blocks]


def _ways_in_numpy(
    block: GramBlock, team: Team, settings: Settings, is_hkm: bool
) -> dict[float, Callable[[], Share]]:
    """Each under its work."""
    by_terms = {term_work(block): partial(TermShare, block, settings.checkpoint)}
    if is_hkm:
        return {**by_terms}
    return {
        **by_terms,
        packed_work(block): partial(PackedShare, block, team),
        uncompiled_work(block): partial(UncompiledShare, block, settings.checkpoint),
        explicit_work(block): partial(ExplicitShare, block, team),
    }


class VectorShare:
    """For vector cones, whose W² is diagonal but for one term of rank one in each cone."""

    def __init__(self, block: StackBlock) -> None:
        self._size = block.size
        self._rows = np.unique(block.shift.indices)
        matrix = block.shift[self._rows]
        entries = np.prod(matrix.shape)
        self._dense = matrix.nnz > tuning.DENSE_SHARE * entries or entries < tuning.DENSE_ENTRIES
        self._matrix = matrix.toarray() if self._dense else matrix

    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[VectorScaling]]) -> None:
        (scaling,) = scalings[0]
        matrix = self._matrix
        if self._dense:
            stacks = matrix.reshape(len(matrix), len(scaling.size), self._size)
            scaled = scaling.scale_dual(stacks).reshape(matrix.shape)
            _add_window(schur, self._rows, scaled @ scaled.T)
            return
        centres = (scaling.size * scaling.centre).ravel()
        starts = np.arange(0, len(centres) + 1, self._size)
        images = matrix @ sparse.csc_array((centres, np.arange(len(centres)), starts))
        signed = matrix @ sparse.diags_array((scaling.size**2 * scaling.signs).ravel())
        share = (2 * images @ images.T - signed @ matrix.T).tocoo()
        schur[self._rows[share.row], self._rows[share.col]] += share.data


def _add_window(schur: np.ndarray, rows: np.ndarray, share: np.ndarray) -> None:
    if len(rows) == len(schur):
        schur += share
    else:
        places = rows[:, None].astype(np.intp) * len(schur) + rows
        np.add.at(schur.ravel(), places.ravel(), share.astype(schur.dtype, copy=False).ravel())


class ExplicitShare:
    """For few equations or small blocks: scale every coefficient matrix, and take inner products."""

    def __init__(self, block: GramBlock, team: Team) -> None:
        self._team = team
        self._rows = np.unique(block.shift.indices)
        # Each copy's matrices stand side by side, so that one product scales them all.
        self._stacks = []
        for cone, matrix in zip(block.cones, block.matrices(), strict=True):
            dense = matrix[self._rows].toarray(order="C")
            dense = dense.view(complex) if cone.kind == "hermitian" else dense
            stack = dense.reshape(len(self._rows), cone.copies, cone.size, cone.size).transpose(1, 2, 0, 3)
            self._stacks.append(np.ascontiguousarray(stack))

    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[MatrixScaling]]) -> None:
        for stack, pieces in zip(self._stacks, scalings, strict=True):
            root = np.concatenate([piece.root for piece in pieces])
            copies, n, height, _ = stack.shape
            half = root.conj().swapaxes(1, 2) @ stack.reshape(copies, n, height * n)
            scaled = (half.reshape(copies, n * height, n) @ root).reshape(copies * n, height, n)
            flat = np.ascontiguousarray(scaled.swapaxes(0, 1)).reshape(height, copies * n * n).view(float)
            _add_window(schur, self._rows, lower_gram(flat, self._team))


class PackedShare:
    """For the many small blocks of a group, which all reach the same equations.

    Their coefficient matrices stay sparse. The upper triangles of the scaled ones are laid side by side, so
    that a few large products serve all blocks.
    """

    def __init__(self, block: GramBlock, team: Team) -> None:
        self._team = team
        self._rows = np.unique(block.shift.indices)
        self._matrices = []
        shift = block.shift.tocsr()[self._rows]
        for cone, gather in zip(block.cones, block.gathers(), strict=True):
            matrix = (shift @ gather).tocsr()
            if cone.kind == "hermitian":
                matrix = matrix[:, ::2] + 1j * matrix[:, 1::2]
            self._matrices.append(matrix)

    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[MatrixScaling]]) -> None:
        share = np.zeros((len(self._rows),) * 2, schur.dtype)
        waiting = []
        for k, (matrix, (piece,)) in enumerate(zip(self._matrices, scalings, strict=True), 1):
            root = piece.root[0]
            i, j = np.triu_indices(len(root))
            congruence = root[:, None, i].conj() * root[:, j] * np.where(i == j, 1, np.sqrt(2))
            scaled = matrix @ congruence.reshape(-1, len(i))
            waiting.append(scaled.view(float).astype(schur.dtype, copy=False))
            if k == len(scalings) or sum(part.nbytes for part in waiting) >= max(
                share.nbytes, tuning.BUFFER_BYTES
            ):
                checkpoint()
                share += lower_gram(np.hstack(waiting), self._team)
                waiting = []
        for row, line in zip(self._rows, share, strict=True):
            schur[row, self._rows] += line


def _weights(block: GramBlock, scalings: Sequence[Sequence[MatrixScaling]]) -> np.ndarray:
    """The scaling tensor W of each copy, indexed by (copy, slice, row, column)."""
    tensor = block.tensor
    spectra = [
        np.concatenate([piece.weight() for piece in pieces]) * weight
        for weight, pieces in zip(tensor.cone_weights, scalings, strict=True)
    ]
    return tensor.lift(spectra).reshape(block.copies, tensor.l, tensor.m, tensor.m)


class UncompiledShare:
    """The kernels' formula in NumPy: several times slower, for a solve that is too short to wait for them."""

    def __init__(self, block: GramBlock, checkpoint: Callable[[], None]) -> None:
        self._block, self._checkpoint = block, checkpoint
        counts = np.diff(block.gather.indptr)
        height = max(1, tuning.BUFFER_BYTES // (8 * block.gather.shape[1]))
        # Rows of `gather` with equally many entries make one stack of matrix products.
        alike = (np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0]))
        self._batches = [rows[k : k + height] for rows in alike for k in range(0, len(rows), height)]

    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[MatrixScaling]]) -> None:
        block, size = self._block, self._block.gather.shape[0]
        for copy, weight in enumerate(_weights(block, scalings)):
            sums = np.zeros((size, size), schur.dtype)
            for rows in self._batches:
                self._checkpoint()
                sums[rows] = (block.gather @ self._congruences(weight, rows).T).T
            shift = block.shift[:, copy * size : (copy + 1) * size].astype(schur.dtype)
            reached = np.unique(shift.indices)
            shift = shift.tocsr()[reached]
            _add_window(schur, reached, shift @ (shift @ sums).T)

    def _congruences(self, weight: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The flat W * E * W for each of these rows E of `gather`.

        An entry v at (e, a, b) adds v·Σₜ W[t][:, a]·W[d - t - e][b, :] to slice d.
        """
        gather, (l, m, _) = self._block.gather, weight.shape
        count = gather.indptr[rows[0] + 1] - gather.indptr[rows[0]]
        # The axes are the row, the slice d, the entry and the slice t.
        entries = gather.indptr[rows][:, None, None, None] + np.arange(count)[:, None]
        e, a, b = np.unravel_index(gather.indices[entries], weight.shape)
        d, t = np.arange(l)[:, None, None], np.arange(l)
        left = (weight[t, :, a] * gather.data[entries][..., None]).reshape(len(rows), 1, count * l, m)
        right = weight[(d - t - e) % l, b].reshape(len(rows), l, count * l, m)
        return (left.swapaxes(2, 3) @ right).reshape(len(rows), -1)


class StructuredShare:
    """For large blocks: the kernels, which never form the Fourier blocks' coefficient matrices.

    Each copy adds shift·K·shiftᵀ, where K[i, j] = ⟨Eⱼ, W * Eᵢ * W⟩ and each E is a row of `gather`.
    """

    def __init__(self, block: GramBlock, team: Team) -> None:
        from .compiled import structured as kernels

        self._kernels = kernels
        self._block = block
        self._team = team
        self._threads = team.threads_for(structured_work(block))
        self._tiles = -(-block.tensor.m // kernels.TILE)
        self._dtype: np.dtype | None = None

    def _prepare(self, dtype: np.dtype) -> None:
        block, tile = self._block, self._kernels.TILE
        lanes = self._kernels.VECTOR_BYTES // dtype.itemsize
        shift = block.shift.sorted_indices()
        self._dtype = dtype
        self._gather, self._shift = (
            (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(dtype))
            for matrix in (block.gather, shift)
        )
        # Rows with like numbers of entries share a register, the longest first.
        counts = np.diff(block.gather.indptr)
        order = np.argsort(-counts, kind="stable")
        self._groups = np.append(order, np.full(-len(order) % lanes, -1)).reshape(-1, lanes)
        self._scatter = self._scatter_lists(dtype)
        self._padded, width = (-(-length // lanes) * lanes for length in (block.tensor.m, shift.shape[0]))
        packed = int(counts.max()) * block.tensor.l * self._padded
        sizes = (packed, packed, tile * tile, len(counts), width, self._padded)
        self._work = [tuple(aligned(size * lanes, dtype) for size in sizes) for _ in range(self._threads)]
        self._chunk = max(
            tuning.BUFFER_BYTES // (shift.shape[0] * self._kernels.VECTOR_BYTES), 8 * self._threads
        )
        self._line_shape = min(block.copies * len(self._groups), self._chunk) * lanes, width

    def _scatter_lists(self, dtype: np.dtype) -> tuple[np.ndarray, ...]:
        """The entries of `gather` in the order of the tiles on and above the diagonal."""
        tensor, gather, tile = self._block.tensor, self._block.gather.tocoo(), self._kernels.TILE
        d, a, b = np.unravel_index(gather.col, (tensor.l, tensor.m, tensor.m))
        i, j = a // tile, b // tile
        number = ((2 * self._tiles - i + 1) * i // 2 + j - i) * tensor.l + d
        upper = np.flatnonzero(i <= j)
        upper = upper[np.argsort(number[upper], kind="stable")]
        starts = np.searchsorted(
            number[upper], np.arange(self._tiles * (self._tiles + 1) // 2 * tensor.l + 1)
        )
        slots, factors = (a % tile * tile + b % tile)[upper], (gather.data * (1 + (i < j)))[upper]
        return (
            starts.astype(np.int32),
            slots.astype(np.int8),
            gather.row[upper].astype(np.int32),
            factors.astype(dtype),
        )

    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[MatrixScaling]]) -> None:
        if self._dtype is None or schur.dtype != self._dtype:
            self._prepare(schur.dtype)
        block, tensor = self._block, self._block.tensor
        weights = np.zeros((block.copies, tensor.l, tensor.m, self._padded), schur.dtype)
        weights[..., : tensor.m] = _weights(block, scalings)
        total = block.copies * len(self._groups)
        lines = aligned(prod(self._line_shape), schur.dtype, np.empty).reshape(self._line_shape)
        for first in range(0, total, self._chunk):
            last = min(total, first + self._chunk)
            self._team.map(partial(self._fill, lines, first, last, weights), range(self._threads))
            self._team.map(partial(self._spread, schur, lines, first, last), range(self._threads))

    def _fill(self, lines: np.ndarray, first: int, last: int, weights: np.ndarray, me: int) -> None:
        tasks = np.arange(first + me, last, self._threads)
        arrays = self._gather, self._groups, self._scatter, self._shift, self._work[me]
        self._kernels.shifted_rows(lines, first, tasks, weights, *arrays)

    def _spread(self, schur: np.ndarray, lines: np.ndarray, first: int, last: int, me: int) -> None:
        size = self._block.gather.shape[0]
        self._kernels.add_rows(schur, lines, first, last, self._groups, size, self._shift, me, self._threads)
