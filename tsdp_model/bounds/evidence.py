"""A bound with what a result shows of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..atoms.moments import Moments
from ..certificates.certificate import Certificate
from ..certificates.exact_inequality import ExactInequality
from ..coordinates.centred import Centred
from ..coordinates.pullback import moments_outside
from .bound import Bound


@dataclass(frozen=True, eq=False)
class Evidence:
    """A bound on the whole set or a part of it. What is costly to rewrite is a function, called on demand."""

    bound: Bound
    level: int | None = None
    certificates: tuple[Callable[[], Certificate] | Certificate, ...] = ()
    moments: Callable[[], Moments] | Moments | None = None
    # An exact proof that the bound came with, in the user's variables.
    proof: ExactInequality | None = None

    @classmethod
    def of(cls, bound: Bound, level: int) -> Evidence:
        return cls(bound, level, (bound.certificate,) if bound.certificate else (), bound.moments)

    @property
    def value(self) -> float:
        return self.bound.value

    def outside(self, problem: Centred) -> Evidence:
        """Evidence in a problem's local variables, in the user's."""
        if problem.frame.is_identity:
            return self
        return replace(
            self,
            certificates=tuple(partial(_certificate_outside, problem, c) for c in self.certificates),
            moments=self.moments and partial(_moments_outside, problem, self.moments),
        )


def _certificate_outside(problem: Centred, local: Callable[[], Certificate] | Certificate) -> Certificate:
    return (local() if callable(local) else local)._outside(problem.frame, problem.stated)


def _moments_outside(problem: Centred, local: Callable[[], Moments] | Moments) -> Moments:
    return moments_outside(problem.frame, local() if callable(local) else local)
