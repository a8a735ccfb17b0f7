"""A problem as linear constraints on columns that stand for monomials."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np

from ..atoms.condition import Condition
from ..atoms.exact_values import by_powers
from ..atoms.numbers import float_at_most
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from ..graphs.components import components
from ..intervals.box import Box
from ..intervals.rows import Factor, Product, Rows
from ..limits import SizeError, count
from ..modeling.algebraic.curves import Graph
from ..modeling.problem import Problem
from ..tuning import polyhedral as tuning
from ..tuning.effort import LARGE_MATRIX, MANY_CONSTRAINTS, QUICK_WORK, SPARE_TERMS
from ..tuning.precision import SOLVER_NOISE
from ..tuning.tolerances import OPTIMALITY, SAME_FLOAT
from .columns import Columns, Linear
from .factoring import linear_factors
from .powers import Powers, high_powers, least_squares, semidefinite_parts


@dataclass(frozen=True)
class Fact:
    """`linear` is at least 0, or is 0, since it follows from `sign` times the `source`.

    The source is a constraint's number, or 0 for what holds by the definitions of the columns. It is
    `written` with `powers` put in, and `linear` is that with lower degrees in the variables that have two
    values.
    """

    linear: Linear
    is_equality: bool
    written: Polynomial
    source: int = 0
    sign: int = 1
    powers: tuple[Powers, ...] = ()


class Linearization:
    """`facts` hold at every feasible point of the box. Matrix inequalities are left out.

    The objective is `offset` + `step`·z[`objective`]. A value of that column is called a height, and is an
    integer if the objective moves in steps. Each of `alternatives` is an equality's number, with forms of
    which one must vanish. In each of `blocks`, every pair of variables has a column.

    The `layout` "matrices" makes such columns wherever products link variables, and "matrix" for all pairs.
    With "powers", convex parts are held as powers of forms, and a linear program must be quick. With
    "monomials" neither is so.

    Each of `perspectives` is one of the `graphs` and a variable, with the columns of its products with the
    graph's value and argument.
    """

    def __init__(
        self, problem: Problem, box: Box, layout: str = "powers", graphs: Sequence[Graph] = ()
    ) -> None:
        if (terms := sum(len(p.terms) for p in problem.polynomials)) > SPARE_TERMS * (
            2 if layout == "matrix" else 1
        ):
            raise SizeError(f"{count(terms)} terms are too many for a linear relaxation")
        self.problem, self.graphs = problem, graphs
        self.columns = Columns(problem.size, problem.integers)
        lower, upper = np.ceil(box.lower), np.floor(box.upper)
        self.binaries = {i: int(lower[i]) for i in problem.integers if upper[i] - lower[i] == 1}
        self.integers = np.array(sorted(problem.integers), dtype=np.intp)
        self.facts: list[Fact] = []
        self.alternatives: list[tuple[int, list[int]]] = []
        self.layout, self._squares_left = layout, MANY_CONSTRAINTS
        self.offset, self.step = _grid(problem)
        moved = (problem.objective - self.offset) * (1 / self.step)
        self.objective = self.columns.form(moved)
        self._add_all(moved)
        self.perspectives = self._perspectives()
        self.blocks = self._blocks() if layout in ("matrices", "matrix") else []
        for column, form in self.columns.forms.items():
            if column != self.objective:
                self._add(Polynomial.variable(column) - form, True)
        self.columns.relate(tuning.RELATED_PRODUCTS)
        origins = [[(1, (k,))] for k in range(len(self.facts))]
        self.rows = Rows.of([f.linear for f in self.facts], [f.is_equality for f in self.facts], origins)
        if not np.isfinite(self.rows.values).all():
            raise OverflowError

    def _add_all(self, objective: Polynomial) -> None:
        sources = [Condition(Polynomial.variable(self.objective) - objective, True), *self.problem.conditions]
        plain, squared = [], []
        for number, condition in enumerate(sources):
            checkpoint()
            g = condition.polynomial
            if condition.matrix or not g.terms:
                continue
            # Only the objective's lower side counts, so it needs no row that holds it from above.
            is_two_sided = condition.is_equality and number > 0
            sides = [(sign, self._powers(g, sign, number)) for sign in (1, -1)[: 1 + is_two_sided]]
            # Squares of polynomials lose the ties between their monomials.
            has_curved_roots = any(root.degree > 1 for part in sides[0][1] for _, root in part.roots)
            if not sides[0][1] or is_two_sided or has_curved_roots:
                plain.append(number)
            squared += [(number, sign, parts) for sign, parts in sides if parts]
            is_open = is_two_sided and not self.problem.integers >= set(g.variables)
            if is_open and (factors := linear_factors(g)):
                self.alternatives.append((number, [self._column_for(factor) for factor in factors]))
        words = {
            word for k in plain for word in divided_by_binaries(sources[k].polynomial, self.binaries)[0].terms
        }
        ties = sum((len(word) - 1) ** 2 for word in words if word)
        self.is_quick = ties <= tuning.MAX_TIES[bool(self.problem.integers)]
        if self.layout == "powers" and not (self.is_quick or self.graphs):
            raise SizeError(f"{count(len(words))} monomials are too many for a quick linear program")
        for word in sorted(words, key=lambda word: (len(word), word)):
            self.columns.monomial(word)
        for number, sign, parts in squared:
            self._add(sources[number].polynomial, False, number, sign, parts)
            reduced = divided_by_binaries(sources[number].polynomial, self.binaries)[0]
            if number not in plain and self.columns.numbers.keys() >= reduced.terms.keys():
                plain.append(number)
        for number in plain:
            self._add(sources[number].polynomial, sources[number].is_equality, number)

    def _column_for(self, factor: Polynomial) -> int:
        return factor.variables[0] if len(factor.terms) == 1 else self.columns.form(factor)

    def _powers(self, g: Polynomial, sign: int, number: int) -> tuple[Powers, ...]:
        """The parts of sign·g ≥ 0 that are better held as powers: convex ones, and those of low rank."""
        if g.degree < 2 or self.layout != "powers" or (number and self._squares_left <= 0):
            return ()
        high = high_powers(g) or [part for part in least_squares(g) if part.sign != sign]
        squares = (
            part
            for part in semidefinite_parts(Polynomial.sum([g, *(-part.part for part in high)]))
            if part.sign != sign or (part.exact and 2 * len(part.roots) <= len(part.part.variables))
        )
        parts = tuple(p for p in (*high, *squares) if not self.binaries.keys() >= set(p.part.variables))
        self._squares_left -= sum(len(part.roots) for part in parts) if number else 0
        return parts

    def _add(
        self,
        g: Polynomial,
        is_equality: bool,
        source: int = 0,
        sign: int = 1,
        powers: Sequence[Powers] = (),
    ) -> None:
        pieces = [g]
        for part in powers:
            named: dict = {(self.columns.form(root),) * part.exponent: weight for weight, root in part.roots}
            pieces += [-part.part, (Polynomial(named) + part.rest) * part.sign]
        written = Polynomial.sum(pieces) * sign if powers else g
        if linear := self.columns.linear(divided_by_binaries(written, self.binaries)[0]):
            self.facts.append(Fact(linear, is_equality, written, source, sign, tuple(powers)))

    def _perspectives(self) -> list[tuple[Graph, int, int, int]]:
        """A product with an argument gets a column if a linear equality ties that to other columns."""
        columns, graphs = self.columns, {graph.value: graph for graph in self.graphs}
        linear = [c.polynomial for c in self.problem.conditions if c.is_equality and c.polynomial.degree == 1]
        pairs = [word for word in columns.words if len(word) == 2 and word[1] < columns.one] if graphs else []
        found = []
        for pair in pairs:
            for y, z in (pair, pair[::-1]):
                if y not in graphs or z in graphs:
                    continue
                u = graphs[y].argument
                ties = [[u], *([i for i in h.variables if i != u] for h in linear if u in h.variables)]
                if z == u or any(all(_pair(z, i) in columns.numbers for i in tie) for tie in ties):
                    found.append((graphs[y], z, columns.numbers[pair], columns.monomial(_pair(z, u))))
        return found

    def _blocks(self) -> list[list[int]]:
        """The groups of variables that products link, with a column added for each pair in one."""
        groups = components(word for word in self.columns.words if len(word) == 2 and word[0] != word[1])
        blocks = [group for group in groups if len(group) < LARGE_MATRIX]
        blocks = [list(range(self.problem.size))] if self.layout == "matrix" else blocks
        for block in blocks:
            for pair in combinations_with_replacement(block, 2):
                if pair not in self.columns.numbers:
                    self._add_pair(*pair)
        return blocks

    def _add_pair(self, i: int, j: int) -> None:
        column = self.columns.monomial((i, j))
        if i == j and i in self.binaries:
            square = Polynomial({(i, i): 1})
            linear = self.columns.linear(-divided_by_binaries(square, self.binaries)[0]) | {column: 1}
            self.facts.append(Fact(linear, True, Polynomial({})))

    def ends(self, box: Box) -> np.ndarray:
        """A box on the problem's variables, as one on all columns, in the form that propagation takes."""
        ends = np.full((2, len(self.columns)), np.inf)
        ends[:, : self.problem.size + 1] = np.append(box.upper, 1.0), np.append(-box.lower, -1.0)
        return ends.ravel()

    def box(self, ends: np.ndarray) -> Box:
        upper, negated = ends.reshape(2, -1)[:, : self.problem.size]
        return Box(-negated + 0.0, upper.copy())

    def vanishing_factors(self, ends: np.ndarray) -> list[tuple[int, Polynomial]]:
        """The factors of the `alternatives` that a box holds at 0, each with its column."""
        upper, negated = ends.reshape(2, -1)
        columns = sorted(
            {j for _, factors in self.alternatives for j in factors if upper[j] == negated[j] == 0}
        )
        return [(j, self.columns.polynomial({j: 1})) for j in columns]

    def fractional(self, point: np.ndarray) -> np.ndarray:
        """The integers that are not whole at a point."""
        values = point[self.integers]
        return self.integers[np.abs(values - np.rint(values)) > SOLVER_NOISE]

    def value(self, height: float) -> float:
        """The objective where its column is at this height, rounded down."""
        if not math.isfinite(height):
            return height
        exact = self.offset + self.step * Fraction(height)
        return float_at_most(exact)

    def on_grid(self, bound: float) -> float:
        """A lower bound on the objective, raised to the next value that it can take."""
        if not self.columns.is_integer[self.objective] or not math.isfinite(bound):
            return bound
        return max(bound, self.value(math.ceil((Fraction(bound) - self.offset) / self.step)))

    def height(self, value: float) -> float:
        """The reverse of `value`, roughly."""
        return (value - float(self.offset)) / float(self.step)

    def exact_row(self, rows: Rows, k: int) -> Linear:
        return self.exact(rows.products(k, self.columns.one))

    def exact(self, products: Sequence[Product]) -> Linear:
        """The row that these products add up to."""
        words, parts = self.columns.words, []
        for weight, factors in products:
            part = Polynomial.constant(Fraction(weight))
            for factor in factors:
                linear = factor.linear if isinstance(factor, Factor) else self.facts[factor].linear
                polynomial = Polynomial({words[j]: Fraction(value) for j, value in linear.items()})
                part = part * polynomial
                if isinstance(factor, Factor) and factor.kind == "square":
                    part = part * polynomial
            parts.append(part)
        return {self.columns.numbers[word]: value for word, value in Polynomial.sum(parts).terms.items()}


