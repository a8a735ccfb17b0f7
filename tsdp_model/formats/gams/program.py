"""The declarations and assignments of a GAMS file, carried out up to its Solve statement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from ...atoms.numbers import Coefficient
from ..decimals import require_finite
from ..record import AT_LEAST, AT_MOST, EQUAL, FREE, require_bounds
from ..text import at_line, on_line
from . import constants
from .arithmetic import Arithmetic, Terms
from .syntax import Node

_RANGES: dict[str, tuple[Coefficient, Coefficient]] = {
    "free": FREE,
    "positive": AT_LEAST,
    "nonnegative": AT_LEAST,
    "negative": AT_MOST,
    "binary": (0, 1),
    "integer": AT_LEAST,
}
SENSES: dict[str, tuple[Coefficient, Coefficient]] = {
    "=e=": EQUAL,
    "=g=": AT_LEAST,
    "=l=": AT_MOST,
    "=n=": FREE,
}
# The attributes that only guide a solver, with their defaults.
_ADVICE: dict[str, Coefficient] = {"l": 0, "m": 0, "scale": 1, "prior": 1, "stage": 1}


@dataclass(eq=False)
class Entity:
    """Something declared, in its first spelling."""

    name: str
    line: int


@dataclass(eq=False)
class Variable(Entity):
    index: int = 0
    kind: str = "free"
    assigned: dict[str, Coefficient] = field(default_factory=dict)

    def get(self, attribute: str) -> Coefficient:
        lower, upper = _RANGES[self.kind]
        values = {"lo": lower, "up": upper, **_ADVICE, **self.assigned}
        if attribute not in values:
            raise ValueError(f"{self.name}.{attribute} has no value here; use .lo, .up or .l")
        return values[attribute]

    def set(self, attribute: str, value: Coefficient) -> None:
        if attribute not in ("lo", "up", "fx", *_ADVICE):
            raise ValueError(f"{self.name}.{attribute} is not supported; bounds are .lo, .up and .fx")
        self.assigned |= dict.fromkeys(("lo", "up", "l") if attribute == "fx" else (attribute,), value)
        require_bounds(self.get("lo"), self.get("up"))


@dataclass(eq=False)
class Scalar(Entity):
    value: Coefficient | None = None


@dataclass(eq=False)
class Equation(Entity):
    definition: Node | None = None


@dataclass(eq=False)
class Model(Entity):
    equations: list[Equation] = field(default_factory=list)


E = TypeVar("E", bound=Entity)


class Program:
    """The state of a file when it reaches `solve`. `used` collects the variables that are expanded."""

    def __init__(self, statements: Sequence[Node]) -> None:
        self.entities: dict[str, Entity] = {}
        self.variables: list[Variable] = []
        self.options: dict[str, str] = {}
        self.used: set[int] = set()
        self.arithmetic = Arithmetic(self._look_up)
        # GAMS compiles the whole file before it runs any of it.
        for statement in statements:
            with on_line(statement.line):
                self._compile(statement)
        solves = [i for i, statement in enumerate(statements) if statement.kind == "solve"]
        if not solves:
            last = statements[-1].line if statements else 1
            raise at_line(last, "there is no Solve statement; end with `Solve m using NLP minimizing z;`")
        if len(solves) > 1:
            raise at_line(statements[solves[1]].line, "a file can hold one problem; keep one Solve statement")
        self.solve = statements[solves[0]]
        for statement in statements[: solves[0]]:
            with on_line(statement.line):
                self._run(statement)

    def find(self, name: str, kind: type[E]) -> E:
        entity = self.entities.get(name.lower())
        if entity is None:
            raise ValueError(f"{name} is not declared; declare it, parting names with commas or line ends")
        if not isinstance(entity, kind):
            raise ValueError(
                f"{name} is the {type(entity).__name__.lower()} of line {entity.line}, "
                f"so it is no {kind.__name__.lower()}; use another name"
            )
        return entity

    def _declare(self, item: Node, kind: type[E]) -> E:
        name = item.words[0]
        if name.lower() in ("inf", "eps", "all"):
            raise ValueError(f"{name} is a reserved word; use another name")
        self.entities.setdefault(name.lower(), kind(name, item.line))
        return self.find(name, kind)

    def _compile(self, statement: Node) -> None:
        if statement.kind == "definition":
            self._define(statement)
        elif statement.kind in ("variables", "scalars", "equations", "models"):
            for item in statement.parts:
                with on_line(item.line):
                    if item.kind == "variable":
                        self._declare_variable(item, statement.words[0].lower().split()[:-1])
                    elif item.kind == "scalar":
                        scalar = self._declare(item, Scalar)
                        scalar.value = self._number(item.parts[0]) if item.parts else scalar.value
                    elif item.kind == "equation":
                        self._declare(item, Equation)
                    else:
                        self._declare(item, Model).equations = self._members(item.parts)

    def _declare_variable(self, item: Node, kinds: list[str]) -> None:
        is_new = item.words[0].lower() not in self.entities
        variable = self._declare(item, Variable)
        if is_new:
            variable.index = len(self.variables)
            self.variables.append(variable)
        for kind in kinds:
            if kind not in _RANGES:
                raise ValueError(f"{kind} variables are not supported; state them with binary variables")
            variable.kind = kind
        for setting in item.parts:
            variable.set(setting.words[0].lower(), self._number(setting.parts[0]))

    def _define(self, definition: Node) -> None:
        name, relation = definition.words
        equation = self.find(name, Equation)
        if equation.definition is not None:
            raise ValueError(f"{name} is already defined on line {equation.definition.line}; rename one")
        if relation.lower() not in SENSES:
            raise ValueError(f"{relation} is not supported; use =E=, =L= or =G=")
        equation.definition = definition

    def _members(self, members: Sequence[Node]) -> list[Equation]:
        chosen: dict[Equation, None] = {}
        for member in members:
            name = member.words[-1]
            entity = self.entities.get(name.lower())
            if name.lower() == "all":
                equations = [each for each in self.entities.values() if isinstance(each, Equation)]
            else:
                equations = entity.equations if isinstance(entity, Model) else [self.find(name, Equation)]
            for equation in equations:
                if member.words[0] == "-":
                    chosen.pop(equation, None)
                else:
                    chosen[equation] = None
        return list(chosen)

    def _run(self, statement: Node) -> None:
        if statement.kind == "assignment":
            self._assign(*statement.parts)
        elif statement.kind == "option":
            for choice in statement.parts:
                name = choice.words[0].lower()
                if name in ("clear", "kill", "shuffle"):
                    raise ValueError(f"option {name} is not supported; assign the values instead")
                self.options[name] = "".join(choice.words[1:])

    def _assign(self, target: Node, expression: Node) -> None:
        name, attribute = target.words[0], "".join(target.words[1:]).lower()
        entity = self.find(name, Entity)
        if isinstance(entity, Scalar) and not attribute:
            entity.value = self._number(expression)
        elif isinstance(entity, Variable) and attribute:
            entity.set(attribute, self._number(expression))
        elif (isinstance(entity, Model) and attribute) or (
            isinstance(entity, Equation) and attribute in _ADVICE
        ):
            self._number(expression)
        else:
            raise ValueError(
                f"{'.'.join(target.words)} cannot be assigned; assign to a scalar or to x.lo, x.up or x.fx, "
                "and define an equation as `name.. left =E= right;`"
            )

    def _number(self, expression: Node) -> Coefficient:
        value = self.arithmetic.expand(expression).terms.get((), 0)
        if self.used:
            name = self.variables[min(self.used)].name
            raise ValueError(f"the variable {name} has no value outside an equation; write {name}.l")
        if abs(value) != math.inf:
            require_finite(value)
        return value

    def _look_up(self, reference: Node) -> Terms:
        name, attribute = reference.words[0], "".join(reference.words[1:]).lower()
        if not attribute and name.lower() in constants.NAMED and name.lower() not in self.entities:
            value = constants.NAMED[name.lower()]
        elif attribute:
            value = self.find(name, Variable).get(attribute)
        elif isinstance(scalar := self.find(name, Entity), Scalar):
            if scalar.value is None:
                raise ValueError(f"the scalar {name} has no value; assign one before it is needed")
            value = scalar.value
        else:
            index = self.find(name, Variable).index
            self.used.add(index)
            return {(index,): 1}
        return {(): value} if value else {}
