"""A box around a feasible set, derived from its constraints. Every step rounds outward."""

from __future__ import annotations

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np

from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition, nonnegative
from ..atoms.polynomial import Polynomial
from ..clock import seconds_of_grace
from ..tuning import intervals as tuning
from ..tuning.effort import MANY_VARIABLES, ROUND_GAIN, ROUNDS, SPARE_ENTRIES
from ..tuning.tolerances import (
    ELLIPSOID_MARGIN,
    END_ROUNDING,
    INTERVAL_ROUNDING,
    REGULAR,
    ROOT_MARGINS,
    SUM_ROUNDING,
)
from . import arithmetic
from .arithmetic import Interval
from .polyhedra import tightened
from .quadratics import Quadratics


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

    def within(self, other: Box) -> Box:
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def with_integer_ends(self, integers: Collection[int]) -> Box:
        lower, upper, places = self.lower.copy(), self.upper.copy(), sorted(integers)
        lower[places] = np.ceil(lower[places] - END_ROUNDING)
        upper[places] = np.floor(upper[places] + END_ROUNDING)
        return Box(lower, upper)


def enclose(conditions: Sequence[Condition], size: int, known: Box | None = None) -> Box:
    """A box that holds every point that meets the conditions.

    One that is `known` from other coordinates takes the place of linear programs, which would only repeat it.
    """
    box = propagate(conditions, Box.everywhere(size))
    unbounded = np.flatnonzero(np.isinf(box.reach))
    if box.is_empty or not conditions or not 0 < len(unbounded) <= MANY_VARIABLES:
        return box
    box = _tighten_by_ellipsoids(conditions, box)
    box = box.within(known) if known else tighten_by_lp(conditions, box, unbounded.tolist())
    return box if box.is_empty else propagate(conditions, box)


def squared_radius(conditions: Sequence[Condition], reach: np.ndarray) -> float:
    """A bound on Σ (xᵢ/reachᵢ)² over the feasible set. Only balls bring it below n."""
    total, covered = float(len(reach)), set[int]()
    for g in nonnegative(conditions):
        weights = {
            word[0]: -float(value) for word, value in g.terms.items() if len(word) == 2 and word[0] == word[1]
        }
        if len(weights) > 1 and len(weights) + 1 == len(g.terms) and g.terms.get((), 0) > 0:
            least = min(weight * reach[i] ** 2 for i, weight in weights.items())
            if least > 0 and covered.isdisjoint(weights) and g.terms[()] / least < len(weights):
                total += float(g.terms[()]) / least - len(weights)
                covered |= set(weights)
    return total


def propagate(conditions: Sequence[Condition], box: Box, integers: Collection[int] = ()) -> Box:
    """Shrink a box by interval arithmetic, one constraint and one variable at a time."""
    polynomials, sweep = nonnegative(conditions), _Sweep(box, integers)
    holding: dict[int, list[int]] = defaultdict(list)
    for k, g in enumerate(polynomials):
        for i in g.variables if len(g.variables) > 1 else ():
            holding[i].append(k)
    rules = cache(lambda k: _rule(polynomials[k]))
    is_quadratic = [len(g.variables) > 1 and g.degree <= 2 for g in polynomials]
    batch = cache(lambda: Quadratics(list(compress(polynomials, is_quadratic)), len(box.lower)))
    waiting, sweeps = list(range(len(polynomials))), 0
    while waiting and sweeps < ROUNDS and seconds_of_grace() >= 0:
        is_batched = sum(is_quadratic[k] for k in waiting) >= tuning.BATCHED_RULES
        sweep.begin()
        sweep.apply(rules(k) for k in waiting if not (is_batched and is_quadratic[k]))
        if is_batched and not sweep.is_empty:
            sweep.apply_at_once(batch())
        if sweep.is_empty:
            break
        # A batch passes news along a chain by one link a sweep. Each end can be gained only once.
        sweeps += not sweep.has_gained_an_end
        waiting = sorted({k for i in sweep.moved for k in holding[i]})
    return Box(sweep.lower, sweep.upper)


