"""A solver's answer for a cone's constraint, and its check."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial
from ..bounds.check import Region, SizedResidual, Verdict
from ..bounds.terms import valid_terms
from ..certificates.certificate import Certificate
from ..certificates.pullback import moments_outside
from ..certificates.residual import Residual
from ..clock import OutOfTime
from ..coordinates.sizes import bounded_reach
from ..lowering.identity import Term, scaled
from ..modeling.problem import Problem
from ..solvers.threads import single_blas_thread
from ..tuning import tolerances
from .counterexamples import Allowance, negative_point
from .lowered import Lowered
from .units import with_vector


@dataclass(frozen=True)
class Judgement:
    """`verdict` is None on failure: then `share` of p is lost, or p is negative at `witness`.

    It `rests_on_search` if p passes only because no such point was found.
    """

    verdict: Verdict | None
    share: float = 0.0
    witness: np.ndarray | None = None
    rests_on_search: bool = False


@dataclass(frozen=True, eq=False)
class Answer:
    """The cones' x, the free multipliers' u, the dual, and a value for each unknown.

    The constraint passes if p is shown to be nonnegative but for a negligible constant. It also passes if the
    residual is small beside p's terms, and no point is found where p is more negative than a change of the
    unknowns by the share `tolerance` would mend. At an optimum p is on the edge of its cone, so on an
    unbounded set there is often no more to be had. Where `nearby.py` proves that there is no such point,
    none is looked for, and the bound on p is worked out only when it is asked for.

    A direction is a ray's: p's known part is then left out.
    """

    lowered: Lowered
    x: np.ndarray
    u: np.ndarray
    dual: np.ndarray | None
    values: np.ndarray
    tolerance: float
    is_direction: bool = False

    @property
    def _is_outdated(self) -> bool:
        """Whether the constraint was lowered with other values for its parameters than these."""
        return any(self.values[k] != value for k, value in self.lowered.parameters.items())

    @cached_property
    def _symbolic(self) -> Problem:
        """The shifted problem with values for its parameters only."""
        lowered, local = self.lowered, self.lowered.local
        if self._is_outdated:
            local = lowered.units.frame.problem(lowered.request.problem)
        problem = local.at({k: v for k, v in enumerate(self.values) if local.unknowns[k].is_parameter})
        if self.is_direction:
            return replace(problem, objective=problem.objective - problem.pieces()[()])
        return problem

    @cached_property
    def problem(self) -> Problem:
        """The shifted problem with all its values."""
        return replace(self._symbolic.at(dict(enumerate(self.values))), unknowns=())

    @cached_property
    def _candidates(self) -> list[Term]:
        """The terms as the lowering gives them, which nothing trusts."""
        return self.lowered.terms(self.x, self.u)

    @cached_property
    def terms(self) -> list[Term]:
        return valid_terms(self.problem.conditions, self._candidates)

    @cached_property
    def local_moments(self) -> Moments | None:
        return None if self.dual is None else self.lowered.moments(self.dual)

    @property
    def moments(self) -> Moments | None:
        return self.local_moments and moments_outside(self.lowered.units.frame, self.local_moments)

    @property
    def passes(self) -> bool:
        return self.is_within_leeway or self.judgement.verdict is not None

    @cached_property
    def is_within_leeway(self) -> bool:
        """Whether the residual is small and no counterexample can exist, which is quick to show if so."""
        if self.is_direction or self._is_outdated or not self._is_finite or self._has_left_its_box:
            return False
        with single_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTime, OverflowError):
            table = self.lowered.identity_table
            return bool(table and table.has_exact_identity(self._candidates, self.values, self.tolerance))
        return False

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
    def is_proved(self) -> bool:
        """Whether it passes by a proof, which no choice of units can mislead."""
        return self.is_within_leeway or (self.passes and not self.judgement.rests_on_search)

    def passes_within(self, tolerance: float) -> bool:
        return replace(self, tolerance=tolerance).passes

    @property
    def is_refuted(self) -> bool:
        return not self.is_within_leeway and self.judgement.witness is not None

    @cached_property
    def judgement(self) -> Judgement:
        if not self._is_finite:
            return Judgement(None, np.inf)
        with single_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTime, OverflowError):
            return self._judge()
        return Judgement(None, np.inf)

    def _judge(self) -> Judgement:
        problem, scale = self.problem, self.lowered.units.scale
        # z's sizes are at least 1, so zᵀPz ≥ -δ within them gives P ⪰ -δ·I.
        box = with_vector(self.lowered.box(problem), scale[problem.size - problem.side :])
        allowance = Allowance(self._symbolic, self.values, scale, self.tolerance)
        reach = bounded_reach(box, 2 * self.lowered.request.level)
        sized = SizedResidual(problem.objective, 0.0, self.terms, Region.of(problem.conditions, reach), scale)
        proved = sized.proved_verdict(allowance.unit)
        if proved.loss <= self.tolerance * allowance.unit:
            return Judgement(proved)
        if self.is_direction and problem.objective.terms and not problem.objective.degree:
            return self._judge_emptiness(proved)
        residual = sized.residual
        charged = float(np.abs(residual.values) @ residual.sizes(scale))
        limit = tolerances.MEMBERSHIP_RESIDUAL * self.tolerance * allowance.size
        share = min(proved.loss, charged) / allowance.size
        if not self.is_within_leeway:
            if self._has_left_its_box or not min(proved.loss, charged) <= limit:
                return Judgement(None, share)
            if problem.has_operators:  # no search for matrices could be trusted
                exact = self._local_certificate(Verdict(charged, "tolerance"))._proved(np.inf)
                return Judgement(Verdict(-exact.bound, "exact") if exact else None, share)
            witness = negative_point(problem, box, scale, self.terms, self.local_moments, allowance)
            if witness is not None:
                return Judgement(None, share, witness)
        verdict = proved if proved.loss <= limit else Verdict(charged, "tolerance")
        return Judgement(verdict, rests_on_search=not self.is_within_leeway)

    def _judge_emptiness(self, proved: Verdict) -> Judgement:
        """A negative constant is in the cone only if the set is empty, and that takes a proof."""
        constant = float(self.problem.objective.terms[()])
        if constant > 0 or proved.loss < -constant / 2:
            return Judgement(proved)
        terms = [scaled(term, -1 / constant) for term in self.terms]
        claim = Certificate(
            self.problem.variables,
            Polynomial.constant(-1, self.problem.objective.algebra),
            self.problem.conditions,
            terms,
        )
        return Judgement(Verdict(0.0, "exact") if claim._proved(np.inf) else None, 1.0)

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
        """Where the check rests on a tolerance, an exact proof is tried too."""
        local = self._local_certificate(self.judgement.verdict)
        if local.check == "tolerance":
            local = local._proved(np.inf) or local
        stated = self.lowered.request.problem.at(dict(enumerate(self.values)))
        return local._outside(self.lowered.units.frame, stated)

    def mismatch(self) -> np.ndarray:
        """The error in each coefficient. A monomial that is small all over the set counts for as little."""
        residual = Residual.of(self.problem.objective, 0.0, self.terms)
        return residual.values * np.minimum(residual.sizes(self.lowered.units.scale), 1)

    def complaint(self) -> str:
        """Why the constraint failed."""
        witness, problem = self.judgement.witness, self.problem
        if witness is None:
            return f"its identity is off by {self.judgement.share:.1e} of the polynomial"
        x = self.lowered.units.frame.point(witness)[: problem.size - problem.side]
        where = ", ".join(
            f"{variable} = {value:.8g}" for variable, value in zip(problem.variables[:6], x, strict=False)
        )
        return f"it is negative at {where}{', ...' if len(x) > 6 else ''}"
