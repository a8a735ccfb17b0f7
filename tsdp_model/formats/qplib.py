"""The format of QPLIB. Its sections come in a fixed order, and the three letters of a type say which."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import TypeVar

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..modeling.expansion import brief
from .model import Model, Terms, Variable, add_term, finite, limit, require_few
from .record import FileProblem
from .text import at_line

Value = TypeVar("Value")


def parse_qplib(text: str) -> FileProblem:
    parser = _Parser(text)
    try:
        return parser.parse()
    except ValueError as error:
        raise at_line(parser.line, error) from None


class _Parser:
    """A line has its fields first, and any text after them is a comment."""

    def __init__(self, text: str) -> None:
        lines = ((number, line.split()) for number, line in enumerate(text.split("\n"), 1))
        self._lines = ((number, words) for number, words in lines if words and words[0][0] not in "!%#")
        self.line = 1

    def _fields(self, count: int) -> list[str]:
        self.line, words = next(self._lines, (self.line, []))
        if len(words) < count:
            raise ValueError(f"expected {count} field(s) more; check that the file is whole")
        return words[:count]

    def _count(self) -> int:
        return _whole(self._fields(1)[0])

    def _entries(self, *sizes: int) -> Iterator[tuple[list[int], str]]:
        """A counted list of indices, each up to its size, with a value."""
        for _ in range(self._count()):
            *fields, value = self._fields(len(sizes) + 1)
            indices = [_whole(text) - 1 for text in fields]
            if not all(0 <= i < size for i, size in zip(indices, sizes, strict=True)):
                raise ValueError("an index is beyond the numbers of variables and constraints; check it")
            yield indices, value

    def _vector(self, size: int, read: Callable[[str], Value]) -> list[Value]:
        """A default, and the entries that differ."""
        vector = [read(self._fields(1)[0])] * size
        for (i,), text in self._entries(size):
            vector[i] = read(text)
        return vector

    def parse(self) -> FileProblem:
        model, _, (kind,), (sense,) = Model(), self._fields(1), self._fields(1), self._fields(1)
        kind, sense = kind.upper(), sense.lower()
        if len(kind) != 3 or kind[0] not in "LDCQ" or kind[1] not in "CBMIG" or kind[2] not in "NBLDCQ":
            raise ValueError(f"{brief(kind)} is no type of QPLIB; check the second line")
        if sense not in ("minimize", "maximize"):
            raise ValueError(f"expected minimize or maximize but found {brief(sense)}; check the line")
        has_rows = kind[2] not in "NB"
        n, m = self._count(), self._count() if has_rows else 0
        require_few(n, "variables")
        require_few(m, "constraints")
        model.objective, model.sign = self._objective(n, kind[0] != "L"), 1 if sense == "minimize" else -1
        rows = self._rows(n, m, kind[2] in "DCQ") if has_rows else []
        bound = partial(limit, infinite=float(min(limit(self._fields(1)[0]), 1e300)))
        if has_rows:
            for terms, *ends in zip(rows, self._vector(m, bound), self._vector(m, bound), strict=True):
                model.add_row(Polynomial(terms), *ends)
        model.variables = self._variables(n, kind[1], bound)
        for variable, start in zip(model.variables, self._vector(n, limit), strict=True):
            variable.start = start
        for size in (m, n) if has_rows else (n,):  # the starts of the duals
            self._vector(size, str)
        for (i,), name in self._entries(n):
            model.variables[i].name = name
        if len({variable.name for variable in model.variables}) < n:
            raise ValueError("two variables have the same name; give each its own")
        return model.record()

    def _objective(self, n: int, is_quadratic: bool) -> Polynomial:
        """Each listed product counts half, on the diagonal and off it."""
        terms: Terms = {}
        for pair, text in self._entries(n, n) if is_quadratic else ():
            add_term(terms, tuple(sorted(pair)), finite(text) * Fraction(1, 2))
        terms |= {(i,): value for i, value in enumerate(self._vector(n, finite))}
        return Polynomial(terms | {(): finite(self._fields(1)[0])})

    def _rows(self, n: int, m: int, is_quadratic: bool) -> list[Terms]:
        rows: list[Terms] = [{} for _ in range(m)]
        for (k, *pair), text in self._entries(m, n, n) if is_quadratic else ():
            add_term(rows[k], tuple(sorted(pair)), finite(text) * Fraction(1, 2))
        for (k, i), text in self._entries(m, n):
            add_term(rows[k], (i,), finite(text))
        return rows

    def _variables(self, n: int, kind: str, bound: Callable[[str], Coefficient]) -> list[Variable]:
        """Their types are 0 for a real one, 1 for an integer and 2 for a binary."""
        lower, upper = ([0] * n, [math.inf] * n) if kind == "B" else (self._vector(n, bound) for _ in "lu")
        types = self._vector(n, _whole) if kind in "MG" else ["CIB".index(kind)] * n
        if max(types, default=0) > 2:
            raise ValueError("a variable's type is not 0, 1 or 2; check the list")
        variables = [Variable(f"x{i + 1}", lower[i], upper[i], types[i] > 0) for i in range(n)]
        for i in (i for i in range(n) if types[i] == 2):
            variables[i].make_binary()
        return variables


def _whole(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise ValueError(f"expected a count or an index but found {brief(text)}; check the line")
    return int(text)
