"""GAMS text to statements, once comments and dollar control options are gone.

    file        = {command | definition | assignment | ";"}
    definition  = name ".." sum relation sum
    assignment  = name ["." name] "=" sum
    command     = [kind] "Variables" list(name [text] ["/" {name datum [","]} "/"])
                | "Scalars" list(name [text] ["/" datum "/"])
                | "Equations" list(name [text])
                | "Models" list(name [text] "/" list([sign] name) "/")
                | "Solve" name ("using" name [direction name] | direction name "using" name)
                | "Option" list(name ["=" value | {":" number}])
                | "Display" list(name ["." name] | quoted)
                | ("File" | "Put" | "PutClose" | "Execute_Unload") {anything}

A list's commas may be left out, and so may a semicolon before a keyword or at the end.
The parser is written out because a generated one (Lark's LALR) takes four seconds for each megabyte.
"""

import re
from collections.abc import Iterator

from ..text import at_line
from .cursor import NAME, NUMBER, ONLY_SCALAR, Cursor, token
from .expressions import Expression, ExpressionParser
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

_BEYOND_SCALAR = {"set", "sets", "alias", "table", "loop", "if", "while", "for", "execute"}

_KINDS = "free|positive|nonnegative|negative|binary|integer|sos[12]|semicont|semiint"
_KEYWORDS = (
    rf"(?i:(?P<variables>(?:(?P<kind>{_KINDS})\s+)?variables?)|(?P<scalars>(?:scalar|parameter)s?)"
    r"|(?P<equations>equations?)|(?P<models>models?)|(?P<solve>solve)|(?P<options>options?)"
    r"|(?P<display>display)|(?P<output>files?|put|putclose|execute_unload))\b"
)
_QUOTES = r"""(?:"[^"\n]*"|'[^'\n]*')"""
# Explanatory text without quotes starts on the line of its name, and runs to a comma, slash or line end.
_TEXT = rf"""\s*+{_QUOTES}| ++[^\s,;/("'=](?:(?!\.\.|=[eglnEGLN]=)[^,;/\n])*+"""

_KEYWORD = token(_KEYWORDS)
_NAME = token(f"({NAME})")
_DECLARED = token(f"({NAME})(?:{_TEXT})?")
_ITEM_AHEAD = re.compile(f"(?!{_KEYWORDS})(?=[A-Za-z])")
_END_AHEAD = re.compile(rf"(?=;|\Z|{_KEYWORDS})")
_ANYTHING = token(rf"{_QUOTES}|{NAME}|[^;]")
_QUOTE_AHEAD = re.compile(f"(?={_QUOTES})")
_QUOTED = token(_QUOTES)
_NUMBER = token(f"({NUMBER})")
_OPTION_VALUE = token(f"({NAME}|{NUMBER}|{_QUOTES})")
_SIGN = token("([-+])")
_RELATION = token("(=[A-Za-z]=)")
_USING = token(r"(?i:using|us)\b")
_DIRECTION = token(r"(?i:(min|max)(?:imi[zs](?:ing|e))?)\b")
_COMMA, _SEMICOLON, _SLASH, _COLON, _DOT = (token(re.escape(mark)) for mark in ",;/:.")
_DOTS = token(r"\.\.")
_EQUALS = token("=(?![A-Za-z]=)")


def parse(text: str) -> list[GamsStatement]:
    return list(_Parser(text).statements())


