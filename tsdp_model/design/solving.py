"""What the loops share: solvers that decide or estimate, and a line of progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cvxpy as cp

from ..conic.program import Outcome
from ..cvxpy_bridge.internals import Compiled
from ..cvxpy_bridge.judging import Trial
from ..cvxpy_bridge.tsdp_solver import TSDPSolver, unchecked_solve
from ..solvers.settings import Settings


class DecidingSolver(TSDPSolver):
    """What has no proof counts as infeasible, with no warning. Near the edge that is to be expected."""

    def settings(self, options: dict[str, Any], verbose: bool) -> Settings:
        """A failure needs no proof, and the search for one can take hundreds of solves' time."""
        return replace(super().settings({}, verbose), trusts_rays=True, favoured=options["favoured"])

    def status_of(self, trial: Trial) -> str:
        if trial.settles and trial.outcome == Outcome.UNBOUNDED:
            return cp.UNBOUNDED
        return cp.OPTIMAL if trial.settles and not trial.outcome.is_ray else cp.INFEASIBLE


class EstimatingSolver(TSDPSolver):
    """Its `optimal` only says that the first method converged. A proof on the edge of a cone is slow."""

    def trial(self, compiled: Compiled, settings: Settings, cache: dict) -> Trial:
        return unchecked_solve(compiled, settings, cache)

    def status_of(self, trial: Trial) -> str:
        return cp.OPTIMAL if trial.is_near else cp.INFEASIBLE


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A function that shows its text beside a spinner, if standard error is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console

    with Console(stderr=True).status("") as status:
        yield lambda text: status.update(text)
