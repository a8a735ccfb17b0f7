"""Cases that one level of the hierarchy closes, with an exact sum-of-squares identity."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ...bounds.bound import Effort
from ...bounds.bounding import lower_bound
from ...bounds.formulation import problem_ansatz, support
from ...bounds.prediction import predicted_seconds
from ...clock import Stopwatch
from ...constraints.cones import SOS
from ...coordinates.change import Frame
from ...intervals.box import Box
from ...limits import SizeError
from ...modeling.problem import Problem
from ...proving.verifiers import trees as rules
from ...proving.verifiers.identities import Proof
from ...reductions.sparsity.correlative import cliques
from ...reductions.structure import Structure
from ...solvers.driver import Driver
from ...tuning import search as tuning
from .journal import LATEST, Journal


@dataclass(frozen=True)
class _Known:
    """A condition of a case, and the factors whose product it is. A lone number is that fact."""

    condition: Condition
    factors: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """A relaxation of one case, with the predicted `work` of solving it and making that exact."""

    problem: Problem
    box: Box
    known: tuple[_Known, ...]
    level: int
    structure: Structure
    work: float


class Identities:
    """The relaxation of a case has the constraints, the box's bounds, and products of the linear ones."""

    def __init__(self, journal: Journal, target: Fraction | None, driver: Driver) -> None:
        self._journal, self._target, self._driver, self.work = journal, target, driver, 0.0

    def planned(self, ends: np.ndarray, level: int, with_products: bool) -> Plan | None:
        """The relaxation of the case with these ends, unless it would take too long."""
        journal = self._journal
        box = _with_short_ends(journal.linearization.box(ends))
        known = tuple(self._known(box, ends, with_products))
        problem = replace(
            journal.problem, conditions=tuple(fact.condition for fact in known), integers=frozenset()
        )
        seconds, structure = predicted_seconds(problem, level), Structure()
        if seconds > tuning.STRUCTURE_SECONDS:
            parts = cliques(problem.size, support(problem), problem.conditions, level)
            if 4 * (sparse := predicted_seconds(problem, level, parts)) < seconds:
                seconds, structure = sparse, Structure("correlative")
        if seconds > min(self._driver.settings.seconds_left, tuning.PROOF_SECONDS):
            return None
        return Plan(problem, box, known, level, structure, tuning.PROOF_WORK * seconds)

    def close(self, plan: Plan) -> bool:
        """Try to close the case."""
        frame = _frame_of(plan.box)
        try:
            proof = self._proof(frame.problem(plan.problem), frame.box(plan.box), plan)
        except (SizeError, OverflowError):
            return False
        if proof is not None:
            self._write(proof, frame, plan.known)
        return proof is not None

    def _known(self, box: Box, ends: np.ndarray, with_products: bool) -> Iterator[_Known]:
        journal, problem = self._journal, self._journal.problem
        stated = [_Known(c, (k,)) for c, k in zip(problem.conditions, journal.constraints[1:], strict=True)]
        yield from stated
        for j, form in journal.linearization.vanishing_factors(ends):
            yield _Known(Condition(form, True), (("wall", journal.terms(Polynomial.variable(j))),))
        linear = [k for k in stated if k.condition.factor.degree == 1 < len(k.condition.factor.variables)]
        linear = [k for k in linear if not (k.condition.is_equality or k.condition.matrix)]
        for i, x in enumerate(map(Polynomial.variable, range(problem.size))):
            sides = (
                (x - Fraction(end)) * s
                for s, end in ((1, box.lower[i]), (-1, box.upper[i]))
                if np.isfinite(end)
            )
            factors = [_Known(Condition(g), (("wall", journal.terms(g)),)) for g in sides]
            if box.lower[i] == box.upper[i]:
                yield _Known(Condition(factors[0].condition.polynomial, True), factors[0].factors)
            elif factors:
                linear += factors
                yield _product(*factors) if factors[1:] else factors[0]
            if i in problem.integers and 0 < box.upper[i] - box.lower[i] <= tuning.MAX_INTEGER_CUTS:
                for k in range(int(box.lower[i]), int(box.upper[i])):
                    yield _Known(Condition((x - k) * (x - k - 1)), (("gap", journal.terms(x - k)),))
        if with_products and math.comb(len(linear), 2) <= tuning.MAX_PRODUCTS:
            for a, b in combinations(linear, 2):
                if len({*a.condition.factor.variables, *b.condition.factor.variables}) > 1:
                    yield _product(a, b)

    def _proof(self, problem: Problem, box: Box, plan: Plan) -> Proof | None:
        left, cones = self._driver.settings.seconds_left, [SOS()] * (len(problem.conditions) + 1)
        ansatz = problem_ansatz(problem, cones, plan.level, plan.structure)
        target = np.inf if self._target is None else float(self._target)
        bound = lower_bound(
            problem, ansatz, box, Effort(self._driver, Stopwatch(), closes=lambda bound: bound.value > target)
        )
        self.work += bound.work + tuning.NODE_OVERHEAD
        if bound.certificate is None or bound.value < target:
            return None
        room = 1.0 if bound.value == np.inf else (bound.value - target) / max(1.0, abs(bound.value))
        self.work += tuning.PROOF_WORK * bound.work
        try:
            proof = bound.certificate.exact(
                tolerance=0.99 * room, time_limit=left if left < np.inf else None
            )._proof
        except ValueError:
            return None
        return proof if bound.value == np.inf or proof.bound >= (self._target or 0) else None

    def _write(self, proof: Proof, frame: Frame, known: tuple[_Known, ...]) -> None:
        journal, images = self._journal, frame.inverse.images
        variables = [
            journal.define(journal.terms(images[i])) if i in images else journal.places[i]
            for i in range(proof.size)
        ]
        facts = [
            fact.factors[0]
            if len(fact.factors) == 1 and isinstance(fact.factors[0], int)
            else journal.fact(rules.Sum([(1, fact.factors)]))
            for fact in known
        ]
        identity = journal.fact(rules.Identity(variables, facts, proof))
        if self._target is None or (not any(proof.objective) and proof.objective.get((), 0) < proof.bound):
            journal.close(rules.Empty(identity))
        else:
            journal.fact(rules.Sum([(1, [identity]), (proof.bound - self._target, [])]))
            journal.close(rules.Reached(LATEST))


