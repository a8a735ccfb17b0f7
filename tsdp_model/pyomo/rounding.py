"""How far a constraint on fixed values may be missed, because those values are rounded."""

from contextlib import suppress
from typing import Any, NamedTuple

from pyomo.core import expr as tree

from ..tuning.tolerances import DATA_ROUNDING, EMPTY_ROW_AT_MOST
from .expressions import taken_branch


class _Rounded(NamedTuple):
    value: float
    error: float


def fixed_error(value: float) -> float:
    """How far a variable that is fixed at an earlier answer may be from the truth."""
    return 0.0 if _is_exact(value) else EMPTY_ROW_AT_MOST * max(1.0, abs(value))


def rounding_error(expression: Any) -> float:
    """How far the rounding of its numbers can move an expression that depends on no free variable."""
    return _Propagation().walk_expression(expression).error


def _is_exact(value: float) -> bool:
    """A whole number is no rounded answer, unless it is so large that every float is whole."""
    return value % 1 == 0 and abs(value) < 2**53


def _float_error(value: float) -> float:
    return 0.0 if _is_exact(value) else DATA_ROUNDING * abs(value)


class _Propagation(tree.StreamBasedExpressionVisitor):
    """Carries errors from the leaves to the root, to first order."""

    def __init__(self) -> None:
        super().__init__()
        self._known: dict[int, _Rounded] = {}

    def initializeWalker(self, expression: Any) -> tuple[bool, _Rounded | None]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, _Rounded | None]:
        if id(node) in self._known:
            return False, self._known[id(node)]
        is_pyomos = hasattr(node, "is_expression_type")
        if is_pyomos and node.is_expression_type():
            return True, None
        is_variable = is_pyomos and node.is_variable_type()
        if is_variable and not node.fixed:
            return False, _Rounded(1.0, 0.0)  # it cancels, so any value will do
        value = float(tree.value(node))
        return False, _Rounded(value, fixed_error(value) if is_variable else _float_error(value))

    def enterNode(self, node: Any) -> tuple[tuple[Any] | None, list[_Rounded]]:
        return taken_branch(node), []

    def exitNode(self, node: Any, parts: list[_Rounded]) -> _Rounded:
        self._known[id(node)] = _combined(node, parts)
        return self._known[id(node)]


def _combined(node: Any, parts: list[_Rounded]) -> _Rounded:
    if node.is_named_expression_type() or isinstance(node, tree.Expr_ifExpression):
        return parts[0]
    values = [part.value for part in parts]
    if isinstance(node, tree.SumExpression):
        return _Rounded(sum(values), sum(part.error for part in parts))
    value = _at(node, values, undefined=0.0)
    error = _float_error(value)
    for k, part in enumerate(parts):
        ends = (part.value - part.error, part.value + part.error)
        moved = [_at(node, [*values[:k], end, *values[k + 1 :]], undefined=value) for end in ends]
        error += max(abs(other - value) for other in moved)
    return _Rounded(value, error)


def _at(node: Any, arguments: list[float], undefined: float) -> float:
    """The node's function at other arguments, which may be outside its domain."""
    moved = node.create_node_with_local_data(tuple(arguments))
    with suppress(ArithmeticError, ValueError, TypeError):  # the last is for a complex root
        return float(moved() if callable(moved) else moved)
    return undefined
