"""Pickles and deep copies of models.

CVXPY tells variables apart by a number that every process counts from 1, so a process that loads an
expression would give its numbers out again. And a deep copy gives a variable a new number but keeps what was
compiled from the old one, in the variable and in the problem. Either gives a wrong answer or a crash.
"""

from __future__ import annotations

import copyreg
from collections.abc import Iterable
from typing import Any

import cvxpy as cp

from .internals import ID_COUNTER, SOLVER_NAME


class InnerVariable(cp.Variable):
    """The base of the variables that our modeling objects bring into a problem."""


class CopyGuard:
    """Kept beside some expressions, and copied with them, so that the copies can be used."""

    def __init__(self, expressions: Iterable[Any]) -> None:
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


def _reduce_problem(problem: cp.Problem) -> Any:
    """A problem that has to do with us is copied without what was compiled, and any other as usual."""
    state, variables = vars(problem), problem.variables()
    if SOLVER_NAME not in state["_solver_cache"] and not any(isinstance(v, InnerVariable) for v in variables):
        return problem.__reduce_ex__(2)
    state = {name: value for name, value in state.items() if name != "unpack_results"}
    fresh = vars(cp.Problem(cp.Minimize(0)))
    state = state | {name: fresh[name] for name in ("_cache", "_solver_cache")}
    return object.__new__, (cp.Problem,), state | {"_guard": CopyGuard([*variables, *problem.parameters()])}


copyreg.pickle(cp.Problem, _reduce_problem)
