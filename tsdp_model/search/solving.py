"""`POP.solve`: the steps for each kind of variables, and the result of a search that may be interrupted."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..bounds.bound import Bound
from ..bounds.evidence import Evidence
from ..clock import OutOfTime, enforcing
from ..intervals.box import enclosing_ranges
from ..limits import SizeError
from ..modeling.complex_variables import Cartesian
from ..modeling.lifting.graphs import with_graphs
from ..modeling.problem import Problem
from ..result import Result, Status, kept_on_interrupt
from . import steps
from .findings import BoundFound
from .operators.levels import OperatorLevels
from .operators.state import OperatorState
from .proving.prover import Answer
from .run import Event, Listener, Run
from .scheduler import Scheduler
from .state import State
from .step import SearchState, Step
from .tight import tight_proof

# With complex variables, Hermitian squares get this share of a time limit.
HERMITIAN_SHARE = 0.5


def search(problem: Problem, run: Run) -> Result:
    unknown = Result(Status.UNKNOWN, -problem.sign * np.inf, _sign=problem.sign)
    with enforcing(run.deadline), kept_on_interrupt(lambda: unknown), suppress(OutOfTime):
        if problem.is_complex:
            return _in_complex_variables(problem, run, unknown)
        if problem.has_operators:
            state = OperatorState(problem, run)
            return _scheduled(state, [OperatorLevels(state)])[0]
        return _in_real_variables(problem, run)
    return unknown


def _scheduled(state: SearchState, kinds: Iterable[Step]) -> tuple[Result, bool]:
    """The result, and whether a listener has asked for the end."""
    scheduler = Scheduler(state, kinds)
    with kept_on_interrupt(partial(state.reported, has_ended=False)):
        return state.reported(has_ended=scheduler.run()), scheduler.is_stopped


class _ProvableState(State):
    """Its results can be proved, by the tree once more."""

    def result(self, has_ended: bool) -> Result:
        result = super().result(has_ended)
        answer = Answer(
            self.centred.stated,
            self.centred.frame,
            self.sign * result.bound,
            self.unit,
            self.incumbents.point if self.value < np.inf else None,
            result.level or 1,
            self.work,
            any(attempt.description.endswith("semidefinite") for attempt in self.attempts),
        )
        tight = partial(tight_proof, self.centred.stated, self.value, self.unit, self.best.proof)
        is_optimal = result.status == Status.OPTIMAL
        return replace(result, _prove=answer.prove, _prove_tight=tight if is_optimal else None)


def _in_real_variables(problem: Problem, run: Run, known: Bound | None = None) -> Result:
    problem = with_graphs(problem, enclosing_ranges)
    problem = problem if problem.cuts else problem.with_cuts()
    state = _ProvableState(problem, run)
    if known is not None:
        state.accept(BoundFound("", Evidence(known)))
    kinds = (kind for kind in steps.kinds() if kind.sees_graphs or not state.graphs)
    return _scheduled(state, [kind(state) for kind in kinds])[0]


def _in_complex_variables(problem: Problem, run: Run, hermitian: Result) -> Result:
    """Hermitian squares have far smaller bases, but need not reach the optimum. Real parts follow them."""
    try:
        state = OperatorState(problem, run.ending_in(HERMITIAN_SHARE * run.seconds_left))
        hermitian, is_stopped = _scheduled(state, [OperatorLevels(state, has_fallback=True)])
        if is_stopped or hermitian.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return hermitian
    except SizeError:  # the real search has cheaper relaxations to fall back on
        pass
    try:
        with kept_on_interrupt(lambda: hermitian):
            return _in_real_parts(Cartesian(problem), run, hermitian)
    except (OutOfTime, SizeError) as error:
        if isinstance(error, SizeError) and not hermitian.attempts:
            raise
        return hermitian


def _in_real_parts(cartesian: Cartesian, run: Run, hermitian: Result) -> Result:
    merged, sign = partial(_merged, cartesian, hermitian), cartesian.problem.sign
    listeners = tuple(_hearing(listener, merged) for listener in run.listeners)
    run = replace(run, listeners=listeners, starts=tuple(map(cartesian.parts, run.starts)))
    bound = sign * hermitian.bound
    known = Bound(bound, solved=hermitian.status == Status.BOUND, proved=True) if bound > -np.inf else None
    try:
        return merged(_in_real_variables(cartesian.problem, run, known))
    except KeyboardInterrupt as interrupt:
        if hasattr(interrupt, "result"):
            interrupt.result = merged(interrupt.result)
        raise


def _hearing(listener: Listener, merged: Callable[[Result], Result]) -> Listener:
    """The listener, which gets results in the complex variables."""

    def hear(event: Event) -> object:
        return listener(replace(event, result=lambda: merged(event.result())))

    return hear


def _merged(cartesian: Cartesian, hermitian: Result, real: Result) -> Result:
    """The better bound with its certificate, and the real search's points."""
    sign = cartesian.problem.sign
    is_stronger = real.ray or sign * real.bound > sign * hermitian.bound
    attempts = (replace(a, description=f"real parts, {a.description}") for a in real.attempts)
    stages = {
        name: hermitian.timings.get(name, 0.0) + real.timings.get(name, 0.0)
        for name in hermitian.timings | real.timings
    }
    return replace(
        real if is_stronger else hermitian,
        status=real.status if is_stronger or real.bound == hermitian.bound else hermitian.status,
        points=[cartesian.point(point) for point in real.points],
        value=real.value,
        estimate=real.estimate,
        ray=real.ray and cartesian.ray(real.ray),
        attempts=(*hermitian.attempts, *attempts),
        timings=stages | {"total": real.timings["total"]},
    )
