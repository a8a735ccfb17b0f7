"""Relaxations of the problem just as the user stated it. They have the plainest certificates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import count
from math import comb, inf

from ...bounds.bounding import lower_bound
from ...bounds.evidence import Evidence
from ...bounds.formulation import problem_ansatz, support
from ...bounds.prediction import fixes_a_large_diagonal, predicted_seconds
from ...constraints.cones import SOS
from ...lowering.putinar import Clique
from ...modeling.problem import Problem
from ...reductions.sparsity.correlative import cliques
from ...reductions.structure import Structure
from ...reductions.symmetry.automorphisms import Automorphisms
from ...tuning import search as tuning
from ...tuning.effort import FEW_VARIABLES
from ..flips import count_of_flips, is_small_by_symmetry
from ..levels import Levels, Plan
from ..state import State

# A level is cheap up to this work and this many moments. The least level may have twice as much.
CHEAP_WORK = 0.12
CHEAP_MOMENTS = 1100
# With at most so many variables, or free integers, the cheap levels may go before any tree.
FEW = 4
# Their share is then this.
LEADING_SHARE = 16.0
# The first-order method is hoped to need so many iterations, each of this work for a cubed order. It is
# stopped after twice as many.
HOPED_ITERATIONS = 100
CUBED_ORDER_SECONDS = 5e-10
# An objective is dense with this share of all the terms of its degree.
DENSE_SHARE = 0.1


class _OriginalLevels(Levels[State]):
    def solved(
        self, level: int, structure: Structure, patience: float = inf, max_iterations: int | None = None
    ) -> Evidence:
        state, problem = self.state, self.state.original
        with state.watch.stage("build"):
            ansatz = problem_ansatz(problem, [SOS()] * (len(problem.conditions) + 1), level, structure)
        effort = replace(state.effort, patience=patience)
        if max_iterations:
            settings = replace(effort.driver.settings, max_iterations=max_iterations)
            effort = replace(effort, driver=replace(effort.driver, settings=settings))
        bound = lower_bound(problem, ansatz, state.box, effort)
        with state.watch.stage("extract"):
            state.incumbents.take_points(bound)
        return Evidence.of(bound, level)


def _is_cheap(problem: Problem, level: int) -> bool:
    """Equalities shrink the program, but only after presolve has worked through every moment."""
    room = 2 if level == problem.least_level else 1
    has_few_moments = comb(problem.size + 2 * level, 2 * level) <= room * CHEAP_MOMENTS
    return has_few_moments and predicted_seconds(problem, level) <= room * CHEAP_WORK


class CheapLevels(_OriginalLevels):
    """Their moments show all of several minimizers, where a tree stops at the first."""

    name = "levels"

    @property
    def share(self) -> float:
        return LEADING_SHARE if self._may_have_several_minimizers else 1.0

    @cached_property
    def _may_have_several_minimizers(self) -> bool:
        """As in few variables, or if a permutation of most variables or the change of all signs keeps it."""
        state, problem = self.state, self.state.original
        if problem.integers or state.free_integers > FEW or not _is_cheap(problem, problem.least_level):
            return False
        is_even = all(len(word) % 2 == 0 for word in problem.objective.terms) and (state.box.lower < 0).all()
        if problem.size <= FEW or is_even:
            return True
        generators = Automorphisms(
            problem.objective, problem.conditions, problem.size, problem.size
        ).generators()
        moved = {i for generator in generators for i, image in enumerate(generator.images) if i != image}
        return 2 * len(moved) > problem.size

    def plans(self) -> Iterator[Plan]:
        problem = self.state.original
        for level in count(problem.least_level):
            if level > self.state.run.max_level or not _is_cheap(problem, level):
                return
            solve = partial(self.solved, level, Structure(), tuning.PATIENCE)
            yield Plan(f"level {level}", predicted_seconds(problem, level), solve)


class SymmetricLevels(_OriginalLevels):
    """Strengthening centres on a point, which hides a symmetry."""

    name = "symmetry"

    @cached_property
    def _flips(self) -> int:
        return count_of_flips(self.state.original)

    @property
    def share(self) -> float:
        """A tree has to search each image of a minimizer, and many flips make many."""
        return LEADING_SHARE if self._plan and self._flips > 1 else 1.0

    def planning_work(self) -> float | None:
        problem = self.state.original
        is_suited = problem.size <= FEW_VARIABLES and not _is_cheap(problem, problem.least_level)
        return CHEAP_WORK if is_suited else None

    def plans(self) -> Iterator[Plan]:
        problem, size = self.state.original, self.state.original.size
        permutation = Automorphisms(problem.objective, problem.conditions, size, size).best()
        order, flips = permutation.order if permutation else 1, self._flips
        for level in count(problem.least_level):
            if level > self.state.run.max_level or not is_small_by_symmetry(problem, level, order * flips):
                return
            # Flips make the blocks small, but all of the program is still built and checked.
            work = predicted_seconds(problem, level) / order**2 / flips**0.5
            yield Plan(
                f"level {level}, with symmetry", work, partial(self.solved, level, Structure(symmetry=True))
            )


class LargeLevel(_OriginalLevels):
    """The least level where it has too many moments for an interior-point method, but a modest Gram matrix.

    If it is tight, the first-order and low-rank methods need few iterations. Splitting gains little on a
    dense polynomial of high degree, so there they may take as many as they need. The factored method is
    always quick.
    """

    name = "first order"

    def plans(self) -> Iterator[Plan]:
        problem, level = self.state.original, self.state.original.least_level
        order = comb(problem.size + level, level)
        work = HOPED_ITERATIONS * CUBED_ORDER_SECONDS * min(order, 10**9) ** 3
        is_factored = level == 1 and fixes_a_large_diagonal(problem)
        if _is_cheap(problem, level) or (self.state.free_integers and not is_factored):
            return
        if is_factored:
            yield Plan("level 1", predicted_seconds(problem, 1), partial(self.solved, 1, Structure()))
        elif _is_dense(problem.objective.degree, len(problem.objective.terms), problem.size):
            yield Plan(f"level {level}", work / 10, partial(self.solved, level, Structure()))
        elif level == 1 and predicted_seconds(problem, 1, _cliques(problem)) < 4 * work:
            return  # the relaxation on cliques has the same value
        elif tuning.STRUCTURE_SECONDS + 4 * work < predicted_seconds(problem, level):
            solve = partial(self.solved, level, Structure(), tuning.PATIENCE, 2 * HOPED_ITERATIONS)
            yield Plan(f"level {level}", work, solve)


def _cliques(problem: Problem) -> list[Clique]:
    return cliques(problem.size, support(problem), problem.conditions, 1)


def _is_dense(degree: int, terms: int, size: int) -> bool:
    return degree > 2 and terms >= DENSE_SHARE * comb(size + degree, degree)


class TermSparsity(_OriginalLevels):
    """The last resort, when not even the cliques fit. If it is refused too, the user hears why."""

    name = "term sparsity"
    share = 0.0

    def planning_work(self) -> float | None:
        return None if self.state.attempts else 0.0

    def plans(self) -> Iterator[Plan]:
        level = self.state.original.least_level
        yield Plan(f"level {level}, term sparsity", 0.0, partial(self.solved, level, Structure("both")))
