"""The polynomial optimization problem that a GAMS file solves."""

import math
import re
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import sympy as sp

from ...atoms.polynomial import Polynomial
from ...limits import SizeError
from ...modeling.algebraic.terms import TermTable
from ...modeling.relations import Comparison
from ..decimals import require_finite
from ..record import EQUAL, FREE, FileProblem, Range, between, file_problem
from ..text import at_line, on_line
from .arithmetic import Arithmetic, Terms
from .dollar import preprocess
from .interpreter import SENSES, Equation, EquationSet, Interpreter, Variable
from .statements import Solve
from .syntax import parse

_RELAXED_TYPES = ("rmip", "rminlp", "rmiqcp")
_TYPES = ("lp", "qcp", "nlp", "dnlp", "mip", "miqcp", "minlp", "cns", *_RELAXED_TYPES)
# Until 2009 an integer variable ended at 100 by default, so Convert left that bound out.
_OLD_CONVERT = re.compile(r"^\*.{0,20} written by GAMS Convert at \d\d/\d\d/0[0-8] ", re.I | re.M)
_OLD_INTEGER_BOUND = 100


class _Row(NamedTuple):
    """A polynomial, and the range that it must lie in."""

    terms: Terms
    range: Range


def parse_gams(text: str) -> FileProblem:
    state = Interpreter(parse(preprocess(text)))
    solve = state.solve
    with on_line(solve.line):
        equations, target = _request(state)
    rows = _rows(state.arithmetic, equations)
    # As in GAMS, a variable that the model never mentions is no part of it.
    variables = [v for v in state.variables if v.index in state.used or v is target]
    relaxed = solve.model_type in _RELAXED_TYPES
    discrete = {v.index: v.kind for v in variables if not relaxed and _is_discrete(v)}
    capped = state.options.get("intvarup", "1" if _OLD_CONVERT.search(text) else "0") == "1"
    ranges = ((v.index, _range(v, capped, v.index in discrete)) for v in variables)
    rows += [_Row({(index,): 1}, bounds) for index, bounds in ranges if bounds != FREE]

    objective: Terms = {} if target is None else {(target.index,): 1}
    if target is not None and target.index not in discrete and len(variables) > 1:
        eliminated = _eliminate(state.arithmetic, rows, target.index, len(equations))
        if eliminated is not None:
            objective, rows = eliminated
            variables.remove(target)
    return _record(variables, discrete, objective, rows, state.arithmetic.table, solve)


def _record(
    variables: list[Variable],
    discrete: dict[int, str],
    objective: Terms,
    rows: list[_Row],
    table: TermTable,
    solve: Solve,
) -> FileProblem:
    """The problem in the variables that remain, numbered from 0. `discrete` has the old numbers."""
    position = table.numbering({variable.index: i for i, variable in enumerate(variables)}, len(variables))

    def renumbered(terms: Terms) -> Polynomial:
        # The order of the variables is kept, so the words stay sorted.
        return Polynomial({tuple(map(position.__getitem__, word)): value for word, value in terms.items()})

    comparisons = []
    for terms, bounds in rows:
        if bounds != FREE:
            comparisons += between(renumbered(terms), *bounds)
    binaries = [position[index] for index, kind in discrete.items() if kind == "binary"]
    comparisons += [Comparison(Polynomial({(b, b): 1}), "==", Polynomial.variable(b)) for b in binaries]
    integers = {position[index] for index, kind in discrete.items() if kind == "integer"}
    symbols = [
        sp.Symbol(variable.name, integer=True) if i in integers else sp.Symbol(variable.name)
        for i, variable in enumerate(variables)
    ]
    sign = -1 if solve.maximizing else 1
    record = file_problem(
        symbols, renumbered(objective), sign, comparisons, integers, table.terms(position), solve.line
    )
    # Fixing a variable sets its level too, which is no guess.
    return record.starting_at(0 if v.range[0] == v.range[1] else v.get("l") for v in variables)


def _request(state: Interpreter) -> tuple[list[Equation], Variable | None]:
    """The equations of Solve's model, and its objective variable."""
    solve = state.solve
    equations = state.find(solve.model, EquationSet).equations
    if solve.model_type not in _TYPES:
        raise ValueError(f"models of type {solve.model_type.upper()} are not supported; use NLP or MINLP")
    if solve.objective is not None:
        return equations, state.find(solve.objective, Variable)
    if solve.model_type != "cns":
        raise ValueError("Solve has no objective; add `minimizing z` or `maximizing z`")
    return equations, None


def _rows(arithmetic: Arithmetic, equations: list[Equation]) -> list[_Row]:
    """The equations, expanded. Only if that is too much do long sums get variables."""
    try:
        return [_row(arithmetic, equation) for equation in equations]
    except SizeError:
        if not arithmetic.has_long_sums:
            raise
    arithmetic.restart_naming_sums()
    return [_row(arithmetic, equation) for equation in equations]


def _row(arithmetic: Arithmetic, equation: Equation) -> _Row:
    definition = equation.definition
    if definition is None:
        name = equation.name
        raise at_line(equation.line, f"{name} is in the model but never defined; add `{name}.. a =E= b;`")
    difference = arithmetic.expand(definition.difference)
    try:
        _require_finite(difference)
    except ValueError as error:
        raise at_line(definition.line, error) from None
    return _Row(difference, SENSES[definition.relation.lower()])


def _require_finite(terms: Terms) -> None:
    for value in terms.values():
        require_finite(value)


def _is_discrete(variable: Variable) -> bool:
    # An infinite branching priority is how GAMS relaxes one variable.
    return variable.kind in ("binary", "integer") and variable.get("prior") != math.inf


def _range(variable: Variable, capped: bool, discrete: bool) -> Range:
    lower, upper = variable.range
    if variable.kind == "integer" and capped and "up" not in variable.assigned:
        return lower, _OLD_INTEGER_BOUND
    if variable.kind == "binary" and discrete:
        if lower < 0 or upper > 1:
            raise at_line(
                variable.line, f"{variable.name} is binary but bounded beyond 0 and 1; make it integer"
            )
        if (lower, upper) == (0, 1):
            return FREE
    return lower, upper


def _eliminate(
    arithmetic: Arithmetic, rows: list[_Row], index: int, equations: int
) -> tuple[Terms, list[_Row]] | None:
    """The objective variable's value by the first equation that defines it, and the other rows with it."""
    defining = next((k for k in range(equations) if _defines(rows[k], index)), None)
    if defining is None or arithmetic.table.mentions(index):
        return None
    try:
        value = _solved_for(rows[defining].terms, index)
        others = [row for k, row in enumerate(rows) if k != defining and row.range != FREE]
        for k, row in enumerate(others):
            if index in chain.from_iterable(row.terms):
                others[k] = _Row(arithmetic.substitute(row.terms, index, value), row.range)
                _require_finite(others[k].terms)
    except (ValueError, OverflowError):
        # The problem is within the limits as it is written, so it stays that way.
        return None
    return value, others


def _defines(row: _Row, index: int) -> bool:
    """Whether the row is an equality that is linear in this variable, with a constant coefficient."""
    return row.range == EQUAL and [word for word in row.terms if index in word] == [(index,)]


def _solved_for(terms: Terms, index: int) -> Terms:
    rest = dict(terms)
    factor = Fraction(-1) / rest.pop((index,))
    if factor == 1:
        return rest
    if factor == -1:
        return {word: -value for word, value in rest.items()}
    value = (Polynomial(rest) * factor).terms
    _require_finite(value)
    return value
