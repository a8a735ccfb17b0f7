"""A CVXPY problem in one choice of units: solve it by each method in turn, and check what they give."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..clock import OutOfTime, Stopwatch
from ..conic.centring import is_affordable
from ..conic.dependence import Conditioned, conditioned
from ..conic.program import Outcome, Program, Solution
from ..conic.projections import is_inside, project
from ..conic.residuals import solution_error
from ..conic.restart import Restart
from ..conic.triangles import real_size
from ..limits import count, require_memory
from ..solvers import costs
from ..solvers.checked import Attempt
from ..solvers.clarabel import sparse_interior_point
from ..solvers.driver import Driver
from ..solvers.settings import Settings
from ..solvers.zero_rows import without_zero_rows
from ..tuning import constraints as tuning
from ..tuning import tolerances
from ..tuning.coordinates import PLAIN_WIDTH
from ..tuning.effort import RESCALINGS
from .assembly import Posed
from .balance import Balance
from .cone_data import ConeData, Point
from .epigraph import Epigraph
from .favouring import favouring
from .judging import Judge, Trial
from .standard_form import PrimalForm, StandardForm, standard_form


def attempted(posed: Posed, settings: Settings, every_method: bool) -> Trial:
    """The first answer that settles the problem, or else the best."""
    trials = []
    for trial in _trials(posed, settings, every_method):
        trials.append(trial)
        if trial.ends_the_search or trial.outcome == Outcome.STOPPED:
            break
        if settings.trusts_rays and posed.equations and trial.seems_infeasible:
            break
    best = max(trials, key=lambda trial: trial.rank)
    outcome = Outcome.STOPPED if trials[-1].outcome == Outcome.STOPPED else best.outcome
    if finer := _finer_form(best, settings):
        settings.say("the value is small beside the data: solving again for its own digits")
        trials.append(_Attempt(posed, finer, settings, every_method=False).run())
        if trials[-1].settles and trials[-1].outcome == Outcome.SOLVED:
            best = trials[-1]
    return replace(best, outcome=outcome, iterations=sum(trial.iterations for trial in trials))


def unchecked(posed: Posed, settings: Settings) -> Trial:
    """The first method's answer as it is, for a caller that only wants an estimate."""
    form, data = posed.assembly.form(posed.data), posed.data
    with closing(_Attempt(posed, form, settings, every_method=False).solutions()) as solutions:
        solution = next(solutions, None) or Solution.blank(form.program, Outcome.STALLED)
    x, flats, z = form.point(solution)
    point, answers = Point(x[: len(data.c)], flats, z[: len(data.b)]), [None] * len(posed.equations)
    return Trial(posed, form.outcome(solution), solution.error, point, answers, is_checked=False)


def _finer_form(trial: Trial, settings: Settings) -> StandardForm | None:
    """For an optimum that is not 0, but so small beside the data that few of its digits are right."""
    posed = trial.posed
    if not (trial.settles and trial.outcome == Outcome.SOLVED and posed.data.has_objective):
        return None
    size = max(abs(trial.value), abs(trial.value + posed.compiled.constant))
    accuracy = max(tolerances.OPTIMALITY, 10 * (settings.tolerance or 0.0))
    if size >= 1 or trial.gap <= accuracy * size or trial.may_be_zero:
        return None
    form = posed.assembly.form(posed.data)
    has_the_digits = settings.method != "first-order" and is_affordable(form.program)
    return form.with_value_unit(size) if has_the_digits and size < form.value_unit else None


def _trials(posed: Posed, settings: Settings, every_method: bool) -> Iterator[Trial]:
    """One for each form. Clarabel takes a quadratic objective as it is, and we take its epigraph."""
    data = posed.data
    prefers_epigraph = data.P is not None and (settings.method != "auto" or _has_large_matrix(data))
    if prefers_epigraph:
        yield from _epigraph_trials(posed, settings, every_method)
    # Only the primal form has each member's blocks as they are, which favouring needs.
    favours = settings.favoured and not data.is_curved
    form = PrimalForm(data).laid_out() if favours else posed.assembly.form(data)
    yield from _reduced_in_doubt(posed, form, settings, every_method)
    if not prefers_epigraph:
        yield from _epigraph_trials(posed, settings, every_method)
    yield from _balanced_trials(posed, settings, every_method)


