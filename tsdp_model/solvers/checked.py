"""The checked solve that a relaxation, a cone's constraint and a measure share.

No solver's word is taken. In one choice of units, an `Attempt` asks one method after another for a solution,
and checks each against the user's own problem. While doubt remains, a `CheckedSolve` goes on to other units.
What the check is, and which units to try, is the subclass's to say.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from ..clock import OutOfTime, Stopwatch
from ..conic.program import Outcome, Program, Solution
from ..conic.residuals import solution_error
from .polish import polish
from .settings import Settings

# What the check makes of a solution.
Finding = TypeVar("Finding")
Units = TypeVar("Units")


class Attempt(ABC, Generic[Finding]):
    """One program. A polish may move its objective by the share `drift`."""

    drift: float

    def __init__(self, program: Program, settings: Settings, watch: Stopwatch) -> None:
        self.program, self.settings, self.watch = program, settings, watch
        self.is_cut_short = True

    def run(self) -> Finding:
        with closing(self.solutions()) as solutions, suppress(OutOfTime):
            while not self.is_done():
                with self.watch.stage("solve"):
                    solution = next(solutions, None)
                if solution is None:
                    break
                with self.watch.stage("check"), np.errstate(all="ignore"):
                    self.check(solution, is_polished=False)
                    if self.wants_polish(solution) and (polished := self._polished(solution)):
                        self.check(polished, is_polished=True)
            self.is_cut_short = False
        return self.best()

    def _polished(self, solution: Solution) -> Solution | None:
        """The solution or ray with a far smaller residual, and about the same objective."""
        program = self.program
        if solution.outcome == Outcome.INFEASIBLE or not np.isfinite(solution.x).all():
            return None
        is_ray = solution.outcome == Outcome.UNBOUNDED
        polished = polish(
            replace(program, rhs=0 * program.rhs) if is_ray else program, solution, self.settings
        )
        if polished is None:
            return None
        old, new = (program.cost @ each.x + program.free_cost @ each.u for each in (solution, polished))
        if is_ray:
            return polished if new <= old / 2 else None
        # An objective that has to move far was not solved for, and may be on its way to infinity.
        size = max(program.unit, min(abs(old), abs(old + program.offset)))
        if abs(new - old) > self.drift * size:
            return None
        return replace(polished, error=solution_error(program, polished))

    @abstractmethod
    def solutions(self) -> Generator[Solution, None, None]:
        """Those of each method in turn."""

    @abstractmethod
    def check(self, solution: Solution, is_polished: bool) -> None:
        """Judge a solution, and keep the finding if it is the best."""

    @abstractmethod
    def wants_polish(self, solution: Solution) -> bool:
        """Whether a smaller residual is what the solution that was just checked lacks."""

    @abstractmethod
    def is_done(self) -> bool:
        """Whether no further method is to be tried in these units."""

    @abstractmethod
    def best(self) -> Finding: ...


class CheckedSolve(ABC, Generic[Units, Finding]):
    """One problem. `findings` has the best of each choice of units so far."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.findings: list[Finding] = []

    def run(self) -> Finding:
        with suppress(OutOfTime):
            for units in self.units():
                if self.findings:
                    self.settings.say("in doubt: solving again in other units")
                self.findings.append(self.solved_in(units))
                if self.settings.seconds_left <= 0:
                    break
        return self.best()

    @abstractmethod
    def units(self) -> Iterator[Units]:
        """The first, and then others for as long as the `findings` leave doubt."""

    @abstractmethod
    def solved_in(self, units: Units) -> Finding: ...

    @abstractmethod
    def best(self) -> Finding: ...
