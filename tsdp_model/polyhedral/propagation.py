"""Interval arithmetic on the rows and products of a linearization. Every step rounds outwards.

A box of N columns is one vector of `ends`: the upper ones, and then the lower ones negated. So a smaller
number is always a tighter end, and end k + N, modulo 2N, is the opposite of end k.
"""

import math
import sys
from functools import lru_cache

import numpy as np

from ..modeling.algebraic.curves import Graph
from ..tuning import polyhedral as tuning
from ..tuning.effort import ROUND_GAIN
from ..tuning.tolerances import INTERVAL_ROUNDING, LEAST_END
from .linearization import Linearization

# An end that has moved, its new value, and the rule that gave it.
Narrowing = tuple[int, float, int]

_EXPONENT = round(-math.log2(LEAST_END))
_SIGNS = np.array([[1.0], [-1.0]])


def widths(ends: np.ndarray) -> np.ndarray:
    return ends[: len(ends) // 2] + ends[len(ends) // 2 :]


def is_empty(ends: np.ndarray) -> bool:
    return bool(widths(ends).min() < 0)


def share_left(before: np.ndarray, after: np.ndarray, columns: np.ndarray) -> float:
    """The mean share of its width that a smaller box leaves to each of these columns that was not fixed."""
    old, new = widths(before)[columns], widths(after)[columns]
    shares = np.where(np.isinf(new), 1.0, new / old)[old > 0]
    return float(shares.mean()) if len(shares) else 1.0


@lru_cache(tuning.REMEMBERED_RANGES)
def _by_graph(graph: Graph, most: float, high: float, least: float, low: float) -> tuple[float, ...]:
    """New ends for these, of which the lower ones are negated. With no point, the value's range is empty."""
    bottom, top = graph.range(-low, high)
    if bottom > top:
        return -1.0, high, -1.0, low
    first, last = graph.preimage(-low, high, -least, most)
    return top, last, -bottom, -first


class Propagator:
    """Rules are numbered: first the facts, then the columns' products, and then the graphs."""

    def __init__(self, linearization: Linearization) -> None:
        rows, columns = linearization.rows, linearization.columns
        n = len(columns)
        self._is_integer = np.tile(columns.is_integer, 2)
        twice = rows.is_equality[rows.owners]
        facts = np.append(rows.owners, rows.owners[twice])
        values = np.append(rows.values, -rows.values[twice])
        held = np.append(rows.columns, rows.columns[twice])
        lengths = np.append(rows.lengths, rows.lengths[rows.is_equality])
        self._owners, self._starts = np.arange(len(lengths)).repeat(lengths), lengths.cumsum() - lengths
        self._weights, self._sources = np.abs(values), held + n * (values < 0)
        self._rounding = INTERVAL_ROUNDING + sys.float_info.epsilon * lengths
        targets, rules = [held + n * (values > 0)], [facts]

        w, u, v = np.array(columns.products, dtype=np.intp).reshape(-1, 3).T
        numbers, both, mixed = len(rows) + np.arange(len(w)), np.array([[0], [n]]), u != v
        self._squares, self._roots = w[~mixed] + both, u[~mixed] + both
        w, u, v = w[mixed], u[mixed], v[mixed]
        self._left, self._right = u + both, v + both
        # One factor's end follows from the product's, where the other keeps to one side of 0.
        cases = [
            (a + n * d, b + n * s, b + n * (1 - s), w + n * (d ^ s))
            for a, b in ((u, v), (v, u))
            for d in (0, 1)
            for s in (0, 1)
        ]
        quotients, self._far, self._near, self._dividends = map(np.concatenate, zip(*cases, strict=True))
        # The end that each limit is for, in the order of `_by_rows`, `_by_products` and `_by_squares`.
        targets += [(w + both).ravel(), quotients, self._squares.ravel(), *[self._roots.ravel()] * 2]
        rules += [np.tile(numbers[mixed], 10), np.tile(numbers[~mixed], 6)]
        self._graphs = linearization.graphs
        pairs = np.array([(graph.value, graph.argument) for graph in self._graphs], dtype=np.intp)
        self._graph_ends = np.hstack([pairs.reshape(-1, 2), pairs.reshape(-1, 2) + n])
        self._has_products = bool(columns.products)
        targets.append(self._graph_ends.ravel())
        rules.append((len(rows) + len(columns.products) + np.arange(len(self._graphs))).repeat(4))
        self._targets, self._rules = np.concatenate(targets), np.concatenate(rules)
        self._sweep_seconds = tuning.SWEEP_SECONDS[0] + tuning.SWEEP_SECONDS[1] * len(self._targets)
        self._sweep_seconds += tuning.GRAPH_SECONDS * len(self._graphs)
        self.work = 0.0

    def narrow(self, ends: np.ndarray, sweeps: int, log: list | None = None) -> np.ndarray:
        """A smaller box with the same feasible points. It may be empty. Each `Narrowing` is logged."""
        for _ in range(sweeps):
            room = widths(ends)
            if room.min() < 0:
                break
            self.work += self._sweep_seconds
            limits = self._by_rows(ends)
            if self._has_products:
                others = np.concatenate([*self._by_products(ends), *self._by_squares(ends)])
                limits = np.concatenate([limits, others + INTERVAL_ROUNDING * np.abs(others)])
                limits[np.isnan(limits)] = np.inf
            if self._graphs:
                followed = map(_by_graph, self._graphs, *ends[self._graph_ends].T.tolist())
                limits = np.append(limits, list(followed))
            best = ends.copy()
            np.minimum.at(best, self._targets, limits)
            new = self.rounded(best)
            width = np.concatenate([room, room])
            room = np.minimum(width, 1 + np.abs(new))
            gains = ends - new
            moved = gains > tuning.WORTH_MOVING * room
            if not moved.any():
                break
            # The end of a half-line can run off for ever, so only a first end counts there.
            is_last = not (gains >= ROUND_GAIN * width)[moved].any()
            if log is not None:
                won = np.flatnonzero(moved[self._targets] & (limits == best[self._targets]))
                causes = dict(zip(self._targets[won].tolist(), self._rules[won].tolist(), strict=True))
                log += [(end, float(new[end]), rule) for end, rule in causes.items()]
            ends = np.where(moved, new, ends)
            if is_last:
                break
        return ends

    def rounded(self, ends: np.ndarray) -> np.ndarray:
        """Integers get integer ends, and no end is so large or so small as to overflow in a product."""
        ends = np.floor(ends, out=ends.copy(), where=self._is_integer)
        odd = (np.abs(np.frexp(ends)[1]) > _EXPONENT).nonzero()[0]
        if len(odd):
            is_large, is_positive = np.abs(ends[odd]) > 1, ends[odd] > 0
            above = np.where(is_large, np.inf, LEAST_END)
            ends[odd] = np.where(is_positive, above, np.where(is_large, -1 / LEAST_END, 0.0))
        return ends

    def _by_rows(self, ends: np.ndarray) -> np.ndarray:
        """No term can be more negative than the others can make up for."""
        parts = self._weights * ends[self._sources]
        is_open = np.isinf(parts)
        parts[is_open] = 0
        totals = np.add.reduceat(parts, self._starts)
        totals += self._rounding * np.add.reduceat(np.abs(parts), self._starts)
        limits = (totals[self._owners] - parts) / self._weights
        if is_open.any():
            limits[np.bincount(self._owners, is_open)[self._owners] > is_open] = np.inf
        return limits

    def _by_products(self, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        if not len(self._far):
            return ()
        corners = ((ends[self._left] * _SIGNS)[:, None] * (ends[self._right] * _SIGNS)).reshape(4, -1)
        corners[np.isnan(corners)] = 0
        dividends, near = ends[self._dividends], ends[self._near]
        quotients = dividends / np.abs(np.where(dividends < 0, ends[self._far], near))
        quotients[(near > 0) | (quotients == -np.inf)] = np.inf
        return corners.max(axis=0), -corners.min(axis=0), quotients

    def _by_squares(self, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        if not self._roots.size:
            return ()
        roots, (upper, negated) = ends[self._roots], ends[self._squares]
        reach = np.sqrt(upper) + LEAST_END
        # A root that cannot be as large as the least one on one side lies beyond it on the other.
        least = np.sqrt(-negated)
        beyond = np.where((roots < least * (1 - INTERVAL_ROUNDING)) & (least > 0), -least, np.inf)
        return roots.max(axis=0) ** 2, -(np.minimum(roots.min(axis=0), 0) ** 2), reach, reach, *beyond
