"""What `SolverFactory("tsdp")` returns."""

import math
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import OptSolver, SolverResults, TerminationCondition

from ..clock import deadline_after
from ..result import Result, Status
from ..workers import workers
from .gaps import Gaps, asked_gaps, search_to
from .log import logged
from .model import Translation, translate
from .options import Options, Settings, option_name, read_settings
from .results import pyomo_results

try:
    from pyomo.contrib.solver.common.util import NoOptimalSolutionError
except ImportError:  # as older releases of Pyomo raise
    NoOptimalSolutionError = RuntimeError


class Solver(OptSolver):
    """`POP.solve` for Pyomo. Each solve reads the model anew, so it sees every change."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "tsdp"})
        self.options.update({key: value for key, value in keywords.items() if option_name(key)})
        capabilities = self._capabilities
        capabilities.linear = capabilities.integer = True
        capabilities.sos1 = capabilities.sos2 = True
        capabilities.quadratic_objective = capabilities.quadratic_constraint = True

    @property
    def options(self) -> Options:
        """The options of every solve."""
        return self._options

    @options.setter
    def options(self, entries: Mapping[str, Any]) -> None:
        self._options = Options(**entries)

    # Their name in Pyomo's newer interfaces.
    config = options

    def warm_start_capable(self) -> bool:
        return True

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, re.findall(r"\d+", version("tsdp_model"))[:3]), 0)

    def solve(
        self,
        model: BlockData,
        *,
        select: int = 0,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        options_string: str = "",
        **keywords: Any,
    ) -> SolverResults:
        """Search for the global optimum, load the best point, and return Pyomo's `SolverResults`.

        After Ctrl-C the best point so far is loaded, and the `KeyboardInterrupt` has these as its `results`.

        Parameters
        ----------
        model
            A concrete model, or one of its blocks.
        select
            Which of the points that tie for the best to load.
        options, solver_options, options_string, keywords
            Those that docs/pyomo.md lists, such as `time_limit`, `mipgap`, `threads`, `warmstart` and `tee`.
            For this solve they override those in `self.options`.
        """
        started = time.monotonic()
        from_string = self._options_string_to_dict(options_string)
        settings = read_settings(self.options, options or {}, solver_options or {}, from_string, keywords)
        gaps = asked_gaps(settings)
        deadline = deadline_after(settings.time_limit)
        timer = settings.timer or HierarchicalTimer()
        with _timed(timer, "read model"):
            translation = translate(model)
        imported = [name for name, _ in active_import_suffix_generator(model)]
        wants_duals = not {"dual", "rc"}.isdisjoint(imported)

        def reported(result: Result, cut_short: TerminationCondition | None) -> SolverResults:
            results = pyomo_results(translation, result, cut_short, wants_duals)
            results.problem.name = model.name
            results.solver.time = results.solver.wallclock_time = time.monotonic() - started
            return results

        def load(results: SolverResults, select: int) -> None:
            if not hasattr(model, "solutions"):  # a block gets them from its first solver
                model.solutions = ModelSolutions(model)
            if settings.load_solutions:
                with _timed(timer, "load solution"):
                    _load(model, results, select)

        try:
            with _timed(timer, "search"):
                result = _search(translation, settings, gaps, deadline)
        except KeyboardInterrupt as interrupt:
            if hasattr(interrupt, "result"):
                results = reported(interrupt.result, TerminationCondition.userInterrupt)
                load(results, 0)  # the ties that `select` counts on may not be there yet
                interrupt.results = results  # type: ignore[attr-defined]
            raise

        is_out_of_time = _is_out_of_time(result, deadline)
        results = reported(result, TerminationCondition.maxTimeLimit if is_out_of_time else None)
        if settings.raise_exception_on_nonoptimal_result:
            _require_optimal(results)
        load(results, select)
        if settings.report_timing:
            print(timer)
        return results


@contextmanager
def _timed(timer: HierarchicalTimer, stage: str) -> Iterator[None]:
    timer.start(stage)
    try:
        yield
    finally:
        timer.stop(stage)


def _search(translation: Translation, settings: Settings, gaps: Gaps | None, deadline: float) -> Result:
    given = {name: getattr(settings, name) for name in ("tolerance", "max_level", "solver")}
    arguments = {name: value for name, value in given.items() if value is not None}
    if settings.warmstart:
        pairs = zip(translation.pop.variables, translation.variables, strict=True)
        arguments["start"] = {x: variable.value for x, variable in pairs if variable.value is not None}

    with logged(settings) as verbose, workers(settings.threads) as executor:

        def search(**changes: Any) -> Result:
            if deadline < math.inf:
                changes["time_limit"] = max(deadline - time.monotonic(), 0.0)
            return translation.pop.solve(verbose=verbose, executor=executor, **(arguments | changes))

        result = search() if gaps is None else search_to(gaps, search)
        if verbose:
            print(result, file=sys.stderr)
    return result


def _is_out_of_time(result: Result, deadline: float) -> bool:
    """A search also stops early, as "unknown", when its next step would not fit."""
    return deadline < math.inf and (result.status == Status.UNKNOWN or time.monotonic() >= deadline)


def _require_optimal(results: SolverResults) -> None:
    condition = results.solver.termination_condition
    if condition != TerminationCondition.optimal:
        raise NoOptimalSolutionError(
            f"tsdp ended with {condition}, not optimal; "
            "set raise_exception_on_nonoptimal_result=False to get these results"
        )


def _load(model: BlockData, results: SolverResults, select: int) -> None:
    model.solutions.load_from(results, select=select)
    results.solution.clear()
    results._smap = None
