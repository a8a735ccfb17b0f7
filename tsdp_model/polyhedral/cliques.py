"""Clique inequalities: for k numbers in [-1, 1], the products of their pairs add up to at least -⌊k/2⌋.

At a corner, that sum is half of (Σ yₐ)² - k, and an odd number of signs cannot add up to 0. It is linear in
each number, so it is least at a corner. With signs, and with the number 1 as a member, these are the products
of bounds and the triangle, pentagonal and heptagonal inequalities.

A clique is a row of `members`, as `clique_kernels.py` has them. Its places are the rows of a moment matrix.
"""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..intervals.rows import NO_ROWS, Factor, Product, Rows

LARGEST = 7
NO_CLIQUES = np.zeros((0, LARGEST), dtype=np.int32)
# For each place, a round adds so many cliques, and starts so many searches for those of each size.
NEW_CLIQUES = 8
SEARCHES = 8
# Larger cliques are sought once no triangle is missed by this much. A miss below the second is none.
TRIANGLES_FIRST = 0.3
LEAST_MISS = 1e-4

_FIRST, _SECOND = np.triu_indices(LARGEST, 1)
# A clique's key is the sum of its members'. A collision only loses a cut.
_KEYS = np.random.default_rng(0).integers(2**60, size=2**12)


class SparseRows(NamedTuple):
    """Row k says Σ values·Y[cells] ≥ sides[k], from starts[k] on. Cells are in Y's lower half."""

    starts: np.ndarray
    cells: np.ndarray
    values: np.ndarray
    sides: np.ndarray


def _sizes(members: np.ndarray) -> np.ndarray:
    return (members >= 0).sum(axis=1)


def norms(members: np.ndarray) -> np.ndarray:
    sizes = _sizes(members)
    return np.sqrt(sizes * (sizes - 1) / 2)