class _Sweep:
    """The ranges so far, and which of them have shrunk much in this pass over the constraints."""

    def __init__(self, box: Box, integers: Collection[int]) -> None:
        self.lower, self.upper = box.lower.astype(float), box.upper.astype(float)
        self._integers, self.is_empty = integers, False
        self.begin()

    def begin(self) -> None:
        self.moved: set[int] = set()
        self.has_gained_an_end = False

    def __getitem__(self, i: int) -> Interval:
        return self.lower.item(i), self.upper.item(i)

    def apply(self, rules: Iterable[_Rule | _Bound | _Linear]) -> None:
        for rule in rules:
            if self.is_empty or seconds_of_grace() < 0:
                return
            with suppress(np.linalg.LinAlgError, OverflowError):  # roots beyond floats say nothing
                for i, ends in rule.narrow(self).items():
                    self._set(i, *ends)

    def apply_at_once(self, batch: Quadratics) -> None:
        lower, upper = batch.narrow(self.lower, self.upper)
        for i in np.flatnonzero((lower > self.lower) | (upper < self.upper)).tolist():
            self._set(i, lower.item(i), upper.item(i))

    def _set(self, i: int, low: float, high: float) -> None:
        if i in self._integers:
            low, high = float(np.ceil(low - END_ROUNDING)), float(np.floor(high + END_ROUNDING))
        has_gained = arithmetic.has_more_ends((low, high), old := self[i])
        if has_gained or high - low < (1 - ROUND_GAIN) * (old[1] - old[0]):
            self.moved.add(i)
        self.lower[i], self.upper[i] = low, high
        self.has_gained_an_end |= has_gained
        self.is_empty |= low > high


def _rule(g: Polynomial) -> _Rule | _Bound | _Linear:
    if g.degree != 1:
        return _Rule(g)
    return _Bound(g) if len(g.variables) == 1 else _Linear(g)


class _Bound:
    """A bound on one variable, which is most constraints, and needs no roots."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.variables = polynomial.variables
        self._slope, self._constant = polynomial.terms[self.variables], polynomial.terms.get((), 0)

    def narrow(self, bounds: _Sweep) -> dict[int, Interval]:
        (i,), end = self.variables, float(-self._constant / self._slope)
        margin = ROOT_MARGINS[0] * abs(end) + (sys.float_info.min if self._constant else 0.0)
        low, high = bounds[i]
        return {i: (max(low, end - margin), high) if self._slope > 0 else (low, min(high, end + margin))}


class _Linear:
    """No term can be more negative than the others can make up for."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.variables, self._constant = polynomial.variables, float(polynomial.terms.get((), 0))
        self._slopes = [float(polynomial.terms[i,]) for i in self.variables]

    def narrow(self, bounds: _Sweep) -> dict[int, Interval]:
        ranges = [bounds[i] for i in self.variables]
        largest = [slope * ends[slope > 0] for slope, ends in zip(self._slopes, ranges, strict=True)]
        finite = [term for term in largest if math.isfinite(term)]
        open_terms, narrowed = len(largest) - len(finite), {}
        total, size = self._constant + sum(finite), abs(self._constant) + sum(map(abs, finite))
        total += SUM_ROUNDING * (len(finite) + 4) * size
        if open_terms > 1 or not math.isfinite(total):
            return {}
        for i, slope, term, (low, high) in zip(self.variables, self._slopes, largest, ranges, strict=True):
            if not slope or (open_terms and math.isfinite(term)):
                continue
            if math.isfinite(end := -(total - (0.0 if open_terms else term)) / slope):
                narrowed[i] = (max(low, end), high) if slope > 0 else (low, min(high, end))
        return narrowed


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

    def narrow(self, bounds: _Sweep) -> dict[int, Interval]:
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
    held = {i: [0.0, 0] for i in variables}
    total, magnitude, infinite = constant, abs(constant), 0
    for value, holders in parts:
        finite = value if math.isfinite(value) else 0.0
        total, magnitude, infinite = total + finite, magnitude + abs(finite), infinite + (finite != value)
        for i in holders:
            held[i][0] += finite
            held[i][1] += finite != value
    if len(variables) == 1:
        return {variables[0]: constant}
    slack = 1e-15 * (len(parts) + 4) * magnitude
    return {i: total - value + slack if count == infinite else math.inf for i, (value, count) in held.items()}


