"""Solutions of short searches with integers: first anywhere, and then near the best point."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ..intervals.mixed import MixedProgram
from ..intervals.rows import Rows
from ..minimizers.starts import random_starts
from ..polyhedral.branching import Pseudocosts
from ..polyhedral.links import Links
from ..polyhedral.propagation import widths
from ..polyhedral.relaxer import Relaxed
from ..tuning.effort import ROUNDS
from .state import State
from .tree.goal import BetterPoint
from .tree.kinds import planter_for, relaxer_for

if TYPE_CHECKING:
    from ..polyhedral.compiled.subtree import Subtree

# The nodes of one program in HiGHS, which double each time while there is no point, and in the kernels.
NODES = 200
COMPILED_NODES = 1000
# The kernels need a ceiling on the objective. With no point, that is so many times the size of its bound.
CEILING = 1000.0
# The first program has the tangents at so many random points.
SEEDS = 6
# Rounds of cuts at a solution's integers.
REFINEMENTS = 6
# The share of the integers that are free at first. It grows by the factor while programs are solved to the
# end with no gain, and falls while they are not.
FIRST_SHARE = 0.3
GROWTH = 1.15
# A better point must close this share of the gap, by the program's estimate.
LEAST_GAIN = 0.002


class MixedSearch:
    """A neighbourhood holds most integers at their best values, and frees some that constraints link.

    Its program has the linear relaxation's rows, and the tangents at the points so far. A solution that the
    program has misjudged is cut off, as in outer approximation.
    """

    def __init__(self, state: State) -> None:
        self._state, self._relaxer = state, relaxer_for("linear", state)
        self._goal, self._rng = BetterPoint(state, self._relaxer), np.random.default_rng(0)
        self._linearization = linearization = self._relaxer.linearization
        self._root = self._relaxer.solved(self._relaxer.propagated(Relaxed(self._goal.ends)), np.inf, ROUNDS)
        integers = linearization.integers
        self._integers = integers[widths(self._root.ends)[integers] > 0]
        self._program, self._links = MixedProgram(integers), Links(linearization)
        self._planter = planter_for(state, self._relaxer)
        self._pseudocosts = Pseudocosts.of_none(len(linearization.columns))
        self._cuts, self._free_share, self._nodes, self._searches = self._root.cuts, FIRST_SHARE, NODES, 0
        box = linearization.box(self._root.ends)
        for start in islice(random_starts(box, self._rng), 0 if self._root.is_empty else SEEDS):
            self._add(self._relaxer.touching(linearization.columns.at(start), self._root.ends))
        self.other_work, self.is_exhausted = 0.0, self._root.is_empty or not len(self._integers)

    @property
    def work(self) -> float:
        return self.other_work + self._relaxer.work + self._program.work

    def next_point(self) -> np.ndarray | None:
        state, relaxer, goal = self._state, self._relaxer, self._goal
        if goal.is_outdated:
            goal.update()
            best = self._linearization.columns.at(state.incumbents.point)
            self._add(relaxer.touching(best, self._root.ends))
        start = replace(self._root, cuts=self._cuts).within(goal.ends)
        self._searches += 1
        point = self._better(start) if state.value < np.inf else self._first(start)
        return None if point is None else self._refined(point)

    def _first(self, start: Relaxed) -> np.ndarray | None:
        """The kernels and HiGHS take turns, as each finds points that the other misses."""
        relaxer, objective = self._relaxer, self._linearization.objective
        start = relaxer.propagated(start)
        ends = start.ends.copy()
        ends[objective] = min(ends[objective], CEILING * max(abs(relaxer.least(start)), 1))
        subtree = self._subtree(relaxer.propagated(start.within(ends))) if self._searches % 2 else None
        if subtree:
            return self._best_of(subtree)
        point, has_ended = self._by_highs(start, self._nodes, solutions=1)
        if point is None:
            self._nodes, self.is_exhausted = 2 * self._nodes, has_ended
        return point

    def _better(self, start: Relaxed) -> np.ndarray | None:
        start = self._relaxer.propagated(start.within(self._neighbourhood()))
        if subtree := self._subtree(start):
            point, has_ended = self._best_of(subtree), not len(subtree.boxes)
        else:
            point, has_ended = self._by_highs(start, NODES, solutions=1000)
        self.is_exhausted = point is None and has_ended and self._free_share == 1
        if point is None or not has_ended:
            self._free_share = min(self._free_share * (GROWTH if has_ended else 1 / GROWTH), 1.0)
        return point

    def _by_highs(self, start: Relaxed, nodes: int, solutions: int) -> tuple[np.ndarray | None, bool]:
        if start.is_empty:
            return None, True
        rows, objective = self._relaxer.rows(start), self._linearization.objective
        return self._program.search(
            rows, start.ends, objective, nodes, solutions, self._state.run.seconds_left
        )

    def _subtree(self, start: Relaxed) -> Subtree | None:
        return self._planter.planted(start, self.work, self._pseudocosts) if self._planter else None

    def _best_of(self, subtree: Subtree) -> np.ndarray | None:
        linearization, best = self._linearization, None
        while (point := subtree.search(COMPILED_NODES)) is not None:
            best = point
            subtree.keep_below(self._height_below(linearization.value(point[linearization.objective])))
        self.other_work += subtree.work
        return best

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
        held = self._integers[
            np.argsort(-self._links.nearness(self._rng)[self._integers], kind="stable")[count:]
        ]
        ends = self._holding(held, state.incumbents.point)
        ends[linearization.objective] = self._height_below(state.value)
        return ends

    def _height_below(self, value: float) -> float:
        """Where the objective's column must be for a point to be better than this."""
        state, linearization = self._state, self._linearization
        gain = max(LEAST_GAIN * min(value - state.bound, abs(value)), state.slack(value))
        height = linearization.height(value - gain)
        return np.floor(height) if linearization.columns.is_integer[linearization.objective] else height
