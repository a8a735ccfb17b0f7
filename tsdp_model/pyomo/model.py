"""The polynomial optimization problem that a Pyomo model states."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import sympy as sp
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint, Objective, value

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..formats.ordered_sets import Member, vanishing_products
from ..formats.record import between, file_problem, require_bounds
from ..modeling.algebraic.terms import Term
from ..modeling.relations import Comparison
from ..pop import POP
from ..tuning.tolerances import EMPTY_ROW_AT_MOST
from .duals import Row, multipliers
from .expressions import Expander, exact
from .ordered_sets import ordered_sets
from .rounding import fixed_error, rounding_error
from .supported import require_supported


class Written(NamedTuple):
    """The model before it is lifted. `in_sets` has the variables of special ordered sets."""

    cost: Polynomial
    sign: int
    rows: list[tuple[Any, Row]]
    terms: Sequence[Term]
    in_sets: set[int]


class Translation(NamedTuple):
    """`variables` has Pyomo's variable for each of the problem's, and `constraints` are the model's.

    `conflicts` says which fixed variables make the model infeasible by themselves.
    """

    pop: POP
    variables: list[Any]
    objective: Any | None
    constraints: list[Any]
    conflicts: list[str]
    written: Written


def translate(model: Any) -> Translation:
    """The active parts of a model. As for any solver, a variable that they do not mention is left out."""
    require_supported(model)
    expand, objective = Expander(), _objective(model)
    with _within(objective):
        cost = Polynomial({}) if objective is None else expand(objective)
    constraints = list(model.component_data_objects(Constraint, active=True))
    comparisons: list[Comparison] = []
    rows: list[tuple[Any, Row]] = []
    for constraint in constraints:
        with _within(constraint):
            low, body, high = constraint.to_bounded_expression()
            own = _comparisons(low, body, high, expand)
        comparisons += own
        if own:
            rows.append(
                (constraint, Row(own[0].left, _side(low, -math.inf, expand), _side(high, math.inf, expand)))
            )
    in_sets: set[int] = set()
    for ordered in ordered_sets(model):
        with _within(ordered):
            members = [Member(expand(x), exact(w), _is_nonnegative(x)) for x, w in ordered.weights]
            comparisons += vanishing_products(members, ordered.level, expand.table)
            in_sets.update(i for member in members for i in member.value.variables)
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
        rows = [(constraint, row._replace(body=row.body.renumber(numbering))) for constraint, row in rows]
    sign = 1 if objective is None or objective.is_minimizing() else -1
    record = file_problem(_symbols(expand.variables, integers), cost, sign, comparisons, integers)
    terms = expand.table.terms(numbering)
    pop = POP._from_record(record.problem, cost, comparisons, terms)
    written = Written(cost, sign, rows, terms, in_sets)
    return Translation(pop, expand.variables, objective, constraints, conflicts, written)


def _is_nonnegative(variable: Any) -> bool:
    return bool(variable.value >= 0 if variable.fixed else _bounds(variable)[0] >= 0)


def duals(translation: Translation, point: Sequence[float]) -> tuple[ComponentMap, list[float]] | None:
    """The duals and the reduced costs, with discrete variables and the zeros of ordered sets held."""
    cost, sign, rows, terms, in_sets = translation.written
    bounds = []
    for i, (variable, x) in enumerate(zip(translation.variables, point, strict=True)):
        is_held = not variable.is_continuous() or (i in in_sets and abs(x) <= EMPTY_ROW_AT_MOST)
        bounds.append(Row(Polynomial.variable(i), *((x, x) if is_held else _bounds(variable))))
    found = multipliers(cost * sign, [*(row for _, row in rows), *bounds], terms, point)
    if found is None:
        return None
    values = (sign * found + 0.0).tolist()
    by_constraint = ComponentMap((constraint, 0.0) for constraint in translation.constraints)
    by_constraint.update((constraint, dual) for (constraint, _), dual in zip(rows, values, strict=False))
    return by_constraint, values[len(rows) :]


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
