"""The relaxation of one node, with all that is known to hold there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from math import comb, prod

import numpy as np

from ..atoms.basis import full_basis
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..bounds.formulation import problem_ansatz, support
from ..bounds.prediction import predicted_seconds
from ..clock import checkpoint
from ..constraints.cones import SOS
from ..coordinates.change import Frame
from ..coordinates.chebyshev import frame_if_cancelling
from ..coordinates.elimination import eliminate, eliminate_definitions, is_noise
from ..intervals.box import Box
from ..lowering.ansatz import Ansatz, Square
from ..modeling.problem import Problem
from ..reductions.sparsity.correlative import cliques
from ..reductions.structure import Structure
from ..tuning import search as tuning
from ..tuning.effort import FEW_VARIABLES, MANY_MOMENTS
from ..tuning.tolerances import INTERVAL_ROUNDING, TINY
from .node_variables import NodeVariables


class Strengthened:
    """A box and some further equalities, as a problem of their own, in centred variables u.

    `origins` gives, for each of its conditions, the number of the user's constraint that it is, or None.
    """

    def __init__(
        self, problem: Problem, box: Box, equalities: Sequence[Condition], anchor: np.ndarray
    ) -> None:
        stated = [*problem.conditions, *equalities]
        self.variables = NodeVariables.around(box, _solved(problem, box, stated), anchor)
        self.images = images = self.variables.images()
        self.is_empty = False
        self._truncations: dict[int, Problem] = {}
        self._conditions: dict[Condition, int | None] = {}
        for number, condition in enumerate(stated, 1):
            own = number <= len(problem.conditions) and self.variables.solved.keys().isdisjoint(
                condition.factor.variables
            )
            checkpoint()
            if condition.matrix:
                self._conditions.setdefault(
                    condition.mapped(lambda g: substitute(g, images)), number if own else None
                )
                continue
            changed = substitute(condition.polynomial, images)
            if not is_noise(changed, condition.polynomial, images):
                self._add(changed, condition.is_equality, number if own else None)
        for i in self.variables.solved:
            for sign, end in ((1, box.lower[i]), (-1, box.upper[i])):
                if np.isfinite(end):
                    self._add((images[i] - Fraction(end)) * sign)
        self._linear = _distinct(
            [c.polynomial for c in self._conditions if c.polynomial.degree == 1 and not c.is_equality]
        )
        self._add_box()
        for i in sorted(problem.integers):
            checkpoint()
            self._add_integer(images[i], box.lower[i], box.upper[i], anchor[i])
        variables = tuple(problem.variables[i] for i in self.variables.kept)
        self.problem = Problem(variables, substitute(problem.objective, images), tuple(self._conditions))
        self.origins = list(self._conditions.values())

    @property
    def has_definitions(self) -> bool:
        """Whether substituted polynomials have raised the degree."""
        return any(image.degree > 1 for image in self.variables.solved.values())

    def _add(self, g: Polynomial, is_equality: bool = False, origin: int | None = None) -> None:
        """Keep a condition unless the box settles it."""
        constant, box = float(g.terms.get((), 0)), self.variables.box
        if not g.degree:
            self.is_empty |= constant < 0 or (is_equality and constant > 0)
            return
        if not is_equality:
            least = constant + sum(
                _least(word, float(c), box.lower, box.upper) for word, c in g.terms.items() if word
            )
            if least >= -TINY * np.abs(g.coefficients).max():
                return
        self._conditions.setdefault(Condition(g, is_equality), origin)

    def _add_box(self) -> None:
        """1 - u² ≥ 0 implies both bounds at every level, and reaches the top degree, which they do not."""
        box = self.variables.box
        for j, ends in enumerate(zip(box.lower, box.upper, strict=True)):
            sides = [
                Polynomial({(j,): s, (): -s * Fraction(end)})
                for s, end in zip((1, -1), ends, strict=True)
                if np.isfinite(end)
            ]
            self._linear += sides
            if sides:
                self._conditions.setdefault(Condition(prod(sides[1:], start=sides[0])), None)

    def _add_integer(self, x: Polynomial, low: float, high: float, anchor: float) -> None:
        """No integer lies strictly between two neighbours."""
        if x.degree and high - low == 1:
            self._add((x - int(low)) * (x - int(high)), True)
        elif x.degree and np.isfinite(high - low):
            first = int(max(low, min(anchor - tuning.MAX_INTEGER_CUTS // 2, high - tuning.MAX_INTEGER_CUTS)))
            for k in range(first, int(min(high, first + tuning.MAX_INTEGER_CUTS))):
                self._conditions.setdefault(Condition((x - k) * (x - k - 1)), None)

    def _products(self) -> Iterator[Condition]:
        """Products of two linear constraints, first those that share the most with the nonlinear terms."""
        problem = self.problem
        polynomials = [
            problem.objective,
            *(c.polynomial for c in problem.conditions if c.is_equality or len(c.polynomial.variables) > 1),
        ]
        pairs = {pair for p in polynomials for word in p.terms for pair in combinations(word, 2)}
        curved = {i for pair in pairs for i in pair}

        def use(pair: tuple[Polynomial, Polynomial]) -> int:
            a, b = (g.variables for g in pair)
            return 2 * any((min(i, j), max(i, j)) in pairs for i in a for j in b) + (
                not curved.isdisjoint(a + b)
            )

        linear = self._linear[-tuning.MAX_FACTORS - 2 * problem.size :]
        # The check on a box allows for rounded coefficients. An exact proof, which an open one may need, does
        # not.
        if np.isfinite(self.variables.box.reach).all():
            linear = [
                Polynomial.from_arrays(g.monomials, g.coefficients / abs(g.coefficients).max())
                for g in linear
            ]
        candidates = [
            (a, b) for a, b in combinations(linear, 2) if len(a.variables) > 1 or a.variables != b.variables
        ]
        ranked = sorted(((use(pair), pair) for pair in candidates), key=lambda entry: -entry[0])
        return (Condition(a * b) for score, (a, b) in ranked[: tuning.MAX_PRODUCTS] if score)

    def at(self, level: int) -> Problem:
        if level not in self._truncations:
            self._truncations[level] = self._truncated(level)
        return self._truncations[level]

    def _truncated(self, level: int) -> Problem:
        """The problem for a level. Below the least, higher terms give way to their range on the box.

        That is crude on a large box, but the error falls with the cube of its width or faster.
        """
        problem, box = self.problem, self.variables.box
        if level >= problem.least_level:
            return problem

        def above(g: Polynomial) -> Polynomial | None:
            high = [(word, float(c)) for word, c in g.terms.items() if len(word) > 2 * level]
            excess = -sum(_least(word, -c, box.lower, box.upper) for word, c in high) * (
                1 + 10 * INTERVAL_ROUNDING
            )
            low = Polynomial({word: c for word, c in g.terms.items() if len(word) <= 2 * level})
            return low + excess if np.isfinite(excess) else None

        # A condition of too high a degree leaves an empty place, so that the others keep their numbers.
        fits = [c.factor.degree <= 2 * level for c in problem.conditions]
        conditions = [
            c if fit else Condition(Polynomial({})) for c, fit in zip(problem.conditions, fits, strict=True)
        ]
        for condition in (c for c, fit in zip(problem.conditions, fits, strict=True) if not fit):
            sides = [condition.polynomial, -condition.polynomial][: 1 + condition.is_equality]
            conditions += [Condition(g) for g in map(above, sides) if g is not None]
        negated = above(-problem.objective)
        if negated is None:
            return problem
        return replace(problem, objective=-negated, conditions=tuple(conditions))

    def plan(self, level: int) -> tuple[Structure, float]:
        """The reductions to use at this level, and the predicted seconds."""
        problem = self.at(level)
        if level < problem.least_level:
            return Structure(), np.inf
        dense = predicted_seconds(problem, level)
        if dense <= tuning.STRUCTURE_SECONDS:
            return Structure(), dense
        nodes = cliques(problem.size, support(problem), problem.conditions, level)
        sparse = predicted_seconds(problem, level, nodes)
        if 4 * sparse < dense and (dense > 10 * tuning.STRUCTURE_SECONDS or level == problem.least_level):
            return Structure("correlative", symmetry=True), sparse
        return Structure(symmetry=True), dense

    def cheap_level(self, seconds: float) -> int:
        """The highest level up to the least that is predicted to take no longer, or else the cheapest."""
        costs: dict[int, float] = {}
        for level in range(self.problem.least_level, 0, -1):
            costs[level] = self.plan(level)[1]
            if costs[level] <= seconds:
                return level
        return min(costs, key=costs.__getitem__)

    def relax(self, level: int, structure: Structure) -> tuple[Problem, Ansatz]:
        """The problem with the products that this level can afford, and its ansatz."""
        problem, n = self.at(level), self.problem.size
        frame = frame_if_cancelling(problem.polynomials, self.variables.box) or Frame.identity(n)
        affordable = not structure.sparsity and n <= FEW_VARIABLES and comb(n + 2 * level, n) <= MANY_MOMENTS
        products = tuple(self._products()) if affordable else ()
        whole = frame.problem(replace(problem, conditions=problem.conditions + products))
        products = whole.conditions[len(problem.conditions) :]
        problem = replace(whole, conditions=whole.conditions[: len(problem.conditions)])
        if products:
            structure = Structure()
        if len(products) * comb(n + level - 1, n) ** 2 <= tuning.PRODUCT_ENTRIES:
            return whole, problem_ansatz(whole, [SOS()] * (len(whole.conditions) + 1), level, structure)
        ansatz = problem_ansatz(problem, [SOS()] * (len(problem.conditions) + 1), level, structure)
        number = full_basis((), 0, algebra=ansatz.algebra)
        squares = (
            Square(i, c.polynomial, number) for i, c in enumerate(products, len(problem.conditions) + 1)
        )
        return whole, replace(ansatz, squares=(*ansatz.squares, *squares))


def _solved(problem: Problem, box: Box, conditions: Sequence[Condition]) -> dict[int, Polynomial]:
    """The variables that are fixed, or that linear equalities determine once others are gone."""
    fixed = np.flatnonzero(box.lower == box.upper).tolist()
    solved = {i: Polynomial.constant(Fraction(box.lower[i])) for i in fixed}
    if problem.size > FEW_VARIABLES:
        return solved
    equalities = [c.polynomial for c in conditions if c.is_equality and c.polynomial.is_exact]
    polynomials = [problem.objective, *(c.polynomial for c in problem.conditions)]
    reluctance = np.isfinite(box.reach) * 0.5
    for word in (word for p in polynomials for word in p.terms if len(word) > 1):
        reluctance[list(word)] += len(word)
    linear = [Polynomial.variable(i) - value for i, value in solved.items()]
    while True:
        linear += [h for h in (substitute(h, solved) for h in equalities) if h.degree == 1]
        before, solved = len(solved), eliminate(linear, reluctance.tolist())
        if len(solved) == before:
            break
        equalities = [h for h in equalities if substitute(h, solved).degree > 1]
    equalities = [substitute(h, solved) for h in equalities]
    n = problem.size - len(solved)
    if comb(n + problem.degree, n) <= MANY_MOMENTS:
        return solved
    # The nodes will be relaxed below the least level anyway, and then fewer variables beat a lower degree.
    return eliminate_definitions(equalities, solved)


def _least(word: tuple[int, ...], value: float, lower: np.ndarray, upper: np.ndarray) -> float:
    """A lower bound on one term over the box."""
    if len(word) == 1:
        return value * (lower if value > 0 else upper)[word[0]]
    if value > 0 and all(word.count(i) % 2 == 0 for i in word):
        return 0.0
    reaches = [max(-lower[i], upper[i]) for i in word]
    return -abs(value) * prod(reaches) if max(reaches) < np.inf else -np.inf


def _distinct(linear: list[Polynomial]) -> list[Polynomial]:
    """The tightest of each set of parallel constraints, those nearest the centre last."""
    tightest: dict[frozenset, tuple[float, Polynomial]] = {}
    for g in linear:
        size = max(abs(float(g.terms[i,])) for i in g.variables)
        direction = frozenset((i, round(float(g.terms[i,]) / size, 9)) for i in g.variables)
        offset = float(g.terms.get((), 0)) / size
        if direction not in tightest or offset < tightest[direction][0]:
            tightest[direction] = offset, g
    return [g for _, g in sorted(tightest.values(), key=lambda entry: -entry[0])]
