"""The MPS format, fixed or free, with the sections for quadratics, ordered sets and indicators."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..modeling.expansion import brief
from .decimals import NUMERAL
from .model import Model, Terms, add_term, finite, limit
from .mps_functions import Line, add_general, add_nonlinear, is_general_heading, is_nonlinear_heading
from .record import FileProblem
from .text import at_line

# Where the fields of the fixed form stand.
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
# The bounds that need no number.
_BARE = ("FR", "MI", "PL", "BV")


@dataclass
class _Row:
    """A row of kind N is the objective, or else is left out."""

    kind: str
    terms: Terms = field(default_factory=dict)
    side: Coefficient = 0
    width: Coefficient | None = None
    indicator: tuple[int, Coefficient] | None = None

    @property
    def range(self) -> tuple[Coefficient, Coefficient]:
        side, width = self.side, self.width
        if self.kind == "E":
            return side + min(width or 0, 0), side + max(width or 0, 0)
        room = math.inf if width is None else max(width, -width)
        if self.kind == "G":
            return side, side + room if side > -math.inf else math.inf
        return side - room if side < math.inf else -math.inf, side


def parse_mps(text: str) -> FileProblem:
    lines = [(k, line.rstrip()) for k, line in enumerate(text.split("\n"), 1)]
    lines = [(k, line) for k, line in lines if line and not line.lstrip().startswith("*")]
    parser, split = _Parser(), _fixed_fields if _has_blanks_in_names(lines) else str.split
    for number, line in lines:
        try:
            words = line.split()
            if line[0] == " " or not parser.begins_section(words):
                parser.read(split(line))
            elif words[0].upper() == "ENDATA":
                return parser.record()
        except ValueError as error:
            raise at_line(number, error) from None
    raise ValueError("the file has no ENDATA, and may be cut short; add that line if it is whole")


def _fixed_fields(line: str) -> list[str]:
    return [text for start, end in _FIELDS if (text := line[start:end].strip())]


def _has_blanks_in_names(lines: list[tuple[int, str]]) -> bool:
    """Only the fixed form allows that. Any other file in it reads the same in the free one."""
    section, has_blanks = "", False
    for _, line in lines:
        if line[0] != " ":
            section = line.split()[0].upper()
        elif section in ("ROWS", "COLUMNS") and "'MARKER'" not in line:
            fields = _fixed_fields(line)
            has_number = section == "ROWS" or NUMERAL.fullmatch(line[24:36].strip())
            if not has_number or " ".join(fields).split() != line.split():
                return False
            has_blanks |= fields != line.split()
    return has_blanks


class _Parser:
    def __init__(self) -> None:
        self._model, self._rows = Model(), dict[str, _Row]()
        self._objective: str | None = None
        self._section, self._is_integer = "", False
        # Each section's first vector, the variables that have bounds, and those that have lower ones.
        self._vectors: dict[str, str] = {}
        self._bounded, self._bounded_below = set[int](), set[int]()
        # The row of the present quadratic section, and the entries of a triangle so far.
        self._quadratic, self._triangle = _Row("N"), dict[tuple[int, ...], Coefficient]()
        self._members: list[tuple[int, Coefficient]] | None = None
        # The heading and the lines of each general or nonlinear constraint, after how it is added.
        self._calls: list[tuple[Callable[[Model, Line, list[Line]], None], Line, list[Line]]] = []
        self._rules: dict[str, Callable[[list[str]], None]] = {
            "NAME": lambda fields: None,
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
            "SOS": self._set,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._product),
            "INDICATORS": self._indicator,
            "GENCONS": self._call,
            "NLCONS": self._call,
            "ENDATA": lambda fields: None,
        }

    def begins_section(self, words: list[str]) -> bool:
        """Whether a line that is not indented is a heading, which is then taken."""
        name = words[0].upper()
        if name not in self._rules or (name in ("RHS", "RANGES", "BOUNDS") and len(words) > 2):
            if len(words) == 1 and not self._section.startswith("OBJ"):
                raise ValueError(f"the section {brief(words[0])} is not supported; state it by the others")
            return False
        self._section, self._triangle = name, {}
        if name.startswith("Q"):
            self._quadratic = self._named(words[1] if len(words) > 1 else self._objective_row())
        elif name.startswith("OBJ") and len(words) > 1:
            self.read(words[1:])
        return True

    def read(self, fields: list[str]) -> None:
        if not self._section:
            raise ValueError("expected a section such as NAME or ROWS; check that this is an MPS file")
        comment = next((k for k, text in enumerate(fields) if text == "$" and k > 1), None)
        self._rules[self._section](fields[:comment])

    def _objective_row(self) -> str:
        if self._objective is None:
            self._objective, self._rows[""] = "", _Row("N")
        return self._objective

    def _named(self, name: str) -> _Row:
        if name not in self._rows:
            raise ValueError(f"{brief(name)} is no row of this model; declare it under ROWS")
        return self._rows[name]

    def _sense(self, fields: list[str]) -> None:
        if fields[0].upper() not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE"):
            raise ValueError(f"expected MIN or MAX but found {brief(fields[0])}; check the line")
        self._model.sign = 1 if fields[0].upper().startswith("MIN") else -1

    def _objective_name(self, fields: list[str]) -> None:
        self._objective = fields[0]

    def _row(self, fields: list[str]) -> None:
        kind, name = _counted(fields, 2)
        if kind.upper() not in ("N", "E", "L", "G") or name in self._rows:
            raise ValueError("a row needs the kind N, E, L or G, and a name of its own; check the line")
        if kind.upper() == "N" and self._objective is None:
            self._objective = name
        # A user's cut follows from the constraints.
        self._rows[name] = _Row("N" if self._section == "USERCUTS" else kind.upper())

    def _pairs(self, fields: list[str]) -> Iterator[tuple[_Row, str]]:
        _counted(fields, 2, 4)
        return zip(map(self._named, fields[::2]), fields[1::2], strict=True)

    def _column(self, fields: list[str]) -> None:
        if "'MARKER'" in fields:
            if fields[-1] not in ("'INTORG'", "'INTEND'"):
                raise ValueError(f"the marker {fields[-1]} is not supported; put ordered sets under SOS")
            self._is_integer = fields[-1] == "'INTORG'"
            return
        i = self._model.number(fields[0])
        self._model.variables[i].is_integer |= self._is_integer
        for row, text in self._pairs(fields[1:]):
            add_term(row.terms, (i,), finite(text))

    def _is_first_vector(self, name: str) -> bool:
        return self._vectors.setdefault(self._section, name) == name

    def _side(self, fields: list[str]) -> None:
        has_name = len(fields) % 2
        if self._is_first_vector(fields[0] if has_name else ""):
            for row, text in self._pairs(fields[has_name:]):
                if self._section == "RANGES":
                    row.width = limit(text)
                else:
                    row.side = finite(text) if row.kind == "N" else limit(text)

    def _bound(self, fields: list[str]) -> None:
        kind, *rest = _counted(fields, 2, 3, 4)
        kind, model = kind.upper(), self._model
        is_bare = kind in _BARE or (kind in ("SC", "SI") and rest[-1] in model.numbers)
        ends_in_name = rest[-1] in model.numbers or not NUMERAL.fullmatch(rest[-1])
        has_name = len(rest) == 3 or (is_bare and len(rest) == 2 and ends_in_name)
        if not self._is_first_vector(rest.pop(0) if has_name else ""):
            return
        i = model.number(rest[0])  # Pyomo gives no column to a variable that is in no row
        variable = model.variables[i]
        value = math.inf if kind in _BARE or (is_bare and len(rest) == 1) else limit(_counted(rest, 2)[1])
        if kind in ("LO", "LI", "FX", "MI", "FR"):
            variable.lower = -math.inf if kind in _BARE else value
            self._bounded_below.add(i)
        elif kind == "BV":
            variable.make_binary()  # Gurobi writes FX before it for a fixed binary
        elif kind not in ("UP", "UI", "PL", "SC", "SI"):
            raise ValueError(f"the bound type {brief(kind)} is unknown; check the line")
        elif value < 0 and i not in self._bounded_below:
            variable.lower = -math.inf
        if kind in ("UP", "UI", "PL", "SC", "SI", "FX", "FR"):
            variable.upper = value
        variable.is_integer |= kind in ("BV", "LI", "UI", "SI")
        variable.may_vanish |= kind in ("SC", "SI")
        self._bounded.add(i)

    def _set(self, fields: list[str]) -> None:
        is_member = len(fields) == 2 and fields[0] in self._model.numbers and NUMERAL.fullmatch(fields[1])
        if fields[0].upper() in ("S1", "S2") and not is_member:
            self._members = []
            self._model.add_set(int(fields[0][1]), self._members)
            return
        if self._members is None:
            raise ValueError("expected S1 or S2, which begins a set; check the line")
        name, weight = _counted(" ".join(fields).replace(":", " ").split(), 2, 3)[-2:]
        self._members.append((self._model.known(name), finite(weight)))

    def _product(self, fields: list[str]) -> None:
        """Only QCMATRIX has no factor of 1/2. It and QMATRIX list both triangles, and the others one."""
        *names, text = _counted(fields, 3)
        word, value = tuple(sorted(map(self._model.known, names))), finite(text)
        if self._section in ("QUADOBJ", "QSECTION") and word[0] != word[1]:
            if word in self._triangle:  # as Pyomo writes it
                if self._triangle[word] != value:
                    raise ValueError("this entry differs from its mirror image; list one triangle")
                return
            self._triangle[word] = value
        elif self._section != "QCMATRIX":
            value = value * Fraction(1, 2)
        add_term(self._quadratic.terms, word, value)

    def _indicator(self, fields: list[str]) -> None:
        word, row, name, value = _counted(fields, 4)
        if word.upper() != "IF":
            raise ValueError(f"expected IF but found {brief(word)}; check the line")
        self._named(row).indicator = self._model.known(name), finite(value)

    def _call(self, fields: list[str]) -> None:
        if self._section == "GENCONS" and is_general_heading(fields, self._model):
            self._calls.append((add_general, fields, []))
        elif self._section == "NLCONS" and is_nonlinear_heading(fields):
            self._calls.append((add_nonlinear, fields, []))
        elif self._calls:
            self._calls[-1][2].append(fields)
        else:
            raise ValueError("expected the heading of a constraint; check the line")

    def record(self) -> FileProblem:
        model, objective = self._model, self._named(self._objective_row())
        model.objective = Polynomial(objective.terms) - objective.side
        for i, variable in enumerate(model.variables):
            if variable.is_integer and i not in self._bounded:
                variable.make_binary()
        for row in self._rows.values():
            if row.indicator:
                model.add_indicated_row(*row.indicator, Polynomial(row.terms), *row.range)
            elif row.kind != "N":
                model.add_row(Polynomial(row.terms), *row.range)
        for add, heading, lines in self._calls:
            add(model, heading, lines)
        return model.record()


def _counted(fields: list[str], *counts: int) -> list[str]:
    if len(fields) not in counts:
        raise ValueError("this line has too many or too few fields for its section; check it")
    return fields
