"""What a method's solution shows of a CVXPY problem.

A ray counts only with its proof. A point counts only if each cone's constraint is proved there, for which it
is moved a little inside the cones. It is optimal if the dual, moved inside too, has nearly the same value.
For a measure the sides trade places: its polynomial is in the dual.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..conic import centring
from ..conic.dependence import Conditioned
from ..conic.feasibility import is_dual_feasible, is_primal_feasible
from ..conic.program import Outcome, Program, Solution
from ..conic.rays import proved_ray, without_noise
from ..conic.rotated import Rotated
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .assembly import Posed
from .cone_data import Point
from .outline import Member
from .protocol import Checked
from .standard_form import DualForm, StandardForm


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

    @property
    def settles(self) -> bool:
        return self.is_checked and self.outcome not in (Outcome.STALLED, Outcome.STOPPED)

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


class _Side:
    """The side of the program that is the problem's primal, or the one that is its dual.

    With curved cones the program is the tangent one, in which y's slack there may move a little.
    """

    def __init__(self, form: StandardForm, program: Program, solution: Solution, is_primal: bool) -> None:
        self._is_y = is_primal == isinstance(form, DualForm)
        self._whole, curvature = program, form.curvature
        self._first = first = len(program.free_cost) - (curvature.size if curvature else 0)
        if curvature:
            program = curvature.tangent(
                program, solution.y, (program.free_cost - solution.y @ program.free)[first:]
            )
        self.program = program
        if curvature and self._is_y:
            self.program = replace(program, free=program.free[:, :first], free_cost=program.free_cost[:first])
        self._tangent, self._start = program, solution

    def value(self, solution: Solution) -> float:
        program = self._tangent
        value = (
            program.rhs @ solution.y
            if self._is_y
            else program.cost @ solution.x + program.free_cost @ solution.u
        )
        return float(value + program.offset)

    def is_costly(self, moved: Solution) -> bool:
        """Whether the move has cost the objective more than an optimum may be off."""
        value = self.value(self._start)
        return abs(self.value(moved) - value) > tolerances.OPTIMALITY * max(self.program.unit, abs(value))

    def needs_cleaning(self) -> bool:
        """Whether the solution is rough, or a variable is so small that it may have to be 0."""
        start = self._start
        if start.error > tuning.CLEAN_ERROR:
            return True
        if self._is_y:
            numbers = np.abs(start.y)
        else:
            numbers = np.abs(np.append(start.u, start.x[self.program.identity() > 0]))
        return bool(((numbers > 0) & (numbers <= tuning.NEARLY_ZERO * numbers.max(initial=1.0))).any())

    def moved(self, is_strict: bool) -> Iterator[Solution]:
        """The solution with this side inside its cones, by each of some distances."""
        program, start = self.program, self._start
        if not centring.is_affordable(program):
            if not self._is_y:
                yield from (without_noise(program, start, cutoff) for cutoff in tuning.NOISE_CUTOFFS)
            return
        slack = program.cost - program.adjoint(start.y)
        own, other = (slack, start.x) if self._is_y else (start.x, slack)
        size, price = float(np.abs(own).max(initial=0.0)) or 1.0, abs(float(program.identity() @ other))
        # Lifting the cones' members by ε costs ε times the trace of the other side's.
        worth = min(max(program.unit, abs(self.value(start))) / (price or 1.0), size)
        lifts = [max(share * worth, tuning.LEAST_BACK_OFF * size) for share in tuning.BACK_OFFS]
        for lift in dict.fromkeys([*lifts, max(lifts[-1], tuning.CLEAR_BACK_OFF * size)]):
            found = (centring.centred_dual if self._is_y else centring.centred_primal)(
                program, start, lift, is_strict
            )
            if found and found.is_finite and self._keeps_curved_cones(found):
                yield found

    def _keeps_curved_cones(self, solution: Solution) -> bool:
        if not self._is_y or self._first == len(self._whole.free_cost):
            return True
        moves = ((solution.y - self._start.y) @ self._whole.free)[self._first :]
        return bool(np.abs(moves).max() <= tolerances.MEMBERSHIP * np.abs(self._start.y).max(initial=1.0))

    def is_feasible(self, solution: Solution) -> bool:
        return (is_dual_feasible if self._is_y else is_primal_feasible)(self.program, solution)

    def feasible(self) -> Solution | None:
        """A solution nearby that is feasible on this side. For a large program, the method's must do."""
        if not centring.is_affordable(self.program):
            return self._start
        return next(filter(self.is_feasible, self.moved(is_strict=False)), None)


