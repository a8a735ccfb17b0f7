"""A checked bound, and what a solve for one is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..atoms.moments import Moments
from ..certificates.certificate import Certificate
from ..clock import Stopwatch
from ..minimizers.feasibility import FeasiblePoint
from ..solvers.driver import Driver


@dataclass(frozen=True, eq=False)
class Bound:
    """A checked lower bound on a problem's objective: -∞ for none, and +∞ for an empty set.

    It is `solved` if it is the relaxation's own value, `final` if more solving would gain nothing, and
    `proved` if it has a proof, as every finite one has that leaves this package.
    `error` is the solver's, and `loss` is what the check took off, both relative.
    `work` is its counted cost, in predicted seconds. A `witness` is a point that refuted a higher claim,
    and an `estimate` is a higher claim that was neither proved nor refuted.
    """

    value: float = -np.inf
    solved: bool = False
    final: bool = False
    proved: bool = False
    certificate: Certificate | None = None
    moments: Moments | None = None
    error: float = np.inf
    loss: float = np.inf
    work: float = 0.0
    witness: FeasiblePoint | None = None
    estimate: float = -np.inf


def better(old: Bound, new: Bound) -> Bound:
    """The one to keep, of two answers for one relaxation."""
    if new.solved and new.value == -np.inf:  # no certificate exists: only a proved bound stands against that
        return replace(old, solved=False) if old.proved and old.solved else new
    if old.solved and old.value == -np.inf and not new.solved:
        return old

    def rank(bound: Bound) -> tuple:
        return (bound.final, bound.solved, bound.value, -bound.error)

    return max(new, old, key=rank)


@dataclass(frozen=True)
class Effort:
    """Errors count against the bound, or `unit` if larger.

    A bound that `closes` the gap gets no second try, nor does any once the work has passed the `patience`.
    The `guesses` are points that may be minimizers. A bound that `suffices` counts as solved, whatever its
    error.
    """

    driver: Driver
    watch: Stopwatch
    unit: float = 1.0
    closes: Callable[[Bound], bool] = lambda bound: False
    patience: float = np.inf
    guesses: tuple[np.ndarray, ...] = ()
    suffices: Callable[[Bound], bool] = lambda bound: False
