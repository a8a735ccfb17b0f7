"""Where to split a box, judged by its relaxation's solution and by what earlier splits have gained."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..tuning import polyhedral as tuning
from ..tuning.precision import HALF_DIGITS, SOLVER_NOISE
from .cuts import MomentMatrix, spans
from .linearization import Linearization
from .propagation import widths
from .relaxer import Relaxed


@dataclass(frozen=True)
class Case:
    """Where a column is within these ends. The solution misses that by `amount`, in some measure."""

    column: int
    lower: float
    upper: float
    amount: float = 0.0
    # The row of the record of gains: below and above for an integer, and the same for a product's sake.
    kind: int = 0

    def of(self, relaxed: Relaxed) -> Relaxed:
        ends = np.full(len(relaxed.ends), np.inf)
        ends[[self.column, self.column + len(ends) // 2]] = self.upper, -self.lower
        return relaxed.within(ends)


@dataclass(frozen=True)
class Split:
    """Cases that hold every feasible point, the likeliest first. They may be an `equality`'s factors."""

    cases: tuple[Case, ...]
    equality: int = 0

    @property
    def is_fractional(self) -> bool:
        """Whether it cuts off a solution in which an integer is not whole."""
        return self.cases[0].kind < 2 and self.cases[0].amount > 0


@dataclass(frozen=True, eq=False)
class Pseudocosts:
    """For each kind of case and each column, the sum of the `gains` per amount, and their `counts`.

    The width of a column's range counts against its `first_widths`, which are those at the root.
    """

    gains: np.ndarray
    counts: np.ndarray
    first_widths: np.ndarray

    @classmethod
    def of_none(cls, columns: int) -> Pseudocosts:
        return cls(np.zeros((4, columns)), np.zeros((4, columns)), np.ones(columns))

    def copy(self) -> Pseudocosts:
        return Pseudocosts(self.gains.copy(), self.counts.copy(), self.first_widths.copy())

    def since(self, earlier: Pseudocosts) -> Pseudocosts:
        return Pseudocosts(self.gains - earlier.gains, self.counts - earlier.counts, self.first_widths)

    def add(self, other: Pseudocosts) -> None:
        self.gains[...] += other.gains
        self.counts[...] += other.counts


