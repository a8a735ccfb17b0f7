"""Exact arithmetic with irrational coefficients, for the few equations that no interval can stand for.

(x - πy)² is bounded, but of the polynomials within any distance of it some are not.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp

from .numbers import FLOAT_DIGITS, Approximation, Coefficient, is_exact, to_flint


def exact_number(value: Coefficient | Irrational) -> Any:
    """FLINT's rational or an `Irrational`. Raises `ArithmeticError` if only some digits are known."""
    if isinstance(value, Irrational):
        return value
    if is_exact(value):
        return to_flint(value)
    if not isinstance(value, Approximation) or value.parts is None:
        raise ArithmeticError("this number is known only to some digits")
    return _combined(operator.mul, value.expression, sp.S.One)


def _method(operation: Callable[[Any, Any], Any], is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: Irrational, other: Any) -> Any:
        if isinstance(other, Irrational):
            operand = other.expression
        else:
            operand = sp.Rational(int(other.numerator), int(other.denominator))
        pair = (operand, self.expression) if is_reflected else (self.expression, operand)
        return _combined(operation, *pair)

    return method


@dataclass(frozen=True)
class Irrational:
    """A quotient of expanded sums. A result that SymPy shows to be rational is FLINT's instead.

    So one that equals 0 is 0. The converse can fail, as for sin²1 + cos²1 - 1, and `float` then raises
    `ArithmeticError`: call that before dividing.
    """

    expression: sp.Expr

    __add__ = __radd__ = _method(operator.add)
    __mul__ = __rmul__ = _method(operator.mul)
    __sub__, __rsub__ = _method(operator.sub), _method(operator.sub, is_reflected=True)
    __truediv__, __rtruediv__ = _method(operator.truediv), _method(operator.truediv, is_reflected=True)

    def __float__(self) -> float:
        return _nearest_float(self.expression)


@lru_cache(maxsize=4096)
def _combined(operation: Callable[[Any, Any], Any], left: sp.Expr, right: sp.Expr) -> Any:
    """A chain repeats its coefficients, and SymPy is slow."""
    result = sp.cancel(operation(left, right))
    return to_flint(int(result.p)) / int(result.q) if result.is_Rational else Irrational(result)


@lru_cache(maxsize=4096)
def _nearest_float(expression: sp.Expr) -> float:
    return float(sp.re(expression.evalf(FLOAT_DIGITS + 3, strict=True)))
