"""The search for the proof of an inequality. Each case has two steps: a ladder of degrees, and descents."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ..bounds.bound import Bound
from ..limits import SizeError
from ..proving.deduction import Fact, by_cases, from_absurd, steps_to
from ..proving.inequalities.attempt import Attempt, lemma
from ..proving.inequalities.clearing import Case, Clearing, Fork, at_zeros, concluded, leaves
from ..proving.inequalities.counterexamples import Point, exact_points, sides_at
from ..proving.inequalities.reading import Statement
from ..proving.inequalities.ring import Ring
from ..proving.verifiers.inequalities import Checker, InequalityProof, inequality_flaw
from ..result import Result, Status
from ..solvers.threads import single_blas_thread
from .run import Run
from .scheduler import Scheduler
from .step import SearchState, Step

MAX_POWER = 12
MAX_SPLITS = 20
# Of a claim or a hypothesis, once it is multiplied out.
MAX_TERMS = 20_000
# The most rounds of descents, and the work of one.
ROUNDS = 8
ROUND_SECONDS = 0.1
# So many doubtful points of one turn are made exact.
DOUBTS = 12


@dataclass(frozen=True, eq=False)
class CaseProved:
    case: Case
    fact: Fact


@dataclass(frozen=True, eq=False)
class CaseSplit:
    """Another way to prove the case."""

    case: Case
    fork: Case | Fork


@dataclass(frozen=True, eq=False)
class Refuted:
    """The claim is false at this point, where it has these two sides."""

    point: Point
    sides: tuple[sp.Expr, sp.Expr]


class InequalitySearch(SearchState):
    """It bounds the claim's slack by 0 once every case is proved, and has the value -1 once it is refuted."""

    def __init__(self, statement: Statement, run: Run) -> None:
        super().__init__(run, 1)
        self.statement, self.checker = statement, Checker(statement.inequality)
        if (terms := max(len(p) for p, _ in [self.checker.claim, *self.checker.given])) > MAX_TERMS:
            raise SizeError(
                f"multiplied out, this has {terms:,} terms, and the limit is {MAX_TERMS:,}; "
                "put a new symbol for a large part that recurs"
            )
        with single_blas_thread(), np.errstate(all="ignore"):
            self._tree = Clearing(statement.inequality, self.checker, lemma).cases()
        self.refuted: Refuted | None = None
        self._facts: dict[Case, Fact] = {}
        self._forks: dict[Case, Case | Fork] = {}
        self.open = set(leaves(self._tree))
        self._scheduler = Scheduler(self, [])
        self._take_up(self._tree, is_first=True)

    def _take_up(self, tree: Case | Fork, is_first: bool) -> None:
        for case in leaves(tree):
            if case.setting.absurd:
                self._facts[case] = from_absurd(self.checker.claim[0], case.setting.absurd)
                continue
            self._scheduler.add(ladder := _Ladder(self, case, is_first))
            if is_first:
                self._scheduler.add(_Descents(ladder))
        self.open = set(self._open_in(self._tree))

    def _open_in(self, tree: Case | Fork) -> list[Case]:
        """The cases that still matter."""
        found = []
        for case in leaves(tree):
            inner = self._open_in(self._forks[case]) if case in self._forks else [case]
            found += [case, *inner] if inner and case not in self._facts else []
        return found

    def _conclusion(self, tree: Case | Fork) -> Fact:
        if isinstance(tree, Fork):
            return by_cases(tree.assumptions, *map(self._conclusion, tree.branches))
        return self._facts.get(tree) or self._conclusion(self._forks[tree])

    def advance(self, most_work: float) -> bool:
        """Go on until so much work is done in all, and say whether the search has ended."""
        with single_blas_thread(), np.errstate(all="ignore"):
            try:
                return self._scheduler.run(most_work) and (self.is_settled or self.work < most_work)
            except SizeError:
                return True

    def proof(self) -> InequalityProof | None:
        """It has passed the verifier."""
        if self.open:
            return None
        steps = steps_to(self._conclusion(self._tree), len(self.checker.given))
        proof = InequalityProof(self.statement.inequality, steps)
        if reason := inequality_flaw(proof):
            raise ValueError(f"no exact proof was found, as the verifier refused the one made: {reason}")
        return proof

    @property
    def bound(self) -> float:
        return -np.inf if self.open else 0.0

    @property
    def value(self) -> float:
        return np.inf

    @property
    def unit(self) -> float:
        return 1.0

    @property
    def is_settled(self) -> bool:
        return self.refuted is not None or self.bound == 0

    def accept(self, finding: object) -> None:
        if isinstance(finding, CaseProved):
            self._facts[finding.case] = finding.fact
            self.open = set(self._open_in(self._tree))
        elif (
            isinstance(finding, CaseSplit)
            and finding.case not in self._forks
            and len(self._forks) < MAX_SPLITS
        ):
            self._forks[finding.case] = finding.fork
            self._take_up(finding.fork, is_first=False)
        elif isinstance(finding, Refuted):
            self.refuted = finding

    def status(self, bound: Bound) -> Status:
        return Status.BOUND if bound.value == 0 else Status.UNKNOWN

    def result(self, has_ended: bool) -> Result:
        return Result(self.status(Bound(self.bound)), self.bound)


