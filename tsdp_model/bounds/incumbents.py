"""The best feasible points found so far."""

import time
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from ..atoms.moments import Moments
from ..intervals.box import Box
from ..minimizers import extraction
from ..minimizers.local import LocalSolver
from ..modeling.problem import Problem
from ..solvers.threads import single_blas_thread
from .bounding import Bound

_SAME_POINT = 2e-3
# How far a bound may be past a feasible value before one of the two must be wrong.
_CONTRADICTION = 1e-6


class Incumbents:
    """Only points that pass the problem's own constraints get in."""

    def __init__(self, problem: Problem, box: Box, tolerance: float, deadline: float) -> None:
        self._size, self._tolerance, self._deadline = len(problem.variables), tolerance, deadline
        self._box = Box.everywhere(self._size) if box.is_empty else box
        self._local = LocalSolver(problem, deadline)
        self._found: list[tuple[float, np.ndarray]] = []
        self._floor = -np.inf
        self._extracted: Moments | None = None
        self._rng = np.random.default_rng(0)

    @property
    def value(self) -> float:
        return min((value for value, _ in self._found), default=np.inf)

    @property
    def point(self) -> np.ndarray:
        return min(self._found, key=lambda pair: pair[0])[1]

    def slack(self, bound: float) -> float:
        """How far above a bound a value may be and still meet it."""
        return self._tolerance * max(1.0, abs(bound))

    def meets(self, bound: float) -> bool:
        return bool(np.isfinite(bound) and self.value - bound <= self.slack(bound))

    def meet(self, bound: Bound) -> bool:
        """Extract the points of a bound on the problem itself, once, and say whether one meets it."""
        if bound.moments is not None and bound.moments is not self._extracted:
            self._extracted = bound.moments
            self.extract(bound.moments, bound.value)
        if bound.value == np.inf and not bound.is_proved:
            self.explore(4)  # one feasible point would refute it
        return self.meets(bound.value)

    def reconcile(self, bound: Bound) -> Bound:
        """Settle a point that is below a bound: a proof outranks a point feasible only to a tolerance."""
        floor = (
            bound.value - _CONTRADICTION * max(1.0, abs(bound.value))
            if np.isfinite(bound.value)
            else bound.value
        )
        if bound.is_proved:
            self._floor = max(self._floor, floor)
        if self.value >= floor:
            return bound
        if not bound.is_proved:
            return Bound(moments=bound.moments)
        self._found = [(value, point) for value, point in self._found if value >= floor]
        return bound

    def best(self) -> list[np.ndarray]:
        """The distinct points that tie for the best value, best first."""
        ceiling = self.value + self.slack(self.value)
        points: list[np.ndarray] = []
        width = np.minimum(self._box.upper - self._box.lower, 1.0)
        for value, point in sorted(self._found, key=lambda pair: pair[0]):
            near = _SAME_POINT * np.maximum(width, np.abs(point))
            if value <= ceiling and not any((np.abs(point - other) <= near).all() for other in points):
                points.append(point)
        return points

    def offer(self, starts: Iterable[np.ndarray], bound: float = -np.inf) -> None:
        """Polish each start and keep what is feasible, until a point meets `bound` or time is up."""
        with single_blas_thread(), np.errstate(all="ignore"):
            for start in starts:
                if self.meets(bound) or (self._found and time.monotonic() > self._deadline):
                    return
                feasible = filter(self._local.is_feasible, self._local.candidates(start, self._box))
                valued = [(self._local.value(point), point) for point in feasible]
                valued = [pair for pair in valued if np.isfinite(pair[0]) and pair[0] >= self._floor]
                self._found += sorted(valued, key=lambda pair: pair[0])[:1]
                if time.monotonic() > self._deadline:
                    return

    def explore(self, count: int, bound: float = -np.inf) -> None:
        """Try random starts in the box. An open side counts as a few units away."""
        lower, upper = self._box.lower, self._box.upper

        def start(spread: float) -> np.ndarray:
            centre = np.clip(0.0, lower, upper)
            low, high = np.maximum(lower, centre - spread), np.minimum(upper, centre + spread)
            whole = np.isfinite(upper - lower) & (spread > 2)
            return self._rng.uniform(np.where(whole, lower, low), np.where(whole, upper, high))

        self.offer((start((3.0, 1.0, 10.0, 100.0)[i % 4]) for i in range(count)), bound)

    def extract(
        self,
        moments: Moments,
        bound: float,
        size: int | None = None,
        place: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        """Look for every minimizer that the moments describe, and failing that for any good point.

        The moments may be in `size` other variables, from which `place` leads to the problem's.
        """
        size = self._size if size is None else size
        with single_blas_thread(), np.errstate(all="ignore"):
            mean, deviation = extraction.mean_and_deviation(moments, size)
            spread = (deviation > 1e-2 * np.hypot(mean, deviation)).any() and deviation.max() > 1e-4
            samples = extraction.samples(moments, size, self._rng)
            # Without a flat truncation, two opposite samples still find a symmetric pair of minimizers.
            starts = (extraction.atoms(moments, size, self._rng) or islice(samples, 2)) if spread else [mean]
            self.offer(map(place, starts))
            tries = 6 if size <= 80 else 1
            if spread:
                self.offer(map(place, [mean, *islice(samples, tries)]), bound)
            self.explore(tries // 2, bound)
