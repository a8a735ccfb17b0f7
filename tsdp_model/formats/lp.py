"""The LP format of CPLEX, Gurobi and SCIP, and SCIP's PIP, which is the same with any monomials.

file       = sense [label] sum {section} "end"
constraint = [label] ([name "=" number "->"] [limit relation] sum relation limit | name "=" call)
call       = name "(" sum {"," sum} ")" | "NL" ":" tree, with forms of their own for NORM, EXPA and PWL
nonlinear  = [label] tree relation limit
tree       = {"(" name "," (name | number) "," number ")"}
sum        = {sign (monomial | "[" sum "]" ["/" "2"])}
monomial   = [number] {["*"] name ["^" number]}
bound      = name "free" | [limit relation] name [relation limit]
set        = [label] ("S1" | "S2") "::" {name ":" number}
"""

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..limits import MAX_DEGREE, SizeError
from ..modeling.expansion import brief
from ..modeling.functions.power import power
from .general_constraints import Node, Point
from .model import Model, Terms, add_term, finite, limit
from .record import FileProblem
from .text import at_line

_HEADINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(?:\s+[123]$)?",
    "cuts": r"user\s+cuts",
    "calls": r"general\s+constraints?|gen\s*cons|g\.c\.",
    "nonlinear": r"nonlinear\s+constraints",
    "bounds": r"bounds?",
    "binaries": r"bin(?:ary|aries)?",
    "integers": r"gen(?:erals?)?|integers?",
    "semis": r"semi(?:s|-continuous)?",
    "sets": r"sos",
    "unsupported": r"pwlobj|pwl|scenario",
    "end": r"end",
}
_HEADING = re.compile(rf"\s*(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _HEADINGS.items())})(?:\s+|$)", re.I)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SYMBOLS = (
    rf"(?P<point>\([+-]?{_NUMBER}, *[+-]?{_NUMBER}\))"
    r"|(?P<options>\( +Func[^()]*=[^()]*\))"
    r"|(?P<operator><->|->|<=|=<|>=|=>|==|::|\]\s*/|[-+*^<>=:\[\]]|[(),](?!\S))"
)
# A name may hold brackets, as x[1,2] does, and anything but blanks inside those.
_INDEX = r"\[[^\s\[\]]*\](?!/)"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|{_SYMBOLS}|(?P<name>(?:[^\s+\-*^<>=:\[\]]|{_INDEX})+)", re.ASCII)
# Gurobi puts blanks around every name, and so a-b and 2x are names in a file that has its note.
_GUROBI_NOTE = "\\ LP format - for model browsing."
_GUROBI_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})(?!\S)|{_SYMBOLS}|(?P<name>(?:{_INDEX}|[^\s:])+)", re.ASCII
)
# At the start of a line, a label may hold any sign.
_LABEL = re.compile(rf"\s*((?:{_INDEX}|[^\s:\[])+):(?!:)")
_RELATIONS = {"<": -1, "<=": -1, "=<": -1, "=": 0, "==": 0, ">": 1, ">=": 1, "=>": 1}
_SIGNS = {"+": 1, "-": -1}


class _Token(NamedTuple):
    """Its `kind` is a heading, or a group of `_TOKEN`."""

    kind: str
    text: str
    line: int


def parse_lp(text: str) -> FileProblem:
    return _Parser(text, takes_monomials=False).parse()


def parse_pip(text: str) -> FileProblem:
    return _Parser(text, takes_monomials=True).parse()


def _tokens(text: str) -> Iterator[_Token]:
    has_begun, number, names = False, 0, set[str]()
    pattern = _GUROBI_TOKEN if _GUROBI_NOTE in text else _TOKEN
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("\\")[0].rstrip()
        if heading := _HEADING.match(line):
            rest = line[heading.end() :]
            # Before more text, such a word may as well be a name.
            is_first = not (has_begun and line[0] == " ") and rest[:1] not in tuple(":<>=*^")
            is_listed = line[0] == " " and line.strip() in names
            if (not rest and not is_listed) or is_first:
                yield _Token("heading", str(heading.lastgroup), number)
                if heading.lastgroup == "end":
                    break
                line, has_begun = rest, True
        if label := _LABEL.match(line):
            yield from (_Token("name", label[1], number), _Token("operator", ":", number))
        for found in pattern.finditer(line, label.end() if label else 0):
            if found.lastgroup == "name":
                names.add(found.group())
            if found.lastgroup != "options":  # how Gurobi is to approximate a function
                yield _Token(str(found.lastgroup), found.group(), number)
    yield from [_Token("heading", "the end of the file", number)] * 5


