"""A place in GAMS text, the words that can be read there, and the error if none can."""

import re
from bisect import bisect_right
from functools import partial

from ...modeling.expansion import brief
from ..text import at_line

NAME = r"[A-Za-z][A-Za-z0-9_]*+"
NUMBER = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
ONLY_SCALAR = "only scalar models are read, and GAMS Convert writes any model as one"

_HINTS = {
    "^": "write a power as ** or power(x, n)",
    "<": "write a relation as =L=, =G= or =E=",
    ">": "write a relation as =L=, =G= or =E=",
    "=": "write a relation as =L=, =G= or =E=, and end each statement with ;",
    "*": "a comment's * must be in the first column",
    "%": "give this name a value with $set",
    "$": f"conditions are not supported: {ONLY_SCALAR}",
    "(": f"write * for a product; indices are not supported: {ONLY_SCALAR}",
    ",": "write decimals with a point",
    ";": "the statement is incomplete",
}


def token(pattern: str) -> re.Pattern[str]:
    """A pattern that also takes the blanks after it, so that a cursor never rests on a blank."""
    return re.compile(rf"(?:{pattern})\s*+")


class Cursor:
    """Moves through a text token by token. What a word is depends on where it stands, so the caller says."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = len(text) - len(text.lstrip())
        self.line_at = partial(bisect_right, [0, *(end.end() for end in re.finditer("\n", text))])

    @property
    def line(self) -> int:
        return self.line_at(self.position)

    @property
    def at_end(self) -> bool:
        return self.position == len(self.text)

    def accept(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Pass this token if it comes next."""
        match = pattern.match(self.text, self.position)
        if match:
            self.position = match.end()
        return match

    def expect(self, pattern: re.Pattern[str]) -> re.Match[str]:
        """Pass this token, which must come next."""
        match = pattern.match(self.text, self.position)
        if not match:
            raise self.unreadable()
        self.position = match.end()
        return match

    def unreadable(self, open_bracket: str | None = None) -> ValueError:
        """The error for what comes next."""
        if self.at_end:
            last = self.line_at(len(self.text.rstrip()))
            return at_line(last, "the file ends inside a statement; finish it, and end it with ;")
        rest = self.text[self.position : self.position + 200].partition("\n")[0].rstrip()
        hint = _HINTS.get(rest[0], "check for a missing operator, comma or semicolon before it")
        if open_bracket and rest[0] in ";=":
            hint = f"a {open_bracket} is not closed"
        elif not rest[0].isascii():
            hint = "retype it in ASCII"
        return at_line(self.line, f"cannot read {brief(rest)}; {hint}")