class _Ladder(Step[InequalitySearch]):
    name = "degrees"

    def __init__(self, state: InequalitySearch, case: Case, is_first: bool) -> None:
        super().__init__(state)
        self._is_first = is_first
        self.case, self._power, self._work = case, 0, 0.0
        self._tried: set[Point] = set()
        self._is_origin_tried = False

    @property
    def share(self) -> float:
        return 1.0 if self._is_first else 0.25

    @cached_property
    def attempt(self) -> Attempt:
        ring = Ring(self.case.setting, self.case.target)
        return Attempt(ring, ring.target, self.state.checker.claim[1] == ">")

    def estimate(self) -> float | None:
        return self._work if self.case in self.state.open and self._power <= MAX_POWER else None

    def advance(self) -> Iterator[CaseProved | CaseSplit | Refuted]:  # type: ignore[override]
        attempt = self.attempt
        if not attempt.is_evident:
            yield from self.refutations()
        if self.state.refuted:
            return
        if fact := attempt.fact(self._power, partial(concluded, self.case, self.state.checker.claim[0])):
            yield CaseProved(self.case, fact)
            return
        yield from self.refutations()
        if obstacles := attempt.goal.obstacles:
            yield CaseSplit(
                self.case, at_zeros(self.case, [(attempt.ring.out_of(g.exact), g.fact) for g in obstacles])
            )
        self.work, self._power = attempt.goal.work, self._power + 1
        self._work = attempt.goal.predicted_work(self._power)

    def refutations(self) -> Iterator[Refuted]:
        state, zeros = self.state, self.attempt.goal.zeros
        doubts, zeros.doubts = zeros.doubts[:DOUBTS], []
        if self.attempt.goal.is_strict:
            doubts += zeros.points[:DOUBTS]
        guesses = [point for doubt in doubts for point in self.attempt.ring.points_near(doubt)]
        # A ring knows nothing of its origin.
        if not (self.attempt.ring.has_t or self._is_origin_tried):
            guesses.append(np.zeros(self.case.setting.size))
        self._is_origin_tried = True
        for guess in guesses:
            for point in exact_points(state.statement, self.case.setting, guess):
                if point not in self._tried and (sides := sides_at(state.statement, point)):
                    yield Refuted(point, sides)
                    return
                self._tried.add(point)


class _Descents(Step[InequalitySearch]):
    name = "descents"
    share = 0.25

    def __init__(self, ladder: _Ladder) -> None:
        super().__init__(ladder.state)
        self._ladder = ladder

    def estimate(self) -> float | None:
        is_open = self._ladder.turns and self._ladder.case in self.state.open
        return ROUND_SECONDS if is_open and self.turns < ROUNDS else None

    def advance(self) -> Iterator[Refuted]:  # type: ignore[override]
        self._ladder.attempt.goal.explore()
        yield from self._ladder.refutations()
