"""Branch and bound, in turns. Linear nodes are cheap and semidefinite ones tight, and neither always wins."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ...clock import OutOfTime
from ...intervals.box import least_value
from ...polyhedral.linearization import linear_work, suits_one_matrix
from ...polyhedral.rounding import Roundings
from ...tuning import search as tuning
from ...tuning.effort import FEW_VARIABLES, LARGE_MATRIX
from ..findings import BoundFound, Finding, PointFound, Region
from ..scheduler import LONGEST_TURN
from ..state import State
from ..step import Step
from ..tree.goal import BetterPoint
from ..tree.kinds import Kind, parts_for, relaxer_for
from ..tree.linear_certificates import by_intervals
from ..tree.parts import NodeBound
from ..tree.relaxators import semidefinite_work
from ..tree.rounds import Rounds
from ..tree.tree import KEPT_LEAVES, Tree

# A turn is this share of the tree's work so far, within these limits. A round of workers may be longer.
TURN_SHARE = 0.25
TURN_WORK = (0.02, 1.0)
# The linear tree's share is multiplied by these if its nodes are cheap, and if there are free integers.
CHEAP_SHARE = 4.0
INTEGER_SHARE = 3.0
# The semidefinite tree's share where it has one large matrix, for which it is the method of choice.
ONE_MATRIX_SHARE = 12.0
# A quadratic problem with more variables gets semidefinite nodes in place of levels of the hierarchy.
MANY_QUADRATIC = 12
# With no time limit, a tree ends when twice the work has closed less than this share of the gap, and of the
# set.
REVIEW_GAIN = 0.05
# Under any limit it ends when its open nodes hold this many numbers.
OPEN_NUMBERS = 30_000_000


class _TreeStep(Step[State]):
    kind: ClassVar[Kind]
    patience = np.inf

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._tree: Tree | None = None
        self._rounds: Rounds | None = None
        self._has_ended = False
        self._explained: dict[NodeBound, Evidence] = {}
        # The work at which the next review is due, and the bound and the open share of the set at the last.
        self._review = (state.run.review_work, -np.inf, np.inf)

    def first_work(self) -> float | None:
        """That of the root, or None while this kind of tree does not suit the problem."""
        raise NotImplementedError

    def estimate(self) -> float | None:
        if self._tree is None:
            return None if self._has_ended or self.state.region.box.is_empty else self.first_work()
        if self._has_ended or not self._tree.is_active:
            return None
        least, most = TURN_WORK
        turn = max(TURN_SHARE * self.work, least, self.work / self.nodes)
        return turn if self._rounds and self._rounds.is_ready else min(turn, most)

    def advance(self) -> Iterator[Finding]:
        state, work = self.state, self.estimate() or 0.0
        tree = self._tree or self._planted()
        if tree is None:
            return
        try:
            with closing(self._growing(tree, work)) as pauses:  # type: ignore[type-var]
                value = state.value
                for _ in pauses:
                    self._count(tree)
                    if state.value < value:
                        value = state.value
                        yield PointFound()
        except OutOfTime:
            self._has_ended = True
        self._count(tree)
        self._has_ended |= not self._pays(tree)
        goal = tree.parts.goal
        assert isinstance(goal, BetterPoint)
        goal.update()  # a relaxator may have left out what is above the latest point
        yield Region(goal.box, goal.cutoff)
        yield BoundFound(
            f"split, {self.nodes} parts solved, {self.kind}", self._evidence(tree), is_interim=True
        )

    def _planted(self) -> Tree | None:
        state = self.state
        with state.watch.stage("build"):
            relaxer = relaxer_for(self.kind, state)
            if self.kind == "semidefinite" and not relaxer.matrices:
                self._has_ended = True
                return None
            self._tree = Tree.from_root(parts_for(self.kind, state, relaxer))
        if state.run.executor is not None:
            self._rounds = Rounds(state, self._tree, self.kind, state.run.executor)
        return self._tree

    def _growing(self, tree: Tree, work: float) -> Iterator[None]:
        state, until = self.state, tree.work + work
        if self._rounds and self._rounds.is_ready:
            yield from self._rounds.grow(work)
            return
        while tree.is_active and tree.work < until and state.run.seconds_left > 0:
            with state.watch.stage("solve"):
                tree.step()
            yield

    def _count(self, tree: Tree) -> None:
        rounds = self._rounds
        self.work = tree.work + (rounds.work if rounds else 0.0)
        self.nodes = max(tree.nodes + (rounds.solved if rounds else 0), 1)

    def _pays(self, tree: Tree) -> bool:
        """With no time limit, twice the work must raise the bound, or close a share of the set."""
        state, (due, old_bound, old_share) = self.state, self._review
        if len(tree.entries) * tree.node_numbers > OPEN_NUMBERS:
            return False
        if self.work < due or state.run.is_limited:
            return True
        bound = tree.least
        # Each node is taken to be half of its parent.
        share = sum(0.5**entry.node.depth for entry in tree.entries if not state.closes(entry.bound.value))
        self._review = (2 * self.work, bound, share)
        if self.work > LONGEST_TURN:
            return False
        if old_share - share >= REVIEW_GAIN or old_bound == -np.inf < bound:
            return True
        return bound > -np.inf and bound - old_bound >= REVIEW_GAIN * (self._ceiling() - old_bound)

    def _ceiling(self) -> float:
        """Where the bound must get to. With no point there may be none, and it must then pass all values."""
        state = self.state
        return state.value if state.value < np.inf else -least_value(-state.problem.objective, state.box)

    def _evidence(self, tree: Tree) -> Evidence:
        """The least bound over the nodes, with the certificates of the weakest, in order."""
        bounds = dict.fromkeys([*tree.leaves, *(entry.bound for entry in tree.entries)])
        weakest = sorted(bounds, key=lambda bound: bound.value)[:KEPT_LEAVES] or [NodeBound(np.inf)]
        if weakest[0].value == -np.inf:
            return Evidence(Bound())
        original, linearization = self.state.original, tree.parts.relaxer.linearization
        self._explained = {
            node: self._explained.get(node)
            or node.explanation.evidence(original, linearization, Bound(node.value), node.level)
            for node in weakest
            if node.explanation
        }
        parts = list(self._explained.values())
        bound = Bound(min(weakest[0].value, tree.parts.goal.cutoff), solved=True, proved=True)
        certificates = tuple(certificate for part in parts for certificate in part.certificates)
        moments = parts[0].moments if weakest[0].explanation else None
        evidence = Evidence(bound, weakest[0].level, certificates, moments)
        if np.isfinite(bound.value) and not certificates:
            return replace(evidence, level=1, certificates=(partial(by_intervals, original, bound.value),))
        return evidence

    @cached_property
    def _is_one_matrix(self) -> bool:
        return suits_one_matrix(self.state.problem)

    @cached_property
    def _suits_columns(self) -> bool:
        """Levels of the hierarchy suit few variables. With many, a node can afford the first at best."""
        problem = self.state.problem
        many = MANY_QUADRATIC if problem.degree <= 2 else FEW_VARIABLES
        return problem.size > many and not any(condition.matrix for condition in problem.conditions)


class LinearTree(_TreeStep):
    name = "linear tree"
    kind = "linear"

    @property
    def share(self) -> float:
        """Its edge over a semidefinite relaxation is that it is cheap, which a large one is not."""
        is_cheap = self._root_work < tuning.STRUCTURE_SECONDS / 2
        return (CHEAP_SHARE if is_cheap else 1.0) * (INTEGER_SHARE if self.state.free_integers else 1.0)

    @cached_property
    def _root_work(self) -> float:
        return max(linear_work(self.state.problem), TURN_WORK[0])

    def first_work(self) -> float:
        return self._root_work

    def advance(self) -> Iterator[Finding]:
        """A tree that integers have kept busy starts again, with rounding cuts."""
        tree, state = self._tree, self.state
        is_due = (
            self.work >= state.run.rounding_work
            and state.free_integers
            and "rounding" not in state.run.without
        )
        if tree and is_due and not tree.parts.relaxer.roundings:
            tree.parts.relaxer.roundings = Roundings(tree.parts.relaxer.linearization)
            tree.restart()
        yield from super().advance()


class SemidefiniteTree(_TreeStep):
    name = "semidefinite tree"
    kind = "semidefinite"
    sees_graphs = False

    def first_work(self) -> float | None:
        state = self.state
        if not (self._suits_columns and np.isfinite(state.region.box.reach).all()):
            return None
        return 4 * tuning.NODE_OVERHEAD + semidefinite_work(state.problem) / (4 if self._is_one_matrix else 1)

    @property
    def share(self) -> float:
        return ONE_MATRIX_SHARE if self._is_one_matrix else 1.0


class MomentTree(_TreeStep):
    """It waits for a level on the whole set, which tells what its nodes will cost."""

    name = "moment tree"
    kind = "moments"
    sees_graphs = False

    def first_work(self) -> float | None:
        state = self.state
        is_waiting = not (state.levels or state.run.only)
        # With more variables than a block can have, the semidefinite tree may have no blocks.
        has_rival = self._suits_columns and np.isfinite(state.region.box.reach).all()
        if is_waiting or (has_rival and (state.problem.size < LARGE_MATRIX or self._is_one_matrix)):
            return None
        work = min(state.levels.values(), default=0.0)
        is_small = state.problem.size <= FEW_VARIABLES or work <= tuning.STRUCTURE_SECONDS
        has_hope = state.bound > -np.inf or bool(state.problem.conditions)
        return 4 * (tuning.NODE_OVERHEAD + min(work, state.run.node_work)) if is_small and has_hope else None
