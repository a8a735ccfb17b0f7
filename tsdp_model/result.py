"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from .atoms.moments import Moments
from .bounds.bound import Bound
from .bounds.evidence import Evidence
from .bounds.incumbents import Incumbents
from .certificates.certificate import Certificate
from .certificates.exact import ExactCertificate
from .certificates.exact_inequality import ExactInequality
from .certificates.exact_tree import ExactTree
from .clock import deadline_after
from .coordinates.centred import Centred
from .intervals.box import least_value
from .limits import positive_number
from .minimizers.mixtures import is_mixture
from .minimizers.rays import Ray
from .modeling.algebraic.record import Lifting
from .modeling.complex_variables import Modulus, without_moduli
from .modeling.moment_table import MomentTable
from .modeling.printing import Printable, Printer
from .tuning.effort import MANY_MOMENTS

Lazy = TypeVar("Lazy", Certificate, Moments)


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
        "optimal" if a feasible point meets the bound, "bound" if none was found that does, "no_bound" if
        there is no finite bound, "infeasible" if no point meets the constraints, and "unknown" if time ran
        out or the solver failed.
    bound
        A proved lower bound when minimizing, or upper bound when maximizing. Infinite when there is none.
    estimate
        A solver's value for a relaxation, if it is better than `bound` and was neither proved nor refuted.
        Otherwise None. It may be wrong by any amount, and has no part in the status.
    points
        Feasible points, rounded to {symbol: float}, best first. An operator has a matrix for its float.
    value
        The objective at the first point before that rounding, or None. At matrices it is the least
        eigenvalue, or the largest when maximizing. With `states` it is the mean over all points.
    states
        Under constraints on the state, a density matrix for each point, or a weight where all variables
        commute. Their traces add up to 1, and together they meet those constraints. Otherwise empty.
    duals
        For each constraint with `tm.mean`, its multiplier: the slope of the bound in its right side.
    level
        The level of the relaxation that gave the bound.
    timings
        Seconds by stage, and their "total".
    attempts
        What `POP.solve` tried, in order: each has `description`, `status`, `bound` and `seconds`.
    error
        The exception, for an item of `solve_all` that failed.
    proved
        Whether there is a proof: of a finite bound, of emptiness or of unboundedness.
    ray
        For a problem that is shown to be unbounded, {symbol: expression in one symbol t}. It is feasible for
        all large t, and takes the objective to infinity. Otherwise None.
    """

    status: Status
    bound: float
    points: list[dict[sp.Expr, Any]] = field(default_factory=list)
    value: float | None = None
    level: int | None = None
    timings: dict[str, float] = field(default_factory=dict)
    attempts: tuple[Attempt, ...] = ()
    error: BaseException | None = None
    proved: bool = False
    ray: dict[sp.Expr, sp.Expr] | None = None
    estimate: float | None = None
    states: list[Any] = field(default_factory=list)
    duals: dict[sp.Basic, float] = field(default_factory=dict)
    _hint: str | None = None
    _sign: int = 1
    _certificates: tuple[Certificate | Callable[[], Certificate], ...] = ()
    _moments: Moments | Callable[[], Moments] | None = None
    _lifting: Lifting | None = None
    # From a tolerance and a deadline to the proof of a whole search.
    _prove: Callable[[float, float], ExactTree] | None = None
    _prove_tight: Callable[[float], ExactInequality | None] | None = None

    def __post_init__(self) -> None:
        if self.points and any(isinstance(symbol, Modulus) for symbol in self.points[0]):
            object.__setattr__(self, "points", list(map(without_moduli, self.points)))
        if self.ray:
            object.__setattr__(self, "ray", without_moduli(self.ray))

    @property
    def gap(self) -> float:
        """The distance between `value` and `bound`, infinite while either is missing."""
        return float("inf") if self.value is None else abs(self.value - self.bound)

    @cached_property
    def certificates(self) -> tuple[Certificate, ...]:
        """One certificate, or one for each part when the feasible set was split. Empty without a bound."""
        first = self.certificate
        return () if first is None else (first, *map(self._certificate_of, self._certificates[1:]))

    @cached_property
    def certificate(self) -> Certificate | None:
        """The certificate of `bound`. After a split it is that of the part with the weakest bound."""
        return self._certificate_of(self._certificates[0]) if self._certificates else None

    def _certificate_of(self, part: Certificate | Callable[[], Certificate]) -> Certificate:
        certificate = _built(part)
        return certificate._replaced(origin=self._lifting) if self._lifting else certificate

    @cached_property
    def moments(self) -> dict[sp.Expr, float] | None:
        """Monomial to moment, for every monomial that the relaxation determines.

        `moments[p]` is also the mean of any polynomial in those, however it is written.

        When the bound is the optimum, a moment is as a rule the monomial's weighted mean over the minimizers.

        A variable that was added for a term, such as 1/x, is written as that term.
        """
        if self._moments is None or self.certificate is None:
            return None
        moments, variables = _built(self._moments), self.certificate.variables
        if self._lifting is None:
            return MomentTable(moments.to_sympy(variables), variables, moments)
        return MomentTable(self._lifting.moments(moments))

    def exact(
        self, tolerance: float = 1e-4, time_limit: float | None = None
    ) -> ExactCertificate | ExactTree | ExactInequality:
        """A verified rational proof of the bound, or of emptiness, from the user's own constraints.

        If the optimum of a small problem is a simple fraction, that itself is tried first, as by `tm.prove`.
        Otherwise it is one identity if `certificate` alone gives that, or else a proof by cases, which
        derives every split, bound and cut that it uses. All have `bound`, `verify()` and `save(path)`.

        Parameters
        ----------
        tolerance
            The most that the bound may lose, times max(1, |bound|).
        time_limit
            Seconds to try for. By default it tries for a minute, and for some times the search's work on top.

        Raises
        ------
        ValueError
            If there is no bound, a coefficient is irrational, or no proof is found.

        Examples
        --------
        >>> m, n = sp.symbols("m n", integer=True)
        >>> pop = tm.POP(tm.Minimize((m - 8) ** 2 + (n - 2) ** 2), [10 * n >= m**2, m + 3 * n <= 13.5])
        >>> proof = pop.solve().exact()
        >>> proof.bound, proof.verify()
        (16, True)
        """
        tolerance, deadline = positive_number(tolerance, "tolerance"), deadline_after(time_limit)
        if self._sign * self.bound == -np.inf or np.isnan(self.bound):
            raise ValueError(
                f"the status is {self.status}, so there is no bound to prove; solve to a bound first"
            )
        halfway = deadline_after(time_limit and time_limit / 2)
        tight = self._prove_tight(halfway) if self._prove_tight else None
        if tight and self._sign * (self.bound - tight.bound) <= tolerance * max(1.0, abs(self.bound)):
            return tight
        certificate = self.certificate if self._prove is None or len(self._certificates) == 1 else None
        if self._prove is None:
            if certificate is None:
                raise ValueError(
                    "this bound has no certificate, as time ran out; solve with a longer time_limit"
                )
            return certificate.exact(tolerance=tolerance, time_limit=time_limit)
        if (
            certificate is not None
            and not certificate.derived
            and (certificate.bound == self.bound or np.isinf(self.bound))
        ):
            with suppress(ValueError):
                return certificate.exact(tolerance=tolerance, time_limit=time_limit and time_limit / 2)
        return self._prove(tolerance, deadline)

    def _lists_every_minimizer(self) -> bool:
        """Whether a small relaxation of the whole set has the moments of a mixture of the points.

        An interior-point method gives every minimizer a share in those. A split or a linear program does not.
        Operators are left out, since their points are known only up to a change of basis anyway.
        """
        if any(np.ndim(value) for value in self.points[0].values()) or not self._certificates:
            return bool(self._certificates)
        is_by_level = not self.attempts or any(
            attempt.description.startswith("level") and attempt.bound == self.bound
            for attempt in self.attempts
        )
        if not is_by_level or self._moments is None or len(_built(self._moments).values) > MANY_MOMENTS:
            return False
        return is_mixture(self.moments or {}, self.points)

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        printer = Printer(list(self.points[0]) if self.points else (), latex)
        status = self.status if self.ray is None else f"{self.status}: the problem is unbounded"
        rows = [("status", printer.words(status)), ("bound", printer.number(self.bound))]
        if self.proved:
            rows.append(("proved", printer.words("yes")))
        if self._hint:
            rows.append(("hint", printer.words(self._hint)))
        if self.estimate is not None:
            rows.append(("estimate", printer.number(self.estimate) + printer.words(" (not proved)")))
        if self.ray is not None:
            rows.append(("ray", Printer(list(self.ray), latex).curve(list(self.ray.values()))))
        if self.value is not None:
            rows += [("value", printer.number(self.value)), ("gap", printer.number(float(f"{self.gap:.2g}")))]
        rows += printer.listed(
            "points", [printer.point(list(p.values())) for p in self.points], len(self.points)
        )
        if self.status == Status.OPTIMAL and not self._lists_every_minimizer():
            rows.append(("", printer.words("there may be other optimal points")))
        if self.level is not None:
            parts = f", on {len(self._certificates)} parts" if len(self._certificates) > 1 else ""
            rows.append(("level", printer.words(f"{self.level}{parts}")))
        if self.error is not None:
            return [*rows, ("error", printer.words(type(self.error).__name__))]
        return [*rows, ("seconds", f"{self.timings.get('total', 0.0):.2f}")]


@contextmanager
def kept_on_interrupt(best: Callable[[], Result]) -> Iterator[None]:
    """Ctrl-C within this takes the best result so far along, as its `result`, unless it already has one."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "result"):
            interrupt.result = best()  # type: ignore[attr-defined]
        raise