def suits_one_matrix(problem: Problem) -> bool:
    """Whether it is a large quadratic problem in which products link a good part of the variables."""
    most, in_a_box, in_integers, least = tuning.SPLITTING_VARIABLES
    is_box = all(len(condition.factor.variables) <= 1 for condition in problem.conditions)
    least = in_a_box if is_box else in_integers if len(problem.integers) == problem.size else least
    if problem.degree != 2 or not least <= problem.size <= most:
        return False
    polynomials = problem.polynomials[not is_box and _has_convex_objective(problem) :]
    pairs = {word for p in polynomials for word in p.terms if len(word) == 2 and word[0] != word[1]}
    return len(pairs) > 2 * problem.size and 2 * max(map(len, components(pairs))) >= problem.size


def _has_convex_objective(problem: Problem) -> bool:
    """Whether it is a convex quadratic in real variables, as floats see it. Its squares then stand for it."""
    pairs = {word: float(value) for word, value in problem.objective.terms.items() if len(word) == 2}
    place = {i: k for k, i in enumerate({i for word in pairs for i in word})}
    if problem.objective.degree != 2 or len(place) ** 3 > 30 * QUICK_WORK or problem.integers >= place.keys():
        return False
    form = np.zeros((len(place),) * 2)
    for (i, j), value in pairs.items():
        form[place[i], place[j]] = value
    values = np.linalg.eigvalsh(form + form.T) if np.isfinite(form).all() else np.array([-1.0])
    return bool(values[0] >= -SAME_FLOAT * values[-1])


