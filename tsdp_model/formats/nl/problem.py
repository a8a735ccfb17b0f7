"""The model in an `.nl` file (Gay, "Writing .nl Files"): a header, and segments that begin with a letter."""

import math
from collections import defaultdict
from collections.abc import Callable

from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...modeling.expansion import brief
from ..model import Model, Variable, finite, limit, require_few
from ..record import FREE, FileProblem, Range
from ..text import at_line, decoded
from .cursors import HEADER_LINES, BinaryCursor, Cursor, TextCursor
from .expressions import Expressions


def parse_nl(data: bytes) -> FileProblem:
    if data.startswith(b"b"):
        *first, rest = data.split(b"\n", HEADER_LINES)
        header = _header([line.decode("latin-1") for line in first])
        cursor: Cursor = BinaryCursor(rest, is_big_endian=header[5][2] == 2)
    else:
        lines = decoded(data).lstrip().split("\n")
        header, cursor = _header(lines[:HEADER_LINES]), TextCursor(lines)
    try:
        return _Parser(header, cursor).parse()
    except ValueError as error:
        raise at_line(cursor.line, error) from None


def _header(lines: list[str]) -> list[list[int]]:
    """The numbers of each line, with zeros for those that older writers leave out."""
    rows = [line.partition("#")[0].split() for line in lines[1:]]
    is_whole = all(row and all(word.isdecimal() and len(word) < 16 for word in row) for row in rows)
    if len(lines) < HEADER_LINES or lines[0][:1] not in ("g", "b") or not is_whole:
        raise ValueError("this does not begin with the ten lines of an .nl file's header; check the file")
    return [[], *([*map(int, row), *[0] * 6] for row in rows)]


