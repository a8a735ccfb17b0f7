"""Pyomo's expression trees to polynomials with exact coefficients, in one walk."""

import math
import numbers
from fractions import Fraction
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import expr as tree

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..formats.decimals import bits, require_finite, require_short, unrounded
from ..formats.gams import constants
from ..limits import SizeError
from ..modeling.algebraic.terms import TermTable
from ..modeling.expansion import brief
from ..modeling.functions import FUNCTIONS
from ..modeling.functions.power import is_long_sum, is_residual, power
from ..modeling.functions.quotient import reciprocal
from ..modeling.functions.real_power import variable_power
from .supported import require_discretized


class Expander(tree.StreamBasedExpressionVisitor):
    """Numbers the free `variables` as it meets them. What is algebraic and no polynomial goes into `table`.

    Parameters and `fixed` variables count as their present values.
    """

    def __init__(self) -> None:
        super().__init__()
        self.variables: list[Any] = []
        self.fixed = ComponentSet()
        self.table = TermTable()
        # By id, since == on Pyomo's objects builds a constraint. Keeping the node keeps its id its own.
        self._known: dict[int, tuple[Any, Polynomial]] = {}

    def __call__(self, expression: Any) -> Polynomial:
        polynomial = self.walk_expression(expression)
        for value in polynomial.terms.values():
            require_finite(value)
        return polynomial

    def initializeWalker(self, expression: Any) -> tuple[bool, Polynomial | None]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Polynomial | None]:
        """Whether to descend into a node, and otherwise its polynomial."""
        if id(node) in self._known:
            return False, self._known[id(node)][1]
        if not hasattr(node, "is_expression_type"):
            return False, Polynomial.constant(exact(node))
        require_discretized(node)
        if node.is_expression_type():
            if node.is_named_expression_type() and node.expr is None:
                raise ValueError(f"{node.name} is empty; give it an expression")
            return True, None
        if node.is_variable_type() and not node.fixed:
            self.variables.append(node)
            return False, self._remembered(node, Polynomial.variable(len(self.variables) - 1))
        value = node(exception=False)
        if value is None:
            raise ValueError(f"{node.name} is a parameter or a fixed variable with no value; give it one")
        if node.is_variable_type():
            self.fixed.add(node)
        return False, self._remembered(node, Polynomial.constant(exact(value)))

    def enterNode(self, node: Any) -> tuple[tuple[Any] | None, list[Polynomial]]:
        if isinstance(node, tree.Expr_ifExpression):
            self.fixed.update(variable for variable in tree.identify_variables(node.arg(0)) if variable.fixed)
        return taken_branch(node), []

    def exitNode(self, node: Any, parts: list[Polynomial]) -> Polynomial:
        try:
            return self._remembered(node, self._combined(node, parts))
        except ValueError as error:
            raise type(error)(f"at {_text(node)}, {error}") from None

    def _remembered(self, node: Any, polynomial: Polynomial) -> Polynomial:
        self._known[id(node)] = node, polynomial
        return polynomial

    def _combined(self, node: Any, parts: list[Polynomial]) -> Polynomial:
        if isinstance(node, tree.ProductExpression):
            return _short(parts[0] * parts[1])
        if isinstance(node, tree.SumExpression):
            return Polynomial.sum(parts) if parts else Polynomial({})
        if isinstance(node, tree.PowExpression):
            return _short(self._power(*parts))
        if isinstance(node, tree.NegationExpression):
            return -parts[0]
        if isinstance(node, tree.DivisionExpression):
            return _short(parts[0] * reciprocal(self.table, parts[1]))
        if node.is_named_expression_type() or isinstance(node, tree.Expr_ifExpression):
            return parts[0]
        if not any(part.degree for part in parts):
            return Polynomial.constant(_evaluated(node, parts))
        return self._function(node, parts)

    def _power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if exponent.degree:
            return variable_power(self.table, base, exponent)
        k = _constant(exponent)
        if not base.degree:
            return Polynomial.constant(exact(constants.apply("power", [_constant(base), k])))
        if k < 0 or not constants.is_integer(k) or is_residual(self.table, base, int(k)):
            return power(self.table, base, k)
        try:
            return base ** int(k)
        except SizeError:
            if not is_long_sum(len(base.terms), base.degree, int(k)):
                raise
            return power(self.table, base, k)

    def _function(self, node: Any, arguments: list[Polynomial]) -> Polynomial:
        # An external function may have any name.
        name = "" if isinstance(node, tree.ExternalFunctionExpression) else node.getname()
        if function := FUNCTIONS.spellings.get(name):
            return function(self.table, *arguments)
        raise ValueError(
            "this function of a variable is not supported. Use sums, products, quotients, "
            f"powers, and {FUNCTIONS.names(in_sympy=False)}"
        )


def taken_branch(node: Any) -> tuple[Any] | None:
    """The children to read, or None for all. A branch that is not taken may be undefined."""
    if not isinstance(node, tree.Expr_ifExpression):
        return None
    condition, if_true, if_false = node.args
    if not tree.is_fixed(condition):
        raise ValueError(
            f"{_text(node)} jumps where its condition changes, which no polynomial does; "
            "state the choice with a binary variable"
        )
    return (if_true if tree.value(condition) else if_false,)


def exact(number: Any) -> Coefficient:
    """The rational that a number stands for."""
    if isinstance(number, numbers.Integral):
        return int(number)
    if isinstance(number, Fraction):
        return number
    try:
        value = math.nan if isinstance(number, str | complex) else float(number)
    except TypeError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(
            f"{brief(number)} is not a finite real number, as a coefficient must be; check your data"
        )
    return unrounded(value)


def _constant(polynomial: Polynomial) -> Coefficient:
    return polynomial.terms.get((), 0)


def _short(polynomial: Polynomial) -> Polynomial:
    require_short(max(map(bits, polynomial.terms.values()), default=0))
    return polynomial


def _evaluated(node: Any, arguments: list[Polynomial]) -> Coefficient:
    """Any function of numbers, as Pyomo computes it."""
    numeric = node.create_node_with_local_data(tuple(float(_constant(a)) for a in arguments))
    try:
        return exact(numeric())
    except (ArithmeticError, ValueError):
        raise ValueError("the function has no finite real value; check its arguments") from None


def _text(node: Any) -> str:
    return brief(node.to_string())
