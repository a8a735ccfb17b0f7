"""Real roots of odd degree, which take a base of either sign, and the signed powers that are made of them."""

from fractions import Fraction

import numpy as np
import sympy as sp

from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ..algebraic.precise import MP
from ..algebraic.registry import FUNCTIONS
from ..algebraic.terms import Function, Term, TermTable, Values
from .absolute import Absolute
from .power import Root, power, precise_power, rational_exponent
from .quotient import reciprocal


def signed_power(table: TermTable, base: Polynomial, exponent: Coefficient) -> Polynomial:
    """sign(base)·|base|^exponent, which for 1/3 is the real cube root."""
    ratio = rational_exponent(exponent)
    if ratio < 0:
        return reciprocal(table, signed_power(table, base, -ratio))
    if ratio.denominator % 2 and (ratio.numerator % 2 or 0 < ratio < 1):
        odd = table.variable(Term(OddRoot(), (base,), Fraction(1, ratio.denominator))) if ratio % 1 else base
        if ratio.numerator % 2:
            return odd**ratio.numerator
        return odd ** (ratio.numerator - 1) * Absolute()(table, odd)
    if ratio < 1:
        raise ValueError(f"a signed power {ratio} is not polynomial; use an odd root, or 1 or more")
    size = Absolute()(table, base)
    return base * (power(table, size, ratio - 1) if ratio % 1 else size ** int(ratio - 1))


@FUNCTIONS.register
class OddRoot(Root):
    name = "odd_root"
    printed = "real_root"
    values = Values(
        lambda base, exponent: np.sign(base) * np.abs(base) ** float(exponent),
        lambda base, exponent: MP.sign(base) * precise_power(abs(base), exponent),
        lambda base, exponent: sp.sign(base) * sp.Abs(base) ** sp.Rational(exponent),
    )


@FUNCTIONS.register
class SignedPower(Function):
    name = "signpower"
    spellings = ("signpower",)
    arity = 2

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        base, exponent = arguments
        if exponent.degree:
            raise ValueError("a variable in an exponent is not polynomial; reformulate the model without it")
        return signed_power(table, base, exponent.terms.get((), 0))
