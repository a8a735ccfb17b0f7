"""The functions of Gurobi's general and nonlinear constraints, as polynomials and terms."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..modeling.algebraic.terms import ONE, TermTable
from ..modeling.expansion import brief
from ..modeling.functions import FUNCTIONS
from .decimals import printed_float
from .gams.arithmetic import Arithmetic

Point = tuple[Coefficient, Coefficient]

_OPERATORS = {"plus": "+", "minus": "-", "multiply": "*", "divide": "/", "pow": "**"}
# Where GAMS has another name.
_CALLS = {"and": "min", "or": "max", "square": "sqr", "signpow": "signpower"}


class Node(NamedTuple):
    """Of a tree in which parents come first. A leaf has a `value`, and the root the parent -1."""

    operation: str
    value: Polynomial | None
    parent: int


class GeneralFunctions:
    """They are expanded as GAMS's are."""

    def __init__(self) -> None:
        self._arithmetic = Arithmetic(lambda name, attribute: {}, printed_float)
        self.table = self._arithmetic.table

    def __call__(self, name: str, *arguments: Polynomial) -> Polynomial:
        key, count = name.lower(), len(arguments)
        if key == "uminus" and count == 1:
            return -arguments[0]
        if key == "logistic" and count == 1:
            return self("divide", ONE, self("exp", -arguments[0]) + 1)
        if key == "loga" and count == 2:
            return self("divide", self("log", arguments[0]), self("log", arguments[1]))
        operands = [dict(argument.terms) for argument in arguments]
        if key in _OPERATORS and (count == 2 or (count and key in ("plus", "multiply"))):
            return Polynomial(reduce(lambda a, b: self._arithmetic.operate(_OPERATORS[key], a, b), operands))
        if count and (key in _CALLS or key in FUNCTIONS.spellings):
            return Polynomial(self._arithmetic.call(_CALLS.get(key, key), operands))
        raise ValueError(
            f"{brief(name)} of {count} argument(s) is not supported; state it by other functions"
        )

    def norm(self, order: Coefficient, arguments: Sequence[Polynomial]) -> Polynomial:
        if order == 2:
            return self("sqrt", self("plus", *(self("square", argument) for argument in arguments)))
        if order not in (1, math.inf):
            raise ValueError("only the norms 1, 2 and Inf are supported; state it by other functions")
        return self("plus" if order == 1 else "max", *(self("abs", argument) for argument in arguments))

    def through(self, x: Polynomial, points: Sequence[Point]) -> Polynomial:
        """The piecewise-linear function through the points, whose first and last pieces go on for ever."""
        if len(points) < 2 or any(first[0] >= second[0] for first, second in pairwise(points)):
            raise ValueError("a piecewise-linear function needs points from left to right, with no jump")
        slopes = [Fraction(d - b) / Fraction(c - a) for (a, b), (c, d) in pairwise(points)]
        kinks = [at for at, _ in points[1:-1]]
        start, height = points[0]
        return (x - start) * slopes[0] + height + bends(self.table, x, slopes, kinks)

    def tree(self, nodes: Sequence[Node]) -> Polynomial:
        has_one_root = nodes and nodes[0].parent == -1
        if not has_one_root or not all(0 <= node.parent < k for k, node in enumerate(nodes) if k):
            raise ValueError("the nodes of this expression are no tree; write the file again")
        # The operands of each node, from the last.
        operands: dict[int, list[Polynomial]] = {k: [] for k in range(-1, len(nodes))}
        for k, (operation, value, parent) in reversed(list(enumerate(nodes))):
            if value is not None and operands[k]:
                raise ValueError("a leaf of this expression has operands; write the file again")
            operands[parent].append(self(operation, *reversed(operands[k])) if value is None else value)
        return operands[-1][0]


def bends(
    table: TermTable, x: Polynomial, slopes: Sequence[Coefficient], kinks: Sequence[Coefficient]
) -> Polynomial:
    """What a continuous piecewise-linear function adds to the line of its first piece."""
    maximum, zero = FUNCTIONS.spellings["max"], Polynomial({})
    changes = (after - before for before, after in pairwise(slopes))
    parts = [maximum(table, x - at, zero) * change for at, change in zip(kinks, changes, strict=True)]
    return Polynomial.sum([zero, *parts])
