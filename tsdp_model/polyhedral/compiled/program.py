"""A box and its rows, in the form that the kernels take."""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np

from ...intervals.rows import Rows
from ..propagation import widths

# The roundings that go into an entry of a row and into a new end, with some to spare.
ROUNDINGS = 32
# A real column is scaled by its width, or by this share of its size.
LEAST_SCALE = 1e-3
# Sizes stay within this factor of 1, so that no product of two overflows or underflows.
LARGEST = 1e100


class Program(NamedTuple):
    """Row k says `lower[k]` ≤ Σ values·z[columns] ≤ `upper[k]`, over its entries from `starts[k]` on.

    The sides are padded by more than floats can lose on a row anywhere in the box. There its terms and sides
    add up to at most `sizes[k]` in size. The same entries are then listed by columns.
    """

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sizes: np.ndarray
    column_starts: np.ndarray
    column_rows: np.ndarray
    column_values: np.ndarray
    is_integer: np.ndarray
    objective: int


class Scaled(NamedTuple):
    """The program has the `free` columns of the box `ends`, over their scales, from `low` to `high`."""

    program: Program
    ends: np.ndarray
    free: np.ndarray
    scales: np.ndarray
    low: np.ndarray
    high: np.ndarray


def scaled(rows: Rows, ends: np.ndarray, is_integer: np.ndarray, objective: int) -> Scaled | None:
    """Without fixed columns, rows that cannot fail, and open columns and their rows. None for extreme sizes.

    Scales are powers of 2, which round nothing.
    """
    is_open = np.isinf(widths(ends))
    high, low = np.where(is_open, 0.0, ends.reshape(2, -1) * [[1], [-1]])
    reach, is_free = np.maximum(high, -low), low < high
    sizes = np.bincount(rows.owners, rows.magnitudes * reach[rows.columns], len(rows))
    spans = np.maximum(high - low, LEAST_SCALE * reach)[is_free]
    is_moderate = max(reach.max(), sizes.max(initial=0)) < LARGEST and (spans > 1 / LARGEST).all()
    if not (is_moderate and np.isfinite(sizes).all() and is_free[objective]):
        return None
    is_integer = is_integer & (reach < 2**50)
    is_integer[objective] = False
    scales = np.ones(len(low))
    scales[is_free & ~is_integer] = _power_of_two(spans[~is_integer[is_free]])

    is_moving = is_free[rows.columns] & (rows.values != 0)
    fixed = np.bincount(rows.owners, rows.values * low[rows.columns] * ~is_moving, len(rows))
    least = np.where(rows.values > 0, low[rows.columns], high[rows.columns]) * rows.values
    may_fail = rows.is_equality | (np.bincount(rows.owners, least, len(rows)) < 0)
    may_fail[rows.owners[is_open[rows.columns] & (rows.magnitudes > 0)]] = False
    is_kept = may_fail & (np.bincount(rows.owners, is_moving, len(rows)) > 0) & (sizes > 1 / LARGEST)
    entries = np.flatnonzero(is_moving & is_kept[rows.owners])
    owners, held = (np.cumsum(is_kept) - 1)[rows.owners[entries]], rows.columns[entries]
    starts = np.searchsorted(owners, np.arange(is_kept.sum() + 1))
    values = rows.values[entries] * scales[held]
    norms = _power_of_two(np.maximum(np.maximum.reduceat(np.abs(values), starts[:-1]), 1 / LARGEST))
    values /= norms[owners]

    padding = sys.float_info.epsilon * (ROUNDINGS + 2 * rows.lengths) * sizes
    lower = (-fixed - padding)[is_kept] / norms
    upper = np.where(rows.is_equality, padding - fixed, np.inf)[is_kept] / norms
    free, columns = np.flatnonzero(is_free), (np.cumsum(is_free) - 1)[held]
    order = np.argsort(columns, kind="stable")
    program = Program(
        starts,
        columns,
        values,
        lower,
        upper,
        2 * sizes[is_kept] / norms,
        np.searchsorted(columns[order], np.arange(len(free) + 1)),
        owners[order],
        values[order],
        is_integer[free],
        int(np.searchsorted(free, objective)),
    )
    return Scaled(program, ends, free, scales[free], (low / scales)[free], (high / scales)[free])


def _power_of_two(sizes: np.ndarray) -> np.ndarray:
    return np.ldexp(1.0, np.frexp(sizes)[1] - 1)
