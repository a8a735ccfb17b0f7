"""The last value of a number at which a problem is solved."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp

from ..limits import positive_number
from ..modeling.unknowns import Unknown
from ..tuning.tolerances import MEMBERSHIP
from .holding import Holding, Model
from .solving import progress

# No solve tells apart numbers within this share. Beside 0, it is a share of the bracket or of 1.
RESOLUTION = MEMBERSHIP / 10
# With one end at 0, the other is divided by this.
TOWARDS_ZERO = 16.0


def bisect(
    problem: cp.Problem, parameter: Any, feasible: float, infeasible: float, tolerance: float = 1e-4
) -> float:
    """The value of a parameter nearest to `infeasible` at which the problem is `optimal`.

    The problem is compiled once, and is left solved at that value. A solve that has no proof counts as a
    failure, so the value is on the safe side.

    Parameters
    ----------
    parameter
        A scalar `cp.Parameter`, or a scalar `cp.Variable` that multiplies other unknowns, or the symbol of
        either. An integer one takes only whole values.
    feasible, infeasible
        Values at which the problem is `optimal` and is not, in either order. Both are tried.
    tolerance
        How far the answer may be from a value that fails. Below 1 it is relative.

    Raises
    ------
    ValueError
        If an end is not as it is named.

    Examples
    --------
    The widest interval around 0 on which x³ ≤ 8:

    >>> x, r = sp.Symbol("x"), cp.Parameter()
    >>> below = tm.SOS().contains(8 - x**3, on=[x**2 <= tm.symbol(r) ** 2])
    >>> round(tm.bisect(cp.Problem(cp.Minimize(0), [below]), r, 1, 5), 3)
    2.0
    """
    tolerance, model = positive_number(tolerance, "tolerance"), Model(problem)
    for name, end in (("feasible", feasible), ("infeasible", infeasible)):
        if not isinstance(end, numbers.Real) or not math.isfinite(end):
            raise ValueError(f"{name} is {end!r}; give a finite number")
    source = _scalar(parameter, model)
    if is_whole(source) and (feasible % 1 or infeasible % 1):
        raise ValueError(f"{source.name()} takes only integers; give whole numbers for both ends")
    is_variable = isinstance(source, cp.Variable)
    dial = model.parameters[id(source)] if is_variable else source
    dial.value = float(feasible)  # the units of a constraint are chosen at this value
    holding = Holding(model, (), [id(source)] if is_variable else ())
    convex = cp.Problem(holding.objective, holding.constraints)
    with progress() as show:

        def holds_at(value: float) -> bool:
            show(f"bisecting at {value:.8g}")
            dial.value = value
            is_optimal = holding.status(convex) == cp.OPTIMAL
            if is_optimal:
                model.keep()
            return is_optimal

        _require_ends(holds_at, float(feasible), float(infeasible), source.name())
        least = RESOLUTION * min(abs(infeasible - feasible), 1.0)

        def width_at(value: float) -> float:
            if is_whole(source):
                return 1.0
            if feasible * infeasible <= 0 and abs(value) <= least:
                return least
            return max(tolerance * min(abs(value), 1.0), RESOLUTION * abs(value))

        middle_of = _whole_middle if is_whole(source) else partial(_middle, least=least)
        found = edge(holds_at, float(feasible), float(infeasible), width_at, middle_of)
    dial.value = found
    model.conclude()
    return found


def edge(
    holds_at: Callable[[float], bool],
    good: float,
    bad: float,
    width_at: Callable[[float], float],
    middle_of: Callable[[float, float], float],
) -> float:
    """A value that holds, within its width of one that does not. It is the last to have held, or `good`."""
    while abs(bad - good) > width_at(good):
        middle = middle_of(good, bad)
        if holds_at(middle):
            good = middle
        else:
            bad = middle
    return good


def _middle(good: float, bad: float, least: float) -> float:
    """By magnitude where the ends are far apart in that, so that a wide bracket costs few solves."""
    if good * bad < 0:
        return 0.0
    small, large = sorted([abs(good), abs(bad)])
    if not small:
        return math.copysign(max(large / TOWARDS_ZERO, least), good + bad)
    return math.copysign(math.sqrt(small) * math.sqrt(large), good + bad)


def _whole_middle(good: float, bad: float) -> float:
    return (good + bad) // 2


def is_whole(source: cp.Expression) -> bool:
    """Whether it takes only integers."""
    attributes = getattr(source, "attributes", {})
    return bool(attributes.get("integer") or attributes.get("boolean"))


def _scalar(parameter: Any, model: Model) -> cp.Expression:
    source = parameter.source if isinstance(parameter, Unknown) else parameter
    if not isinstance(source, cp.Parameter | cp.Variable) or source.shape != ():
        raise TypeError(f"bisect varies one scalar cp.Parameter or cp.Variable, but got {parameter!r}")
    if not model.holds(source):
        raise ValueError(
            f"the problem does not hold {source.name()}; pass the one that is in its constraints"
        )
    return source


def _require_ends(holds_at: Callable[[float], bool], feasible: float, infeasible: float, name: str) -> None:
    if not holds_at(feasible):
        raise ValueError(
            f"the problem is not optimal at {name} = {feasible:g}, which is named feasible; "
            "move that end further in, swap the ends, or raise the level"
        )
    if holds_at(infeasible):
        raise ValueError(
            f"the problem is optimal at {name} = {infeasible:g}, which is named infeasible; "
            "move that end further out"
        )
