"""Rising levels in operators. Nothing here shifts, branches or descends."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from ...atoms.polynomial import Polynomial
from ...atoms.words import HOLE
from ...bounds.formulation import Formulation, problem_ansatz, support
from ...constraints.cones import SOS
from ...limits import SizeError
from ...lowering.ansatz import Ansatz
from ...modeling.problem import Problem
from ...reductions.presolve.words import prune_words
from ...reductions.structure import Structure
from ...solvers import costs
from ...solvers.driver import fastest_seconds
from ...tuning import search as tuning
from ..levels import Levels, Plan
from .clusters import stages
from .state import OperatorState

# With no limit on time or level, no level above the least is begun that is predicted to take longer.
LONGEST_LEVEL = 30.0
# A level that is predicted to take longer gives way to its symmetric form, if that is quicker.
PLAIN_SECONDS = 1.0
# Lowering and checking take this long for each Gram entry of a commutator.
COMMUTATOR_SECONDS = 2e-5
# The next clusters are taken to cost at least so many times the last, which spares building them to see.
CLUSTER_GROWTH = 3
# A solve costs at least as much as this many factorizations of its Gram matrices.
FACTORIZATIONS_PER_SOLVE = 1000

_SYMMETRIC = Structure(symmetry=True)
_STRUCTURES = {
    "": Structure(),
    ", with symmetry": _SYMMETRIC,
    ", on cliques": Structure("correlative"),
}


class OperatorLevels(Levels[OperatorState]):
    """Each level as it is, and as that grows too costly with symmetry, and then on cliques.

    Spins get ever larger clusters in the place of cliques, if symmetry makes any of those affordable.

    The least is tried at any cost. If another search follows, only cheap ones are tried above it.
    """

    name = "levels"

    def __init__(self, state: OperatorState, has_fallback: bool = False) -> None:
        super().__init__(state)
        self._has_fallback = has_fallback
        self.patience = 1 if has_fallback else self.patience

    def plans(self) -> Iterator[Plan]:
        state, names = self.state, list(_STRUCTURES)
        state.derive_radicals()
        state.derive_ground_state()
        for level in count(state.problem.least_level):
            while names and level <= state.run.max_level:
                is_needed = level == state.problem.least_level and len(names) == 1
                plan = self._plan_of(level, names[0], is_needed)
                if plan and not names[0] and plan.work > PLAIN_SECONDS:
                    symmetric = self._plan_of(level, names[1], False)
                    plan = symmetric if symmetric and symmetric.work < plan.work / 2 else plan
                if plan:
                    yield plan
                    break
                del names[0]
                if len(names) == 1 and (yield from self._on_clusters()):
                    return
            else:
                return

    def _on_clusters(self) -> Generator[Plan, None, bool]:
        """Returns whether there were any."""
        problem, has_any = self.state.problem, False
        for description, level, words, derived in stages(problem):
            richer = replace(problem, conditions=problem.conditions + derived)
            is_allowed = level <= self.state.run.max_level
            if not (plan := is_allowed and self._planned(description, richer, level, _SYMMETRIC, words)):
                break
            # They are few, and the fourth digit of an energy is what they are for.
            has_any, self.patience = True, np.inf
            yield plan
            if CLUSTER_GROWTH * plan.work > self._limit(level):
                break
        return has_any

    def _plan_of(self, level: int, name: str, is_needed: bool) -> Plan | None:
        return self._planned(
            f"level {level}{name}", self.state.problem, level, _STRUCTURES[name], (), is_needed
        )

    def _planned(
        self,
        description: str,
        problem: Problem,
        level: int,
        structure: Structure,
        listed: Sequence[Polynomial],
        is_needed: bool = False,
    ) -> Plan | None:
        limit = self._limit(level)
        try:
            ansatz = problem_ansatz(
                problem, [SOS()] * (len(problem.conditions) + 1), level, structure, listed
            )
            work = 0.0 if is_needed else self._predicted_work(problem, ansatz, limit)
        except SizeError:
            if is_needed:
                raise
            return None
        solve = partial(self.state.solved, level, ansatz, problem)
        # A level that the user's max_level allows is not the scheduler's to refuse.
        return Plan(description, min(work, LONGEST_LEVEL), solve) if work <= limit else None

    def _limit(self, level: int) -> float:
        run = self.state.run
        limit = run.seconds_left if run.is_limited or run.max_level < np.inf else LONGEST_LEVEL
        is_capped = self._has_fallback and level > self.state.problem.least_level
        return min(limit, tuning.STRUCTURE_SECONDS) if is_capped else limit

    def _predicted_work(self, problem: Problem, ansatz: Ansatz, limit: float) -> float:
        """Infinite if the Gram matrices alone are too large, which spares lowering them."""
        least = sum(costs.dense_factorization_seconds(order) for order, _ in ansatz.block_sizes)
        commutators = (s for s in ansatz.squares if HOLE in s.factor.entries[0].monomials)
        lowering = COMMUTATOR_SECONDS * sum(len(square.basis) * square.basis.m for square in commutators)
        if FACTORIZATIONS_PER_SOLVE * least + lowering > limit:
            return np.inf
        # Most long words of unbounded operators are in no certificate.
        ansatz = prune_words(ansatz, support(problem))
        program = Formulation(problem, ansatz).program
        return lowering + fastest_seconds(program, self.state.run.driver.settings)