class _Parser:
    def __init__(self, header: list[list[int]], cursor: Cursor) -> None:
        self._cursor, self._model = cursor, Model()
        self._size, rows, objectives = header[1][:3]
        require_few(self._size, "variables")
        require_few(max(rows, objectives), "constraints")
        # The entries that the J and the G segments still owe.
        self._entries = dict(zip("JG", header[7], strict=False))
        self._model.variables = [Variable(f"v{i}", *FREE) for i in range(self._size)]
        for i in _integers(header):
            self._model.variables[i].is_integer = True
        self._expressions = Expressions(cursor, self._size)
        self._model.table = self._expressions.arithmetic.table
        # The nonlinear and the linear part of each.
        self._rows: list[list[Polynomial]] = [[] for _ in range(rows)]
        self._objectives: list[list[Polynomial]] = [[] for _ in range(objectives)]
        self._ranges: list[Range | int] = []
        self._suffixes: dict[str, dict[int, Coefficient]] = defaultdict(dict)

    def parse(self) -> FileProblem:
        cursor, model = self._cursor, self._model
        rules: dict[str, Callable[[], object]] = {
            "C": lambda: self._rows[cursor.index(len(self._rows))].append(self._expressions.read()),
            "J": lambda: self._linear_part(self._rows, "J"),
            "G": lambda: self._linear_part(self._objectives, "G"),
            "O": self._objective,
            "V": self._definition,
            "S": self._suffix,
            "b": self._bounds,
            "r": lambda: self._ranges.extend(self._range() for _ in self._rows),
            "k": lambda: [cursor.integer() for _ in range(cursor.integer())],
            "x": self._start,
            "d": self._dual_start,
        }
        seen = set()
        while letter := cursor.letter():
            if letter in "FL":
                raise ValueError("imported functions and logical constraints are not supported; remove them")
            if letter not in rules:
                raise ValueError(f"no segment begins with {brief(letter)}; write the file again")
            rules[letter]()
            seen.add(letter)
        # SCIP writes no segment k, and no J for a nonlinear row.
        lacks_entries = self._entries["G"] > 0 or ("k" in seen and self._entries["J"] > 0)
        has_parts = "b" in seen and all(self._rows) and all(self._objectives)
        if lacks_entries or not has_parts or len(self._ranges) != len(self._rows):
            raise ValueError("segments that the header declares are missing; check that the file is whole")
        model.objective = Polynomial.sum([Polynomial({}), *(self._objectives or [[]])[0]])
        for parts, ends in zip(self._rows, self._ranges, strict=True):
            body = Polynomial.sum([Polynomial({}), *parts])
            if isinstance(ends, int):
                self._complement(body, ends)
            else:
                model.add_row(body, *ends)
        self._add_sets()
        return model.record()

    def _linear(self, count: int) -> Polynomial:
        cursor = self._cursor
        terms = (((cursor.index(self._size),), finite(cursor.numeral())) for _ in range(count))
        return Polynomial.from_terms(terms)

    def _linear_part(self, rows: list[list[Polynomial]], letter: str) -> None:
        parts, count = rows[self._cursor.index(len(rows))], self._cursor.integer()
        parts.append(self._linear(count))
        self._entries[letter] -= count

    def _objective(self) -> None:
        """As in AMPL, the first is the one to optimize."""
        number, is_maximized = self._cursor.index(len(self._objectives)), self._cursor.integer()
        self._objectives[number].append(self._expressions.read())
        if number == 0 and is_maximized:
            self._model.sign = -1

    def _definition(self) -> None:
        number, count, _ = (self._cursor.integer() for _ in range(3))
        if number in self._expressions.defined or number < 0:
            raise ValueError(f"the variable v{number} is defined twice; write the file again")
        self._expressions.defined[number] = (self._linear(count) + self._expressions.read()).terms

    def _start(self) -> None:
        for _ in range(self._cursor.integer()):
            variable = self._model.variables[self._cursor.index(self._size)]
            variable.start = limit(self._cursor.numeral())

    def _dual_start(self) -> None:
        for _ in range(self._cursor.integer()):
            self._cursor.integer()
            self._cursor.numeral()

    def _suffix(self) -> None:
        """Its kind has 0 in the two lowest bits for variables, and the third set for floats."""
        cursor = self._cursor
        kind, count, name = cursor.integer(), cursor.integer(), cursor.name()
        for _ in range(count):
            i, text = cursor.integer(), cursor.numeral() if kind & 4 else str(cursor.integer())
            if kind & 3 == 0 and name in ("sosno", "ref"):
                if not 0 <= i < self._size:
                    raise ValueError(f"the variable v{i} is not defined; write the file again")
                self._suffixes[name][i] = finite(text)

    def _range(self) -> Range | int:
        """A range, or the variable that the row complements."""
        cursor, kind = self._cursor, self._cursor.letter()
        if kind == "5":
            cursor.integer()
            if not (number := cursor.index(self._size + 1)):
                raise ValueError("a complementarity names no variable; write the file again")
            return number - 1
        if kind not in ("0", "1", "2", "3", "4"):
            raise ValueError(
                "expected the bounds of a variable or a constraint; check that the file is whole"
            )
        lower = limit(cursor.numeral()) if kind in "024" else -math.inf
        return lower, limit(cursor.numeral()) if kind in "01" else lower if kind == "4" else math.inf

    def _bounds(self) -> None:
        """A writer may give each variable's name in a comment here."""
        variables, names = self._model.variables, []
        for variable in variables:
            if isinstance(ends := self._range(), int):
                raise ValueError("a variable has a complementarity for its bounds; write the file again")
            variable.lower, variable.upper = ends
            names.append(self._cursor.comment.strip())
        if all(names) and len(set(names)) == len(names):
            for variable, name in zip(variables, names, strict=True):
                variable.name = name

    def _complement(self, body: Polynomial, i: int) -> None:
        """The body is 0, but may be positive at the variable's lower bound and negative at its upper one."""
        model, x = self._model, Polynomial.variable(i)
        lower, upper = model.variables[i].lower, model.variables[i].upper
        if lower > -math.inf and upper < math.inf:
            model.add_row((x - lower) * body, -math.inf, 0)
            model.add_row((x - upper) * body, -math.inf, 0)
            return
        model.add_row(body, -math.inf if upper < math.inf else 0, math.inf if lower > -math.inf else 0)
        if (lower, upper) != FREE:
            model.add_row((x - (upper if upper < math.inf else lower)) * body, 0, 0)

    def _add_sets(self) -> None:
        """A positive `sosno` names a set of type 1, and a negative one a set of type 2."""
        sets, weights = defaultdict(list), self._suffixes["ref"]
        for i, number in self._suffixes["sosno"].items():
            if number:
                sets[number].append((i, weights.get(i, 0)))
        for number, members in sets.items():
            self._model.add_set(1 if number > 0 else 2, members)


def _integers(header: list[list[int]]) -> list[int]:
    """Variables are ordered by where they are nonlinear, and in each group the integers come last."""
    size, (in_rows, in_objectives, in_both) = header[1][0], header[4][:3]
    binaries, others, *nonlinear = header[6][:5]
    groups = zip((in_both, in_rows, in_objectives, size), (*nonlinear, binaries + others), strict=True)
    integers: list[int] = []
    for end, count in groups:
        if not count <= end <= size:
            raise ValueError("the header's counts of variables do not fit; write the file again")
        integers += range(end - count, end)
    return integers
