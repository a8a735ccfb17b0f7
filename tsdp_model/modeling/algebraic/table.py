"""Where a reader of SymPy or of a file puts what is no polynomial. It gets a variable back, and goes on."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...limits import MAX_DEGREE, SizeError, count
from ...tuning import lifting as tuning
from .precise import inverse, small_fraction
from .terms import Kind, Term

# The terms are numbered from here until the reader knows how many variables there are.
_FIRST = 2**30
ONE = Polynomial.constant(1)


class TermTable:
    """Equal terms share a variable. Nothing is simplified, since x/x must still say that x is not 0."""

    def __init__(self) -> None:
        self._numbers: dict[Term, int] = {}

    def __bool__(self) -> bool:
        return bool(self._numbers)

    def mentions(self, variable: int) -> bool:
        return any(variable in term.variables for term in self._numbers)

    def numbering(self, variables: Sequence[int] | Mapping[int, int], size: int) -> dict[int, int]:
        """New numbers for the reader's variables, with those that put the terms after `size` variables."""
        numbers = dict(variables if isinstance(variables, Mapping) else enumerate(variables))
        return numbers | {_FIRST + k: size + k for k in range(len(self._numbers))}

    def terms(self, numbering: Mapping[int, int]) -> tuple[Term, ...]:
        return tuple(term.renumber(numbering) for term in self._numbers)

    def call(self, kind: Kind, arguments: Sequence[Polynomial], exponent: Fraction | int = 1) -> Polynomial:
        term = Term(kind, tuple(arguments), Fraction(exponent))
        return Polynomial.variable(self._numbers.setdefault(term, _FIRST + len(self._numbers)))

    def reciprocal(self, denominator: Polynomial) -> Polynomial:
        if not denominator.terms:
            raise ValueError("this divides by zero; check the divisor")
        if not denominator.degree:
            return Polynomial.constant(inverse(denominator.terms[()]))
        return self.call("quotient", (ONE, denominator))

    def tangent(self, angle: Polynomial) -> Polynomial:
        return self.call("sin", [angle]) * self.reciprocal(self.call("cos", [angle]))

    def power(self, base: Polynomial, exponent: Coefficient) -> Polynomial:
        """The principal value, unexpanded: with a fractional exponent, the base must be at least 0."""
        ratio = _exponent(exponent)
        if ratio.denominator == 1 and ratio <= 0:
            return self.reciprocal(base) ** int(-ratio) if ratio else ONE
        power = self.call("power", [base], abs(ratio))
        return power if ratio > 0 else self.reciprocal(power)

    def signed_power(self, base: Polynomial, exponent: Coefficient) -> Polynomial:
        """sign(base)·|base|^exponent, which for 1/3 is the real cube root."""
        ratio = _exponent(exponent)
        if ratio < 0:
            return self.reciprocal(self.signed_power(base, -ratio))
        if ratio.denominator % 2 and (ratio.numerator % 2 or 0 < ratio < 1):
            odd = self.call("odd_root", [base], Fraction(1, ratio.denominator)) if ratio % 1 else base
            if ratio.numerator % 2:
                return odd**ratio.numerator
            return odd ** (ratio.numerator - 1) * self.call("abs", [odd])
        if ratio < 1:
            raise ValueError(f"a signed power {ratio} is not polynomial; use an odd root, or 1 or more")
        size = self.call("abs", [base])
        return base * (self.power(size, ratio - 1) if ratio % 1 else size ** int(ratio - 1))


def is_long_sum(base_terms: int, base_degree: int, exponent: int) -> bool:
    """Whether a variable for the base can stand in for an expansion that is too large."""
    return base_terms >= tuning.LONG_SUM and exponent > 1 and base_degree * exponent <= MAX_DEGREE


def _exponent(value: Coefficient) -> Fraction:
    if (size := abs(float(value))) > MAX_DEGREE:
        raise SizeError(f"this power has degree {count(size)} and the limit is {MAX_DEGREE}; lower it")
    ratio = small_fraction(value, tuning.MAX_ROOT)
    if ratio is None:
        raise ValueError(
            f"the power {float(value):.15g} is not polynomial, nor a root; "
            f"use a fraction with a denominator of at most {tuning.MAX_ROOT}"
        )
    return ratio
