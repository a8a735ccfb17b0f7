"""Polynomial optimization problems from files."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from .formats.gams.problem import parse_gams
from .formats.lp import parse_lp, parse_pip
from .formats.mps import parse_mps
from .formats.nl.problem import parse_nl
from .formats.poema import parse_poema
from .formats.qplib import parse_qplib
from .formats.text import FilePath, decoded, in_file, on_line, read_bytes
from .pop import POP
from .search.memory import FileMemory
from .tuning.formats import MAX_GAMS_MEGABYTES, MAX_POEMA_MEGABYTES, MAX_SOLVER_MEGABYTES

# The parser of each suffix's text. An .nl file may be binary.
_PARSERS = {
    ".gms": parse_gams,
    ".json": parse_poema,
    ".lp": parse_lp,
    ".mps": parse_mps,
    ".pip": parse_pip,
    ".qplib": parse_qplib,
}
_MEGABYTES = {".gms": MAX_GAMS_MEGABYTES, ".json": MAX_POEMA_MEGABYTES}


def read(path: FilePath) -> POP:
    """Read a problem in scalar GAMS (`.gms`), POEMA (`.json`), `.lp`, `.mps`, `.pip`, `.nl` or `.qplib`.

    The file may be gzipped, as `model.mps.gz`. Decimals are read exactly, and the variables keep the file's
    names and order. Its starting point, if it has one, is among the guesses of `solve`.

    Raises
    ------
    ValueError
        With the file and line, for anything malformed, unsupported or too large.
    OSError
        If the file cannot be opened.
    """
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    with in_file(path), _collector_paused():
        if suffix == ".dat-s":
            raise ValueError("an SDPA file holds a semidefinite program; read it with tm.read_sdpa")
        if suffix not in (*_PARSERS, ".nl"):
            raise ValueError(f"the suffix tells the format; use {', '.join(_PARSERS)} or .nl")
        data = read_bytes(path, _MEGABYTES.get(suffix, MAX_SOLVER_MEGABYTES))
        record = parse_nl(data) if suffix == ".nl" else _PARSERS[suffix](decoded(data))
        problem, objective, comparisons, terms, line, start = record
        with nullcontext() if line is None else on_line(line):
            pop = POP._from_record(problem, objective, comparisons, terms)
    if start:
        pop._memory = FileMemory(guesses=(dict(zip(pop.variables, start, strict=True)),))
    return pop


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
