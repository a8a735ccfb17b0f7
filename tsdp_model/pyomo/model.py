"""The polynomial optimization problem that a Pyomo model states."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import sympy as sp
from pyomo.core import Constraint, Objective, value

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..formats.record import between, file_problem, require_bounds
from ..modeling.relations import Comparison
from ..pop import POP
from ..tuning.tolerances import EMPTY_ROW_AT_MOST
from .expressions import Expander, exact
from .ordered_sets import ordered_sets
from .rounding import fixed_error, rounding_error
from .supported import require_supported


class Translation(NamedTuple):
    """`variables` has Pyomo's variable for each of the problem's, and `constraints` counts the model's.

    `conflicts` says which fixed variables make the model infeasible by themselves.
    """

    pop: POP
    variables: list[Any]
    objective: Any | None
    constraints: int
    conflicts: list[str]


def translate(model: Any) -> Translation:
    """The active parts of a model. As for any solver, a variable that they do not mention is left out."""
    require_supported(model)
    expand, objective = Expander(), _objective(model)
    with _within(objective):
        cost = Polynomial({}) if objective is None else expand(objective)
    constraints = list(model.component_data_objects(Constraint, active=True))
    comparisons: list[Comparison] = []
    for constraint in constraints:
        with _within(constraint):
            low, body, high = constraint.to_bounded_expression()
            comparisons += _comparisons(low, body, high, expand)
    for ordered in ordered_sets(model):
        with _within(ordered):
            for first, second in ordered.exclusive_pairs():
                comparisons += _comparisons(0, first * second, 0, expand)
    conflicts = [conflict for variable in expand.fixed if (conflict := _conflict(variable))]
    if conflicts:
        comparisons.append(Comparison(Polynomial({}), ">=", 1))
    integers = set()
    for i, variable in enumerate(expand.variables):
        with _within(variable):
            own, is_integer = _domain(variable, Polynomial.variable(i))
        comparisons += own
        if is_integer:
            integers.add(i)

    size = len(expand.variables)
    numbering = expand.table.numbering(range(size), size)
    if expand.table:
        cost = cost.renumber(numbering)
        comparisons = [c._replace(left=c.left.renumber(numbering)) for c in comparisons]
    sign = 1 if objective is None or objective.is_minimizing() else -1
    record = file_problem(_symbols(expand.variables, integers), cost, sign, comparisons, integers)
    pop = POP._from_record(record.problem, cost, comparisons, expand.table.terms(numbering))
    return Translation(pop, expand.variables, objective, len(constraints), conflicts)


@contextmanager
def _within(component: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise type(error)(f"in {component.name}: {error}") from None


def _objective(model: Any) -> Any | None:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise ValueError(
            f"{objectives[0].name} and {objectives[1].name} are both active, and only one objective can be "
            "optimized; deactivate the others"
        )
    return objectives[0] if objectives else None


def _comparisons(low: Any, body: Any, high: Any, expand: Expander) -> list[Comparison]:
    lower, upper = _side(low, -math.inf, expand), _side(high, math.inf, expand)
    require_bounds(lower, upper)
    if (lower, upper) == (-math.inf, math.inf):
        return []
    polynomial = expand(body)
    comparisons = between(polynomial, lower, upper)
    if comparisons and not polynomial.degree and lower <= upper:
        # Variables are often fixed at an earlier answer, which meets an equality only to its rounding.
        number = polynomial.terms.get((), 0)
        miss, side = (lower - number, low) if number < lower else (number - upper, high)
        is_small = miss <= EMPTY_ROW_AT_MOST * max(1, abs(float(number)))
        if is_small and miss <= rounding_error(body) + rounding_error(side):
            return []
    return comparisons


def _side(bound: Any, missing: float, expand: Expander) -> Coefficient:
    if bound is None:
        return missing
    number = value(bound, exception=False)
    return float(number) if number in (-math.inf, math.inf) else expand(bound).terms.get((), 0)


def _bounds(variable: Any) -> tuple[Coefficient, Coefficient]:
    """Those of the variable and of its domain together."""
    low, high = variable.bounds
    return -math.inf if low is None else exact(low), math.inf if high is None else exact(high)


def _conflict(fixed: Any) -> str | None:
    """What a fixed variable's value misses by more than its rounding, if anything."""
    with _within(fixed):
        number, (lower, upper) = exact(fixed.value), _bounds(fixed)
    if max(lower - number, number - upper) > fixed_error(float(number)):
        return f"{fixed.name} is fixed at {fixed.value}, outside its bounds"
    domain = fixed.domain
    members = domain if domain.get_interval()[2] != 1 and domain.isfinite() else ()
    nearest = min(members, key=lambda member: abs(member - number), default=round(number))
    is_near = abs(float(exact(nearest) - number)) <= EMPTY_ROW_AT_MOST and nearest in domain
    if fixed.is_continuous() or fixed.value in domain or is_near:
        return None
    return f"{fixed.name} is fixed at {fixed.value}, outside its domain {domain.name}"


def _domain(variable: Any, x: Polynomial) -> tuple[list[Comparison], bool]:
    """The constraints of a variable's bounds and domain, and whether it must be an integer besides."""
    lower, upper = _bounds(variable)
    bounds, domain = between(x, lower, upper), variable.domain
    start, end, step = domain.get_interval()
    if step == 0:
        return bounds, False
    if step == 1 and all(limit is None or limit % 1 == 0 for limit in (start, end)):
        if (lower, upper) == (0, 1):
            return [Comparison(x * x - x, "==", 0)], False
        return bounds, True
    if not domain.isfinite():
        raise ValueError(
            f"the domain {domain.name} is no interval, range of integers or finite set; "
            "state it with constraints and integer variables"
        )
    members = [exact(member) for member in domain]
    vanishing = math.prod((x - member for member in members), start=Polynomial.constant(1))
    return [*bounds, Comparison(vanishing, "==", 0)], all(member % 1 == 0 for member in members)


def _symbols(variables: list[Any], integers: set[int]) -> list[sp.Symbol]:
    """Named as in Pyomo, for messages. Variables of different models may share a name."""
    symbols: dict[str, sp.Symbol] = {}
    for i, variable in enumerate(variables):
        name = variable.name if variable.name not in symbols else f"{variable.name} ({i})"
        symbols[name] = sp.Symbol(name, integer=True) if i in integers else sp.Symbol(name)
    return list(symbols.values())
