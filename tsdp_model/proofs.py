"""`tm.prove`, for an inequality or for a solved CVXPY problem."""

from __future__ import annotations

import numbers
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import sympy as sp

from .certificates.exact_inequality import ExactInequality
from .clock import OutOfTime, deadline_after, enforcing
from .modeling.printing import Printer
from .proving.inequalities.reading import read_statement
from .search.inequalities import InequalitySearch, Refuted
from .search.run import Run
from .solvers.driver import Driver
from .solvers.settings import Settings

if TYPE_CHECKING:
    from .exact_models.solution import ExactSolution

# With no time limit, the search ends after this work, in predicted seconds.
MOST_WORK = 60.0


class Counterexample(ValueError):
    """A claim is false.

    Attributes
    ----------
    point
        {symbol: exact number}. It meets the hypotheses, both sides are defined there, and the claim fails.
    """

    def __init__(self, message: str, point: dict[sp.Expr, sp.Expr]) -> None:
        super().__init__(message, point)
        self.point = point

    def __str__(self) -> str:
        return str(self.args[0])


def prove(
    problem: Any, on: Any = (), time_limit: float | None = None, *, tolerance: float | None = None
) -> ExactInequality | ExactSolution:
    """An exact proof of an inequality, or of every constraint of a solved CVXPY problem.

    An inequality is proved with no loss, wherever both of its sides are defined. For a CVXPY problem the
    unknowns get rational values near the solved ones. An optimum lies on the edge of the feasible set, so the
    objective loses a little: about 10⁻⁷ of its terms, and more only if that is too little.

    Parameters
    ----------
    problem
        A SymPy inequality, which may hold quotients, roots, `Abs`, `Min` and `Max`. Or a CVXPY problem whose
        constraints are `contains`, `identical`, linear ones and `X >> 0`, which `tm.alternate` or `tm.bisect`
        may have solved. Parameters count at their present values, and floats as their shortest decimals.
    on
        An inequality's hypotheses: inequalities, `sp.Eq` and `sp.Ne`. Its symbols' signs count too.
    time_limit
        Seconds after which the search is given up. By default an inequality gets about a minute. For a CVXPY
        problem, this is the second argument.
    tolerance
        The most that a CVXPY problem's objective may give up, times max(1, |value|).

    Returns
    -------
    ExactInequality or ExactSolution
        Both have `verify()` and `export(path)`. The first prints as its proof, and has `save(path)`. The
        second has `value(expr)` and `certificates`.

    Raises
    ------
    Counterexample
        If the inequality is false.
    ValueError
        If no proof is found, or a CVXPY problem is unsolved or has an irrational number or a constraint of
        another kind.

    Examples
    --------
    >>> x, y = sp.symbols("x y", positive=True)
    >>> tm.prove(x / y + y / x >= 2).verify()
    True
    >>> c = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(c), [tm.SOS().contains(x**4 - 4 * x + tm.symbol(c))])
    >>> _ = problem.solve(solver=tm.TSDPSolver())
    >>> proof = tm.prove(problem)
    >>> proof.verify(), bool(3 <= proof.value(c) < 3.001)
    (True, True)
    """
    if not isinstance(problem, cp.Problem):
        if tolerance is not None:
            raise ValueError("an inequality is proved with no loss; leave tolerance out")
        return _prove_inequality(problem, on, deadline_after(time_limit))
    from .exact_models.prove import prove_model

    if on is None or isinstance(on, numbers.Real):
        on, time_limit = (), on  # type: ignore[assignment]
    if not (isinstance(on, tuple | list) and not on):
        raise ValueError("on= is for an inequality; give a cone its set with contains(p, on=...)")
    return prove_model(problem, time_limit, tolerance)


def _prove_inequality(claim: Any, on: Any, deadline: float) -> ExactInequality:
    statement, run = read_statement(claim, on), Run(Driver(Settings(deadline=deadline)))
    search = None
    with suppress(OutOfTime), enforcing(deadline):
        search = InequalitySearch(statement, run)
        has_ended = search.advance(float("inf") if run.is_limited else MOST_WORK)
    if search and search.refuted:
        raise _counterexample(statement.variables, search.refuted)
    if search and (proof := search.proof()):
        return ExactInequality(statement.variables, proof)
    if run.seconds_left <= 0 or search is None:
        advice = "before time_limit ran out; raise it"
    elif not has_ended:
        advice = "in the usual effort; give a time_limit to let it try for longer"
    else:
        advice = (
            "at any degree that is small enough to try. Split the claim into lemmas, or order its variables"
        )
    if any(variable.is_integer for variable in statement.variables):
        advice += ". A proof here is for all real numbers; for integers alone, solve a POP and call exact()"
    raise ValueError(f"the claim stays open: neither a proof nor a counterexample was found {advice}")


def _counterexample(variables: tuple[sp.Expr, ...], refuted: Refuted) -> Counterexample:
    printer = Printer(variables, False)
    where = ", ".join(f"{printer.name(i)} = {x}" for i, x in enumerate(refuted.point))
    left, right = (side if side.is_Rational else f"about {side.evalf(12)}" for side in refuted.sides)
    verdict = f"the claim is false at {where}" if where else "the claim is false"
    message = f"{verdict}: its left side is {left}, and its right side {right}"
    return Counterexample(message, dict(zip(variables, refuted.point, strict=True)))
