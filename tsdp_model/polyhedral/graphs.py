"""Linear rows for the graphs of functions: lines on each side of them, and planes for products of powers."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..intervals.rows import NO_ROWS, Factor, Rows
from ..modeling.algebraic.curves import Graph, ball_of, float_below
from ..modeling.functions.real_power import RealPower
from ..tuning import polyhedral as tuning
from ..tuning.precision import HALF_DIGITS
from ..tuning.tolerances import INTERVAL_ROUNDING, LEAST_END
from .cuts import spans
from .linearization import Linearization

# A function that is neither convex nor concave is tried with its slopes at so many points.
SLOPES = 12
# A tangent touches at least this share of the range away from a vertical end.
LEAST_SHARE = 1e-7
# The row for no line.
_NOTHING = (0.0, 0.0, 0.0)


def _derivatives(graph: Graph, u: float | np.ndarray) -> tuple:
    return graph.function.derivatives(u, float(graph.exponent))


def _line(graph: Graph, side: int, slope: float, low: float, high: float) -> tuple[float, float, float]:
    """The coefficients of the value, the argument and 1 in side·value - slope·argument - height ≥ 0."""
    if not abs(slope) < 1 / LEAST_END:
        return _NOTHING
    slope = slope if abs(slope) > LEAST_END else 0.0
    height = graph.least(side, slope, low, high)
    return (float(side), -slope, -height) if abs(height) < 1 / LEAST_END else _NOTHING


def _secant(graph: Graph, low: float, high: float) -> float:
    """Its slope, which on a half-line is that of the asymptote."""
    if math.isinf(high - low):
        return 0.0
    (first, last), (slope, _), _ = _derivatives(graph, np.array([low, high]))
    return float((last - first) / (high - low) if high - low > HALF_DIGITS * abs(low) else slope)


def _interval(graph: Graph, ends: np.ndarray) -> tuple[float, float]:
    low = -ends.item(graph.argument + len(ends) // 2)
    return max(low, graph.function.start), ends.item(graph.argument)


@lru_cache(tuning.REMEMBERED_RANGES)
def _band(graph: Graph, low: float, high: float) -> tuple[float, ...]:
    """A line below the graph and one above. They are parallel to the secant, or else touch near one end."""
    secant, convexity = _secant(graph, low, high), graph.function.convexity(graph.exponent)
    slopes = {1: secant, -1: secant}
    if convexity and not (secant and math.isfinite(secant)):
        inner = (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low + 1), high - 1)
        slopes[convexity] = float(_derivatives(graph, inner)[1])
    return (*_line(graph, 1, slopes[1], low, high), *_line(graph, -1, -slopes[-1], low, high))


class Bands:
    """Two rows for each graph, which keep their places on every box."""

    def __init__(self, linearization: Linearization) -> None:
        self._graphs, one = linearization.graphs, linearization.columns.one
        self._held = [(graph.value, graph.argument, one) for graph in self._graphs for _ in range(2)]
        self._columns = np.array(self._held, dtype=np.intp).ravel()

    def rows(self, ends: np.ndarray) -> Rows:
        if not self._graphs:
            return NO_ROWS
        values = np.array([_band(graph, *_interval(graph, ends)) for graph in self._graphs]).reshape(-1, 3)
        origins = [_Line(*pair) for pair in zip(self._held, values.tolist(), strict=True)]
        count, flat = len(origins), values.ravel()
        return Rows(np.full(count, 3), self._columns, flat, np.abs(flat), np.zeros(count, bool), origins)


class _Line:
    """The origin of a row: a line, times a bound factor if there is one."""

    __slots__ = ("_bound", "_columns", "_values")

    def __init__(self, columns: Sequence[int], values: Sequence[float], bound: Factor | None = None) -> None:
        self._columns, self._values, self._bound = columns, values, bound

    def __call__(self) -> list:
        line = Factor("line", dict(zip(self._columns, self._values, strict=True)))
        return [(1, (line,) if self._bound is None else (line, self._bound))] if self._values[0] else []


class Lines:
    """The line that a solution misses most, and that times a bound factor b if the products have columns.

    With ⟨b·y⟩ = ⟨b⟩·ȳ and ⟨b·u⟩ = ⟨b⟩·ū, the product is missed where (ū, ȳ) misses the line. That gives the
    perspective b·f(x/b) of a convex function, as in a relative entropy or a convex hull's reformulation.
    """

    def __init__(self, linearization: Linearization) -> None:
        columns, graphs = linearization.columns, linearization.graphs
        self._one, n = columns.one, len(columns)
        # A plain line has the bound factor 1 - 0 of the number 1.
        cases = [(graph, self._one + n, graph.value, graph.argument) for graph in graphs]
        for graph, z, with_value, with_argument in linearization.perspectives:
            cases += [(graph, z + n * side, with_value, with_argument) for side in (0, 1)]
        self._graphs = [case[0] for case in cases]
        numbers = [(end, zy, zu, graph.value, graph.argument) for graph, end, zy, zu in cases]
        self._ends, zy, zu, y, u = np.array(numbers, dtype=np.intp).reshape(-1, 5).T
        self._signs, self._has_factor = 2.0 * (self._ends >= n) - 1, self._ends != self._one + n
        self._columns = np.stack([zy, zu, self._ends % n, y, u, np.full(len(y), self._one)])
        self._starts = np.array([graph.function.start for graph in self._graphs])
        self._exponents = np.array([float(graph.exponent) for graph in self._graphs])
        self._convexities = np.array([graph.function.convexity(graph.exponent) for graph in self._graphs])
        self._groups = defaultdict(list)
        for k, graph in enumerate(self._graphs):
            self._groups[graph.function].append(k)

    def _tangents(self, u: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        """Points of the box near u, with the values and the slopes there."""
        low, high = -ends[self._columns[4] + len(ends) // 2], ends[self._columns[4]]
        inside = self._starts + LEAST_SHARE * np.minimum(high, 1.0)
        u = np.clip(u, np.maximum(low, inside), high)
        values, slopes = np.empty((2, len(u)))
        for function, group in self._groups.items():
            values[group], slopes[group], _ = function.derivatives(u[group], self._exponents[group])
        return u, values, slopes

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        if not self._graphs:
            return NO_ROWS
        offsets = np.where(self._has_factor, ends[self._ends], 0.0)
        z, span = point[self._columns], spans(point, ends)
        y, u, mass = self._signs * z[:3] + offsets * z[3:]
        y, u = y / mass, u / mass
        touch, values, slopes = self._tangents(u, ends)
        misses = values + slopes * (u - touch) - y
        sizes = span[self._columns[3]] * np.where(self._has_factor, span[self._columns[2]], 1.0)
        is_missed = (mass > 0) & (mass * np.abs(misses) > HALF_DIGITS * sizes) & np.isfinite(offsets)
        lines = []
        for k in np.flatnonzero(is_missed).tolist():
            graph, side = self._graphs[k], 1 if misses[k] > 0 else -1
            low, high = _interval(graph, ends)
            if side == self._convexities[k]:
                slope = side * slopes[k]
            elif not self._convexities[k]:
                slope = _best_slope(graph, side, touch[k], low, high)
            elif self._has_factor[k]:
                slope = side * _secant(graph, low, high)
            else:
                continue
            line = _line(graph, side, float(slope), low, high)
            if -mass[k] * (line[0] * y[k] + line[1] * u[k] + line[2]) > HALF_DIGITS * sizes[k]:
                lines.append((k, line))
        return self._rows(lines, offsets)

    def at(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        """The tangents at a true point."""
        if not self._graphs:
            return NO_ROWS
        offsets, lines = np.where(self._has_factor, ends[self._ends], 0.0), []
        slopes = self._tangents(point[self._columns[4]], ends)[2]
        for k in np.flatnonzero(np.isfinite(offsets)).tolist():
            graph = self._graphs[k]
            for side in [int(self._convexities[k])] if self._convexities[k] else [1, -1]:
                lines.append((k, _line(graph, side, side * float(slopes[k]), *_interval(graph, ends))))
        return self._rows([(k, line) for k, line in lines if line[0]], offsets)

    def _rows(self, lines: list[tuple[int, tuple[float, float, float]]], offsets: np.ndarray) -> Rows:
        if not lines:
            return NO_ROWS
        chosen, coefficients = [k for k, _ in lines], np.array([line for _, line in lines]).T
        values = np.vstack([self._signs[chosen] * coefficients, offsets[chosen] * coefficients])
        origins = []
        for k, line in lines:
            bound = {int(self._columns[2, k]): float(self._signs[k]), self._one: float(offsets[k])}
            factor = Factor("wall", bound) if self._has_factor[k] else None
            origins.append(_Line(self._columns[3:, k].tolist(), line, factor))
        owners = np.tile(np.arange(len(chosen)), 6)
        return Rows.summed(owners, self._columns[:, chosen].ravel(), values.ravel(), origins)


def _best_slope(graph: Graph, side: int, u: float, low: float, high: float) -> float:
    """That of the highest line below side·f at u, judged by samples of the nearest turns of a wave."""
    near = np.linspace(max(low, u - math.tau), min(high, u + math.tau), 4 * SLOPES)
    points = np.append(near, [u, *(end for end in (low, high) if math.isfinite(end))])
    values, slopes, _ = (side * part for part in _derivatives(graph, points))
    chords = [(values[-1] - values[k]) / (points[-1] - points[k]) for k in (0, -2)]
    slopes = np.append(slopes, [0.0, *(chord for chord in chords if math.isfinite(chord))])
    # Towards an open end, a line must not rise.
    slopes = np.clip(slopes, 0.0 if math.isinf(low) else -np.inf, 0.0 if math.isinf(high) else np.inf)
    heights = (values - slopes[:, None] * (points - u)).min(axis=1)
    tangent = len(near)
    return float(slopes[tangent if heights[tangent] >= heights.max() - HALF_DIGITS else heights.argmax()])


class Means:
    """Tangent planes of a product w = Π xᵢ^aᵢ that is concave or convex, by the inequality of the means.

    If all aᵢ > 0, and a₀ = 1 - Σ aᵢ is not negative, then c₀ + Σ cᵢxᵢ ≥ w·Π (cᵢ/aᵢ)^aᵢ for any c > 0. If all
    aᵢ < 0, then w + Σ cᵢxᵢ ≥ a₀·Π (cᵢ/|aᵢ|)^(|aᵢ|/a₀).
    """

    def __init__(self, linearization: Linearization) -> None:
        powers = {graph.value: graph for graph in linearization.graphs if graph.function == RealPower()}
        self._one, self._products = linearization.columns.one, []
        for w, word in enumerate(linearization.columns.words):
            if len(word) > 1 and powers.keys() >= set(word):
                exponents: dict[int, Fraction] = Counter()  # type: ignore[assignment]
                for i in word:
                    exponents[powers[i].argument] += powers[i].exponent
                signs = {a > 0 for a in exponents.values()}
                if len(signs) == 1 and all(exponents.values()) and sum(exponents.values()) <= 1:
                    self._products.append((w, dict(exponents)))

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        rows = self.at(point, ends)
        if not len(rows):
            return rows
        sizes = np.bincount(rows.owners, rows.magnitudes * np.abs(point[rows.columns]))
        return rows.only(rows.at(point) < -HALF_DIGITS * sizes)

    def at(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        planes = (self._plane(w, exponents, point, ends) for w, exponents in self._products)
        rows = [plane for plane in planes if all(LEAST_END < abs(c) < 1 / LEAST_END for c in plane.values())]
        return Rows.of(rows, [False] * len(rows), [[(1, (Factor("mean", row),))] for row in rows])

    def _plane(self, w: int, exponents: dict[int, Fraction], point: np.ndarray, ends: np.ndarray) -> dict:
        x = {i: max(point[i], LEAST_SHARE * min(ends[i], 1.0), LEAST_END) for i in exponents}
        value = float(np.prod([x[i] ** float(a) for i, a in exponents.items()]))
        rest = 1 - sum(exponents.values(), Fraction(0))
        weights = {i: abs(a) for i, a in exponents.items()}
        is_concave = rest < 1
        if is_concave and rest:
            x[self._one], weights[self._one] = 1.0, rest
        plane = {i: float(value * float(a) / x[i]) for i, a in weights.items()}
        mean = math.prod((ball_of(plane[i]) / ball_of(a)) ** ball_of(a) for i, a in weights.items())
        if is_concave:
            return plane | {w: -float_below(mean * (1 - INTERVAL_ROUNDING))}
        least = ball_of(rest) * mean ** ball_of(1 / rest)
        return plane | {w: 1.0, self._one: -float_below(least * (1 - INTERVAL_ROUNDING))}