class Branching:
    """A product that must vanish goes first, then a fractional integer, then a factor of a wrong product.

    Among several, the one with the greatest expected gains wins. Those are measured by solving the cases
    until one is on record (Achterberg, Koch and Martin, 2005).
    """

    def __init__(self, linearization: Linearization) -> None:
        columns = linearization.columns
        self._linearization, self._objective, n = linearization, linearization.objective, len(columns)
        self._is_integer = np.array(columns.is_integer)
        self.integers, self.fractional = linearization.integers, linearization.fractional
        # The value of a graph counts as a monomial in its argument.
        self._graphs = linearization.graphs
        inputs: dict[int, tuple[int, ...]] = {graph.value: (graph.argument,) for graph in self._graphs}
        inputs |= {w: word for w, word in enumerate(columns.words) if len(word) > 1}
        self._monomials, words = np.array(list(inputs), dtype=np.intp), list(inputs.values())
        degree = max(map(len, words), default=1)
        padded = [word + (columns.one,) * (degree - len(word)) for word in words]
        self._words = np.array(padded, dtype=np.intp).reshape(-1, degree)
        # The columns that products are made of.
        self.factors = np.setdiff1d(self._words, [columns.one])
        self.pseudocosts = Pseudocosts.of_none(n)

    def note(self, case: Case, gain: float) -> None:
        if case.amount > 0 and np.isfinite(gain):
            self.pseudocosts.gains[case.kind, case.column] += max(gain, 0.0) / case.amount
            self.pseudocosts.counts[case.kind, case.column] += 1

    def errors(self, point: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """How far each monomial's column is from the product of its variables, with 0 for next to nothing."""
        true = point[self._words].prod(axis=1)
        for k, graph in enumerate(self._graphs):
            true[k] = graph.function.derivatives(max(true[k], graph.function.start), float(graph.exponent))[0]
        errors = point[self._monomials] - true
        return np.where(np.abs(errors) > HALF_DIGITS * spans(point, ends)[self._monomials], errors, 0.0)

    def split(
        self, relaxed: Relaxed, gain_of: Callable[[Case], float] | None, depth: int = 0
    ) -> Split | None:
        """None if the box is too small to split. `gain_of` solves a case, if that can be afforded."""
        ends = relaxed.ends
        upper, lower = ends[: len(ends) // 2], -ends[len(ends) // 2 :]
        middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, 0.0)
        point = np.clip(middle if relaxed.point is None else relaxed.point, lower, upper)
        is_blind = relaxed.height == -np.inf
        if vanishing := self._vanishing(np.maximum(upper, -lower) if is_blind else point):
            return vanishing
        is_creeping = depth > tuning.CREEPING_DEPTH + len(self.integers)
        if is_creeping and (halves := self._halves(point, lower, upper)):
            return halves
        # With no bound, an open range is the likely cause.
        distance = np.abs(np.clip(0.0, lower, upper))[self.factors]
        is_open = np.isinf(upper - lower)[self.factors] & (distance < tuning.FARTHEST)
        if is_blind and is_open.any():
            has_an_end = (np.isfinite(lower) | np.isfinite(upper))[self.factors]
            columns = self.factors[[np.argmin(np.where(is_open, has_an_end * (1 + distance), np.inf))]]
            kinds, amounts = slice(2, 4), np.zeros((2, 1))
        elif len(columns := self.fractional(point)):
            below = point[columns] - np.floor(point[columns])
            kinds, amounts = slice(0, 2), np.array([below, 1 - below])
        else:
            scores = self._scores(relaxed, point, lower, upper)
            columns = np.flatnonzero(scores > 0)
            if not len(columns):
                return None
            kinds, amounts = slice(2, 4), np.array([scores[columns]] * 2)

        def split_at(k: int) -> Split:
            j = int(columns[k])
            below, above = self._cut(j, point[j] if amounts[0, k] else 0.0, lower[j], upper[j])
            down, up = amounts[:, k].tolist()
            cases = Case(j, -np.inf, below, down, kinds.start), Case(j, above, np.inf, up, kinds.start + 1)
            return Split(cases if point[j] - below < above - point[j] else cases[::-1])

        return self._best(columns, kinds, amounts, split_at, None if is_blind else gain_of)

    def most_uncertain(self, relaxed: Relaxed, matrix: MomentMatrix) -> Split | None:
        """At the integer whose variance is largest for its range, and whose moments most others share."""
        point, variables = relaxed.point, matrix.columns[0, 1:]
        if point is None:
            return None
        radii, mean = widths(relaxed.ends)[variables] / 2, point[variables]
        scale = np.where(radii > 0, 1 / radii, 0.0)
        covariance = (point[matrix.columns[1:, 1:]] - np.outer(mean, mean)) * np.outer(scale, scale)
        is_open = self._is_integer[variables] & (covariance.diagonal() > 100 * SOLVER_NOISE)
        if not is_open.any():
            return None
        j = int(variables[np.argmax(np.where(is_open, (covariance**2).sum(axis=1), -1))])
        lower, upper = -relaxed.ends[j + len(point)], relaxed.ends[j]
        below = float(np.clip(np.floor(point[j]), lower, upper - 1))
        cases = Case(j, -np.inf, below), Case(j, below + 1, np.inf)
        return Split(cases if point[j] - below < 0.5 else cases[::-1])

    def _best(
        self,
        columns: np.ndarray,
        kinds: slice,
        amounts: np.ndarray,
        split_at: Callable[[int], Split],
        gain_of: Callable[[Case], float] | None,
    ) -> Split:
        """By the product of the two cases' gains. A short record is drawn towards the mean of all."""
        gains, counts = self.pseudocosts.gains[kinds], self.pseudocosts.counts[kinds]
        mean = gains.sum() / max(counts.sum(), 1) or 1.0
        gains, counts = gains[:, columns], counts[:, columns]
        expected = amounts * (gains + tuning.PRIOR * mean) / (counts + tuning.PRIOR)
        # If one case gains nothing, the other still counts.
        floor = SOLVER_NOISE * mean * amounts
        scores = (expected + floor).prod(axis=0)
        order = np.argsort(-scores, kind="stable").tolist()
        best, highest, idle = order[0], -1.0, 0
        if gain_of is None or len(order) == 1:
            return split_at(best)
        for k in order:
            if not counts[:, k].all():
                split = split_at(k)
                measured = [gain_of(case) for case in split.cases]
                if np.inf in measured:
                    return split
                for case, gain in zip(split.cases, measured, strict=True):
                    self.note(case, gain)
                scores[k] = np.prod(np.maximum(measured, 0) + floor[:, k])
            idle += 1
            if scores[k] > highest:
                best, highest, idle = k, scores[k], 0
            if idle >= tuning.LOOKAHEAD:
                break
        return split_at(best)

    def _halves(self, point: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Split | None:
        """The widest fractional integer, bisected.

        Along a curve with no integer point, a split at the solution removes one value, and the next
        solution is one step further. Halves soon become small enough to enumerate.
        """
        columns = self.fractional(point)
        columns = columns[np.maximum(-lower, upper)[columns] < 2**52]
        if not len(columns):
            return None
        j = int(columns[np.argmax((upper - lower)[columns])])
        middle = float(np.floor((lower[j] + upper[j]) / 2))
        cases = Case(j, -np.inf, middle), Case(j, middle + 1, np.inf)
        return Split(cases if point[j] <= middle else cases[::-1])

    def _vanishing(self, point: np.ndarray) -> Split | None:
        best, worst = None, SOLVER_NOISE
        for equality, columns in self._linearization.alternatives:
            if (miss := np.abs(point[columns]).min()) > worst:
                best, worst = (equality, columns), miss
        if best is None:
            return None
        columns = sorted(set(best[1]), key=lambda j: (abs(point[j]), j))
        return Split(tuple(Case(j, 0.0, 0.0) for j in columns), best[0])

    def _scores(
        self, relaxed: Relaxed, point: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        """Each product's error, shared among its variables by their widths. Or else the widest has all."""
        width = upper - lower
        narrowest = np.where(self._is_integer, 0, HALF_DIGITS * np.maximum(np.abs(point), 1e-3))
        is_in_reach = np.isfinite(width) | (np.abs(np.clip(0, lower, upper)) < tuning.FARTHEST)
        # An open range counts as twice the widest closed one.
        shares = np.where(np.isinf(width), 4.0, np.minimum(width / self.pseudocosts.first_widths, 2))
        shares[~((width > narrowest) & is_in_reach)] = 0
        errors = np.abs(self.errors(point, relaxed.ends))
        weights = shares[self._words]
        weights *= (errors / (weights.sum(axis=1) + 1e-300))[:, None]
        scores = np.zeros(len(point))
        np.add.at(scores, self._words, np.nan_to_num(weights, posinf=1e100))
        if relaxed.point is None or not scores.any():
            scores[:] = 0
            for columns in (self.factors, self.integers):
                scores[columns] = shares[columns]
            scores[scores < scores.max()] = 0
        return scores

    def _cut(self, j: int, value: float, lower: float, upper: float) -> tuple[float, float]:
        """Where the case below ends and the one above begins."""
        if self._is_integer[j] and abs(value - round(value)) > SOLVER_NOISE:
            return float(np.floor(value)), float(np.ceil(value))
        if np.isfinite(upper - lower):
            at = value + tuning.PULL_TO_MIDDLE * ((lower + upper) / 2 - value)
        elif np.isinf(lower) and np.isinf(upper):
            at = 0.0
        else:
            side, end = (1, lower) if np.isfinite(lower) else (-1, upper)
            at = 0.0 if side * end < 0 else end + side * max(1.0, 3 * abs(end))
        if self._is_integer[j] and abs(at) < 2**52:  # beyond that, floats skip integers
            at = min(np.floor(at), upper - 1)
            return float(at), float(at + 1)
        return float(at), float(at)

    def measure(self, ends: np.ndarray) -> None:
        """Take a box as the one against which widths count."""
        self.pseudocosts.first_widths[...] = np.where(
            np.isinf(widths(ends)), 100.0, np.maximum(widths(ends), 1e-300)
        )
