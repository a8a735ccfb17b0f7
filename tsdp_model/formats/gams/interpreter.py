"""The declarations and assignments of a GAMS file, carried out up to its Solve statement."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from ...atoms.numbers import Coefficient
from ..decimals import decimal, printed_float, require_finite
from ..record import AT_LEAST, AT_MOST, EQUAL, FREE, Range, is_infinite, require_bounds
from ..text import at_line
from . import constants
from .arithmetic import Arithmetic, Terms
from .expressions import Expression
from .statements import (
    Assignment,
    Definition,
    EquationDeclaration,
    GamsStatement,
    ModelDeclaration,
    Option,
    ScalarDeclaration,
    Solve,
    VariableDeclaration,
)

_RANGES: dict[str, Range] = {
    "free": FREE,
    "positive": AT_LEAST,
    "nonnegative": AT_LEAST,
    "negative": AT_MOST,
    "binary": (0, 1),
    "integer": AT_LEAST,
}
SENSES: dict[str, Range] = {
    "=e=": EQUAL,
    "=g=": AT_LEAST,
    "=l=": AT_MOST,
    "=n=": FREE,
}
# The attributes that only guide a solver, with their defaults.
_ADVICE: dict[str, Coefficient] = {"l": 0, "m": 0, "scale": 1, "prior": 1, "stage": 1}
# This name marks a file that Pyomo wrote. Its numbers are floats, and an integer's missing bound is 1e100.
_PYOMO_OBJECTIVE = "GAMS_OBJECTIVE"
_PYOMO_INFINITY = 10**100


@dataclass(eq=False)
class Entity:
    """Something declared, in its first spelling."""

    noun: ClassVar[str]
    name: str
    line: int


@dataclass(eq=False)
class Variable(Entity):
    noun = "variable"
    index: int = 0
    kind: str = "free"
    assigned: dict[str, Coefficient] = field(default_factory=dict)

    @property
    def range(self) -> Range:
        lower, upper = _RANGES[self.kind]
        return self.assigned.get("lo", lower), self.assigned.get("up", upper)

    def get(self, attribute: str) -> Coefficient:
        if attribute in _ADVICE:
            return self.assigned.get(attribute, _ADVICE[attribute])
        if attribute not in ("lo", "up"):
            raise ValueError(f"{self.name}.{attribute} has no value here; use .lo, .up or .l")
        lower, upper = self.range
        return lower if attribute == "lo" else upper

    def set(self, attribute: str, value: Coefficient) -> None:
        if attribute == "fx":
            self.assigned.update(lo=value, up=value, l=value)
        elif attribute in ("lo", "up") or attribute in _ADVICE:
            self.assigned[attribute] = value
        else:
            raise ValueError(f"{self.name}.{attribute} is not supported; bounds are .lo, .up and .fx")
        if is_infinite(value):
            require_bounds(*self.range)


@dataclass(eq=False)
class Scalar(Entity):
    noun = "scalar"
    value: Coefficient | None = None


@dataclass(eq=False)
class Equation(Entity):
    noun = "equation"
    definition: Definition | None = None


@dataclass(eq=False)
class EquationSet(Entity):
    """What GAMS calls a model."""

    noun = "model"
    equations: list[Equation] = field(default_factory=list)


E = TypeVar("E", bound=Entity)


class Interpreter:
    """The state of a file when it reaches `solve`. `used` collects the variables that are expanded."""

    def __init__(self, statements: Sequence[GamsStatement]) -> None:
        self.entities: dict[str, Entity] = {}
        self.variables: list[Variable] = []
        self.options: dict[str, str] = {}
        self.used: set[int] = set()
        self.is_from_pyomo = any(isinstance(s, Solve) and s.objective == _PYOMO_OBJECTIVE for s in statements)
        self.arithmetic = Arithmetic(self._look_up, printed_float if self.is_from_pyomo else decimal)
        # GAMS compiles the whole file before it runs any of it.
        _carry_out(self._compile, statements)
        solves = [(i, statement) for i, statement in enumerate(statements) if isinstance(statement, Solve)]
        if not solves:
            last = statements[-1].line if statements else 1
            raise at_line(last, "there is no Solve statement; end with `Solve m using NLP minimizing z;`")
        if len(solves) > 1:
            raise at_line(solves[1][1].line, "a file can hold one problem; keep one Solve statement")
        before, self.solve = solves[0]
        _carry_out(self._run, statements[:before])

    def find(self, name: str, kind: type[E]) -> E:
        entity = self.entities.get(name.lower())
        if entity is None:
            raise ValueError(f"{name} is not declared; declare it, parting names with commas or line ends")
        if not isinstance(entity, kind):
            raise ValueError(
                f"{name} is the {entity.noun} of line {entity.line}, "
                f"so it is no {kind.noun}; use another name"
            )
        return entity

    def _declare(self, name: str, line: int, kind: type[E]) -> E:
        key = name.lower()
        if key in self.entities:
            return self.find(name, kind)
        if key in ("inf", "eps", "all"):
            raise ValueError(f"{name} is a reserved word; use another name")
        entity = self.entities[key] = kind(name, line)
        if isinstance(entity, Variable):
            entity.index = len(self.variables)
            self.variables.append(entity)
        return entity

    def _compile(self, statement: GamsStatement) -> None:
        if isinstance(statement, Definition):
            self._define(statement)
        elif isinstance(statement, VariableDeclaration):
            self._declare_variable(statement)
        elif isinstance(statement, EquationDeclaration):
            self._declare(statement.name, statement.line, Equation)
        elif isinstance(statement, ScalarDeclaration):
            scalar = self._declare(statement.name, statement.line, Scalar)
            if statement.value is not None:
                scalar.value = self._number(statement.value)
        elif isinstance(statement, ModelDeclaration):
            equations = self._members(statement.members)
            self._declare(statement.name, statement.line, EquationSet).equations = equations

    def _declare_variable(self, declaration: VariableDeclaration) -> None:
        line, name, kind, settings = declaration
        variable = self._declare(name, line, Variable)
        if kind and kind not in _RANGES:
            raise ValueError(f"{kind} variables are not supported; state them with binary variables")
        variable.kind = kind or variable.kind
        for attribute, value in settings:
            variable.set(attribute, self._number(value))

    def _define(self, definition: Definition) -> None:
        name, relation = definition.name, definition.relation
        equation = self.find(name, Equation)
        if equation.definition is not None:
            raise ValueError(f"{name} is already defined on line {equation.definition.line}; rename one")
        if relation.lower() not in SENSES:
            raise ValueError(f"{relation} is not supported; use =E=, =L= or =G=")
        equation.definition = definition

    def _members(self, members: Sequence[tuple[str, str]]) -> list[Equation]:
        chosen: dict[str, Equation] = {}
        for sign, name in members:
            entity = self.entities.get(name.lower())
            if name.lower() == "all":
                equations = [each for each in self.entities.values() if isinstance(each, Equation)]
            elif isinstance(entity, EquationSet):
                equations = entity.equations
            else:
                equations = [self.find(name, Equation)]
            for equation in equations:
                if sign == "-":
                    chosen.pop(equation.name, None)
                else:
                    chosen[equation.name] = equation
        return list(chosen.values())

    def _run(self, statement: GamsStatement) -> None:
        if isinstance(statement, Assignment):
            self._assign(statement)
        elif isinstance(statement, Option):
            if statement.name in ("clear", "kill", "shuffle"):
                raise ValueError(f"option {statement.name} is not supported; assign the values instead")
            self.options[statement.name] = statement.value

    def _assign(self, assignment: Assignment) -> None:
        _, name, spelt_attribute, expression = assignment
        entity, attribute = self.find(name, Entity), spelt_attribute.lower()
        if isinstance(entity, Variable) and attribute:
            value = self._number(expression)
            if (
                self.is_from_pyomo
                and entity.kind == "integer"
                and value in (-_PYOMO_INFINITY, _PYOMO_INFINITY)
            ):
                value = math.copysign(math.inf, value)
            entity.set(attribute, value)
        elif isinstance(entity, Scalar) and not attribute:
            entity.value = self._number(expression)
        elif (isinstance(entity, EquationSet) and attribute) or (
            isinstance(entity, Equation) and attribute in _ADVICE
        ):
            self._number(expression)
        else:
            target = f"{name}.{spelt_attribute}" if attribute else name
            raise ValueError(
                f"{target} cannot be assigned; assign to a scalar or to x.lo, x.up or x.fx, "
                "and define an equation as `name.. left =E= right;`"
            )

    def _number(self, expression: Expression) -> Coefficient:
        value = self.arithmetic.expand(expression).get((), 0)
        if self.used:
            name = self.variables[min(self.used)].name
            raise ValueError(f"the variable {name} has no value outside an equation; write {name}.l")
        if not is_infinite(value):
            require_finite(value)
        return value

    def _look_up(self, name: str, attribute: str) -> Terms:
        key = name.lower()
        entity = self.entities.get(key)
        if attribute:
            value = self.find(name, Variable).get(attribute)
        elif entity is None and key in constants.NAMED:
            value = constants.NAMED[key]
        elif isinstance(entity, Scalar):
            if entity.value is None:
                raise ValueError(f"the scalar {name} has no value; assign one before it is needed")
            value = entity.value
        else:
            index = self.find(name, Variable).index
            self.used.add(index)
            return {(index,): 1}
        return {(): value} if value else {}


def _carry_out(action: Callable[[GamsStatement], None], statements: Sequence[GamsStatement]) -> None:
    for statement in statements:
        try:
            action(statement)
        except ValueError as error:
            raise at_line(statement.line, error) from None
