"""What a method's solution shows of a CVXPY problem.

A ray counts only with its proof. A point counts only if each cone's constraint is proved there, for which it
is moved a little inside the cones. It is optimal if the dual, moved inside too, has nearly the same value.
For a measure the sides trade places: its polynomial is in the dual. On each side, the `Ordinary` part of the
problem must hold too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..conic.centring import is_affordable
from ..conic.dependence import Conditioned
from ..conic.program import Outcome, Solution
from ..conic.rays import Rounding, proved_ray
from ..conic.rotated import Rotated
from ..solvers.settings import Settings
from ..tuning import tolerances
from ..tuning.precision import HALF_DIGITS
from .assembly import Posed
from .balance import Balance
from .cone_data import Point
from .ordinary import Ordinary
from .outline import Member
from .protocol import Checked
from .safe_side import SafeSide
from .sides import Side
from .standard_form import StandardForm


@dataclass(frozen=True, eq=False)
class Trial:
    """One answer of a method, with one answer for each member that it says anything of.

    It `is_checked` if it is a proved ray, or a point at which every member passed. Such a point has the
    outcome SOLVED only if it is shown to be optimal. `iterations` are all that its attempt took.
    """

    posed: Posed
    outcome: Outcome
    error: float
    point: Point
    answers: Sequence[Checked | None]
    is_checked: bool
    iterations: int = 0
    # Whether only rounding in a large program's data keeps it from being optimal, which no other try mends.
    is_final: bool = False
    # With a measure, what the dual proves of the objective without its constant.
    bound: float | None = None

    @property
    def value(self) -> float:
        """That of the objective without its constant."""
        return self.posed.value(self.point) if self.bound is None else self.bound

    @property
    def gap(self) -> float:
        """How far the value, that of the point and that of its dual lie apart."""
        data, point = self.posed.data, self.point
        quadratic = 0.0 if data.P is None else point.x @ (data.P @ point.x) / 2
        values = [self.value, self.posed.value(point), -data.b @ point.z - quadratic]
        return float(max(values) - min(values))

    @property
    def may_be_zero(self) -> bool:
        """Whether the gap is too wide to tell the objective, with its constant, from 0."""
        return not abs(self.value + self.posed.compiled.constant) > tolerances.ZERO_GAPS * self.gap

    @property
    def settles(self) -> bool:
        return self.is_checked and self.outcome not in (Outcome.STALLED, Outcome.STOPPED)

    @property
    def ends_the_search(self) -> bool:
        return self.settles or self.is_final

    @property
    def seems_infeasible(self) -> bool:
        """Whether a method has converged to such a ray, which may have no proof."""
        return self.outcome == Outcome.INFEASIBLE and self.error <= tolerances.SOLVED

    @property
    def is_near(self) -> bool:
        """Whether it is a point that is nearly a solution."""
        return not self.outcome.is_ray and self.error <= tolerances.INACCURATE

    @property
    def claims(self) -> list[tuple[Member, Checked]]:
        """The answers that a point rests on. With no objective, a measure's polynomial claims nothing."""
        pairs = zip(self.posed.assembly.outline.members, self.answers, strict=True)
        has_objective = self.posed.data.has_objective
        return [
            (m, a)
            for m, a in pairs
            if a and not self.outcome.is_ray and (has_objective or not m.cone.is_dual)
        ]

    @property
    def is_far_off(self) -> bool:
        return any(answer.is_far_off for _, answer in self.claims)

    @property
    def drowns_the_constants(self) -> bool:
        """Whether the point is so large that it would seem as near to a solution with any constants."""
        data = self.posed.data
        terms = abs(data.A) @ np.abs(self.point.x)
        return bool(0 < np.abs(data.b).max(initial=0.0) < HALF_DIGITS * terms.max(initial=0.0))

    @property
    def rank(self) -> tuple:
        """A point that is nearly right beats a ray that has no proof, which beats any other point."""
        is_plausible = self.is_near and (
            self.is_checked or not (self.is_far_off or self.drowns_the_constants)
        )
        return (
            self.settles,
            self.is_near and self.is_checked,
            is_plausible,
            self.outcome.is_ray,
            -self.error,
        )


class _Candidate(NamedTuple):
    """A solution, its point, and each member's answer there. It `holds` if the ordinary part does."""

    solution: Solution
    point: Point
    answers: list[Checked | None]
    holds: bool


