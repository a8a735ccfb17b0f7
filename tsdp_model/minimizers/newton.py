"""Newton's method on a problem's constraints, with exact points and values, and steps in floats."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import to_flint
from ..clock import checkpoint
from ..modeling.algebraic.curves import Graph
from ..modeling.problem import Problem
from ..tuning import minimizers as tuning
from ..tuning.effort import QUICK_ENTRIES
from ..tuning.tolerances import CLEAR_MARGIN
from .graphs import system_with, value_on
from .least_change import least_change

if TYPE_CHECKING:
    from flint import fmpq

# FLINT's rationals, one for each variable.
Exact = list["fmpq"]


class Iterate(NamedTuple):
    """A `point`, with its exact `misses` of the constraints that are `close`.

    `extent` has the largest size of each variable so far. A point that misses nothing has no `slopes`.
    """

    point: Exact
    close: np.ndarray
    misses: np.ndarray
    extent: np.ndarray
    slopes: np.ndarray | sparse.csr_array | None


class Newton:
    """`lower` and `upper` are the bounds among the constraints, by variable. Every step keeps within them.

    The `graphs` are further equalities, which every point meets: their values are set, to so many `bits`.
    """

    def __init__(self, problem: Problem, graphs: Sequence[Graph] = (), bits: int = 0) -> None:
        self._problem, self._graphs, self._bits = problem, graphs, bits
        self.constraints = system_with([c.polynomial for c in problem.conditions], graphs, problem.size)
        self.equal = np.array([c.is_equality for c in problem.conditions] + [True] * len(graphs), dtype=bool)
        self._polynomials: dict[int, ExactPolynomial] = {}
        self.lower: dict[int, fmpq] = {}
        self.upper: dict[int, fmpq] = {}
        for condition in problem.conditions:
            g = condition.polynomial
            if g.degree == 1 and len(g.variables) == 1:
                (i,) = g.variables
                end = -to_flint(g.terms.get((), 0)) / to_flint(g.terms[i,])
                if condition.is_equality or g.terms[i,] > 0:
                    self.lower[i] = max(self.lower.get(i, end), end)
                if condition.is_equality or g.terms[i,] < 0:
                    self.upper[i] = min(self.upper.get(i, end), end)

    def polynomial(self, k: int) -> ExactPolynomial:
        if k not in self._polynomials:
            self._polynomials[k] = ExactPolynomial(self._problem.conditions[k].polynomial)
        return self._polynomials[k]

    def clipped(self, point: Exact) -> Exact:
        point = list(point)
        for ends, nearest in ((self.lower, max), (self.upper, min)):
            for i in ends.keys() - self._problem.integers:
                point[i] = nearest(point[i], ends[i])
        return point

    def iterates(self, point: Exact, movable: np.ndarray, allowance: np.ndarray) -> Iterator[Iterate]:
        """The start and each later point, until the method stalls or no miss is beyond its `allowance`."""
        extent, allowed = np.zeros(len(point)), rationals(allowance)
        distances: list[fmpq] = []
        while True:
            checkpoint()
            if not self._put_on_graphs(point := list(point)):
                return
            u = floats(point)
            extent = np.maximum(extent, np.abs(u))
            close, values = self._close_constraints(point, u)
            misses = np.where(self.equal[close], np.abs(values), -values) - allowed[close]
            worst = misses.max(initial=0)
            if worst == 0:
                yield Iterate(point, close, misses, extent, None)
                return
            # At a multiple root the slopes cancel too, which shows in slow convergence.
            slopes = self._slopes(close, point, u, exactly=len(distances) >= tuning.QUICK_STEPS)
            yield Iterate(point, close, misses, extent, slopes)

            # The step is found in a unit near the worst miss, which may be below the range of floats.
            unit = to_flint(2) ** (worst.p.bit_length() - worst.q.bit_length())
            slopes = slopes * (movable * np.maximum(extent, 1))
            norms = np.sqrt((slopes * slopes).sum(axis=1))
            if not np.isfinite(norms).all() or (misses[norms == 0] > 0).any():
                return
            norms[norms == 0] = 1
            distances.append(unit * to_flint((floats(misses / unit) / norms).max()))
            if has_stalled(distances):
                return
            room = allowed[close] / 2
            low = floats((-values - room) / unit) / norms
            high = np.where(self.equal[close], floats((room - values) / unit) / norms, np.inf)
            step = least_change(slopes * (1 / norms[:, None]), low, high) * np.maximum(extent, 1)
            if not np.isfinite(step).all():
                return
            moved = [a + unit * to_flint(b) if b else a for a, b in zip(point, step.tolist(), strict=True)]
            point = self.clipped(moved)

    def _put_on_graphs(self, point: Exact) -> bool:
        """Say whether each function is defined."""
        for graph in self._graphs:
            if graph.function.start == 0 and point[graph.argument] < 0 and not graph.is_open:
                point[graph.argument] = to_flint(0)
            if (value := value_on(graph, point[graph.argument], self._bits)) is None:
                return False
            point[graph.value] = value
        return True

    def _close_constraints(self, point: Exact, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constraints that floats do not show to hold with room to spare, and their exact values."""
        values, magnitudes = self.constraints.values(u), self.constraints.magnitudes(u)
        close = np.flatnonzero(self.equal | ~(values > CLEAR_MARGIN * magnitudes))
        count = len(self._problem.conditions)
        exact = [self.polynomial(k)(point) if k < count else to_flint(0) for k in close.tolist()]
        return close, np.array(exact, dtype=object)

    def _slopes(
        self, close: np.ndarray, point: Exact, u: np.ndarray, exactly: bool
    ) -> np.ndarray | sparse.csr_array:
        if len(close) * len(u) > QUICK_ENTRIES:
            return sparse.csr_array(self.constraints.sparse_jacobian(u)[close])
        if self._graphs:
            return self.constraints.sparse_jacobian(u)[close].toarray()
        if not exactly and self.constraints.count * len(u) <= QUICK_ENTRIES:
            return self.constraints.jacobian(u)[close]
        slopes = np.zeros((len(close), len(u)))
        for row, k in zip(slopes, close.tolist(), strict=True):
            for i, slope in self.polynomial(k).gradient(point).items():
                row[i] = nearest_float(slope)
        return slopes


def has_stalled(errors: Sequence[fmpq]) -> bool:
    """Whether the last few steps have gained less than they do even at a multiple root."""
    if len(errors) <= tuning.QUICK_STEPS:
        return False
    return not errors[-1] < to_flint(tuning.NEWTON_PROGRESS) * errors[-1 - tuning.QUICK_STEPS]


def nearest_float(value: fmpq) -> float:
    """It is never 0 for a rational that is not."""
    try:
        rounded = int(value.p) / int(value.q)
    except OverflowError:
        return np.inf if value > 0 else -np.inf
    return rounded if rounded or value == 0 else (1e-320 if value > 0 else -1e-320)


def floats(values: Iterable[fmpq]) -> np.ndarray:
    return np.array([nearest_float(value) for value in values])


def rationals(values: np.ndarray) -> np.ndarray:
    return np.array([to_flint(value) for value in values.tolist()], dtype=object)
