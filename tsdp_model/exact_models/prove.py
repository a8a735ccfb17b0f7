"""From a solved CVXPY problem to its exact solution."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import cvxpy as cp
import numpy as np

from ..atoms.exact_values import value_of
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..certificates.exact import ExactCertificate
from ..clock import OutOfTime, deadline_after, enforcing
from ..constraints.sources import sources_in
from ..cvxpy_bridge.internals import value_at
from ..limits import positive_number
from ..proving.congruence import proof_outside
from ..proving.sos.joint import BackOff, Goal, NoProof, prove_together
from ..proving.verifiers.identities import Proof
from ..tuning import proofs as tuning
from ..tuning.tolerances import SUM_ROUNDING
from .model import Model
from .solution import ExactSolution
from .stages import Stage, stagings
from .statement import Statement, Template


def prove_model(problem: cp.Problem, time_limit: float | None, tolerance: float | None) -> ExactSolution:
    """See `tm.prove`."""
    deadline = deadline_after(time_limit)
    tolerance = None if tolerance is None else positive_number(tolerance, "tolerance")
    try:
        with enforcing(deadline):
            solution = _solution(Model(problem), tolerance, deadline)
    except OutOfTime:
        raise ValueError("no exact proof was found before time_limit ran out; raise it") from None
    if tolerance is not None:
        _require_small_loss(problem, solution, tolerance)
    return solution


def _solution(model: Model, tolerance: float | None, deadline: float) -> ExactSolution:
    failures = []
    for stages in stagings(model):
        try:
            return _staged(model, stages, tolerance, deadline)
        except _Unproved as failure:
            failures.append(failure)
    raise ValueError(_complaint(failures[0].best, failures[0].statements, model))


class _Unproved(Exception):
    """The most telling failure for some statements."""

    def __init__(self, failures: Sequence[NoProof], statements: Sequence[Statement]) -> None:
        self.best = max(failures, key=lambda failure: (failure.is_near, bool(failure.singular)))
        self.statements = statements


def _staged(model: Model, stages: Sequence[Stage], tolerance: float | None, deadline: float) -> ExactSolution:
    """Each stage's unknowns are exact numbers to the next."""
    values, exact = list(model.reader.values), dict[int, Polynomial]()
    certificates: dict[int, ExactCertificate] = {}
    for stage in stages:
        statements = [model.statements[k].with_values(exact) for k in stage.statements]
        rows = [row.mapped(lambda slack: substitute(slack, exact)) for row in stage.rows]
        back_offs = _back_offs(model.cost and substitute(model.cost, exact), values, tolerance)
        # With no objective nothing is lost by going as far as the nearest values that will do.
        max_move = tuning.MAX_MOVE if model.has_objective or len(stages) > 1 else math.inf
        search = partial(prove_together, rows=rows, values=values, max_move=max_move, deadline=deadline)
        found, proved = _proved(statements, values, [partial(search, back_off=each) for each in back_offs])
        certificates.update(zip(stage.statements, proved, strict=True))
        for j in stage.unknowns:
            values[j], exact[j] = found[j], Polynomial.constant(found[j])
    pairs = ((certificates[k], statement) for k, statement in enumerate(model.statements))
    stated = [replace(c, original=statement.original(values, c._proof, deadline)) for c, statement in pairs]
    solution = ExactSolution(model, values, stated)
    if not solution.verify():
        raise ValueError("the proof does not survive the shift to your variables. Centre them")
    return solution


def _back_offs(cost: Polynomial | None, values: Sequence[Fraction], tolerance: float | None) -> list[BackOff]:
    """Small losses are tried in all units before any large one is, since the first units may be poor."""
    if cost is None or cost.degree != 1:
        return [BackOff()]
    most = Fraction(tolerance or tuning.MAX_MOVE) * max(abs(Fraction(value_of(cost, values))), Fraction(1))
    pairs = zip(tuning.BACK_OFF[::2], tuning.BACK_OFF[1::2], strict=True)
    return [BackOff(shares, cost, most) for shares in pairs]


def _proved(
    statements: Sequence[Statement],
    values: Sequence[Fraction],
    searches: Sequence[Callable[[Sequence[Goal]], tuple[list[Fraction], list[Proof]]]],
) -> tuple[list[Fraction], list[ExactCertificate]]:
    failures = []
    for search, templates in ((each, own) for each in searches for own in _attempts(statements, values)):
        pairs = list(zip(statements, templates, strict=True))
        try:
            found, proofs = search([statement.goal(template, values) for statement, template in pairs])
        except NoProof as failure:
            failures.append(failure)
            continue
        return found, [
            ExactCertificate(statement.problem.variables, proof_outside(template.units.frame, proof))
            for (statement, template), proof in zip(pairs, proofs, strict=True)
        ]
    raise _Unproved(failures, statements)


def _attempts(statements: Sequence[Statement], values: Sequence[Fraction]) -> Iterator[list[Template]]:
    """The constraints' own units come first. A solver's suit the values, but can hide a rational zero."""
    yield [statement.templates[0] for statement in statements]
    if any(len(statement.templates) > 1 for statement in statements):
        yield [statement.templates[-1] for statement in statements]
    resized = [statement.resized(values) for statement in statements]
    if not all(
        new.units.resembles(old.templates[0].units) for new, old in zip(resized, statements, strict=True)
    ):
        yield resized


def _require_small_loss(problem: cp.Problem, solution: ExactSolution, tolerance: float) -> None:
    """The search has seen to that if the objective is affine."""
    objective = problem.objective
    sources = sources_in(objective).values()
    pairs = (
        (source, np.array(solution.value(source), dtype=float).reshape(source.shape)) for source in sources
    )
    sign, solved = 1 if isinstance(objective, cp.Minimize) else -1, float(objective.value)
    loss = sign * (float(value_at(objective.expr, pairs)) - solved)
    if not loss <= tolerance * max(1.0, abs(solved)) + SUM_ROUNDING * abs(solved):
        raise ValueError(
            f"the exact values that were found give up {loss:.3g} of the objective; allow a larger tolerance"
        )


def _complaint(failure: NoProof, statements: Sequence[Statement], model: Model) -> str:
    again = "If a parameter has changed, or another solver was used, solve again with solver=tm.TSDPSolver()"
    for name, answer in model.answers.items():
        if not answer.passes:
            return (
                f"no exact proof was found: {name} fails at the solved values: {answer.complaint()}. {again}"
            )
    if not (failure.is_near or failure.singular):
        return (
            "no exact proof was found: the constraints hold at no values near the solved ones. The model may "
            f"be false by less than the solver's tolerance. {again}"
        )
    names = ", ".join(dict.fromkeys(statements[k].name for k in failure.singular))
    return (
        f"no exact proof was found: there is no room to spare in {names or 'the model'}, which may be "
        "false by a rounding error. Leave a margin where p need not vanish. Where it must, that has to be at "
        "simple rational points, with exact data: write sp.Rational for computed floats"
    )
