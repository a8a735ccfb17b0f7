"""The relaxation of one box: propagate, solve, add cuts, and check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..intervals.duality import Consequence
from ..intervals.rows import NO_ROWS, Rows
from ..intervals.simplex import Basis, Candidate, Simplex
from ..tuning import polyhedral as tuning
from ..tuning.effort import ROUND_GAIN, ROUNDS
from .cuts import ConstraintProducts, Hyperbolas, MomentMatrix, Separator, Tangents, Touching
from .envelopes import Envelopes
from .graphs import Bands, Lines, Means
from .linearization import Linearization
from .propagation import Narrowing, Propagator, is_empty, widths
from .rounding import Pool, Roundings

# What narrowed a box, in order: a rule of propagation, or a consequence with the ends that it moved.
Log = list[Narrowing | tuple[Consequence, list[tuple[int, float]]]]


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A box, with the `cuts` that hold on it and the `basis` at which their program was left.

    Once it is solved, `candidate` is the solver's answer. Its `consequence` holds on the box `before`, and
    puts the objective's column at or above `height` there. The splitting method keeps its `iterate` here.
    """

    ends: np.ndarray
    cuts: Rows = NO_ROWS
    basis: Basis | None = None
    candidate: Candidate | None = None
    consequence: Consequence | None = None
    before: np.ndarray | None = None
    height: float = -np.inf
    iterate: Any = None

    @property
    def is_empty(self) -> bool:
        return is_empty(self.ends)

    @property
    def point(self) -> np.ndarray | None:
        return None if self.candidate is None else self.candidate.point

    def emptied(self) -> Relaxed:
        return Relaxed(np.full(len(self.ends), -1.0))

    def within(self, ends: np.ndarray) -> Relaxed:
        """A start for a smaller box."""
        return Relaxed(np.minimum(self.ends, ends), self.cuts, self.basis, iterate=self.iterate)


