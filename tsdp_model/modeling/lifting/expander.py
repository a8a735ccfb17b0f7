"""SymPy's quotients, roots, extremes and sines, read into a table of terms."""

import math
from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from ...atoms.polynomial import Polynomial
from ...limits import SizeError
from ..algebraic.table import TermTable, is_long_sum
from ..algebraic.terms import Kind
from ..expansion import Expander, brief

_KINDS: dict[type, Kind] = {sp.Abs: "abs", sp.Max: "max", sp.Min: "min", sp.sin: "sin", sp.cos: "cos"}
_RECIPROCALS: dict[type, Kind] = {sp.sec: "cos", sp.csc: "sin", sp.cot: "sin"}


class AlgebraicExpander(Expander):
    """Expands what is polynomial, with a variable of `table` for each term that is not."""

    def __init__(self) -> None:
        super().__init__()
        self.table = TermTable()

    def _compound(self, node: sp.Expr) -> Polynomial:
        if node.is_Mul and any(isinstance(factor.as_base_exp()[0], sp.sign) for factor in node.args):
            return self._signed_product(node)
        try:
            return super()._compound(node)
        except SizeError:
            if not (node.is_Pow and node.exp.is_Number and node.exp % 1 == 0):
                raise
            base = self._walk(node.base)
            if not is_long_sum(len(base.terms), base.degree, int(node.exp)):
                raise
            return self.table.power(base, int(node.exp))

    def _other(self, node: sp.Expr) -> Polynomial:
        table, kind = self.table, type(node)
        if kind in _KINDS:
            return table.call(_KINDS[kind], [self._walk(argument) for argument in node.args])
        if kind is sp.tan:
            return table.tangent(self._walk(node.args[0]))
        if kind in _RECIPROCALS:
            angle = [self._walk(node.args[0])]
            reciprocal = table.reciprocal(table.call(_RECIPROCALS[kind], angle))
            return reciprocal * table.call("cos", angle) if kind is sp.cot else reciprocal
        if node.is_Pow and node.exp.is_number:
            return self._named(node, table.power, self._walk(node.base), self._number(node.exp))
        raise _unsupported(node)

    def _signed_product(self, node: sp.Expr) -> Polynomial:
        """A product in which each sign(a) goes with a power of |a|, as in a real root."""
        factors = dict(factor.as_base_exp() for factor in node.args)
        parts = []
        for sign in [base for base in factors if isinstance(base, sp.sign)]:
            argument, count = sign.args[0], factors.pop(sign)
            if argument.is_Pow and argument.exp.is_Integer and count.is_Integer:
                argument, count = argument.base, count * argument.exp
            base = self._walk(argument)
            sizes = (own for own, k in factors.items() if isinstance(own, sp.Abs) and k.is_number)
            spellings = (
                argument,
                -argument,
                *(tidy.args if isinstance(tidy := sp.Abs(argument), sp.Abs) else ()),
            )
            size = next((own for own in sizes if own.args[0] in spellings), None)
            if size is None or not count.is_Rational or count < 0 < factors[size]:
                raise _unsupported(sign)
            if count % 2:
                # A fractional power of the sign is real only where that is not negative.
                power = self.table.signed_power if count.is_Integer else self.table.power
                parts.append(self._named(node, power, base, self._number(factors.pop(size))))
        parts += [self._walk(base**k) for base, k in factors.items()]
        return math.prod(parts[1:], start=parts[0])

    def _number(self, node: sp.Expr) -> Fraction:
        return Fraction(self._walk(node).terms.get((), 0))

    @staticmethod
    def _named(node: sp.Expr, power: Callable[..., Polynomial], *arguments: object) -> Polynomial:
        try:
            return power(*arguments)
        except ValueError as error:
            raise type(error)(f"in {brief(node)}, {error}") from None


def _unsupported(node: sp.Expr) -> ValueError:
    if isinstance(node, sp.re | sp.im | sp.conjugate) and node.args[0].is_Symbol:
        return ValueError(
            f"{brief(node)} cannot be made polynomial, since SymPy does not know that {node.args[0]} is "
            "real. Create the symbol with real=True, or with complex=True if it is complex"
        )
    return ValueError(
        f"{brief(node)} cannot be made polynomial. Use sums, products, quotients, rational powers, Abs, Min, "
        "Max, and sin, cos and tan of angles"
    )
