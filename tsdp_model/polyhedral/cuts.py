"""Rows that a relaxation's solution misses. Each is a product of squares, bound factors and constraints."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ..intervals.rows import NO_ROWS, Factor, Product, Rows, bound_factor
from ..tuning import polyhedral as tuning
from ..tuning.effort import QUICK_ENTRIES
from ..tuning.precision import HALF_DIGITS, SOLVER_NOISE
from ..tuning.tolerances import INTERVAL_ROUNDING, LEAST_END
from .linearization import Linearization
from .propagation import widths


class Separator(Protocol):
    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        """Rows that hold on the box, and that the point misses."""


class Touching(Separator, Protocol):
    def at(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        """Rows that hold on the box, and that touch at a true point."""


def _most_violated(misses: np.ndarray, sizes: np.ndarray, most: int) -> np.ndarray:
    """Separators take at most one cut for each column, since no more can bind at a vertex."""
    shares = misses / sizes
    chosen = np.flatnonzero((shares > HALF_DIGITS) & np.isfinite(shares))
    return chosen if len(chosen) <= most else chosen[np.argsort(-shares[chosen], kind="stable")[:most]]


def spans(point: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How much each column may vary near the point: the measure of a miss."""
    sizes = np.abs(point)
    return np.clip(widths(ends), tuning.COLUMN_SCALES[0] * sizes + 1e-12, 1 + sizes)


