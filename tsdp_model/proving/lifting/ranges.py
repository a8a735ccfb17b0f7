"""Proofs of how small a polynomial can be. Each way in which a lifting finds a range has one here."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ...atoms.numbers import from_flint, to_flint
from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.squares import completed_squares
from ...tuning.effort import FEW_VARIABLES
from .ledger import Least, Ledger, Row, UnprovedError, on_box, square
from .univariate import least_univariate


class Ranges:
    """`linear` has the rows for linear programs."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.linear: list[Row] = []

    def least(self, polynomial: Polynomial, enough: float = math.inf) -> Least:
        """The best lower bound, or the first that is enough. The cheap ways go first."""
        best = Least(-math.inf)
        for least in self._bounds(polynomial):
            if least.value > best.value:
                best = least
            if best.value >= enough:
                break
        return best

    def nonnegative(self, polynomial: Polynomial, least: Least | None = None) -> int:
        """The fact that it is, by this bound or by the first that shows it."""
        if not polynomial.terms:
            return 0
        least = least or self.least(polynomial, 0)
        if least.value < 0:
            raise UnprovedError
        fact = self.ledger.derived(polynomial, [*least.products(), (least.value, [])])
        self.ledger.note(Row(polynomial, fact))
        return fact

    def is_nonnegative(self, polynomial: Polynomial) -> bool:
        return bool(self.least(polynomial, 0).value >= 0)

    def parts(self, polynomial: Polynomial) -> list[tuple[Polynomial, Least]]:
        """Its polynomial in each variable alone, and each of its other terms, with their least values."""
        groups: dict[tuple, dict] = defaultdict(dict)
        for word, value in polynomial.terms.items():
            groups[word[:1] if len(set(word)) == 1 else word][word] = value
        parts = map(Polynomial, groups.values())
        return [
            (p, least_univariate(self.ledger, p) if len(p.terms) > 1 else self.ledger.termwise(p))
            for p in parts
        ]

    def _bounds(self, polynomial: Polynomial) -> Iterator[Least]:
        yield self.ledger.termwise(polynomial)
        if not polynomial.degree:
            return
        yield self.ledger.stated(polynomial)
        if polynomial.degree == 2 and len(polynomial.variables) <= FEW_VARIABLES:
            squares, rest = completed_squares(polynomial)
            yield total([self.ledger.termwise(rest), *(self._of_square(*pair) for pair in squares)])
        if polynomial.degree > 1:
            yield total([least for _, least in self.parts(polynomial)])
        elif len(polynomial.variables) > 1:
            yield self.by_linear_program(polynomial)

    def _of_square(self, weight: Fraction, base: Polynomial) -> Least:
        span = self.ledger.span(base)
        near, far = span.magnitude()
        if weight < 0:
            if far == math.inf:
                return Least(-math.inf)
            return Least(weight * far**2, lambda: [(-weight, [on_box(-base + far), on_box(base + far)])])
        size = base * span.sign
        factors = [on_box(size - near), on_box(size + near)] if near else [square(base)]
        return Least(weight * near**2, lambda: [(weight, factors)])

    def by_linear_program(self, polynomial: Polynomial) -> Least:
        """By a combination of the linear rows, and the box for what that leaves."""
        held = set(polynomial.variables)
        if not any(held.intersection(row.polynomial.variables) for row in self.linear):
            return Least(-math.inf)
        used = _multipliers(polynomial, self.linear, self.ledger)
        rest = Polynomial.sum([polynomial, *(row.polynomial * -weight for row, weight in used)])
        combination = Least(0, lambda: [(weight * row.weight, [row.fact]) for row, weight in used])
        return combination.plus(self.ledger.termwise(rest))


def total(parts: Sequence[Least]) -> Least:
    if any(part.value == -math.inf for part in parts):
        return Least(-math.inf)
    value = sum(part.value for part in parts)
    return Least(value, lambda: [product for part in parts for product in part.products()])


def _multipliers(objective: Polynomial, rows: Sequence[Row], ledger: Ledger) -> list[tuple[Row, Fraction]]:
    """Those of an optimal basis. They are solved for exactly, since an unbounded variable must cancel."""
    from flint import fmpq_mat
    from scipy.optimize import linprog

    variables = sorted({*objective.variables, *(i for row in rows for i in row.polynomial.variables)})
    words = [*((i,) for i in variables), ()]
    data = np.array([[float(row.polynomial.terms.get(word, 0)) for word in words] for row in rows])
    data /= np.abs(data[:, :-1]).max(axis=1, keepdims=True)
    costs = np.array([float(objective.terms.get(word, 0)) for word in words[:-1]])
    ends = [tuple(map(float, ledger.box[i])) for i in variables]
    found = linprog(costs / np.abs(costs).max(), -data[:, :-1], data[:, -1], bounds=ends, method="highs-ds")
    if not found.success:
        return []
    active = [rows[k] for k in np.flatnonzero(found.ineqlin.marginals).tolist()]
    basic = [words[k] for k in np.flatnonzero((found.lower.marginals == 0) & (found.upper.marginals == 0))]
    if not (active and basic):
        return []
    columns = [*(row.polynomial for row in active), objective]
    echelon, rank = fmpq_mat([[to_flint(p.terms.get(word, 0)) for p in columns] for word in basic]).rref()
    used = []
    for line in echelon.tolist()[:rank]:
        pivot = next(k for k, value in enumerate(line) if value != 0)
        if pivot < len(active) and line[-1] > 0:
            used.append((active[pivot], Fraction(from_flint(line[-1]))))
    return used
