"""Points with integers, by HiGHS's own branch and bound: first anywhere, and then near the best point."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from ...intervals.mixed import MixedProgram
from ...intervals.rows import Rows
from ...minimizers.starts import random_starts
from ...polyhedral.linearization import linear_work
from ...polyhedral.propagation import widths
from ...polyhedral.relaxer import Relaxed
from ...tuning.effort import ROUNDS
from ...tuning.search import MANY_INTEGERS
from ..findings import Finding, Guesses
from ..state import State
from ..step import Step
from ..tree.diving import local_work
from ..tree.goal import BetterPoint
from ..tree.kinds import relaxer_for

# The work that a turn is taken to be, and the step's share, which is larger while the gap is wide.
TURN_WORK = 0.1
SHARES = (6.0, 20.0)
# The nodes of one program. With no point, they double each time.
NODES = 200
# The first program has the tangents at so many random points.
SEEDS = 6
# Rounds of cuts at a solution's integers.
REFINEMENTS = 3
# The share of the integers that are free at first. It grows by the factor while programs are solved to the
# end with no gain, and falls while they are not.
FIRST_SHARE = 0.3
GROWTH = 1.15
# A better point must close this share of the gap, by the program's estimate.
LEAST_GAIN = 0.002
# It ends after so many turns in a row that find nothing. After the second number, its share is halved.
MOST_MISSES = 60
PATIENT_MISSES = 6


class Neighbourhoods(Step[State]):
    """A neighbourhood holds most integers at their best values, and frees some that constraints link.

    Its program has the linear relaxation's rows, and the tangents at the points so far. Each solution is
    polished with its integers fixed. One that the program has misjudged is cut off, as in outer
    approximation.
    """

    name = "neighbourhoods"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._search: _Search | None = None
        self._misses = 0

    @property
    def share(self) -> float:
        state = self.state
        return SHARES[state.has_wide_gap] / (1 + self._misses * (state.value < np.inf) / PATIENT_MISSES)

    def estimate(self) -> float | None:
        state = self.state
        if state.free_integers < MANY_INTEGERS or self._misses >= MOST_MISSES or state.region.box.is_empty:
            return None
        return TURN_WORK if self.turns else self._first_work

    @cached_property
    def _first_work(self) -> float | None:
        """None with only a box, whose corners have a step of their own."""
        problem = self.state.problem
        is_box = all(len(condition.factor.variables) <= 1 for condition in problem.conditions)
        return None if is_box else 2 * TURN_WORK + linear_work(problem)

    def advance(self) -> Iterator[Finding]:
        state, value = self.state, self.state.value
        with np.errstate(all="ignore"), state.watch.stage("extract"):
            search = self._search = self._search or _Search(state)
            point = search.next_point()
        if point is not None:
            search.other_work += local_work(state)
            yield Guesses([point[: state.problem.size]])
        has_gained = state.value < value - state.slack(state.value)
        self._misses = 0 if has_gained else MOST_MISSES if search.is_exhausted else self._misses + 1
        self.work = search.work


class _Search:
    def __init__(self, state: State) -> None:
        self._state, self._relaxer = state, relaxer_for("linear", state)
        self._goal, self._rng = BetterPoint(state, self._relaxer), np.random.default_rng(0)
        self._linearization = linearization = self._relaxer.linearization
        self._root = self._relaxer.solved(self._relaxer.propagated(Relaxed(self._goal.ends)), np.inf, ROUNDS)
        integers = linearization.integers
        self._integers, self._program = (
            integers[widths(self._root.ends)[integers] > 0],
            MixedProgram(integers),
        )
        rows = linearization.rows
        shape = len(rows), len(linearization.columns)
        holds = sparse.csr_array(
            (rows.columns != linearization.columns.one, (rows.owners, rows.columns)), shape
        )
        products = np.array(linearization.columns.products, dtype=np.intp).reshape(-1, 3)
        ties = sparse.csr_array(
            (np.ones(products.size), (np.arange(len(products)).repeat(3), products.ravel())),
            (len(products), shape[1]),
        )
        self._links = sparse.vstack([holds.astype(float), ties]).tocsr()
        self._cuts, self._free_share, self._nodes = self._root.cuts, FIRST_SHARE, NODES
        box = linearization.box(self._root.ends)
        for start in islice(random_starts(box, self._rng), 0 if self._root.is_empty else SEEDS):
            self._add(self._relaxer.touching(linearization.columns.at(start), self._root.ends))
        self.other_work, self.is_exhausted = 0.0, self._root.is_empty or not len(self._integers)

    @property
    def work(self) -> float:
        return self.other_work + self._relaxer.work + self._program.work

    def next_point(self) -> np.ndarray | None:
        state, relaxer, goal = self._state, self._relaxer, self._goal
        if self.is_exhausted:
            return None
        if goal.is_outdated:
            goal.update()
            best = self._linearization.columns.at(state.incumbents.point)
            self._add(relaxer.touching(best, self._root.ends))
        start = replace(self._root, cuts=self._cuts).within(goal.ends)
        has_point = state.value < np.inf
        if has_point:
            start = start.within(self._neighbourhood())
        start = relaxer.propagated(start)
        point, has_ended = None, True
        if not start.is_empty:
            objective, solutions = self._linearization.objective, 1000 if has_point else 1
            point, has_ended = self._program.search(
                relaxer.rows(start),
                start.ends,
                objective,
                self._nodes if not has_point else NODES,
                solutions,
                state.run.seconds_left,
            )
        if point is None and not has_point:
            self._nodes *= 2
        self.is_exhausted = point is None and has_ended and (self._free_share == 1 or not has_point)
        if has_point and (point is None or not has_ended):
            self._free_share = min(self._free_share * (GROWTH if has_ended else 1 / GROWTH), 1.0)
        return None if point is None else self._refined(point)

    def _refined(self, point: np.ndarray) -> np.ndarray | None:
        """The solution for these integers once cuts are added, unless those show it to be no better."""
        relaxer, ends = self._relaxer, self._root.within(self._goal.ends).ends
        ends = np.minimum(ends, self._holding(self._integers, point))
        refined = relaxer.solved(Relaxed(ends, self._cuts), self._goal.height, 0)
        for _ in range(REFINEMENTS):
            if refined.point is None or self._goal.is_reached(refined):
                return None if refined.is_empty or refined.point is not None else point
            if not len(cuts := relaxer.violated(refined.point, self._root.ends)):
                break
            self._add(cuts)
            refined = relaxer.solved(Relaxed(ends, self._cuts), self._goal.height, 0)
        return refined.point

    def _holding(self, integers: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The ends that hold these at their values."""
        ends = np.full((2, len(self._linearization.columns)), np.inf)
        ends[:, integers] = np.round([point[integers], -point[integers]])
        return ends.ravel()

    def _add(self, cuts: Rows) -> None:
        """The oldest give way, once there are twice as many as columns."""
        joined = Rows.joined([self._cuts, cuts])
        self._cuts = joined.after(max(len(joined) - 2 * len(self._linearization.columns), 0))

    def _neighbourhood(self) -> np.ndarray:
        """Its ends."""
        state, linearization = self._state, self._linearization
        count = max(round(self._free_share * len(self._integers)), 2)
        held = self._integers[np.argsort(-self._nearness()[self._integers], kind="stable")[count:]]
        ends = self._holding(held, state.incumbents.point)
        gain = max(LEAST_GAIN * min(state.value - state.bound, abs(state.value)), state.slack(state.value))
        ends[linearization.objective] = linearization.height(state.value - gain)
        return self._relaxer.propagator.rounded(ends)

    def _nearness(self) -> np.ndarray:
        """How much of a short random walk from two columns reaches each, through rows and products."""
        links, rng = self._links, self._rng
        by_row, by_column = 1 / np.maximum(links.sum(axis=1), 1), 1 / np.maximum(links.sum(axis=0), 1)
        mass = np.zeros(links.shape[1])
        mass[rng.integers(self._state.problem.size, size=rng.integers(1, 4))] = 1
        total = mass.copy()
        for _ in range(3):
            mass = (links @ (mass * by_column) * by_row) @ links
            total += mass
        return (total * by_column + 1e-30) * rng.uniform(0.5, 1, len(total))