class Tangents:
    """(u - a)² ≥ 0, and that times a bound factor of y if u², uy and u²y have columns.

    These are the eigenvector cuts of the 2×2 moment and localizing matrices. They give the hull of a cube.
    For the bound factor b, the row is ⟨b·u²⟩ - 2a⟨b·u⟩ + a²⟨b⟩ ≥ 0. It is missed most at a = ⟨b·u⟩/⟨b⟩.
    """

    def __init__(self, linearization: Linearization) -> None:
        columns = linearization.columns
        self._one, n = columns.one, len(columns)
        squares = {u: w for w, u, v in columns.products if u == v}
        roots = {w: u for u, w in squares.items()}
        # A plain tangent has the same form, with the bound factor 1 - 0 of the number 1.
        cases = [(u, w, self._one + n, u, w) for u, w in squares.items()]
        for w, *pair in columns.products:
            for square, y in (pair, pair[::-1]):
                if square in roots and square != y:
                    u = roots[square]
                    uy = columns.numbers.get(tuple(sorted(columns.words[u] + columns.words[y])))
                    cases += [(u, square, y + n * side, uy, w) for side in (0, 1) if uy is not None]
        root, second, self._ends, mixed, top = np.array(cases, dtype=np.intp).reshape(-1, 5).T
        self._signs, self._has_factor = 2.0 * (self._ends >= n) - 1, self._ends != self._one + n
        self._columns = np.stack([top, mixed, self._ends % n, second, root, np.full(len(root), self._one)])

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        if not len(self._ends):
            return NO_ROWS
        offsets = np.where(self._has_factor, ends[self._ends], 0.0)
        z, span = point[self._columns], spans(point, ends)
        second, first, mass = self._signs * z[:3] + offsets * z[3:]
        u, n = self._columns[4], len(point)
        touch = np.clip(first / mass, -ends[u + n], ends[u])
        misses = (2 * first - mass * touch) * touch - second
        sizes = span[u] ** 2 * np.where(self._has_factor, span[self._columns[2]], 1.0)
        chosen = _most_violated(misses, sizes, n)
        return self._rows(chosen, touch[chosen], offsets[chosen])

    def at(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        """All that touch at a true point. At the minimizer of a convex problem they give its minimum."""
        offsets, touch = np.where(self._has_factor, ends[self._ends], 0.0), point[self._columns[4]]
        chosen = np.flatnonzero(np.isfinite(offsets) & (np.abs(touch) < tuning.FARTHEST))
        return self._rows(chosen, touch[chosen], offsets[chosen])

    def _rows(self, chosen: np.ndarray, touch: np.ndarray, offsets: np.ndarray) -> Rows:
        if not len(chosen):
            return NO_ROWS
        touch = np.where(np.abs(touch) < LEAST_END, 0.0, touch)
        square = np.array([np.ones(len(chosen)), -2 * touch, touch * touch])
        signs, columns = self._signs[chosen], self._columns[:, chosen]
        values = np.vstack([signs * square, offsets * square])
        tangents = zip(*(a.tolist() for a in (columns[4], touch, columns[2], signs, offsets)), strict=True)
        origins = [partial(_tangent, self._one, *tangent) for tangent in tangents]
        return Rows.summed(np.tile(np.arange(len(chosen)), 6), columns.ravel(), values.ravel(), origins)


def _tangent(one: int, u: int, touch: float, y: int, sign: float, offset: float) -> list[Product]:
    square = Factor("square", {u: 1, one: -touch})
    return [(1, (square,) if y == one else (square, Factor("wall", {y: sign, one: offset})))]


class Hyperbolas:
    """Where two factors keep their signs and their product keeps from 0, they lie in a convex set.

    If u, v ≥ 0 and u·v ≥ A, then t·u + v/t ≥ 2√A for any t > 0. It is missed most at t² = v/u.
    """

    def __init__(self, linearization: Linearization) -> None:
        columns = linearization.columns
        mixed = [product for product in columns.products if product[1] != product[2]]
        self._one, self._products = columns.one, np.array(mixed, dtype=np.intp).reshape(-1, 3).T

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        return self._rows(point, ends, 1 - 100 * HALF_DIGITS)

    def at(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        return self._rows(point, ends, np.inf)

    def _rows(self, point: np.ndarray, ends: np.ndarray, share: float) -> Rows:
        """For the products of the point's factors that are below this share of their least size."""
        if not self._products.size:
            return NO_ROWS
        (w, u, v), n = self._products, len(point)
        least = -np.minimum(ends[w], ends[w + n])
        # Unless the product's own bound cuts off a corner, those of its factors say it all.
        corner = np.minimum(ends[u], ends[u + n]) * np.minimum(ends[v], ends[v + n])
        is_curved = least > (1 + SOLVER_NOISE) * np.maximum(corner, 0)
        chosen = np.flatnonzero(is_curved & (np.abs(point[u] * point[v]) < share * least))
        if not len(chosen):
            return NO_ROWS
        (w, u, v), least = self._products[:, chosen], least[chosen]
        s, t = ((ends[j + n] <= 0) * 1.0 - (ends[j] <= 0) for j in (u, v))
        first, second = (np.maximum(np.abs(point[j]), SOLVER_NOISE * np.sqrt(least)) for j in (u, v))
        slope = np.sqrt(second / first)
        values = np.array([s * slope, t / slope, -2 * np.sqrt(least) * (1 - INTERVAL_ROUNDING)]).T
        is_kept = s * t == np.where(ends[w] < 0, -1, 1)
        columns = np.array([u, v, np.full(len(u), self._one)]).T
        pairs = zip(columns[is_kept].tolist(), values[is_kept].tolist(), strict=True)
        rows = [dict(zip(*pair, strict=True)) for pair in pairs]
        return Rows.of(rows, [False] * len(rows), [[(1, (Factor("tangent", row),))] for row in rows])


class ConstraintProducts:
    """A constraint times a bound factor, if all the products have columns (Sherali and Adams, 1990).

    An equality needs no bound. Those products hold on every box, and are the rows `equalities`.
    """

    def __init__(self, linearization: Linearization) -> None:
        columns, facts = linearization.columns, linearization.facts
        self._one, n = columns.one, len(columns)
        times: dict[int, dict[int, int]] = defaultdict(dict)
        for w, u, v in columns.products:
            for a, b in ((u, v), (v, u)):
                if len(columns.words[b]) == 1:
                    times[a][b] = w
        pairs: dict[bool, list[tuple[int, int]]] = {False: [], True: []}
        entries = 0
        for k, fact in enumerate(facts):
            held = [j for j in fact.linear if j != self._one]
            if len(held) > 1 and entries < QUICK_ENTRIES and all(j in times for j in held):
                shared = sorted(set(times[held[0]]).intersection(*(times[j] for j in held[1:])))
                pairs[fact.is_equality] += [(k, y) for y in shared]
                entries += len(held) * len(shared)

        def products(chosen: Sequence[tuple[int, int]], is_equality: bool) -> Rows:
            rows = [{times[j].get(y, y): c for j, c in facts[k].linear.items()} for k, y in chosen]
            origins = [[(1, (k, Factor("any", {y: 1})))] for k, y in chosen]
            return Rows.of(rows, [is_equality] * len(chosen), origins)

        self.equalities, self._products = products(pairs[True], True), products(pairs[False], False)
        self._facts, self._variables = np.array(pairs[False], dtype=np.intp).reshape(-1, 2).T
        self.has_inequalities = bool(pairs[False])
        self._rows, self._ends = linearization.rows, np.append(self._variables, self._variables + n)

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        count, rows = len(self._facts), self._rows
        if not count:
            return NO_ROWS
        products, slacks, span = self._products.at(point), rows.at(point)[self._facts], spans(point, ends)
        sizes = (
            np.bincount(rows.owners, rows.magnitudes * span[rows.columns])[self._facts]
            * span[self._variables]
        )
        misses = np.append(products, -products) - ends[self._ends] * np.tile(slacks, 2)
        chosen = _most_violated(misses, np.tile(sizes, 2), len(point))
        if not len(chosen):
            return NO_ROWS
        facts, sides = self._facts[chosen % count], self._ends[chosen]
        first = _entries(self._products, chosen % count, np.where(chosen < count, -1.0, 1.0))
        owners, columns, values = map(np.append, first, _entries(rows, facts, ends[sides]))
        origins = [
            [(1, (k, bound_factor(end, ends, self._one)))]
            for k, end in zip(facts.tolist(), sides.tolist(), strict=True)
        ]
        return Rows.summed(owners, columns, values, origins)


def _entries(
    rows: Rows, chosen: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The owners, columns and values of some rows, each times a weight."""
    lengths = rows.lengths[chosen]
    owners = np.arange(len(chosen)).repeat(lengths)
    places = np.arange(len(owners)) + (rows.lengths.cumsum()[chosen] - lengths.cumsum())[owners]
    return owners, rows.columns[places], rows.values[places] * weights[owners]


class MomentMatrix:
    """The columns of vvᵀ, where v is 1 and some variables. At a true point this matrix is PSD."""

    def __init__(self, linearization: Linearization, variables: Sequence[int]) -> None:
        numbers, words = linearization.columns.numbers, [(), *((i,) for i in variables)]
        self.columns = np.array([[numbers[tuple(sorted(a + b))] for b in words] for a in words])

    def squares(self, roots: np.ndarray) -> Rows:
        """One row: the sum of the squares of these combinations of v."""
        upper, held = np.triu_indices(len(self.columns)), self.columns[0].tolist()
        roots = np.where(np.abs(roots) < LEAST_END, 0.0, roots)
        counts = np.where(upper[0] == upper[1], 1.0, 2.0)
        values, magnitudes = ((r.T @ r)[upper] * counts for r in (roots, np.abs(roots)))
        lengths, origin = np.array([len(values)]), partial(_squares, held, roots)
        return Rows(
            lengths, self.columns[upper], values, len(roots) * magnitudes, np.zeros(1, dtype=bool), [origin]
        )


def _squares(columns: list[int], roots: np.ndarray) -> list[Product]:
    return [(1, (Factor("square", dict(zip(columns, root, strict=True))),)) for root in roots.tolist()]


class Triangles:
    """The product of three variables' bound factors, plus that of the opposite ones.

    With each range scaled to [-1, 1] and the signs s and t, that is (1 + x)(1 + sy)(1 + tz) plus
    (1 - x)(1 - sy)(1 - tz). The odd terms cancel, and leave Padberg's 1 + s·xy + t·xz + st·yz ≥ 0.
    """

    def __init__(self, matrix: MomentMatrix) -> None:
        self._columns = matrix.columns

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        variables = self._columns[0, 1:]
        radii, mean = widths(ends)[variables] / 2, point[variables]
        offsets = mean - (ends[variables] - radii)
        centred = point[self._columns[1:, 1:]] - np.outer(mean, mean) + np.outer(offsets, offsets)
        moments = centred / np.outer(radii, radii)
        free = np.flatnonzero(radii > SOLVER_NOISE * np.abs(mean) + 1e-12)
        order = np.arange(len(free))
        is_ascending = (order[:, None, None] < order[:, None]) & (order[:, None] < order)
        i, j, k = triples = free[np.array(np.nonzero(is_ascending))]
        s, t = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])[:, :, None]
        misses = -1 - s * moments[i, j] - t * moments[i, k] - s * t * moments[j, k]
        sides, chosen = np.divmod(_most_violated(misses.ravel(), np.ones(1), len(point)), max(len(i), 1))
        if not len(chosen):
            return NO_ROWS
        signs = np.array([np.ones(len(chosen)), s[sides, 0], t[sides, 0]])
        return self._rows(triples[:, chosen], signs, ends)

    def _rows(self, places: np.ndarray, signs: np.ndarray, ends: np.ndarray) -> Rows:
        """One for each column of three places and signs, expanded in the unscaled variables."""
        n, count = len(ends) // 2, places.shape[1]
        one, variables = int(self._columns[0, 0]), self._columns[0, 1:][places]
        first, opposite = variables + n * (signs > 0), variables + n * (signs < 0)
        columns = [np.full(count, one)] * 2
        values = [ends[first].prod(axis=0), ends[opposite].prod(axis=0)]
        for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            for bounds, side in ((ends[first], 1), (ends[opposite], -1)):
                columns += [variables[a], self._columns[places[b] + 1, places[c] + 1]]
                values += [side * signs[a] * bounds[b] * bounds[c], signs[b] * signs[c] * bounds[a]]
        origins = [partial(_triangle, ends, one, six) for six in np.vstack([first, opposite]).T.tolist()]
        owners = np.tile(np.arange(count), len(values))
        return Rows.summed(owners, np.concatenate(columns), np.concatenate(values), origins)


def _triangle(ends: np.ndarray, one: int, six: list[int]) -> list[Product]:
    return [(1, tuple(bound_factor(end, ends, one) for end in three)) for three in (six[:3], six[3:])]
