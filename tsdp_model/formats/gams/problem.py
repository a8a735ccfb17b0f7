"""The polynomial optimization problem that a GAMS file solves."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...modeling.relations import Comparison
from ..decimals import require_finite
from ..record import EQUAL, FREE, FileProblem, between, file_problem
from ..text import at_line, on_line
from .dollar import preprocess
from .program import SENSES, Equation, Model, Program, Variable
from .syntax import Node, parse

_RELAXED_TYPES = ("rmip", "rminlp", "rmiqcp")
_TYPES = ("lp", "qcp", "nlp", "dnlp", "mip", "miqcp", "minlp", "cns", *_RELAXED_TYPES)
# Until 2009 an integer variable ended at 100 by default, so Convert left that bound out.
_OLD_CONVERT = re.compile(r"^\*.{0,20} written by GAMS Convert at \d\d/\d\d/0[0-8] ", re.I | re.M)
_OLD_INTEGER_BOUND = 100


class _Row(NamedTuple):
    """A polynomial, and the range that it must lie in."""

    polynomial: Polynomial
    range: tuple[Coefficient, Coefficient]


def parse_gams(text: str) -> FileProblem:
    program = Program(parse(preprocess(text)))
    with on_line(program.solve.line):
        model, target, maximizing, relaxed = _request(program)
    rows = [_row(program, equation) for equation in model.equations]
    # As in GAMS, a variable that the model never mentions is no part of it.
    variables = [v for v in program.variables if v.index in program.used or v is target]
    discrete = {v: v.kind for v in variables if not relaxed and _is_discrete(v)}
    capped = program.options.get("intvarup", "1" if _OLD_CONVERT.search(text) else "0") == "1"
    rows += [_Row(Polynomial.variable(v.index), _range(v, capped, v in discrete)) for v in variables]

    objective = Polynomial({}) if target is None else Polynomial.variable(target.index)
    if target is not None and target not in discrete and len(variables) > 1:
        eliminated = _eliminate(program, rows, target.index, len(model.equations))
        if eliminated is not None:
            objective, rows = eliminated
            variables.remove(target)

    position = {v.index: i for i, v in enumerate(variables)}
    comparisons = [
        c for row in rows if row.range != FREE for c in between(row.polynomial.renumber(position), *row.range)
    ]
    binaries = [position[v.index] for v, kind in discrete.items() if kind == "binary"]
    comparisons += [Comparison(Polynomial({(b, b): 1}), "==", Polynomial.variable(b)) for b in binaries]
    integers = [position[v.index] for v, kind in discrete.items() if kind == "integer"]
    symbols = [
        sp.Symbol(v.name, integer=True) if discrete.get(v) == "integer" else sp.Symbol(v.name)
        for v in variables
    ]
    sign = -1 if maximizing else 1
    return file_problem(
        symbols, objective.renumber(position), sign, comparisons, integers, program.solve.line
    )


def _request(program: Program) -> tuple[Model, Variable | None, bool, bool]:
    """Solve's model and objective variable, whether it maximizes, and whether it drops integrality."""
    clauses = {clause.kind: clause.words for clause in program.solve.parts}
    model = program.find(program.solve.words[0], Model)
    kind = clauses["using"][0].lower()
    if kind not in _TYPES:
        raise ValueError(f"models of type {kind.upper()} are not supported; use NLP or MINLP")
    if "goal" not in clauses:
        if kind != "cns":
            raise ValueError("Solve has no objective; add `minimizing z` or `maximizing z`")
        return model, None, False, False
    direction, name = clauses["goal"]
    return model, program.find(name, Variable), direction.lower().startswith("max"), kind in _RELAXED_TYPES


def _row(program: Program, equation: Equation) -> _Row:
    definition = equation.definition
    if definition is None:
        name = equation.name
        raise at_line(equation.line, f"{name} is in the model but never defined; add `{name}.. a =E= b;`")
    difference = program.arithmetic.expand(Node("operation", definition.line, ("-",), definition.parts))
    with on_line(definition.line):
        _require_finite(difference)
    return _Row(difference, SENSES[definition.words[1].lower()])


def _require_finite(polynomial: Polynomial) -> None:
    for value in polynomial.terms.values():
        require_finite(value)


def _is_discrete(variable: Variable) -> bool:
    # An infinite branching priority is how GAMS relaxes one variable.
    return variable.kind in ("binary", "integer") and variable.get("prior") != math.inf


def _range(variable: Variable, capped: bool, discrete: bool) -> tuple[Coefficient, Coefficient]:
    lower, upper = variable.get("lo"), variable.get("up")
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
    program: Program, rows: list[_Row], index: int, equations: int
) -> tuple[Polynomial, list[_Row]] | None:
    """The objective variable's value by the first equation that defines it, and the other rows with it."""
    for row in rows[:equations]:
        terms = row.polynomial.terms
        if row.range == EQUAL and [word for word in terms if index in word] == [(index,)]:
            rest = Polynomial({word: value for word, value in terms.items() if word != (index,)})
            try:
                value = rest * (Fraction(-1) / terms[(index,)])
                others = [
                    _Row(program.arithmetic.substitute(other.polynomial, index, value), other.range)
                    for other in rows
                    if other is not row and other.range != FREE
                ]
                for polynomial in (value, *(other.polynomial for other in others)):
                    _require_finite(polynomial)
            except (ValueError, OverflowError):
                # The problem is within the limits as it is written, so it stays that way.
                return None
            return value, others
    return None
