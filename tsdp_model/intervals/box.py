"""A box around a feasible set, derived from its constraints. Every step rounds outward."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from . import arithmetic
from .arithmetic import Interval

_SWEEPS = 12
_MAX_LP_VARIABLES = 100
_MAX_LP_ENTRIES = 1_000_000
_LP_MARGIN = 1e-10


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on each variable, infinite where none is known."""

    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def everywhere(cls, size: int) -> Box:
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    @property
    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    @property
    def reach(self) -> np.ndarray:
        """The largest magnitude of each variable."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    @property
    def distance(self) -> np.ndarray:
        """The least magnitude of each variable."""
        return np.abs(np.clip(0.0, self.lower, self.upper))


def enclose(conditions: Sequence[Condition], size: int) -> Box:
    """A box that holds every point that meets the conditions."""
    box = propagate(conditions, Box.everywhere(size))
    unbounded = np.flatnonzero(np.isinf(box.reach))
    if box.is_empty or not conditions or not 0 < len(unbounded) <= _MAX_LP_VARIABLES:
        return box
    box = tighten_by_lp(conditions, _tighten_by_ellipsoids(conditions, box), unbounded.tolist())
    return box if box.is_empty else propagate(conditions, box)


def squared_radius(conditions: Sequence[Condition], reach: np.ndarray) -> float:
    """A bound on Σ (xᵢ/reachᵢ)² over the feasible set. Only balls bring it below n."""
    total, covered = float(len(reach)), set[int]()
    for g in _nonnegative(conditions):
        weights = {
            word[0]: -float(value) for word, value in g.terms.items() if len(word) == 2 and word[0] == word[1]
        }
        if len(weights) > 1 and len(weights) + 1 == len(g.terms) and g.terms.get((), 0) > 0:
            least = min(weight * reach[i] ** 2 for i, weight in weights.items())
            if least > 0 and covered.isdisjoint(weights) and g.terms[()] / least < len(weights):
                total += float(g.terms[()]) / least - len(weights)
                covered |= set(weights)
    return total


def _nonnegative(conditions: Sequence[Condition]) -> list[Polynomial]:
    return [c.polynomial for c in conditions] + [-c.polynomial for c in conditions if c.is_equality]


def propagate(conditions: Sequence[Condition], box: Box, integers: Collection[int] = ()) -> Box:
    """Shrink a box by interval arithmetic, one constraint and one variable at a time."""
    bounds = list(zip(box.lower.tolist(), box.upper.tolist(), strict=True))
    rules = [_Rule(polynomial) for polynomial in _nonnegative(conditions)]
    waiting = rules
    for _ in range(_SWEEPS):
        moved = set()
        for rule in waiting:
            try:
                narrowed = rule.narrow(bounds)
            except (np.linalg.LinAlgError, OverflowError):  # roots beyond the range of floats say nothing
                continue
            for i, (low, high) in narrowed.items():
                if i in integers:
                    low, high = float(np.ceil(low - 1e-9)), float(np.floor(high + 1e-9))
                if arithmetic.is_much_smaller((low, high), bounds[i]):
                    moved.add(i)
                bounds[i] = (low, high)
                if low > high:
                    return Box(*np.array(bounds).T)
        waiting = [rule for rule in rules if len(rule.variables) > 1 and not moved.isdisjoint(rule.variables)]
    return Box(*np.array(bounds).reshape(-1, 2).T)


class _Rule:
    """g ≥ 0, with g split into a constant, a polynomial in each variable alone, and mixed terms."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.variables = polynomial.variables
        self.constant = float(polynomial.terms.get((), 0))
        self.pure: dict[int, dict[int, float]] = defaultdict(dict)
        self.mixed: list[tuple[float, Counter[int]]] = []
        for word, value in polynomial.terms.items():
            if word and word[0] == word[-1]:
                self.pure[word[0]][len(word)] = float(value)
            elif word:
                self.mixed.append((float(value), Counter(word)))

    def narrow(self, bounds: list[Interval]) -> dict[int, Interval]:
        """For each variable, the part of its interval where g can be nonnegative."""
        parts = [(arithmetic.maximum(powers, bounds[i]), [i]) for i, powers in self.pure.items()]
        coefficients: dict[int, dict[int, Interval]] = {
            i: {k: (value, value) for k, value in self.pure.get(i, {}).items()} for i in self.variables
        }
        for value, powers in self.mixed:
            factors = {i: arithmetic.power(bounds[i], k) for i, k in powers.items()}
            parts.append((arithmetic.product(value, factors.values())[1], list(powers)))
            for i, k in powers.items():
                low, high = arithmetic.product(value, (factors[j] for j in factors if j != i))
                before = coefficients[i].get(k, (0.0, 0.0))
                coefficients[i][k] = (before[0] + low, before[1] + high)
        rest = _sums_without(parts, self.constant, self.variables)
        return {
            i: arithmetic.where_nonnegative(coefficients[i] | {0: (-math.inf, rest[i])}, bounds[i])
            for i in self.variables
            if rest[i] < math.inf
        }


