"""The bound of a linear relaxation, as an identity in the problem's variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from ...atoms import monomials
from ...atoms.basis import full_basis
from ...atoms.commuting import MONOMIALS
from ...atoms.condition import Condition
from ...atoms.moments import Moments
from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ...certificates.certificate import Certificate
from ...intervals.duality import Consequence
from ...intervals.rows import bound_factor
from ...lowering.ansatz import ONE
from ...lowering.identity import FreeTerm, GramTerm, Term
from ...modeling.problem import Problem
from ...polyhedral.linearization import Linearization


@dataclass(frozen=True, eq=False)
class LinearExplanation:
    """The `consequence` holds on the box `ends`, and `point` is the relaxation's solution."""

    consequence: Consequence
    ends: np.ndarray
    point: np.ndarray | None

    def evidence(
        self, original: Problem, linearization: Linearization, bound: Bound, level: int | None
    ) -> Evidence:
        leaf = _Leaf(linearization, self.consequence, self.ends, self.point, bound.value)
        moments = None if self.point is None else leaf.moments
        return Evidence(bound, level, (partial(leaf.certificate, original),), moments)


@dataclass(frozen=True, eq=False)
class _Leaf:
    """On the box `ends`, the `consequence` puts the objective at or above `value`, which may be infinite."""

    linearization: Linearization
    consequence: Consequence
    ends: np.ndarray
    point: np.ndarray | None
    value: float

    def certificate(self, problem: Problem) -> Certificate:
        linearization = self.linearization
        with np.errstate(all="ignore"):
            height = -self.consequence.limits(self.ends)[len(linearization.columns) + linearization.objective]
        # Rounding to an integer, or propagation, may have gained more than the rows show.
        if linearization.value(height) < self.value < np.inf:
            return by_intervals(problem, self.value)
        return weighted_sum(problem, self._weighted(), self.value)

    def _weighted(self) -> Iterator[tuple[float, Condition]]:
        """The rows, and the bound factors that cancel their slopes. They add up to f - γ, or to -1."""
        linearization, consequence = self.linearization, self.consequence
        columns, slopes, n = linearization.columns, consequence.slopes, len(linearization.columns)
        ends = {j + n * (slopes[j] < 0): abs(slopes[j]) for j in np.flatnonzero(slopes).tolist()}
        if self.value < np.inf:
            scale = float(linearization.step) / ends.pop(linearization.objective)
        else:
            scale = -1 / sum(slope * self.ends[end] for end, slope in ends.items())
        for weight, k in zip(consequence.weights, consequence.used.tolist(), strict=True):
            origin = consequence.rows.products(k, columns.one)
            row = columns.polynomial(linearization.exact(origin))
            facts = [linearization.facts[f] for _, factors in origin for f in factors if isinstance(f, int)]
            yield scale * float(weight), Condition(row, any(fact.is_equality for fact in facts))
        for end, slope in ends.items():
            if end % n != columns.one:
                linear = {j: Fraction(c) for j, c in bound_factor(end, self.ends, columns.one).linear.items()}
                yield scale * slope, Condition(columns.polynomial(linear))

    def moments(self) -> Moments:
        assert self.point is not None
        words, size = self.linearization.columns.words, self.linearization.problem.size
        plain = [j for j, word in enumerate(words) if all(i < size for i in word)]
        return Moments(monomials.from_words([words[j] for j in plain]), self.point[plain])


def by_intervals(problem: Problem, value: float) -> Certificate:
    """Where no relaxation gave the bound, it is itself the one derived constraint."""
    objective = problem.objective.written_in(MONOMIALS)
    return weighted_sum(problem, [(1.0, Condition(objective - Fraction(value)))], value)


def weighted_sum(problem: Problem, weighted: Iterable[tuple[float, Condition]], value: float) -> Certificate:
    """The certificate whose multipliers are numbers. A condition that is not the problem's own is derived."""
    problem = problem.mapped(lambda polynomial: polynomial.written_in(MONOMIALS))
    conditions, terms = list(problem.conditions), list[Term]()
    numbers = {condition: k for k, condition in enumerate(conditions, 1)}
    number = full_basis((), 0, algebra=MONOMIALS)
    for weight, condition in weighted:
        if not condition.polynomial.degree:
            continue
        if condition not in numbers:
            conditions.append(condition)
            numbers[condition] = len(conditions)
        k, g = numbers[condition], condition.polynomial
        if condition.is_equality:
            terms.append(FreeTerm(k, g, ONE.monomials, np.array([weight])))
        else:
            terms.append(GramTerm(k, g, number, np.arange(1), np.full((1, 1, 1), weight)))
    terms.append(GramTerm(0, ONE, number, np.arange(1), np.zeros((1, 1, 1))))
    left = (-ONE, 0.0, 1) if value == np.inf else (problem.objective, value, problem.sign)
    derived = len(conditions) - len(problem.conditions)
    return Certificate(problem.variables, left[0], conditions, terms, left[1], left[2], "box", derived)
