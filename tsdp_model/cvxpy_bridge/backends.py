"""The driver for a user's `solver=` argument."""

import math
from dataclasses import replace
from typing import Any

from ..clock import deadline_after
from ..solvers.driver import Driver
from ..solvers.settings import Settings
from .export import require_installed
from .external import ExternalSolver
from .tsdp_solver import TSDPSolver


def driver_for(
    solver: Any, presolve: bool, time_limit: float | None, verbose: bool, options: dict[str, Any]
) -> Driver:
    """`solver` is None to choose, "native", a `Driver`, or what CVXPY takes. The clock starts here."""
    if isinstance(solver, TSDPSolver):  # it is the same driver, so the way through CVXPY is spared
        options = solver._options | options
        own_limit = options.pop("time_limit", None)
        solver, time_limit = None, own_limit if time_limit is None else time_limit
    deadline = deadline_after(time_limit)
    if isinstance(solver, Driver):
        return replace(solver, settings=replace(solver.settings, deadline=deadline, verbose=verbose))
    if solver is None or (isinstance(solver, str) and solver.lower() == "native"):
        settings = Settings.from_options(options, deadline, verbose)
        return Driver(settings, presolve, delegate_above=0.0 if solver is None else math.inf)
    require_installed(solver)
    external = ExternalSolver(solver, options, presolve)
    if "method" in options:  # CVXPY would read it as the name of a solve method of its own
        raise ValueError(
            f"method is an option of the native solver, not of {external.name}; leave solver=None"
        )
    return Driver(Settings(deadline=deadline, verbose=verbose), presolve, external=external)