def _balanced_trials(posed: Posed, settings: Settings, every_method: bool) -> Iterator[Trial]:
    """With other units for the ordinary part, if it has any that are odd."""
    if not len(posed.assembly.outline.rows):
        return
    balance = Balance(posed.data, len(posed.compiled.b))
    if balance.is_new:
        settings.say("in doubt: solving again with the other variables in new units")
        yield _Attempt(posed, standard_form(balance.data()), settings, every_method, balance=balance).run()


def _reduced_in_doubt(
    posed: Posed, form: StandardForm, settings: Settings, every_method: bool
) -> Iterator[Trial]:
    """The form as it is, and then without the rows that must be 0. Finding those costs more than a solve."""
    reduced = cache(partial(_reduced, posed, form, settings))

    def exact_searches() -> Iterator[int]:
        """They are slow, and better spent on the reduced form."""
        if reduced() is form:
            yield from posed.exact_searches

    if not every_method:
        yield _Attempt(replace(posed, exact_searches=exact_searches()), form, settings, every_method).run()
    if every_method or reduced() is not form:
        yield from _restarted(posed, reduced(), settings, every_method)


def _reduced(posed: Posed, form: StandardForm, settings: Settings) -> StandardForm:
    """A measure's polynomial is in the dual, which must keep all of its cones."""
    may_reduce = bool(posed.equations) and not posed.moments and not posed.hides_digits
    if may_reduce and isinstance(form, PrimalForm) and is_affordable(form.program, work=np.inf):
        driver = Driver(replace(settings, method="auto"), delegate_below=tuning.QUICK_CLARABEL_SECONDS)
        with suppress(OutOfTime):
            if restriction := without_zero_rows(form.program, driver):
                settings.say("in doubt: leaving out the rows that are 0 at every feasible point")
                return form.restricted(restriction)
    return form


def _restarted(posed: Posed, form: StandardForm, settings: Settings, every_method: bool) -> Iterator[Trial]:
    """Where every method is to be tried, each attempt is followed by one in the units of its last iterate."""
    restart = None
    for _ in range(1 + RESCALINGS):
        attempt = _Attempt(posed, form, settings, every_method, restart)
        yield (trial := attempt.run())
        if not trial.outcome.is_ray and trial.error <= tolerances.TINY:
            return
        restart = Restart.of(form.program, attempt.iterate) if every_method and not form.curvature else None
        if restart is None:
            return
        settings.say("in doubt: solving again from the last iterate")


def _has_large_matrix(data: ConeData) -> bool:
    orders = [cone.size for cone in data.cones if cone.kind == "real"]
    orders += [real_size(cone) for placed in data.blocks for cone in placed.block.cones if cone.kind != "soc"]
    return max(orders, default=0) > tuning.CLARABEL_ORDER


def _epigraph_trials(posed: Posed, settings: Settings, every_method: bool) -> Iterator[Trial]:
    """Each point tells the objective's size. Whether there is any point is asked without it."""
    epigraph, size = Epigraph.of(posed.data), 1.0
    for _ in range(RESCALINGS if epigraph else 0):
        assert epigraph is not None
        trial = _Attempt(posed, standard_form(epigraph.linear(size)), settings, every_method).run()
        if trial.outcome == Outcome.INFEASIBLE:
            plain = replace(posed, data=posed.data.without_objective())
            trial = _Attempt(plain, standard_form(plain.data), settings, every_method).run()
            if trial.outcome in (Outcome.INFEASIBLE, Outcome.STOPPED):
                yield trial
                return
        else:
            yield trial
        better = epigraph.size_at(trial.point.x)
        if not 0 < better < np.inf or 1 / PLAIN_WIDTH < better / size < PLAIN_WIDTH:
            return
        size = better