def on_matrix(members: np.ndarray, order: int) -> SparseRows:
    """Each is divided by its norm."""
    a, b, sizes, scale = members[:, _FIRST], members[:, _SECOND], _sizes(members), 1 / norms(members)
    values = (1 - 2 * ((a ^ b) & 1)) * scale[:, None]
    starts = np.append(0, (sizes * (sizes - 1) // 2).cumsum())
    return SparseRows(starts, ((b >> 1) * order + (a >> 1))[b >= 0], values[b >= 0], -(sizes // 2) * scale)


def ordered(members: np.ndarray) -> np.ndarray:
    """With rising places, and a plus sign first."""
    members = np.sort(members.astype(np.uint32), axis=1).astype(np.int32)
    return np.where(members < 0, -1, members ^ (members[:, :1] & 1)).astype(np.int32)


def renumbered(members: np.ndarray, images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cliques with these signed places for their own, and which are left: those with no repeats."""
    moved = ordered(np.where(members < 0, -1, images[members >> 1] ^ (members & 1)))
    has_repeats = ((moved[:, 1:] >> 1 == moved[:, :-1] >> 1) & (moved[:, 1:] >= 0)).any(axis=1)
    left = np.flatnonzero(~has_repeats)
    left = left[np.unique(_KEYS[moved[left]].sum(axis=1), return_index=True)[1]]
    return moved[left], left


def violated(Y: np.ndarray, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New cliques that a moment matrix misses: all triangles are tried, and larger ones by local search."""
    from . import clique_kernels as kernels

    n, Y = len(Y), Y - np.diag(Y.diagonal())
    found = [np.full((n * (n - 1) // 2, LARGEST), -1, dtype=np.int32)]
    misses = [np.empty(len(found[0]), dtype=np.float32)]
    kernels.triangles(Y, found[0], misses[0])
    for size in range(5, min(LARGEST, n) + 1, 2) if misses[0].max() < TRIANGLES_FIRST else ():
        found.append(_starts(known[_sizes(known) == size - 2], n, rng))
        misses.append(np.empty(len(found[-1]), dtype=np.float32))
        kernels.improve(Y, found[-1], misses[-1], np.empty(n, dtype=np.float32), size)
    distances = np.concatenate([miss / norms(own[:1]) for own, miss in zip(found, misses, strict=True)])
    best = np.argsort(-distances, kind="stable")[: 2 * NEW_CLIQUES * n]
    members = ordered(np.vstack(found)[best[distances[best] > LEAST_MISS]])
    keys = _KEYS[members].sum(axis=1)
    first = np.sort(np.unique(keys, return_index=True)[1])
    return members[first[~np.isin(keys[first], _KEYS[known].sum(axis=1))][: NEW_CLIQUES * n]]


def _starts(smaller: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Half are cliques that bind, and the others random pairs."""
    count = SEARCHES * n
    starts = np.full((count, LARGEST), -1, dtype=np.int32)
    first = rng.integers(n, size=count)
    starts[:, 0] = 2 * first
    starts[:, 1] = 2 * ((first + rng.integers(1, n, size=count)) % n) + rng.integers(2, size=count)
    if len(smaller):
        starts[: count // 2] = smaller[rng.integers(len(smaller), size=count // 2)]
    return starts


def on_columns(members: np.ndarray, columns: np.ndarray, ends: np.ndarray) -> Rows:
    """The cliques as rows. `columns` are those of the moment matrix, and yₐ is (xₐ - cₐ)/rₐ on the box."""
    if not len(members):
        return NO_ROWS
    centres, radii = _enclosing(-ends[columns[0] + len(ends) // 2], ends[columns[0]])
    places = members >> 1
    # The number 1 is its own y. Each y is slope·x + offset, with its sign, and the padding is 0.
    slopes = np.where(members < 0, 0, 1 - 2 * (members & 1)) / radii[places]
    offsets = np.where(places == 0, slopes, -slopes * centres[places])
    slopes[places == 0] = 0
    others = 1 - np.eye(LARGEST)

    def entries(slopes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        constant = (offsets[:, _FIRST] * offsets[:, _SECOND]).sum(axis=1) + _sizes(members) // 2
        return np.column_stack(
            [slopes[:, _FIRST] * slopes[:, _SECOND], slopes * (offsets @ others), constant]
        )

    values, magnitudes = entries(slopes, offsets), LARGEST * entries(np.abs(slopes), np.abs(offsets))
    one = np.full(len(members), columns[0, 0])
    held = np.column_stack([columns[places[:, _FIRST], places[:, _SECOND]], columns[0, places], one])
    is_entry = magnitudes > 0
    origins = [partial(_origin, columns, centres, radii, own) for own in members.tolist()]
    is_equality = np.zeros(len(members), dtype=bool)
    return Rows(
        is_entry.sum(axis=1), held[is_entry], values[is_entry], magnitudes[is_entry], is_equality, origins
    )


def _enclosing(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii that hold the ranges, however they were rounded. The first is for the number 1."""
    centres = (lower + upper) / 2
    radii = np.maximum(upper - centres, centres - lower)
    is_exact = (lower % 1 == 0) & (upper % 1 == 0) & (np.maximum(upper, -lower) < 2**50)
    radii = np.where(is_exact, radii, np.nextafter(radii, np.inf))
    radii[0] = 1
    return centres, radii


def _origin(columns: np.ndarray, centres: np.ndarray, radii: np.ndarray, members: list[int]) -> list[Product]:
    lines: list[dict[int, Fraction]] = []
    for place, is_minus in (divmod(member, 2) for member in members if member >= 0):
        slope = (1 - 2 * is_minus) / Fraction(radii.item(place))
        lines.append({place: slope, 0: -slope * Fraction(centres.item(place))} if place else {0: slope})
    linear: dict[int, Fraction] = {columns.item(0, 0): Fraction(len(lines) // 2)}
    for first, second in combinations(lines, 2):
        for a, u in first.items():
            for b, v in second.items():
                linear[columns.item(a, b)] = linear.get(columns.item(a, b), 0) + u * v
    return [(1, (Factor("corners", linear),))]