class Judge:
    """For the solutions of one form, whose methods were given the program that is `conditioned`.

    If there is a `balance`, the form is that of its data.
    """

    def __init__(
        self,
        posed: Posed,
        form: StandardForm,
        conditioned: Conditioned,
        settings: Settings,
        balance: Balance | None,
    ) -> None:
        self._balance = balance
        self._posed, self._form, self._conditioned, self._settings = posed, form, conditioned, settings
        self._tolerance = max(tolerances.MEMBERSHIP, 10 * (settings.tolerance or 0.0))
        self._optimality = max(tolerances.OPTIMALITY, self._tolerance)
        self._rotated = Rotated(form.program)
        self._program = self._rotated.program
        self._is_dual = [member.cone.is_dual for member in posed.assembly.outline.members]
        share = max(tolerances.PLAIN_EQUATIONS, self._tolerance / 10)
        self._ordinary = Ordinary(posed, share, self._optimality)

    def trial(self, solution: Solution) -> Trial:
        is_sound, solution = self._conditioned.is_sound(solution), self._rotated.forward(solution)
        if solution.outcome.is_ray:
            return self._ray(solution)
        outcome, point = solution.outcome, self._point(solution)
        if not is_sound or self._is_value_lost(point, solution.error):
            outcome = Outcome.STALLED if outcome == Outcome.SOLVED else outcome
        is_near = outcome != Outcome.STOPPED and (
            outcome == Outcome.SOLVED or solution.error <= tolerances.INACCURATE
        )
        if is_near and self._is_dual:
            return self._proved(replace(solution, outcome=outcome), point)
        if outcome == Outcome.SOLVED:
            optimum = self._plain_optimum(solution)
            outcome, point = (outcome, optimum) if optimum else (Outcome.STALLED, point)
        answers = self._answers(point) if solution.error < np.inf else [None] * len(self._is_dual)
        return Trial(self._posed, outcome, solution.error, point, answers, is_near)

    def _point(self, solution: Solution) -> Point:
        data, (x, flats, z) = self._posed.data, self._form.point(self._rotated.back(solution))
        point = Point(x[: len(data.c)], flats, z[: len(data.b)])
        return self._balance.restored(point) if self._balance else point

    def _answers(self, point: Point, outcome: Outcome = Outcome.SOLVED) -> list[Checked | None]:
        return self._posed.answers(point, outcome, self._tolerance)

    def _ray(self, solution: Solution) -> Trial:
        """Parameters whose terms cancel have taken digits from the equations, which the proof allows for."""
        form, outcome = self._form, self._form.outcome(solution)
        cancellation = max((equations.cancellation() for equations in self._posed.equations), default=1.0)
        may_round = not self._posed.hides_digits
        rounding = Rounding(tolerances.DATA_ROUNDING * cancellation, repeats=may_round, singular=may_round)
        ray = proved_ray(self._program, solution, form.curvature, rounding)
        ray = ray if ray and self._conditioned.is_sound(self._rotated.back(ray)) else None
        point = self._point(ray or solution)
        answers = self._answers(point, outcome) if solution.is_finite else [None] * len(self._is_dual)
        is_checked = (
            ray is not None
            and self._gains(point, outcome)
            and all(answer.passes for answer in answers if answer)
        )
        if is_checked and outcome == Outcome.UNBOUNDED and any(self._is_dual):
            is_checked = SafeSide(self._posed, point, answers).keeps_its_digits(is_ray=True)
        return Trial(self._posed, outcome, solution.error, point, answers, is_checked)

    def _gains(self, ray: Point, outcome: Outcome) -> bool:
        """Whether its gain outlasts rounding in the problem's own numbers, which the form may have summed."""
        if outcome == Outcome.INFEASIBLE:
            terms = self._posed.data.b * ray.z
        else:
            terms = self._posed.compiled.c * self._posed.variables(ray)
        return bool(-terms.sum() > tolerances.DATA_ROUNDING * np.abs(terms).sum())

    def _sides(self, solution: Solution) -> list[Side]:
        """The problem's primal, and then its dual. With no objective, 0 is an optimal dual."""
        kinds = (True, False) if self._posed.data.has_objective else (True,)
        return [Side(self._form, self._program, solution, is_primal) for is_primal in kinds]

    def _gap(self, sides: Sequence[Side], solutions: Sequence[Solution]) -> float:
        values = [side.value(solution) for side, solution in zip(sides, solutions, strict=True)]
        return abs(values[0] - values[-1]) / max(self._form.program.unit, min(map(abs, values)))

    def _mended(self, side: Side, point: Point) -> Point | None:
        """The point or one near it, at which the ordinary part of this side holds."""
        return self._ordinary.dual(point) if side.is_dual else self._ordinary.primal(point)

    def _plain_optimum(self, solution: Solution) -> Point | None:
        """With no polynomials: a point near the solution's, whose sides are feasible and have one value."""
        sides = self._sides(solution)
        primal, point = next(self._nearly_feasible(sides[0]), (solution, None))
        if point is None or len(sides) == 1:
            return point
        for dual, own in self._nearly_feasible(sides[1]):
            if self._gap(sides, [primal, dual]) <= self._optimality and self._ordinary.meet(point, own):
                return point._replace(z=own.z)
        return None

    def _nearly_feasible(self, side: Side) -> Iterator[tuple[Solution, Point]]:
        """Solutions near the side's start and its value, each with its mended point."""
        for solution in side.nearby(self._settings):
            if not side.is_costly(solution) and (point := self._mended(side, self._point(solution))):
                yield solution, point

    def _proved(self, solution: Solution, point: Point) -> Trial:
        """Each side with polynomials in it is moved until they pass. The other must then be feasible."""
        posed, sides = self._posed, self._sides(solution)
        start = _Candidate(solution, point, self._answers(point), holds=True)
        moved, answers = [], start.answers
        for side in sides:
            passing = start._replace(answers=answers)
            if side.is_dual in self._is_dual:
                passing = self._passing(side, passing)
            moved.append(passing)
            answers = passing.answers
        primal, dual = moved[0], moved[-1]
        held = posed.holding(primal.point._replace(z=dual.point.z), answers)
        is_proved = all(answer.passes for side in sides for answer in self._of_side(answers, side.is_dual))
        if not is_proved and any(answer.is_impossible for answer in self._of_side(answers, False)):
            ray = held._replace(z=np.zeros_like(held.z))
            return Trial(posed, Outcome.INFEASIBLE, 0.0, ray, [None] * len(answers), is_checked=True)

        # A measure's bound needs no point, but an optimum does.
        kept = self._ordinary.primal(held, keeps_unknowns=True) if is_proved and primal.holds else None
        is_checked = is_proved and dual.holds and (kept is not None or all(self._is_dual))
        is_solved = solution.outcome == Outcome.SOLVED or not posed.data.has_objective
        gap = np.inf
        if is_checked and is_solved:
            gap, kept = self._feasible_gap(sides, [each.solution for each in moved], kept)
        held = kept._replace(z=held.z) if kept else held
        is_optimal = (
            gap <= self._optimality
            and self._ordinary.are_level(posed.value(point), posed.value(held))
            and not self._is_value_lost(held, gap)
        )
        is_final, bound = is_optimal and not is_affordable(self._program), None
        if is_checked and any(self._is_dual):
            bound, is_tight = self._on_the_safe_side(held, dual.point, answers)
            is_optimal = is_optimal and is_tight
        outcome = Outcome.SOLVED if is_optimal else Outcome.STALLED
        return Trial(
            posed, outcome, solution.error, held, answers, is_checked, is_final=is_final, bound=bound
        )

    def _feasible_gap(
        self, sides: Sequence[Side], moved: Sequence[Solution], point: Point | None
    ) -> tuple[float, Point | None]:
        """The gap, also once each side that faces polynomials is feasible. It is infinite if one is not.

        If there is no `point` that meets the user's rows yet, the feasible primal gives one.
        """
        gap = self._gap(sides, moved)
        if gap > self._optimality:
            return gap, point
        feasible = []
        for side, solution in zip(sides, moved, strict=True):
            found = self._feasible(side, solution) if (not side.is_dual) in self._is_dual else solution
            if found is None:
                return np.inf, point
            feasible.append(found)
        point = point or self._ordinary.primal(self._point(feasible[0]))
        return max(gap, self._gap(sides, feasible)) if point else np.inf, point

    def _feasible(self, side: Side, solution: Solution) -> Solution | None:
        """A `Side` knows only the tangent of the curved cones."""
        found = side.feasible(solution, self._settings, is_strict=self._posed.hides_digits)
        if self._posed.data.curved:
            found = (each for each in found if self._keeps_its_value(side, self._point(each)))
        return next(found, None)

    def _keeps_its_value(self, side: Side, point: Point) -> bool:
        """Whether the ordinary part of this side holds near the point, with the value of its primal."""
        mended = self._mended(side, point)
        return mended is not None and (not side.is_dual or self._ordinary.meet(point, mended))

    def _on_the_safe_side(
        self, primal: Point, dual: Point, answers: Sequence[Checked | None]
    ) -> tuple[float | None, bool]:
        """The bound that the dual proves, if any, and whether the primal meets it."""
        if not SafeSide(self._posed, primal, answers).keeps_its_digits():
            return None, False
        if not self._posed.data.has_objective:
            return None, True
        bound = SafeSide(self._posed, dual, answers).bound()
        if not bound > -np.inf:
            return None, False
        return bound, self._ordinary.are_level(self._posed.value(primal), bound)

    def _of_side(self, answers: Sequence[Checked | None], is_dual: bool) -> list[Checked]:
        return [a for a, own in zip(answers, self._is_dual, strict=True) if a and own == is_dual]

    def _passing(self, side: Side, start: _Candidate) -> _Candidate:
        """The first solution at which a side's members have quick proofs, or else the best for slow ones."""
        if side.is_dual:
            would_move = is_affordable(self._program)
        else:
            would_move = side.needs_cleaning(has_images=bool(self._posed.assembly.outline.images))
        start = self._candidate(side, start.solution, start.point, start)
        if not would_move and self._is_quick(side, start):
            return start
        moved, costly = [], []
        for solution in side.moved(is_strict=True):
            candidate = self._candidate(side, solution, self._point(solution), start)
            if not side.is_dual and candidate.holds and not self._is_quick(side, candidate):
                candidate = candidate._replace(answers=self._posed.tied_together(candidate.answers))
            moved.append(candidate)
            if self._is_quick(side, candidate):
                if not side.is_costly(solution):
                    return candidate
                costly.append(candidate)
        first = [each for each in moved if each.holds][:1]
        return self._slowly_passing(side, [*first, start], costly)

    def _candidate(self, side: Side, solution: Solution, point: Point, old: _Candidate) -> _Candidate:
        """At the mended point, with new answers for the side's members and the `old` ones for the rest."""
        mended = self._mended(side, point)
        point = mended or point
        answers = old.answers if point is old.point else self._answers(point)
        choices = zip(answers, old.answers, self._is_dual, strict=True)
        answers = [new if kind == side.is_dual else kept for new, kept, kind in choices]
        return _Candidate(solution, point, answers, holds=mended is not None)

    def _is_quick(self, side: Side, candidate: _Candidate) -> bool:
        answers = self._of_side(candidate.answers, side.is_dual)
        return candidate.holds and all(answer.is_quickly_proved for answer in answers)

    def _slowly_passing(
        self, side: Side, candidates: Sequence[_Candidate], costly: Sequence[_Candidate]
    ) -> _Candidate:
        """One that passes as it is, or at exact values near it. Else one that gave up much to pass."""

        def answers_of(candidate: _Candidate) -> list[Checked]:
            return self._of_side(candidate.answers, side.is_dual)

        holding = [each for each in candidates if each.holds]
        for candidate in holding:
            if all(answer.passes for answer in answers_of(candidate)):
                return candidate
        near = [each for each in holding if all(answer.is_near for answer in answers_of(each))]
        if near and not side.is_dual and not any(answer.is_far_off for answer in answers_of(near[-1])):
            exact = self._posed.proved_together(near[0].answers)
            if exact:
                return near[0]._replace(answers=exact)
        return [*costly, *near, candidates[-1]][0]

    def _is_value_lost(self, point: Point, error: float) -> bool:
        """Whether the objective's constant, which no method sees, cancels the digits that are right."""
        compiled = self._posed.compiled
        if not compiled.constant:
            return False
        varying = self._posed.value(point)
        value = max(1.0, abs(varying + compiled.constant))
        return (abs(varying) - value) * error > max(tolerances.SOLVED, self._tolerance) * value
