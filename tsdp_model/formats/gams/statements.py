"""The statements of a scalar GAMS file. A declaration of several names is one statement for each."""

from typing import NamedTuple

from .expressions import Expression


class VariableDeclaration(NamedTuple):
    """`Positive Variable x / up 2 /`, whose `kind` is "positive". A plain `Variable` has the kind ""."""

    line: int
    name: str
    kind: str
    settings: tuple[tuple[str, Expression], ...]


class ScalarDeclaration(NamedTuple):
    """`Scalar a / 2 /`"""

    line: int
    name: str
    value: Expression | None


class EquationDeclaration(NamedTuple):
    """`Equation e`"""

    line: int
    name: str


class ModelDeclaration(NamedTuple):
    """`Model m / all - e /`. Each member has its sign, which may be ""."""

    line: int
    name: str
    members: tuple[tuple[str, str], ...]


class Definition(NamedTuple):
    """`e.. left =L= right`, with `difference` for left minus right."""

    line: int
    name: str
    relation: str
    difference: Expression


class Assignment(NamedTuple):
    """`x.lo = value`, or `a = value` with the attribute ""."""

    line: int
    name: str
    attribute: str
    value: Expression


class Option(NamedTuple):
    """`option name = value`"""

    line: int
    name: str
    value: str


class Solve(NamedTuple):
    """`Solve model using model_type minimizing objective`"""

    line: int
    model: str
    model_type: str
    objective: str | None
    maximizing: bool


GamsStatement = (
    VariableDeclaration
    | ScalarDeclaration
    | EquationDeclaration
    | ModelDeclaration
    | Definition
    | Assignment
    | Option
    | Solve
)