class _Parser:
    def __init__(self, text: str, takes_monomials: bool) -> None:
        self._tokens, self._place = list(_tokens(text)), 0
        self._model, self._takes_monomials = Model(), takes_monomials

    def parse(self) -> FileProblem:
        try:
            self._objective()
            while (heading := self._take("heading", "the next section")) != "end":
                self._section(heading)
        except ValueError as error:
            raise at_line(self._tokens[max(self._place - 1, 0)].line, error) from None
        return self._model.record()

    def _peek(self, ahead: int = 0) -> _Token:
        return self._tokens[self._place + ahead]

    def _take(self, kind: str, wanted: str) -> str:
        token = self._peek()
        self._place += 1
        if token.kind != kind:
            raise ValueError(f"expected {wanted} but found {brief(token.text)}; check the line")
        return token.text

    def _skip(self, text: str) -> bool:
        is_there = self._peek().text == text and self._peek().kind == "operator"
        self._place += is_there
        return is_there

    def _require(self, text: str) -> None:
        if not self._skip(text):
            self._take("nothing", text)

    def _skip_label(self) -> None:
        if self._peek(1).text == ":" and self._peek().kind in ("name", "number"):
            self._place += 2

    def _objective(self) -> None:
        sense = self._take("heading", "Minimize or Maximize")
        if sense not in ("minimize", "maximize"):
            raise ValueError("the file must begin with Minimize or Maximize; add that")
        if self._peek().text.lower() in ("multi", "multi-objectives"):
            raise ValueError("several objectives are not supported; keep one")
        self._skip_label()
        self._model.objective, self._model.sign = self._sum(), 1 if sense == "minimize" else -1

    def _section(self, heading: str) -> None:
        rules = {
            "constraints": self._constraint,
            "calls": self._constraint,
            "nonlinear": self._nonlinear,
            "cuts": self._cut,
            "bounds": self._bound,
            "sets": self._set,
        }
        if heading == "the end of the file":
            raise ValueError("the file has no End, and may be cut short; add that line if it is whole")
        if heading in ("minimize", "maximize", "unsupported"):
            raise ValueError("a second objective, a piecewise-linear part or a scenario is not supported")
        while self._peek().kind != "heading":
            if heading in rules:
                rules[heading]()
                continue
            variable = self._model.variables[self._variable()]
            if heading == "binaries":
                variable.make_binary()
            variable.is_integer |= heading == "integers"
            variable.may_vanish |= heading == "semis"

    def _variable(self) -> int:
        return self._model.number(self._take("name", "a variable"))

    def _sign(self) -> int:
        sign = 1
        while self._peek().text in _SIGNS:
            sign *= _SIGNS[self._take("operator", "a sign")]
        return sign

    def _number(self) -> Coefficient:
        return self._sign() * finite(self._take("number", "a number"))

    def _is_at_limit(self) -> bool:
        """Whether a number and a relation come next."""
        signs = int(self._peek().text in _SIGNS)
        token = self._peek(signs)
        is_number = token.kind == "number" or token.text.lower() in ("inf", "infinity")
        return is_number and self._peek(signs + 1).text in _RELATIONS

    def _limit(self) -> Coefficient:
        sign, is_named = self._sign(), self._peek().text.lower() in ("inf", "infinity")
        return sign * limit(self._take("name" if is_named else "number", "a number"))

    def _relation(self) -> int:
        if self._peek().text not in _RELATIONS:
            self._take("nothing", "<=, >= or =")
        return _RELATIONS[self._take("operator", "a relation")]

    def _sum(self, is_inner: bool = False) -> Polynomial:
        terms: Terms = {}
        is_first = True
        while self._peek().text in _SIGNS or (is_first and self._begins_a_term()):
            sign, is_first = self._sign(), False
            part = self._bracket() if not is_inner and self._skip("[") else self._monomial()
            for word, value in part.items():
                add_term(terms, word, value if sign > 0 else -value)
        return Polynomial(terms)

    def _begins_a_term(self) -> bool:
        return self._peek().kind in ("name", "number") or self._peek().text == "["

    def _bracket(self) -> Terms:
        inner = self._sum(is_inner=True)
        if self._skip("]"):
            return inner.terms
        if not self._peek().text.endswith("/") or self._peek(1).text != "2":
            self._take("nothing", "] or ] / 2")
        self._place += 2
        return (inner * Fraction(1, 2)).terms

    def _monomial(self) -> Terms:
        if self._peek().kind != "name":
            value = finite(self._take("number", "a term"))
            has_factor = self._skip("*") or self._peek().kind == "name"
        else:
            value, has_factor = 1, True
        word, roots = list[int](), []
        while has_factor:
            i, exponent = self._variable(), self._number() if self._skip("^") else 1
            if max(exponent, -exponent) + len(word) > MAX_DEGREE:
                raise SizeError(f"this term's degree is over the limit of {MAX_DEGREE}; lower it")
            if exponent >= 0 and exponent % 1 == 0:
                word += [i] * int(exponent)
            else:
                roots.append(power(self._model.table, Polynomial.variable(i), exponent))
            has_factor = self._skip("*") or (self._takes_monomials and self._peek().kind == "name")
        terms = {tuple(sorted(word)): value}
        return math.prod(roots, start=Polynomial(terms)).terms if roots else terms

    def _row(self) -> tuple[Polynomial, Coefficient, Coefficient]:
        ends = []
        if self._is_at_limit():
            value = self._limit()
            ends.append((-self._relation(), value))
        body = self._sum()
        if not ends or self._peek().text in _RELATIONS:
            ends.append((self._relation(), self._limit()))
        lower = max((value for side, value in ends if side >= 0), default=-math.inf)
        return body, lower, min((value for side, value in ends if side <= 0), default=math.inf)

    def _constraint(self) -> None:
        self._skip_label()
        is_equation = self._peek().kind == "name" and self._peek(1).text == "="
        if is_equation and (self._peek(3).text == "(" or self._peek(2).text == "NL"):
            self._call()
        elif is_equation and (self._peek(3).text == "<->" or self._peek(3).text + self._peek(4).text == "<-"):
            raise ValueError("an indicator with <- or <-> is not supported; state it with ->")
        elif is_equation and self._peek(3).text == "->":
            indicator, _, value, _ = self._variable(), self._relation(), self._number(), self._skip("->")
            self._model.add_indicated_row(indicator, value, *self._row())
        else:
            self._model.add_row(*self._row())
        # More terms would pass for the start of the next constraint.
        is_same_line = self._peek().line == self._peek(-1).line and self._peek().kind != "heading"
        if is_same_line and self._peek(1).text != ":":
            raise ValueError("a constraint must end with one number; move its other terms to the left")

    def _nonlinear(self) -> None:
        self._skip_label()
        body = self._tree()
        side, value = self._relation(), self._limit()
        self._model.add_row(body, value if side >= 0 else -math.inf, value if side <= 0 else math.inf)

    def _tree(self) -> Polynomial:
        nodes = []
        while self._skip("("):
            operation = self._take("name", "an operation")
            self._require(",")
            data = Polynomial.variable(self._variable()) if operation == "VARIABLE" else self._constant()
            self._require(",")
            is_leaf = operation in ("VARIABLE", "CONSTANT")
            nodes.append(Node(operation, data if is_leaf else None, int(self._number())))
            self._require(")")
        return self._model.functions.tree(nodes)

    def _constant(self) -> Polynomial:
        return Polynomial.constant(self._number())

    def _cut(self) -> None:
        """It follows from the constraints."""
        self._skip_label()
        self._row()

    def _call(self) -> None:
        result, _, name = self._variable(), self._relation(), self._take("name", "a function").upper()
        if name in ("AND", "OR"):
            self._model.add_call(result, name, self._arguments())
        else:
            self._model.define(result, self._value(name))

    def _value(self, name: str) -> Polynomial:
        functions = self._model.functions
        if name == "NL":
            self._require(":")
            return self._tree()
        if name == "NORM":
            self._require("(")
            order = self._limit()
            self._require(")")
            return functions.norm(order, self._arguments())
        if name == "EXPA":
            self._require("(")
            base = self._constant()
            self._require("^")
            exponent = self._sum()
            self._require(")")
            return functions("pow", base, exponent)
        arguments = self._arguments()
        if name == "PWL" and len(arguments) == 1:
            return functions.through(arguments[0], self._points())
        if name.startswith("LOG_"):
            return functions("loga", *arguments, Polynomial.constant(finite(name.removeprefix("LOG_"))))
        # A power or a polynomial is written out in its argument.
        return functions("plus" if name in ("POW", "POLY") else name, *arguments)

    def _arguments(self) -> list[Polynomial]:
        self._require("(")
        arguments = [self._sum()]
        while self._skip(","):
            arguments.append(self._sum())
        self._require(")")
        return arguments

    def _points(self) -> list[Point]:
        self._require(":")
        points = []
        while self._peek().kind == "point":
            x, y = self._take("point", "a point").strip("()").split(",")
            points.append((finite(x), finite(y.strip())))
        return points

    def _bound(self) -> None:
        ends = []
        if self._is_at_limit():
            value = self._limit()
            ends.append((-self._relation(), value))
        variable = self._model.variables[self._variable()]
        if not ends and self._peek().text.lower() == "free":
            self._place += 1
            ends = [(1, -math.inf), (-1, math.inf)]
        elif not ends or self._peek().text in _RELATIONS:
            ends.append((self._relation(), self._limit()))
        for side, value in ends:
            if side >= 0:
                variable.lower = value
            if side <= 0:
                variable.upper = value

    def _set(self) -> None:
        self._skip_label()
        kind = self._take("name", "S1 or S2")
        if kind.upper() not in ("S1", "S2"):
            raise ValueError(f"expected S1 or S2 but found {brief(kind)}; check the set")
        self._require("::")
        members = []
        while self._peek(1).text == ":" and (self._peek(2).kind == "number" or self._peek(2).text in _SIGNS):
            i = self._variable()
            self._require(":")
            members.append((i, self._number()))
        self._model.add_set(int(kind[1]), members)
