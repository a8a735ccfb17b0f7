"""The best feasible points found so far."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from ..atoms.moments import Moments
from ..atoms.numbers import Coefficient, from_flint, to_flint
from ..clock import OutOfTime
from ..coordinates.centred import Centred
from ..coordinates.change import Frame
from ..coordinates.choice import without_constant
from ..coordinates.sizes import magnitude
from ..intervals.box import Box
from ..minimizers import extraction, sampling
from ..minimizers.feasibility import Feasibility, FeasiblePoint, exactly_outside
from ..minimizers.local import LocalSolver
from ..minimizers.newton import Exact
from ..minimizers.roots import DOUBT, Roots
from ..minimizers.starts import random_starts
from ..modeling.algebraic.record import Lifting
from ..solvers.threads import single_blas_thread
from ..tuning import coordinates, tolerances
from ..tuning import minimizers as tuning
from ..tuning.effort import DRAWS, MANY_VARIABLES
from ..tuning.extraction import RESOLUTION
from ..tuning.precision import MOMENT_NOISE, SOLVER_NOISE
from .bound import Bound

# From the variables of some moments to the local ones.
Placement = Callable[[np.ndarray], np.ndarray]


class Incumbents:
    """Only truly feasible points get in. They are sought and kept in the problem's local variables.

    Differences in the objective count against the larger of its value and `unit`. That is 1, or less for an
    objective that is small throughout, which would otherwise be met by any point.
    """

    def __init__(self, problem: Centred, tolerance: float, deadline: float) -> None:
        self._size, self._tolerance, self._deadline = problem.local.size, tolerance, deadline
        self._box = box = Box.everywhere(self._size) if problem.box.is_empty else problem.box
        self._problem, self._lifting = problem, problem.stated.lifting
        self._roots = Roots(self._lifting) if self._lifting else None
        self._found: list[FeasiblePoint] = []
        self._floor = -np.inf
        self._estimates: set[float] = set()
        self._extracted = np.zeros(0)
        self._rng = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            sizes = np.where((box.reach > 0) & (box.reach < np.inf), box.reach, 1.0)
            size = coordinates.PLAIN_WIDTH * magnitude(without_constant(problem.local.objective), sizes)
        self.unit = size if 0 < size < 1 else 1.0

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self._problem.local.without_cuts(), self._deadline)

    @cached_property
    def _feasibility(self) -> Feasibility:
        problem = self._problem
        return Feasibility(problem.stated.without_cuts(), problem.frame, problem.local.without_cuts())

    @property
    def value(self) -> float:
        return min((point.value for point in self._found), default=np.inf)

    @property
    def point(self) -> np.ndarray:
        return min(self._found, key=lambda point: point.value).local

    @property
    def ties(self) -> list[FeasiblePoint]:
        """The points that tie for the best value, best first."""
        cutoff = self.value + self.slack(self.value)
        return sorted(
            (point for point in self._found if point.value <= cutoff), key=lambda point: point.value
        )

    def adopt(self, point: FeasiblePoint | None) -> None:
        """Take over a point that other incumbents of the same problem have admitted."""
        if point is not None:
            self._found.append(point)

    def slack(self, bound: float) -> float:
        """How far above a bound a value may be for the search to end."""
        return self._tolerance * max(self.unit, abs(bound))

    def meets(self, bound: float) -> bool:
        return bool(np.isfinite(bound) and self.value - bound <= self.slack(bound))

    def is_optimal(self, bound: float) -> bool:
        """Whether a point meets the bound as the status "optimal" promises. `meets` may ask more."""
        return bool(np.isfinite(bound) and self.value - bound <= self._tolerance * max(1.0, abs(bound)))

    def take_points(self, bound: Bound, in_stated_variables: bool = False) -> bool:
        """Take the points of a bound on the whole problem, once, and say whether one meets it."""
        frame = self._problem.frame.inverse if in_stated_variables else Frame.identity(self._size)
        self.note_estimate(bound)
        if bound.witness is not None:
            self.admit(bound.witness.outside(frame).exact)
        if bound.moments is not None and not np.array_equal(bound.moments.values, self._extracted):
            self._extracted = bound.moments.values
            self.extract(bound.moments, bound.value, self._size, frame.point)
        return self.meets(bound.value)

    def refute(self, bound: Bound) -> bool:
        """Whether a point lies below the bound. Against a proof it goes: only rounded data admit it."""
        floor = self._just_below(bound.value)
        if bound.proved:
            self._floor = max(self._floor, floor)
            self._found = [point for point in self._found if point.value >= floor]
        return self.value < floor

    def _just_below(self, bound: float) -> float:
        return bound - tolerances.CONTRADICTION * max(self.unit, abs(bound)) if np.isfinite(bound) else bound

    def note_estimate(self, bound: Bound) -> None:
        """Remember what a bound on the whole problem claimed and could not prove."""
        self._estimates.add(bound.estimate)

    def estimate_above(self, bound: float) -> float | None:
        """The best unproved claim, if it adds to this and no point refutes it."""
        standing = (claim for claim in self._estimates if self._just_below(claim) <= self.value)
        estimate = max(standing, default=-np.inf)
        return float(estimate) if estimate > -np.inf and estimate - self.slack(estimate) > bound else None

    def best(self) -> list[np.ndarray]:
        """The distinct points that tie for the best value, best first, in the user's variables."""
        points: list[FeasiblePoint] = []
        width = np.minimum(self._box.upper - self._box.lower, 1.0)
        own = self._lifting.independent if self._lifting else self._size
        for point in self.ties:
            near = tolerances.SAME_POINT * np.maximum(width, np.abs(point.local))
            is_repeated = ((abs(point.local - p.local) <= near)[:own].all() for p in points)
            if not any(is_repeated):
                points.append(point)
        if self._lifting:
            return [self._lifting.point(self._stated(point)) for point in points]
        return [point.outside(self._problem.frame).local for point in points]

    def _stated(self, point: FeasiblePoint) -> list[Coefficient]:
        return [from_flint(value) for value in point.outside(self._problem.frame).exact]

    def _completed(self, start: np.ndarray) -> np.ndarray:
        """A start whose new variables agree with the user's, which a random or a mean point's do not."""
        frame, integers = self._problem.frame, sorted(self._problem.local.integers)
        if self._lifting is None or not np.isfinite(start).all():
            return start
        start = np.clip(start, self._box.lower, self._box.upper)
        start[integers] = np.round(start[integers])
        completed = frame.inverse.point(self._lifting.completed(frame.point(start)))
        # Far from the origin, the way through the stated variables would blur those that have not changed.
        kept = len(self._lifting.kept)
        return np.concatenate([start[:kept], completed[kept:]])

    def outdoes(self, start: np.ndarray) -> bool:
        """Whether the start is about feasible, and clearly worse than the best point."""
        point, margin = self._completed(start), tuning.CLOSE_GAP * max(self.unit, abs(self.value))
        return self._feasibility.is_near(point) and self._feasibility.rough_value(point) > self.value + margin

    def admit(self, start: np.ndarray | list) -> bool:
        """Keep the feasible point at or right beside this one, if there is any, with no local solve."""
        with np.errstate(all="ignore"), suppress(OutOfTime):
            point = self._feasibility.settle(start)
            if self._lifting is not None:
                point = self._as_written(point, self._lifting) if point else self._on_an_edge(start)
            if point is not None and point.value >= self._floor:
                self._found.append(point)
                return True
        return False

    def _as_written(self, point: FeasiblePoint, lifting: Lifting) -> FeasiblePoint | None:
        """With the value of the user's own objective. A root that may be 0 must gain nothing by not being."""
        value = lifting.value(self._stated(point))
        if value is None:
            return None
        written = replace(point, value=value)
        if not (zeros := self._small_roots(point.exact, DOUBT * point.miss)):
            return written
        flat = self._without(point.exact, zeros)
        return flat and max(written, flat, key=lambda own: own.value)

    def _on_an_edge(self, start: np.ndarray | list) -> FeasiblePoint | None:
        """Where a root's argument nearly vanishes, Newton's method may need the root to be 0."""
        if self._lifting is None or not np.isfinite(np.array(start, dtype=float)).all():
            return None
        exact = start if isinstance(start, list) else list(map(to_flint, start.tolist()))
        zeros = self._small_roots(exact, SOLVER_NOISE)
        point = self._without(exact, zeros) if zeros else None
        return point and self._as_written(point, self._lifting)

    def _small_roots(self, local: Exact, share: float) -> list[int]:
        if self._roots is None or not self._roots.listed:
            return []
        return self._roots.near_zero(exactly_outside(self._problem.frame, local), share)

    def _without(self, local: Exact, zeros: list[int]) -> FeasiblePoint | None:
        """A feasible point nearby at which some roots are 0."""
        frame = self._problem.frame
        stated = self._roots and self._roots.zeroed(exactly_outside(frame, local), zeros)
        if not stated:
            return None
        start = exactly_outside(frame.inverse, stated)
        point = self._feasibility.settle(start)
        return point if point and all(point.exact[i] == start[i] for i in zeros) else None

    def offer(self, starts: Iterable[np.ndarray], bound: float = -np.inf) -> None:
        """Polish each start and keep what is feasible, until a point meets `bound` or time is up."""
        with single_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTime):
            for start in starts:
                if self.meets(bound) or (self._found and time.monotonic() > self._deadline):
                    return
                candidates = self._solver.candidates(self._completed(start), self._box)
                for value, point in sorted(
                    ((self._feasibility.rough_value(point), point) for point in candidates),
                    key=lambda pair: pair[0],
                ):
                    # The exact test is dear, and is spared where it cannot matter.
                    if value > self.value + 2 * self.slack(self.value) or self.admit(point):
                        break
                if time.monotonic() > self._deadline:
                    return

    def explore(self, count: int, bound: float = -np.inf) -> None:
        """Try random starts in the box. An open side counts as a few units away."""
        self.offer(islice(random_starts(self._box, self._rng), count), bound)

    def extract(self, moments: Moments, bound: float, size: int, place: Placement) -> None:
        """Look for every minimizer that moments in `size` variables describe, and else for any good point."""
        with single_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTime):
            mean, deviation = extraction.mean_and_deviation(moments, size)
            is_wide = deviation > RESOLUTION * np.hypot(mean, deviation)
            spread = is_wide.any() and deviation.max() > MOMENT_NOISE
            samples = sampling.samples(moments, size, self._rng)
            # Without a flat truncation, two opposite samples still find a symmetric pair of minimizers.
            starts = (extraction.atoms(moments, size, self._rng) or islice(samples, 2)) if spread else [mean]
            is_dear = self._solver.is_dear
            self.offer(self._promising(map(place, starts)) if is_dear else map(place, starts))
            tries = DRAWS if size <= MANY_VARIABLES else 1
            is_close = self.value - bound < tuning.CLOSE_GAP * max(self.unit, abs(bound))
            if spread and not (is_dear and is_close):
                self.offer(map(place, [mean, *islice(samples, tries)]), bound)
            self.explore(tries // 2, bound)

    def _promising(self, starts: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The nearest to feasible first. Once a point is known, only ties follow, such as a mirror image."""
        ranked = [(self._solver.violation(self._completed(start), self._box), start) for start in starts]
        ranked.sort(key=lambda pair: pair[0])
        for violation, start in ranked:
            if self._found and violation > ranked[0][0] + tuning.TIED_VIOLATION:
                return
            yield start
