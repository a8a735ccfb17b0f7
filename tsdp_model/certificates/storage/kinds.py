"""A file's content as the kind of certificate that it is, with the user's problem if that was lifted."""

from typing import Any

from ...proving.verifiers import liftings
from ...proving.verifiers import trees as trees
from ...proving.verifiers.liftings import KINDS, Function, LiftingProof, is_function
from ...proving.verifiers.trees import TreeProof
from ..original import Original
from . import symbols
from .fields import choice, index, items, members
from .reading import Reader, read
from .steps import read_graphs, read_steps


def read_any(content: dict[str, Any]) -> tuple[Any, Any, Original | None]:
    """As `read`, or else a proof by cases with its variables. Then comes the original problem, or None."""
    first, second = _read_lifted({key: value for key, value in content.items() if key != "lifting"})
    original = _original(content["lifting"], content["sense"]) if "lifting" in content else None
    return first, second, original


def _read_lifted(content: dict[str, Any]) -> tuple[Any, Any]:
    if content.get("kind") != "tree":
        return read(content)
    variables, statement = read(
        {key: value for key, value in content.items() if key not in ("integers", "steps", "graphs")}
    )
    if statement.grams or statement.multiples or statement.side or statement.operators:
        raise ValueError(
            "a proof by cases is about real variables, and has its squares and multiples in its steps"
        )
    integers = _integers(content.get("integers"), len(variables))
    known = len(variables) + len(statement.constraints)
    steps = read_steps(content.get("steps"), trees.Step.__args__, known)
    return variables, TreeProof(
        statement, integers, steps, read_graphs(content.get("graphs", []), len(variables))
    )


def _integers(value: Any, size: int) -> frozenset[int]:
    return frozenset(index(i, "an integer's number", size) for i in items(value, "integers"))


def _original(value: Any, sense: str) -> Original:
    keys = ("variables", "terms", "objective", "constraints", "integers", "steps")
    listed, terms, objective, constraints, integers, steps = members(value, "lifting", *keys)
    variables = symbols.decode_all(listed)
    if any(map(symbols.is_nonreal, listed)):
        raise ValueError("a lifted problem has only real variables")
    reader = Reader(len(variables) + len(items(terms, "terms")), True, False)
    functions = [read_function(term, number, reader) for number, term in enumerate(terms, len(variables))]
    problem = {"sense": sense, "objective": objective, "constraints": constraints, "matrix_order": 0}
    statement = reader.identity({**problem, "bound": "0", "squares": [], "multiples": []})
    known = reader.size + len(statement.constraints) + sum(len(term.arguments) for term in functions)
    steps = read_steps(steps, liftings.Step.__args__, known)
    return Original(variables, LiftingProof(statement, functions, _integers(integers, len(variables)), steps))


def read_function(value: Any, number: int, reader: Reader) -> Function:
    kind, arguments, exponent = members(value, "a term of the lifting", "kind", "arguments", "exponent")
    polynomials = list(map(reader.polynomial, items(arguments, "a term's arguments")))
    function = Function(choice(kind, "a term's kind", *KINDS), polynomials, reader.number(exponent))
    if not is_function(function, number):
        raise ValueError(
            f"term {number} has an exponent or arguments that do not fit its kind, or holds a later term"
        )
    return function
