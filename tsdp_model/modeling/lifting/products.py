"""Variables for products, where lifting has raised the level of a problem that cannot afford it."""

from collections import Counter
from collections.abc import Set
from dataclasses import replace
from itertools import combinations
from math import comb

from ...atoms.condition import Condition
from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ..algebraic.terms import Term
from ..algebraic.text import symbols_for
from ..functions.power import Power
from ..problem import Problem


def with_named_products(problem: Problem, bounded: Set[int]) -> Problem:
    """The problem at the level of its polynomial parts, if that at most doubles its variables.

    It is for a search. The names are chosen greedily, which can hide a symmetry that a user might state.
    """
    lifting, size = problem.lifting, problem.size
    if lifting is None or lifting.graphs:
        return problem
    words = (word for polynomial in problem.polynomials for word in polynomial.terms if len(word) > 2)
    is_boxed = all(bounded >= set(word) for word in words)
    affordable = tuning.AFFORDABLE_MOMENTS_IN_A_BOX if is_boxed else tuning.AFFORDABLE_MOMENTS
    if comb(size + 2 * problem.least_level, size) <= affordable:
        return problem
    written = [lifting.objective, *(condition.factor for condition in lifting.conditions)]
    plain = (p.degree for p in written if all(i < len(lifting.variables) for i in p.variables))
    degree = max([2, *(k + k % 2 for k in plain)])
    if problem.degree <= degree:
        return problem
    names = _Names(problem, degree)
    lowered = problem.mapped(names.lowered)
    if len(names.numbers) > size:
        return problem
    products = [Polynomial({pair: 1}) for pair in names.numbers]
    # A definition counts the angles among its variables.
    first = len(lifting.variables) + len(lifting.definitions)
    numbers = [*lifting.places, *range(first, first + len(products))]
    definitions = (*lifting.definitions, *(Term(Power(), (p.renumber(numbers),)) for p in products))
    symbols = tuple(symbols_for(lifting.variables, definitions))
    equalities = (Condition(p - Polynomial.variable(i), True) for i, p in enumerate(products, size))
    return replace(
        lowered,
        variables=(*problem.variables, *symbols[len(lifting.symbols) :]),
        conditions=(*lowered.conditions, *equalities),
        lifting=replace(lifting, definitions=definitions, symbols=symbols),
    )


class _Names:
    """`numbers` has a variable for each pair that is named. The pairs that most terms share go first."""

    def __init__(self, problem: Problem, degree: int) -> None:
        self._size, self._degree = problem.size, degree
        self.numbers: dict[Word, int] = {}
        long = {word for polynomial in problem.polynomials for word in polynomial.terms if len(word) > degree}
        self._counts = Counter(pair for word in long for pair in _pairs(word))

    def lowered(self, polynomial: Polynomial) -> Polynomial:
        return Polynomial.from_terms((self._short(word), value) for word, value in polynomial.terms.items())

    def _short(self, word: Word) -> Word:
        while len(word) > self._degree:
            pair = max(_pairs(word), key=lambda pair: (pair in self.numbers, self._counts[pair]))
            number = self.numbers.setdefault(pair, self._size + len(self.numbers))
            word = tuple(sorted([*(Counter(word) - Counter(pair)).elements(), number]))
        return word


def _pairs(word: Word) -> list[Word]:
    counts = Counter(word)
    return [*((i, i) for i, k in counts.items() if k > 1), *combinations(counts, 2)]
