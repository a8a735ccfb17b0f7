"""Division. `lifting/quotients.py` chooses the variables for all the quotients of a problem together."""

import operator

import numpy as np

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ..algebraic.precise import inverse
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import Span
from ..algebraic.squares import conic_cut
from ..algebraic.terms import ONE, Lifter, NewVariable, Primitive, Term, TermTable, Values, Variables
from ..printing import Printer


def reciprocal(table: TermTable, denominator: Polynomial) -> Polynomial:
    if not denominator.terms:
        raise ValueError("this divides by zero; check the divisor")
    if not denominator.degree:
        return Polynomial.constant(inverse(denominator.terms[()]))
    return Quotient()(table, ONE, denominator)


@FUNCTIONS.register
class Quotient(Primitive):
    name = "quotient"
    arity = 2
    values = Values(np.divide, operator.truediv, operator.truediv)
    rule = "quotient"

    def nonzero(self, term: Term) -> Polynomial:
        return term.arguments[1]

    def text(self, term: Term, printer: Printer) -> str:
        numerator, denominator = term.arguments
        above = printer.polynomial(numerator)
        if printer.latex:
            return rf"\frac{{{above}}}{{{printer.polynomial(denominator)}}}"
        if len(numerator.terms) != 1:
            above = printer.bracketed(above)
        return f"{above}/{printer.operand(denominator)}"

    def is_closed(self, term: Term, latex: bool) -> bool:
        return latex

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        numerator, denominator = term.arguments
        if lifter.variables.range(denominator) == Span(0, 0):  # so it is defined nowhere
            lifter.domain.append(Condition(-ONE))
            return Polynomial({})
        return numerator * lifter.reciprocal(denominator)

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        numerator, denominator = new.term.arguments
        return [Condition(new.variable * denominator - numerator, True)]

    def cut(self, new: NewVariable, variables: Variables) -> Condition | None:
        """|q|·|D| ≥ |N| as a convex constraint, where the signs are known and a smaller |q| may gain."""
        numerator, denominator = new.term.arguments
        side = new.span.sign
        if -side in new.gains and (sign := variables.range(denominator).sign):
            return conic_cut(new.variable * side, denominator * sign, numerator * (side * sign))
        return None
