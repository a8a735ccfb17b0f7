"""Every use of CVXPY that its manual does not promise. tests/cvxpy_bridge/test_internals.py holds each."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS
from cvxpy.reductions.solvers.solver import Solver

__all__ = ["INSTALLED_SOLVERS", "AddExpression", "CopyGuard", "Solver"]


class CopyGuard:
    """Kept beside some expressions, and copied with them.

    CVXPY tells variables apart by a number that every process counts from 1, so a process that loads an
    expression would give its numbers out again. And a deep copy gives a variable a new number but keeps
    its compiled form, which holds the old one. Either gives a wrong answer or a crash.
    """

    def __init__(self, expressions: Iterable[cp.Expression]) -> None:
        self._expressions = tuple(expressions)

    def __reduce__(self) -> tuple:
        return _restore, (self._expressions, ID_COUNTER.count)


def _restore(expressions: tuple[Any, ...], count: int) -> CopyGuard:
    ID_COUNTER.count = max(ID_COUNTER.count, count)
    for expression in expressions:
        for leaf in (*expression.variables(), *expression.parameters()):
            # CVXPY leaves `__deepcopy__ = None` on a copy, so that a copy of the copy would share its number.
            for name in [name for name in vars(leaf) if name.endswith(("canonical_form", "__deepcopy__"))]:
                delattr(leaf, name)
    return CopyGuard(expressions)
