"""A solver's answer for a cone's constraint, and its check."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..bounds.check import Region, SizedResidual, Verdict
from ..bounds.terms import valid_terms
from ..certificates.certificate import Certificate
from ..clock import OutOfTime, seconds_of_grace
from ..coordinates.pullback import moments_outside
from ..coordinates.sizes import bounded_reach
from ..intervals.box import Box
from ..lowering.identity import FreeTerm, Term, scaled, with_zero_tensors
from ..lowering.residual import Residual
from ..modeling.problem import Problem
from ..modeling.unknowns import Unknown
from ..proving.claim import Claim
from ..proving.verifiers.identities import Proof
from ..solvers.threads import single_blas_thread
from ..tuning import tolerances
from ..tuning.effort import MAX_ENTRIES, QUICK_ENTRIES
from .counterexamples import Allowance, negative_point
from .lowered import Lowered
from .nearby import FilledTable
from .ties import unreached_rows
from .units import with_vector

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Answer:
    """The cones' x, the free multipliers' u, the dual, and a value for each unknown.

    The constraint `passes` only by a proof that p is above minus its margin on the whole set. There are
    three, from the cheapest on: that of `nearby.py`, that of a relaxation's bound, and one in rational
    numbers. A search for a point at which p is negative can only refute it, and says where other units should
    look.

    Where the constraint ties unknowns exactly, as in 3a = 1, their floats are the roundings of the `tied`
    values, of which there may be an exact `proof`. A direction is a ray's: p's known part is then left out.
    """

    lowered: Lowered
    x: np.ndarray
    u: np.ndarray
    dual: np.ndarray | None
    values: np.ndarray
    tolerance: float
    is_direction: bool = False
    tied: Mapping[int, Fraction] = field(default_factory=dict)
    proof: Proof | None = None
    # Whether an exact proof is left to `exact_values.py`, which may move the unknowns.
    is_movable: bool = False
    # Terms that a shortcut has found, in place of those of x and u.
    given: Sequence[Term] | None = None

    @property
    def _is_outdated(self) -> bool:
        """Whether the constraint was lowered with other values for its parameters than these."""
        return any(self.values[k] != value for k, value in self.lowered.parameters.items())

    @cached_property
    def symbolic(self) -> Problem:
        """The shifted problem with values for its parameters only."""
        lowered, local = self.lowered, self.lowered.local
        if self._is_outdated:
            local = lowered.units.frame.problem(lowered.request.problem)
        problem = local.at({k: v for k, v in enumerate(self.values) if local.unknowns[k].is_parameter})
        if self.is_direction:
            return replace(problem, objective=problem.objective - problem.pieces()[()])
        return problem

    @property
    def _exact_values(self) -> dict[int, float | Fraction]:
        return {**dict(enumerate(self.values.tolist())), **self.tied}

    @cached_property
    def problem(self) -> Problem:
        """The shifted problem with all its values."""
        return replace(self.symbolic.at(self._exact_values), unknowns=())

    @cached_property
    def _candidates(self) -> list[Term]:
        """The terms as the lowering gives them, which nothing trusts."""
        return self.lowered.terms(self.x, self.u) if self.given is None else list(self.given)

    @cached_property
    def terms(self) -> list[Term]:
        return valid_terms(self.problem.conditions, self._candidates)

    @cached_property
    def local_moments(self) -> Moments | None:
        return None if self.dual is None else self.lowered.moments(self.dual)

    @property
    def moments(self) -> Moments | None:
        return self.local_moments and moments_outside(self.lowered.units.frame, self.local_moments)

    @cached_property
    def _has_left_its_box(self) -> bool:
        """Whether parameters have moved the set to where its Chebyshev polynomials are huge."""
        units, size = self.lowered.units, self.lowered.local.size - self.lowered.local.side
        if units.frame.algebra is None or not self.lowered.request.problem.unknowns_of_the_set:
            return False
        return bool((self.lowered.box(self.problem).reach[:size] > 1 + tolerances.INACCURATE).any())

    @cached_property
    def _is_finite(self) -> bool:
        return bool(np.isfinite(np.concatenate([self.x, self.u, self.values])).all())

    @property
    def passes(self) -> bool:
        return self.proof is not None or self.is_quickly_proved or self.verdict is not None

    @cached_property
    def is_quickly_proved(self) -> bool:
        """By the cheapest proof for its size, with the solver's own numbers."""
        if self.is_direction or self.lowered.table_entries <= QUICK_ENTRIES:
            return self._is_tabled
        return self._guarded(lambda: self._as_a_bound.loss <= self._allowance.least, False)

    @cached_property
    def _is_tabled(self) -> bool:
        if self.is_direction or self.lowered.table_entries > QUICK_ENTRIES:
            return False
        return self._guarded(lambda: self._is_shown_by(self._table, self._table_margin), False)

    def _guarded(self, step: Callable[[], Found], otherwise: Found) -> Found:
        """A step of the check shows nothing if its numbers or its time run out."""
        if self._is_finite:
            with single_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTime, OverflowError):
                return step()
        return otherwise

    @cached_property
    def _table(self) -> FilledTable | None:
        if self._is_outdated or self.given is not None or self.lowered.table_entries > MAX_ENTRIES:
            return None
        return self.lowered.identity_table.filled(self._candidates, self.values)

    @property
    def _table_margin(self) -> float:
        """Half of the margin, so that a centre may add as much again."""
        return self.tolerance * self._table.leeway.unit / 2 if self._table else 0.0

    def _is_shown_by(self, table: FilledTable | None, margin: float) -> bool:
        rows = None if table is None else table.unreached(margin)
        if rows is None or not len(rows):
            return rows is not None
        terms = self.problem.objective.real_part.terms
        return not any(
            word in terms for word in monomials.to_words(self.lowered.identity_table.monomials[rows])
        )

    @cached_property
    def _allowance(self) -> Allowance:
        return self._allowance_with(self.tolerance)

    def _allowance_with(self, slack: float) -> Allowance:
        return Allowance(self.symbolic, self.values, self.lowered.units, self.tolerance, slack)

    @cached_property
    def _box(self) -> Box:
        """z's sizes are at least 1, so zᵀPz ≥ -δ within them gives P ⪰ -δ·I."""
        problem = self.problem
        return with_vector(self.lowered.box(problem), self.lowered.units.scale[problem.size - problem.side :])

    @cached_property
    def _live_terms(self) -> list[Term]:
        """Without the Gram rows and the free coefficients that are 0."""
        return [live for term in self.terms if (live := _without_zeros(term))]

    @cached_property
    def _sized(self) -> SizedResidual:
        problem, reach = self.problem, bounded_reach(self._box, 2 * self.lowered.request.level)
        region = Region.of(problem.conditions, reach)
        return SizedResidual(problem.objective, 0.0, self._live_terms, region, self.lowered.units.scale)

    @cached_property
    def _as_a_bound(self) -> Verdict:
        return self._sized.proved_verdict(self._allowance.unit)

    @cached_property
    def share(self) -> float:
        """How much of p the identity misses."""

        def missed() -> float:
            residual = self._sized.residual
            charged = float(np.abs(residual.values) @ residual.sizes(self.lowered.units.scale))
            return min(self._as_a_bound.loss, charged) / self._allowance.size

        return self._guarded(missed, np.inf)

    @property
    def is_near(self) -> bool:
        """Whether the identity misses so little that a solver could be taken to have met it."""
        return self.share <= tolerances.MEMBERSHIP_RESIDUAL * self.tolerance and not self._has_left_its_box

    @cached_property
    def verdict(self) -> Verdict | None:
        """What p is proved to lose at most, if that is within the margin."""
        return self._guarded(self._prove_direction if self.is_direction else self._prove, None)

    @property
    def loss(self) -> float:
        """The least that p is proved to stay above the negative of. It is infinite if p does not pass."""
        if self._is_tabled and self._table:
            least = tolerances.SUM_ROUNDING * self._table.leeway.size
            if self._guarded(lambda: self._is_shown_by(self._table, least), False):
                return least
        return np.inf if self.verdict is None else self.verdict.loss

    def clears(self, height: float) -> bool:
        """Whether p is proved to be at least this, with no margin."""
        return self._guarded(lambda: self._is_shown_by(self._table and self._table.less(height), 0.0), False)

    def _prove(self) -> Verdict | None:
        if self.proof is not None:
            return Verdict(0.0, "exact")
        margin = self._allowance.least
        half = self._table_margin if self._is_tabled else margin / 2
        if self._as_a_bound.loss <= (half if self._is_tabled else margin):
            return self._as_a_bound
        if self._is_tabled:
            return Verdict(half, "absorbed")
        if not self.is_near:
            return None
        table = self._table
        if table and (self._is_shown_by(table, half) or self._is_shown_by(table.centred(half), half)):
            return Verdict(2 * half, "absorbed")
        exact = None if self.is_movable or self.witness is not None else self._exact_certificate
        return Verdict(-exact.bound, "exact") if exact and -exact.bound <= margin else None

    @cached_property
    def _exact_certificate(self) -> Certificate | None:
        unproved = self._local_certificate(None)
        return (
            unproved._replaced(check="exact", proof=self.proof)
            if self.proof
            else unproved._proved(seconds_of_grace())
        )

    @property
    def claim(self) -> Claim:
        """That the shifted p is nonnegative, with the solved terms on the rows that they use."""
        return replace(self._local_certificate(None)._local_claim, terms=tuple(self._live_terms))

    def _prove_direction(self) -> Verdict | None:
        """The ray is proved of the equations. A negative constant says more: that the set is empty."""
        problem = self.problem
        constant = float(problem.objective.terms.get((), 0))
        if problem.objective.degree or constant >= 0:
            return Verdict(0.0, "absorbed")
        if self._as_a_bound.loss < -constant / 2:
            return self._as_a_bound
        terms = [scaled(term, -1 / constant) for term in self.terms]
        minus_one = Polynomial.constant(-1, problem.objective.algebra)
        claim = Certificate(problem.variables, minus_one, problem.conditions, terms)
        return Verdict(0.0, "exact") if claim._proved(seconds_of_grace()) else None

    @cached_property
    def witness(self) -> np.ndarray | None:
        """A point at which p is more negative than a change of the unknowns by the tolerance would mend."""
        return self._guarded(lambda: self._negative_point(self._allowance), None)

    @cached_property
    def counterexample(self) -> np.ndarray | None:
        """A point at which p is below minus its margin."""
        if self.witness is not None:
            return self.witness
        return self._guarded(lambda: self._negative_point(self._allowance_with(0.0)), None)

    def _negative_point(self, allowance: Allowance) -> np.ndarray | None:
        if self.problem.has_operators:
            return None
        scale = self.lowered.units.scale
        return negative_point(self.problem, self._box, scale, self.terms, self.local_moments, allowance)

    @property
    def is_refuted(self) -> bool:
        return not self.passes and self.counterexample is not None

    @property
    def is_impossible(self) -> bool:
        """Whether it is refuted and has no unknown, so that no other answer can pass."""
        return all(unknown.is_parameter for unknown in self.lowered.local.unknowns) and self.is_refuted

    def with_values_of(self, other: Answer) -> Answer:
        """A point that refutes one answer is seen in its units, and may refute the other's values too."""
        return replace(self, values=other.values, tied=other.tied, proof=None)

    @property
    def is_far_off(self) -> bool:
        """Whether no small change of the unknowns would do, so that other units are the only hope."""
        return not self.passes and self.witness is not None

    @cached_property
    def is_within_leeway(self) -> bool:
        """Whether a small table proves that it passes once its unknowns change by the tolerance."""

        def is_shown() -> bool:
            table, half = self._table, self._table_margin
            moved = table and table.centred(half, moves_unknowns=True)
            if not (table and moved and moved.has_moved_within(table, self.tolerance)):
                return False
            return moved.unreached(half) is not None and not self._dips(table, 2 * half)

        is_small = self.lowered.table_entries <= QUICK_ENTRIES
        return self._is_tabled or (is_small and self._guarded(is_shown, False))

    def _dips(self, table: FilledTable, margin: float) -> bool:
        """Whether p seems to lose more than the tolerance's share of its terms at some probe.

        Far out, a change of the unknowns that is within their leeway can outweigh all of p.
        """
        if self.lowered.local.has_operators:
            return False
        points, values = self.lowered.identity_table.probes
        terms = values * table.coefficients
        low = points[terms.sum(axis=1) < -margin - self.tolerance * np.abs(terms).sum(axis=1)]
        if not len(low) or not self.lowered.local.conditions:
            return bool(len(low))
        problem = self.problem
        conditions = System([condition.polynomial for condition in problem.conditions], problem.size)
        is_equality = np.array([condition.is_equality for condition in problem.conditions])
        heights = map(conditions.values, low)
        return any(np.where(is_equality, height == 0, height >= 0).all() for height in heights)

    @property
    def is_loosely_bounded(self) -> bool:
        """Whether p is proved to lose no more than the tolerance's share of its terms."""
        return self._guarded(lambda: self._as_a_bound.loss <= self.tolerance * self._allowance.size, False)

    def ties(self) -> list[dict[Unknown | None, Fraction]]:
        """Exact equations in the unknowns, one for each monomial that no term reaches. None stands for 1."""
        if self.is_direction:
            return []
        return self._guarded(lambda: unreached_rows(self.symbolic, self._live_terms), [])

    def unknown_values(self) -> dict[Unknown, float]:
        unknowns = self.lowered.local.unknowns
        return {
            u: value for u, value in zip(unknowns, self.values.tolist(), strict=True) if not u.is_parameter
        }

    def at(self, exact: Mapping[Unknown, Fraction]) -> Answer:
        """With these values for some of its unknowns."""
        tied = {k: exact[u] for k, u in enumerate(self.lowered.local.unknowns) if u in exact}
        values = self.values.copy()
        values[list(tied)] = list(map(float, tied.values()))
        return replace(self, values=values, tied=tied) if tied else self

    @property
    def _shown(self) -> Verdict | None:
        """The verdict, or else any larger loss that is proved."""
        if self.verdict is not None:
            return self.verdict
        loose = self._guarded(lambda: self._as_a_bound, None)
        return loose if loose and loose.is_proof else None

    def _local_certificate(self, verdict: Verdict | None) -> Certificate:
        problem = self.problem
        gamma, check = (0.0, None) if verdict is None else (-verdict.loss, verdict.method)
        return Certificate(
            problem.variables,
            problem.objective,
            problem.conditions,
            self.terms,
            gamma,
            1,
            check,
            side=problem.side,
            is_membership=True,
        )

    @cached_property
    def certificate(self) -> Certificate:
        is_exact = self.verdict is not None and self.verdict.method == "exact"
        local = (self._exact_certificate if is_exact else None) or self._local_certificate(self._shown)
        local = local._replaced(terms=with_zero_tensors(local._local_terms, self.lowered.lowering.ansatz))
        stated = self.lowered.request.problem.at(self._exact_values)
        origin = self.lowered.request.lifting_at(self._exact_values)
        return local._outside(self.lowered.units.frame, stated)._replaced(origin=origin)

    def mismatch(self) -> np.ndarray:
        """The error in each coefficient. A monomial that is small all over the set counts for as little."""
        residual = Residual.of(self.problem.objective, 0.0, self.terms)
        return residual.values * np.minimum(residual.sizes(self.lowered.units.scale), 1)

    def complaint(self) -> str:
        """Why the constraint failed."""
        witness, problem = self.counterexample, self.problem
        if witness is None and self.is_near:
            return "no proof was found that it holds at these values"
        if witness is None:
            return f"its identity is off by {self.share:.1e} of the polynomial"
        x = self.lowered.units.frame.point(witness)[: problem.size - problem.side]
        where = ", ".join(
            f"{variable} = {value:.8g}" for variable, value in zip(problem.variables[:6], x, strict=False)
        )
        return f"it is negative at {where}{', ...' if len(x) > 6 else ''}"


def _without_zeros(term: Term) -> Term | None:
    if isinstance(term, FreeTerm):
        kept = term.coefficients != 0
        live = replace(term, monomials=term.monomials[kept], coefficients=term.coefficients[kept])
        return term if kept.all() else live if kept.any() else None
    kept = np.flatnonzero(term.tensor[0].diagonal())
    if len(kept) == len(term.rows) or (term.factor.side > 1 and len(kept)):
        return term
    return (
        replace(term, rows=term.rows[kept], tensor=term.tensor[:, kept[:, None], kept]) if len(kept) else None
    )
