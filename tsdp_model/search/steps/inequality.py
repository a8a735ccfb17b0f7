"""The steps of `tm.prove`, on the claim that the best point of a small problem is optimal."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...atoms.numbers import float_at_most, simplest_between
from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ..findings import BoundFound
from ..state import State
from ..step import Step
from ..tight import BoundClaim, evident_optimum, is_suited

# The work of a turn, which lets the cheap relaxations go first, and the most for one claim.
TURN = 0.25
MOST_WORK = 20.0


class Inequality(Step[State]):
    name = "inequality"
    share = 2.0

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._claim: BoundClaim | None = None
        self._tried: set[Fraction] = set()

    @cached_property
    def _is_suited(self) -> bool:
        return self.state.run.max_level == np.inf and is_suited(self.state.centred.stated)

    def _target(self) -> Fraction | None:
        """The best value if that is a simple fraction, and otherwise a little less."""
        state = self.state
        value, slack = state.value, state.slack(state.value)
        if not (np.isfinite(value) and self._is_suited):
            return None
        if self._claim and abs(self._claim.target - value) <= slack:
            return self._claim.target
        tight = evident_optimum(value, state.unit)
        target = simplest_between(value - 0.8 * slack, value - 0.4 * slack) if tight is None else tight
        return None if any(abs(target - old) <= slack for old in self._tried) else target

    def estimate(self) -> float | None:
        return None if self._target() is None else TURN

    def advance(self) -> Iterator[BoundFound]:
        target, claim, self._claim = self._target(), self._claim, None
        assert target is not None
        self._tried.add(target)
        try:
            if claim is None or claim.target != target:
                claim = BoundClaim(self.state.centred.stated, target, self.state.run)
            before = claim.search.work
            has_ended = claim.search.advance(before + TURN)
            proof = claim.proof()
        except ValueError:  # a term that no inequality takes
            return
        self.work += max(claim.search.work - before, TURN)
        if proof:
            bound = Bound(float_at_most(target), solved=True, final=True, proved=True)
            yield BoundFound("an exact inequality", Evidence(bound, proof=proof))
        elif not has_ended and claim.search.work < MOST_WORK:
            self._claim = claim
