"""Linear constraints on the columns, in floats, with the exact reason for each."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from typing import Any, Literal, NamedTuple

import numpy as np

from ..atoms.numbers import Coefficient


class Factor(NamedTuple):
    """A combination of columns. A "square" is taken twice, and "any" multiplies an equality.

    "wall" is what saved proofs call a bound factor, which is nonnegative on the box. So is a "line" on a
    function's graph there, and a "mean" by the inequality of the means. A "tangent" a·u + b·v - c is so where
    a·u, b·v and 4ab·uv - c² are. "corners" is linear in each variable, and nonnegative at the box's corners.
    A "rounded" cut is so at whole points, for its `reason`.
    """

    kind: Literal["wall", "square", "any", "line", "mean", "tangent", "corners", "rounded"]
    linear: Mapping[int, Coefficient]
    reason: Any = None


# A weight times some factors, of which a number stands for that fact of the linearization.
Product = tuple[Coefficient, tuple[int | Factor, ...]]


class Corner(NamedTuple):
    """The product of the bound factors at two ends of whichever box the row was made for."""

    left: int
    right: int


# A row is a sum of products, or has a function that gives them, since most are never asked for.
Origin = Sequence[Product] | Corner | Callable[[], Sequence[Product]]


def bound_factor(end: int, ends: np.ndarray, one: int) -> Factor:
    """The distance from an end of a column's range."""
    side, column = divmod(end, len(ends) // 2)
    return Factor("wall", {column: 1 if side else -1, one: float(ends[end])})


def products_of(origin: Origin, box: np.ndarray | None, one: int) -> Sequence[Product]:
    if isinstance(origin, Corner):
        assert box is not None
        if not np.isfinite(box[list(origin)]).all():
            return []
        return [(1, tuple(bound_factor(end, box, one) for end in origin))]
    return origin() if callable(origin) else origin


@dataclass(frozen=True, eq=False)
class Rows:
    """Row k says Σ values·z[columns] ≥ 0, over its `lengths[k]` entries, or = 0 if it `is_equality`.

    Each value differs from that of its row's origin by a few roundings of its `magnitudes` at most.
    """

    lengths: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    magnitudes: np.ndarray
    is_equality: np.ndarray
    origins: Sequence[Origin]
    # The ends that a `Corner` among them refers to.
    box: np.ndarray | None = None

    @classmethod
    def of(
        cls, rows: Sequence[Mapping[int, Coefficient]], is_equality: Sequence[bool], origins: Sequence[Origin]
    ) -> Rows:
        values = np.array([float(value) for row in rows for value in row.values()])
        lengths = np.array([len(row) for row in rows], dtype=np.intp)
        columns = np.array([j for row in rows for j in row], dtype=np.intp)
        return cls(lengths, columns, values, np.abs(values), np.array(is_equality, dtype=bool), origins)

    @classmethod
    def summed(
        cls, owners: np.ndarray, columns: np.ndarray, values: np.ndarray, origins: Sequence[Origin]
    ) -> Rows:
        """Inequalities from entries in any order. Those of one row and column add up."""
        width = int(columns.max(initial=0)) + 1
        cells, places = np.unique(owners * width + columns, return_inverse=True)
        sums, magnitudes = np.bincount(places, values), np.bincount(places, np.abs(values))
        lengths = np.bincount(cells // width, minlength=len(origins))
        return cls(lengths, cells % width, sums, magnitudes, np.zeros(len(origins), dtype=bool), origins)

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        parts = [part for part in parts if len(part)] or [NO_ROWS]
        if len(parts) == 1:
            return parts[0]
        arrays = zip(
            *((p.lengths, p.columns, p.values, p.magnitudes, p.is_equality) for p in parts), strict=True
        )
        box = next((part.box for part in parts if part.box is not None), None)
        lengths, columns, values, magnitudes, is_equality = map(np.concatenate, arrays)
        return cls(
            lengths, columns, values, magnitudes, is_equality, list(chain(*(p.origins for p in parts))), box
        )

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def owners(self) -> np.ndarray:
        """The row of each entry."""
        return np.arange(len(self)).repeat(self.lengths)

    def products(self, k: int, one: int) -> Sequence[Product]:
        """What row k is the sum of."""
        return products_of(self.origins[k], self.box, one)

    def at(self, point: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, self.values * point[self.columns], len(self))

    def after(self, count: int) -> Rows:
        """Those after the first so many."""
        first = self.lengths[:count].sum()
        columns, values, magnitudes = (a[first:].copy() for a in (self.columns, self.values, self.magnitudes))
        return Rows(
            self.lengths[count:].copy(),
            columns,
            values,
            magnitudes,
            self.is_equality[count:],
            self.origins[count:],
        )

    def only(self, is_kept: np.ndarray) -> Rows:
        entries, origins = is_kept[self.owners], list(compress(self.origins, is_kept.tolist()))
        columns, values, magnitudes = self.columns[entries], self.values[entries], self.magnitudes[entries]
        return Rows(
            self.lengths[is_kept], columns, values, magnitudes, self.is_equality[is_kept], origins, self.box
        )


NO_ROWS = Rows.of([], [], [])