def _sums_without(
    parts: list[tuple[float, list[int]]], constant: float, variables: Sequence[int]
) -> dict[int, float]:
    """For each variable, an upper bound on the sum of the parts that do not hold it, in linear time."""
    own = {i: [0.0, 0] for i in variables}
    total, magnitude, infinite = constant, abs(constant), 0
    for value, holders in parts:
        finite = value if math.isfinite(value) else 0.0
        total, magnitude, infinite = total + finite, magnitude + abs(finite), infinite + (finite != value)
        for i in holders:
            own[i][0] += finite
            own[i][1] += finite != value
    if len(variables) == 1:
        return {variables[0]: constant}
    slack = 1e-15 * (len(parts) + 4) * magnitude
    return {i: total - value + slack if count == infinite else math.inf for i, (value, count) in own.items()}


def _tighten_by_ellipsoids(conditions: Sequence[Condition], box: Box) -> Box:
    lower, upper = box.lower.copy(), box.upper.copy()
    for polynomial in _nonnegative(conditions):
        held = list(polynomial.variables)
        if polynomial.degree != 2 or not 2 <= len(held) <= _MAX_LP_VARIABLES:
            continue
        form = np.zeros((len(held) + 1,) * 2)
        for word, value in polynomial.terms.items():
            form[tuple([held.index(i) for i in word] + [-1] * (2 - len(word)))] -= float(value)
        form = (form + form.T) / 2
        spectrum = np.linalg.eigvalsh(form[:-1, :-1])
        if spectrum[0] > 1e-8 * abs(spectrum[-1]):
            inverse = np.linalg.inv(form[:-1, :-1])
            centre = -inverse @ form[-1, :-1]
            shift = -centre @ form[-1, :-1]
            radius = np.sqrt(max(shift * (1 + 1e-6) - form[-1, -1], 0) * np.diag(inverse))
            radius += 1e-6 * (radius + np.abs(centre).max())
            lower[held] = np.maximum(lower[held], centre - radius)
            upper[held] = np.minimum(upper[held], centre + radius)
    return Box(lower, upper)


def tighten_by_lp(conditions: Sequence[Condition], box: Box, variables: Sequence[int]) -> Box:
    """Minimize and maximize some variables over the linear conditions."""
    linear = [g for g in _nonnegative(conditions) if g.degree == 1 and len(g.variables) > 1]
    if not linear or len(linear) * len(box.lower) > _MAX_LP_ENTRIES:
        return box
    from scipy.optimize import linprog

    size = len(box.lower)
    matrix, floor = np.zeros((len(linear), size)), np.zeros(len(linear))
    for row, g in enumerate(linear):
        matrix[row, list(g.variables)] = [float(g.terms[i,]) for i in g.variables]
        floor[row] = -g.terms.get((), 0)
    norms = np.abs(matrix).max(axis=1)
    matrix, floor = matrix / norms[:, None], floor / norms
    limits = {1: box.lower.copy(), -1: box.upper.copy()}
    for i in set(variables) & {i for g in linear for i in g.variables}:
        for sign, limit in limits.items():
            cost = sign * np.eye(1, size, i)[0]
            answer = linprog(cost, -matrix, -floor, bounds=np.column_stack([box.lower, box.upper]))
            if answer.status == 0:
                found = _dual_bound(cost, matrix, floor, np.maximum(-answer.ineqlin.marginals, 0), box)
                limit[i] = sign * max(sign * limit[i], found)
    return Box(limits[1], limits[-1])


def _dual_bound(
    cost: np.ndarray, matrix: np.ndarray, floor: np.ndarray, duals: np.ndarray, box: Box
) -> float:
    """A bound that holds for any nonnegative duals, so that the LP solver need not be trusted."""
    reduced = cost - duals @ matrix
    ends = np.where(reduced > 0, box.lower, box.upper)
    # On an open side the reduced cost must vanish, which floats can show only to rounding.
    rounding = 1e-13 * (np.abs(cost) + duals @ np.abs(matrix))
    terms = np.append(
        duals * floor, reduced * np.where((np.abs(reduced) <= rounding) & np.isinf(ends), 0.0, ends)
    )
    blur = rounding @ np.where(np.isinf(box.reach), 0.0, box.reach)
    return float(terms.sum() - _LP_MARGIN * np.abs(terms).sum() - blur)
