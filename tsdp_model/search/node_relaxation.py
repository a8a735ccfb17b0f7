"""A level of the hierarchy on a box: on the root's, or on that of a node in a tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from ..atoms.condition import Condition
from ..atoms.moments import Moments
from ..bounds.bound import Bound
from ..bounds.bounding import lower_bound
from ..bounds.evidence import Evidence
from ..certificates.certificate import Certificate
from ..intervals.box import Box, propagate, tighten_by_lp
from ..minimizers.extraction import mean_and_deviation
from ..modeling.problem import Problem
from ..reductions.structure import Structure
from ..solvers.driver import Driver
from ..tuning import search as tuning
from ..tuning.effort import FEW_VARIABLES
from . import pullback
from .levels import term_work
from .node_variables import NodeVariables
from .state import State
from .strengthening import Strengthened

# Points this much worse than the best stay in play, which leaves the relaxation an interior.
CUTOFF_MARGIN = 1e-3
# The best point is rounded to this grid before variables are centred on it.
ANCHOR_GRID = 64


@dataclass(frozen=True, eq=False)
class MomentExplanation:
    """A certificate and moments in a node's `variables`. See `Strengthened` for the `origins`."""

    variables: NodeVariables
    origins: list[int | None]
    inner_certificate: Certificate | None
    inner_moments: Moments | None

    def evidence(self, original: Problem, bound: Bound, level: int | None) -> Evidence:
        """They are rewritten in the original variables on demand."""
        if self.inner_certificate is None:
            return Evidence(bound, level)
        certificate = partial(
            pullback.certificate, original, self.variables, self.origins, self.inner_certificate
        )
        moments = self.inner_moments and partial(pullback.moments, self.variables, self.inner_moments)
        return Evidence(bound, level, (certificate,), moments)


class NodeRelaxation:
    """Of the feasible points in a box that meet some `equalities`, and whose value is below the `cutoff`."""

    def __init__(self, state: State, box: Box, cutoff: float, equalities: Sequence[Condition] = ()) -> None:
        self._state = state
        highest = state.value + CUTOFF_MARGIN * max(state.unit, abs(state.value))
        self.cutoff = min(cutoff, highest)
        with state.watch.stage("presolve"):
            box = _narrowed(state.problem, box, equalities, highest)
            if not box.is_empty:
                self.strengthened = Strengthened(state.problem, box, equalities, _anchor(state))
        self.is_empty = box.is_empty or self.strengthened.is_empty

    @property
    def least_level(self) -> int:
        return self.strengthened.problem.least_level

    def plan(self, level: int) -> tuple[Structure, float]:
        return self.strengthened.plan(level)

    def cheap_level(self) -> int:
        return self.strengthened.cheap_level(self._state.run.node_work)

    def solved(self, level: int, driver: Driver, is_thorough: bool) -> Bound:
        """The bound, in the node's variables. Its moments give points, and more if it is thorough."""
        state = self._state
        with state.watch.stage("build"):
            problem, ansatz = self.strengthened.relax(level, self.plan(level)[0])
        patience = np.inf if is_thorough else tuning.PATIENCE
        effort = state.effort_to_close(driver, patience)
        bound = lower_bound(problem, ansatz, self.strengthened.variables.box, effort)
        with state.watch.stage("extract"):
            self._seek_points(bound, is_thorough)
        return replace(bound, work=bound.work + tuning.NODE_OVERHEAD + term_work(problem))

    def _seek_points(self, bound: Bound, is_thorough: bool) -> None:
        incumbents, place = self._state.incumbents, self.strengthened.variables.point
        size = self.strengthened.problem.size
        if bound.witness is not None:
            incumbents.offer([place(bound.witness.local)])
        if bound.moments is None or bound.value >= self.cutoff:
            return
        if is_thorough:
            incumbents.extract(bound.moments, bound.value, size, place)
        else:
            incumbents.offer([place(mean_and_deviation(bound.moments, size)[0])])

    def explanation(self, bound: Bound) -> MomentExplanation:
        strengthened = self.strengthened
        return MomentExplanation(
            strengthened.variables, strengthened.origins, bound.certificate, bound.moments
        )


def _narrowed(problem: Problem, box: Box, equalities: Sequence[Condition], highest: float) -> Box:
    """Without points whose objective is above `highest`, and with no finite end beyond the horizon."""
    if box.is_empty:
        return box
    conditions = [*problem.conditions, *equalities]
    if np.isfinite(highest):
        conditions.append(Condition(-problem.objective + Fraction(highest)))
    box = propagate(conditions, box, problem.integers)
    if not box.is_empty and problem.size <= FEW_VARIABLES:
        box = tighten_by_lp(conditions, box, np.flatnonzero(np.isinf(box.reach)).tolist())
    box = box.with_integer_ends(problem.integers)
    if box.is_empty:
        return box
    far = _horizon(problem)
    lower = np.where(box.lower < -far, -np.inf, np.minimum(box.lower, far))
    upper = np.where(box.upper > far, np.inf, np.maximum(box.upper, -far))
    return Box(lower, upper)


def _horizon(problem: Problem) -> float:
    """Beyond this a bound counts as none: its powers would overflow, and no solver could work there."""
    return 10.0 ** min(13, 100 / max(problem.degree, 1))


def _anchor(state: State) -> np.ndarray:
    """Near the best point, unless there is none or it has run off."""
    point = state.incumbents.point if state.value < np.inf else np.zeros(state.problem.size)
    # Left unrounded, a minimizer would shift the slope to noise, which the scaling takes for data.
    rounded = np.round(point * ANCHOR_GRID) / ANCHOR_GRID
    return np.where(np.abs(point) < _horizon(state.problem), rounded, 0.0)
