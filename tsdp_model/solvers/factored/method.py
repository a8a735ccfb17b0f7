"""Minimize over a thin factor R of X = R·Rᴴ, and prove the result by a dual.

The problem in R is not convex, so nothing is claimed from convergence. The multipliers Λ have R's value, and
Λ - δ·I is a feasible dual once a Cholesky factorization shows C - Λ + δ·I to be definite. That costs δ times
the trace of X, which the equations fix. If the proof fails at a stationary R, more columns lead further down.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...clock import OutOfTime, seconds_of_grace
from ...conic.factorization import is_definite
from ...conic.program import Outcome
from ...tuning import solvers as tuning
from ...tuning.effort import SIDE_SHARE
from .. import costs
from ..settings import Pace, Settings
from .structure import Structure
from .trust_region import Iterate, TrustRegion


@dataclass(frozen=True, eq=False)
class Factored:
    """A feasible X = factor·factorᴴ and a feasible y, whatever the outcome. `gap` is relative."""

    outcome: Outcome
    factor: np.ndarray
    y: np.ndarray
    gap: float
    products: int


def factored(structure: Structure, settings: Settings, gives_way: bool) -> Factored:
    """It takes no longer than the interior-point method would, and only a share of that if it `gives_way`."""
    rival = costs.interior_point_on(structure.entries).seconds
    return _Run(structure, settings).result(tuning.QUICK_SECONDS + rival * (SIDE_SHARE if gives_way else 1))


class _Run:
    def __init__(self, structure: Structure, settings: Settings) -> None:
        entries, manifold = structure.entries, structure.manifold
        self._structure, self._settings = structure, settings
        self._tolerance = settings.tolerance_for(len(entries.rhs))
        self._unit = min(entries.unit, abs(structure.cost).max() or 1.0)
        self._cost = costs.factored(entries)
        self._work = 0.0
        self._random = np.random.default_rng(0)
        # The columns that are kept, however little they hold.
        self._least_rank = manifold.least_rank
        self._first_rank = min(manifold.least_rank + costs.first_rank(entries), entries.order)
        cost = structure.cost.toarray() if costs.is_faster_dense(structure.cost) else structure.cost
        self._point = Iterate(cost, manifold, manifold.nearest(self._noise(self._first_rank)))
        # The steps leave time for a proof, and for the caller's check.
        self._steps = replace(settings, deadline=settings.deadline - 2 * self._cost.setup)
        self._region = TrustRegion(self._point, Pace(self._steps))

    def _noise(self, columns: int) -> np.ndarray:
        cost = self._structure.cost
        return self._random.normal(size=(cost.shape[0], columns * cost.dtype.itemsize // 8)).view(cost.dtype)

    def result(self, most_work: float) -> Factored:
        outcome = Outcome.STOPPED
        with suppress(OutOfTime):
            outcome = self._iterate(most_work)
        point, structure = self._point, self._structure
        # Twice what was proved leaves the dual a margin, so that it passes a check in other coordinates.
        shift = 2 * (self._allowed_shift if outcome == Outcome.SOLVED else self._proved_shift())
        y = structure.dual(point.multipliers - shift * sparse.eye_array(len(point.factor)))
        return Factored(outcome, structure.basis @ point.factor, y, self._gap(shift), self._region.products)

    def _iterate(self, most_work: float) -> Outcome:
        settings, entries, started = self._settings, self._structure.entries, time.monotonic()
        settings.say(f"factored: {len(entries.rhs)} equations, order {entries.order}")
        settings.say(f"{'iter':>5} {'objective':>16} {'rank':>5} {'gap':>8} {'seconds':>8}")
        # A proof is tried once the estimate of its shift is below this share of what is allowed.
        caution = 1.0
        steps = 0
        while True:
            self._steps.checkpoint()
            estimate = -self._point.least_ritz_value()
            settings.say(self._line(estimate, time.monotonic() - started))
            if estimate > caution * self._allowed_shift:
                self._narrow()
            elif self._is_proved(self._allowed_shift):
                return Outcome.SOLVED
            else:
                caution /= tuning.IMPROVEMENT
                self._widen()
            if steps == settings.max_iterations:
                return Outcome.STOPPED
            if self._work > most_work or self._region.has_collapsed:
                return Outcome.STALLED
            self._advance()
            steps += 1

    def _line(self, shift: float, seconds: float) -> str:
        value = self._point.value + self._structure.entries.offset
        rank = len(self._point.masses)
        return f"{self._region.products:5d} {value:16.8e} {rank:5d} {self._gap(shift):8.1e} {seconds:8.2f}"

    def _advance(self) -> None:
        before = self._region.products
        self._point = self._region.advanced(self._point)
        # The rest of a step costs about ten products.
        products = self._region.products - before + 10
        self._work += products * self._cost.iteration * max(len(self._point.masses) / self._first_rank, 1)

    def _gap(self, shift: float) -> float:
        """What a shift of the dual costs, relative to the value."""
        value = self._point.value + self._structure.entries.offset
        return shift * self._point.manifold.trace / max(self._unit, abs(value))

    @property
    def _allowed_shift(self) -> float:
        """With its margin, it takes half of the tolerance."""
        return self._tolerance / (4 * self._gap(1.0))

    def _is_proved(self, shift: float) -> bool:
        self._work += self._cost.setup
        slack = self._point.slack
        return is_definite(sparse.csr_array(slack + shift * sparse.eye_array(slack.shape[0])))

    def _proved_shift(self) -> float:
        """For a point that is not optimal. Gershgorin's discs give a weak one if there is no time."""
        slack = self._point.slack
        discs = abs(slack).sum(axis=1) - 2 * np.maximum(slack.diagonal().real, 0)
        weak = max(float(discs.max()), self._allowed_shift)
        shift = max(-self._point.least_ritz_value(), self._allowed_shift)
        # These proofs may take half of the grace after the deadline.
        while (shift := shift * tuning.IMPROVEMENT**2) < weak and 2 * self._cost.setup < seconds_of_grace():
            if self._is_proved(shift):
                return shift
        return weak

    def _narrow(self) -> None:
        """Drop the columns that have faded. Two stay, since they show where S is not yet PSD."""
        point = self._point
        rank = max(int((point.masses > tuning.FADED_COLUMN).sum()), self._least_rank) + 2
        if rank < len(point.masses):
            self._point = point.near(point.factor @ point.axes[:, -rank:])

    def _widen(self) -> None:
        """Add half as many faint columns, which grow along the directions in which S is negative."""
        order, rank = self._point.factor.shape
        added = min(rank // 2 + 1, order - rank)
        self._least_rank = rank + added
        noise = self._noise(added) * np.sqrt(tuning.FADED_COLUMN / order)
        self._point = self._point.near(np.hstack([self._point.factor, noise]))
        self._region.reset(self._point)
