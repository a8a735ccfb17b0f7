"""Local solves beside the best point, each with one integer moved by one, or two in opposite ways."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...intervals.box import Box, propagate
from ..findings import Finding, Guesses
from ..state import State
from ..step import Step
from ..tree.diving import local_work

# With more integers, neighbourhoods do better. About one point, so many moves are tried at most.
MOST_INTEGERS = 15
MOST_MOVES = 25
# A turn is taken to be this much work at least, so that a quick search ends without any.
LEAST_WORK = 0.1


class Flips(Step[State]):
    """Where functions make the linear programs weak, only a local solve tells what a move is worth."""

    name = "flips"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._rng, self._centre = np.random.default_rng(0), np.inf
        self._moves: list[dict[int, int]] = []

    @property
    def share(self) -> float:
        return 4.0 if self.state.has_wide_gap else 1.0

    def estimate(self) -> float | None:
        state = self.state
        if not state.graphs or not 0 < state.free_integers <= MOST_INTEGERS or state.value == np.inf:
            return None
        return max(local_work(state), LEAST_WORK) if self._moves or self._has_moved else None

    @property
    def _has_moved(self) -> bool:
        return self.state.value < self._centre - self.state.slack(self.state.value)

    def advance(self) -> Iterator[Finding]:
        state, best = self.state, self.state.incumbents.point
        integers = sorted(state.problem.integers)
        box = state.box.with_integer_ends(integers)
        if self._has_moved:
            ups = [{i: 1} for i in integers if round(best[i]) < box.upper[i]]
            downs = [{i: -1} for i in integers if round(best[i]) > box.lower[i]]
            moves = [*ups, *downs, *(a | b for a, b in product(ups, downs) if a.keys() != b.keys())]
            self._moves = [moves[k] for k in self._rng.permutation(len(moves))[:MOST_MOVES]]
            self._centre = state.value
        while self._moves:
            lower, upper, move = box.lower.copy(), box.upper.copy(), self._moves.pop()
            lower[integers] = upper[integers] = [round(best[i]) + move.get(i, 0) for i in integers]
            with np.errstate(all="ignore"):
                narrowed = propagate(state.problem.conditions, Box(lower, upper), integers)
            if not narrowed.is_empty:
                yield Guesses([np.clip(best, narrowed.lower, narrowed.upper)])
                return