def _product(a: _Known, b: _Known) -> _Known:
    return _Known(Condition(a.condition.polynomial * b.condition.polynomial), a.factors + b.factors)


def _with_short_ends(box: Box) -> Box:
    """A slightly larger box whose ends have few digits, since each becomes part of many coefficients."""
    with np.errstate(all="ignore"):
        sizes = np.where(np.isfinite(box.upper - box.lower), box.upper - box.lower, 1 + box.distance)
        steps = 2.0 ** np.floor(
            np.log2(np.maximum(sizes, tuning.LEAST_WIDTH * np.maximum(box.distance, 1)) / 1024)
        )
        lower, upper = np.floor(box.lower / steps) * steps, np.ceil(box.upper / steps) * steps
    is_exact = (box.lower == box.upper) | ((box.lower % 1 == 0) & (box.upper % 1 == 0))
    return Box(np.where(is_exact, box.lower, lower), np.where(is_exact, box.upper, upper))


def _frame_of(box: Box) -> Frame:
    """A bounded variable goes to [-1, 1], and one with a single end to that."""
    centres, widths = [], []
    for ends in zip(box.lower.tolist(), box.upper.tolist(), strict=True):
        finite = [Fraction(end) for end in ends if math.isfinite(end)] or [Fraction(0)]
        centres.append((finite[0] + finite[-1]) / 2)
        widths.append((finite[-1] - finite[0]) / 2 or Fraction(1))
    return Frame(tuple(centres), tuple(widths))
