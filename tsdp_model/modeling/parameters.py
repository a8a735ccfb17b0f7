"""CVXPY parameters in a `POP`, whose values are read at each solve."""

from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

import sympy as sp

from .unknowns import Unknown, value

Built = TypeVar("Built")


class HasParameters(Exception):
    """Ends the reading of a problem, which must wait for their values."""

    def __init__(self, parameters: list[Unknown]) -> None:
        self.parameters = parameters


def require_numbers(symbols: Iterable[sp.Expr]) -> None:
    """Raise `HasParameters` if some of a problem's symbols are. No other CVXPY expression can be in it."""
    unknowns = [symbol for symbol in symbols if isinstance(symbol, Unknown)]
    for unknown in unknowns:
        if not unknown.is_parameter:
            raise ValueError(
                f"{unknown} stands for a CVXPY expression, which a POP would optimize over; make it a "
                "cp.Parameter, put its value in with tm.value, or use cone.contains in a CVXPY problem"
            )
    if unknowns:
        raise HasParameters(unknowns)


class AtValues(Generic[Built]):
    """What `build` makes of the parameters' present values. It is kept until one of them changes."""

    def __init__(self, parameters: list[Unknown], build: Callable[[dict[Unknown, sp.Expr]], Built]) -> None:
        self.parameters, self._build = parameters, build
        self._kept: tuple[list[sp.Expr], Built] | None = None

    def __call__(self) -> Built:
        values, kept = value(self.parameters), self._kept
        if kept is None or kept[0] != values:
            kept = self._kept = values, self._build(dict(zip(self.parameters, values, strict=True)))
        return kept[1]
