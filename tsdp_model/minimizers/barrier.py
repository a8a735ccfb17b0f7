"""Local minima of large sparse problems by Ipopt's barrier method, from the library POUNCE."""

import os
import threading
import time
from collections.abc import Sequence
from functools import cache
from types import ModuleType, SimpleNamespace

import numpy as np

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..clock import checkpoint, seconds_of_grace
from ..modeling.algebraic.curves import Graph
from ..solvers.callbacks import Relay, relaying_errors
from ..tuning import minimizers as tuning
from ..tuning.precision import HALF_DIGITS
from .graphs import system_with

# Threads share the environment.
_LOADING = threading.Lock()
# Ipopt's code. Its other failures are negative too.
_OUT_OF_ITERATIONS = -1


@cache
def _library() -> ModuleType:
    """It logs to standard error whatever its options say, unless RUST_LOG forbids that when it is loaded."""
    with _LOADING:
        is_set = "RUST_LOG" in os.environ
        os.environ.setdefault("RUST_LOG", "off")
        try:
            import pounce
        finally:
            if not is_set:
                del os.environ["RUST_LOG"]
    return pounce


class Barrier:
    """A problem whose patterns of derivatives are found once, for any number of starts and bounds."""

    def __init__(
        self,
        objective: Polynomial,
        conditions: Sequence[Condition],
        size: int,
        deadline: float,
        graphs: Sequence[Graph] = (),
    ) -> None:
        self._system = system_with([objective, *(c.polynomial for c in conditions)], graphs, size)
        self._equal = np.array([False, *(c.is_equality for c in conditions), *[True] * len(graphs)])
        self._deadline, self.work = deadline, 0.0

    def descend(
        self, start: np.ndarray, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray, unit: float
    ) -> np.ndarray:
        """The last iterate, which may be infeasible. `scale` and `unit` are the sizes of x and of f."""
        pounce = _library()
        checkpoint()
        model = _Model(self._system, start, np.where(lower < upper, scale, 0.0), unit, self._deadline)
        if not model.is_finite:
            return start
        free, equal = model.free, self._equal[model.rows]
        # The method refuses more equalities than variables, though they may well agree.
        room = HALF_DIGITS if equal.sum() > len(free) else 0.0
        with relaying_errors() as relay:
            problem = pounce.Problem(
                len(free),
                len(equal),
                model.callbacks(relay),
                *(((end - start) / scale)[free] for end in (lower, upper)),
                np.where(equal, -room, 0.0),
                np.where(equal, room, np.inf),
            )
            for name, value in {**tuning.BARRIER_OPTIONS, "print_level": 0, "sb": "yes"}.items():
                problem.add_option(name, value)
            v, report = problem.solve(np.zeros(len(free)))
            if report["status"] == _OUT_OF_ITERATIONS:
                for name, value in tuning.CAUTIOUS_BARRIER_OPTIONS.items():
                    problem.add_option(name, value)
                second, report = problem.solve(np.zeros(len(free)))
                v = second if report["status"] >= 0 else v
        once, entry = tuning.BARRIER_SECONDS
        self.work += model.iterations * (once + entry * len(self._system.jacobian_pattern.rows))
        return np.clip(model.point(v), lower, upper) if np.isfinite(v).all() else start


class _Model:
    """The callbacks, by the names that the library gives them, in the variables v of x = start + scale·v.

    Row 0 of the system is the objective. Variables of scale 0 are left out, with the rows that have no other,
    and each row is divided by its slope.
    """

    def __init__(
        self, system: System, start: np.ndarray, scale: np.ndarray, unit: float, deadline: float
    ) -> None:
        self._system, self._start, self._scale, self._deadline = system, start, scale, deadline
        first, second, is_free = system.jacobian_pattern, system.hessian_pattern, scale > 0
        self._first = np.flatnonzero(is_free[first.columns] & (first.rows > 0))
        self._second = np.flatnonzero(is_free[second.rows] & is_free[second.columns])
        self._gradient = np.flatnonzero(is_free[first.columns] & (first.rows == 0))
        self.free, self.rows = np.flatnonzero(is_free), np.unique(first.rows[self._first])
        self._column, self.iterations = np.cumsum(is_free) - 1, 0

        slopes = system.jacobian_entries(start) * scale[first.columns]
        norms = np.sqrt(np.bincount(first.rows, slopes**2, system.count))
        norms = np.maximum(norms, tuning.FLAT_SLOPE * system.magnitudes(np.abs(start) + scale))
        norms[0] = unit
        self.is_finite = bool(np.isfinite(norms).all())
        self._weights = 1 / np.where(norms > 0, norms, 1.0)
        self._first_weights = self._weights[first.rows] * scale[first.columns]
        self._second_weights = (scale[second.rows] * scale[second.columns])[self._second]

    def callbacks(self, relay: Relay) -> SimpleNamespace:
        """The library takes an error for a bad point, and goes on. It takes None for the same."""
        values = (self.objective, self.constraints, self.gradient, self.jacobian, self.hessian)
        return SimpleNamespace(
            **{function.__name__: relay.guarded(function, None) for function in values},
            jacobianstructure=self.jacobianstructure,
            hessianstructure=self.hessianstructure,
            intermediate=relay.guarded(self.intermediate, False),
        )

    def point(self, v: np.ndarray) -> np.ndarray:
        x = self._start.copy()
        x[self.free] += self._scale[self.free] * v
        return x

    def _values(self, v: np.ndarray) -> np.ndarray:
        return self._system.values(self.point(v)) * self._weights

    def _slopes(self, v: np.ndarray) -> np.ndarray:
        return self._system.jacobian_entries(self.point(v)) * self._first_weights

    def objective(self, v: np.ndarray) -> float:
        return float(self._values(v)[0])

    def constraints(self, v: np.ndarray) -> np.ndarray:
        return self._values(v)[self.rows]

    def gradient(self, v: np.ndarray) -> np.ndarray:
        gradient, columns = np.zeros(len(v)), self._system.jacobian_pattern.columns
        gradient[self._column[columns[self._gradient]]] = self._slopes(v)[self._gradient]
        return gradient

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        pattern, kept = self._system.jacobian_pattern, self._first
        return np.searchsorted(self.rows, pattern.rows[kept]), self._column[pattern.columns[kept]]

    def jacobian(self, v: np.ndarray) -> np.ndarray:
        return self._slopes(v)[self._first]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        pattern, kept = self._system.hessian_pattern, self._second
        return self._column[pattern.rows[kept]], self._column[pattern.columns[kept]]

    def hessian(self, v: np.ndarray, multipliers: np.ndarray, share: float) -> np.ndarray:
        weights = np.zeros(self._system.count)
        weights[0], weights[self.rows] = share, multipliers
        entries = self._system.hessian_entries(self.point(v), weights * self._weights)
        return entries[self._second] * self._second_weights

    def intermediate(self, *progress: float, **named: float) -> bool:
        """Whether to go on."""
        self.iterations += 1
        return time.monotonic() <= self._deadline and seconds_of_grace() > 0
