"""The tangent, and the other quotients of sines and cosines."""

import sympy as sp

from ...atoms.polynomial import Polynomial
from ..algebraic.registry import FUNCTIONS
from ..algebraic.terms import Function, TermTable
from .quotient import reciprocal
from .sine import Cosine, Sine


@FUNCTIONS.register
class Secant(Function):
    name = "sec"
    spellings = (sp.sec,)

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return reciprocal(table, Cosine()(table, *arguments))


@FUNCTIONS.register
class Cosecant(Function):
    name = "csc"
    spellings = (sp.csc,)

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return reciprocal(table, Sine()(table, *arguments))


@FUNCTIONS.register
class Tangent(Function):
    name = "tan"
    spellings = (sp.tan, "tan")

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return Sine()(table, *arguments) * Secant()(table, *arguments)


@FUNCTIONS.register
class Cotangent(Function):
    name = "cot"
    spellings = (sp.cot,)

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return Cosecant()(table, *arguments) * Cosine()(table, *arguments)
