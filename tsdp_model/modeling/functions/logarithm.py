"""Logarithms, and a·log a, which is convex though its factors do not show that."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp

from ...atoms.polynomial import Polynomial
from ..algebraic.curves import Curve
from ..algebraic.precise import MP, Precise
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import End
from ..algebraic.terms import Function, Term, TermTable, Values
from ..printing import Printer
from .quotient import reciprocal

if TYPE_CHECKING:
    from flint import arb


def _precise_log(value: Precise) -> Precise:
    if value <= 0:
        raise ZeroDivisionError
    return MP.log(value)


class _OfPositive(Curve):
    start = 0.0

    def nonzero(self, term: Term) -> Polynomial:
        return term.arguments[0]

    def nonnegative(self, term: Term) -> Polynomial:
        return term.arguments[0]


@FUNCTIONS.register
class Logarithm(_OfPositive):
    name = printed = "log"
    latex = r"\log"
    spellings = (sp.log, "log")
    values = Values(np.log, _precise_log, sp.log)

    def ball(self, u: arb, a: arb) -> arb:
        return u.log()

    def limit(self, end: float, a: Fraction) -> tuple[float, float]:
        return (math.inf, math.inf) if end else (-math.inf, -math.inf)

    def with_slope(self, slope: arb, a: arb, low: End, high: End) -> list[arb]:
        return [1 / slope] if slope > 0 else []

    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        slope = np.divide(1.0, u)
        return np.log(u), slope, -slope * slope

    def inverse(self, y: float, a: float) -> float:
        return float(np.exp(y))

    def convexity(self, a: Fraction) -> int:
        return -1


@FUNCTIONS.register
class Entropy(_OfPositive):
    """a·log a. Nobody writes it so: `lifting/convexity.py` finds it."""

    name = "xlogx"
    printed = "log"
    values = Values(lambda a: a * np.log(a), lambda a: a * _precise_log(a), lambda a: a * sp.log(a))

    def text(self, term: Term, printer: Printer) -> str:
        logarithm = Logarithm().text(term, printer)
        return printer.operand(term.arguments[0]) + (" " if printer.latex else "*") + logarithm

    def is_closed(self, term: Term, latex: bool) -> bool:
        return False

    def ball(self, u: arb, a: arb) -> arb:
        return u * u.log()

    def limit(self, end: float, a: Fraction) -> tuple[float, float]:
        return (math.inf, math.inf) if end else (0.0, 0.0)

    def is_steep(self, a: Fraction) -> bool:
        return True

    def with_slope(self, slope: arb, a: arb, low: End, high: End) -> list[arb]:
        return [(slope - 1).exp()]

    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        logarithm = np.log(u)
        return np.where(u > 0, u * logarithm, 0.0), logarithm + 1, np.divide(1.0, u)

    def convexity(self, a: Fraction) -> int:
        return 1


class _ToBase(Function):
    base: ClassVar[int]

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        unit = Logarithm()(table, Polynomial.constant(self.base))
        return Logarithm()(table, *arguments) * reciprocal(table, unit)


@FUNCTIONS.register
class DecimalLogarithm(_ToBase):
    name = "log10"
    spellings = ("log10",)
    base = 10


@FUNCTIONS.register
class BinaryLogarithm(_ToBase):
    name = "log2"
    spellings = ("log2",)
    base = 2
