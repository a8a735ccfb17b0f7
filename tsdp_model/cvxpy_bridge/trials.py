"""Solve a compiled problem, check the answer, and when in doubt rescale its constraints and solve again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from ..clock import OutOfTime
from ..conic.dependence import Dependence
from ..conic.program import GramBlock, Outcome, Program, Solution
from ..conic.projections import is_inside, project
from ..conic.rays import checked_ray, survives
from ..conic.residuals import solution_error
from ..solvers.driver import Driver
from ..solvers.polish import polish
from ..solvers.settings import Settings
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .cone_data import ConeData
from .internals import Compiled
from .outline import Outline
from .placement import Placement, appended, on_height
from .protocol import Checked, Equations
from .standard_form import PrimalForm, StandardForm, standard_form


@dataclass(frozen=True, eq=False)
class Trial:
    """One answer of a method, with x and the dual z, and one answer for each member that it was checked for.

    It `is_checked` if it is a point at which every member passed, or a ray that passed. It
    `is_robust` if other units cannot overturn it: every member passed by a proof, or the ray shows the
    problem infeasible whatever rounding has done to the data.
    """

    outcome: Outcome
    error: float
    x: np.ndarray
    z: np.ndarray
    answers: Sequence[Checked | None]
    equations: Sequence[Equations]
    is_checked: bool
    is_robust: bool = False

    @property
    def settles(self) -> bool:
        return self.is_checked and self.outcome not in (Outcome.STALLED, Outcome.STOPPED)

    def doubted(self) -> Trial:
        """In units that do not suit the problem, a ray counts for nothing and a point settles nothing."""
        if self.outcome.is_ray:
            return replace(self, is_checked=False)
        return replace(self, outcome=Outcome.STALLED) if self.settles else self

    @property
    def rank(self) -> tuple:
        """A point that is nearly right beats a ray that failed its check, which beats any other point."""
        nearly = not self.outcome.is_ray and self.error <= tolerances.INACCURATE
        return (
            self.settles,
            nearly and self.is_checked,
            nearly,
            self.outcome.is_ray,
            self.is_checked,
            -self.error,
        )


class Trials:
    """The members are the cones' constraints that were found again in the compiled problem."""

    def __init__(self, compiled: Compiled, settings: Settings) -> None:
        self._settings, self.iterations = settings, 0
        self._tolerance = max(tolerances.MEMBERSHIP, 10 * (settings.tolerance or 0.0))
        self._compiled, self._outline = compiled, compiled.kept(Outline)
        self.members, self._data = self._outline.at(compiled)
        for constraint in self._outline.lost:
            settings.say(
                f"cannot find the variables of <{constraint.id.context.description}>: it is not checked"
            )

    def best(self) -> Trial:
        """A ray shows that the problem is unbounded only if it is feasible."""
        trial = self._search(self._data)
        if trial.outcome != Outcome.UNBOUNDED or not trial.is_checked:
            return trial
        point = self._search(replace(self._data, c=np.zeros_like(self._data.c)))
        if point.outcome == Outcome.INFEASIBLE:
            return point
        return replace(
            trial,
            is_checked=point.is_checked and not point.outcome.is_ray and point.error <= tolerances.INACCURATE,
        )

    def _search(self, data: ConeData) -> Trial:
        """Each scaling gets the first method. The best of them then gets the others too."""
        trials = [self._solve(data, [member.compiled.equations for member in self.members], not self.members)]
        while len(trials) <= tuning.RESCALINGS and (equations := self._rescaled(trials)):
            self._settings.say("in doubt: solving again in other units")
            trials[-1] = trials[-1].doubted()
            trials.append(self._solve(data, equations, every_method=False))
        best = max(reversed(trials), key=lambda trial: trial.rank)
        if trials[-1].outcome != Outcome.STOPPED and (other := self._in_borrowed_units(data, best)):
            best = other
        if self.members and not best.settles and trials[-1].outcome != Outcome.STOPPED:
            trials.append(self._solve(data, best.equations, every_method=True))
            best = max(trials[-1], best, key=lambda trial: trial.rank)
        is_cut_short = trials[-1].outcome == Outcome.STOPPED or self._settings.seconds_left <= 0
        return replace(best, outcome=Outcome.STOPPED) if is_cut_short and not best.settles else best

    def _in_borrowed_units(self, data: ConeData, best: Trial) -> Trial | None:
        """The answer where members take their units from each other, if that is to replace `best`.

        In its own units a member may have lost terms that matter. It then passed in vain.
        """
        if len(self.members) < 2 or (best.settles and best.outcome.is_ray):
            return None
        contexts, others = [member.context for member in self.members], []
        with suppress(OutOfTime):
            others = [m.context.borrowed(contexts) for m in self.members]
        others = [
            own if own and m.footprint is not None else None
            for own, m in zip(others, self.members, strict=False)
        ]
        if not any(others):
            return None
        self._settings.say("solving again, with each constraint in the units of the others")
        trial = self._solve(
            data, [new or old for new, old in zip(others, best.equations, strict=True)], False
        )
        return trial if trial.settles else None

    def _rescaled(self, trials: Sequence[Trial]) -> list[Equations] | None:
        """New units for each member that has any left. What is checked but not robust is doubted once."""
        last = trials[-1]
        is_done = last.settles and (len(trials) > 1 or last.is_robust)
        if is_done or last.outcome == Outcome.STOPPED or self._settings.seconds_left <= 0:
            return None
        others: list[Equations | None] = [None] * len(self.members)
        with suppress(OutOfTime):
            for k, member in enumerate(self.members):
                if last.settles and not last.outcome.is_ray and (own := last.answers[k]) and own.is_proved:
                    continue
                # Only the parameters are a reason to doubt a point, or a ray of infeasibility.
                is_guided = not last.settles or last.outcome == Outcome.UNBOUNDED
                answers = [t.answers[k] for t in trials if t.answers[k]] if is_guided else None
                other = member.context.rescaled([trial.equations[k] for trial in trials], answers)
                others[k] = other if other and member.footprint is not None else None
        return [new or old for new, old in zip(others, last.equations, strict=True)] if any(others) else None

    def _form(self, data: ConeData, equations: Sequence[Equations]) -> tuple[StandardForm, list[Placement]]:
        """The problem with each member in these equations."""
        outline, placements = self._outline, [member.compiled for member in self.members]
        is_as_compiled = data is self._data and all(
            own is placement.equations for own, placement in zip(equations, placements, strict=True)
        )
        # A verbose solve lays the form out anew, to say what it finds.
        if (
            is_as_compiled
            and outline.form
            and not self._settings.verbose
            and (form := outline.form.holding(data))
        ):
            outline.form = form
            return form, placements
        added, marked = [], list(outline.marked)
        for k, (member, own) in enumerate(zip(self.members, equations, strict=True)):
            if own is not member.compiled.equations and member.footprint is not None:
                marked.remove(member.constraint)
                data, placements[k], blocks = appended(data.without(*member.footprint), member, own)
                added += blocks
        found = outline.recovery.blocks(data, marked)
        lost = sum(isinstance(block, GramBlock) for c in marked for block in c.id.cones.blocks) - sum(
            not f.bare for f in found
        )
        if lost:
            self._settings.say(
                f"cannot recover {lost} Gram block(s), as for a set with parameters or a Gram matrix that "
                "other constraints use: they are solved as plain PSD cones, which is slower"
            )
        form = standard_form(data, found + [on_height(block, len(data.b)) for block in added])
        if is_as_compiled:
            outline.form = form
        return form, placements

    def _solve(self, data: ConeData, equations: Sequence[Equations], every_method: bool) -> Trial:
        """The first answer that settles the problem, or else the best."""
        form, placements = self._form(data, equations)
        settings = self._settings if form.program.cones else replace(self._settings, method="interior-point")
        best: Trial | None = None
        solution = Solution.blank(form.program, Outcome.STALLED)

        def is_content(seconds: float) -> bool:
            # Other units go before a costly method, unless the one before has made way for it.
            is_costly = seconds > tuning.CHEAP_METHOD_SECONDS and not solution.gave_way
            return (
                not every_method and best is not None and (best.error <= tolerances.INACCURATE or is_costly)
            )

        driver = Driver(settings, delegate_below=tuning.QUICK_CLARABEL_SECONDS if self.members else 0.0)
        before, dependence = self.iterations, None
        with suppress(OutOfTime):
            dependence = Dependence.of(form.program)
        orthonormal = dependence and dependence.orthonormal()
        with closing(driver.solutions(orthonormal or form.program, is_content)) as solutions:
            for solution in solutions:
                solution = dependence.restore(solution) if dependence and orthonormal else solution
                self.iterations = max(self.iterations, before + solution.iterations)
                solution = _within_cones(form.program, solution, settings)
                solution = _restated(form.program, solution, settings) if self.members else solution
                for trial in self._judged(form, placements, solution, dependence):
                    best = trial if best is None else max(trial, best, key=lambda t: t.rank)
                    if trial.settles:
                        return trial
                refuted = any(answer and answer.is_refuted for answer in trial.answers)
                if refuted and solution.error <= tuning.PRECISE and not every_method:
                    return trial
        assert best is not None
        return replace(best, outcome=Outcome.STOPPED) if solution.outcome == Outcome.STOPPED else best

    def _judged(
        self,
        form: StandardForm,
        placements: Sequence[Placement],
        solution: Solution,
        dependence: Dependence | None,
    ) -> Iterator[Trial]:
        """The solution as it is, and if that fails its check, with its residual polished away."""
        yield (trial := self._trial(form, placements, solution, dependence))
        if (
            trial.is_checked
            or not isinstance(form, PrimalForm)
            or not solution.error <= tolerances.INACCURATE
        ):
            return
        if solution.outcome in (Outcome.SOLVED, Outcome.STALLED, Outcome.UNBOUNDED):
            program = (
                replace(form.program, rhs=0 * form.program.rhs) if solution.outcome.is_ray else form.program
            )
            with suppress(OutOfTime), np.errstate(all="ignore"):
                polished = polish(program, solution, self._settings)
                if polished and (solution.outcome.is_ray or _keeps_the_value(program, solution, polished)):
                    yield self._trial(form, placements, polished, dependence)

    def _is_value_lost(self, x: np.ndarray, error: float) -> bool:
        """Whether the objective's constant, which no method sees, cancels the digits that are right."""
        linear = float(self._compiled.c @ x[: len(self._compiled.c)])
        value = max(1.0, abs(linear + self._compiled.constant))
        return (abs(linear) - value) * error > max(tolerances.SOLVED, self._tolerance) * value

    def _trial(
        self,
        form: StandardForm,
        placements: Sequence[Placement],
        solution: Solution,
        dependence: Dependence | None,
    ) -> Trial:
        outcome, ray = (
            form.outcome(solution),
            checked_ray(form.program, solution) if solution.outcome.is_ray else None,
        )
        if dependence and not _is_dual_sound(dependence, ray or solution):
            ray, outcome = None, Outcome.STALLED if outcome == Outcome.SOLVED else outcome
        (x, z), equations = form.vectors(ray or solution), [placement.equations for placement in placements]
        if outcome == Outcome.SOLVED and self._is_value_lost(x, solution.error):
            outcome = Outcome.STALLED
        is_direction = outcome == Outcome.UNBOUNDED
        answers: list[Checked | None] = [None] * len(placements)
        if outcome != Outcome.INFEASIBLE and solution.error < np.inf and (ray or not is_direction):
            answers = [
                member.context.answer(
                    own.equations,
                    own.vectors(x, z),
                    member.probes(x, is_direction),
                    self._tolerance,
                    is_direction,
                )
                for member, own in zip(self.members, placements, strict=True)
            ]
        passed = (
            bool(ray)
            if outcome.is_ray
            else solution.error <= tolerances.INACCURATE or outcome == Outcome.SOLVED
        )
        passed = (
            passed
            and outcome != Outcome.STOPPED
            and all(answer is None or answer.passes for answer in answers)
        )
        if ray and outcome == ray.outcome == Outcome.INFEASIBLE:
            is_robust = survives(
                form.program, ray.y, tolerances.DATA_ROUNDING * self._compiled.cancellation()
            )
        else:
            is_robust = passed and not ray and all(answer and answer.is_proved for answer in answers)
        return Trial(outcome, solution.error, x, z, answers, equations, passed, is_robust)


