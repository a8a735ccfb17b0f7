"""Compiled loops of the structured Schur complement.

A row of a block's Schur complement is gather(W * E * W), where the tensor E is that row of `gather`, W is
the scaling tensor and * is the t-product. One vector register carries as many rows as it has lanes, so
the irregular sum by monomial is as vectorized as the products. Numba does not vectorize across lanes by
itself, so the innermost operations are written with LLVM's vector types.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Arrays, Kernel, compiled

VECTOR_BYTES = 64
TILE = 4
_FAST = ("contract",)


def _vectors(context: Any, builder: Any, array_type: Any, array: Any) -> tuple[Any, Any]:
    """An array's vector type, and its data as a pointer to such vectors."""
    vector = ir.VectorType(
        context.get_data_type(array_type.dtype), VECTOR_BYTES * 8 // array_type.dtype.bitwidth
    )
    data = context.make_array(array_type)(context, builder, array).data
    return vector, builder.bitcast(data, vector.as_pointer())


def _address(builder: Any, pointer: Any, index: Any, extra: int = 0) -> Any:
    return builder.gep(pointer, [builder.add(index, index.type(extra))])


@intrinsic
def _multiply_tile(
    _: Any, out: Any, left: Any, left_start: Any, right: Any, right_start: Any, depth: Any, turn: Any
) -> Any:
    """out[i, j] = Σ_q left[left_start + q, i] · right[right_start + (q + turn) mod depth, j]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (vector, target), (_, lefts), (_, rights) = (
            _vectors(context, builder, signature.args[i], args[i]) for i in (0, 1, 3)
        )
        left_start, right_start, depth, turn = args[2], args[4], args[5], args[6]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(TILE * TILE)]
        with cgutils.for_range(builder, depth) as loop:
            turned = builder.add(loop.index, turn)
            turned = builder.select(
                builder.icmp_signed("<", turned, depth), turned, builder.sub(turned, depth)
            )
            a_at = builder.mul(builder.add(left_start, loop.index), depth.type(TILE))
            b_at = builder.mul(builder.add(right_start, turned), depth.type(TILE))
            bs = [builder.load(_address(builder, rights, b_at, j), align=4) for j in range(TILE)]
            for i in range(TILE):
                a = builder.load(_address(builder, lefts, a_at, i), align=4)
                for b, total in zip(bs, sums[i * TILE :], strict=False):
                    term = builder.fmul(a, b, flags=_FAST)
                    builder.store(builder.fadd(builder.load(total), term, flags=_FAST), total)
        for slot, total in enumerate(sums):
            builder.store(builder.load(total), _address(builder, target, depth.type(slot)), align=4)

    return types.void(out, left, types.intp, right, types.intp, types.intp, types.intp), generate


@intrinsic
def _add_multiple(_: Any, out: Any, i: Any, factor: Any, source: Any, j: Any) -> Any:
    """out[i] += factor · source[j], lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (vector, target), (_, sources) = (
            _vectors(context, builder, signature.args[i], args[i]) for i in (0, 3)
        )
        first = builder.insert_element(vector(None), args[2], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))
        term = builder.fmul(spread, builder.load(_address(builder, sources, args[4]), align=4), flags=_FAST)
        place = _address(builder, target, args[1])
        builder.store(builder.fadd(builder.load(place, align=4), term, flags=_FAST), place, align=4)

    return types.void(out, types.intp, out.dtype, source, types.intp), generate


