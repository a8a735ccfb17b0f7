"""The checked solve of a CVXPY problem: which units its cones are tried in, and which answer stands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..conic.program import Outcome
from ..solvers.checked import CheckedSolve
from ..solvers.settings import Settings
from ..solvers.threads import single_blas_thread
from ..tuning import constraints as tuning
from ..tuning.effort import RESCALINGS
from .assembly import Workspace
from .attempts import attempted
from .internals import Compiled
from .judging import Trial
from .protocol import Checked, Equations
from .tight import tight_trial


@single_blas_thread()
def best_trial(
    compiled: Compiled, workspace: Workspace, first: Sequence[Equations], settings: Settings
) -> Trial:
    """From each member's `first` equations on. A ray shows the problem unbounded only if it is feasible."""
    if trial := tight_trial(compiled, workspace, first, settings):
        return trial
    trial = _Trials(compiled, workspace, first, settings, has_objective=True).run()
    is_ray = trial.outcome == Outcome.UNBOUNDED and trial.is_checked
    if not (is_ray or _may_hide_a_conflict(trial)):
        return trial
    point = _Trials(compiled, workspace, first, settings, has_objective=False).run()
    iterations = trial.iterations + point.iterations
    if point.outcome == Outcome.INFEASIBLE and (is_ray or point.settles):
        return replace(point, iterations=iterations)
    if not is_ray:
        return replace(trial, iterations=iterations)
    return replace(trial, is_checked=point.settles and not point.outcome.is_ray, iterations=iterations)


def _may_hide_a_conflict(trial: Trial) -> bool:
    """An objective can draw the point so far out that a conflict among the rows looks like rounding."""
    posed = trial.posed
    if trial.ends_the_search or trial.outcome == Outcome.STOPPED or not posed.data.has_objective:
        return False
    has_proved_point = trial.is_checked and bool(trial.claims)
    return bool(len(posed.assembly.outline.rows)) and not has_proved_point


class _Units(NamedTuple):
    """Each member's equations, and whether every method is to be tried on them."""

    equations: Sequence[Equations]
    every_method: bool = False


class _Trials(CheckedSolve[_Units, Trial]):
    """Each choice of units gets the first method. The best of them then gets the others too."""

    def __init__(
        self,
        compiled: Compiled,
        workspace: Workspace,
        first: Sequence[Equations],
        settings: Settings,
        has_objective: bool,
    ) -> None:
        super().__init__(settings)
        self._compiled, self._workspace, self._first = compiled, workspace, first
        self._has_objective, self._exact_searches = has_objective, iter(range(tuning.EXACT_SEARCHES))
        self._cones = [member.cone for member in workspace.outline.members]

    def units(self) -> Iterator[_Units]:
        trials = self.findings
        yield _Units(self._first, every_method=not self._cones)
        while len(trials) <= RESCALINGS and self._is_in_doubt and (equations := self._rescaled()):
            yield _Units(equations)
        if self._is_in_doubt and (equations := self._borrowed()):
            yield _Units(equations)
        if self.settings.trusts_rays and all(trial.seems_infeasible for trial in trials):
            return
        if self._cones and self._is_in_doubt:
            yield _Units(self._leader.posed.equations, every_method=True)

    def solved_in(self, units: _Units) -> Trial:
        posed = replace(
            self._workspace.posed(self._compiled, units.equations), exact_searches=self._exact_searches
        )
        if not self._has_objective:
            posed = replace(posed, data=posed.data.without_objective())
        return attempted(posed, self.settings, units.every_method)

    def best(self) -> Trial:
        best = replace(self._leader, iterations=sum(trial.iterations for trial in self.findings))
        is_cut_short = self._is_stopped or self.settings.seconds_left <= 0
        if best.settles:
            return best
        if is_cut_short:
            return replace(best, outcome=Outcome.STOPPED)
        return replace(
            best, answers=[self._refuted_elsewhere(k, answer) for k, answer in enumerate(best.answers)]
        )

    def _refuted_elsewhere(self, k: int, answer: Checked | None) -> Checked | None:
        """Member k's answer, or its values as some other units refute them."""
        if answer is None or self._leader.outcome.is_ray or answer.passes or answer.is_refuted:
            return answer
        points = (trial.answers[k] for trial in self.findings if trial.is_near)
        others = (other.with_values_of(answer) for other in points if other and other.is_refuted)
        return next((other for other in others if other.is_refuted), answer)

    @property
    def _is_stopped(self) -> bool:
        return self.findings[-1].outcome == Outcome.STOPPED

    @property
    def _is_in_doubt(self) -> bool:
        return not (self.findings[-1].ends_the_search or self._is_stopped)

    @property
    def _leader(self) -> Trial:
        last = self.findings[-1]
        return last if last.settles else max(reversed(self.findings), key=lambda trial: trial.rank)

    def _rescaled(self) -> list[Equations] | None:
        """New units for each member that has any left."""
        trials, others = self.findings, []
        for k, cone in enumerate(self._cones):
            answers = [trial.answers[k] for trial in trials if trial.answers[k]]
            others.append(cone.rescaled([trial.posed.equations[k] for trial in trials], answers))
        return _replaced(trials[-1].posed.equations, others)

    def _borrowed(self) -> list[Equations] | None:
        """Units from the other members, for one whose own terms tell none."""
        return _replaced(self._leader.posed.equations, [cone.borrowed(self._cones) for cone in self._cones])


def _replaced(old: Sequence[Equations], new: Sequence[Equations | None]) -> list[Equations] | None:
    """The new ones where there are any, or None if there are none at all."""
    return [b or a for a, b in zip(old, new, strict=True)] if any(new) else None
