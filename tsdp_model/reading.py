"""Polynomial optimization problems from files."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from .formats.gams.problem import parse_gams
from .formats.poema import parse_poema
from .formats.text import FilePath, in_file, on_line, read_text
from .pop import POP
from .tuning.formats import MAX_GAMS_MEGABYTES, MAX_POEMA_MEGABYTES

# The parser for each suffix, and the largest file that it takes, in megabytes.
_FORMATS = {".gms": (parse_gams, MAX_GAMS_MEGABYTES), ".json": (parse_poema, MAX_POEMA_MEGABYTES)}


def read(path: FilePath) -> POP:
    """Read a problem from a scalar GAMS (`.gms`) or POEMA JSON (`.json`) file.

    Decimals are read exactly, and the variables keep the file's names and order.

    Raises
    ------
    ValueError
        With the file and line, for anything malformed, unsupported, too large or not algebraic.
    OSError
        If the file cannot be opened.
    """
    suffix = Path(path).suffix.lower()
    with in_file(path), _collector_paused():
        if suffix == ".dat-s":
            raise ValueError("an SDPA file holds a semidefinite program; read it with tm.read_sdpa")
        if suffix not in _FORMATS:
            raise ValueError("the suffix tells the format; use .gms for scalar GAMS or .json for POEMA")
        parse, megabytes = _FORMATS[suffix]
        problem, objective, comparisons, terms, line = parse(read_text(path, megabytes))
        with nullcontext() if line is None else on_line(line):
            return POP._from_record(problem, objective, comparisons, terms)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large file makes a million objects that all live on. Searching them for cycles adds a third."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
