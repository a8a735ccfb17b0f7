"""The two encodings of an `.nl` file. Both have ten lines of text first, and then the same items."""

import math
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...modeling.expansion import brief

HEADER_LINES = 10
_CUT_SHORT = "the file ends in the middle of a segment; check that it is whole"


class Cursor(ABC):
    """`line` is that of the last item, and `comment` what stood beside it."""

    line, comment = HEADER_LINES, ""

    @abstractmethod
    def letter(self) -> str:
        """The character that begins the next item, or "" at the end of the file."""

    @abstractmethod
    def integer(self, is_short: bool = False) -> int: ...

    @abstractmethod
    def numeral(self) -> str: ...

    @abstractmethod
    def name(self) -> str: ...

    def index(self, size: int) -> int:
        if not 0 <= (number := self.integer()) < size:
            raise ValueError(f"the number {number} is beyond what the header declares; write the file again")
        return number


class TextCursor(Cursor):
    def __init__(self, lines: Sequence[str]) -> None:
        self._lines, self._words = lines, list[str]()

    def _fill(self) -> bool:
        while not self._words and self.line < len(self._lines):
            text, _, self.comment = self._lines[self.line].partition("#")
            self._words, self.line = text.split()[::-1], self.line + 1
        return bool(self._words)

    def letter(self) -> str:
        self._words = []  # a heading may have more numbers than are needed
        if not self._fill():
            return ""
        word = self._words.pop()
        self._words += [word[1:]] if len(word) > 1 else []
        return word[0]

    def name(self) -> str:
        if not self._fill():
            raise ValueError(_CUT_SHORT)
        return self._words.pop()

    def integer(self, is_short: bool = False) -> int:
        if not re.fullmatch(r"[+-]?[0-9]{1,18}", text := self.name()):
            raise ValueError(f"expected a whole number but found {brief(text)}; write the file again")
        return int(text)

    def numeral(self) -> str:
        return self.name()


class BinaryCursor(Cursor):
    def __init__(self, data: bytes, is_big_endian: bool) -> None:
        self._data, self._place, self._order = data, 0, ">" if is_big_endian else "<"
        self.line += 1

    def _bytes(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._place:
            raise ValueError(_CUT_SHORT)
        self._place += count
        return self._data[self._place - count : self._place]

    def letter(self) -> str:
        return self._bytes(1).decode("latin-1") if self._place < len(self._data) else ""

    def integer(self, is_short: bool = False) -> int:
        code, size = ("h", 2) if is_short else ("i", 4)
        return int(struct.unpack(self._order + code, self._bytes(size))[0])

    def numeral(self) -> str:
        (value,) = struct.unpack(self._order + "d", self._bytes(8))
        return repr(value) if not math.isnan(value) else "NaN"

    def name(self) -> str:
        return self._bytes(self.integer()).decode("latin-1")
