"""What the loops share: a solver that only says yes or no, and a line of progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import cvxpy as cp

from ..conic.program import Outcome
from ..cvxpy_bridge.judging import Trial
from ..cvxpy_bridge.tsdp_solver import TSDPSolver


class DecidingSolver(TSDPSolver):
    """What has no proof counts as infeasible, with no warning. Near the edge that is to be expected."""

    def status_of(self, trial: Trial) -> str:
        if trial.settles and trial.outcome == Outcome.UNBOUNDED:
            return cp.UNBOUNDED
        return cp.OPTIMAL if trial.settles and not trial.outcome.is_ray else cp.INFEASIBLE


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A function that shows its text beside a spinner, if standard error is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console

    with Console(stderr=True).status("") as status:
        yield lambda text: status.update(text)
