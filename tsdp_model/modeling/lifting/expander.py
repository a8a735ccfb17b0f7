"""SymPy's functions that are no polynomials, read into a table of terms."""

import math

import sympy as sp

from ...atoms.polynomial import Polynomial
from ...limits import SizeError
from ..algebraic.terms import TermTable
from ..expansion import Expander, brief
from ..functions import FUNCTIONS
from ..functions.odd_root import signed_power
from ..functions.power import is_long_sum, is_residual, power
from ..functions.real_power import variable_power


class AlgebraicExpander(Expander):
    """Expands what is polynomial, with a variable of `table` for each term that is not.

    If it `keeps_squares`, an even power of a sum with terms is a term too.
    That is not for a cone, whose terms can hold no parameter.
    """

    def __init__(self, keeps_squares: bool = False) -> None:
        super().__init__()
        self._keeps_squares = keeps_squares
        self.table = TermTable()

    def _compound(self, node: sp.Expr) -> Polynomial:
        if node.is_Mul and any(isinstance(factor.as_base_exp()[0], sp.sign) for factor in node.args):
            return self._signed_product(node)
        is_kept = self._keeps_squares and node.is_Pow and node.exp.is_Integer
        if is_kept and is_residual(self.table, self._walk(node.base), node.exp.p):
            return power(self.table, self._walk(node.base), node.exp.p)
        try:
            return super()._compound(node)
        except SizeError:
            if not (node.is_Pow and node.exp.is_Number and node.exp % 1 == 0):
                raise
            base = self._walk(node.base)
            if not is_long_sum(len(base.terms), base.degree, int(node.exp)):
                raise
            return power(self.table, base, int(node.exp))

    def _other(self, node: sp.Expr) -> Polynomial:
        if function := FUNCTIONS.spellings.get(type(node)):
            return function(self.table, *map(self._walk, node.args))
        if node.is_Pow and node.exp.is_number:
            return self._unexpanded_power(node, self._walk(node.base), node.exp)
        if node.is_Pow:
            return variable_power(self.table, self._walk(node.base), self._walk(node.exp))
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
            size = _magnitude_among(factors, argument)
            if size is None or not count.is_Rational or count < 0 < factors[size]:
                raise _unsupported(sign)
            if count % 2:
                # A fractional power of the sign is real only where that is not negative.
                parts.append(self._unexpanded_power(node, base, factors.pop(size), count.is_Integer))
        parts += [self._walk(base**k) for base, k in factors.items()]
        return math.prod(parts[1:], start=parts[0])

    def _unexpanded_power(
        self, node: sp.Expr, base: Polynomial, exponent: sp.Expr, is_signed: bool = False
    ) -> Polynomial:
        value = self._walk(exponent).terms.get((), 0)
        try:
            return (signed_power if is_signed else power)(self.table, base, value)
        except ValueError as error:
            raise type(error)(f"in {brief(node)}, {error}") from None


def _magnitude_among(factors: dict[sp.Expr, sp.Expr], argument: sp.Expr) -> sp.Expr | None:
    """The base |argument| of a constant power, with either sign inside, or as SymPy would tidy it."""
    tidy = sp.Abs(argument)
    spellings = (argument, -argument, *(tidy.args if isinstance(tidy, sp.Abs) else ()))
    magnitudes = (base for base, k in factors.items() if isinstance(base, sp.Abs) and k.is_number)
    return next((base for base in magnitudes if base.args[0] in spellings), None)


def _unsupported(node: sp.Expr) -> ValueError:
    if isinstance(node, sp.re | sp.im | sp.conjugate) and node.args[0].is_Symbol:
        return ValueError(
            f"{brief(node)} cannot be made polynomial, since SymPy does not know that {node.args[0]} is "
            "real. Create the symbol with real=True, or with complex=True if it is complex"
        )
    return ValueError(
        f"{brief(node)} is not supported. Use sums, products, quotients, powers, and "
        f"{FUNCTIONS.names(in_sympy=True)}"
    )