class _Attempt(Attempt[Trial]):
    """One form of the problem. Unless it is to try `every_method`, it leaves a costly one to other units."""

    drift = tolerances.MEMBERSHIP

    def __init__(
        self,
        posed: Posed,
        form: StandardForm,
        settings: Settings,
        every_method: bool,
        restart: Restart | None = None,
        balance: Balance | None = None,
    ) -> None:
        if not form.program.cones:
            settings = replace(settings, method="interior-point")
        super().__init__(form.program, settings, Stopwatch())
        self._posed, self._form, self._every_method, self._balance = posed, form, every_method, balance
        self._restart, self._conditioned = restart, Conditioned(form.program, form.curvature)
        self._solution = Solution.blank(form.program, Outcome.STALLED)
        self._trials: list[Trial] = []
        self._solutions: list[Solution] = []
        self._iterations = 0

    @property
    def iterate(self) -> Solution:
        """The one with the least error, of those that have both sides."""
        whole = (solution for solution in self._solutions if solution.x.any() and solution.y.any())
        return min(whole, key=lambda solution: solution.error, default=self._solution)

    def solutions(self) -> Generator[Solution, None, None]:
        program, curvature = self.program, self._form.curvature
        with suppress(OutOfTime):
            self._conditioned = self._restart or conditioned(program, curvature, self._form.variables_in_y)
        with closing(self._by_clarabel() if curvature else self._by_driver()) as solutions:
            for solution in map(self._conditioned.restore, solutions):
                self._iterations = max(self._iterations, solution.iterations)
                solution = _within_cones(program, solution, self.settings)
                if self._posed.equations or curvature:
                    solution = _restated(program, solution, self.settings, is_linear=not curvature)
                self._solution = solution
                self._solutions.append(solution)
                yield solution

    def _by_clarabel(self) -> Generator[Solution, None, None]:
        what = (
            f"Clarabel, which takes this objective or these cones, has {count(self.program.rows)} variables"
        )
        require_memory(costs.clarabel(self.program).bytes, what, "Try a lower degree, sparsity or symmetry.")
        yield from sparse_interior_point(
            self._conditioned.program, self.settings, self._conditioned.curvature
        )

    def _by_driver(self) -> Generator[Solution, None, None]:
        quick = tuning.QUICK_CLARABEL_SECONDS if self._posed.equations else 0.0
        driver = Driver(self.settings, delegate_below=quick)
        return driver.solutions(self._conditioned.program, self._is_content)

    def _is_content(self, seconds: float) -> bool:
        """Other units go before a costly method, unless the one before has made way for it."""
        if self._every_method or not self._trials:
            return False
        is_costly = seconds > tuning.CHEAP_METHOD_SECONDS and not self._solution.gave_way
        return is_costly or max(self._trials, key=lambda trial: trial.rank).error <= tolerances.INACCURATE

    def wants_polish(self, solution: Solution) -> bool:
        is_near = solution.error <= tolerances.INACCURATE and solution.outcome != Outcome.STOPPED
        is_centred = is_affordable(self.program) and not self._every_method
        return (
            is_near
            and not self._trials[-1].is_checked
            and isinstance(self._form, PrimalForm)
            and not is_centred
        )

    def is_done(self) -> bool:
        if not self._trials:
            return False
        last = self._trials[-1]
        if last.ends_the_search or not self._posed.equations:
            return last.ends_the_search
        # More digits seldom help a solution that was centred, or one that is far off. Other units may.
        solved = sum(solution.outcome == Outcome.SOLVED for solution in self._solutions)
        if self._every_method:
            return is_affordable(self.program) and solved > 1
        return solved > 0 and (is_affordable(self.program) or last.is_far_off)

    def best(self) -> Trial:
        if not self._trials:
            self.check(Solution.blank(self.program, Outcome.STOPPED), is_polished=False)
        best = max(reversed(self._trials), key=lambda trial: trial.rank)
        is_stopped = not best.settles and (self.is_cut_short or self._solution.outcome == Outcome.STOPPED)
        return replace(
            best, outcome=Outcome.STOPPED if is_stopped else best.outcome, iterations=self._iterations
        )

    def check(self, solution: Solution, is_polished: bool) -> None:
        judge = Judge(self._posed, self._form, self._conditioned, self.settings, self._balance)
        central = favouring(self._posed, self._form, solution, self.settings.favoured)
        trial = None if central is None else judge.trial(central)
        self._trials.append(trial if trial and trial.settles else judge.trial(solution))


def _restated(program: Program, solution: Solution, settings: Settings, is_linear: bool) -> Solution:
    """A run that stalled may still be good enough, since the constraints are checked on their own.

    An optimum near 0 cannot be had to an absolute accuracy if the data are large. It is then inaccurate.
    """
    if solution.outcome != Outcome.STALLED or not np.isfinite(solution.error):
        return solution
    if solution.error <= (settings.tolerance or tolerances.MEMBERSHIP):
        return replace(solution, outcome=Outcome.SOLVED)
    if is_linear and solution.error > tolerances.INACCURATE and program.unit < tolerances.MEMBERSHIP:
        error = solution_error(replace(program, unit=tolerances.MEMBERSHIP), solution)
        return replace(solution, error=min(solution.error, max(error, tolerances.INACCURATE)))
    return solution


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
