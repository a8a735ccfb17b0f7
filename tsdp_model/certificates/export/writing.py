"""The file for a suffix."""

import os
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path

import sympy as sp

from ...files import write_atomically
from ...proving.elaboration.theorem import Theorem
from . import coq, lean, tex

_WRITERS = {".lean": lean.theorem_text, ".v": coq.theorem_text, ".tex": tex.theorem_text}


def write_theorems(
    path: str | os.PathLike[str], theorems: Sequence[tuple[Sequence[sp.Expr], Callable[[], Theorem]]]
) -> None:
    """Each comes with its variables. One alone is named `claim`, and several `claim1`, `claim2` and so on."""
    suffix = Path(path).suffix
    if suffix not in _WRITERS:
        raise ValueError(f"{os.fspath(path)} must end in .lean for Lean, .v for Coq or .tex for LaTeX")
    names = ["claim"] if len(theorems) == 1 else [f"claim{k + 1}" for k in range(len(theorems))]
    texts = [
        _WRITERS[suffix](name, variables, theorem())
        for name, (variables, theorem) in zip(names, theorems, strict=True)
    ]
    if suffix == ".tex":
        write_atomically(path, "\n".join([tex.OPENING, *texts, tex.CLOSING]))
        return
    checker = (files(__package__) / f"checker{suffix}").read_text(encoding="utf-8")
    write_atomically(path, "\n".join([checker + lean.PREAMBLE * (suffix == ".lean"), *texts]))
