"""The trees that try to prove a bound, as steps for the scheduler."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...atoms.polynomial import Polynomial
from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ...coordinates.change import Frame
from ...modeling.algebraic.record import graphs_of
from ...modeling.problem import Problem
from ...polyhedral.branching import Branching, Case, Split
from ...polyhedral.linearization import linear_work, suits_one_matrix
from ...polyhedral.relaxer import Relaxed, Relaxer
from ...polyhedral.rounding import Roundings
from ...proving.verifiers import trees as rules
from ...result import Result, Status
from ...tuning import search as tuning
from ..findings import BoundFound, Finding
from ..implied import with_implied_facts
from ..run import Run
from ..step import SearchState, Step
from ..tree.brancher import Brancher
from ..tree.goal import Goal
from ..tree.parts import Node, NodeBound, Relaxator
from ..tree.propagators import BoundTightening, IntervalPropagation
from ..tree.relaxators import LinearRelaxator, matrix_layout, semidefinite_parts
from ..tree.tree import Parts, Tree
from .identities import Identities, Plan
from .journal import LATEST, Journal

# The linear tree goes alone for this much work.
LEAD = 0.3
# With one large matrix, a linear root waits for so many times its work.
LATE = 10.0


@dataclass(frozen=True, eq=False)
class Claimed:
    """That the objective is at least the `target`, or with none that the set is empty.

    The search worked in the `frame`, where it found the `point`. Its last relaxation had this `level`.
    """

    stated: Problem
    frame: Frame
    target: Fraction | None
    point: np.ndarray | None
    level: int


class Proving(SearchState):
    """A search for a point that is below the target. It is settled when a tree shows that there is none."""

    value, unit = np.inf, 1.0

    def __init__(self, run: Run, claimed: Claimed) -> None:
        super().__init__(run, sign=1)
        self.claimed, self._bound = claimed, -np.inf

    @property
    def bound(self) -> float:
        return self._bound

    @property
    def is_settled(self) -> bool:
        return self._bound == np.inf

    def accept(self, finding: Finding) -> None:
        if isinstance(finding, BoundFound):
            self._bound = finding.evidence.value

    def status(self, bound: Bound) -> Status:
        return Status.INFEASIBLE if bound.value == np.inf else Status.UNKNOWN

    def result(self, has_ended: bool) -> Result:
        return Result(self.status(Bound(self._bound)), self._bound)


class _Recorder:
    """Moves the relaxer's log into the journal."""

    def __init__(self, journal: Journal, relaxer: Relaxer) -> None:
        self._journal, self._relaxer = journal, relaxer
        relaxer.log = []

    def narrowed(self, relaxed: Relaxed) -> None:
        log, self._relaxer.log = self._relaxer.log, []
        self._journal.narrowed(log or [], relaxed.ends)

    def split(self, split: Split) -> Sequence[int]:
        return self._journal.split(split)


class _ByIdentity(Relaxator):
    """Closes a node by a level of the hierarchy. Those without products are for the root alone."""

    def __init__(self, identities: Identities, brancher: Brancher, level: int, has_products: bool) -> None:
        self._identities, self._brancher = identities, brancher
        self._level, self._has_products = level, has_products
        self._plan: Plan | None = None

    def estimate(self, node: Node, relaxed: Relaxed) -> float | None:
        is_due = not self._brancher.restart(node, relaxed) if node.is_root else self._has_products
        self._plan = (
            self._identities.planned(relaxed.ends, self._level, self._has_products) if is_due else None
        )
        return self._plan.work if self._plan else None

    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        assert self._plan is not None
        before = self._identities.work
        is_closed = self._identities.close(self._plan)
        self.work += self._identities.work - before
        return relaxed, NodeBound(np.inf) if is_closed else None


