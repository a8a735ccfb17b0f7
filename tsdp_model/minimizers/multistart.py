"""The best points of many local searches. They are a guess at all the minimizers, and prove nothing."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile

import numpy as np

from ..atoms.moments import Moments
from ..atoms.system import System
from ..intervals.box import Box
from ..modeling.problem import Problem
from ..solvers.threads import single_blas_thread
from ..tuning import low_rank as tuning
from ..tuning.tolerances import SAME_POINT
from .local import LocalSolver
from .starts import random_starts
from .tabu import TabuSearch, two_values


class Multistart:
    """`points` are the distinct ones that tie for the best `value`. They are feasible but for rounding.

    The variables have the sizes `scale`.
    """

    def __init__(self, problem: Problem, box: Box, scale: np.ndarray, deadline: float) -> None:
        self._problem, self._box, self._scale, self._deadline = problem, box, scale, deadline
        self._solver, self._rng = LocalSolver(problem, deadline), np.random.default_rng(0)
        self._objective = problem.objective
        self._constraints = System([condition.polynomial for condition in problem.conditions], problem.size)
        self._is_equality = np.array([condition.is_equality for condition in problem.conditions], dtype=bool)
        self._rounding = tuning.ACTIVE * self._constraints.magnitudes(scale)
        sizes = problem.objective.algebra.sizes(problem.objective.monomials, scale)
        self._least_size = float(np.abs(problem.objective.coefficients * sizes).max(initial=0.0))
        self.points: tuple[tuple[float, ...], ...] = ()
        self.value, self._hits, self._most_points = np.inf, 0, tuning.MAX_POINTS

    @property
    def has_few_points(self) -> bool:
        """Whether there are some, and not so many that there are likely more."""
        return 0 < len(self.points) <= self._most_points

    def explore(self, confirmations: int, seconds: float) -> None:
        """From random starts, until the best value has been reached so often, or for so long."""
        deadline, values = time.monotonic() + seconds, two_values(self._problem)
        if values is not None:
            self._most_points = tuning.MAX_TWO_VALUED_POINTS
            best = TabuSearch(self._problem, values).best_points(self._rng, deadline)
            self._admit_all(best[: self._most_points + 1])
        else:
            starts = islice(
                random_starts(self._box, self._rng), tuning.STARTS_PER_CONFIRMATION * confirmations
            )
            self._admit_all(self._minima(takewhile(lambda _: self._hits < confirmations, starts), deadline))

    def follow(self, direction: Moments) -> None:
        """Search where a change of the moments leads."""
        if np.isfinite(direction.values).all():
            self._admit_all(
                self._minima(self._starts_along(direction, np.array(self.points[0])), self._deadline)
            )

    def _starts_along(self, direction: Moments, point: np.ndarray) -> Iterator[np.ndarray]:
        """If weight moves from the point to another, the spread about the point lies along their line."""
        size, scale = len(point), self._scale
        mass, first = direction.values[0], np.nan_to_num(direction.first(size))
        spread = np.nan_to_num(direction.second_matrix(size)) + mass * np.outer(point, point)
        spread -= np.outer(first, point) + np.outer(point, first)
        lines = np.linalg.eigh(spread / np.outer(scale, scale))[1].T[::-1]
        for line in lines[: tuning.DIRECTIONS]:
            step = scale * line * np.abs(point / scale).max(initial=tuning.LEAST_STRIDE) / np.abs(line).max()
            yield from (point + sign * stride * step for stride in tuning.STRIDES for sign in (1, -1))

    def is_slack(self) -> np.ndarray:
        """For each constraint, whether it is an inequality that holds strictly at every point."""
        return np.all([self._constraints.values(x) > self._rounding for x in np.array(self.points)], axis=0)

    def _minima(self, starts: Iterable[np.ndarray], deadline: float) -> Iterator[np.ndarray]:
        for start in takewhile(lambda _: time.monotonic() < deadline, starts):
            # The descent takes its units from the slope at the start, which far from the set is no guide.
            yield self._solver.candidates(self._solver.repaired(start), self._box)[0]

    def _admit_all(self, points: Iterable[np.ndarray]) -> None:
        with single_blas_thread(), np.errstate(all="ignore"):
            for point in points:
                self._admit(point)
            # The commonest symmetry is that of an even problem.
            for point in np.array(self.points):
                self._admit(-point)

    def _admit(self, point: np.ndarray) -> None:
        values, objective = self._constraints.values(point), self._objective
        if not (np.where(self._is_equality, np.abs(values), -values) <= self._rounding).all():
            return
        terms = objective.coefficients * objective.algebra.evaluate(objective.monomials, point)
        value, tie = float(terms.sum()), tuning.TIE * max(float(np.abs(terms).sum()), self._least_size)
        if not np.isfinite(tie):
            return
        if value < self.value - tie:
            self.points, self.value, self._hits = (tuple(point),), value, 1
        elif value <= self.value + tie:
            self._hits += 1
            if not (np.abs(point - self.points) <= SAME_POINT * self._scale).all(axis=1).any():
                self.points += (tuple(point),)
