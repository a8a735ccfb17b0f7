"""The exponential, and the hyperbolic functions that are made of it."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ...atoms.polynomial import Polynomial
from ..algebraic.curves import Curve
from ..algebraic.precise import MP
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import End
from ..algebraic.terms import Function, TermTable, Values
from .quotient import reciprocal

if TYPE_CHECKING:
    from flint import arb


@FUNCTIONS.register
class Exponential(Curve):
    name = printed = "exp"
    latex = r"\exp"
    spellings = (sp.exp, "exp")
    values = Values(np.exp, MP.exp, sp.exp)

    def ball(self, u: arb, a: arb) -> arb:
        return u.exp()

    def limit(self, end: float, a: Fraction) -> tuple[float, float]:
        return (math.inf, math.inf) if end > 0 else (0.0, 0.0)

    def is_steep(self, a: Fraction) -> bool:
        return True

    def with_slope(self, slope: arb, a: arb, low: End, high: End) -> list[arb]:
        return [slope.log()] if slope > 0 else []

    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        value = np.exp(u)
        return value, value, value

    def inverse(self, y: float, a: float) -> float:
        return math.log(y) if y > 0 else math.nan

    def convexity(self, a: Fraction) -> int:
        return 1


@FUNCTIONS.register
class HyperbolicCosine(Function):
    name = "cosh"
    spellings = (sp.cosh, "cosh")

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return (Exponential()(table, arguments[0]) + Exponential()(table, -arguments[0])) * Fraction(1, 2)


@FUNCTIONS.register
class HyperbolicSine(Function):
    name = "sinh"
    spellings = (sp.sinh, "sinh")

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return (Exponential()(table, arguments[0]) - Exponential()(table, -arguments[0])) * Fraction(1, 2)


@FUNCTIONS.register
class HyperbolicTangent(Function):
    name = "tanh"
    spellings = (sp.tanh, "tanh")

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return reciprocal(table, Exponential()(table, arguments[0] * 2) + 1) * -2 + 1
