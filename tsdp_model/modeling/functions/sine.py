"""Sines and cosines. `lifting/circles.py` makes each of their angles a point of the unit circle."""

from typing import ClassVar

import numpy as np
import sympy as sp

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ..algebraic.precise import MP
from ..algebraic.registry import FUNCTIONS
from ..algebraic.terms import Lifter, NewVariable, Primitive, Term, Values, Variables
from ..printing import Printer


class Coordinate(Primitive):
    """Of the point at an angle on the unit circle. Its `axis` is 0 for the cosine, and 1 for the sine."""

    axis: ClassVar[int]
    rule = "circle"
    takes_angle = True

    def text(self, term: Term, printer: Printer) -> str:
        return (f"\\{self.name}" if printer.latex else self.printed) + printer.arguments(term.arguments)

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        return lifter.rotation(term.arguments[0])[self.axis]

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        """The circle states them, for both coordinates at once."""
        return []


@FUNCTIONS.register
class Cosine(Coordinate):
    name = printed = "cos"
    spellings = (sp.cos, "cos")
    values = Values(np.cos, MP.cos, sp.cos)
    axis = 0


@FUNCTIONS.register
class Sine(Coordinate):
    name = printed = "sin"
    spellings = (sp.sin, "sin")
    values = Values(np.sin, MP.sin, sp.sin)
    axis = 1
