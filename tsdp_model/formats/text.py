"""Files as text, however they were saved, and errors that say where in a file they arose."""

import gzip
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from ..limits import SizeError

FilePath = str | os.PathLike[str]

_BLANKS = "\t\f\v\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
# Decoding leaves a byte that is no UTF-8 as the character U+DC00 + byte. These are Latin-1.
_LATIN_1 = {0xDC00 + byte: chr(byte) for byte in range(128, 256)}


def read_bytes(path: FilePath, megabytes: int) -> bytes:
    """The content of a file of at most this size, once it is unpacked if its suffix is .gz."""
    limit, is_packed = megabytes * 2**20, os.fspath(path).lower().endswith(".gz")
    with open(path, "rb") as file:
        # A pipe reports no size, so the read is capped as well.
        is_small = os.fstat(file.fileno()).st_size <= limit
        try:
            data = (gzip.GzipFile(fileobj=file) if is_packed else file).read(limit + 1) if is_small else None
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise ValueError("this is no whole gzip file, though its suffix is .gz; pack it again") from None
    if data is None or len(data) > limit:
        raise SizeError(f"the file is over {megabytes} MB, the limit for its format; build it in Python")
    return data


def read_text(path: FilePath, megabytes: int) -> str:
    return decoded(read_bytes(path, megabytes))


def decoded(data: bytes) -> str:
    """A file's text, with one kind of line end and one kind of blank."""
    try:
        # Every format starts in ASCII, as JSON does, so JSON's rule tells UTF-8, UTF-16 and UTF-32 apart.
        text = data.decode(json.detect_encoding(data), "surrogateescape").translate(_LATIN_1)
    except UnicodeDecodeError as error:
        raise ValueError(f"its {error.encoding} is broken at byte {error.start}; save it as UTF-8") from None
    if "\0" in text:
        raise ValueError("this is not a text file, as it holds NUL bytes; if it is compressed, unpack it")
    # An editor may add a second byte-order mark, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\N{BYTE ORDER MARK}").rstrip("\x1a")
    for blank in _BLANKS:
        text = text.replace(blank, " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
