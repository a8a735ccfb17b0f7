"""Tabu search, for a problem in which each variable takes one of two values."""

from __future__ import annotations

import time

import numpy as np

from ..atoms import monomials
from ..atoms.halves import Halves
from ..clock import checkpoint
from ..modeling.problem import Problem
from ..tuning import low_rank as tuning
from ..tuning.tolerances import TINY


def two_values(problem: Problem) -> np.ndarray:
    """Each variable's pair, in a column, if a quadratic equality in it alone gives it one. Otherwise NaN."""
    values = np.full((2, problem.size), np.nan)
    for condition in problem.conditions:
        h = condition.polynomial
        if condition.is_equality and len(h.variables) == 1 and h.degree == 2:
            (i,) = h.variables
            c, b, a = (float(h.terms.get((i,) * k, 0)) for k in range(3))
            if b * b > 4 * a * c:
                values[:, i] = (np.array([-1, 1]) * np.sqrt(b * b - 4 * a * c) - b) / (2 * a)
    return values


class TabuSearch:
    """Each chain flips the best of the variables that it has not flipped lately, even uphill."""

    def __init__(self, problem: Problem, values: np.ndarray) -> None:
        self._values, objective = values, problem.objective
        words, coefficients = _multilinear(objective.monomials, objective.coefficients, values)
        self._objective = Halves(words, coefficients, problem.size)
        sizes = monomials.evaluate(words, np.abs(values).max(axis=0))
        self._tie = TINY * float(np.abs(coefficients) @ sizes)

    def best_points(self, rng: np.random.Generator, deadline: float) -> np.ndarray:
        """The distinct points with the best few values that the chains visit, in rows and best first."""
        size, chains = self._values.shape[1], np.arange(tuning.BATCH)
        sides = rng.integers(2, size=(size, len(chains)))
        points, others = (np.take_along_axis(self._values.T, side, 1) for side in (sides, 1 - sides))
        values, free_from = self._objective.values(points), np.zeros(points.shape)
        visited, heights = [points.T.copy()], [values.copy()]
        for step in range(tuning.FLIPS_PER_VARIABLE * size):
            if time.monotonic() > deadline:
                break
            changes = (others - points) * self._objective.gradients(points)
            flips = np.where(free_from > step, np.inf, changes).argmin(axis=0), chains
            points[flips], others[flips] = others[flips], points[flips]
            values += changes[flips]
            free_from[flips] = step + 1 + size * rng.uniform(0, tuning.TENURE, len(chains))
            visited.append(points.T.copy())
            heights.append(values.copy())
        every = np.concatenate(heights)
        order = every.argsort()
        ranks = np.cumsum(np.diff(every[order], prepend=every.min()) > self._tie)
        best = np.vstack(visited)[order[ranks <= tuning.RIVALS_PER_POINT + 1]]
        return best[np.sort(np.unique(best, axis=0, return_index=True)[1])]


def _multilinear(
    words: np.ndarray, coefficients: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Terms with no repeated variable, by x² = (a + b)·x - a·b. A flip then changes them by their slope."""
    sums, products = values.sum(axis=0), values.prod(axis=0)
    while (repeats := (words[:, 1:] == words[:, :-1]) & (words[:, 1:] != monomials.PAD)).any():
        checkpoint()
        is_repeated = repeats.any(axis=1)
        linear, factors = words[is_repeated], coefficients[is_repeated]
        rows, places = np.arange(len(factors)), repeats[is_repeated].argmax(axis=1)
        variables = linear[rows, places]
        linear[rows, places] = monomials.PAD
        constant = linear.copy()
        constant[rows, places + 1] = monomials.PAD
        words = np.sort(np.concatenate([words[~is_repeated], linear, constant]), axis=1)
        parts = [coefficients[~is_repeated], factors * sums[variables], -factors * products[variables]]
        _, once, classes = monomials.classify(monomials.keys(words))
        words, coefficients = words[once], np.bincount(classes, np.concatenate(parts))
    return words, coefficients
