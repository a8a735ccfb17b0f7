"""Mixed-integer rounding cuts, from rows of the simplex tableau and from short sums of constraints.

Any multipliers give an equation Σ αⱼtⱼ = β in *slacks* t ≥ 0: the values of the rows, and each column's
distance from one of its ends. Take whole κⱼ for the slacks that are whole, and 0 for the others. Then
π = Σ κⱼtⱼ is whole, and S = Σ max(αⱼ - κⱼ, 0)·tⱼ is at least 0 and at least β - π. So S ≥ f·(⌈β⌉ - π), where
f is the fractional part of β. That holds for any κ, so floats may choose them. The cut is computed in floats
too, and then weakened by a bound on its rounding. A proof works it out again in rational numbers.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..intervals.rows import NO_ROWS, Factor, Rows
from ..intervals.simplex import Simplex
from ..tuning import polyhedral as tuning
from ..tuning.precision import HALF_DIGITS
from .cuts import spans
from .linearization import Linearization

# A round starts from so many rows of the tableau and so many constraints, and adds at most so many cuts.
TABLEAU_ROWS = 40
STARTS = 120
CUTS = 40
POOLED = 400
# So many further constraints are added to one, each to cancel a real column. So many divisors are tried.
AGGREGATIONS = 4
DIVISORS = 4
# A right side must be this far from a whole number, and no larger than the second.
LEAST_FRACTION = 0.02
LARGEST_SIDE = 1e7
# A cut must be missed by this much for its norm, and have at most this cosine with a better one.
LEAST_DEPTH = 1e-4
MOST_COSINE = 0.95
# A cut may have so many entries, and this share of the columns more. Smaller ones than the last are dropped.
ENTRIES = (25, 0.15)
LEAST_ENTRY = 1e-7


@dataclass(frozen=True, eq=False)
class Rounding:
    """The reason for a cut: the `multipliers` of some `rows`, and the whole κ of those and of some columns.

    A column's slack is its distance from one of its `ends`: the lower one where `signs` has 1.
    """

    rows: Rows
    multipliers: np.ndarray
    row_wholes: np.ndarray
    column_wholes: dict[int, float]
    signs: np.ndarray
    ends: np.ndarray
    floor: float


class _Equations(NamedTuple):
    """Each has α for the slacks of the columns and then of the rows, and the side β."""

    slopes: np.ndarray
    sides: np.ndarray


class Roundings:
    def __init__(self, linearization: Linearization) -> None:
        self._one, self._is_integer = linearization.columns.one, np.array(linearization.columns.is_integer)
        self._objective = linearization.objective
        # A fact's row in floats may look whole when it is not.
        facts = (fact.linear for fact in linearization.facts)
        self._is_whole = [all(c % 1 == 0 and self._is_integer[j] for j, c in own.items()) for own in facts]

    def violated(self, simplex: Simplex, point: np.ndarray, ends: np.ndarray) -> tuple[Rows, float]:
        """For a program that was just solved, whose first rows are the facts. With them comes the work."""
        is_whole = np.zeros(len(simplex.rows), dtype=bool)
        is_whole[: len(self._is_whole)] = self._is_whole
        slacks = _Slacks(simplex.rows, point, ends, np.append(self._is_integer, is_whole), self._one)
        distances = np.where(self._is_integer, np.abs(point - np.round(point)), 0.0)
        fractional = np.argsort(-distances, kind="stable")[:TABLEAU_ROWS]
        tableau = simplex.tableau(fractional[distances[fractional] > LEAST_FRACTION])
        multipliers, depths = slacks.divided(np.vstack([tableau, *slacks.aggregated(self._objective)]))
        once, entry = tuning.ROUNDING_SECONDS
        work = once + entry * len(multipliers) * len(slacks.values)
        best = np.argsort(-depths, kind="stable")[: 4 * CUTS]
        return slacks.cuts(multipliers[best[depths[best] > LEAST_DEPTH]]), work


class _Slacks:
    """Their `values` at a point. A column's is `_signs`·(z - `_bounds`), from the end that is nearer."""

    def __init__(
        self, rows: Rows, point: np.ndarray, ends: np.ndarray, is_whole: np.ndarray, one: int
    ) -> None:
        self._rows, self._point, self._ends, self._one = rows, point, ends, one
        self._size, starts = len(point), np.append(0, rows.lengths.cumsum())
        self._matrix, self._magnitudes = (
            sparse.csr_array((entries, rows.columns, starts), (len(rows), self._size))
            for entries in (rows.values, rows.magnitudes)
        )
        upper, negated = ends.reshape(2, -1)
        self._signs = np.where(upper - point < point + negated, -1.0, 1.0)
        bounds = np.where(self._signs > 0, -negated, upper)
        self._is_free, self._bounds = np.isinf(bounds), np.where(np.isinf(bounds), 0.0, bounds)
        self._spans = np.where(upper + negated > 0, spans(point, ends), 0.0)
        values = np.append(self._signs * (point - self._bounds), rows.at(point))
        self._is_moving = np.append(upper + negated > 0, ~rows.is_equality)
        self.values = np.where(self._is_moving, np.maximum(values, 0), 0.0)
        self._is_whole = is_whole & self._is_moving
        # How far each may vary, by which its coefficient counts in a norm.
        self._reach = np.append(self._spans, np.sqrt((self._matrix**2) @ self._spans**2)) * self._is_moving

    def aggregated(self, objective: int) -> list[np.ndarray]:
        """Multipliers: those of rows that bind, and then again after each real column that is cancelled.

        The column is the one that is furthest from its ends, and the row that cancels it the tightest.
        """
        n, matrix = self._size, self._matrix
        looseness = np.nan_to_num(self.values[n:] / self._reach[n:]) + 1e-6 * self._rows.lengths
        looseness[(matrix[:, [objective]] != 0).nonzero()[0]] = np.inf
        is_active = (self.values[:n] > HALF_DIGITS * self._spans) | self._is_free
        starts = np.flatnonzero((abs(matrix) @ is_active > 0) & (looseness < 0.1) & (self._rows.lengths > 2))
        starts = starts[np.argsort(looseness[starts], kind="stable")[:STARTS]]
        multipliers, each = np.zeros((len(starts), len(looseness))), np.arange(len(starts))
        multipliers[each, starts] = 1
        distances = np.where(self._is_free, self._spans, self.values[:n]) * (is_active & ~self._is_whole[:n])
        by_column, found = matrix.T.tocsr(), [multipliers]
        for _ in range(AGGREGATIONS if len(starts) else 0):
            slopes = multipliers @ matrix
            weights = np.abs(slopes) * distances
            columns = weights.argmax(axis=1)
            entries = by_column[columns].toarray()
            costs = np.where((entries != 0) & (multipliers == 0), looseness, np.inf)
            rows, each = costs.argmin(axis=1), np.arange(len(columns))
            goes_on = (weights[each, columns] > HALF_DIGITS * (np.abs(slopes) @ self._spans)) & (
                costs[each, rows] < 1
            )
            multipliers = multipliers.copy()
            multipliers[each, rows] -= slopes[each, columns] / entries[each, rows]
            found.append(multipliers := multipliers[goes_on])
            if not len(multipliers):
                break
        return found

    def _equations(self, multipliers: np.ndarray) -> _Equations:
        """Σ λ·row(z) - Σ λ·slack = 0."""
        slopes = multipliers @ self._matrix
        return _Equations(np.hstack([slopes * self._signs, -multipliers]), -(slopes @ self._bounds))

    def divided(self, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each with the divisor that gives the deepest cut, and that depth.

        The divisors are the coefficients of whole slacks that are not 0, and then halves of the best.
        """
        multipliers = multipliers[(np.abs(multipliers) @ self._magnitudes) @ self._is_free == 0]
        slopes, sides = self._equations(multipliers)
        whole, real = (np.flatnonzero(self._is_moving & (self._is_whole == kind)) for kind in (True, False))
        if not (len(whole) and len(multipliers)):
            return multipliers, np.zeros(len(multipliers))
        alphas, positive = slopes[:, whole], np.maximum(slopes[:, real], 0)
        values, reach = self.values[whole], self._reach[whole]
        surplus, squares = positive @ self.values[real], positive**2 @ self._reach[real] ** 2

        def depths(divisors: np.ndarray) -> np.ndarray:
            scaled, beta = alphas / divisors[:, None], sides / divisors
            f = beta - np.floor(beta)
            cut = f[:, None] * np.floor(scaled) + np.minimum(scaled - np.floor(scaled), f[:, None])
            miss = f * np.ceil(beta) - cut @ values - surplus / divisors
            is_sound = (np.minimum(f, 1 - f) > LEAST_FRACTION) & (np.abs(beta) < LARGEST_SIDE)
            return np.where(
                is_sound, np.nan_to_num(miss / np.sqrt(cut**2 @ reach**2 + squares / divisors**2)), 0.0
            )

        order = np.argsort(-np.abs(alphas) * np.minimum(values, 1), axis=1, kind="stable")[:, :DIVISORS]
        tried = list(np.abs(np.take_along_axis(alphas, order, 1)).T)
        found = list(map(depths, tried))
        best = np.choose(np.argmax(found, axis=0), tried)
        tried += [best / 2, best / 4, best / 8]
        found += map(depths, tried[-3:])
        return multipliers / np.choose(np.argmax(found, axis=0), tried)[:, None], np.max(found, axis=0)

    def cuts(self, multipliers: np.ndarray) -> Rows:
        """The deepest of their cuts that are sparse, and are not nearly parallel."""
        if not len(multipliers):
            return NO_ROWS
        slopes, sides = self._equations(multipliers)
        floors = np.floor(sides)
        f = (sides - floors)[:, None]
        wholes = np.where(self._is_whole, np.floor(slopes) + (slopes - np.floor(slopes) >= f), 0.0)
        cuts = self._in_columns(multipliers, (np.maximum(slopes - wholes, 0) + f * wholes), wholes, f, floors)
        scaled = cuts * self._spans
        norms = np.linalg.norm(scaled, axis=1)
        depths, directions = np.nan_to_num(-(cuts @ self._point) / norms), scaled / norms[:, None]
        is_open = (depths > LEAST_DEPTH) & (
            np.count_nonzero(scaled, axis=1) <= ENTRIES[0] + ENTRIES[1] * self._size
        )
        is_open &= np.isfinite(cuts).all(axis=1) & (np.minimum(f, 1 - f)[:, 0] > LEAST_FRACTION / 2)
        rows, origins = list[dict[int, float]](), []
        while is_open.any() and len(rows) < CUTS:
            k = int(np.argmax(np.where(is_open, depths, 0)))
            is_open &= directions @ directions[k] < MOST_COSINE
            held = np.flatnonzero(cuts[k])
            rows.append(dict(zip(held.tolist(), cuts[k, held].tolist(), strict=True)))
            origins.append(
                [(1, (Factor("rounded", rows[-1], self._reason(multipliers[k], wholes[k], floors[k])),))]
            )
        return Rows.of(rows, [False] * len(rows), origins)

    def _in_columns(
        self, multipliers: np.ndarray, cuts: np.ndarray, wholes: np.ndarray, f: np.ndarray, floors: np.ndarray
    ) -> np.ndarray:
        """Cuts in the slacks as rows that hold just as they are. A bound factor makes up for each error."""
        n, sizes = self._size, np.abs(self._bounds)
        on_columns, on_rows = cuts[:, :n], cuts[:, n:] * self._is_moving[n:]
        rows = on_columns * self._signs + on_rows @ self._matrix
        constants = -(on_columns * self._signs) @ self._bounds - f[:, 0] * (floors + 1)

        # What went into α and β, and so into f. An error in those moves the cut's coefficients no further.
        of_slopes = np.abs(multipliers) @ self._magnitudes
        of_sides = (of_slopes @ sizes + 1)[:, None]
        of_columns = of_slopes + of_sides * np.abs(wholes[:, :n])
        of_rows = np.abs(multipliers) + of_sides * np.abs(wholes[:, n:])
        terms = np.count_nonzero(multipliers, axis=1) + np.count_nonzero(of_slopes, axis=1)
        share = (4 * sys.float_info.epsilon * (terms + 16))[:, None]
        errors = share * (of_columns + of_rows @ self._magnitudes)
        rows += self._signs * errors
        constants += 4 * errors @ sizes + (share * of_sides)[:, 0] * (np.abs(floors) + 1)

        upper, negated = self._ends.reshape(2, -1)
        largest = np.nan_to_num(np.where(rows > 0, rows * upper, -rows * negated), posinf=np.inf)
        weights = np.abs(rows) * self._spans
        is_dropped = (weights <= LEAST_ENTRY * weights.max(axis=1, keepdims=True)) & np.isfinite(largest)
        dropped = np.where(is_dropped, largest, 0.0)
        rows[is_dropped] = 0
        constants += dropped.sum(axis=1) + share[:, 0] * (np.abs(dropped).sum(axis=1) + np.abs(constants))
        rows[:, self._one] = constants
        return rows

    def _reason(self, multipliers: np.ndarray, wholes: np.ndarray, floor: float) -> Rounding:
        n, used = self._size, np.flatnonzero(multipliers)
        origins = [self._rows.origins[k] for k in used.tolist()]
        rows = replace(
            NO_ROWS,
            is_equality=self._rows.is_equality[used],
            origins=origins,
            box=self._rows.box,
        )
        columns = {j: wholes.item(j) for j in np.flatnonzero(wholes[:n]).tolist()}
        return Rounding(rows, multipliers[used], wholes[n:][used], columns, self._signs, self._ends, floor)


class Pool:
    """Cuts that hold on the root's box. A part drops those that are idle, and may need them again."""

    def __init__(self) -> None:
        self._rows = NO_ROWS

    def add(self, cuts: Rows) -> None:
        """The oldest give way."""
        joined = Rows.joined([self._rows, cuts])
        self._rows = joined.after(max(len(joined) - POOLED, 0))

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        rows = self._rows
        if not len(rows):
            return NO_ROWS
        sizes = np.bincount(rows.owners, rows.magnitudes * np.abs(point[rows.columns]))
        is_missed = rows.at(point) < -LEAST_DEPTH * sizes
        return rows.only(is_missed) if is_missed.any() else NO_ROWS
