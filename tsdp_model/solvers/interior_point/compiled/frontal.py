"""The loops of the multifrontal factorization L D Lᵀ. `multifrontal.py` describes their arguments.

A front is held by its upper triangle, with rows padded to whole registers. Each column of L is stored from
the register of its diagonal entry on, with zeros up to and on the diagonal.
"""

from typing import Any

import numpy as np

from .jit import INDICES, REALS, Arrays, Kernel, compiled, indices, inner
from .lanes import LANES, numbers, registers, spread, total

# So many pivots update the rest of a front at once. Their rows should stay in the cache.
DEPTH = 96


@inner
def _subtract_product(tile: Any, left: Any, right: Any, depth: int) -> None:
    """tile -= leftᵀ·right, for eight rows of one register."""
    a, b, c, d = tile[0, 0], tile[1, 0], tile[2, 0], tile[3, 0]
    e, f, g, h = tile[4, 0], tile[5, 0], tile[6, 0], tile[7, 0]
    for k in range(depth):
        row = right[k]
        a, b, c, d = a - left[k, 0] * row, b - left[k, 1] * row, c - left[k, 2] * row, d - left[k, 3] * row
        e, f, g, h = e - left[k, 4] * row, f - left[k, 5] * row, g - left[k, 6] * row, h - left[k, 7] * row
    tile[0, 0], tile[1, 0], tile[2, 0], tile[3, 0] = a, b, c, d
    tile[4, 0], tile[5, 0], tile[6, 0], tile[7, 0] = e, f, g, h


@inner
def _eliminate(columns: Any, pivots: Any, count: int, order: int, front: Any, panel: Any, mask: Any) -> int:
    """Eliminate the first `count` rows. `pivots` has what to add to each diagonal entry, and gets 1/D.

    That is also the least size of a pivot, and gives its sign. The rows of a panel of pivots are kept
    register by register, once as they are and once divided by their pivots.
    """
    tiles = (order + LANES - 1) // LANES
    rows, entries = registers(front, 0, tiles), numbers(front, 0, tiles * LANES)
    half, after_diagonal = tiles * DEPTH * LANES, registers(mask, 0, 0)
    plain, divided = registers(panel, 0, DEPTH), registers(panel, half, DEPTH)
    stored = failures = 0
    for first in range(0, count, DEPTH):
        last = first + DEPTH if first + DEPTH < count else count
        for strip in range(first // LANES, tiles):
            top = strip * LANES
            left = numbers(panel, half + strip * DEPTH * LANES, LANES)
            depth = (top if top < last else last) - first
            for t in range(strip, tiles if depth else 0):
                tile = registers(front, (top * tiles + t) * LANES, tiles)
                _subtract_product(tile, left, registers(panel, t * DEPTH * LANES, 0), depth)
            for i in range(top, top + LANES if top < last else 0):
                for t in range(strip, tiles):
                    row = rows[i, t]
                    for k in range(depth, (i if i < last else last) - first):
                        row -= left[k, i - top] * plain[t, k]
                    rows[i, t] = row
                if i < last:
                    least = pivots[i]
                    ratio = entries[i, i] / least + 1.0
                    failures += least > 0 and ratio <= 0
                    ratio = abs(ratio)
                    pivots[i] = inverse = 1.0 / (least if ratio < 1.0 else least * ratio)
                    rows[i, strip] *= after_diagonal[i - top]
                    for t in range(strip, tiles):
                        plain[t, i - first] = rows[i, t]
                        divided[t, i - first] = columns[stored] = rows[i, t] * inverse
                        stored += 1
    return failures


@compiled
def factor(
    chosen: np.ndarray,
    fronts: Arrays,
    parts: Arrays,
    values: np.ndarray,
    lower: np.ndarray,
    pivots: np.ndarray,
    front: np.ndarray,
    panel: np.ndarray,
    mask: np.ndarray,
) -> int:
    """Sum the parts of each chosen front, eliminate its own rows, and leave the rest for its parent.

    Gives the number of pivots that should have been positive, and were not.
    """
    failures = 0
    firsts, starts, _, lower_starts = fronts
    part_starts, sources, position_starts, heights, positions, targets = parts
    for f in chosen:
        count, order = firsts[f + 1] - firsts[f], starts[f + 1] - starts[f]
        tiles = (order + LANES - 1) // LANES
        rows, entries = registers(front, 0, tiles), numbers(front, 0, tiles * LANES)
        for i in range(tiles * LANES):
            for t in range(i // LANES, tiles):
                rows[i, t] = 0.0
        for part in range(part_starts[f], part_starts[f + 1]):
            at, height, source = numbers(positions, position_starts[part], 0), heights[part], sources[part]
            for i in range(height):
                line, row = numbers(values, source - i, 0), numbers(front, at[i] * tiles * LANES, 0)
                for j in range(i, height):
                    row[at[j]] += line[j]
                source += height - i
        diagonal = numbers(pivots, firsts[f], 0)
        columns = registers(lower, lower_starts[f], 0)
        failures += _eliminate(columns, diagonal, count, order, front, panel, mask)
        target = targets[f]
        for i in range(count, order):
            line = numbers(values, target - i, 0)
            for j in range(i, order):
                line[j] = entries[i, j]
            target += order - i
    return failures


@compiled
def substitute(
    vector: np.ndarray, fronts: Arrays, lower: np.ndarray, pivots: np.ndarray, work: np.ndarray
) -> None:
    """Overwrite the vector with (L D Lᵀ)⁻¹ times it."""
    firsts, starts, members, lower_starts = fronts
    x, local, wide = numbers(vector, 0, 0), numbers(work, 0, 0), registers(work, 0, 0)
    last = len(firsts) - 2
    for visit in range(2 * last + 2):
        f = visit if visit <= last else 2 * last + 1 - visit
        count = firsts[f + 1] - firsts[f]
        order = starts[f + 1] - starts[f]
        rows = numbers(members, starts[f], 0)
        tiles = (order + LANES - 1) // LANES
        wide[tiles - 1] = 0.0
        for i in range(order):
            local[i] = x[rows[i]]
        if visit <= last:
            columns, stored = registers(lower, lower_starts[f], 0), 0
            for i in range(count):
                value = local[i]
                x[rows[i]] = value * pivots[firsts[f] + i]
                for t in range(i // LANES, tiles):
                    wide[t] -= value * columns[stored]
                    stored += 1
            for i in range(count, order):
                x[rows[i]] = local[i]
        else:
            columns, stored = registers(lower, lower_starts[f + 1], 0), 0
            for i in range(count - 1, -1, -1):
                known = spread(0.0)
                for t in range(tiles - 1, i // LANES - 1, -1):
                    stored -= 1
                    known += columns[stored] * wide[t]
                x[rows[i]] = local[i] = local[i] - total(known)


KERNELS = [
    Kernel(factor, (INDICES, indices(4), indices(6), REALS, REALS, REALS, REALS, REALS, REALS)),
    Kernel(substitute, (REALS, indices(4), REALS, REALS, REALS)),
]
