"""The claim that a small problem's objective is nowhere below a number, as an inequality to prove."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

import sympy as sp

from ..atoms.numbers import evident_fraction, number_to_sympy
from ..certificates.exact_inequality import ExactInequality
from ..clock import OutOfTime, deadline_after, enforcing
from ..modeling.algebraic.evaluation import SYMPY
from ..modeling.problem import Problem
from ..proving.inequalities.reading import read_statement
from ..solvers.driver import Driver
from ..solvers.settings import Settings
from .inequalities import InequalitySearch
from .run import Run

MAX_VARIABLES = 6
MAX_CONDITIONS = 16
# A best value is about this accurate. A fraction counts if one so simple is that near only by this chance.
ACCURACY = 1e-8
CHANCE = 1e-2
# The work that `Result.exact` spends on the optimum itself, before it settles for a little less.
TIGHT_WORK = 1.0
# The first program's work is not predicted, so the clock ends one that takes far longer.
TIGHT_SECONDS = 5.0


def is_suited(problem: Problem) -> bool:
    lifting, written = problem.lifting, problem.without_cuts().written
    if problem.integers or (lifting and (lifting.angles or lifting.graphs)):
        return False
    if not 0 < len(written.variables) <= MAX_VARIABLES or len(written.conditions) > MAX_CONDITIONS:
        return False
    if any(condition.matrix or condition.is_on_state for condition in written.conditions):
        return False
    polynomials = [written.objective, *(condition.polynomial for condition in written.conditions)]
    arguments = [p for term in lifting.terms for p in term.arguments] if lifting else []
    return all(p.is_exact for p in polynomials + arguments)


def evident_optimum(value: float, unit: float) -> Fraction | None:
    """The simple fraction that a best value seems to stand for."""
    return evident_fraction(value, ACCURACY * max(unit, abs(value)), CHANCE)


class BoundClaim:
    """The objective, as a minimization, is at least the `target`. Making one raises what `tm.prove` does."""

    def __init__(self, problem: Problem, target: Fraction, run: Run) -> None:
        lifting, written = problem.lifting, problem.without_cuts().written
        # A problem's set is closed, even where its symbols are positive. Its conditions have their signs.
        plain = [sp.Dummy(real=True) for _ in written.variables]
        values = SYMPY.extended(plain, lifting.terms) if lifting else plain
        hypotheses = [
            sp.Rel(c.polynomial.to_sympy(values), 0, "==" if c.is_equality else ">=", evaluate=False)
            for c in written.conditions
        ]
        objective, bound = written.objective.to_sympy(values), number_to_sympy(target)
        if problem.sign > 0:
            claim = sp.Ge(objective, bound, evaluate=False)
        else:
            claim = sp.Le(-objective, -bound, evaluate=False)
        self.target, self._variables = target, tuple(written.variables)
        self.search = InequalitySearch(read_statement(claim, hypotheses, plain), Run(run.driver))

    def proof(self) -> ExactInequality | None:
        found = self.search.proof()
        return ExactInequality(self._variables, found) if found else None


def tight_proof(
    problem: Problem, value: float, unit: float, known: ExactInequality | None, deadline: float
) -> ExactInequality | None:
    """The proof that the search has made, or else one of the simple fraction that its best value seems."""
    target = evident_optimum(value, unit)
    if known or target is None or not is_suited(problem):
        return known
    deadline = min(deadline, deadline_after(TIGHT_SECONDS))
    with suppress(OutOfTime, ValueError), enforcing(deadline):
        claim = BoundClaim(problem, target, Run(Driver(Settings(deadline=deadline))))
        claim.search.advance(TIGHT_WORK)
        return claim.proof()
    return None
