"""What a branch and bound does, written down as the steps of a proof."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ...atoms.polynomial import Polynomial
from ...coordinates.change import Frame
from ...intervals.box import Box
from ...intervals.duality import Consequence
from ...intervals.rows import Factor, Product
from ...modeling.algebraic.record import graphs_of
from ...modeling.problem import Problem
from ...polyhedral.branching import Split
from ...polyhedral.linearization import Fact, Linearization, divided_by_binaries
from ...polyhedral.powers import Powers
from ...polyhedral.propagation import is_empty
from ...polyhedral.relaxer import Log
from ...proving.verifiers import trees as rules
from ...proving.verifiers.identities import Gram, Proof
from ..implied import implied_integers
from .roundings import derived

LATEST = -1


class Journal:
    """It begins with the steps that lead from the user's problem to a `linearization` in local variables.

    The cases of a split must be written one after the other, each to its end.
    """

    def __init__(self, stated: Problem, frame: Frame, layout: str) -> None:
        self.steps: list[rules.Step] = []
        self.variables, self.facts = stated.size, len(stated.conditions) + 1
        self._waiting: list[tuple[int, int]] = []
        # The facts for cuts that take several steps, by the cut's address. They are the current case's.
        self._lemmas: dict[int, tuple[int, Factor]] = {}
        local, images = frame.problem(stated), frame.inverse.images
        # The proof's variable for each column.
        self.places: list[Any] = [
            self.define(images[i].terms) if i in images else i for i in range(stated.size)
        ]
        self.constraints = [0]
        for k, condition in enumerate(local.conditions, 1):
            is_moved = not condition.matrix and not images.keys().isdisjoint(condition.polynomial.variables)
            self.constraints.append(
                self.fact(rules.Rewrite(k, self.terms(condition.polynomial))) if is_moved else k
            )
        self.problem, box = self._with_integers(local)
        self.linearization = Linearization(self.problem, box, layout, graphs_of(stated.lifting))
        self.ends = self.linearization.ends(box)
        self._define_columns()
        self._rules = [self._derived(fact) for fact in self.linearization.facts]
        self._product_of: dict[frozenset[int], int] = {}
        for w, u, v in self.linearization.columns.products:
            self._product_of[frozenset((self.places[u], self.places[v]))] = self.places[w]
            self._rules.append(self.fact(rules.Rewrite(0, self.terms(Polynomial({(w,): 1, (u, v): -1})))))

    def define(self, terms: Mapping) -> int:
        self.steps.append(rules.Define(terms))
        self.variables += 1
        return self.variables - 1

    def fact(self, step: rules.Step) -> int:
        self.steps.append(step)
        self.facts += 1
        return self.facts - 1

    def terms(self, polynomial: Polynomial) -> dict:
        """A polynomial in the columns, in the proof's variables."""
        return {
            tuple(sorted(self.places[i] for i in word)): Fraction(c) for word, c in polynomial.terms.items()
        }

    def _linear(self, linear: Mapping[int, Any]) -> dict:
        one = self.linearization.columns.one
        return {
            () if j == one else (self.places[j],): Fraction(value) for j, value in linear.items() if value
        }

    def _with_integers(self, local: Problem) -> tuple[Problem, Box]:
        """The problem with the integers that equalities imply, and the ranges that plain bounds give."""
        integers, lower, upper = (
            set(local.integers),
            np.full(local.size, -np.inf),
            np.full(local.size, np.inf),
        )
        for i, k, roots in implied_integers(local):
            self.steps.append(rules.Whole(self.places[i], self.constraints[k], list(map(self.terms, roots))))
            integers.add(i)
            if not any(root.degree for root in roots):
                values = [float(root.terms.get((), 0)) for root in roots]
                lower[i], upper[i] = max(lower[i], min(values)), min(upper[i], max(values))
        for fact, condition in zip(self.constraints[1:], local.conditions, strict=True):
            g = condition.polynomial
            if (
                condition.matrix
                or g.degree != 1
                or len(g.variables) > 1
                or (i := g.variables[0]) not in integers
            ):
                continue
            end = -Fraction(g.terms.get((), 0)) / Fraction(g.terms[i,])
            if abs(end) < 2**52 and g.terms[i,] > 0:
                lower[i] = max(lower[i], math.ceil(end))
                self.steps.append(rules.Bound(self.places[i], "lower", math.ceil(end), fact))
            elif abs(end) < 2**52:
                upper[i] = min(upper[i], math.floor(end))
                self.steps.append(rules.Bound(self.places[i], "upper", math.floor(end), fact))
        return Problem(local.variables, local.objective, local.conditions, frozenset(integers)), Box(
            lower, upper
        )

    def _define_columns(self) -> None:
        columns = self.linearization.columns
        self.places.append(None)
        for j in range(columns.one + 1, len(columns)):
            if j in columns.forms:
                self.places.append(self._define_form(columns.forms[j]))
            else:
                self.places.append(self.define(self.terms(Polynomial({columns.words[j]: 1}))))

    def _define_form(self, form: Polynomial) -> int:
        """A form that is one monomial m is defined as -(-m), or the verifier would take it for m's column."""
        if list(form.terms.values()) != [1]:
            return self.define(self.terms(form))
        negated = self.define(self.terms(-form))
        return self.define({(negated,): -1})

    def _derived(self, fact: Fact) -> int:
        linearization, source = self.linearization, self.constraints[fact.source]
        products: list = [(1, [self._surplus(part)]) for part in fact.powers if not part.exact]
        linear = Polynomial({linearization.columns.words[j]: value for j, value in fact.linear.items()})
        for i, quotient in divided_by_binaries(linear - fact.written, linearization.binaries)[1].items():
            gap = Polynomial.variable(i) - linearization.binaries[i]
            products.append((1, [("gap", self.terms(gap)), ("any", self.terms(quotient))]))
        if products or fact.sign < 0:
            source = self.fact(rules.Sum([(fact.sign, [source]), *products]))
        return self.fact(rules.Rewrite(source, self._linear(fact.linear)))

    def _surplus(self, part: Powers) -> int:
        """The fact that a quadratic is at least the squares that stand for it."""
        squares = (root * root * -weight for weight, root in part.roots)
        variables = part.part.variables
        surplus = Polynomial.sum([part.part * part.sign, -part.rest, *squares]).renumber(
            {i: k for k, i in enumerate(variables)}
        )
        basis = [(), *((k,) for k in range(len(variables)))]
        gram = [
            [Fraction(surplus.terms.get(tuple(sorted(a + b)), 0)) / (1 if a == b else 2) for b in basis]
            for a in basis
        ]
        proof = Proof(len(variables), surplus.terms, [], 0, [Gram(0, basis, range(len(basis)), [gram])], [])  # type: ignore[arg-type]
        return self.fact(rules.Identity([self.places[i] for i in variables], [], proof))

    def narrowed(self, log: Log, ends: np.ndarray) -> None:
        """The steps that led to these ends, and the last step of the case if they are empty."""
        for entry in log:
            if isinstance(entry[0], Consequence):
                self._sum(entry[0].products(self.linearization.columns.one))
                moves: Iterable = ((end, value, LATEST) for end, value in entry[1])  # type: ignore[union-attr]
            else:
                moves = [entry]
            for end, value, rule in moves:
                side, column = divmod(end, len(self.places))
                moved = self.places[column], "lower" if side else "upper", Fraction(-value if side else value)
                if rule >= len(self._rules):
                    graph = self.linearization.graphs[rule - len(self._rules)]
                    self.steps.append(rules.Follow(*moved, graph.value))
                    continue
                fact = LATEST if rule == LATEST else self._rules[rule]
                if self.places[column] is None:  # the number 1 would have to be another
                    self.close(rules.Empty(fact))
                    return
                self.steps.append(rules.Bound(*moved, fact))
        if is_empty(ends):
            self.close(rules.Empty(0))

    def _sum(self, products: Sequence[Product], *facts: int) -> int:
        """The fact for the products' sum, with some earlier facts."""
        parts: list = [(weight, list(map(self._factor, factors))) for weight, factors in products]
        return self.fact(rules.Sum([*parts, *((1, [fact]) for fact in facts)]))

    def _factor(self, factor: Factor | int) -> int | tuple[str, dict]:
        if not isinstance(factor, Factor):
            return self._rules[factor]
        if factor.kind not in ("tangent", "rounded"):
            return factor.kind, self._linear(factor.linear)
        if id(factor) not in self._lemmas:
            is_tangent = factor.kind == "tangent"
            fact = self._tangent(self._linear(factor.linear)) if is_tangent else self._rounded(factor)
            self._lemmas[id(factor)] = fact, factor
        return self._lemmas[id(factor)][0]

    def _rounded(self, cut: Factor) -> int:
        surplus, rest, whole, padding = derived(cut, self.linearization)
        facts = [self._sum(surplus), self._sum(rest)]
        return self._sum(padding, self.fact(rules.Round(self._linear(whole), facts)))

    def _tangent(self, line: dict) -> int:
        """The fact that s = a·u + b·v is at least c. For s ≥ 0, and s² = (a·u - b·v)² + 4ab·uv ≥ c²."""
        (u, a), (v, b), (_, constant) = line.items()
        s, c = self.define({u: a, v: b}), -constant
        product = self._product_of[frozenset((*u, *v))]
        self.fact(rules.Rewrite(0, {(s,): -1, u: a, v: b}))
        self.steps.append(rules.Bound(s, "lower", 0, LATEST))
        self.fact(
            rules.Sum(
                [(1, [("square", {u: a, v: -b})]), (1, [("wall", {(product,): 4 * a * b, (): -c * c})])]
            )
        )
        self.fact(rules.Rewrite(LATEST, {(s, s): 1, (): -c * c}))
        self.steps.append(rules.Bound(s, "lower", c, LATEST))
        self.fact(rules.Sum([(1, [("wall", {(s,): 1, (): -c})])]))
        return self.fact(rules.Rewrite(LATEST, line))

    def split(self, split: Split) -> Sequence[int]:
        """Write a split, and give the order in which its cases are to follow."""
        cases = split.cases
        if split.equality:
            factors = dict(self.linearization.alternatives)[split.equality]
            places = [self.places[j] for case in cases for j in factors if j == case.column]
            self.open(rules.Either(self.constraints[split.equality], places), len(cases))
            return range(len(cases))
        order = sorted(range(2), key=lambda k: cases[k].lower)
        below, above = cases[order[0]].upper, cases[order[1]].lower
        self.open(rules.Split(self.places[cases[0].column], Fraction(below), Fraction(above)), 2)
        return order

    def open(self, step: rules.Split | rules.Either, cases: int) -> None:
        self.steps.append(step)
        self._waiting += [(self.variables, self.facts)] * (cases - 1)

    def close(self, step: rules.Empty | rules.Reached) -> None:
        self.steps.append(step)
        if self._waiting:
            self.variables, self.facts = self._waiting.pop()
            self._lemmas = {key: pair for key, pair in self._lemmas.items() if pair[0] < self.facts}
