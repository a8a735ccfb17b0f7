"""Gurobi's sections GENCONS and NLCONS of an MPS file. A constraint is a heading and the lines below it."""

import math

from ..atoms.polynomial import Polynomial
from ..modeling.expansion import brief
from .decimals import NUMERAL
from .general_constraints import Node
from .model import Model, finite, limit

# The fields of a line.
Line = list[str]

# These list their result and then their arguments. The others have an argument and their result on one line.
_OF_A_LIST = ("MIN", "MAX", "ABS", "AND", "OR", "NORM", "NL")


def is_general_heading(line: Line, model: Model) -> bool:
    """Other lines hold only variables and numbers, or options, or a node of a tree."""
    is_node = len(line) == 3 and NUMERAL.fullmatch(line[2])
    is_data = all(field in model.numbers or NUMERAL.fullmatch(field) for field in line)
    return not (is_node or is_data or line[0] == "Options")


def is_nonlinear_heading(line: Line) -> bool:
    """It has a label, the kind of the row and its right side."""
    return len(line) == 3 and line[1] in ("E", "L", "G") and line[0] != "VARIABLE"


def add_general(model: Model, heading: Line, lines: list[Line]) -> None:
    name = heading[0].upper()
    lines = [line for line in lines if line[0] != "Options"]
    if not lines or len(lines[0]) != (1 if name in _OF_A_LIST else 2):
        raise ValueError(f"the general constraint {brief(name)} is unknown or lacks its variables; check it")
    (*argument, result), *rest = lines
    if name == "NL":
        model.define(model.known(result), _tree(model, rest))
    elif name == "NORM":
        order = limit(heading[1] if len(heading) > 1 else "")
        model.define(model.known(result), model.functions.norm(order, _operands(model, rest)))
    elif name in _OF_A_LIST:
        model.add_call(model.known(result), name, _operands(model, rest))
    else:
        model.define(model.known(result), _of_one_argument(model, name, argument[0], rest))


def add_nonlinear(model: Model, heading: Line, lines: list[Line]) -> None:
    _, kind, text = heading
    lower = -math.inf if kind == "L" else limit(text)
    upper = math.inf if kind == "G" else limit(text)
    model.add_row(_tree(model, lines), lower, upper)


def _of_one_argument(model: Model, name: str, argument: str, lines: list[Line]) -> Polynomial:
    x, functions = Polynomial.variable(model.known(argument)), model.functions
    if name in ("PWL", "POLY") and any(len(line) != 2 for line in lines):
        raise ValueError(f"each line of {name} needs two numbers; check them")
    if name == "PWL":
        return functions.through(x, [(finite(first), finite(second)) for first, second in lines])
    if name == "POLY":
        terms = (functions("pow", x, Polynomial.constant(finite(k))) * finite(c) for k, c in lines)
        return functions("plus", *terms)
    numbers = _operands(model, lines)
    return functions("pow", *numbers, x) if name == "EXPA" else functions(name, x, *numbers)


def _operands(model: Model, lines: list[Line]) -> list[Polynomial]:
    return [_operand(model, field) for line in lines for field in line]


def _operand(model: Model, field: str) -> Polynomial:
    if field in model.numbers:
        return Polynomial.variable(model.numbers[field])
    return Polynomial.constant(finite(field))


def _tree(model: Model, lines: list[Line]) -> Polynomial:
    if any(len(line) != 3 for line in lines):
        raise ValueError("a node of an expression needs three fields; write the file again")
    nodes = []
    for operation, data, parent in lines:
        value = None
        if operation == "VARIABLE":
            value = Polynomial.variable(model.known(data))
        elif operation == "CONSTANT":
            value = Polynomial.constant(finite(data))
        nodes.append(Node(operation, value, int(finite(parent))))
    return model.functions.tree(nodes)
