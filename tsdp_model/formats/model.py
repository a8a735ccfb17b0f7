"""A model as solvers' files state it: variables with bounds and kinds, rows with ranges, and ordered sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..limits import SizeError, count
from ..modeling.expansion import brief
from ..modeling.relations import Comparison
from ..tuning.formats import MAX_OBJECTS
from .decimals import NUMERAL, printed_float
from .general_constraints import GeneralFunctions
from .ordered_sets import Member, vanishing_products
from .record import INFINITE, FileProblem, between, file_problem, require_bounds

Terms = dict[Word, Coefficient]


@dataclass
class Variable:
    """One that `may_vanish` is 0 or within its bounds: semicontinuous."""

    name: str
    lower: Coefficient = 0
    upper: Coefficient = math.inf
    is_integer: bool = False
    may_vanish: bool = False
    start: Coefficient = 0

    def make_binary(self) -> None:
        self.is_integer, self.lower, self.upper = True, max(self.lower, 0), min(self.upper, 1)


class Model:
    """What a reader fills in. The objective is minimized if `sign` is 1, and maximized if it is -1."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.numbers: dict[str, int] = {}
        self.functions = GeneralFunctions()
        self.table = self.functions.table
        self.objective, self.sign = Polynomial({}), 1
        self._comparisons: list[Comparison] = []
        self._sets: list[tuple[int, Sequence[tuple[int, Coefficient]]]] = []

    def number(self, name: str) -> int:
        """That of a variable, which is new if no variable has this name."""
        if name not in self.numbers:
            require_few(len(self.variables) + 1, "variables")
            self.numbers[name] = len(self.variables)
            self.variables.append(Variable(name))
        return self.numbers[name]

    def known(self, name: str) -> int:
        if name not in self.numbers:
            raise ValueError(f"{brief(name)} is no variable of this model; check the name")
        return self.numbers[name]

    def add_row(self, body: Polynomial, lower: Coefficient, upper: Coefficient) -> None:
        require_bounds(lower, upper)
        self._comparisons += between(body, lower, upper)

    def add_indicated_row(
        self, indicator: int, value: Coefficient, body: Polynomial, lower: Coefficient, upper: Coefficient
    ) -> None:
        """A row that holds where a binary variable has this value."""
        if value not in (0, 1):
            raise ValueError("an indicator's value is neither 0 nor 1; check it")
        require_bounds(lower, upper)
        b = Polynomial.variable(indicator)
        for left, sense, right in between(body, lower, upper):
            self._comparisons.append(Comparison((b if value else -b + 1) * (left - right), sense, 0))
        self._require_binary(indicator)

    def _require_binary(self, i: int) -> None:
        """By a row, since the variable's bounds may be still to come."""
        self.variables[i].is_integer = True
        self.add_row(Polynomial.variable(i), 0, 1)

    def define(self, result: int, value: Polynomial) -> None:
        self.add_row(Polynomial.variable(result) - value, 0, 0)

    def add_call(self, result: int, name: str, arguments: Sequence[Polynomial]) -> None:
        """One of Gurobi's general constraints. AND and OR make all their variables binary."""
        self.define(result, self.functions(name, *arguments))
        if name.lower() in ("and", "or"):
            for i in [result, *(i for argument in arguments for i in argument.variables)]:
                self._require_binary(i)

    def add_set(self, level: int, members: Sequence[tuple[int, Coefficient]]) -> None:
        """A special ordered set, of variables with their weights."""
        self._sets.append((level, members))

    def record(self) -> FileProblem:
        comparisons, integers, size = self._comparisons, set(), len(self.variables)
        if not size:
            raise ValueError("the model has no variables; check that the file is whole")
        for level, weighted in self._sets:
            members = [Member(Polynomial.variable(i), w, self.variables[i].lower >= 0) for i, w in weighted]
            comparisons += vanishing_products(members, level, self.table)
        for i, variable in enumerate(self.variables):
            x = Polynomial.variable(i)
            if variable.is_integer and (variable.lower, variable.upper) == (0, 1):
                comparisons.append(Comparison(x * x, "==", x))
                continue
            comparisons += _domain(variable, x)
            if variable.is_integer:
                integers.add(i)
        symbols = [
            sp.Symbol(variable.name, integer=True) if i in integers else sp.Symbol(variable.name)
            for i, variable in enumerate(self.variables)
        ]
        objective, numbering = self.objective, self.table.numbering(range(size), size)
        if self.table:
            objective = objective.renumber(numbering)
            comparisons = [c._replace(left=c.left.renumber(numbering)) for c in comparisons]
        terms = self.table.terms(numbering)
        record = file_problem(symbols, objective, self.sign, comparisons, integers, terms)
        return record.starting_at(variable.start for variable in self.variables)


def _domain(variable: Variable, x: Polynomial) -> list[Comparison]:
    lower, upper = variable.lower, variable.upper
    try:
        require_bounds(lower, upper)
    except ValueError as error:
        raise ValueError(f"for {variable.name}, {error}") from None
    if not variable.may_vanish or lower <= 0 <= upper:
        return between(x, lower, upper)
    if lower > upper:
        return between(x, 0, 0)
    hull = replace(variable, lower=min(lower, 0), upper=max(upper, 0))
    return [*_domain(hull, x), Comparison(x * (x - (lower if lower > 0 else upper)), ">=", 0)]


def require_few(number: int, what: str) -> None:
    if number > MAX_OBJECTS:
        raise SizeError(f"the model has over {count(MAX_OBJECTS)} {what}, which is the limit")


def finite(text: str) -> Coefficient:
    """A coefficient. Fortran's D may stand for the E."""
    if not NUMERAL.fullmatch(text):
        raise ValueError(f"expected a number but found {brief(text)}; check the line")
    return printed_float(text.lower().replace("d", "e"))


def limit(text: str, infinite: float = INFINITE) -> Coefficient:
    """A bound or a right side, which may be infinite."""
    is_infinite = text.lstrip("+-").lower() in ("inf", "infinity")
    if is_infinite or (NUMERAL.fullmatch(text) and abs(float(text.lower().replace("d", "e"))) >= infinite):
        return -math.inf if text.startswith("-") else math.inf
    return finite(text)


def add_term(terms: Terms, word: Word, value: Coefficient) -> None:
    terms[word] = terms[word] + value if word in terms else value
