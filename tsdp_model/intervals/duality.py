"""The check of every bound from a linear relaxation. It trusts no solver.

Rows times weights of the right signs add up to a row that holds at every feasible point, whatever the weights
are. Interval arithmetic on that one row then bounds the objective, narrows the other columns, or shows the
box empty (Neumaier and Shcherbina, 2004). A column with an open end must drop out of it exactly.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..atoms import rational_systems
from ..atoms.numbers import Coefficient, from_flint, to_flint
from ..limits import SizeError
from ..tuning.precision import HALF_DIGITS
from ..tuning.tolerances import LEAST_END
from .rows import NO_ROWS, Product, Rows

# The roundings that go into an entry of a row, with some to spare.
_ROUNDINGS = 16

# From a row's number to its exact value in each column.
ExactRow = Callable[[int], Mapping[int, Coefficient]]


@dataclass(frozen=True, eq=False)
class Consequence:
    """Σ slopes·z ≥ 0, with each slope known to within its doubt: the sum of `weights` times some rows."""

    rows: Rows
    used: np.ndarray
    weights: np.ndarray | list[Coefficient]
    slopes: np.ndarray
    doubts: np.ndarray
    is_cleared: bool = False

    @classmethod
    def of(cls, rows: Rows, duals: np.ndarray) -> Consequence:
        is_used = np.where(rows.is_equality, np.abs(duals), duals) > LEAST_END**3
        weights = np.where(is_used & np.isfinite(duals), duals, 0.0)
        used, spread = np.flatnonzero(weights), weights[rows.owners]
        n = int(rows.columns.max(initial=0)) + 1
        doubts = np.bincount(rows.columns, np.abs(spread) * rows.magnitudes, n)
        doubts = doubts * sys.float_info.epsilon * (_ROUNDINGS + np.bincount(rows.columns, spread != 0, n))
        return cls(rows, used, weights[used], np.bincount(rows.columns, spread * rows.values, n), doubts)

    def products(self, one: int) -> list[Product]:
        """What the row is the sum of."""
        pairs = zip(self.weights, self.used.tolist(), strict=True)
        return [
            (Fraction(weight) * Fraction(inner), factors)
            for weight, k in pairs
            for inner, factors in self.rows.products(k, one)
        ]

    def compact(self) -> Consequence:
        """The same with only the origins of the rows that it uses, which is small enough to keep."""
        rows = replace(NO_ROWS, origins=[self.rows.origins[k] for k in self.used.tolist()], box=self.rows.box)
        return replace(self, rows=rows, used=np.arange(len(self.used)))

    def _largest_terms(self, ends: np.ndarray) -> np.ndarray:
        upper, negated = ends.reshape(2, -1)[:, : len(self.slopes)]
        sizes, near = np.abs(self.slopes), np.where(self.slopes > 0, upper, negated)
        unsure = (sizes + self.doubts) * np.maximum(np.abs(upper), np.abs(negated))
        terms = np.where(sizes > self.doubts, sizes * near + self.doubts * np.abs(near), unsure)
        terms[(self.doubts == 0) & (sizes == 0)] = 0
        return terms

    def limits(self, ends: np.ndarray) -> np.ndarray:
        """The ends that this row implies on a box. If it cannot hold there, one of them empties the box.

        Let tⱼ be the largest value of the term sⱼ·zⱼ. Then -sⱼ·zⱼ ≤ Σₖ tₖ - tⱼ, which bounds one end of zⱼ if
        no other term is open. A slope in doubt by d ≤ |s|/4 changes the quotient by less than 2d/|s| of it.
        """
        terms, sizes, n = self._largest_terms(ends), np.abs(self.slopes), len(ends) // 2
        is_open = ~np.isfinite(terms)
        terms[is_open] = 0
        total = terms.sum() + sys.float_info.epsilon * (_ROUNDINGS + len(terms)) * np.abs(terms).sum()
        held = np.flatnonzero((sizes > 4 * self.doubts) & (is_open.sum() == is_open))
        reach = (total - terms[held]) / sizes[held]
        limits = np.full(2 * n, np.inf)
        shares = 2 * self.doubts[held] / sizes[held]
        limits[held + n * (self.slopes[held] > 0)] = reach + np.abs(reach) * shares
        return np.where(np.isnan(limits), np.inf, limits)

    def closed(self, exact_row: ExactRow, ends: np.ndarray, aim: int | None) -> Consequence:
        """This row without the open columns that would spoil it, but for `aim`, if that can be had."""
        found, cleared = self, list[int]()
        for _ in range(3):
            wide = [j for j in np.flatnonzero(~np.isfinite(found._largest_terms(ends))).tolist() if j != aim]
            # A slope that is more than the solver's error is meant, and no small change of weights undoes it.
            if not wide or HALF_DIGITS * np.abs(self.slopes[wide]).max() > self.doubts.max():
                break
            cleared += wide
            found = self._without(exact_row, cleared) or self
            if found is self:
                break
        return found

    def _without(self, exact_row: ExactRow, columns: list[int]) -> Consequence | None:
        """Rational weights near these, with which the slopes of some columns are exactly 0."""
        rows, place = self.rows, {j: k for k, j in enumerate(columns)}
        weights = dict(zip(self.used.tolist(), map(to_flint, self.weights), strict=True))
        touching = np.unique(rows.owners[np.isin(rows.columns, columns) & (rows.magnitudes > 0)]).tolist()
        # A large weight can give way without changing its sign. Rows that were not used come last.
        touching.sort(key=lambda k: (not rows.is_equality[k], -abs(weights.get(k, 0))))
        for usable in ([k for k in touching if k in weights or rows.is_equality[k]], touching):
            exact = map(exact_row, usable)
            entries = [{place[j]: to_flint(c) for j, c in row.items() if j in place} for row in exact]
            left = [to_flint(0)] * len(columns)
            for k, row in zip(usable, entries, strict=True):
                for i, value in row.items():
                    left[i] -= weights.get(k, 0) * value
            try:
                changes = rational_systems.solve(entries, left)
            except SizeError:
                return None
            moved = weights | {usable[k]: weights.get(usable[k], 0) + c for k, c in (changes or {}).items()}
            if changes is not None and all(w >= 0 or rows.is_equality[k] for k, w in moved.items()):
                return _with_exact_weights(rows, {k: from_flint(w) for k, w in moved.items() if w}, columns)
        return None


def _with_exact_weights(
    rows: Rows, weights: dict[int, Coefficient], cleared: list[int]
) -> Consequence | None:
    duals = np.zeros(len(rows))
    duals[list(weights)] = [float(weight) for weight in weights.values()]
    near = Consequence.of(rows, duals)
    if len(near.used) < len(weights):
        return None
    near.slopes[cleared] = near.doubts[cleared] = 0
    return Consequence(
        rows, near.used, [weights[k] for k in near.used.tolist()], near.slopes, near.doubts, True
    )