def _tighten_by_ellipsoids(conditions: Sequence[Condition], box: Box) -> Box:
    lower, upper = box.lower.copy(), box.upper.copy()
    for polynomial in nonnegative(conditions):
        held = list(polynomial.variables)
        if polynomial.degree != 2 or not 2 <= len(held) <= MANY_VARIABLES:
            continue
        form = np.zeros((len(held) + 1,) * 2)
        for word, value in polynomial.terms.items():
            form[tuple([held.index(i) for i in word] + [-1] * (2 - len(word)))] -= float(value)
        form = (form + form.T) / 2
        spectrum = np.linalg.eigvalsh(form[:-1, :-1])
        if spectrum[0] > REGULAR * abs(spectrum[-1]):
            inverse = np.linalg.inv(form[:-1, :-1])
            centre = -inverse @ form[-1, :-1]
            shift = -centre @ form[-1, :-1]
            radius = np.sqrt(max(shift * (1 + ELLIPSOID_MARGIN) - form[-1, -1], 0) * np.diag(inverse))
            radius += ELLIPSOID_MARGIN * (radius + np.abs(centre).max())
            lower[held] = np.maximum(lower[held], centre - radius)
            upper[held] = np.minimum(upper[held], centre + radius)
    return Box(lower, upper)


def tighten_by_lp(conditions: Sequence[Condition], box: Box, variables: Sequence[int]) -> Box:
    """Minimize and maximize some variables over the linear conditions."""
    linear = [g for g in nonnegative(conditions) if g.degree == 1 and len(g.variables) > 1]
    # One constraint alone has given all that it can to `propagate`.
    if len(linear) < 2 or len(linear) * len(box.lower) > SPARE_ENTRIES:
        return box
    held = {i for g in linear for i in g.variables}
    return Box(*tightened(linear, box.lower, box.upper, sorted(held.intersection(variables))))


def least_value(polynomial: Polynomial, box: Box) -> float:
    """A lower bound on the box, term by term."""
    words, low = polynomial.monomials, polynomial.coefficients
    if polynomial.algebra != MONOMIALS:
        terms = np.abs(low) * polynomial.algebra.largest(words, box.reach)
        total = np.where(polynomial.algebra.is_constant(polynomial.keys), low, -terms).sum()
        total -= INTERVAL_ROUNDING * (1 + words.shape[1]) * terms.sum()
        return float(np.nan_to_num(total, nan=-np.inf, neginf=-np.inf))
    lower, upper, high = np.append(box.lower, 1.0), np.append(box.upper, 1.0), low
    with np.errstate(all="ignore"):
        for k, variables in enumerate(words.T):
            # A variable's power is taken at its first place in the word.
            first = variables != words[:, k - 1] if k else True
            powers = (words == variables[:, None]).sum(axis=1) * first
            ends = np.array([lower[variables] ** powers, upper[variables] ** powers])
            straddles = (powers % 2 == 0) & (powers > 0) & (lower[variables] < 0) & (upper[variables] > 0)
            ends = np.array([np.where(straddles, 0.0, ends.min(axis=0)), ends.max(axis=0)])
            corners = np.nan_to_num([low * ends, high * ends], nan=0.0, posinf=np.inf, neginf=-np.inf)
            low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        total = low.sum() - INTERVAL_ROUNDING * (1 + words.shape[1]) * np.abs(low).sum()
    return float(total) if np.isfinite(total) else -math.inf


def enclosing_ranges(
    conditions: Sequence[Condition], size: int, wanted: Sequence[int]
) -> list[tuple[float, float]]:
    """Those of all variables, which linear programs narrow for the `wanted` ones."""
    box = enclose(conditions, size)
    if wanted and not box.is_empty:
        box = tighten_by_lp(conditions, box, wanted)
    return list(zip(box.lower.tolist(), box.upper.tolist(), strict=True))
