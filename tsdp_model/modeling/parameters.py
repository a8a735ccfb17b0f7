"""CVXPY parameters in a `POP`, whose values are read at each solve."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Generic, TypeVar

import sympy as sp

from .problem import Problem
from .unknowns import Unknown, solved_values, value

Built = TypeVar("Built")


def parameters_among(symbols: Iterable[sp.Expr]) -> list[Unknown]:
    """No other CVXPY expression can be in a `POP`."""
    unknowns = [symbol for symbol in symbols if isinstance(symbol, Unknown)]
    for unknown in unknowns:
        if not unknown.is_parameter:
            raise ValueError(
                f"{unknown} stands for a CVXPY expression, which a POP would optimize over; make it a "
                "cp.Parameter, put its value in with tm.value, or use cone.contains in a CVXPY problem"
            )
    return unknowns


def with_numbers(problem: Problem, values: Mapping[Unknown, sp.Expr]) -> Problem:
    """A problem whose unknowns are parameters, at their values."""
    numbers = {k: float(values[unknown]) for k, unknown in enumerate(problem.unknowns)}
    return replace(problem.at(numbers), unknowns=(), has_floats=True)


class AtValues(Generic[Built]):
    """What `build` makes of the parameters' present values. It is kept until one of them changes."""

    def __init__(self, parameters: list[Unknown], build: Callable[[dict[Unknown, sp.Expr]], Built]) -> None:
        self.parameters, self._build = parameters, build
        self._kept: tuple[list[sp.Expr], Built] | None = None

    @property
    def has_values(self) -> bool:
        return solved_values(self.parameters) is not None

    def __call__(self) -> Built:
        values, kept = value(self.parameters), self._kept
        if kept is None or kept[0] != values:
            for parameter, number in zip(self.parameters, values, strict=True):
                if not number.is_finite:
                    raise ValueError(f"{parameter} is {number}; give each parameter a finite value")
            kept = self._kept = values, self._build(dict(zip(self.parameters, values, strict=True)))
        return kept[1]


def present(built: Built | AtValues[Built]) -> Built:
    return built() if isinstance(built, AtValues) else built
