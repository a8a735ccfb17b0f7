"""JSON values that know where in the text they came from."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

from ..limits import SizeError
from ..modeling.expansion import brief
from .text import at_line

_GAP = re.compile(r"[\s,:]*")


class Numeral(str):
    """A number as the file spells it, so that it can be read exactly."""


class _Members(tuple[tuple[str, Any], ...]):
    """An object's pairs in order. A dict would hide a repeated key."""


_DECODER = json.JSONDecoder(
    object_pairs_hook=_Members, parse_float=Numeral, parse_int=Numeral, parse_constant=str, strict=False
)


@dataclass(frozen=True)
class Json:
    """A value, with the positions of the children that lead to it from the root of `text`."""

    value: Any
    text: str
    route: tuple[int, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Json:
        try:
            return cls(_DECODER.decode(text), text)
        except json.JSONDecodeError as error:
            found = (
                brief(text[error.pos : error.pos + 30]) if error.pos < len(text) else "the end of the file"
            )
            hint = "JSON has no comments, trailing commas or single quotes"
            # In Shift-JIS and GBK, a character's second byte can be that of a backslash.
            if "escape" in error.msg and not text[error.pos - 1].isascii():
                hint = "if the file is in an East Asian code page, save it as UTF-8"
            raise at_line(error.lineno, f"this is not JSON at {found} ({error.msg}); {hint}") from None
        except RecursionError:
            raise SizeError("the JSON is nested too deeply; a POEMA file needs seven levels") from None

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, _Members)

    def items(self, what: str) -> list[Json]:
        """The items of an array."""
        if not isinstance(self.value, list):
            raise self.error(f"{what} must be a list, in [ ]")
        return [Json(item, self.text, (*self.route, i)) for i, item in enumerate(self.value)]

    def members(self, what: str, *required: str) -> dict[str, Json]:
        """The members of an object, by their keys in lower case."""
        if not self.is_object:
            raise self.error(f"{what} must be an object, in {{ }}")
        members: dict[str, Json] = {}
        for i, (key, value) in enumerate(self.value):
            member = Json(value, self.text, (*self.route, 2 * i + 1))
            if members.setdefault(key.strip().lower(), member) is not member:
                raise member.error(f'"{key}" is given twice; keep one')
        for key in required:
            if key not in members:
                raise self.error(f'{what} has no "{key}"; add it')
        return members

    def error(self, problem: str | ValueError) -> ValueError:
        """The error for a problem with this value. Its line is found only now, by a second scan."""
        position = self._after_gap(0)
        for child in self.route:
            position = self._after_gap(position + 1)
            for _ in range(child):
                position = self._after_gap(_DECODER.raw_decode(self.text, position)[1])
        return at_line(self.text.count("\n", 0, position) + 1, problem)

    def _after_gap(self, position: int) -> int:
        gap = _GAP.match(self.text, position)
        return gap.end() if gap else position
