"""From a solved CVXPY problem to its exact solution."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from operator import mul

import cvxpy as cp

from ..atoms.monomials import Word
from ..atoms.polynomial import Polynomial
from ..certificates.exact import ExactCertificate
from ..certificates.proofs.claim import Claim
from ..certificates.proofs.joint import Goal, NoProof, prove_together
from ..certificates.pullback import proof_outside
from ..clock import OutOfTime, deadline_after, enforcing
from ..lowering.ansatz import ONE
from .model import Model, Statement
from .solution import ExactSolution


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
    """
    deadline = deadline_after(time_limit)
    try:
        with enforcing(deadline):
            return _solution(Model(problem), deadline)
    except OutOfTime:
        raise ValueError("no exact proof was found before time_limit ran out; raise it") from None


def _solution(model: Model, deadline: float) -> ExactSolution:
    statements, solved = model.statements, model.reader.values
    try:
        values, proofs = prove_together([_goal(s, solved) for s in statements], model.rows, solved, deadline)
    except NoProof as failure:
        raise ValueError(_complaint(failure, statements)) from None
    certificates = [
        ExactCertificate(statement.problem.variables, proof_outside(statement.units.frame, proof))
        for statement, proof in zip(statements, proofs, strict=True)
    ]
    solution = ExactSolution(model, values, certificates)
    if not solution.verify():
        raise ValueError("the proof does not survive the shift to your variables. Centre them")
    return solution


def _goal(statement: Statement, values: Sequence[Fraction]) -> Goal:
    """The statement in the frame in which it was solved, with p split by the model's unknowns."""
    problem, frame = statement.problem, statement.units.frame
    parts: dict[Word, list[Polynomial]] = defaultdict(list)
    for own, piece in problem.pieces().items():
        for unknown, weight in reduce(mul, (statement.images[k] for k in own), ONE).terms.items():
            parts[unknown].append(piece * weight)
    sums = {unknown: frame.polynomial(Polynomial.sum(own)) for unknown, own in parts.items()}
    known, conditions = sums.pop(()), frame.conditions(statement.at(values).conditions)
    claim = Claim(problem.variables, known, conditions, tuple(statement.terms), 0.0, 1, None, 0, problem.side)
    return Goal(claim, {j: piece for (j,), piece in sums.items() if piece.terms}, statement.units.scale)


def _complaint(failure: NoProof, statements: Sequence[Statement]) -> str:
    if not failure.is_near:
        return (
            "no exact proof was found: the constraints hold at no values near the solved ones. The model may "
            "be false by less than the solver's tolerance, or a parameter has changed since the solve. Solve "
            "it again with solver=tm.TSDPSolver()"
        )
    names = ", ".join(dict.fromkeys(statements[k].name for k in failure.singular))
    return (
        f"no exact proof was found: {names or 'the model'} holds at best with no room to spare, and may be "
        "false by a rounding error. Leave a margin where p need not vanish. Where it must, that has to be at "
        "simple rational points, with exact data: write sp.Rational for computed floats"
    )
