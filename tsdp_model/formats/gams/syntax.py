"""GAMS text to statements, by the grammar beside this file."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from ...limits import SizeError
from ...modeling.expansion import brief
from ..text import at_line

if TYPE_CHECKING:
    import lark

MAX_NESTING = 1000

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_CONVERT = "only scalar models are read, and GAMS Convert writes any model as one"
_BEYOND_SCALAR = {"set", "sets", "alias", "table", "loop", "if", "while", "for", "file", "put", "execute"}
_HINTS = {
    "^": "write a power as ** or power(x, n)",
    "<": "write a relation as =L=, =G= or =E=",
    ">": "write a relation as =L=, =G= or =E=",
    "=": "write a relation as =L=, =G= or =E=, and end each statement with ;",
    "*": "a comment's * must be in the first column",
    "%": "give this name a value with $set",
    "$": f"conditions are not supported: {_CONVERT}",
    "(": f"write * for a product; indices are not supported: {_CONVERT}",
    ",": "write decimals with a point",
    ";": "the statement is incomplete",
}


class Node(NamedTuple):
    """A rule of the grammar, with the words and the rules that it matched."""

    kind: str
    line: int
    words: tuple[str, ...]
    parts: tuple[Node, ...]


class _Builder:
    """Makes nodes as the parser reduces, so that no tree is walked by recursion."""

    def __getattr__(self, rule: str) -> Callable[[list[Any]], Node]:
        # Lark also asks for terminals and its own helper rules, which it must keep.
        if rule.startswith("_") or not rule.islower():
            raise AttributeError(rule)
        kind = str(rule)

        def build(children: list[Any]) -> Node:
            words = [child for child in children if isinstance(child, str)]
            parts = tuple(child for child in children if isinstance(child, Node))
            first: Any = next(iter(words or parts), None)
            return Node(kind, first.line if first else 1, tuple(map(str, words)), parts)

        return build


@cache
def _parser() -> lark.Lark:
    import lark

    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", transformer=_Builder(), maybe_placeholders=False)


def parse(text: str) -> tuple[Node, ...]:
    """The statements of a text that has no comments or dollar control options."""
    import lark

    parser = _parser().parse_interactive(text)
    brackets: list[str] = []
    token: Any = None
    try:
        for token in parser.iter_parse():
            if token.type == "_OPEN":
                brackets.append(token.value)
                if len(brackets) > MAX_NESTING:
                    problem = f"brackets are nested over {MAX_NESTING} deep; flatten the expression"
                    raise at_line(token.line, SizeError(problem))
            elif token.type == "_CLOSE" and brackets and _CLOSING[opening := brackets.pop()] != token.value:
                raise at_line(token.line, f"{token.value} closes {opening}; write {_CLOSING[opening]}")
            elif token.type == "NAME" and token.lower() in _BEYOND_SCALAR:
                raise at_line(token.line, f"{token.value} statements are not supported: {_CONVERT}")
    except lark.UnexpectedInput as error:
        start = error.pos_in_stream or 0
        rest = text[start : start + 200].lstrip().partition("\n")[0].rstrip()
        hint = _HINTS.get(rest[:1], "check for a missing operator, comma or semicolon before it")
        if brackets and rest[:1] in ";=":
            hint = f"a {brackets[-1]} is not closed"
        elif not rest[:1].isascii():
            hint = "retype it in ASCII"
        raise at_line(error.line, f"cannot read {brief(rest)}; {hint}") from None
    try:
        return parser.feed_eof(token).parts
    except lark.UnexpectedInput:
        raise at_line(token.line, "the file ends inside a statement; finish it, and end it with ;") from None
