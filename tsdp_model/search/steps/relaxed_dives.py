"""Points with integers, from local solves in which the integers may take any values in their ranges."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import permutations

import numpy as np

from ...atoms.condition import Condition
from ...intervals.box import Box, least_value, propagate
from ...minimizers.local import LocalSolver
from ...minimizers.starts import random_starts
from ...modeling.problem import Problem
from ...polyhedral.factoring import linear_factors
from ...tuning.precision import SOLVER_NOISE
from ..findings import Finding, Guesses
from ..levels import term_work
from ..state import State
from ..step import Step
from ..tree.diving import local_work

# Each solve is followed by rounding this share of the integers that are fractional.
BATCH = 0.3
# A dive is taken to be so many solves, and may do thrice that work. The step ends after so many misses.
SOLVES = 10
MOST_MISSES = 8
# Its share is larger while the gap is wide, and falls by the square of its misses.
SHARES = (2.0, 12.0)


class RelaxedDives(Step[State]):
    """The first dive has every integer free. Later ones start at random, and hold half at their best values.

    A linear program sees little of an objective with many curved directions, and a local solve all of it.
    """

    name = "relaxed dives"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._rng, self._misses = np.random.default_rng(0), 0

    @property
    def share(self) -> float:
        return SHARES[self.state.has_wide_gap] * (self._curved_share / (1 + self._misses)) ** 2

    @cached_property
    def _curved_share(self) -> float:
        """That of the real variables which are in products or functions. The tree sees the others well."""
        problem = self.state.problem.without_cuts()
        curved = {i for p in problem.polynomials for word in p.terms if len(word) > 1 for i in word}
        curved |= {i for graph in self.state.graphs for i in (graph.value, graph.argument)}
        return len(curved - problem.integers) / max(problem.size - len(problem.integers), 1)

    @cached_property
    def _relaxed(self) -> Problem | None:
        """The problem without what makes its integers whole, if it is curved in its real variables."""
        problem = self.state.problem.without_cuts()
        if not self._curved_share:
            return None
        conditions: list[Condition] = []
        for condition in problem.conditions:
            held = condition.factor.variables
            if len(held) != 1 or held[0] not in problem.integers:
                conditions += _switched(condition, problem, self.state.box) or [condition]
        return replace(problem, conditions=tuple(conditions), integers=frozenset())

    @cached_property
    def _solver(self) -> LocalSolver:
        assert self._relaxed is not None
        return LocalSolver(self._relaxed, self.state.run.deadline, is_central=True)

    @cached_property
    def _solve_work(self) -> float:
        return local_work(self.state) + term_work(self.state.problem) / 4

    def estimate(self) -> float | None:
        state = self.state
        if not state.free_integers or self._misses >= MOST_MISSES or state.region.box.is_empty:
            return None
        return SOLVES * self._solve_work if self._relaxed else None

    def advance(self) -> Iterator[Finding]:
        state, value = self.state, self.state.value
        with np.errstate(all="ignore"), state.watch.stage("extract"):
            point = self._dive(*self._start())
        yield Guesses([point])
        self._misses = 0 if state.value < value - state.slack(state.value) else self._misses + 1

    def _start(self) -> tuple[np.ndarray, Box]:
        state = self.state
        integers, box = np.array(sorted(state.problem.integers)), state.region.box
        box, start = box.with_integer_ends(state.problem.integers), next(random_starts(box, self._rng))
        if self.turns > 1 and state.value < np.inf:
            held = integers[self._rng.random(len(integers)) < 0.5]
            box = self._fixed(box, held, state.incumbents.point[held]) or box
        return start, box

    def _dive(self, point: np.ndarray, box: Box) -> np.ndarray:
        """The integers that are nearest to whole go first. If a batch leaves no point, only one goes."""
        state, integers = self.state, np.array(sorted(self.state.problem.integers))
        until = self.work + 3 * SOLVES * self._solve_work
        while self.work < until:
            before = self._solver.barrier_work
            point = self._solver.candidates(point, box, confined=True)[0]
            self.work += max(self._solve_work, self._solver.barrier_work - before)
            free = integers[box.lower[integers] < box.upper[integers]]
            distances = np.abs(point[free] - np.round(point[free]))
            fractional = free[np.argsort(distances, kind="stable")][(distances <= SOLVER_NOISE).sum() :]
            if not len(fractional) or not np.isfinite(point).all() or state.run.seconds_left <= 0:
                break
            batch, first = fractional[: int(np.ceil(BATCH * len(fractional)))], fractional[:1]
            other_way = np.floor(point[first]) + np.ceil(point[first]) - np.round(point[first])
            tries = ((batch, point[batch]), (first, point[first]), (first, other_way))
            narrower = next(filter(None, (self._fixed(box, *pair) for pair in tries)), None)
            if narrower is None:
                break
            box = narrower
        return point

    def _fixed(self, box: Box, integers: np.ndarray, values: np.ndarray) -> Box | None:
        """The box with these rounded and held, unless that is seen to leave no point."""
        problem, lower, upper = self.state.problem, box.lower.copy(), box.upper.copy()
        lower[integers] = upper[integers] = np.clip(np.round(values), lower[integers], upper[integers])
        narrowed = propagate(problem.conditions, Box(lower, upper), problem.integers)
        # The real variables keep their room, which a barrier method needs.
        whole = sorted(problem.integers)
        lower[whole], upper[whole] = narrowed.lower[whole], narrowed.upper[whole]
        return None if narrowed.is_empty else Box(lower, upper)


def _switched(condition: Condition, problem: Problem, box: Box) -> list[Condition]:
    """x·s = 0, for a switch s that is 0 or 1, as two linear bounds on x. As it is, it has no inside."""
    factors = linear_factors(condition.polynomial) if condition.is_equality else []
    for switch, other in permutations(factors) if len(factors) == 2 else ():
        (b, *rest), low, high = switch.variables, least_value(other, box), -least_value(-other, box)
        if rest or b not in problem.integers or not np.isfinite(high - low):
            continue
        ends = [
            switch(np.where(np.arange(problem.size) == b, np.round(end[b]), 0))
            for end in (box.lower, box.upper)
        ]
        if np.round(box.upper[b] - box.lower[b]) == 1 and 0 in ends:
            is_off = switch * Fraction(-1 / sum(ends)) + 1
            return [Condition(is_off * Fraction(high) - other), Condition(other - is_off * Fraction(low))]
    return []
