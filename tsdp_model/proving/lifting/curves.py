"""Proofs about functions that stay functions, such as exp. Each new variable comes with its graph."""

from fractions import Fraction

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.curves import Curve, Graph
from ...modeling.algebraic.derivation import Reading
from ...modeling.algebraic.spans import End, Span
from ..verifiers import liftings as rules
from ..verifiers import trees as tree
from .ledger import Ledger, UnprovedError, rational
from .rule import Placed, Reason


class Curves:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def define(self, new: Placed, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        ledger, function, (argument,) = self._ledger, new.term.function, new.arguments[0].variables
        assert source is not None and isinstance(function, Curve)
        variable = ledger.variable(rules.Apply(source[0], argument), Span())
        graph = Graph(variable, argument, function, new.term.exponent)

        def reason(side: int, end: End) -> int:
            if -graph.least(-side, 0.0, *ledger.box[argument]) > end:
                raise UnprovedError
            gap = Polynomial({(variable,): -side, (): Fraction(end)})
            return ledger.fact(tree.Sum([(1, [("line", rational(gap))])]))

        return variable, reason

    def value(self, stated: Placed, lifted: Polynomial) -> tuple[Polynomial, list[int]]:
        return lifted, []
