"""What a method's solution shows of a CVXPY problem.

A ray counts only with its proof. A point counts only if each cone's constraint is proved there, for which it
is moved a little inside the cones. It is optimal if the dual, moved inside too, has nearly the same value.
For a measure the sides trade places: its polynomial is in the dual.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..conic.centring import is_affordable
from ..conic.dependence import Conditioned
from ..conic.program import Outcome, Solution
from ..conic.rays import Rounding, proved_ray
from ..conic.rotated import Rotated
from ..solvers.settings import Settings
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .assembly import Posed
from .cone_data import Point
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

    @property
    def settles(self) -> bool:
        return self.is_checked and self.outcome not in (Outcome.STALLED, Outcome.STOPPED)

    @property
    def ends_the_search(self) -> bool:
        return self.settles or self.is_final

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
    def rank(self) -> tuple:
        """A point that is nearly right beats a ray that has no proof, which beats any other point."""
        is_plausible = self.is_near and (self.is_checked or not self.is_far_off)
        return (
            self.settles,
            self.is_near and self.is_checked,
            is_plausible,
            self.outcome.is_ray,
            -self.error,
        )


class _Candidate(NamedTuple):
    """A solution, and each member's answer there."""

    solution: Solution
    answers: list[Checked | None]


class Judge:
    """For the solutions of one form, whose methods were given the program that is `conditioned`."""

    def __init__(
        self, posed: Posed, form: StandardForm, conditioned: Conditioned, settings: Settings
    ) -> None:
        self._posed, self._form, self._conditioned, self._settings = posed, form, conditioned, settings
        self._tolerance = max(tolerances.MEMBERSHIP, 10 * (settings.tolerance or 0.0))
        self._optimality = max(tolerances.OPTIMALITY, self._tolerance)
        self._rotated = Rotated(form.program)
        self._program = self._rotated.program
        self._is_dual = [member.cone.is_dual for member in posed.assembly.outline.members]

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
        if outcome == Outcome.SOLVED and not self._is_plainly_solved(solution):
            outcome = Outcome.STALLED
        answers = self._answers(point) if solution.error < np.inf else [None] * len(self._is_dual)
        return Trial(self._posed, outcome, solution.error, point, answers, is_near)

    def _point(self, solution: Solution) -> Point:
        data, (x, flats, z) = self._posed.data, self._form.point(self._rotated.back(solution))
        return Point(x[: len(data.c)], flats, z[: len(data.b)])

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

    def _keeps_curved_cones(self, side: Side, solution: Solution) -> bool:
        """With no objective, a point has no reason to lie on their edge."""
        return self._posed.data.has_objective or side.is_in_curved_cones(solution, tolerances.PLAIN_EQUATIONS)

    def _gap(self, sides: Sequence[Side], solutions: Sequence[Solution]) -> float:
        values = [side.value(solution) for side, solution in zip(sides, solutions, strict=True)]
        return abs(values[0] - values[-1]) / max(self._form.program.unit, min(map(abs, values)))

    def _is_plainly_solved(self, solution: Solution) -> bool:
        """With no polynomials: whether each side is near one that is feasible, whatever its units."""
        if self._posed.data.has_objective and not is_affordable(self._program, tuning.QUICK_CENTRING_WORK):
            return True
        sides, share = self._sides(solution), max(tolerances.PLAIN_EQUATIONS, self._tolerance / 10)
        found = []
        for side in sides:
            near = side.nearly_feasible(share)
            if near is None or not self._keeps_curved_cones(side, near):
                return False
            found.append(near)
        return self._gap(sides, found) <= self._optimality

    def _proved(self, solution: Solution, point: Point) -> Trial:
        """Each side with polynomials in it is moved until they pass. The other must then be feasible."""
        posed, answers, sides = self._posed, self._answers(point), self._sides(solution)
        moved = []
        for side in sides:
            passing = _Candidate(solution, answers)
            if side.is_dual in self._is_dual:
                passing = self._passing(side, passing)
            moved.append(passing.solution)
            answers = passing.answers
        is_checked = all(answer.passes for side in sides for answer in self._of_side(answers, side.is_dual))

        if moved[0] is not solution:
            point = self._point(moved[0])
        if moved[-1] is not moved[0]:
            point = point._replace(z=self._point(moved[-1]).z)
        held = posed.holding(point, answers)
        if not is_checked and any(answer.is_impossible for answer in self._of_side(answers, False)):
            ray = held._replace(z=np.zeros_like(held.z))
            return Trial(posed, Outcome.INFEASIBLE, 0.0, ray, [None] * len(answers), is_checked=True)

        is_solved = solution.outcome == Outcome.SOLVED or not posed.data.has_objective
        gap = self._feasible_gap(sides, moved) if is_checked and is_solved else np.inf
        is_optimal = (
            gap <= self._optimality and self._are_level(point, held) and not self._is_value_lost(held, gap)
        )
        is_final = is_optimal and not is_affordable(self._program)
        if is_checked and any(self._is_dual):
            held, is_tight = self._on_the_safe_side(held, answers)
            is_optimal = is_optimal and is_tight
        outcome = Outcome.SOLVED if is_optimal else Outcome.STALLED
        return Trial(posed, outcome, solution.error, held, answers, is_checked, is_final=is_final)

    def _feasible_gap(self, sides: Sequence[Side], moved: Sequence[Solution]) -> float:
        """The gap, also once each side that faces polynomials is feasible. It is infinite if one is not."""
        gap = self._gap(sides, moved)
        if gap > self._optimality:
            return gap
        feasible = []
        for side, solution in zip(sides, moved, strict=True):
            found: Solution | None = solution
            if (not side.is_dual) in self._is_dual:
                found = side.feasible(solution, self._settings, is_strict=self._posed.hides_digits)
                found = found if found and self._keeps_curved_cones(side, found) else None
            if found is None:
                return np.inf
            feasible.append(found)
        return max(gap, self._gap(sides, feasible))

    def _on_the_safe_side(self, point: Point, answers: Sequence[Checked | None]) -> tuple[Point, bool]:
        """The point with a proved bound for its value, and whether that is near the value that it had."""
        side = SafeSide(self._posed, point, answers)
        safe = side.point() if self._posed.data.has_objective else point
        if safe is None or not side.keeps_its_digits():
            return point, False
        return safe, self._are_level(point, safe)

    def _are_level(self, first: Point, second: Point) -> bool:
        """Whether the objective is the same at two points, as far as an optimum must be."""
        posed = self._posed
        if np.array_equal(first.x, second.x):
            return True
        old, new = (posed.compiled.objective(posed.variables(each)) for each in (first, second))
        return abs(new - old) <= self._optimality * max(1.0, abs(old + posed.compiled.constant))

    def _of_side(self, answers: Sequence[Checked | None], is_dual: bool) -> list[Checked]:
        return [a for a, own in zip(answers, self._is_dual, strict=True) if a and own == is_dual]

    def _passing(self, side: Side, start: _Candidate) -> _Candidate:
        """The first solution at which a side's members have quick proofs, or else the best for slow ones."""
        if side.is_dual:
            would_move = is_affordable(self._program)
        else:
            would_move = side.needs_cleaning(has_images=bool(self._posed.assembly.outline.images))
        if not would_move and self._are_quick(side, start.answers):
            return start
        moved, costly = [], []
        for solution in side.moved(is_strict=True):
            candidate = self._candidate(side, solution, start.answers)
            moved.append(candidate)
            if self._are_quick(side, candidate.answers):
                if not side.is_costly(solution):
                    return candidate
                costly.append(candidate)
        return self._slowly_passing(side, [*moved[:1], start], costly)

    def _candidate(self, side: Side, solution: Solution, others: Sequence[Checked | None]) -> _Candidate:
        """With new answers for the side's members, and the `others` for the rest."""
        answers = self._answers(self._point(solution))
        if not side.is_dual and not self._are_quick(side, answers):
            answers = self._posed.tied_together(answers)
        choices = zip(answers, others, self._is_dual, strict=True)
        return _Candidate(solution, [new if kind == side.is_dual else old for new, old, kind in choices])

    def _are_quick(self, side: Side, answers: Sequence[Checked | None]) -> bool:
        return all(answer.is_quickly_proved for answer in self._of_side(answers, side.is_dual))

    def _slowly_passing(
        self, side: Side, candidates: Sequence[_Candidate], costly: Sequence[_Candidate]
    ) -> _Candidate:
        """One that passes as it is, or at exact values near it. Else one that gave up much to pass."""

        def answers_of(candidate: _Candidate) -> list[Checked]:
            return self._of_side(candidate.answers, side.is_dual)

        for candidate in candidates:
            if all(answer.passes for answer in answers_of(candidate)):
                return candidate
        near = [each for each in candidates if all(answer.is_near for answer in answers_of(each))]
        if near and not side.is_dual and not any(answer.is_far_off for answer in answers_of(near[-1])):
            exact = self._posed.proved_together(near[0].answers)
            if exact:
                return _Candidate(near[0].solution, exact)
        return [*costly, *near, candidates[-1]][0]

    def _is_value_lost(self, point: Point, error: float) -> bool:
        """Whether the objective's constant, which no method sees, cancels the digits that are right."""
        compiled = self._posed.compiled
        if not compiled.constant:
            return False
        varying = compiled.objective(self._posed.variables(point))
        value = max(1.0, abs(varying + compiled.constant))
        return (abs(varying) - value) * error > max(tolerances.SOLVED, self._tolerance) * value
