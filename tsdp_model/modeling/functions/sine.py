"""Sines and cosines. `lifting/circles.py` makes each of their angles a point of the unit circle."""

from typing import ClassVar

import numpy as np
import sympy as sp

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ..algebraic.precise import MP
from ..algebraic.registry import FUNCTIONS
from ..algebraic.terms import Lifter, NewVariable, Primitive, Term, Values, Variables


class Coordinate(Primitive):
    """Of the point at an angle on the unit circle. Its `axis` is 0 for the cosine, and 1 for the sine."""

    axis: ClassVar[int]
    rule = "circle"
    takes_angle = True

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        return lifter.rotation(term.arguments[0])[self.axis]

    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        """The circle states them, for both coordinates at once."""
        return []


@FUNCTIONS.register
class Cosine(Coordinate):
    name = printed = "cos"
    latex = r"\cos"
    spellings = (sp.cos, "cos")
    values = Values(np.cos, MP.cos, sp.cos)
    axis = 0


@FUNCTIONS.register
class Sine(Coordinate):
    name = printed = "sin"
    latex = r"\sin"
    spellings = (sp.sin, "sin")
    values = Values(np.sin, MP.sin, sp.sin)
    axis = 1
