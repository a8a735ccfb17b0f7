"""The one loop of every search: which step comes next, and what becomes of its findings.

Steps share the work by fair queueing. Each has a *due date*: its work so far and that of its next turn, over
its share. The earliest goes next. So cheap steps go first, and a relaxation that is predicted to take ten
seconds starts when a tree with the share 2 has had twenty. A wrong guess at the best step costs a constant
factor, and never the answer.

Three things move a date. Work since a step last led counts several times, so a step that stalls gives way. A
tree's share is divided by how many times wider its gap is than the search's. And the step whose bound is on
course to close the gap first gets a larger share.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ..clock import OutOfTime
from ..limits import SizeError
from ..result import Attempt
from .findings import Beginning, BoundFound, Finding
from .run import Event
from .step import SearchState, Step

# Work since a step last gave the best bound or point counts this many times more.
STALLED = 2.0
# The favourite's share is multiplied by this. It must be on course to end within so many times its work.
FAVOUR = 4.0
# A wider gap than this many times the search's counts as this.
MOST_LAG = 16.0
# A bound that closes less than this share of the gap counts against its step's patience.
LEAST_GAIN = 0.01
# No turn starts that is predicted to take longer than this, unless a time limit allows it.
LONGEST_TURN = 600.0


@dataclass(eq=False)
class _Account:
    """`idle` is the work since the step last led. `history` has its work and its bound after each turn."""

    step: Step
    spent: float = 0.0
    idle: float = 0.0
    misses: int = 0
    is_dropped: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)
    interim: Attempt | None = None

    def work_left(self, state: SearchState) -> float:
        """What closing the gap would take, if it went on shrinking as in the last half of the work.

        A gap that falls from g₀ to g in the work w falls to the slack s in w·log(g/s)/log(g₀/g).
        """
        earlier = [entry for entry in self.history if entry[0] <= self.spent / 2]
        if not earlier:
            return math.inf
        (work, old), new, value = earlier[-1], self.history[-1][1], state.value
        if not -math.inf < old < new < value < math.inf:
            return math.inf
        rate = math.log1p((new - old) / (value - new))
        return (self.spent - work) * math.log(max((value - new) / state.slack(value), 1)) / rate

    def lag(self, state: SearchState) -> float:
        """A level is exempt, since the next may be far stronger."""
        if self.interim is None or not -math.inf < state.bound < state.value < math.inf:
            return 1.0
        return min(max((state.value - self.history[-1][1]) / (state.value - state.bound), 1.0), MOST_LAG)


class _Offer(NamedTuple):
    account: _Account
    work: float


class Scheduler:
    def __init__(self, state: SearchState, steps: Iterable[Step]) -> None:
        self._state, self._run = state, state.run
        self._accounts = [_Account(step) for step in steps if state.run.takes(step.name)]
        self._told = (state.bound, state.value)
        self._refusal: SizeError | None = None
        self.is_stopped = False

    def add(self, step: Step) -> None:
        self._accounts.append(_Account(step))

    def run(self, most_work: float = math.inf) -> bool:
        """Say whether the search has ended of itself. If all was refused for its size, raise that."""
        state = self._state
        while not (state.is_settled or self.is_stopped) and self._run.seconds_left > 0:
            try:
                offer = self._next() if state.work < most_work else None
            except OutOfTime:
                return False
            if offer is None:
                if self._refusal and not state.attempts:
                    raise self._refusal
                return True
            self._turn(offer)
        return state.is_settled

    def _next(self) -> _Offer | None:
        """Turns that fit the time go first. Predictions err, so the others get a try once none does."""
        estimates = ((account, account.step.estimate()) for account in self._accounts)
        offers = [_Offer(account, work) for account, work in estimates if work is not None]
        limit = self._run.seconds_left if self._run.is_limited else LONGEST_TURN
        fitting = [offer for offer in offers if offer.work <= limit or offer.account.interim]
        hopeful = [offer for offer in offers if offer.work <= LONGEST_TURN or not self._state.attempts]
        offers = fitting or hopeful
        favourite = self._favourite(offer.account for offer in offers)
        return min(offers, key=lambda offer: self._due_date(offer, offer.account is favourite), default=None)

    def _due_date(self, offer: _Offer, is_favourite: bool) -> float:
        account = offer.account
        share = account.step.share * (FAVOUR if is_favourite else 1.0) / account.lag(self._state)
        work = account.spent + offer.work + STALLED * account.idle
        return work / share if share else math.inf

    def _favourite(self, accounts: Iterable[_Account]) -> _Account | None:
        work_left = {account: account.work_left(self._state) for account in accounts}
        favourite = min(work_left, key=work_left.__getitem__, default=None)
        return favourite if favourite and work_left[favourite] < FAVOUR * favourite.spent else None

    def _turn(self, offer: _Offer) -> None:
        state, account, step = self._state, offer.account, offer.account.step
        old_work, old_bound, old_value = step.work, state.bound, state.value
        other_nodes, since, bound = state.nodes - step.nodes, self._run.seconds, None
        step.turns += 1
        with closing(self._accepted(account)) as findings:
            for finding in findings:
                state.nodes = other_nodes + step.nodes
                if isinstance(finding, BoundFound):
                    bound = finding.evidence.value
                    self._record(account, finding, self._run.seconds - since)
                self._tell(offer, finding)
                if self.is_stopped:
                    break
        work = step.work - old_work or offer.work
        state.work += work
        self._settle(account, work, bound, old_bound, old_value)

    def _accepted(self, account: _Account) -> Generator[Finding, None, None]:
        """A step that is too large, for the memory or the time, is dropped. The others may still fit."""
        try:
            for finding in account.step.advance():
                self._state.accept(finding)
                yield finding
        except (SizeError, OverflowError, OutOfTime) as error:
            self._refusal = error if isinstance(error, SizeError) else self._refusal
            account.is_dropped = True

    def _settle(self, account: _Account, work: float, bound: float | None, old: float, value: float) -> None:
        """Charge a turn that gave this `bound`, and began when the search had the bound `old` and `value`."""
        state = self._state
        account.spent += work
        has_led = state.bound > old or state.value < value - state.slack(state.value)
        account.idle = 0.0 if has_led else account.idle + work
        if bound is not None:
            account.history.append((account.spent, bound))
            least = max(state.slack(old), LEAST_GAIN * state.gap_above(old)) if old > -math.inf else 0.0
            account.misses = 0 if bound > old + least else account.misses + 1
        if account.is_dropped or account.misses >= account.step.patience:
            self._accounts.remove(account)

    def _record(self, account: _Account, found: BoundFound, seconds: float) -> None:
        state, earlier = self._state, account.interim
        if earlier is not None:
            state.attempts.remove(earlier)
            seconds += earlier.seconds
        status, bound = state.status(found.evidence.bound), state.sign * float(found.evidence.value)
        attempt = Attempt(found.description, status, bound, seconds)
        state.attempts.append(attempt)
        account.interim = attempt if found.is_interim else None

    def _tell(self, offer: _Offer, finding: Finding) -> None:
        state, (bound, value) = self._state, self._told
        has_new_point = state.value < value - 1e-3 * state.slack(state.value)
        self._told = (state.bound, state.value if has_new_point else value)
        event = partial(
            Event,
            self._run.seconds,
            state.nodes,
            state.sign * state.bound,
            state.sign * state.value,
            result=partial(state.reported, has_ended=False),
            is_better=has_new_point or state.bound > bound,
        )
        if isinstance(finding, BoundFound):
            text = f"{finding.description}: {state.attempts[-1].status}"
            told = event(text=text, is_news=has_new_point or state.is_settled or not finding.is_interim)
        elif isinstance(finding, Beginning):
            told = event(text=f"{finding.description}, predicted at {offer.work:.0f} s", predicted=offer.work)
        elif has_new_point:
            told = event(text=f"a better point, by {offer.account.step.name}")
        else:
            return
        self.is_stopped |= self._run.emit(told)
