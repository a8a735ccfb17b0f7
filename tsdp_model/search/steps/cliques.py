"""The climb of a sparse problem: the least level on cliques, and then a higher one where it is needed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice

import numpy as np

from ...atoms.commuting import MONOMIALS
from ...atoms.condition import Condition, nonnegative
from ...atoms.moments import Moments
from ...atoms.polynomial import Polynomial
from ...bounds.bound import Bound
from ...bounds.bounding import lower_bound
from ...bounds.evidence import Evidence
from ...bounds.prediction import predicted_seconds
from ...clock import OutOfTime
from ...coordinates.centred import Centred
from ...coordinates.change import Frame
from ...coordinates.outputs import output_weights
from ...minimizers.extraction import mean_and_deviation
from ...minimizers.sampling import samples
from ...reductions.sign_choices import sign_choices
from ...tuning import refinement as tuning
from ...tuning import search as search_tuning
from ...tuning.effort import DRAWS, FEW_VARIABLES, MANY_VARIABLES
from ..levels import Levels, Plan, term_work
from ..sparse.parts import Refinement, Scores
from ..sparse.selective import Part, Selective
from ..state import State

# From this error on, a solve may end once its error is this share of the gap that it leaves.
PREVIEW_ERROR = 1e-4
DOUBT_SHARE = 0.1


class Cliques(Levels[State]):
    """Rounds of ever more raised parts, each with about twice the work of the one before."""

    name = "cliques"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._last: Bound | None = None
        self._scores: Scores = {}
        self._base_work = 0.0
        # Only to fit a time limit: the clock's seconds for the least level, and for each predicted one of
        # parts.
        self._base_clock, self._pace = 0.0, tuning.FIRST_PACE

    @property
    def share(self) -> float:
        """A network goes here first. A small one does only for cheap rounds, as a tree may be quicker."""
        if not self._is_network:
            return 1.0
        is_cheap = self._plan is None or self._plan.work <= search_tuning.STRUCTURE_SECONDS
        return search_tuning.FIRST if is_cheap or len(self._weights) > MANY_VARIABLES else 1.0

    @cached_property
    def _weights(self) -> np.ndarray:
        problem = self.state.original
        return output_weights([problem.objective], problem.conditions, problem.size)

    @cached_property
    def _is_network(self) -> bool:
        """Whether most variables are outputs. No other step of a search makes use of that."""
        return (
            len(self._weights) >= tuning.LEAST_VARIABLES and (self._weights > 1).mean() >= tuning.OUTPUT_SHARE
        )

    @cached_property
    def _signs(self) -> tuple[np.ndarray, set[int]]:
        return sign_choices(self.state.centred.stated)

    @cached_property
    def _centred(self) -> Centred:
        """The search's local variables, but about the origin again where that brings a symmetry back."""
        state, outer = self.state, self.state.centred.frame
        lines = zip(outer.centres, outer.widths, self._signs[0], strict=True)
        centres = tuple(
            -centre / width if centre and is_flipped else Fraction(0) for centre, width, is_flipped in lines
        )
        frame = replace(Frame.identity(len(centres)), centres=centres)
        return Centred(state.original, frame, frame.problem(state.original), frame.box(state.box))

    @cached_property
    def _selective(self) -> Selective:
        problem = self._centred.local
        whole = replace(problem, conditions=(*problem.conditions, *self._box_cuts()))
        return Selective(whole, len(problem.conditions), self._signs[1])

    @cached_property
    def _parts(self) -> Refinement:
        return Refinement(self._selective, self._signs[0])

    def _box_cuts(self) -> list[Condition]:
        """(x - low)(high - x) ≥ 0, where no constraint bounds the moment of x² and a term needs that."""
        problem, box, is_flipped = self._centred.local, self._centred.box, self._signs[0]
        curved = {i for g in problem.polynomials for word in g.terms if len(word) > 1 for i in word}
        for g in nonnegative([c for c in problem.conditions if c.polynomial.degree > 1]):
            if all(value < 0 and word[0] == word[-1] for word, value in g.terms.items() if word):
                curved -= {word[0] for word in g.terms if len(word) > 1}
        lower, upper = np.where(is_flipped, -box.reach, box.lower), np.where(is_flipped, box.reach, box.upper)
        return [
            Condition(
                (Polynomial.variable(i) - Fraction(lower[i])) * -(Polynomial.variable(i) - Fraction(upper[i]))
            )
            for i in sorted(curved)
            if self._weights[i] == 1 and np.isfinite(upper[i] - lower[i])
        ]

    def planning_work(self) -> float | None:
        return self._planning_work

    @cached_property
    def _planning_work(self) -> float | None:
        state, problem = self.state, self.state.original
        is_plain = problem.objective.algebra is MONOMIALS and not state.free_integers and problem.degree > 1
        if is_plain and not state.box.is_empty and (problem.size > FEW_VARIABLES or self._is_network):
            return term_work(problem)
        return None

    def plans(self) -> Iterator[Plan]:
        selective, size = self._selective, self.state.original.size
        work = predicted_seconds(selective.problem, selective.level, selective.base)
        if size <= FEW_VARIABLES:
            is_suited = work <= search_tuning.STRUCTURE_SECONDS
        else:
            is_suited = max(len(variables) for variables, _ in selective.base) <= size / 2
        if not is_suited:
            return
        description = f"level {selective.level}, on cliques"
        yield Plan(description, work, partial(self._solved, []))
        while parts := self._next_parts():
            raised = f"{description}, and {selective.level + 1} on {len(parts)} of them"
            yield Plan(raised, self._base_work + self._parts.seconds(parts), partial(self._solved, parts))

    def _next_parts(self) -> list[Part]:
        last, left = self._last, self.state.run.seconds_left
        if last is None or last.certificate is None or last.moments is None:
            return []
        if self._selective.level >= self.state.run.max_level:
            return []
        spent, base = self._parts.seconds(self._parts.raised), self._base_work
        most = min(tuning.MAX_ROUND_SECONDS, (tuning.ROUND_SHARE * left - self._base_clock) / self._pace)
        wanted = spent + max(spent + base, tuning.LEAST_ROUND_SECONDS)
        # If no further round would fit, this one takes the time that is left.
        wanted = most if tuning.OVERSHOOT * wanted > most and left < np.inf else wanted
        return self._parts.chosen(self._scores, wanted, most)

    def _solved(self, parts: list[Part]) -> Evidence:
        state, selective, centred = self.state, self._selective, self._centred
        since = state.run.seconds
        with state.watch.stage("build"):
            problem, ansatz = selective.relax(parts)
        # On a box every answer gives a bound, and the next round is a better use of time than a second try.
        patience = search_tuning.PATIENCE if np.isfinite(centred.box.reach).all() else np.inf
        driver = state.run.driver
        if state.value < np.inf:
            driver = replace(driver, settings=replace(driver.settings, preview_error=PREVIEW_ERROR))
        effort = replace(state.effort_to_close(driver, patience), suffices=self._suffices)
        bound = lower_bound(problem, ansatz, centred.box, effort)
        # A higher bound than that of a solved relaxation is no failure, even if its own solve stalled.
        if (last := self._last) and last.solved and bound.proved and bound.value > last.value:
            bound = replace(bound, solved=True)
        self._last = bound
        self._parts.raised, self._base_work = parts, self._base_work or bound.work
        if not parts:
            self._base_clock = state.run.seconds - since
        elif (own := self._parts.seconds(parts)) > tuning.LEAST_ROUND_SECONDS:
            self._pace = max((state.run.seconds - since - self._base_clock) / own, tuning.LEAST_PACE)
        certificates = (partial(selective.pulled_back, bound.certificate),) if bound.certificate else ()
        evidence = Evidence(bound, selective.level + bool(parts), certificates, bound.moments).outside(
            centred
        )
        with suppress(OutOfTime):
            self._learn(bound, is_first=not parts)
        return evidence

    def _suffices(self, bound: Bound) -> bool:
        """A round that cannot close the gap needs few digits, and the last ones take a third of its time."""
        doubt = (bound.error + bound.loss) * max(self.state.unit, abs(bound.value))
        return bound.proved and doubt <= DOUBT_SHARE * (self.state.value - bound.value) < np.inf

    def _learn(self, bound: Bound, is_first: bool) -> None:
        """Points from the moments, and the scores. Low scores for a wide gap hint at a better point."""
        state, frame = self.state, self._centred.frame
        with state.watch.stage("extract"):
            if bound.witness is not None:
                state.incumbents.offer([frame.point(bound.witness.local)])
            if bound.moments is None or state.closes(bound.value):
                return
            if is_first:
                self._seek_points(bound.moments, bound.value)
            if bound.certificate is not None and not state.closes(bound.value) and state.run.seconds_left > 0:
                self._scores = self._parts.scores(bound.moments, bound.certificate)
                if not is_first and sum(self._scores.values()) < state.incumbents.value - bound.value:
                    self._seek_points(bound.moments, bound.value)

    def _seek_points(self, moments: Moments, bound: float) -> None:
        """Of two opposite samples, the one nearer the box has the signs that were left out."""
        incumbents, centred, is_flipped = self.state.incumbents, self._centred, self._signs[0]
        size, box = len(is_flipped), centred.box
        mean = mean_and_deviation(moments, size)[0]
        draws = samples(moments, size, np.random.default_rng(len(self._parts.raised)))
        for attempt in range(DRAWS):
            pair = [np.where(is_flipped | (attempt > 0), draw, mean) for draw in islice(draws, 2)]
            start = min(pair, key=lambda x: np.abs(x - np.clip(x, box.lower, box.upper))[is_flipped].sum())
            incumbents.offer([centred.frame.point(start)], bound)
            if incumbents.value < np.inf:
                return