class _Parser:
    """One method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._cursor = Cursor(text)
        self._expressions = ExpressionParser(self._cursor)

    def statements(self) -> Iterator[GamsStatement]:
        cursor = self._cursor
        while not cursor.at_end:
            if keyword := cursor.accept(_KEYWORD):
                yield from self._command(keyword)
            elif not cursor.accept(_SEMICOLON):
                yield self._definition_or_assignment()
                cursor.expect(_END_AHEAD)

    def _definition_or_assignment(self) -> Definition | Assignment:
        cursor = self._cursor
        line, name = cursor.line, self._name()
        if cursor.accept(_DOTS):
            left = self._expressions.expression()
            relation = cursor.expect(_RELATION)[1]
            difference = (*left, *self._expressions.expression(), ("operator", "-", 2, line))
            return Definition(line, name, relation, difference)
        attribute = self._name() if cursor.accept(_DOT) else ""
        cursor.expect(_EQUALS)
        return Assignment(line, name, attribute, self._expressions.expression())

    def _command(self, keyword: re.Match[str]) -> Iterator[GamsStatement]:
        if keyword["solve"]:
            yield self._solve()
        elif keyword["display"]:
            self._display()
        elif keyword["output"]:
            self._output()
        elif keyword["options"]:
            yield from (self._option(line) for line in self._list())
        elif keyword["variables"]:
            kind = (keyword["kind"] or "").lower()
            for line in self._list():
                yield VariableDeclaration(line, self._name(_DECLARED), kind, self._settings())
        elif keyword["scalars"]:
            for line in self._list():
                yield ScalarDeclaration(line, self._name(_DECLARED), self._scalar_value())
        elif keyword["equations"]:
            for line in self._list():
                yield EquationDeclaration(line, self._name(_DECLARED))
        else:
            for line in self._list():
                yield ModelDeclaration(line, self._name(_DECLARED), self._members())

    def _list(self) -> Iterator[int]:
        """The line of each item of a list, for the caller to read that item."""
        cursor = self._cursor
        while True:
            yield cursor.line
            cursor.accept(_COMMA)
            if not cursor.accept(_ITEM_AHEAD):
                return

    def _name(self, pattern: re.Pattern[str] = _NAME) -> str:
        match = self._cursor.expect(pattern)
        if match[1].lower() in _BEYOND_SCALAR:
            problem = f"{match[1]} statements are not supported: {ONLY_SCALAR}"
            raise at_line(self._cursor.line_at(match.start()), problem)
        return match[1]

    def _sign(self) -> str:
        match = self._cursor.accept(_SIGN)
        return match[1] if match else ""

    def _settings(self) -> tuple[tuple[str, Expression], ...]:
        if not self._cursor.accept(_SLASH):
            return ()
        settings = []
        while not self._cursor.accept(_SLASH):
            settings.append((self._name().lower(), self._expressions.datum()))
            self._cursor.accept(_COMMA)
        return tuple(settings)

    def _scalar_value(self) -> Expression | None:
        if not self._cursor.accept(_SLASH):
            return None
        value = self._expressions.datum()
        self._cursor.expect(_SLASH)
        return value

    def _members(self) -> tuple[tuple[str, str], ...]:
        self._cursor.expect(_SLASH)
        members: list[tuple[str, str]] = []
        while not (members and self._cursor.accept(_SLASH)):
            members.append((self._sign(), self._name()))
            self._cursor.accept(_COMMA)
        return tuple(members)

    def _solve(self) -> Solve:
        cursor = self._cursor
        line, model = cursor.line, self._name()
        model_type = self._name() if cursor.accept(_USING) else None
        direction = cursor.accept(_DIRECTION) if model_type else cursor.expect(_DIRECTION)
        objective = self._name() if direction else None
        if model_type is None:
            cursor.expect(_USING)
            model_type = self._name()
        maximizing = direction is not None and direction[1].lower() == "max"
        return Solve(line, model, model_type.lower(), objective, maximizing)

    def _option(self, line: int) -> Option:
        cursor = self._cursor
        name, value = self._name().lower(), ""
        if cursor.accept(_EQUALS):
            return Option(line, name, self._sign() + cursor.expect(_OPTION_VALUE)[1])
        while cursor.accept(_COLON):
            value += cursor.expect(_NUMBER)[1]
        return Option(line, name, value)

    def _output(self) -> None:
        """Pass over a statement that only writes a report."""
        while not self._cursor.accept(_END_AHEAD):
            self._cursor.expect(_ANYTHING)

    def _display(self) -> None:
        cursor = self._cursor
        while True:
            if not cursor.accept(_QUOTED):
                self._name()
                if cursor.accept(_DOT):
                    self._name()
            cursor.accept(_COMMA)
            if not (cursor.accept(_ITEM_AHEAD) or cursor.accept(_QUOTE_AHEAD)):
                return
