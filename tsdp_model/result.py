"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TypeVar

import numpy as np
import sympy as sp

from .atoms.moments import Moments
from .bounds.bounding import Bound
from .bounds.incumbents import Incumbents
from .certificates.certificate import Certificate
from .modeling.printing import Printable, Printer
from .modeling.problem import Problem

# A point meets a bound within this, times max(1, |bound|).
TOLERANCE = 1e-5

Part = TypeVar("Part", Certificate, Moments)


class Status(StrEnum):
    OPTIMAL = "optimal"
    BOUND = "bound"
    NO_BOUND = "no_bound"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Attempt:
    """One step of a search: what was tried, how it ended and how long it took."""

    description: str
    status: Status
    bound: float
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printable):
    """The outcome of a solve. Under every status, `bound` is on the safe side of the optimum.

    Attributes
    ----------
    status
        "optimal", "bound", "no_bound", "infeasible" or "unknown".
    bound
        A lower bound when minimizing, an upper bound when maximizing. Infinite when there is none.
    points
        Points checked to be feasible, as {symbol: float}, best first.
    value
        The objective at the first point, or None.
    level
        The level of the relaxation that gave the bound.
    timings
        Seconds by stage, and their "total".
    attempts
        What `POP.solve` tried, in order: each has `description`, `status`, `bound` and `seconds`.
    error
        The exception, for an item of `solve_all` that failed.
    """

    status: Status
    bound: float
    points: list[dict[sp.Expr, float]] = field(default_factory=list)
    value: float | None = None
    level: int | None = None
    timings: dict[str, float] = field(default_factory=dict)
    attempts: tuple[Attempt, ...] = ()
    error: BaseException | None = None
    _sign: int = 1
    _certificates: tuple[Certificate | Callable[[], Certificate], ...] = ()
    _moments: Moments | Callable[[], Moments] | None = None

    @property
    def gap(self) -> float:
        """The distance between `value` and `bound`, infinite while either is missing."""
        return float("inf") if self.value is None else abs(self.value - self.bound)

    @cached_property
    def certificates(self) -> tuple[Certificate, ...]:
        """One certificate, or one for each part when the feasible set was split. Empty without a bound."""
        first = self.certificate
        return () if first is None else (first, *(_built(part) for part in self._certificates[1:]))

    @cached_property
    def certificate(self) -> Certificate | None:
        """The certificate of `bound`. After a split it is that of the part with the weakest bound."""
        return _built(self._certificates[0]) if self._certificates else None

    @cached_property
    def moments(self) -> dict[sp.Expr, float] | None:
        """Monomial to moment, for every monomial that the relaxation determines."""
        if self._moments is None or self.certificate is None:
            return None
        return _built(self._moments).to_sympy(self.certificate.variables)

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        printer = Printer(list(self.points[0]) if self.points else (), latex)
        rows = [("status", printer.words(self.status)), ("bound", printer.number(self.bound))]
        if self.value is not None:
            rows += [("value", printer.number(self.value)), ("gap", printer.number(float(f"{self.gap:.2g}")))]
        rows += printer.listed(
            "points", [printer.point(list(p.values())) for p in self.points], len(self.points)
        )
        if self.level is not None:
            parts = f", on {len(self._certificates)} parts" * (len(self._certificates) > 1)
            rows.append(("level", printer.words(f"{self.level}{parts}")))
        if self.error is not None:
            return [*rows, ("error", printer.words(type(self.error).__name__))]
        return [*rows, ("seconds", f"{self.timings.get('total', 0.0):.2f}")]


def _built(part: Part | Callable[[], Part]) -> Part:
    """What a search rewrites in the user's variables is costly, so it waits until it is asked for."""
    return part() if callable(part) else part


def status_of(bound: Bound, incumbents: Incumbents) -> Status:
    if bound.value == np.inf:
        return Status.INFEASIBLE
    if incumbents.meets(bound.value):
        return Status.OPTIMAL
    if not bound.solved:
        return Status.UNKNOWN
    return Status.BOUND if bound.value > -np.inf else Status.NO_BOUND


def conclude(
    problem: Problem, bound: Bound, incumbents: Incumbents, level: int | None, timings: dict[str, float]
) -> Result:
    """The result for a bound and the points found."""
    bound = incumbents.reconcile(bound)
    points = incumbents.best()
    return Result(
        status_of(bound, incumbents),
        problem.sign * float(bound.value) + 0.0,
        [dict(zip(problem.variables, point.tolist(), strict=True)) for point in points],
        problem.sign * incumbents.value + 0.0 if points else None,
        level,
        {**timings, "total": sum(timings.values())},
        _sign=problem.sign,
        _certificates=(bound.certificate,) if bound.certificate else (),
        _moments=bound.moments,
    )
