"""The zeros of a target that are known so far, and the equations that they give the roots of its squares."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ...atoms.flint_polynomials import Poly
from ...atoms.numbers import evident_fraction
from ...tuning.precision import FACTOR_NOISE
from .algebraic import AlgebraicZero, algebraic_zero
from .arcs import Arc, Arcs
from .descent import Descent, completed, values_at
from .ring import Generator, Ring
from .symmetry import Element

# The first guesses have the entries 0, ±1 and perhaps 2, and number at most this.
MAX_GUESSES = 3000
MAX_ZEROS = 40
# More from one round, or to look closer at, lie on a curve, whose face a solution shows better.
MAX_NEW = 6
MAX_MISSES = 6
STARTS = 48
# A minimum's coordinates are tried as fractions within each of these. A multiple zero is found only roughly.
BLURS = (3e-2, 1e-3, 1e-5, 1e-7)
COINCIDENCE = 0.05
# A minimum is a candidate below this share of the target's terms.
SMALL = 1e-8

Point = tuple[Fraction, ...]


class Zeros:
    """`doubts` has points of the ring at which the target may be negative, or for a strict claim 0.

    `version` rises whenever more is known.
    """

    def __init__(
        self, ring: Ring, target: Poly, generators: Sequence[Generator], group: Sequence[Element]
    ) -> None:
        self._ring, self._target, self._generators, self._group = ring, target, generators, group
        self._arcs = Arcs(ring, target, generators) if ring.solved is not None else None
        self._free = self._arcs.free if self._arcs else list(ring.base)
        # Each curve, with the elements that take its zero to the others of the orbit.
        self._curves: list[tuple[Arc | AlgebraicZero, list[Element]]] = []
        self._seen: set[Point] = set()
        self._rational: dict[Point, list[Element]] = {}
        self._weighted: set[Point] = set()
        self._algebraic: list[np.ndarray] = []
        self._places: list[np.ndarray] = []
        self._tried: list[np.ndarray] = []
        self._misses = 0
        self.doubts: list[np.ndarray] = []
        self.version = 0
        if self._arcs and self._free:
            self._admit(self._simple_points())

    def _simple_points(self) -> list[Point]:
        for values in (0, 1, 2), (0, 1):
            options = [[*values, *(-v for v in values[1:] if i not in self._ring.signed)] for i in self._free]
            if np.prod(list(map(len, options)), dtype=float) <= MAX_GUESSES:
                return [point for point in product(*options) if 1 in point or -1 in point]  # type: ignore[misc]
        return [(Fraction(1),) * len(self._free)]

    def _admit(self, points: Sequence[Point], is_one: bool = False) -> np.ndarray:
        """Follow curves into those that are zeros, and say which are. If they stand for one, the first."""
        assert self._arcs is not None
        full = np.zeros((len(points), self._ring.size))
        full[:, self._free] = np.array(points, dtype=float)
        full = completed(self._ring, full)
        values = values_at([self._target, *(g.p for g in self._ring.generators)], full)
        is_inside = (values[:, 1:] >= -FACTOR_NOISE).all(axis=1)
        self.doubts += list(full[is_inside & (values[:, 0] < -FACTOR_NOISE)][:MAX_ZEROS])
        is_zero = is_inside & (np.abs(values[:, 0]) <= FACTOR_NOISE)
        for k in np.flatnonzero(is_zero).tolist()[: 1 if is_one else None]:
            point = _normal(points[k])
            if point not in self._seen and len(self._rational) < MAX_ZEROS:
                orbit = {self._moved(point, element): element for element in self._group[::-1]}
                self._seen.update(orbit)
                self._rational[point] = list(orbit.values())
                self._places.append(full[k])
                self._follow(point, is_weighted=False)
        return is_zero

    def _moved(self, point: Point, element: Element) -> Any:
        """The point at which a polynomial has the value that its image has at this one."""
        values = dict(zip(self._free, point, strict=True))
        is_kept = all(element.images[i] in values for i in values)
        return tuple(values[element.images[i]] for i in values) if is_kept else element

    def _follow(self, point: Point, is_weighted: bool) -> None:
        assert self._arcs is not None
        for arc in self._arcs.into(point, is_weighted):
            if arc.is_negative:
                self.doubts += [arc.at(10.0**-k) for k in (1, 2, 3, 5, 8, 12)]
            elif arc.order:
                self._curves.append((arc, self._rational[point]))
                self.version += 1

    def look_closer(self) -> None:
        """Along curves that touch the edges of the set, at each zero that is on one."""
        pairs = zip(self._rational, self._places, strict=False)
        for point, full in [pair for pair in pairs if pair[0] not in self._weighted][:MAX_NEW]:
            self._weighted.add(point)
            values: np.ndarray | list = (
                values_at([g.p for g in self._ring.generators], full[None]) if self._ring.generators else []
            )
            if 0 in point or np.any(np.abs(values) <= FACTOR_NOISE):
                self._follow(point, is_weighted=True)

    @cached_property
    def descent(self) -> Descent:
        return Descent(self._ring, self._target)

    def explore(self) -> None:
        """By one round of local descents."""
        points, negative = self.descent.minima(STARTS)
        self.doubts += list(negative)
        heights = np.abs(values_at([self._target], points, np.ones_like(points))[:, 0])
        most = len(self.points) + MAX_NEW
        for point in points[heights < SMALL]:
            if len(self.points) >= most:
                break
            snapped = list(self._snapped(point)) if self._arcs and self._free else []
            if not (snapped and self._admit(snapped, is_one=True).any()):
                self._admit_algebraic(point)

    def _snapped(self, point: np.ndarray) -> Iterable[Point]:
        """Simple points nearby, the simplest first."""
        ratios = point[self._free] / (np.abs(point[self._free]).max() or 1.0)
        for blur in BLURS:
            fractions = tuple(evident_fraction(x, blur, COINCIDENCE) for x in ratios.tolist())
            if None not in fractions and any(fractions):
                yield fractions  # type: ignore[misc]

    def _admit_algebraic(self, point: np.ndarray) -> None:
        ring = self._ring
        point = point / np.abs(point[ring.base]).max() ** (ring.weights / ring.unit)
        images = point[[list(element.images) for element in self._group]]
        if (
            any(np.abs(images - old).max(axis=1).min() < BLURS[1] for old in self._tried)
            or self._misses > MAX_MISSES
        ):
            return
        self._tried.append(point)
        zero = algebraic_zero(ring, self._target, point, [g.p for g in self._generators])
        self._misses += zero is None
        if zero is not None:
            self._curves.append((zero, list(self._group)))
            self._algebraic.append(point)
            self.version += 1

    @property
    def points(self) -> list[np.ndarray]:
        return [*self._places, *self._algebraic]

    def conditions(self, generators: Sequence[int], monomials: np.ndarray) -> Iterator[list[Any]]:
        """Equations for the coefficients of a root whose square multiplies these generators."""
        moved: dict[Element, list] = {}
        for curve, elements in self._curves:
            for element in elements:
                order = sum(curve.orders[element.generators[k]] for k in generators)
                if order < curve.order:
                    if element not in moved:
                        moved[element] = list(map(tuple, monomials[:, np.argsort(element.images)].tolist()))
                    yield from curve.conditions(moved[element], (curve.order - order + 1) // 2)


def _normal(point: Sequence[Fraction]) -> Point:
    size = max(map(abs, point))
    return tuple(Fraction(x) / size for x in point)