class Relaxer:
    """Whatever it returns has all the feasible points of the box that it was given.

    A `goal` is a height of the objective's column that is high enough. Steps are noted in `log`, if there is
    one. The `separators` find cuts, and are by default all of `cuts.py` that suit a linear program.
    """

    def __init__(self, linearization: Linearization, separators: Sequence[Separator] | None = None) -> None:
        self.linearization = linearization
        self.log: Log | None = None
        self.propagator, self._simplex = Propagator(linearization), Simplex()
        self._objective, self._size = linearization.objective, len(linearization.columns)
        self.products, self.tangents = ConstraintProducts(linearization), Tangents(linearization)
        self._touching: list[Touching] = [self.tangents, Hyperbolas(linearization)]
        # Without these, nothing would hold a graph's value to its function.
        on_graphs: list[Touching] = (
            [Lines(linearization), Means(linearization)] if linearization.graphs else []
        )
        self._touching += on_graphs
        self.roundings: Roundings | None = None
        self._pool = Pool()
        self._bands = Bands(linearization)
        self.matrices = [MomentMatrix(linearization, block) for block in linearization.blocks]
        self._separators: Sequence[Separator] = (
            [*self._touching, self.products, self._pool] if separators is None else [*separators, *on_graphs]
        )
        self.lasting = Rows.joined([linearization.rows, self.products.equalities])
        self._degrees = np.array([max(len(word), 1) for word in linearization.columns.words])
        self._degrees[self._objective] = max(linearization.problem.objective.degree, 1) + 1
        self.other_work = 0.0

    @cached_property
    def _envelopes(self) -> Envelopes:
        """The objective's row counts only as it holds the objective from below."""
        rows = self.lasting
        is_its = np.bincount(rows.owners, rows.columns == self._objective, len(rows)) > 0
        return Envelopes(self.linearization, replace(rows, is_equality=rows.is_equality & ~is_its))

    @property
    def work(self) -> float:
        return self.other_work + self.propagator.work + self._simplex.work

    def restart(self) -> None:
        """Forget the work so far, and whatever HiGHS has kept."""
        self.other_work = self.propagator.work = 0.0
        self._simplex = Simplex()

    def least(self, relaxed: Relaxed) -> float:
        """The height below which the objective's column does not go in the box."""
        return np.inf if relaxed.is_empty else -relaxed.ends[self._size + self._objective]

    def propagated(self, start: Relaxed, sweeps: int = ROUNDS) -> Relaxed:
        ends = self.propagator.narrow(start.ends, sweeps, self.log)
        return Relaxed(ends, start.cuts, start.basis, iterate=start.iterate)

    def rows(self, start: Relaxed) -> Rows:
        return Rows.joined(
            [self.lasting, self._envelopes.rows(start.ends), self._bands.rows(start.ends), start.cuts]
        )

    def solved(
        self,
        start: Relaxed,
        goal: float,
        rounds: int,
        touching: np.ndarray | None = None,
        is_lazy: bool = False,
    ) -> Relaxed:
        """With up to so many rounds of cuts, and first the tangents at the true point `touching`.

        If it `is_lazy` and an integer is fractional, cuts are left for the parts to be solved with.
        """
        if start.is_empty:
            return start
        ends, simplex = start.ends, self._simplex
        simplex.load(self.rows(start), ends, self._objective, start.basis)
        lasting = len(simplex.rows) - len(start.cuts)
        if touching is not None and len(tangents := self.touching(touching, ends)):
            simplex.add(tangents)
        candidate = self._with_cuts(ends, min(goal, ends[self._objective]), rounds, is_lazy)
        checked = self.checked(start, candidate)
        if checked.is_empty or len(simplex.rows) == lasting:
            return replace(checked, basis=simplex.basis())
        return self._with_its_cuts(checked, lasting, len(start.cuts))

    def rounded(self, start: Relaxed, goal: float) -> Relaxed:
        """A root that is solved, after rounds of rounding cuts."""
        assert self.roundings is not None
        simplex, ends, (lookback, share) = self._simplex, start.ends, tuning.ROUNDING_GAIN
        simplex.load(self.rows(start), ends, self._objective, start.basis)
        lasting, until = len(simplex.rows) - len(start.cuts), self.work + tuning.ROUNDING_WORK
        candidate, heights = simplex.solve(), list[float]()
        while candidate.point is not None and len(heights) < tuning.ROUNDING_ROUNDS and self.work < until:
            heights.append(candidate.point[self._objective])
            has_stalled = len(heights) > lookback and heights[-1] - heights[-1 - lookback] <= share * (
                heights[-1] - heights[0]
            )
            if has_stalled or heights[-1] > min(goal, ends[self._objective]):
                break
            cuts, work = self.roundings.violated(simplex, candidate.point, ends)
            self.other_work += work
            if not len(cuts):
                break
            self._drop_idle(candidate.point, lasting)
            simplex.add(Rows.joined([cuts, self.violated(candidate.point, ends)]))
            self._pool.add(cuts)
            candidate = simplex.solve()
        if candidate.duals is None:
            return start
        checked = self.checked(start, candidate)
        if checked.point is not None:
            self._drop_idle(checked.point, lasting)
        return replace(checked, cuts=simplex.rows.after(lasting), basis=simplex.basis())

    def _drop_idle(self, point: np.ndarray, lasting: int) -> None:
        is_idle = self._simplex.slack(point)
        is_idle[:lasting] = False
        self._simplex.remove(is_idle)

    def _with_its_cuts(self, checked: Relaxed, lasting: int, inherited: int) -> Relaxed:
        simplex, point = self._simplex, checked.point
        is_idle = np.zeros(len(simplex.rows), dtype=bool) if point is None else simplex.slack(point)
        is_idle[:lasting] = False
        if 2 * is_idle.sum() > len(is_idle) - lasting:
            simplex.remove(is_idle)
        elif len(simplex.rows) == lasting + inherited:
            return replace(checked, basis=simplex.basis())
        return replace(checked, cuts=simplex.rows.after(lasting), basis=simplex.basis())

    def _with_cuts(self, ends: np.ndarray, goal: float, rounds: int, is_lazy: bool) -> Candidate:
        until, candidate = self.work + tuning.LOOP_SECONDS, self._bounded(ends)
        for _ in range(rounds):
            if candidate.point is None or (before := candidate.point[self._objective]) > goal:
                break
            if self.work > until or not len(cuts := self.violated(candidate.point, ends)):
                break
            self._simplex.add(cuts)
            if is_lazy and len(self.linearization.fractional(candidate.point)):
                break
            candidate, earlier = self._simplex.solve(), candidate
            if candidate.duals is None:
                return earlier
            gap = goal - before if goal < np.inf else 0.01 * abs(before)
            after = np.inf if candidate.point is None else candidate.point[self._objective]
            if after - before <= ROUND_GAIN * gap:
                break
        return candidate

    def touching(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        return Rows.joined([separator.at(point, ends) for separator in self._touching])

    def violated(self, point: np.ndarray, ends: np.ndarray) -> Rows:
        self.other_work += tuning.ROUND_SECONDS
        return Rows.joined([separator.violated(point, ends) for separator in self._separators])

    def _bounded(self, ends: np.ndarray) -> Candidate:
        """An unbounded program gets tangents ever further out, for as long as there are any."""
        candidate, reach = self._simplex.solve(), tuning.FAR_GROWTH
        until = self.work + tuning.LOOP_SECONDS
        while candidate.duals is None and reach < tuning.FARTHEST**0.5 and self.work < until:
            point = self._simplex.far_point(np.minimum(reach**self._degrees, tuning.FARTHEST * reach))
            if point is not None:
                if not len(cuts := self.violated(point, ends)):
                    return Candidate(candidate.rows, None, point)
                self._simplex.add(cuts)
                candidate = self._simplex.solve()
            reach *= tuning.FAR_GROWTH**0.5
        return candidate

    def checked(self, start: Relaxed, candidate: Candidate, aim: int | None = None) -> Relaxed:
        """The box, narrowed by what a candidate's duals prove."""
        if candidate.duals is None:
            return replace(start, candidate=candidate)
        ends, is_ray = start.ends, candidate.point is None
        if is_ray:
            aim = None
        elif aim is None:
            aim = self._objective
        exact_row = partial(self.linearization.exact_row, candidate.rows)
        consequence = Consequence.of(candidate.rows, candidate.duals).closed(exact_row, ends, aim)
        self.other_work += tuning.ROUND_SECONDS
        if consequence.is_cleared:
            self.other_work += tuning.EXACT_SECONDS * len(consequence.used)
        limits = self.propagator.rounded(consequence.limits(ends))
        room = np.minimum(np.tile(widths(ends), 2), 1 + np.abs(limits))
        if aim is not None:
            room[[aim, aim + self._size]] = 0
        moved = ends - limits > tuning.WORTH_MOVING * room
        if self.log is not None and moved.any():
            moves = zip(np.flatnonzero(moved).tolist(), limits[moved].tolist(), strict=True)
            self.log.append((consequence, list(moves)))
        narrowed = np.where(moved, limits, ends)
        height = np.inf if is_ray and is_empty(narrowed) else -limits[self._size + self._objective]
        return Relaxed(narrowed, start.cuts, start.basis, candidate, consequence, ends, height)

    def tightened(self, start: Relaxed, columns: np.ndarray) -> Relaxed:
        """The box after minimizing and maximizing some columns over its relaxation."""
        current, until = Relaxed(start.ends, start.cuts, start.basis), self.work + tuning.LOOP_SECONDS
        self._simplex.load(self.rows(start), start.ends, self._objective, start.basis)
        is_wanted = np.zeros(2 * self._size, dtype=bool)
        is_wanted[columns] = is_wanted[columns + self._size] = True
        for end in self._ends_to_try(start.ends, is_wanted):
            side, column = divmod(end, self._size)
            self._simplex.aim(column, 1 if side else -1)
            candidate = self._bounded(current.ends)
            current = self.checked(current, candidate, column)
            if current.is_empty or self.work > until:
                break
            if candidate.point is not None:
                is_wanted &= ~_is_reached(candidate.point, current.ends)
        return Relaxed(current.ends, start.cuts, start.basis)

    def _ends_to_try(self, ends: np.ndarray, is_wanted: np.ndarray) -> Iterator[int]:
        """Open ones first. `is_wanted` may change meanwhile."""
        is_wanted &= np.tile(widths(ends) > 0, 2)
        wanted = np.flatnonzero(is_wanted)
        return (
            end
            for end in wanted[np.argsort(np.isfinite(ends[wanted]), kind="stable")].tolist()
            if is_wanted[end]
        )


def _is_reached(point: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The ends that a solution is so near that they cannot move much."""
    room = np.minimum(widths(ends), 1 + np.abs(point))
    return ends - np.append(point, -point) <= tuning.WORTH_MOVING * np.tile(room, 2)
