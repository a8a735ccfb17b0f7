"""The best points of many local searches. They are a guess at all the minimizers, and prove nothing."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ..atoms.moments import Moments
from ..atoms.system import System
from ..intervals.box import Box
from ..modeling.problem import Problem
from ..solvers.threads import single_blas_thread
from ..tuning import low_rank as tuning
from ..tuning.tolerances import OPTIMALITY, SAME_POINT, TINY
from .flips import FlipDescent, switches
from .local import LocalSolver
from .screening import Screening
from .starts import random_starts
from .tabu import TabuSearch, two_values


class Multistart:
    """`points` are the distinct ones that tie for the best `value`. They are feasible but for rounding.

    The variables have the sizes `scale`. `images` gives the orbit of a point under the problem's symmetry, or
    None if that is too long. One of `points` stands for its orbit, and `minimizers` has them all.
    """

    def __init__(
        self,
        problem: Problem,
        box: Box,
        scale: np.ndarray,
        deadline: float,
        images: Callable[[np.ndarray], np.ndarray | None] = np.atleast_2d,
    ) -> None:
        self._images = images
        self.minimizers = np.zeros((0, problem.size))
        self._is_listed, self._repeats = True, 0
        self._problem, self._box, self._scale, self._deadline = problem, box, scale, deadline
        self._solver, self._rng = LocalSolver(problem, deadline), np.random.default_rng(0)
        self._objective = problem.objective
        self._constraints = System([condition.polynomial for condition in problem.conditions], problem.size)
        self._is_equality = np.array([condition.is_equality for condition in problem.conditions], dtype=bool)
        self._rounding = TINY * self._constraints.magnitudes(scale)
        sizes = problem.objective.algebra.sizes(problem.objective.monomials, scale)
        self._least_size = float(np.abs(problem.objective.coefficients * sizes).max(initial=0.0))
        self.points: tuple[tuple[float, ...], ...] = ()
        self.value, self._hits, self._most_points = np.inf, 0, tuning.MAX_POINTS
        self._size_of_terms, self._solves = 0.0, 0
        self._next_best = np.zeros((0, problem.size))

    @cached_property
    def _screening(self) -> Screening:
        return Screening(self._problem, self._box, self._scale)

    @property
    def has_few_points(self) -> bool:
        """Whether there are some, and not so many that there are likely more."""
        return len(self.points) > 0 and not self._has_many_points

    @property
    def _has_many_points(self) -> bool:
        """Among N points, random descents first repeat one after about √(2N) of them."""
        count = len(self.points)
        is_endless = self._solves > 0 and not self._repeats and self._hits**2 > 4 * self._most_points
        return count > self._most_points or is_endless or not self._is_listed

    def rivals(self) -> list[np.ndarray]:
        """Where each variable takes two values, a few feasible points that come next to the best."""
        others = [x for x in self._next_best if self._is_feasible(x) and self._known_near(x) is None]
        count = len(self.points)
        return others[
            : max(min(tuning.RIVALS_PER_POINT * count, tuning.MAX_POINTS_WITH_RIVALS - count), 0) + 1
        ]

    def explore(self, confirmations: int, seconds: float) -> None:
        """From random starts, until the best value has been reached so often, or for so long."""
        deadline, values = time.monotonic() + seconds, two_values(self._problem)
        if np.isfinite(values).all():
            self._most_points = tuning.MAX_TWO_VALUED_POINTS
            best = TabuSearch(self._problem, values).best_points(self._rng, deadline)
            self._admit_all(best[: self._most_points + 1])
            self._next_best = best[: tuning.MAX_POINTS_WITH_RIVALS + 1]
            return
        starts, has_switches = random_starts(self._box, self._rng), len(switches(self._problem)) > 0

        def is_over() -> bool:
            # Many settings of switches tie, such as all that fit a line to two outliers.
            hits = self._repeats if has_switches else self._hits
            return hits >= confirmations or self._solves >= tuning.BATCH or time.monotonic() > deadline

        minima = self._flipped_minima if has_switches else self._minima
        for _ in range(confirmations):
            if not is_over():
                self._admit_all(minima(islice(starts, tuning.BATCH), deadline, is_over))

    def descend_from(self, starts: Iterable[np.ndarray]) -> None:
        self._admit_all(self._solver.candidates(start, self._box)[0] for start in starts)

    def follow(self, direction: Moments) -> None:
        """Search where a change of the moments leads."""
        if np.isfinite(direction.values).all():
            starts = self._starts_along(direction, np.array(self.points[0]))
            self._admit_all(self._minima(starts, self._deadline, lambda: False))

    def _starts_along(self, direction: Moments, point: np.ndarray) -> list[np.ndarray]:
        """If weight moves from the point to another, the spread about the point lies along their line."""
        size, scale = len(point), self._scale
        mass, first = direction.values[0], np.nan_to_num(direction.first(size))
        spread = np.nan_to_num(direction.second_matrix(size)) + mass * np.outer(point, point)
        spread -= np.outer(first, point) + np.outer(point, first)
        line = np.linalg.eigh(spread / np.outer(scale, scale))[1][:, -1]
        length = tuning.STRIDE * np.abs(point / scale).max(initial=tuning.LEAST_STRIDE)
        step = length * scale * line / np.abs(line).max()
        return [point + step, point - step]

    def is_slack(self) -> np.ndarray:
        """For each constraint, whether it is an inequality that holds strictly at every point."""
        return np.all([self._constraints.values(x) > self._rounding for x in self.minimizers], axis=0)

    def _minima(
        self, starts: Iterable[np.ndarray], deadline: float, has_enough: Callable[[], bool]
    ) -> Iterator[np.ndarray]:
        """The local minima that may be among the best. Each is admitted before the next is sought."""
        rough = self._screening.minima(np.array(list(starts)), deadline)
        settled = [minimum for minimum in rough if minimum.is_settled]
        is_trusted = bool(settled)
        for minimum in settled if is_trusted else rough:
            if is_trusted and minimum.value > self.value + OPTIMALITY * self._size_of_terms:
                return
            if is_trusted and (known := self._known_near(minimum.point)) is not None:
                yield known
            elif (self.points and time.monotonic() > deadline) or (has_enough() and not is_trusted):
                return
            elif not self._has_many_points or minimum.value < self.value - OPTIMALITY * self._size_of_terms:
                self._solves += 1
                # The descent takes its units from the slope at the start, which far from the set is no guide.
                yield self._solver.candidates(self._solver.repaired(minimum.point), self._box)[0]

    def _flipped_minima(
        self, starts: Iterable[np.ndarray], deadline: float, has_enough: Callable[[], bool]
    ) -> Iterator[np.ndarray]:
        flips = FlipDescent(self._problem, self._box, self._scale, deadline)
        for start in starts:
            if self.points and has_enough():
                return
            self._solves += 1
            yield self._solver.candidates(flips.minimum(self._solver.repaired(start)), self._box)[0]

    def _known_near(self, point: np.ndarray) -> np.ndarray | None:
        is_near = (np.abs(self.minimizers - point) <= tuning.SETTLED * self._scale).all(axis=1)
        return next(iter(self.minimizers[is_near]), None)

    def _admit_all(self, points: Iterable[np.ndarray]) -> None:
        with single_blas_thread(), np.errstate(all="ignore"):
            for point in points:
                known = self.points
                is_best = self._admit(point)
                self._hits += is_best
                self._repeats += is_best and self.points is known
                # The commonest symmetry is that of an even problem.
                self._admit(-point)

    def _is_feasible(self, point: np.ndarray) -> bool:
        values = self._constraints.values(point)
        return bool((np.where(self._is_equality, np.abs(values), -values) <= self._rounding).all())

    def _admit(self, point: np.ndarray) -> bool:
        """Whether the point is among the best."""
        if not self._is_feasible(point):
            return False
        terms = self._objective.coefficients * self._objective.algebra.evaluate(
            self._objective.monomials, point
        )
        value, size = float(terms.sum()), max(float(np.abs(terms).sum()), self._least_size)
        if not np.isfinite(size) or value > self.value + TINY * size:
            return False
        if value < self.value - TINY * size:
            self.points, self.minimizers, self._is_listed = (), self.minimizers[:0], True
            self.value, self._size_of_terms, self._hits, self._repeats = value, size, 0, 0
        if not (np.abs(point - self.minimizers) <= SAME_POINT * self._scale).all(axis=1).any():
            images = self._images(point)
            self._is_listed &= images is not None
            self.points += (tuple(point),)
            self.minimizers = np.vstack([self.minimizers, point if images is None else images])
        return True
