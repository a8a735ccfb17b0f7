"""The graphs of functions as equalities value - f(argument) = 0, in floats and to many digits."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..atoms.polynomial import Polynomial
from ..atoms.system import Pattern, System
from ..modeling.algebraic.curves import Graph
from ..tuning.tolerances import LEAST_END

if TYPE_CHECKING:
    from flint import fmpq

# A power's slope at 0 may be infinite. It is taken here instead.
NEAR_ZERO = 1e-12
# A value with a longer exponent than this, in bits, is not worked out as a rational number.
MAX_BITS = 2**17

# Threads share the precision of Arb.
_PRECISION = threading.Lock()


def system_with(polynomials: Sequence[Polynomial], graphs: Sequence[Graph], size: int) -> System:
    return GraphSystem(polynomials, graphs, size) if graphs else System(polynomials, size)


class GraphSystem(System):
    """The polynomials, and then a row for each graph. A term 0·argument² keeps the places for its parts."""

    def __init__(self, polynomials: Sequence[Polynomial], graphs: Sequence[Graph], size: int) -> None:
        rows = [Polynomial({(graph.value,): 1, (graph.argument,) * 2: 2}) for graph in graphs]
        super().__init__([*polynomials, *rows], size)
        self._rows = np.arange(len(polynomials), self.count)
        self._coefficients[(self._owner >= len(polynomials)) & (self._coefficients == 2)] = 0
        self._inputs = np.array([graph.argument for graph in graphs])
        self._starts = np.array([graph.function.start for graph in graphs])
        self._exponents = np.array([float(graph.exponent) for graph in graphs])
        self._floors = np.where([graph.is_open for graph in graphs], LEAST_END**3, self._starts)
        self._groups = defaultdict(list)
        for k, graph in enumerate(graphs):
            self._groups[graph.function].append(k)

    def _functions(self, x: np.ndarray, order: int) -> np.ndarray:
        """Their values or derivatives. Outside a domain they are those at its edge."""
        u, found = np.maximum(x[self._inputs], self._floors), np.empty(len(self._rows))
        if order:
            u[u == self._starts] = NEAR_ZERO
        for function, group in self._groups.items():
            found[group] = function.derivatives(u[group], self._exponents[group])[order]
        return found

    def values(self, x: np.ndarray) -> np.ndarray:
        values = super().values(x)
        values[self._rows] -= self._functions(x, 0)
        return values

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """For a graph, that of its value's variable. A caller's x may be sizes, where f means nothing."""
        magnitudes = super().magnitudes(x)
        magnitudes[self._rows] *= 2
        return magnitudes

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        jacobian = super().jacobian(x)
        jacobian[self._rows, self._inputs] = -self._functions(x, 1)
        return jacobian

    def _places(self, pattern: Pattern, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(pattern.rows * self.size + pattern.columns, rows * self.size + self._inputs)

    @cached_property
    def _first_places(self) -> np.ndarray:
        return self._places(self.jacobian_pattern, self._rows)

    @cached_property
    def _second_places(self) -> np.ndarray:
        return self._places(self.hessian_pattern, self._inputs)

    def jacobian_entries(self, x: np.ndarray) -> np.ndarray:
        entries = super().jacobian_entries(x)
        entries[self._first_places] = -self._functions(x, 1)
        return entries

    def hessian_entries(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        entries = super().hessian_entries(x, weights)
        np.subtract.at(entries, self._second_places, weights[self._rows] * self._functions(x, 2))
        return entries

    def steepest(self, x: np.ndarray, movable: np.ndarray) -> float:
        """A bound on the slopes and bends of the graphs' rows near x, with sizes and magnitudes as units."""
        u, sizes = x[self._inputs], np.maximum(np.abs(x), 1)
        moves = movable[self._inputs]
        if (u[moves] < self._starts[moves] + NEAR_ZERO).any():
            return np.inf
        reach, magnitudes = sizes[self._inputs], self.magnitudes(sizes)[self._rows]
        slopes = np.abs(self._functions(x, 1)) * reach / magnitudes
        bends = (np.abs(self._functions(x, 2)) + 1) * reach**2 / magnitudes
        return 2 * float(np.maximum(slopes, np.sqrt(bends))[moves].max(initial=0.0))


def value_on(graph: Graph, argument: fmpq, bits: int) -> fmpq | None:
    """The function's value to so many bits, or exactly if Arb knows it. None where it is not defined."""
    from flint import ctx

    if graph.function.start == 0 and argument <= 0:
        return None if argument < 0 or graph.is_open else argument
    with _PRECISION, ctx.workprec(2 * bits):
        value = graph._replace(exponent=Fraction(graph.exponent)).at(argument)
    if not value.is_finite() or not (value.is_exact() or value.rel_accuracy_bits() >= bits):
        return None
    return value.mid().fmpq() if abs(value.mid().man_exp()[1]) <= MAX_BITS else None
