"""Exact functions of one parameter t, ordered by how they behave as t grows."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import sympy as sp

from ..atoms.numbers import from_flint, number_to_sympy

if TYPE_CHECKING:
    from flint import fmpq, fmpq_poly

    # A polynomial in t, its coefficients, or a constant.
    Part: TypeAlias = fmpq_poly | list[fmpq | int] | fmpq | int


class Germ:
    """(a + b·√radicand)/denominator, for rational polynomials in t.

    Such a function has one sign for all large t, which leading coefficients decide. Germs that are combined
    share their radicand, or have b = 0.
    """

    __slots__ = ("a", "b", "denominator", "radicand")

    def __init__(
        self, a: Part, denominator: Part = 1, b: Part = 0, radicand: fmpq_poly | None = None
    ) -> None:
        from flint import fmpq_poly

        self.a, self.b, self.denominator = (
            v if isinstance(v, fmpq_poly) else fmpq_poly(v) for v in (a, b, denominator)
        )
        self.radicand = radicand if self.b != 0 else None
        if self.denominator != 1:
            if self.denominator == 0:
                raise ZeroDivisionError
            common = self.a.gcd(self.b).gcd(self.denominator) * _leading(self.denominator)
            self.a, self.b, self.denominator = (v // common for v in (self.a, self.b, self.denominator))

    @classmethod
    def of(cls, value: Germ | fmpq_poly | fmpq | int) -> Germ:
        return value if isinstance(value, Germ) else cls(value)

    @classmethod
    def power(cls, coefficient: fmpq, exponent: int) -> Germ:
        return cls([0] * max(exponent, 0) + [coefficient], [0] * max(-exponent, 0) + [1])

    @classmethod
    def _polynomial(cls, a: fmpq_poly, like: Germ) -> Germ:
        """The common case, without the work of the constructor."""
        germ = cls.__new__(cls)
        germ.a, germ.b, germ.denominator, germ.radicand = a, like.b, like.denominator, None
        return germ

    @property
    def _is_polynomial(self) -> bool:
        return self.radicand is None and self.denominator.degree() == 0

    def _radicand_with(self, other: Germ) -> fmpq_poly | None:
        if self.radicand is None or other.radicand is None or self.radicand == other.radicand:
            return other.radicand if self.radicand is None else self.radicand
        raise ArithmeticError("two different square roots")

    def __add__(self, other: Germ | fmpq | int) -> Germ:
        if self._is_polynomial and (not isinstance(other, Germ) or other._is_polynomial):
            return Germ._polynomial(self.a + (other.a if isinstance(other, Germ) else other), self)
        other = Germ.of(other)
        p, q = self.denominator, other.denominator
        return Germ(self.a * q + other.a * p, p * q, self.b * q + other.b * p, self._radicand_with(other))

    __radd__ = __add__

    def __mul__(self, other: Germ | fmpq | int) -> Germ:
        if self._is_polynomial and (not isinstance(other, Germ) or other._is_polynomial):
            return Germ._polynomial(self.a * (other.a if isinstance(other, Germ) else other), self)
        other = Germ.of(other)
        radicand = self._radicand_with(other)
        a = self.a * other.a if radicand is None else self.a * other.a + self.b * other.b * radicand
        return Germ(a, self.denominator * other.denominator, self.a * other.b + self.b * other.a, radicand)

    def __truediv__(self, other: Germ | fmpq | int) -> Germ:
        other = Germ.of(other)
        q = other.denominator
        if other.radicand is None:
            return self * Germ(q, other.a)
        return self * Germ(other.a * q, other._norm(), -other.b * q, other.radicand)

    __rmul__ = __mul__

    def __rtruediv__(self, other: Germ | fmpq | int) -> Germ:
        return Germ.of(other) / self

    def _norm(self) -> fmpq_poly:
        return self.a * self.a - self.b * self.b * self.radicand

    def square_root(self) -> Germ:
        if self.radicand is not None or self.sign < 0:
            raise ArithmeticError("no square root among these germs")
        if self.sign == 0:
            return self
        content, factors = (self.a * self.denominator).factor()
        root, rest = Germ(1, self.denominator), Germ(content).a
        for factor, power in factors:
            factor, rest = factor / _leading(factor), rest * _leading(factor) ** power
            root, rest = root * Germ(factor ** (power // 2)), rest * factor ** (power % 2)
        constant = sp.sqrt(number_to_sympy(from_flint(rest[0]))) if rest.degree() == 0 else None
        if constant is not None and constant.is_Rational:
            return root * Germ(constant.p, constant.q)
        return root * Germ(0, 1, 1, rest)

    @property
    def sign(self) -> int:
        """For all large t. The denominator's leading coefficient is 1."""
        first, second = (int(_leading(v) > 0) - int(_leading(v) < 0) for v in (self.a, self.b))
        if first * second >= 0:
            return first or second
        return first * Germ(self._norm()).sign

    @property
    def falls_without_bound(self) -> bool:
        """A germ that grows does so at least like √t."""
        square = self * self
        return self.sign < 0 and (square * square + Germ([0, -1])).sign > 0

    def along(self, t: Germ) -> Germ:
        """This germ with a polynomial in place of its parameter."""
        radicand = None if self.radicand is None else self.radicand(t.a)
        return Germ(self.a(t.a), self.denominator(t.a), self.b(t.a), radicand)

    def at(self, t: fmpq) -> fmpq:
        """The value of a germ with no square root."""
        if self.radicand is not None:
            raise ArithmeticError("the value is irrational")
        return self.a(t) / self.denominator(t)

    def to_sympy(self, t: sp.Symbol) -> sp.Expr:
        def written(polynomial: fmpq_poly) -> sp.Expr:
            return sp.Add(*(number_to_sympy(from_flint(c)) * t**k for k, c in enumerate(polynomial.coeffs())))

        root = 0 if self.radicand is None else sp.sqrt(written(self.radicand))
        return (written(self.a) + written(self.b) * root) / written(self.denominator)


def _leading(polynomial: fmpq_poly) -> fmpq:
    return polynomial[max(polynomial.degree(), 0)]