def _pair(i: int, j: int) -> tuple[int, int]:
    return (i, j) if i <= j else (j, i)


def linear_work(problem: Problem) -> float:
    """That of a root's linear programs. Their pivots, and the cost of each, grow with the columns.

    Many terms of a higher degree are either powers of a few sums, or too many and refused at once.
    """
    is_convex = _has_convex_objective(problem)
    columns = len({word for p in problem.polynomials[is_convex:] for word in p.terms if len(word) <= 2})
    columns += 4 * len(problem.objective.variables) * is_convex
    return tuning.SQUARED_COLUMN_SECONDS * min(columns, max(tuning.MAX_TIES)) ** 2


def divided_by_binaries(
    polynomial: Polynomial,
    binaries: Mapping[int, int],
) -> tuple[Polynomial, dict[int, Polynomial]]:
    """The remainder and the quotients by each (x - k)(x - k - 1), which vanishes if x is k or k + 1."""
    quotients = {}
    repeated = {i for word in polynomial.terms for i in word if i in binaries and word.count(i) > 1}
    for i in sorted(repeated):
        high = polynomial.part(lambda word, _, i=i: word.count(i) > 1)  # type: ignore[misc]
        k, x = binaries[i], Polynomial.variable(i)
        layers = list(by_powers(high, i))
        quotient = Polynomial({})
        while len(layers) > 2:
            top = layers.pop()
            quotient = quotient * x + top
            # x² leaves the remainder (2k + 1)·x - k(k + 1).
            layers[-1] = layers[-1] + top * (2 * k + 1)
            layers[-2] = layers[-2] - top * (k * (k + 1))
        polynomial = Polynomial.sum([polynomial, -high, layers[0], layers[1] * x])
        quotients[i] = quotient
    return polynomial, quotients


def _grid(problem: Problem) -> tuple[Fraction, Fraction]:
    """The objective's constant and the step in which it moves, on integers. Else 0 and 1."""
    objective = problem.objective
    moving = objective.part(lambda word, _: word)
    if moving.terms and objective.is_exact and problem.integers >= set(objective.variables):
        step = moving.primitive[0]
        # A step within the tolerance closes no gap.
        if step >= OPTIMALITY * np.abs(moving.coefficients).max():
            return Fraction(objective.terms.get((), 0)), step
    return Fraction(0), Fraction(1)
