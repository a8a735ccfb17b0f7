"""The absolute value |a|, which is the maximum of a and -a."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ...atoms.polynomial import Polynomial
from ...tuning.lifting import LONG_SUM
from ..algebraic.factors import normalized
from ..algebraic.registry import FUNCTIONS
from ..algebraic.spans import Span
from ..algebraic.terms import Lifter, Term, Values, Variables
from ..printing import Printer
from .extremes import Extreme


@FUNCTIONS.register
class Absolute(Extreme):
    name = "abs"
    printed = "Abs"
    spellings = (sp.Abs, "abs")
    arity = 1
    values = Values(np.abs, abs, sp.Abs)
    side = 1

    def candidates(self, arguments: Sequence[Polynomial]) -> list[Polynomial]:
        return [arguments[0], -arguments[0]]

    def text(self, term: Term, printer: Printer) -> str:
        if printer.latex:
            return rf"\left|{printer.polynomial(term.arguments[0])}\right|"
        return super().text(term, printer)

    def range(self, term: Term, variables: Variables) -> Span:
        return variables.range(term.arguments[0]).magnitude()

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        """Multiples of one argument share a variable, and an argument of known sign needs none."""
        (argument,) = term.arguments
        if sign := lifter.variables.range(argument).sign:
            return argument * sign
        lifter.undecided.append(argument)
        scale, shape = normalized(argument)
        return lifter.variables.variable(Term(self, (shape,))) * (scale if scale > 0 else -scale)

    def lifted_power(self, term: Term, lifted: Polynomial, k: int, variables: Variables) -> Polynomial:
        (argument,) = term.arguments
        if k % 2 == 0 and argument.degree == 1 and len(argument.terms) < LONG_SUM:
            return argument**k
        return super().lifted_power(term, lifted, k, variables)