class Judge:
    """For the solutions of one form, whose methods were given the program that is `conditioned`."""

    def __init__(self, posed: Posed, form: StandardForm, conditioned: Conditioned, tolerance: float) -> None:
        self._posed, self._form, self._conditioned, self._tolerance = posed, form, conditioned, tolerance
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
            return self._proved(replace(solution, outcome=outcome))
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
        is_checked = ray is not None and all(answer.passes for answer in answers if answer)
        return Trial(self._posed, outcome, solution.error, point, answers, is_checked)

    def _proved(self, solution: Solution) -> Trial:
        """Each side with polynomials in it is moved until they pass, and any other until it is feasible."""
        posed, answers = self._posed, self._answers(self._point(solution))
        sides = [_Side(self._form, self._program, solution, is_primal) for is_primal in (True, False)]
        # With no objective, 0 is an optimal dual.
        needed = [False, True] if posed.data.has_objective else [False]
        moved: dict[bool, Solution | None] = {}
        is_checked = True
        for is_dual in needed:
            if is_dual in self._is_dual:
                moved[is_dual], answers = self._passing(sides[is_dual], solution, answers, is_dual)
                is_checked = is_checked and all(a.passes for a in self._of_side(answers, is_dual))
        for is_dual in needed if is_checked else ():
            if (not is_dual) in self._is_dual:
                kept = moved.get(is_dual)
                is_kept = kept is not None and sides[is_dual].is_feasible(kept)
                found = kept if is_kept else sides[is_dual].feasible()
                moved[is_dual] = found and (kept or found)
        primal, dual = moved.get(False) or solution, moved.get(True) or solution
        point = (
            self._point(primal)._replace(z=self._point(dual).z) if moved.get(True) else self._point(primal)
        )
        point = posed.holding(point, answers)
        if not is_checked and any(answer.is_impossible for answer in self._of_side(answers, False)):
            return Trial(
                posed, Outcome.INFEASIBLE, 0.0, point._replace(z=0 * point.z), [None] * len(answers), True
            )
        if not is_checked or None in moved.values():
            return Trial(posed, Outcome.STALLED, solution.error, point, answers, is_checked)
        if not posed.data.has_objective:
            return Trial(posed, Outcome.SOLVED, solution.error, point, answers, True)
        values = sides[0].value(primal), sides[1].value(dual)
        gap = abs(values[0] - values[1]) / max(self._form.program.unit, min(map(abs, values)))
        is_optimal = solution.outcome == Outcome.SOLVED and gap <= max(tolerances.OPTIMALITY, self._tolerance)
        safe = posed.on_the_safe_side(point, answers)
        old, new = (posed.compiled.objective(posed.variables(each)) for each in (point, safe))
        is_tight = abs(new - old) <= max(tolerances.OPTIMALITY, self._tolerance) * max(
            1.0, abs(old + posed.compiled.constant)
        )
        is_optimal, point = is_optimal and is_tight and not self._is_value_lost(point, gap), safe
        return Trial(
            posed, Outcome.SOLVED if is_optimal else Outcome.STALLED, solution.error, point, answers, True
        )

    def _of_side(self, answers: Sequence[Checked | None], is_dual: bool) -> list[Checked]:
        return [a for a, own in zip(answers, self._is_dual, strict=True) if a and own == is_dual]

    def _passing(
        self, side: _Side, solution: Solution, answers: list[Checked | None], is_dual: bool
    ) -> tuple[Solution, list[Checked | None]]:
        """The first solution at which a side's members have quick proofs, or else the best for slow ones."""

        def are_quick(candidates: Sequence[Checked | None]) -> bool:
            return all(answer.is_quickly_proved for answer in self._of_side(candidates, is_dual))

        if not is_dual and not side.needs_cleaning() and are_quick(answers):
            return solution, answers
        tried, proved = [], []
        for moved in side.moved(is_strict=True):
            new = self._answers(self._point(moved))
            if not are_quick(new) and not is_dual:
                new = self._posed.tied_together(new)
            pairs = zip(answers, new, self._is_dual, strict=True)
            tried.append((moved, [b if own == is_dual else a for a, b, own in pairs]))
            if are_quick(new):
                if not side.is_costly(moved):
                    return tried[-1]
                proved.append(tried[-1])
        tried = [*tried[:1], (solution, answers), *proved]
        passing = (each for each in tried if all(answer.passes for answer in self._of_side(each[1], is_dual)))
        if found := next(passing, None):
            return found
        is_moved_near = all(answer.is_near for answer in self._of_side(tried[0][1], is_dual))
        return tried[0] if is_moved_near else (solution, answers)

    def _is_value_lost(self, point: Point, error: float) -> bool:
        """Whether the objective's constant, which no method sees, cancels the digits that are right."""
        compiled = self._posed.compiled
        if not compiled.constant:
            return False
        varying = compiled.objective(self._posed.variables(point))
        value = max(1.0, abs(varying + compiled.constant))
        return (abs(varying) - value) * error > max(tolerances.SOLVED, self._tolerance) * value
