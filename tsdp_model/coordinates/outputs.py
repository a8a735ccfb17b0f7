"""Outputs: variables that nonlinear equalities tie to the others, as the flows of a network to its state.

An output is linear in every equality, and is in no product with another variable. It stands for a polynomial
of some degree, its weight, so a relaxation need not treat it as a variable of its own.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..atoms.condition import Condition
from ..atoms.exact_values import divide
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..clock import checkpoint
from ..modeling.problem import Problem
from .elimination import Solved, solution


def output_weights(targets: Sequence[Polynomial], conditions: Sequence[Condition], size: int) -> np.ndarray:
    """The weight of each output, and 1 for every other variable."""
    equalities = [c.polynomial for c in conditions if c.is_equality]
    words = (word for g in [*targets, *(c.polynomial for c in conditions)] for word in g.terms)
    state = {i for word in words if word and word[0] != word[-1] for i in word}
    state.update(i for h in equalities for word in h.terms if len(word) > 1 for i in word)
    state.update(i for c in conditions if c.matrix for i in c.matrix.variables)
    ties = [(i, size + k) for k, h in enumerate(equalities) for i in h.variables if i not in state]
    graph = sparse.coo_array(
        (np.ones(len(ties)), tuple(np.array(ties, dtype=int).reshape(-1, 2).T)), (size + len(equalities),) * 2
    )
    count, labels = connected_components(graph, directed=False)
    degrees = np.ones(count, dtype=int)
    np.maximum.at(degrees, labels[size:], np.array([h.degree for h in equalities], dtype=int))
    return degrees[labels[:size]]


class Outputs:
    """Those of a problem. Constraints are numbered from 1."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.weights = output_weights([problem.objective], problem.conditions, problem.size)

    @cached_property
    def definitions(self) -> dict[int, int]:
        """The equality that each output is solved from. It holds no output that comes later here.

        One that the objective is nonlinear in stays a variable, so that its powers have moments.
        """
        problem, found = self._problem, dict[int, int]()
        curved = {i for word in problem.objective.terms if len(word) > 1 for i in word}
        held = {
            number: [i for i in c.polynomial.variables if self.weights[i] > 1 and i not in curved]
            for number, c in enumerate(problem.conditions, 1)
            if c.is_equality and c.polynomial.is_exact
        }
        used: set[int] = set()
        # An equality with one output is its plain definition. Sums of outputs come after those.
        for number in sorted(
            held, key=lambda k: (problem.conditions[k - 1].polynomial.degree < 2, len(held[k]))
        ):
            if open_ := [i for i in held[number] if i not in used]:
                found[open_[0]] = number
                used.update(held[number])
        return found

    @cached_property
    def images(self) -> Solved:
        """Each defined output in terms of the variables that stay."""
        images: Solved = {}
        for i, number in self.definitions.items():
            checkpoint()
            h = self._problem.conditions[number - 1].polynomial
            images[i] = substitute(solution(h, i), images)
        return images

    def quotients(self, polynomial: Polynomial) -> dict[int, Polynomial]:
        """The q of each equality h, where the polynomial is Σ q·h plus itself with the images put in."""
        quotients = {}
        for i, number in reversed(self.definitions.items()):
            if i in polynomial.variables:
                h = self._problem.conditions[number - 1].polynomial
                quotient, polynomial = divide(polynomial, i, solution(h, i))
                quotients[number] = quotient * (1 / Fraction(h.terms[i,]))
        return quotients

    def variables_of(self, condition: Condition) -> frozenset[int]:
        """Those that it has once the images are put in."""
        scopes = (self.images[i].variables if i in self.images else (i,) for i in condition.factor.variables)
        return frozenset().union(*scopes)
