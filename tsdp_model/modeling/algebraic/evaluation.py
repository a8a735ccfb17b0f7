"""The values of polynomials and terms as floats, as precise numbers, or as SymPy expressions."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...atoms.exact_values import sum_of_terms
from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from .precise import precise
from .terms import Term, Values


@dataclass(frozen=True)
class Evaluator:
    """One kind of number: how a polynomial is evaluated in it, and which of a function's `Values` to use."""

    polynomial: Callable[[Polynomial, Sequence[Any]], Any]
    select: Callable[[Values], Callable[..., Any]]

    def term(self, term: Term, values: Sequence[Any]) -> Any:
        arguments = [self.polynomial(argument, values) for argument in term.arguments]
        if term.function.takes_exponent:
            arguments.append(term.exponent)
        return self.select(term.function.values)(*arguments)

    def extended(self, point: Sequence[Any], terms: Sequence[Term]) -> list[Any]:
        """The values of the variables, and then those of the terms."""
        values = list(point)
        for term in terms:
            values.append(self.term(term, values))
        return values


def _value(number: Callable[[Coefficient], Any], polynomial: Polynomial, values: Sequence[Any]) -> Any:
    return sum_of_terms(((word, number(c)) for word, c in polynomial.terms.items()), values, number(0))


FLOATS = Evaluator(partial(_value, np.float64), operator.attrgetter("floats"))
PRECISE = Evaluator(partial(_value, precise), operator.attrgetter("precise"))
SYMPY = Evaluator(Polynomial.to_sympy, operator.attrgetter("sympy"))


def magnitude(polynomial: Polynomial, sizes: Any) -> float:
    """The sum of the terms without their signs, where the variables have these sizes."""
    unsigned = Polynomial({word: max(value, -value) for word, value in polynomial.terms.items()})
    return float(FLOATS.polynomial(unsigned, sizes))
