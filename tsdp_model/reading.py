"""Polynomial optimization problems from files."""

from contextlib import nullcontext
from pathlib import Path

from .formats.gams.problem import parse_gams
from .formats.poema import parse_poema
from .formats.text import FilePath, in_file, on_line, read_text
from .pop import POP

# The parser for each suffix, and the largest file that it takes, in megabytes.
_FORMATS = {".gms": (parse_gams, 8), ".json": (parse_poema, 32)}


def read(path: FilePath) -> POP:
    """Read a problem from a scalar GAMS (`.gms`) or POEMA JSON (`.json`) file.

    Decimals are read exactly, and the variables keep the file's names and order.

    Raises
    ------
    ValueError
        With the file and line, for anything malformed, unsupported, too large or not polynomial.
    OSError
        If the file cannot be opened.
    """
    suffix = Path(path).suffix.lower()
    with in_file(path):
        if suffix == ".dat-s":
            raise ValueError("an SDPA file holds a semidefinite program; read it with tm.read_sdpa")
        if suffix not in _FORMATS:
            raise ValueError("the suffix tells the format; use .gms for scalar GAMS or .json for POEMA")
        parse, megabytes = _FORMATS[suffix]
        problem, objective, comparisons, line = parse(read_text(path, megabytes))
        with nullcontext() if line is None else on_line(line):
            return POP._from_record(problem, objective, comparisons)
