"""Rational powers. With a fractional exponent, the base must be at least 0."""

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from ...atoms.condition import Condition
from ...atoms.numbers import Approximation, Coefficient
from ...atoms.polynomial import Polynomial
from ...limits import MAX_DEGREE, SizeError, count
from ...tuning import lifting as tuning
from ..algebraic.factors import factored, normalized
from ..algebraic.precise import MP, Precise, root, small_fraction
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import Span
from ..algebraic.squares import conic_cut
from ..algebraic.terms import (
    ONE,
    Function,
    Lifter,
    NewVariable,
    Primitive,
    Term,
    TermTable,
    Values,
    Variables,
)
from ..printing import Printer
from .absolute import Absolute
from .quotient import reciprocal
from .real_power import RealPower


def power(table: TermTable, base: Polynomial, exponent: Coefficient) -> Polynomial:
    """The principal value, unexpanded."""
    ratio = _as_root(exponent)
    if ratio is None:
        real = Approximation(exponent) if isinstance(exponent, float) else exponent
        return table.variable(Term(RealPower(), (base,), real))  # type: ignore[arg-type]
    if ratio.denominator == 1 and ratio <= 0:
        return reciprocal(table, base) ** int(-ratio) if ratio else ONE
    value = table.variable(Term(Power(), (base,), abs(ratio)))
    return value if ratio > 0 else reciprocal(table, value)


def _as_root(value: Coefficient) -> Fraction | None:
    if (size := abs(float(value))) > MAX_DEGREE:
        raise SizeError(f"this power has degree {count(size)} and the limit is {MAX_DEGREE}; lower it")
    return small_fraction(value, tuning.MAX_ROOT)


def rational_exponent(value: Coefficient) -> Fraction:
    ratio = _as_root(value)
    if ratio is None:
        raise ValueError(
            f"the signed power {float(value):.15g} is no root; "
            f"use a fraction with a denominator of at most {tuning.MAX_ROOT}"
        )
    return ratio


def is_long_sum(base_terms: int, base_degree: int, exponent: int) -> bool:
    """Whether a variable for the base can stand in for an expansion that is too large."""
    return base_terms >= tuning.LONG_SUM and exponent > 1 and base_degree * exponent <= MAX_DEGREE


def is_residual(table: TermTable, base: Polynomial, exponent: int) -> bool:
    """Whether this is an even power of a sum with terms, which stays unexpanded.

    Once its products are lifted, each to a variable of its own, nothing shows that their sum is not negative.
    """
    return exponent > 0 and exponent % 2 == 0 and len(base.terms) > 1 and table.is_in(base)


def precise_power(base: Precise, exponent: Fraction) -> Precise:
    if exponent.denominator == 1:
        return base**exponent.numerator
    # Newton's method leaves a base that should be 0 a hair to either side.
    return MP.root(max(base, MP.zero), exponent.denominator) ** exponent.numerator


class Root(Primitive):
    """A power p/q of a base. It is lifted to the root r of degree q, with r^q = base."""

    rule = "root"
    takes_exponent = True

    def text(self, term: Term, printer: Printer) -> str:
        base, degree = printer.polynomial(term.arguments[0]), term.exponent.denominator
        if printer.latex:
            return rf"\sqrt{'' if degree == 2 else [degree]}{{{base}}}"
        return f"{self.printed}({base}{'' if degree == 2 else f', {degree}'})"

    def range(self, term: Term, variables: Variables) -> Span:
        """Of a variable, whose exponent is 1/q."""
        span, degree = variables.range(term.arguments[0]), term.exponent.denominator
        if span.low < 0 and self.nonnegative(term) is not None:
            span = Span(0, max(span.high, 0))
        return span if degree == 1 else span.root(degree)

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        (base,) = term.arguments
        if not base.terms:
            return base
        return lifter.variables.variable(Term(self, (base,), Fraction(1, term.exponent.denominator)))

    def lifted_power(self, term: Term, lifted: Polynomial, k: int, variables: Variables) -> Polynomial:
        """a^(3/2) is a·r with r² = a, unless r³ has the lower degree or fewer terms."""
        (base,) = term.arguments
        degree, exponent = term.exponent.denominator, term.exponent.numerator * k
        if not base.terms:
            return base
        if degree == 1:
            scale, shape = normalized(base)
            return variables.raised(variables.named(shape), exponent) * math.prod([scale] * exponent)
        of_base, of_root = divmod(exponent, degree)
        if base.degree > degree or len(lifted.terms) > 1 or (of_base > 1 and len(base.terms) > 1):
            of_base, of_root = 0, exponent
        part = variables.raised(lifted, of_root) if lifted.degree == 1 else lifted**of_root
        return base**of_base * (variables.named(part) if of_base and part.degree > 1 else part)

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        raised = variables.raised(new.variable, new.term.exponent.denominator)
        return [Condition(raised - new.term.arguments[0], True)]


@FUNCTIONS.register
class Power(Root):
    """With an integer exponent it stands for a power that is left unexpanded, or with 1 for its base."""

    name = "power"
    printed = "sqrt"
    values = Values(
        lambda base, exponent: np.power(base, float(exponent)),
        precise_power,
        lambda base, exponent: base ** sp.Rational(exponent),
    )

    def nonnegative(self, term: Term) -> Polynomial | None:
        return term.arguments[0] if term.exponent.denominator > 1 else None

    def text(self, term: Term, printer: Printer) -> str:
        (base,), exponent = term.arguments, term.exponent
        if exponent == 1:
            return printer.polynomial(base)
        if exponent * 2 == 1 or (printer.latex and exponent.numerator == 1):
            return super().text(term, printer)
        operand = printer.operand(base)
        if printer.latex:
            return f"{{{operand}}}^{{{exponent}}}"
        return f"{operand}**({exponent})" if exponent % 1 else f"{operand}**{exponent}"

    def is_closed(self, term: Term, latex: bool) -> bool:
        return term.exponent * 2 == 1

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        (base,), degree = term.arguments, term.exponent.denominator
        if not base.terms:
            return base
        if degree == 1:
            scale, shape = normalized(base)
            return lifter.variables.named(shape) * scale
        span = lifter.variables.range(base)
        number, factors = factored(base)
        if number > 0 and degree % 2 == 0 and all(k % degree == 0 for k in factors.values()):  # √(a²) is |a|
            inner = math.prod((factor ** (k // degree) for factor, k in factors.items()), start=ONE)
            return Absolute().lift(Term(Absolute(), (inner,)), lifter) * root(number, degree)
        if span.low < 0:
            lifter.domain.append(Condition(base))
        return super().lift(term, lifter)

    def cut(self, new: NewVariable, variables: Variables) -> Condition | None:
        """That a norm is at most its variable, where a smaller one may gain."""
        if new.term.exponent * 2 == 1 and -new.span.sign in new.gains:
            return conic_cut(new.variable, new.variable, new.term.arguments[0])
        return None


@FUNCTIONS.register
class SquareRoot(Function):
    name = "sqrt"
    spellings = ("sqrt",)

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return power(table, arguments[0], Fraction(1, 2))
