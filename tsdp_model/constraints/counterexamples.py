"""The search for a point that refutes a solved cone's constraint."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from ..atoms.condition import Condition
from ..atoms.moments import Moments
from ..atoms.numbers import looks_rounded
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..bounds.doubt import kernel_directions
from ..coordinates.change import Frame
from ..coordinates.units import Units
from ..intervals.box import Box
from ..lowering.identity import Term
from ..minimizers.curves import curves, points_on
from ..minimizers.feasibility import Feasibility, FeasiblePoint
from ..minimizers.local import LocalSolver
from ..minimizers.starts import random_starts
from ..modeling.problem import Problem
from ..tuning import tolerances
from ..tuning.effort import DRAWS
from .leeway import Leeway, users_origin


class Allowance:
    """How negative p may be at each point: by its margin, by the rounding of its data, and by a change of the
    share `slack` in its unknowns.
    """

    def __init__(
        self, problem: Problem, values: np.ndarray, units: Units, tolerance: float, slack: float
    ) -> None:
        pieces, self._tolerance, self._slack = problem.pieces(), tolerance, slack
        self._known, scale = pieces.pop(()), units.scale
        self._pieces = System(list(pieces.values()), problem.size)
        known = System([self._known], problem.size).magnitudes(scale)[0]
        sizes, at_origin = self._pieces.magnitudes(scale), self._pieces.values(users_origin(units))
        given = (
            v for v, unknown in zip(values.tolist(), problem.unknowns, strict=True) if unknown.is_parameter
        )
        self._has_rounded_parameter = any(value % 1 for value in given)
        self._values = values[[k for (k,) in pieces]]
        total = Polynomial.sum(
            piece * value for piece, value in zip(pieces.values(), self._values.tolist(), strict=True)
        )
        summed = System([total], problem.size).magnitudes(scale)[0]
        self.size, self._weights, self.unit = Leeway.of(known, summed, self._values, sizes, at_origin)

    @property
    def least(self) -> float:
        return self._tolerance * self.unit

    def at(self, x: np.ndarray) -> float:
        rounded = self._known.part(lambda _, value: self._has_rounded_parameter or looks_rounded(value))
        terms = System([rounded], len(x)).magnitudes(x)[0] + np.abs(self._values) @ self._pieces.magnitudes(x)
        slack = self._slack * float(self._weights @ np.abs(self._pieces.values(x)))
        return self.least + slack + tolerances.DATA_ROUNDING * terms


def negative_point(
    problem: Problem,
    box: Box,
    scale: np.ndarray,
    terms: Sequence[Term],
    moments: Moments | None,
    allowance: Allowance,
) -> np.ndarray | None:
    """A point of the set at which the objective is below the allowance, or None if none is found."""
    vector = range(problem.size - problem.side, problem.size)
    walls = (Condition(Polynomial({(): float(box.upper[i]), (i,): sign})) for i in vector for sign in (1, -1))
    problem = replace(problem, conditions=(*problem.conditions, *walls))
    widths = tuple(Fraction(2) ** round(np.log2(size)) for size in scale)
    frame = Frame((Fraction(0),) * problem.size, widths)
    sizes = np.array(widths, dtype=float)
    directions = [direction / sizes for direction in kernel_directions(terms, problem.size)]
    starts = [] if moments is None else [start / sizes for start in likely_points(moments, problem.size)]
    for point in _low_points(frame.problem(problem), frame.box(box), starts, directions, -allowance.least):
        if point.value < -allowance.at(point.local * sizes):
            return point.local * sizes
    return None


def likely_points(moments: Moments, size: int) -> list[np.ndarray]:
    """Where the dual puts its mass, if it has any: one deviation to each side of the mean."""
    mass = moments.at(np.array([moments.algebra.constant_key]))[0]
    if not mass > 0:
        return []
    mean = np.nan_to_num(moments.first(size)) / mass
    deviation = np.sqrt(np.fmax(moments.second(size) / mass - mean**2, 0))
    return [mean + deviation, mean - deviation] if np.isfinite([mean, deviation]).all() else []


def _low_points(
    problem: Problem, box: Box, starts: list[np.ndarray], directions: list[np.ndarray], floor: float
) -> Iterator[FeasiblePoint]:
    """Feasible points below `floor`: local minima, and points of curves along `directions` or valleys."""
    feasibility = Feasibility(problem, Frame.identity(problem.size), problem)
    solver = LocalSolver(problem, np.inf)
    drawn = islice(random_starts(box, np.random.default_rng(0)), DRAWS)
    centre = np.clip(0.0, box.lower, box.upper)
    for start in (*starts, *drawn):
        point = solver.candidates(start, box)[0]
        if feasibility.may_be_below(point, floor) and (found := feasibility.settle(point)):
            yield found
        centre = point if problem.side and np.isfinite(point).all() else centre
    if np.isinf(box.reach).any():
        far = curves(problem, box, centre, directions, runaways=False)
    else:  # a valley crosses a large set as it would the whole space
        far = curves(replace(problem, conditions=()), Box.everywhere(problem.size), centre, runaways=False)
    for curve in far:
        # The nearest says the most of where other units should look.
        points = sorted(points_on(problem, curve, floor), key=lambda point: max(map(abs, point)))
        yield from filter(None, map(feasibility.settle, points))
