"""Rising levels of the problem with all that is known to hold at a minimizer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import comb, inf

from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ...tuning import search as tuning
from ...tuning.effort import FEW_VARIABLES
from ..levels import Levels, Plan, term_work
from ..node_relaxation import NodeRelaxation
from ..state import State

# Under a time limit, one level gets this share of the time left, if a tree could use the rest.
LEVEL_SHARE = 0.6


class StrengthenedLevels(Levels[State]):
    name = "strengthened"

    @property
    def share(self) -> float:
        is_split = self.state.nodes and self.state.free_integers >= tuning.MANY_INTEGERS
        return tuning.SHARE_WITH_INTEGERS if is_split else 0.5

    def planning_work(self) -> float:
        return tuning.NODE_OVERHEAD + term_work(self.state.problem)

    def plans(self) -> Iterator[Plan]:
        """The box is narrowed afresh for each level, with the best point so far."""
        state, level = self.state, 0
        while True:
            region = state.region
            root = NodeRelaxation(state, region.box, region.cutoff)
            if root.is_empty:
                empty = Evidence(Bound(root.cutoff, solved=True, proved=True))
                yield Plan("bound tightening", 0.0, lambda: empty)  # noqa: B023
                return
            level = max(level + 1, root.least_level) if level else self._first_level(root)
            if level > state.run.max_level:
                return
            structure, work = root.plan(level)
            description = f"level {level}, strengthened" + (", on cliques" if structure.sparsity else "")
            yield Plan(description, work, partial(self._solved, root, level))

    def _first_level(self, root: NodeRelaxation) -> int:
        """The least, unless that was solved at a cost, cannot fit, or is costly for a few terms' sake."""
        state, problem, least = self.state, root.strengthened.problem, root.least_level
        if state.levels.get(least, 0.0) > tuning.STRUCTURE_SECONDS and state.bound > -inf:
            return least + 1
        work = root.plan(least)[1]
        if least == 1 or work <= tuning.STRUCTURE_SECONDS:
            return least
        high_terms = sum(len(word) > 2 for p in problem.polynomials for word in p.terms)
        is_sparse = 10 * high_terms < comb(problem.size + problem.degree, problem.size)
        has_few = problem.size <= FEW_VARIABLES and (is_sparse or root.strengthened.has_definitions)
        return root.cheap_level() if has_few or work > state.run.seconds_left else least

    def _solved(self, root: NodeRelaxation, level: int) -> Evidence:
        state = self.state
        run = state.run.ending_in(LEVEL_SHARE * state.run.seconds_left) if state.nodes else state.run
        bound = root.solved(level, run.driver, is_thorough=True)
        evidence = root.explanation(bound).evidence(state.original, bound, level)
        return replace(evidence, bound=replace(bound, value=min(bound.value, root.cutoff)))
