"""The driver for a user's `solver=` argument."""

import math
from typing import Any

from ..clock import deadline_after
from ..conic.program import Program, Solution
from ..solvers.driver import Driver
from ..solvers.settings import Settings
from .export import CvxpyProgram, require_installed


def driver_for(
    solver: Any, presolve: bool, time_limit: float | None, verbose: bool, options: dict[str, Any]
) -> Driver:
    """`solver` is None to choose, "native", or what CVXPY takes. The clock starts here."""
    deadline = deadline_after(time_limit)
    if solver is None or (isinstance(solver, str) and solver.lower() == "native"):
        settings = Settings.from_options(options, deadline, verbose)
        return Driver(settings, presolve, delegate_above=0.0 if solver is None else math.inf)
    require_installed(solver)

    def external(program: Program, settings: Settings) -> Solution:
        return CvxpyProgram(program).solve(solver, settings, options)

    return Driver(Settings(deadline=deadline, verbose=verbose), presolve, external=external)
