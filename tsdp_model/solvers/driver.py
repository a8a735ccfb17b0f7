"""Choose a method by predicted cost, and move on to the next for as long as the caller asks."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..clock import OutOfTime
from ..conic.elimination import Elimination
from ..conic.program import Outcome, Program, Solution
from ..limits import count, memory_limit, out_of_memory, require_memory
from ..tuning import solvers as tuning
from . import costs
from .clarabel import sparse_interior_point
from .factored.programs import FactoredProgram
from .first_order.method import first_order
from .interior_point.method import interior_point
from .interior_point.plan import Plan, plan
from .settings import Settings
from .threads import Team, team


@dataclass(frozen=True)
class Driver:
    """Every conic program is solved through here: for a relaxation, for CVXPY and for a proof.

    Clarabel goes first if it is predicted to be twice as fast as our interior-point method, and that to need
    over `delegate_above` seconds. Otherwise it goes last, and with infinity there it is never used. An
    `external` solver replaces all methods. `central` leaves out the factored and the first-order method,
    whose solutions do not lie at the centre of the optimal face.

    Clarabel also goes first if it is predicted to take under `delegate_below` seconds. It is then the faster
    in any case, but may leave an error ten times as large.

    The first-order method tries before an interior-point solve that takes over `first_order_above` seconds.
    `shortcuts` tells whether a relaxation is first taken to be tight. With None, its size decides.
    """

    settings: Settings = field(default_factory=Settings)
    presolve: bool = True
    delegate_above: float = 0.0
    external: Callable[[Program, Settings], Solution] | None = None
    central: bool = False
    delegate_below: float = 0.0
    first_order_above: float = tuning.LONG_SECONDS
    shortcuts: bool | None = None

    def solutions(
        self, program: Program, is_content: Callable[[float], bool] = lambda seconds: False
    ) -> Generator[Solution, None, None]:
        """At least one solution, and more while the caller asks. Each method's get better as they come.

        `is_content` is asked before each further method, with its predicted seconds. If the time limit cut
        the work short, the last solution is STOPPED, and it is blank if no method could start.
        """
        driver = self._leaving_time_to_check(program)
        if self.external is not None:
            yield driver._solve_externally(self.external, program)
            return
        with team() as threads:
            yield from _Schedule(driver, program, threads, is_content).solutions()

    def _leaving_time_to_check(self, program: Program) -> "Driver":
        """A solution is of no use to a caller who has no time left to check it."""
        if not self.settings.is_limited:
            return self
        deadline = self.settings.deadline - costs.check_seconds(program)
        return replace(self, settings=replace(self.settings, deadline=deadline))

    def _solve_externally(self, solve: Callable[[Program, Settings], Solution], program: Program) -> Solution:
        try:
            elimination = eliminate(program, self.settings) if self.presolve else None
            if elimination and elimination.ray:
                return elimination.ray
            if elimination and elimination.is_worthwhile:
                return elimination.restore(solve(elimination.reduced, self.settings))
            return solve(program, self.settings)
        except OutOfTime:
            return Solution.blank(program, Outcome.STOPPED)
        except MemoryError as error:
            raise out_of_memory(f"a program of {count(program.rows)} equations") from error


def fastest_seconds(program: Program, settings: Settings) -> float:
    """The predicted time of an accurate solve, by Clarabel or by the interior-point method."""
    clarabel = costs.clarabel(program)
    return min(
        clarabel.seconds, _plan_against(program, clarabel, settings, tuning.QUICK_SECONDS).least.seconds
    )


def can_take_newton_steps(program: Program, solution: Solution, settings: Settings) -> bool:
    """Whether some steps of the interior-point method would add no more than the solution has cost so far."""
    cost = plan(program, settings, rival=0.0).least
    seconds = cost.after(cost.useful)
    return cost.bytes <= memory_limit() and seconds <= solution.work + tuning.QUICK_SECONDS


def _plan_against(program: Program, rival: costs.Cost, settings: Settings, unbeatable: float) -> Plan:
    """The interior-point method's. A rival below so many seconds spares it the look for a sparse one."""
    if rival.seconds < unbeatable:
        settings = replace(settings, sparse_schur=False)
    return plan(program, settings, rival.seconds)


