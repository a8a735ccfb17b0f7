"""The number π. Only the statement of a proof has it as a term, since a problem holds it as a coefficient."""

import math

import sympy as sp

from ...atoms.condition import Condition
from ..algebraic.precise import MP
from ..algebraic.registry import FUNCTIONS
from ..algebraic.terms import NewVariable, Primitive, Term, Values, Variables
from ..printing import Printer


@FUNCTIONS.register
class Pi(Primitive):
    name = printed = "pi"
    arity = 0
    values = Values(lambda: math.pi, lambda: +MP.pi, lambda: sp.pi)

    def text(self, term: Term, printer: Printer) -> str:
        return r"\pi" if printer.latex else self.printed

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        raise ValueError("no polynomial holds a variable to π; use it as a coefficient")
