"""What a problem's constraints say without saying so: equalities, and that variables are whole."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..atoms.condition import Condition
from ..atoms.factoring import factorization
from ..atoms.polynomial import Polynomial, negated
from ..modeling.problem import Problem


def with_implied_facts(problem: Problem) -> Problem:
    """The problem with opposite inequalities as equalities, and with the integers that equalities imply."""
    inequalities = {c.polynomial.primitive[1] for c in problem.conditions if not c.is_equality}
    conditions = []
    for condition in problem.conditions:
        g = condition.polynomial
        is_inequality = g.degree and not (condition.is_equality or condition.matrix)
        is_paired = is_inequality and negated(g.primitive[1]) in inequalities and g.terms[max(g.terms)] > 0
        conditions.append(Condition(g, True) if is_paired else condition)
    problem = replace(problem, conditions=tuple(conditions))
    return replace(problem, integers=problem.integers.union(i for i, _, _ in implied_integers(problem)))


def implied_integers(problem: Problem) -> Iterator[tuple[int, int, list[Polynomial]]]:
    """Each variable that an equality makes whole, with that equality's number and its roots in the variable.

    A root is a whole number, or has whole coefficients in variables that are whole by then.
    """
    equalities = {k: c.polynomial for k, c in enumerate(problem.conditions, 1) if c.is_equality}
    integers, holding = set(problem.integers), defaultdict(list)
    for k, h in equalities.items():
        if len(h.variables) == 1 and (roots := _whole_roots(h)):
            integers.add(h.variables[0])
            yield h.variables[0], k, [Polynomial.constant(root) for root in roots]
        for i in h.variables:
            holding[i].append(k)
    waiting = list(dict.fromkeys(k for i in sorted(integers) for k in holding[i]))
    for k in waiting:
        h = equalities[k]
        others = [i for i in h.variables if i not in integers]
        if (
            len(others) == 1
            and h.is_exact
            and [word for word in h.terms if others[0] in word] == [(others[0],)]
        ):
            (i,) = others
            root = Polynomial.variable(i) - h * (1 / Fraction(h.terms[i,]))
            if all(value % 1 == 0 for value in root.terms.values()):
                integers.add(i)
                waiting += holding[i]
                yield i, k, [root]


def _whole_roots(polynomial: Polynomial) -> list[int]:
    """The roots of a polynomial in one variable, if they are all whole and distinct. Otherwise none."""
    factors = factorization(polynomial)[1] if polynomial.is_exact else []
    if len(factors) < polynomial.degree:
        return []
    roots = [-Fraction(p.terms.get((), 0)) / Fraction(p.terms[p.variables]) for p, _ in factors]
    return sorted(map(int, roots)) if all(root.denominator == 1 for root in roots) else []