def eliminate(program: Program, settings: Settings) -> Elimination | None:
    """The program without those free variables that there is time to remove, or None."""

    def fits(seconds: float) -> bool:
        return settings.fits(seconds / tuning.PREPARATION_SHARE)

    if not fits(costs.elimination_seconds(program)):
        return None
    return Elimination.of(program, lambda order: fits(costs.dense_factorization_seconds(order)))


def _is_mostly_free(program: Program) -> bool:
    return 2 * len(program.free_cost) > program.rows


def _enters_all_equations(program: Program) -> bool:
    entered = np.zeros(program.rows, dtype=bool)
    for block in program.blocks:
        entered[block.shift.indices[block.shift.data != 0]] = True
    return bool(entered.all())


@dataclass(frozen=True)
class Method:
    """One way to solve one program.

    `run` yields solutions. It may give up with `OutOfTime`, `MemoryError` or `LinAlgError`.
    """

    cost: costs.Cost
    run: Callable[[], Iterator[Solution]]
    # Its cost with all kernels, if it does without some.
    least: costs.Cost | None = None


class _Schedule:
    """The methods for one program, in their order, and what they have spent and reached."""

    def __init__(
        self, driver: Driver, program: Program, threads: Team, is_content: Callable[[float], bool]
    ) -> None:
        self._driver = driver
        self._program = program
        self._threads = threads
        self._is_content = is_content
        self._settings = driver.settings
        self._work = 0.0
        self._least_error = math.inf
        self._last: Solution | None = None
        self._is_cut_short = False

    def solutions(self) -> Iterator[Solution]:
        for method in self._methods():
            if not self._is_wanted(method.least or method.cost):
                return
            if self._has_room(method.cost) and self._has_time(method.cost):
                yield from self._run(method)
        if self._is_cut_short and (self._last is None or self._last.outcome != Outcome.STOPPED):
            yield replace(Solution.blank(self._program, Outcome.STOPPED), work=self._work)
        elif self._last is None:
            raise out_of_memory(f"a program of {count(self._program.rows)} equations")

    def _run(self, method: Method) -> Iterator[Solution]:
        before = self._work
        self._work += method.cost.setup
        try:
            for solution in method.run():
                self._work = before + method.cost.after(solution.iterations)
                if not solution.outcome.is_ray:
                    self._least_error = min(self._least_error, solution.error)
                self._last = replace(solution, work=self._work)
                yield self._last
        except OutOfTime:
            self._is_cut_short = True
        except MemoryError:
            self._settings.say("out of memory")
        except np.linalg.LinAlgError as failure:
            blank = Solution.blank(self._program, Outcome.STALLED)
            self._last = replace(blank, work=self._work, message=str(failure))
            yield self._last

    def _is_wanted(self, cost: costs.Cost) -> bool:
        """Whether a further method of this cost has anything to add."""
        last = self._last
        return last is None or not (last.outcome == Outcome.STOPPED or self._is_content(cost.seconds))

    def _has_room(self, cost: costs.Cost) -> bool:
        return cost.bytes <= memory_limit()

    def _has_time(self, cost: costs.Cost) -> bool:
        """Whether the method would get anywhere before the deadline. Notes it, if not."""
        fits = self._settings.fits(cost.after(cost.useful))
        self._is_cut_short |= not fits
        return fits

    @property
    def _fallback_seconds(self) -> float:
        """What a method may cost that was not chosen, but may succeed where the chosen ones did not."""
        if self._last is None:
            return math.inf
        return tuning.FALLBACK_FACTOR * self._work + tuning.QUICK_SECONDS

    def _methods(self) -> Iterator[Method]:
        """Lazily, since each choice rests on how the methods before it did."""
        program, settings = self._program, self._settings
        if settings.method == "first-order":
            yield self._first_order()
            return
        if settings.method == "auto" and not self._driver.central:
            yield from self._factored()
        if settings.method == "interior-point" or self._driver.delegate_above == math.inf:
            yield from self._native_methods()
            return
        clarabel = Method(costs.clarabel(program), partial(sparse_interior_point, program, settings))
        unbeatable = max(costs.LEAST_INTERIOR_SECONDS / 2, self._driver.delegate_below)
        native = _plan_against(program, clarabel.cost, settings, unbeatable)
        if self._goes_first(clarabel.cost, native.cost):
            yield clarabel
            if self._is_wanted(native.least):  # asked here too, to spare the elimination
                yield from self._native_methods()
        else:
            yield from self._native_methods()
            if clarabel.cost.seconds <= self._fallback_seconds:
                yield clarabel

    def _factored(self) -> Iterator[Method]:
        """If the program has the structure. It gives way only to a rival that has the time and the room."""
        if suited := FactoredProgram.of(self._program):
            entries = suited.structure.entries
            rival = costs.interior_point_on(entries)
            gives_way = self._has_room(rival) and self._settings.fits(rival.seconds)
            yield Method(costs.factored(entries), partial(suited.solutions, self._settings, gives_way))

    def _goes_first(self, clarabel: costs.Cost, native: costs.Cost) -> bool:
        """The one rule for when Clarabel goes before our own methods."""
        program, driver = self._program, self._driver
        if clarabel.seconds < driver.delegate_below:
            return True
        # Mostly free variables mean that elimination will leave little, unless the program is a sparse one.
        collapses = driver.presolve and _is_mostly_free(program) and len(program.blocks) < tuning.MANY_BLOCKS
        # Clarabel often stops just short of the tolerance, and ours must then run too.
        return not collapses and native.seconds > max(2 * clarabel.seconds, driver.delegate_above)

    def _suits_elimination(self) -> bool:
        """It also drops empty equations. The fronts of many matrices take free variables in their stride."""
        program = self._program
        if not len(program.free_cost) and _enters_all_equations(program):
            return False
        is_sparse = program.matrix_count >= tuning.MANY_MATRICES and not _is_mostly_free(program)
        return self._driver.presolve and not (is_sparse and plan(program, self._settings).is_sparse)

    def _native_methods(self) -> Iterator[Method]:
        elimination = eliminate(self._program, self._settings) if self._suits_elimination() else None
        if elimination and (ray := elimination.ray):
            yield Method(costs.Cost(0.0, 0.0), lambda: iter([ray]))
            elimination = None  # the reduced program lacks the equations that the ray is about
        interior = self._interior_point(elimination)
        if self._settings.method == "interior-point" or self._driver.central:
            if self._settings.method == "interior-point":
                what = f"the interior-point method has {count(self._program.rows)} equations"
                advice = "Leave method='auto', which takes the first-order method."
                require_memory(interior.cost.bytes, what, advice)
            yield interior
        elif not (self._has_room(interior.cost) and self._has_time(interior.cost)):
            yield self._first_order()
        elif interior.cost.seconds > self._driver.first_order_above and costs.suits_first_order(
            self._program
        ):
            # It gives way only to a rival that has the time to finish.
            can_finish = self._settings.fits(interior.cost.seconds)
            yield self._first_order(interior.cost.seconds if can_finish else math.inf)
            yield interior
        else:
            yield interior
            if self._least_error > (self._settings.tolerance or tuning.ROUGH_TOLERANCE):
                fallback = self._first_order(self._fallback_seconds)
                if fallback.cost.seconds <= self._fallback_seconds:
                    yield fallback

    def _first_order(self, rival: float = math.inf) -> Method:
        run = partial(first_order, self._program, self._settings, self._threads, rival)
        return Method(costs.first_order(self._program), run)

    def _interior_point(self, elimination: Elimination | None) -> Method:
        """On the reduced program, unless that has filled in so far that a border is cheaper."""
        solve = partial(interior_point, settings=self._settings, team=self._threads)
        if elimination is not None:
            cost, least, *_ = plan(elimination.reduced, self._settings)
            rival = _plan_against(self._program, cost, self._settings, tuning.QUICK_SECONDS).cost
            if cost.seconds <= rival.seconds:
                return Method(cost, lambda: map(elimination.restore, solve(elimination.reduced)), least)
        cost, least, *_ = plan(self._program, self._settings)
        return Method(cost, partial(solve, self._program), least)
