"""From a solved CVXPY problem to its exact solution."""

import math
from collections.abc import Iterator, Sequence

import cvxpy as cp

from ..certificates.exact import ExactCertificate
from ..clock import OutOfTime, deadline_after, enforcing
from ..proving.congruence import proof_outside
from ..proving.sos.joint import NoProof, prove_together
from ..tuning import proofs as tuning
from .model import Model
from .solution import ExactSolution
from .statement import Template


def prove(problem: cp.Problem, time_limit: float | None = None) -> ExactSolution:
    """Rational values of a solved problem's unknowns, with an exact proof of every constraint.

    The values are near the solved ones. An optimum lies on the edge of the feasible set, so the objective
    loses a little: about 10⁻⁷ of its terms, and more only if that is too little.

    Parameters
    ----------
    problem
        Its constraints may be `contains`, `identical`, linear ones and `X >> 0`. Parameters count at their
        present values, and floats as their shortest decimals.
    time_limit
        Seconds after which the search is given up.

    Returns
    -------
    ExactSolution
        It has `value(expr)`, `verify()` and `certificates`.

    Raises
    ------
    ValueError
        If the problem is unsolved, has an irrational number or a constraint of another kind, or if no proof
        is found.

    Examples
    --------
    >>> x, c = sp.Symbol("x"), cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(c), [tm.SOS().contains(x**4 - 4 * x + tm.symbol(c))])
    >>> _ = problem.solve(solver=tm.TSDPSolver())
    >>> proof = tm.prove(problem)
    >>> proof.verify(), bool(3 <= proof.value(c) < 3.001)
    (True, True)
    """
    deadline = deadline_after(time_limit)
    try:
        with enforcing(deadline):
            return _solution(Model(problem), deadline)
    except OutOfTime:
        raise ValueError("no exact proof was found before time_limit ran out; raise it") from None


def _solution(model: Model, deadline: float) -> ExactSolution:
    failures = []
    for templates in _attempts(model):
        try:
            return _modelled_on(templates, model, deadline)
        except NoProof as failure:
            failures.append(failure)
    raise ValueError(
        _complaint(max(failures, key=lambda failure: (failure.is_near, bool(failure.singular))), model)
    )


def _attempts(model: Model) -> Iterator[list[Template]]:
    """The constraints' own units come first. A solver's suit the values, but can hide a rational zero."""
    statements = model.statements
    yield [statement.templates[0] for statement in statements]
    if any(len(statement.templates) > 1 for statement in statements):
        yield [statement.templates[-1] for statement in statements]
    resized = [statement.resized(model.reader.values) for statement in statements]
    if not all(
        new.units.resembles(old.templates[0].units) for new, old in zip(resized, statements, strict=True)
    ):
        yield resized


def _modelled_on(templates: Sequence[Template], model: Model, deadline: float) -> ExactSolution:
    pairs, solved = list(zip(model.statements, templates, strict=True)), model.reader.values
    goals = [statement.goal(template, solved) for statement, template in pairs]
    # With no objective nothing is lost by going as far as the nearest values that will do.
    max_move = tuning.MAX_MOVE if model.has_objective else math.inf
    values, proofs = prove_together(goals, model.rows, solved, max_move, deadline)
    certificates = [
        ExactCertificate(statement.problem.variables, proof_outside(template.units.frame, proof))
        for (statement, template), proof in zip(pairs, proofs, strict=True)
    ]
    solution = ExactSolution(model, values, certificates)
    if not solution.verify():
        raise ValueError("the proof does not survive the shift to your variables. Centre them")
    return solution


def _complaint(failure: NoProof, model: Model) -> str:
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
    names = ", ".join(dict.fromkeys(model.statements[k].name for k in failure.singular))
    return (
        f"no exact proof was found: there is no room to spare in {names or 'the model'}, which may be "
        "false by a rounding error. Leave a margin where p need not vanish. Where it must, that has to be at "
        "simple rational points, with exact data: write sp.Rational for computed floats"
    )
