"""Files as text, however they were saved, and errors that say where in a file they arose."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..limits import SizeError

FilePath = str | os.PathLike[str]

# UTF-32's marks come first, because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BLANKS = "\t\f\v\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"


def read_text(path: FilePath, megabytes: int) -> str:
    """The text of a file of at most this size, with one kind of line end and one kind of blank."""
    limit = megabytes * 2**20
    with open(path, "rb") as file:
        # A pipe reports no size, so the read is capped as well.
        data = file.read(limit + 1) if os.fstat(file.fileno()).st_size <= limit else None
    if data is None or len(data) > limit:
        raise SizeError(f"the file is over {megabytes} MB, the limit for its format; build it in Python")
    # DOS ends a file with Ctrl-Z.
    text = _decode(data).lstrip("\N{BYTE ORDER MARK}").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("this is not a text file, as it holds NUL bytes; if it is compressed, unpack it")
    for blank in _BLANKS:
        text = text.replace(blank, " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # Every format's syntax is ASCII, so UTF-16 shows as zeros in alternate bytes.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if encoding is None and max(even, odd) > 4 * min(even, odd) + min(len(data), 4096) // 16:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is not None:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise ValueError(f"its {encoding} is broken at byte {error.start}; save it as UTF-8") from None
    # A byte that is no UTF-8 is taken for Latin-1. Which code page it is matters only to comments and labels.
    text = data.decode("utf-8", "surrogateescape")
    return text if text.isascii() else text.translate({0xDC00 + byte: byte for byte in range(128, 256)})


def at_line(line: int, problem: str | ValueError) -> ValueError:
    """The error for a problem on this line. One that already names a line keeps it."""
    if isinstance(problem, ValueError) and _has_line(problem):
        return problem
    return _reworded(problem, f"line {line}: {problem}")


@contextmanager
def on_line(line: int) -> Iterator[None]:
    """Put the line into the errors raised inside."""
    try:
        yield
    except ValueError as error:
        raise at_line(line, error) from None


@contextmanager
def in_file(path: FilePath) -> Iterator[None]:
    """Put the file's name into the errors raised inside."""
    try:
        yield
    except ValueError as error:
        raise _reworded(error, f"{os.fspath(path)}{',' if _has_line(error) else ':'} {error}") from None


def _has_line(error: ValueError) -> bool:
    return str(error).startswith("line ")


def _reworded(problem: str | ValueError, message: str) -> ValueError:
    return SizeError(message) if isinstance(problem, SizeError) else ValueError(message)
