"""A rational proof of a search's answer.

The search keeps no record. Its branch and bound runs again, with the bound to prove as the cutoff from the
start, and every step is written down. Nothing here is trusted: the verifier decides.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...atoms.numbers import simplest_between
from ...atoms.polynomial import Polynomial
from ...certificates.exact_tree import ExactTree
from ...certificates.original import Original
from ...clock import OutOfTime, enforcing
from ...coordinates.change import Frame
from ...limits import SizeError
from ...lowering.ansatz import ONE
from ...modeling.problem import Problem
from ...polyhedral.branching import Case
from ...polyhedral.nodes import LinearNode, NodeSolver
from ...polyhedral.relaxer import Log, Relaxed
from ...proving.claim import Claim
from ...proving.lifting.prover import prove_lifting
from ...proving.sos.bound import require_rational
from ...proving.verifiers import trees as rules
from ...solvers.driver import Driver
from ...solvers.settings import Settings
from ...solvers.threads import single_blas_thread
from ...tuning import search as tuning
from .identities import Identities, Plan
from .journal import LATEST, Journal


@dataclass(frozen=True, eq=False)
class Answer:
    """A search found the `bound` on a problem, as a minimization, in the local variables of `frame`.

    It took `work`, and its best `point` is local. `level` is that of its last relaxation, and `unit` is what
    differences in the objective count against.
    """

    stated: Problem
    frame: Frame
    bound: float
    unit: float
    point: np.ndarray | None
    level: int
    work: float
    was_semidefinite: bool

    def prove(self, tolerance: float, deadline: float) -> ExactTree:
        stated = self.stated
        claim = Claim(stated.variables, stated.objective, stated.conditions, (), 0.0, stated.sign, None, 0, 0)
        require_rational(claim)
        loss = tolerance * max(self.unit, abs(self.bound))
        target = (
            None
            if self.bound == np.inf
            else simplest_between(self.bound - 0.8 * loss, self.bound - 0.4 * loss)
        )
        with suppress(OutOfTime), enforcing(deadline), single_blas_thread(), np.errstate(all="ignore"):
            if finished := self._first_to_finish(target, Driver(Settings(deadline=deadline))):
                claim = replace(claim, target=-ONE, sign=1) if finished.target is None else claim
                statement = claim.proof(finished.target or Fraction(0), [], [])
                proof = rules.TreeProof(statement, stated.integers, finished.journal.steps)
                if reason := rules.tree_flaw(proof):
                    raise ValueError(
                        f"no exact proof was found, as the verifier refused the one made: {reason}"
                    )
                if stated.lifting is None:
                    return ExactTree(stated.variables, proof)
                lifting = prove_lifting(stated.lifting, statement, stated.integers, deadline)
                original = Original(stated.lifting.variables, lifting)
                return ExactTree(stated.variables, proof, original)
        goal = (
            "that the set is empty" if target is None else f"of a bound of {float(stated.sign * target):.9g}"
        )
        if not Settings(deadline=deadline).fits(0):
            raise ValueError(f"no exact proof was found {goal} before time_limit ran out; raise it")
        raise ValueError(
            f"no exact proof was found {goal}: a part of the set stayed open. Allow a larger tolerance, "
            "give a time_limit to let it try for longer, or bound every variable with a constraint"
        )

    def _first_to_finish(self, target: Fraction | None, driver: Driver) -> _Tree | None:
        """The kinds of tree take turns, as in the search."""
        trees: dict[_Tree, Iterator[None]] = {}
        for kind in ("linear", "moments", "semidefinite")[: 2 + self.was_semidefinite]:
            with suppress(SizeError, OverflowError):
                tree = _Tree(self, target, driver, kind)
                trees[tree] = tree.grow()
        most = np.inf if driver.settings.is_limited else tuning.PROOF_SECONDS + tuning.PROOF_RATIO * self.work
        while trees and sum(tree.work for tree in trees) < most and driver.settings.fits(0):
            tree = min(trees, key=lambda own: own.work - tuning.PROOF_LEAD * (own.kind == "linear"))
            if next(trees[tree], StopIteration) is StopIteration:
                if tree.is_closed:
                    return tree
                del trees[tree]
        return None


class _Tree:
    """One attempt, depth first. Without a `target` it is to show that the set is empty."""

    def __init__(self, answer: Answer, target: Fraction | None, driver: Driver, kind: str) -> None:
        self._answer, self.kind, self.is_closed, self._due = answer, kind, False, 0.0
        self.journal = Journal(
            answer.stated, replace(answer.frame, algebra=None), fill=kind == "semidefinite"
        )
        self._solver = NodeSolver(self.journal.linearization, driver if kind == "semidefinite" else None)
        self.target, self._start = target, Relaxed(self.journal.ends)
        if target is not None:
            self._leave_out_above(target)
        self._identities = Identities(self.journal, self.target, driver)

    @property
    def work(self) -> float:
        return tuning.JOURNAL_WORK * self._solver.relaxer.work + self._identities.work + self._due

    def _leave_out_above(self, target: Fraction) -> None:
        """Split at the target. An objective that moves in steps reaches the next one, and so proves more."""
        journal, linearization = self.journal, self.journal.linearization
        column, level = linearization.objective, (target - linearization.offset) / linearization.step
        if linearization.columns.is_whole[column] and abs(level) < 2**52:
            below, self._above = Fraction(math.ceil(level) - 1), Fraction(math.ceil(level))
            self.target = linearization.offset + linearization.step * self._above
        else:
            below = self._above = Fraction(math.nextafter(float(level), math.inf))
        journal.open(rules.Split(journal.places[column], below, self._above), 2)
        self._start = Case(column, -np.inf, float(below)).of(self._start)
        self._solver.goal = math.nextafter(float(below), math.inf)

    def grow(self) -> Iterator[None]:
        """It pauses after each node, and ends when it is closed or stuck."""
        journal, solver, waiting = self.journal, self._solver, [LinearNode(self._start)]
        while waiting and len(journal.steps) < tuning.MAX_PROOF_STEPS:
            node = waiting.pop()
            log: Log = []
            solver.relaxer.log = log
            touching = self._answer.point if node.case is None and not node.passes else None
            relaxed = solver.solved(node, solver.prepared(node, node.start), touching)
            journal.narrowed(log, relaxed.ends)
            yield
            if relaxed.is_empty:
                continue
            if node.case is None and (again := solver.again(node, relaxed, False)):
                waiting.append(again)
                continue
            for plan in self._plans(node, relaxed):
                # The other trees get their turns before a costly step, and not only after it.
                self._due = plan.work
                yield
                self._due = 0.0
                if self._identities.close(plan):
                    break
            else:
                split, children = solver.split(node, relaxed)
                if split is None:
                    return
                waiting += [children[k] for k in reversed(journal.split(split))]
        if not waiting:
            self._finish()

    def _plans(self, node: LinearNode, relaxed: Relaxed) -> Iterator[Plan]:
        level = max(self._answer.level, self.journal.problem.least_level)
        kinds = [(level, True)] if node.case else [(level, False), (level, True), (level + 1, False)]
        plans = (self._identities.planned(relaxed.ends, *kind) for kind in kinds if self.kind == "moments")
        return (plan for plan in plans if plan is not None)

    def _finish(self) -> None:
        """The case above the target is left."""
        journal, linearization = self.journal, self.journal.linearization
        if self.target is not None:
            wall = journal.terms(Polynomial.variable(linearization.objective) - self._above)
            spare = linearization.offset + linearization.step * self._above - self.target
            journal.fact(rules.Sum([(linearization.step, [("wall", wall)]), (spare, [])]))
            journal.close(rules.Reached(LATEST))
        self.is_closed = True
