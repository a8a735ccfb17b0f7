"""What a method's solution shows of a CVXPY problem.

A ray counts only with its proof. A point counts only if each cone's constraint is proved there, for which it
is moved a little inside the cones. It is optimal if the dual, moved inside too, has nearly the same value.
For a measure the sides trade places: its polynomial is in the dual.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..conic.centring import is_affordable
from ..conic.dependence import Conditioned
from ..conic.program import Outcome, Solution
from ..conic.rays import proved_ray
from ..conic.rotated import Rotated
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


class Judge:
    """For the solutions of one form, whose methods were given the program that is `conditioned`."""

    def __init__(self, posed: Posed, form: StandardForm, conditioned: Conditioned, tolerance: float) -> None:
        self._posed, self._form, self._conditioned, self._tolerance = posed, form, conditioned, tolerance
        self._optimality = max(tolerances.OPTIMALITY, tolerance)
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
        ray = proved_ray(self._program, solution, form.curvature, tolerances.DATA_ROUNDING * cancellation)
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

    def _feasible(self, side: Side, solution: Solution, share: float) -> Solution | None:
        found = side.feasible(solution, share)
        if found is None or self._posed.data.has_objective:
            return found
        return found if side.is_in_curved_cones(found, tolerances.PLAIN_EQUATIONS) else None

    def _gap(self, sides: Sequence[Side], solutions: Sequence[Solution]) -> float:
        values = [side.value(solution) for side, solution in zip(sides, solutions, strict=True)]
        return abs(values[0] - values[-1]) / max(self._form.program.unit, min(map(abs, values)))

    def _is_plainly_solved(self, solution: Solution) -> bool:
        """With no polynomials: whether each side is near one that is feasible, whatever its units."""
        if self._posed.data.has_objective and not is_affordable(self._program, tuning.QUICK_CENTRING_WORK):
            return True
        sides, share = self._sides(solution), max(tolerances.PLAIN_EQUATIONS, self._tolerance / 10)
        found = [each for side in sides if (each := self._feasible(side, solution, share))]
        return len(found) == len(sides) and self._gap(sides, found) <= self._optimality

    def _proved(self, solution: Solution, point: Point) -> Trial:
        """Each side with polynomials in it is moved until they pass, and any other until it is feasible."""
        posed, answers, sides = self._posed, self._answers(point), self._sides(solution)
        moved, kinds = [solution] * len(sides), (False, True)[: len(sides)]
        for is_dual in set(kinds) & set(self._is_dual):
            moved[is_dual], answers = self._passing(sides[is_dual], solution, answers, is_dual)
        is_checked = all(answer.passes for is_dual in kinds for answer in self._of_side(answers, is_dual))
        is_optimal = is_checked and (solution.outcome == Outcome.SOLVED or len(sides) == 1)
        feasible = list(moved)
        for is_dual in kinds:
            if is_optimal and (not is_dual) in self._is_dual:
                found = self._feasible(sides[is_dual], moved[is_dual], tolerances.FEASIBLE_EQUATIONS)
                is_optimal, feasible[is_dual] = found is not None, found or solution
        point = point if moved[0] is solution else self._point(moved[0])
        point = point if moved[-1] is moved[0] else point._replace(z=self._point(moved[-1]).z)
        point, unmoved = posed.holding(point, answers), point
        if not is_checked and any(answer.is_impossible for answer in self._of_side(answers, False)):
            return Trial(
                posed, Outcome.INFEASIBLE, 0.0, point._replace(z=0 * point.z), [None] * len(answers), True
            )
        gap = max(self._gap(sides, moved), self._gap(sides, feasible))
        is_optimal = (
            is_optimal
            and gap <= self._optimality
            and self._are_level(unmoved, point)
            and not self._is_value_lost(point, gap)
        )
        is_final = is_optimal and not is_affordable(self._program)
        if is_checked and any(self._is_dual):
            point, is_tight = self._on_the_safe_side(point, answers)
            is_optimal = is_optimal and is_tight
        outcome = Outcome.SOLVED if is_optimal else Outcome.STALLED
        return Trial(posed, outcome, solution.error, point, answers, is_checked, is_final=is_final)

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

    def _passing(
        self, side: Side, solution: Solution, answers: list[Checked | None], is_dual: bool
    ) -> tuple[Solution, list[Checked | None]]:
        """The first solution at which a side's members have quick proofs, or else the best for slow ones."""

        def are_quick(candidates: Sequence[Checked | None]) -> bool:
            return all(answer.is_quickly_proved for answer in self._of_side(candidates, is_dual))

        has_images = bool(self._posed.assembly.outline.images)
        would_move = is_affordable(self._program) if is_dual else side.needs_cleaning(has_images)
        if not would_move and are_quick(answers):
            return solution, answers
        tried, costly = [], []
        for moved in side.moved(is_strict=True):
            new = self._answers(self._point(moved))
            if not are_quick(new) and not is_dual:
                new = self._posed.tied_together(new)
            pairs = zip(answers, new, self._is_dual, strict=True)
            tried.append((moved, [b if own == is_dual else a for a, b, own in pairs]))
            if are_quick(new):
                if not side.is_costly(moved):
                    return tried[-1]
                costly.append(tried[-1])
        tried = [*tried[:1], (solution, answers)]
        for candidate in tried:
            if all(answer.passes for answer in self._of_side(candidate[1], is_dual)):
                return candidate
        near = [each for each in tried if all(answer.is_near for answer in self._of_side(each[1], is_dual))]
        if (
            near
            and not is_dual
            and not any(answer.is_far_off for answer in self._of_side(near[-1][1], False))
        ):
            start, own = near[0]
            if exact := self._posed.proved_together(own):
                return start, exact
        return [*costly, *near, tried[-1]][0]

    def _is_value_lost(self, point: Point, error: float) -> bool:
        """Whether the objective's constant, which no method sees, cancels the digits that are right."""
        compiled = self._posed.compiled
        if not compiled.constant:
            return False
        varying = compiled.objective(self._posed.variables(point))
        value = max(1.0, abs(varying + compiled.constant))
        return (abs(varying) - value) * error > max(tolerances.SOLVED, self._tolerance) * value
