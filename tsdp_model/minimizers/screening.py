"""A rough descent from many starts at once, which tells the few that are worth a local solve."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..atoms import monomials
from ..atoms.halves import Halves, is_worth_halving
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from ..intervals.box import Box
from ..modeling.problem import Problem
from ..tuning import low_rank as tuning
from ..tuning.effort import FEW_STEPS, ROUNDS


@dataclass(frozen=True)
class RoughMinimum:
    """If the descent has settled, then a local minimum lies near the point, with about this value."""

    point: np.ndarray
    value: float
    is_settled: bool


class Screening:
    """Projected Barzilai-Borwein steps on an augmented Lagrangian, within a box that holds the feasible set.

    Points are the columns of an array, and the variables have the sizes `scale`. One of size 0 stays put.
    """

    def __init__(self, problem: Problem, box: Box, scale: np.ndarray) -> None:
        objective, conditions = problem.objective, problem.conditions
        self._objective = Halves(objective.monomials, objective.coefficients, problem.size)
        self._constraints = _Polynomials([condition.polynomial for condition in conditions], problem.size)
        self._least_weights = np.array([-np.inf if c.is_equality else 0.0 for c in conditions])[:, None]
        self._lower, self._upper, self._scale = box.lower[:, None], box.upper[:, None], scale[:, None]
        self._inverse = 1 / np.where(self._scale > 0, self._scale, np.inf)

    def minima(self, starts: np.ndarray, deadline: float) -> list[RoughMinimum]:
        """One for each row, the lowest first."""
        x = np.clip(starts.T, self._lower, self._upper)
        weights = np.zeros((len(self._least_weights), len(starts)))
        # Slopes far from the feasible set are no guide to the units.
        if len(weights):
            x = self._descend(x, 0.0, weights, tuning.PENALTY / self._squared_slopes(x))
        unit = float(np.median(np.linalg.norm(self._objective.gradients(x) * self._scale, axis=0))) or 1.0
        squares = self._squared_slopes(x)
        penalties = tuning.PENALTY / squares
        is_settled = np.zeros(len(starts), dtype=bool)
        for _ in range(ROUNDS):
            x, before = self._descend(x, 1 / unit, weights, penalties), x
            updated = self._updated(weights, penalties, x)
            # The distance to the constraints that bind.
            miss = (np.abs(updated - weights) * np.sqrt(squares)).max(axis=0, initial=0.0) / tuning.PENALTY
            is_settled = np.maximum(np.abs((x - before) * self._inverse).max(axis=0), miss) < tuning.SETTLED
            weights = updated
            if is_settled.all() or time.monotonic() > deadline:
                break
        # The Lagrangian is off by only the square of the distance to the minimum.
        values = self._objective.values(x) - unit * (weights * self._constraints.values(x)).sum(axis=0)
        return [RoughMinimum(x[:, k], values[k], is_settled[k]) for k in np.argsort(values)]

    def _squared_slopes(self, x: np.ndarray) -> np.ndarray:
        """A typical one for each constraint, in a column."""
        typical = np.median(self._constraints.squared_slopes(x, self._scale), axis=1, keepdims=True)
        return np.where(typical > 0, typical, 1.0)

    def _updated(self, weights: np.ndarray, penalties: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.maximum(weights - penalties * self._constraints.values(x), self._least_weights)

    def _descend(
        self, x: np.ndarray, factor: float, weights: np.ndarray, penalties: np.ndarray
    ) -> np.ndarray:
        """One round, for the objective times `factor`. Steps and slopes are in the scaled variables."""
        step, slope = np.zeros_like(x), np.zeros_like(x)
        for count in range(FEW_STEPS):
            checkpoint()
            gradient = -self._constraints.gradients(x, self._updated(weights, penalties, x))
            if factor:
                gradient += factor * self._objective.gradients(x)
            slope, last = gradient * self._scale, slope
            change = np.where(step != 0, slope - last, 0.0)
            curvature = np.einsum("ik,ik->k", step, change)
            rate = np.where(curvature > 0, curvature / np.einsum("ik,ik->k", change, change), np.inf)
            longest = tuning.LONGEST_STEP * np.abs(x * self._inverse).max(axis=0, initial=tuning.LEAST_STRIDE)
            rate = np.minimum(rate if count else 1 / tuning.PENALTY, longest / np.abs(slope).max(axis=0))
            moved = np.clip(x - np.nan_to_num(rate * slope) * self._scale, self._lower, self._upper)
            x, step = moved, (moved - x) * self._inverse
        return x


class _Polynomials:
    """Several of them, at the columns of an array. Dense ones go by their halves, and the others together."""

    def __init__(self, polynomials: list[Polynomial], size: int) -> None:
        self._dense = {
            row: Halves(p.monomials, p.coefficients, size)
            for row, p in enumerate(polynomials)
            if is_worth_halving(p.monomials, size)
        }
        polynomials = [p * 0 if row in self._dense else p for row, p in enumerate(polynomials)]
        words = monomials.concatenate([np.full((0, 1), monomials.PAD), *(p.monomials for p in polynomials)])
        # The padding stands for a last variable, which is 1.
        self._factors = words.T % (size + 1)
        width, count = self._factors.shape
        self._others = self._factors[np.nonzero(~np.eye(width, dtype=bool))[1].reshape(width, width - 1)]
        coefficients = np.concatenate([np.zeros(0), *(p.coefficients for p in polynomials)])
        owner = np.repeat(np.arange(len(polynomials)), [len(p.terms) for p in polynomials])
        self._sums = sparse.csr_array(
            (coefficients, (owner, np.arange(count))), shape=(len(polynomials), count)
        )
        # A cell is a polynomial and one of its variables.
        cells, places = np.unique((owner * (size + 1) + self._factors).ravel(), return_inverse=True)
        self._by_cell = sparse.csr_array(
            (np.tile(coefficients, width), (places, np.arange(len(places)))), shape=(len(cells), len(places))
        )
        self._rows, self._columns = np.divmod(cells, size + 1)
        self._by_variable = _summing(self._columns, size + 1)[:size]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self._sums @ _with_ones(x)[self._factors].prod(axis=0)
        for row, halves in self._dense.items():
            values[row] = halves.values(x)
        return values

    def _partials(self, x: np.ndarray) -> np.ndarray:
        return self._by_cell @ _with_ones(x)[self._others].prod(axis=1).reshape(-1, x.shape[1])

    def gradients(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Those of their sum, with other weights at each point."""
        dense = sum(weights[row] * halves.gradients(x) for row, halves in self._dense.items())
        return self._by_variable @ (self._partials(x) * weights[self._rows]) + dense

    def squared_slopes(self, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
        slopes = self._partials(x) * np.vstack([scale, 0.0])[self._columns]
        squares = _summing(self._rows, self._sums.shape[0]) @ slopes**2
        for row, halves in self._dense.items():
            squares[row] = np.square(halves.gradients(x) * scale).sum(axis=0)
        return squares


def _with_ones(x: np.ndarray) -> np.ndarray:
    return np.vstack([x, np.ones(x.shape[1])])


def _summing(classes: np.ndarray, count: int) -> sparse.csr_array:
    members = np.arange(len(classes))
    return sparse.csr_array((np.ones(len(classes)), (classes, members)), shape=(count, len(classes)))