@intrinsic
def _transpose(_: Any, out: Any, i: Any, stride: Any, tile_stride: Any, source: Any, j: Any) -> Any:
    """Transpose the square of registers at source[j] to out[i]. Those of one tile are put `stride` apart."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (vector, target), (_, sources) = (
            _vectors(context, builder, signature.args[i], args[i]) for i in (0, 4)
        )
        count, half = vector.count, vector.count // 2
        rows = [builder.load(_address(builder, sources, args[5], k), align=4) for k in range(count)]
        masks = [
            ir.VectorType(ir.IntType(32), count)([start + k // 2 + k % 2 * count for k in range(count)])
            for start in (0, half)
        ]
        # Each perfect shuffle moves one bit of the row's number to the lane's.
        for _ in range(half.bit_length()):
            rows = [
                builder.shuffle_vector(rows[k], rows[k + half], mask) for k in range(half) for mask in masks
            ]
        for k, row in enumerate(rows):
            within, tiles = (
                builder.mul(args[2], args[2].type(k % TILE)),
                builder.mul(args[3], args[3].type(k // TILE)),
            )
            place = builder.add(args[1], builder.add(within, tiles))
            builder.store(row, _address(builder, target, place), align=4)

    return types.void(out, types.intp, types.intp, types.intp, source, types.intp), generate


@compiled
def _pack(out: Any, weight: Any, gather: Any, rows: Any, count: int, is_left: bool, staging: Any) -> None:
    """Lay out, lane by lane, the columns of W that `count` entries of each row of `gather` select."""
    starts, entries, values = gather
    l, m, padded = weight.shape
    lanes = len(rows)
    for p in range(count):
        for t in range(l):
            for i in range(np.uintp(padded * lanes)):
                staging[i] = 0
            for lane in range(lanes):
                row = rows[lane]
                if row >= 0 and starts[row] + p < starts[row + 1]:
                    entry = entries[starts[row] + p]
                    d, a, b = entry // (m * m), entry // m % m, entry % m
                    # W is symmetric, so column a of slice t is row a of slice -t.
                    line = weight[(l - t) % l, a] if is_left else weight[(2 * l - t - d) % l, b]
                    value = values[starts[row] + p] if is_left else 1.0
                    for k in range(padded // lanes):
                        _add_multiple(staging, k * lanes + lane, value, line, k)
            for i in range(0, padded, lanes):
                _transpose(out, i * l * count + (t * count + p) * TILE, 1, l * count * TILE, staging, i)


@compiled
def shifted_rows(
    out: np.ndarray,
    first: int,
    tasks: np.ndarray,
    weights: np.ndarray,
    gather: Arrays,
    groups: np.ndarray,
    scatter: Arrays,
    shift: Arrays,
    work: Arrays,
) -> None:
    """Rows of K·shiftᵀ, for a tensor's own Schur complement K. A task is one group of one tensor's rows.

    The tasks of one group follow each other, since they add to the same few rows of the Schur complement.
    """
    starts = gather[0]
    tile_starts, slots, targets, factors = scatter
    shift_starts, shift_rows, shift_values = shift
    left, right, product, local, wide, staging = work
    l, tiles, size, lanes = (
        weights.shape[1],
        (weights.shape[2] + TILE - 1) // TILE,
        len(starts) - 1,
        groups.shape[1],
    )
    for task in tasks:
        copy, rows = task % len(weights), groups[task // len(weights)]
        count = starts[rows[0] + 1] - starts[rows[0]]
        depth = count * l
        for is_left in (True, False):
            _pack(left if is_left else right, weights[copy], gather, rows, count, is_left, staging)
        for i in range(np.uintp(len(local))):
            local[i] = 0
        tile = 0
        for a in range(tiles):
            for b in range(a, tiles):
                for d in range(l):
                    if tile_starts[tile] < tile_starts[tile + 1]:
                        _multiply_tile(
                            product, left, a * depth, right, b * depth, depth, depth - d * count if d else 0
                        )
                        for n in range(np.uintp(tile_starts[tile]), np.uintp(tile_starts[tile + 1])):
                            _add_multiple(local, targets[n], factors[n], product, slots[n])
                    tile += 1
        for i in range(np.uintp(len(wide))):
            wide[i] = 0
        for j in range(size):
            column = copy * size + j
            for n in range(np.uintp(shift_starts[column]), np.uintp(shift_starts[column + 1])):
                _add_multiple(wide, shift_rows[n], shift_values[n], local, j)
        # Only the lower triangle is wanted, and a column's rows are sorted.
        end, width = 0, out.shape[1] // lanes
        for row in rows:
            column = copy * size + row
            if row >= 0 and shift_starts[column] < shift_starts[column + 1]:
                last_row = shift_rows[shift_starts[column + 1] - 1]
                end = last_row + 1 if last_row >= end else end
        for i in range(0, end, lanes):
            _transpose(out, (task - first) * lanes * width + i // lanes, width, TILE * width, wide, i)


@compiled
def add_rows(
    schur: np.ndarray,
    lines: np.ndarray,
    first: int,
    last: int,
    groups: np.ndarray,
    size: int,
    shift: Arrays,
    me: int,
    team: int,
) -> None:
    """Add shift·lines to the lower triangle. Each thread owns the rows that are `me` modulo `team`."""
    shift_starts, shift_rows, shift_values = shift
    lanes, copies = groups.shape[1], (len(shift_starts) - 1) // size
    for task in range(first, last):
        copy, rows = task % copies, groups[task // copies]
        for lane in range(lanes):
            if rows[lane] >= 0:
                column, line = copy * size + rows[lane], lines[(task - first) * lanes + lane]
                for n in range(shift_starts[column], shift_starts[column + 1]):
                    if shift_rows[n] % team == me:
                        target, value = schur[shift_rows[n]], shift_values[n]
                        for i in range(np.uintp(shift_rows[n] + 1)):
                            target[i] += value * line[i]


def kernels_for(dtype: np.dtype) -> list[Kernel]:
    """The loops as `StructuredShare` calls them in this precision, each after those that it calls."""
    real, index = from_dtype(dtype), types.intp
    vector, matrix, integers, groups = real[::1], real[:, ::1], types.int32[::1], index[:, ::1]
    compressed = types.Tuple((integers, integers, vector))
    scatter = types.Tuple((integers, types.int8[::1], integers, vector))
    weights, work = real[:, :, :, ::1], types.UniTuple(vector, 6)
    return [
        Kernel(_pack, (vector, real[:, :, ::1], compressed, index[::1], index, types.boolean, vector)),
        Kernel(
            shifted_rows, (matrix, index, index[::1], weights, compressed, groups, scatter, compressed, work)
        ),
        Kernel(add_rows, (matrix, matrix, index, index, groups, index, compressed, index, index)),
    ]