class ProofTree(Step[Proving]):
    """Once it `is_closed`, its `journal` proves its `target`, which may be above the claimed one."""

    journal: Journal

    @property
    def layout(self) -> str:
        return "powers"

    def __init__(self, state: Proving) -> None:
        super().__init__(state)
        self.target, self.is_closed = state.claimed.target, False
        self._tree: Tree | None = None
        # The work of a tree that was given up.
        self._spent = 0.0

    def parts(self, relaxer: Relaxer, goal: Goal) -> Parts:
        rule = Branching(relaxer.linearization)
        tightening = BoundTightening(relaxer, rule.factors)
        linear = LinearRelaxator(relaxer, goal)
        propagators = [IntervalPropagation(relaxer), tightening]
        return Parts(relaxer, goal, propagators, [linear], Brancher(relaxer, goal, rule))

    def estimate(self) -> float | None:
        tree = self._tree
        if tree is None:
            return LEAD
        is_stuck = tree.floor < np.inf or len(self.journal.steps) >= tuning.MAX_PROOF_STEPS
        return None if is_stuck else tree.next_work

    def _late_start(self) -> float:
        """The work of a linear root where that is large, since the semidefinite tree then goes first."""
        return 0.0 if self._tree else self._large_root

    @cached_property
    def _large_root(self) -> float:
        stated = with_implied_facts(self.state.claimed.stated)
        return LATE * (linear_work(stated) + LEAD) if suits_one_matrix(stated) else 0.0

    def advance(self) -> Iterator[Finding]:
        tree = self._tree = self._tree or self._planted()
        tree.step()
        self.work = self._spent + tree.work + (tuning.PROOF_WORK - 1) * tree.parts.relaxer.work
        if not tree.entries and tree.floor == np.inf:
            self._close_the_case_above()
            self.is_closed = True
            yield BoundFound(self.name, Evidence(Bound(np.inf, solved=True, proved=True)))

    def _planted(self) -> Tree:
        claimed = self.state.claimed
        self.journal = Journal(claimed.stated, replace(claimed.frame, algebra=None), self.layout)
        relaxer = Relaxer(self.journal.linearization)
        goal = Goal(relaxer, self.journal.ends, np.inf, claimed.point)
        if claimed.target is not None:
            self._leave_out_above(claimed.target, goal)
        return Tree.from_root(replace(self.parts(relaxer, goal), recorder=_Recorder(self.journal, relaxer)))

    def _leave_out_above(self, target: Fraction, goal: Goal) -> None:
        """Split at the target. An objective that moves in steps reaches the next one, and so proves more."""
        journal, linearization = self.journal, self.journal.linearization
        column, height = linearization.objective, (target - linearization.offset) / linearization.step
        if linearization.columns.is_integer[column] and abs(height) < 2**52:
            self._above = Fraction(math.ceil(height))
            below = self._above - 1
            self.target = linearization.offset + linearization.step * self._above
        else:
            below = self._above = Fraction(math.nextafter(float(height), math.inf))
        journal.open(rules.Split(journal.places[column], below, self._above), 2)
        goal.ends = Case(column, -np.inf, float(below)).of(Relaxed(goal.ends)).ends
        goal.height = math.nextafter(float(below), math.inf)

    def _close_the_case_above(self) -> None:
        journal, linearization = self.journal, self.journal.linearization
        if self.target is not None:
            distance = journal.terms(Polynomial.variable(linearization.objective) - self._above)
            spare = linearization.offset + linearization.step * self._above - self.target
            journal.fact(rules.Sum([(linearization.step, [("wall", distance)]), (spare, [])]))
            journal.close(rules.Reached(LATEST))


class LinearProof(ProofTree):
    name = "linear"

    def estimate(self) -> float | None:
        return super().estimate() if self._tree else self._late_start()

    def advance(self) -> Iterator[Finding]:
        """As in the search, a long one starts again with rounding cuts."""
        tree = self._tree
        is_due = self.work >= tuning.PROOF_WORK * self.state.run.rounding_work
        if tree and is_due and self.journal.problem.integers and not tree.parts.relaxer.roundings:
            self._spent, self._tree = self.work, self._planted()
            self._tree.parts.relaxer.roundings = Roundings(self.journal.linearization)
        yield from super().advance()


class SemidefiniteProof(ProofTree):
    name = "semidefinite"

    @property
    def layout(self) -> str:
        return matrix_layout(with_implied_facts(self.state.claimed.stated), self.state.run.driver)

    def parts(self, relaxer: Relaxer, goal: Goal) -> Parts:
        if not relaxer.matrices:
            return super().parts(relaxer, goal)
        relaxator, brancher = semidefinite_parts(relaxer, goal, self.state.run.driver)
        return Parts(relaxer, goal, [IntervalPropagation(relaxer)], [relaxator], brancher)


class MomentProof(ProofTree):
    name = "moments"

    @cached_property
    def share(self) -> float:  # type: ignore[override]
        integers = with_implied_facts(self.state.claimed.stated).integers
        return tuning.SHARE_WITH_INTEGERS**2 if len(integers) >= tuning.MANY_INTEGERS else 1.0

    def estimate(self) -> float | None:
        if graphs_of(self.state.claimed.stated.lifting):
            return None
        return self._late_start() or super().estimate()

    def parts(self, relaxer: Relaxer, goal: Goal) -> Parts:
        parts = super().parts(relaxer, goal)
        identities = Identities(self.journal, self.target, self.state.run.driver)
        level = max(self.state.claimed.level, self.journal.problem.least_level)
        kinds = (level, False), (level, True), (level + 1, False)
        by_identity = (_ByIdentity(identities, parts.brancher, *kind) for kind in kinds)
        return replace(parts, relaxators=[*parts.relaxators, *by_identity])
