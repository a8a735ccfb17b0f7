"""A function of polynomials, and its value as a float, a precise number or a SymPy expression.

A list of terms goes with some variables. Term k has the number after theirs plus k, and its arguments are
polynomials in the variables and the terms before it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial, reduce
from typing import Any, Literal

import numpy as np
import sympy as sp

from ...atoms.polynomial import Polynomial
from .precise import MP, precise

Kind = Literal["quotient", "power", "odd_root", "abs", "max", "min", "sin", "cos", "pi"]
Numbering = Sequence[int] | Mapping[int, int]


@dataclass(frozen=True)
class Term:
    """A "power" with a fractional `exponent` needs a base of at least 0. An "odd_root" takes any sign.

    Only the statement of a proof has the kind "pi", which has no arguments.
    """

    kind: Kind
    arguments: tuple[Polynomial, ...]
    exponent: Fraction = Fraction(1)

    @property
    def variables(self) -> set[int]:
        return {i for argument in self.arguments for i in argument.variables}

    def renumber(self, index: Numbering) -> Term:
        return replace(self, arguments=tuple(argument.renumber(index) for argument in self.arguments))


@dataclass(frozen=True)
class Evaluator:
    """One kind of number: how a polynomial is evaluated in it, and each kind of term."""

    polynomial: Callable[[Polynomial, Sequence[Any]], Any]
    functions: Mapping[Kind, Callable[..., Any]]

    def term(self, term: Term, values: Sequence[Any]) -> Any:
        arguments = [self.polynomial(argument, values) for argument in term.arguments]
        if term.kind in ("power", "odd_root"):
            arguments.append(term.exponent)
        return self.functions[term.kind](*arguments)

    def extended(self, point: Sequence[Any], terms: Sequence[Term]) -> list[Any]:
        """The values of the variables, and then those of the terms."""
        values = list(point)
        for term in terms:
            values.append(self.term(term, values))
        return values


def _sum_of_terms(number: Callable[[Any], Any], polynomial: Polynomial, values: Sequence[Any]) -> Any:
    total = number(0)
    for word, coefficient in polynomial.terms.items():
        total = total + reduce(operator.mul, (values[i] for i in word), number(coefficient))
    return total


def _precise_power(base: Any, exponent: Fraction) -> Any:
    if exponent.denominator == 1:
        return base**exponent.numerator
    # Newton's method leaves a base that should be 0 a hair to either side.
    return MP.root(max(base, MP.zero), exponent.denominator) ** exponent.numerator


# These take arrays too, and give nan or an infinity where a term is not defined.
FLOATS = Evaluator(
    partial(_sum_of_terms, np.float64),
    {
        "quotient": np.divide,
        "power": lambda base, exponent: np.power(base, float(exponent)),
        "odd_root": lambda base, exponent: np.sign(base) * np.abs(base) ** float(exponent),
        "abs": np.abs,
        "max": lambda *values: reduce(np.maximum, values),
        "min": lambda *values: reduce(np.minimum, values),
        "sin": np.sin,
        "cos": np.cos,
    },
)
# These raise ZeroDivisionError on a pole.
PRECISE = Evaluator(
    partial(_sum_of_terms, precise),
    {
        "quotient": operator.truediv,
        "power": _precise_power,
        "odd_root": lambda base, exponent: MP.sign(base) * _precise_power(abs(base), exponent),
        "abs": abs,
        "max": lambda *values: max(values),
        "min": lambda *values: min(values),
        "sin": MP.sin,
        "cos": MP.cos,
    },
)
SYMPY = Evaluator(
    Polynomial.to_sympy,
    {
        "quotient": operator.truediv,
        "power": lambda base, exponent: base ** sp.Rational(exponent),
        "odd_root": lambda base, exponent: sp.sign(base) * sp.Abs(base) ** sp.Rational(exponent),
        "abs": sp.Abs,
        "max": sp.Max,
        "min": sp.Min,
        "sin": sp.sin,
        "cos": sp.cos,
        "pi": lambda: sp.pi,
    },
)


def magnitude(polynomial: Polynomial, sizes: Any) -> float:
    """The sum of the terms without their signs, where the variables have these sizes."""
    unsigned = Polynomial({word: max(value, -value) for word, value in polynomial.terms.items()})
    return float(FLOATS.polynomial(unsigned, sizes))
