"""Feasible points from the solutions of a node's relaxation."""

import numpy as np

from ...polyhedral.branching import Branching, Case
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...tuning import search as tuning
from ..state import State
from .goal import Goal
from .parts import Heuristic, Node

# The share of the work that goes to finding points. It falls after this much with no new one.
DIVING_SHARE = 0.15
DIVING_WORK = 0.3
# So many starts are drawn at a time.
SAMPLES = 4


def local_work(state: State) -> float:
    """That of one local solve, in which each constraint meets each continuous variable."""
    problem = state.problem
    return tuning.LOCAL_SECONDS + 4e-6 * (problem.size - len(problem.integers)) * len(problem.conditions)


class Diving(Heuristic):
    """A dive rounds one integer after another, solves the relaxation each time, and ends in a local solve.

    As a `last_resort` it dives only at the root, and only for the first point.
    """

    def __init__(
        self, state: State, relaxer: Relaxer, goal: Goal, branching: Branching, last_resort: bool = False
    ) -> None:
        self._state, self._relaxer, self._goal, self._branching = state, relaxer, goal, branching
        self._is_last_resort, self._rng = last_resort, np.random.default_rng(state.nodes)
        self._tried: set[bytes] = set()
        self._spent = self._found_at = 0.0
        self._dives = 0

    def visit(self, node: Node, relaxed: Relaxed) -> None:
        incumbents = self._state.incumbents
        if not node.is_root:
            if not self._is_last_resort and self._is_due(relaxed):
                self._search(relaxed)
            return
        if incumbents.value == np.inf or not (node.passes or self._is_last_resort):
            self._search(relaxed)
        # An unbounded relaxation's solutions are far off, and a point is what may bound it.
        if incumbents.value == np.inf and self._relaxer.least(relaxed) == -np.inf:
            self.work += SAMPLES * local_work(self._state)
            incumbents.explore(SAMPLES)

    def _is_due(self, relaxed: Relaxed) -> bool:
        """A solution that is nearly a true point is worth a larger share, and a new true one any."""
        point, branching = relaxed.point, self._branching
        if point is None:
            return False
        work = self._relaxer.work + self.work
        share = DIVING_SHARE * min(max(self._found_at, DIVING_WORK) / max(work, 1e-9), 1.0) ** 0.25
        if self._state.value == np.inf:
            share = 2 * DIVING_SHARE
        is_integral = not len(branching.fractional(point))
        is_true = is_integral and not branching.errors(point, relaxed.ends).any()
        is_new = is_integral and len(branching.integers) > 0 and self._key(point) not in self._tried
        return (is_true and is_new) or self._spent < share * work * (4 if is_true else 2 if is_new else 1)

    def _search(self, relaxed: Relaxed) -> None:
        state = self._state
        before, value = self._relaxer.work + self.work, state.value
        point = self._dive(relaxed)
        if point is not None:
            self._tried.add(self._key(point))
            self.work += local_work(state)
            state.offer([point[: state.problem.size]])
        after = self._relaxer.work + self.work
        self._spent += after - before
        if state.value < value:
            self._found_at = after

    def _key(self, point: np.ndarray) -> bytes:
        return np.round(point[self._branching.integers]).astype(np.int64).tobytes()

    def _dive(self, relaxed: Relaxed) -> np.ndarray | None:
        """An integral solution that stays feasible once its integers are fixed, if one is met."""
        relaxer, integers, goal = self._relaxer, self._branching.integers, self._goal
        self._dives += 1
        for _ in range(3 * len(integers) + 1):
            point = relaxed.point
            if point is None or not len(integers):
                return point
            fractional = self._branching.fractional(point)
            if len(fractional):
                cases = self._roundings(point, fractional)
            else:
                last = self._with_fixed_integers(relaxed, point)
                if not goal.is_reached(last):
                    return point if last.point is None else last.point
                split = self._branching.split(relaxed, None)
                cases = split.cases if split else ()
            trials = (relaxer.solved(relaxer.propagated(case.of(relaxed)), goal.height, 0) for case in cases)
            following = next((trial for trial in trials if not goal.is_reached(trial)), None)
            if following is None:
                return None
            relaxed = following
        return None

    def _with_fixed_integers(self, relaxed: Relaxed, point: np.ndarray) -> Relaxed:
        integers, ends = self._branching.integers, np.full(len(relaxed.ends), np.inf)
        ends[integers] = np.round(point[integers])
        ends[integers + len(point)] = -ends[integers]
        return self._relaxer.solved(self._relaxer.propagated(relaxed.within(ends)), self._goal.height, 1)

    def _roundings(self, point: np.ndarray, columns: np.ndarray) -> tuple[Case, ...]:
        """Dives take turns: at random, to the nearest integer, upwards, and towards the best point."""
        parts, turn = point[columns] - np.floor(point[columns]), self._dives % 4
        if turn == 1:
            is_up = parts > 0.5
        elif turn == 2:
            is_up = parts > 0
        elif turn == 3 and self._state.value < np.inf:
            is_up = self._state.incumbents.point[columns] > point[columns]
        else:
            is_up = parts > self._rng.random(len(columns))
        k = np.argmin(np.where(is_up, 1 - parts, parts))
        j, floor = int(columns[k]), float(np.floor(point[columns[k]]))
        cases = Case(j, -np.inf, floor), Case(j, floor + 1, np.inf)
        return cases[::-1] if is_up[k] else cases


class Sampling(Heuristic):
    """Rounds a semidefinite solution. Its mean alone is of no use where it mixes several minimizers."""

    def __init__(self, state: State, relaxer: Relaxer) -> None:
        self._state, self._relaxer, self._rng = state, relaxer, np.random.default_rng(state.nodes)

    def visit(self, node: Node, relaxed: Relaxed) -> None:
        if relaxed.point is None:
            return
        starts = np.tile(relaxed.point[: self._state.problem.size], (SAMPLES, 1))
        for matrix in self._relaxer.matrices:
            moments, variables = relaxed.point[matrix.columns], matrix.columns[0, 1:]
            values, vectors = np.linalg.eigh(moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:]))
            root = vectors * np.sqrt(np.maximum(values, 0))
            starts[1:, variables] += self._rng.standard_normal((SAMPLES - 1, len(values))) @ root.T
        self.work += SAMPLES * local_work(self._state)
        self._state.incumbents.offer(starts, self._relaxer.linearization.value(relaxed.height))