def _is_dual_sound(dependence: Dependence, solution: Solution) -> bool:
    """Whether y can show what the outcome claims of it: that no point is feasible, or that none is better."""
    program = dependence.program
    if solution.outcome == Outcome.INFEASIBLE:
        return dependence.distance(solution.y, is_ray=True) <= tolerances.RAY_DISTANCE
    if solution.outcome == Outcome.SOLVED and (program.cost.any() or program.free_cost.any()):
        return dependence.distance(solution.y, is_ray=False) <= tolerances.DUAL_DISTANCE
    return True


def _restated(program: Program, solution: Solution, settings: Settings) -> Solution:
    """A run that stalled may still be good enough, since the constraints are checked on their own.

    An optimum near 0 cannot be had to an absolute accuracy if the data are large. It is then inaccurate.
    """
    if solution.outcome != Outcome.STALLED or not np.isfinite(solution.error):
        return solution
    if solution.error <= (settings.tolerance or tolerances.MEMBERSHIP):
        return replace(solution, outcome=Outcome.SOLVED)
    if solution.error > tolerances.INACCURATE and program.unit < tolerances.MEMBERSHIP:
        error = solution_error(replace(program, unit=tolerances.MEMBERSHIP), solution)
        return replace(solution, error=min(solution.error, max(error, tolerances.INACCURATE)))
    return solution


def _keeps_the_value(program: Program, old: Solution, new: Solution) -> bool:
    values = [program.cost @ s.x + program.free_cost @ s.u + program.offset for s in (old, new)]
    return bool(abs(values[1] - values[0]) <= tolerances.MEMBERSHIP * max(program.unit, abs(values[0])))


def _within_cones(program: Program, solution: Solution, settings: Settings) -> Solution:
    """A method's residuals assume that its point is in the cones, which rounding can undo."""
    if solution.outcome not in (Outcome.SOLVED, Outcome.STALLED) or not np.isfinite(solution.error):
        return solution
    outside, limit = 0.0, max(tolerances.INACCURATE, 10 * (settings.tolerance or 0.0))
    for vector in (solution.x, program.cost - program.adjoint(solution.y)):
        size = np.abs(vector).max(initial=1.0)
        for stack in program.stacks(vector):
            if not is_inside(stack, limit * size):
                outside = max(outside, np.abs(stack - project(stack)).max() / size)
    if outside <= limit:
        return solution
    return replace(solution, outcome=Outcome.STALLED, error=max(solution.error, outside))
