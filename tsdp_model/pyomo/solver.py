"""What `SolverFactory("tsdp")` returns."""

import io
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stderr
from importlib.metadata import version
from typing import Any, TextIO

from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import OptSolver

from ..clock import deadline_after
from ..result import Status
from .model import translate
from .results import pyomo_results

# The arguments of POP.solve, by their letters alone: solvers spell a time limit in many ways.
_OPTIONS = {name.replace("_", ""): name for name in ("time_limit", "tolerance", "max_level", "solver")}
# What Pyomo's tools pass to every solver. They concern files, starts and duals, and we have none.
_WITHOUT_EFFECT = {
    "file_determinism",
    "io_options",
    "keepfiles",
    "report_timing",
    "solnfile",
    "suffixes",
    "symbolic_solver_labels",
    "warmstart",
}


class Solver(OptSolver):
    """`POP.solve` for Pyomo. Each solve reads the model anew, so it sees every change."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "tsdp"})
        capabilities = self._capabilities
        capabilities.linear = capabilities.integer = True
        capabilities.sos1 = capabilities.sos2 = True
        capabilities.quadratic_objective = capabilities.quadratic_constraint = True

    @property
    def config(self) -> Any:
        """The options, under the name that Pyomo's newer interfaces give them."""
        return self.options

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, re.findall(r"\d+", version("tsdp_model"))[:3]), 0)

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        logfile: str | None = None,
        load_solutions: bool = True,
        select: int = 0,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        """Search for the global optimum, load the best point, and return Pyomo's `SolverResults`.

        Parameters
        ----------
        model
            A concrete model, or one of its blocks.
        tee, logfile
            Show the steps of the search on standard output; write them to this file.
        load_solutions, select
            Whether to put a point into the model's variables, and which of those that tie for the best.
        options, solver_options, options_string, keywords
            `time_limit`, `tolerance`, `max_level` and `solver`, as in `POP.solve`. For this solve they
            override those in `self.options`.
        """
        started = time.monotonic()
        keywords = {name: value for name, value in keywords.items() if name not in _WITHOUT_EFFECT}
        from_string = self._options_string_to_dict(options_string)
        arguments = _arguments(self.options, options or {}, solver_options or {}, from_string, keywords)
        deadline = deadline_after(arguments.get("time_limit"))
        translation = translate(model)
        is_limited = "time_limit" in arguments
        if is_limited:
            arguments["time_limit"] = max(deadline - time.monotonic(), 0.0)
        with _logging(tee, logfile) as verbose:
            result = translation.pop.solve(verbose=verbose, **arguments)
            if verbose:
                print(result, file=sys.stderr)

        # A search also stops early, as "unknown", when its next step would not fit.
        is_out_of_time = is_limited and (result.status == Status.UNKNOWN or time.monotonic() >= deadline)
        results = pyomo_results(translation, result, is_out_of_time)
        results.problem.name = model.name
        results.solver.time = results.solver.wallclock_time = time.monotonic() - started
        if not hasattr(model, "solutions"):  # a block gets them from its first solver
            model.solutions = ModelSolutions(model)
        if load_solutions:
            model.solutions.load_from(results, select=select)
            results.solution.clear()
            results._smap = None
        return results


def _arguments(*sources: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `POP.solve`. A later source overrides an earlier one, and None says nothing."""
    arguments = {}
    for source in sources:
        for key, value in source.items():
            name = _OPTIONS.get(str(key).replace("_", "").lower())
            if name is None:
                raise ValueError(f"tsdp has no option {key!r}; choose among {', '.join(_OPTIONS.values())}")
            if value is not None:
                arguments[name] = value
    return arguments


class _Copies(io.TextIOBase):
    """Writes to several streams."""

    def __init__(self, streams: list[TextIO]) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
            stream.flush()
        return len(text)


@contextmanager
def _logging(tee: bool, logfile: str | None) -> Iterator[bool]:
    """Send what a search writes on standard error to where Pyomo's users look. Says whether anyone does."""
    with ExitStack() as stack:
        streams = [sys.stdout] if tee else []
        if logfile is not None:
            streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
        if streams:
            stack.enter_context(redirect_stderr(_Copies(streams)))
        yield bool(streams)
