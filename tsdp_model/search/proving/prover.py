"""A rational proof of a search's answer.

The search keeps no record. Its trees grow again, with the bound to prove as the cutoff from the start, and
with a recorder that writes every step down. Nothing here is trusted: the verifier decides.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...atoms.numbers import simplest_between
from ...certificates.exact_tree import ExactTree
from ...certificates.original import Original
from ...clock import OutOfTime, checkpoint, enforcing
from ...coordinates.change import Frame
from ...limits import SizeError
from ...lowering.ansatz import ONE
from ...modeling.problem import Problem
from ...proving.claim import Claim
from ...proving.lifting.prover import prove_lifting, stated_graphs
from ...proving.sos.bound import require_rational
from ...proving.verifiers import trees as rules
from ...solvers.driver import Driver
from ...solvers.settings import Settings
from ...solvers.threads import single_blas_thread
from ...tuning import search as tuning
from ..run import Run
from ..scheduler import Scheduler
from .trees import Claimed, LinearProof, MomentProof, ProofTree, Proving, SemidefiniteProof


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
                proof = rules.TreeProof(
                    statement, stated.integers, finished.journal.steps, stated_graphs(stated.lifting)
                )
                if reason := rules.tree_flaw(proof, checkpoint):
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

    def _first_to_finish(self, target: Fraction | None, driver: Driver) -> ProofTree | None:
        """The kinds of tree take turns, as in the search."""
        state = Proving(Run(driver), Claimed(self.stated, self.frame, target, self.point, self.level))
        kinds = (LinearProof, MomentProof, SemidefiniteProof)[: 2 + self.was_semidefinite]
        trees = [kind(state) for kind in kinds]
        most = np.inf if state.run.is_limited else tuning.PROOF_SECONDS + tuning.PROOF_RATIO * self.work
        with suppress(SizeError):
            Scheduler(state, trees).run(most)
        return next((tree for tree in trees if tree.is_closed), None)
