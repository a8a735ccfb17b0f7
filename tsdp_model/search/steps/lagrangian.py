"""Certify a start with no semidefinite program, in a problem of degree 2.

If level 1 is tight, its multipliers are those of the Karush-Kuhn-Tucker conditions at the minimizer. So the
Lagrangian at a polished start is either convex, and is then the certificate, or there is none at that level.
"""

from collections.abc import Iterator

import numpy as np

from ...atoms.basis import full_basis
from ...atoms.commuting import MONOMIALS
from ...atoms.system import System
from ...bounds.bound import Bound
from ...bounds.check import Region, check
from ...bounds.evidence import Evidence
from ...bounds.terms import valid_terms
from ...bounds.vanishing import second_moments
from ...certificates.certificate import Certificate
from ...lowering.ansatz import ONE
from ...lowering.identity import FreeTerm, GramTerm, Term
from ...modeling.problem import Problem
from ...tuning.effort import QUICK_ENTRIES
from ...tuning.precision import HALF_DIGITS, SOLVER_NOISE
from ..findings import BoundFound, Finding
from ..state import State
from ..step import Step


class Lagrangian(Step[State]):
    name = "the start's multipliers"

    def estimate(self) -> float | None:
        state, problem = self.state, self.state.original
        if self.turns or not state.run.starts or state.value == np.inf or problem.degree > 2:
            return None
        is_plain = problem.objective.algebra == MONOMIALS and not any(c.matrix for c in problem.conditions)
        is_small = problem.size * (problem.size + len(problem.conditions)) <= QUICK_ENTRIES
        return 0.0 if is_plain and is_small else None

    def advance(self) -> Iterator[Finding]:
        state = self.state
        with state.watch.stage("check"), np.errstate(all="ignore"):
            bound = self._checked(state.original, state.incumbents.point)
        if bound is not None and state.closes(bound.value):
            yield BoundFound("level 1, from the start's multipliers", Evidence.of(bound, 1))

    def _checked(self, problem: Problem, point: np.ndarray) -> Bound | None:
        unit = max(self.state.unit, abs(self.state.value))
        identity = _identity(problem, point, HALF_DIGITS * unit)
        if identity is None:
            return None
        gamma, terms = identity[0], valid_terms(problem.conditions, identity[1])
        moments = second_moments(point)
        region = Region.of(problem.conditions, self.state.box.reach)
        verdict = check(problem.objective, gamma, terms, region, np.maximum(np.abs(point), 1), moments, unit)
        if not verdict.is_proof:
            return None
        value = gamma - verdict.loss
        certificate = Certificate(
            problem.variables,
            problem.objective,
            problem.conditions,
            terms,
            value,
            problem.sign,
            verdict.method,
        )
        return Bound(value, True, True, True, certificate, moments, error=0.0, loss=verdict.loss / unit)


def _identity(problem: Problem, point: np.ndarray, room: float) -> tuple[float, list[Term]] | None:
    """γ and the terms, with `room` below the Lagrangian's minimum. None unless that is its only one."""
    system = System(problem.polynomials, problem.size)
    multipliers = _multipliers(problem, system, point)
    weights = np.append(1.0, -multipliers)
    curvature = system.hessian(point, weights).toarray() / 2
    if not np.isfinite(curvature).all() or not len(curvature):
        return None
    eigenvalues = np.linalg.eigvalsh(curvature)
    if not eigenvalues[0] > HALF_DIGITS * eigenvalues[-1] > 0:
        return None
    centre = point - np.linalg.solve(curvature, weights @ system.jacobian(point)) / 2
    shift = np.column_stack([-centre, np.eye(problem.size)])
    gram = shift.T @ curvature @ shift
    gram[0, 0] += room
    linear, constant = full_basis(range(problem.size), 1), full_basis((), 0)
    terms: list[Term] = [GramTerm(0, ONE, linear, np.arange(len(gram)), (gram + gram.T)[None] / 2)]
    for k in np.flatnonzero(multipliers).tolist():
        condition, multiplier = problem.conditions[k], multipliers[k : k + 1]
        if condition.is_equality:
            terms.append(FreeTerm(k + 1, condition.polynomial, constant.monomials, multiplier))
        else:
            terms.append(
                GramTerm(k + 1, condition.polynomial, constant, np.arange(1), multiplier[None, None])
            )
    return float(weights @ system.values(centre)) - room, terms


def _multipliers(problem: Problem, system: System, point: np.ndarray) -> np.ndarray:
    """Those that come nearest to cancelling the objective's gradient. An inequality's is never negative."""
    is_equality = np.array([condition.is_equality for condition in problem.conditions], dtype=bool)
    sizes = system.magnitudes(np.maximum(np.abs(point), 1))
    is_active = is_equality | (system.values(point) <= SOLVER_NOISE * sizes)[1:]
    gradients, multipliers = system.jacobian(point), np.zeros(len(is_equality))
    multipliers[is_active] = np.linalg.lstsq(gradients[1:][is_active].T, gradients[0])[0]
    return np.where(is_equality, multipliers, np.maximum(multipliers, 0))
