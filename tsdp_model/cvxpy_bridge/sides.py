"""One side of a solution: its value, whether it is feasible, and the points inside the cones near it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..conic import centring
from ..conic.feasibility import is_dual_feasible, is_primal_feasible
from ..conic.program import Program, Solution
from ..solvers.driver import can_take_newton_steps
from ..solvers.interior_point.feasible import made_feasible
from ..solvers.settings import Settings
from ..tuning import constraints as tuning
from ..tuning import tolerances
from ..tuning.effort import QUICK_WORK
from ..tuning.precision import HALF_DIGITS, ROUNDING, SOLVER_NOISE
from .standard_form import DualForm, StandardForm


class Side:
    """The side of the program that is the problem's primal, or the one that is its dual.

    With curved cones the program is the tangent one, in which y's slack there may move a little.
    """

    def __init__(self, form: StandardForm, program: Program, solution: Solution, is_primal: bool) -> None:
        self.is_dual = not is_primal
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
        self._tangent, self.start = program, solution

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
        value = self.value(self.start)
        return abs(self.value(moved) - value) > tolerances.OPTIMALITY * max(self.program.unit, abs(value))

    def needs_cleaning(self, has_images: bool) -> bool:
        """Whether a small program's solution is rough, or an unknown is so small that it may have to be 0."""
        start, is_small = self.start, centring.is_affordable(self.program, QUICK_WORK)
        if is_small and start.error > HALF_DIGITS:
            return True
        if self._is_y:
            numbers = np.abs(start.y)
        else:
            diagonals = start.x[self.program.identity() > 0] if is_small or has_images else np.zeros(0)
            numbers = np.abs(np.append(start.u, diagonals))
        return bool(((numbers > 0) & (numbers <= SOLVER_NOISE * numbers.max(initial=1.0))).any())

    def moved(self, is_strict: bool, shares: Sequence[float] = tuning.BACK_OFFS) -> Iterator[Solution]:
        """The solution with this side inside its cones, at about each of these shares of its value."""
        program, start = self.program, self.start
        if not centring.is_affordable(program):
            return
        slack = program.cost - program.adjoint(start.y)
        own, other = (slack, start.x) if self._is_y else (start.x, slack)
        size, price = float(np.abs(own).max(initial=0.0)) or 1.0, abs(float(program.identity() @ other))
        # Lifting the cones' members by ε costs ε times the trace of the other side's.
        worth = min(max(program.unit, abs(self.value(start))) / (price or 1.0), size)
        lifts = [max(share * worth, ROUNDING * size) for share in shares]
        for lift in dict.fromkeys([*lifts, max(lifts[-1], tuning.CLEAR_BACK_OFF * size)]):
            found = (centring.centred_dual if self._is_y else centring.centred_primal)(
                program, start, lift, is_strict
            )
            if found and found.is_finite and self._keeps_curved_cones(found):
                yield found

    def _keeps_curved_cones(self, solution: Solution) -> bool:
        if not self._is_y or self._first == len(self._whole.free_cost):
            return True
        moves = ((solution.y - self.start.y) @ self._whole.free)[self._first :]
        return bool(np.abs(moves).max() <= tolerances.MEMBERSHIP * np.abs(self.start.y).max(initial=1.0))

    def feasible(self, first: Solution, settings: Settings, is_strict: bool) -> Iterator[Solution]:
        """This solution and some near the start, if feasible up to rounding, or with room if it `is_strict`.

        In a program too large for Newton's steps, the method's own must do.
        """
        program = self.program
        if not centring.is_affordable(program, tuning.FEASIBLE_CENTRING_WORK):
            if not self._takes_newton_steps(settings):
                yield first
                return
            yield from self._by_newton_steps(settings)
            if not centring.is_affordable(program):
                return
        moved = self.moved(
            is_strict, tuning.BACK_OFFS if is_strict else sorted(tuning.BACK_OFFS, reverse=True)
        )
        is_feasible = is_dual_feasible if self._is_y else is_primal_feasible
        # A method's own solution seldom has that many digits.
        candidates = chain(moved, [first]) if first is self.start else chain([first], moved)
        yield from (each for each in candidates if is_feasible(program, each, is_strict))

    def nearby(self, settings: Settings) -> Iterator[Solution]:
        """The start, and then solutions near it that have smaller residuals."""
        yield self.start
        is_small = centring.is_affordable(self.program, QUICK_WORK)
        if not is_small and self._takes_newton_steps(settings):
            yield from self._by_newton_steps(settings)
        yield from self.moved(is_strict=False)

    def _takes_newton_steps(self, settings: Settings) -> bool:
        return bool(self.program.cones) and can_take_newton_steps(self.program, self.start, settings)

    def _by_newton_steps(self, settings: Settings) -> Iterator[Solution]:
        found = made_feasible(self.program, self.start, self._is_y, settings)
        if found and self._keeps_curved_cones(found):
            yield found
