"""Powers that are no roots of a low degree: with any real exponent, and with a variable one."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ...atoms.numbers import Approximation, is_exact, number_to_sympy
from ...atoms.polynomial import Polynomial
from ..algebraic.curves import Curve
from ..algebraic.precise import MP, Precise, fraction, precise
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import End
from ..algebraic.terms import ONE, Term, TermTable, Values
from ..printing import Printer
from .exponential import Exponential
from .logarithm import Entropy, Logarithm

if TYPE_CHECKING:
    from flint import arb


def variable_power(table: TermTable, base: Polynomial, exponent: Polynomial) -> Polynomial:
    """exp(exponent·log base), so the base must be above 0."""
    if base.degree:
        product = Entropy()(table, base) if base == exponent else exponent * Logarithm()(table, base)
        return Exponential()(table, product)
    number = base.terms.get((), 0)
    if number <= 0:
        raise ValueError("a power with a variable exponent needs a base above 0; check the base")
    if number == 1:
        return ONE
    if is_exact(number):  # its logarithm stays a term, so that a proof can state it
        return Exponential()(table, exponent * Logarithm()(table, base))
    return Exponential()(table, exponent * Approximation(fraction(MP.log(precise(number)))))


def _precise_power(base: Precise, exponent: Fraction) -> Precise:
    if base <= 0 and exponent < 0:
        raise ZeroDivisionError
    return MP.power(max(base, MP.zero), precise(exponent))


@FUNCTIONS.register
class RealPower(Curve):
    """Its exponent is no whole number, and may be negative."""

    name = "real_power"
    takes_exponent = True
    start = 0.0
    values = Values(
        lambda base, exponent: np.power(base, float(exponent)),
        _precise_power,
        lambda base, exponent: base ** number_to_sympy(exponent),
    )

    def nonzero(self, term: Term) -> Polynomial | None:
        return term.arguments[0] if term.exponent < 0 else None

    def nonnegative(self, term: Term) -> Polynomial:
        return term.arguments[0]

    def text(self, term: Term, printer: Printer) -> str:
        base, exponent = printer.operand(term.arguments[0]), printer.number(term.exponent)
        return f"{{{base}}}^{{{exponent}}}" if printer.latex else f"{base}**({exponent})"

    def is_closed(self, term: Term, latex: bool) -> bool:
        return False

    def ball(self, u: arb, a: arb) -> arb:
        return u**a

    def limit(self, end: float, a: Fraction) -> tuple[float, float]:
        return (math.inf, math.inf) if (end > 0) == (a > 0) else (0.0, 0.0)

    def is_steep(self, a: Fraction) -> bool:
        return a > 1

    def with_slope(self, slope: arb, a: arb, low: End, high: End) -> list[arb]:
        return [(slope / a) ** (1 / (a - 1))] if slope / a > 0 else []

    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        return np.power(u, a), a * np.power(u, a - 1), a * (a - 1) * np.power(u, a - 2)

    def inverse(self, y: float, a: float) -> float:
        return float(np.power(y, 1 / a)) if y > 0 else math.nan

    def convexity(self, a: Fraction) -> int:
        return -1 if 0 < a < 1 else 1