def _built(part: Lazy | Callable[[], Lazy]) -> Lazy:
    """What a search rewrites in the user's variables is costly, so it waits until it is asked for."""
    return part() if callable(part) else part


def status_of(bound: Bound, incumbents: Incumbents) -> Status:
    if bound.value == np.inf:
        return Status.INFEASIBLE
    # A tiny objective is within the promised tolerance at any point, so an unfinished solve must do better.
    if incumbents.meets(bound.value) or (bound.solved and incumbents.is_optimal(bound.value)):
        return Status.OPTIMAL
    if not bound.solved:
        return Status.UNKNOWN
    return Status.BOUND if bound.value > -np.inf else Status.NO_BOUND


def conclude(
    problem: Centred,
    evidence: Evidence,
    incumbents: Incumbents,
    timings: dict[str, float],
    ray: Ray | None,
    is_limited: bool,
) -> Result:
    """The result for a bound and the points found. Under a time limit, the box may give a better bound."""
    if incumbents.refute(evidence.bound):
        evidence = Evidence(Bound(), evidence.level)
    lifting = problem.stated.lifting
    if ray is not None and lifting is not None:
        ray = lifting.ray(list(ray.values()))
    if ray is not None:
        evidence = Evidence(Bound(solved=True, proved=True), evidence.level)
    elif is_limited and not evidence.bound.solved and not problem.box.is_empty:
        least = least_value(problem.local.objective, problem.box)
        if least > evidence.value:
            evidence = Evidence(Bound(least, proved=True))
    bound, points, stated = evidence.bound, incumbents.best(), problem.stated
    estimate = incumbents.estimate_above(bound.value)
    return Result(
        status_of(bound, incumbents),
        stated.sign * float(bound.value) + 0.0,
        [dict(zip(stated.written.variables, point.tolist(), strict=True)) for point in points],
        stated.sign * incumbents.value + 0.0 if points else None,
        evidence.level,
        {**timings, "total": sum(timings.values())},
        proved=bound.proved,
        ray=ray,
        estimate=None if estimate is None or ray is not None else stated.sign * estimate + 0.0,
        _sign=stated.sign,
        _certificates=evidence.certificates,
        _moments=evidence.moments,
        _lifting=lifting,
    )
