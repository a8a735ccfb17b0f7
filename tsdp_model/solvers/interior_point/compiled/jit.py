"""How a loop is compiled and cached.

Numba renews its cache only when a loop's own file changes. After an edit of a loop that others call,
delete the cache. It names the classes of a loop's arguments, so a loop whose class moves needs a new name.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numba import config, njit, types
from numba import typeof as typeof

from ...costs import KERNEL_SECONDS

INDEX, REAL = types.intp, types.float64
INDICES, REALS = INDEX[::1], REAL[::1]

Arrays = tuple[np.ndarray, ...]


def is_enabled() -> bool:
    """Under NUMBA_DISABLE_JIT nothing is compiled, and the kernels cannot run as Python."""
    return not config.DISABLE_JIT  # type: ignore[attr-defined]


def indices(count: int) -> Any:
    """The type of a tuple of so many arrays of indices."""
    return types.UniTuple(INDICES, count)


def compiled(function: Callable[..., Any]) -> Any:
    """A loop that Python calls. It allocates nothing, so it needs no counts of references."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache can be written, so each process compiles anew
        return njit(**options)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A loop that only other loops call. It is cached as a part of them."""
    return njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)(function)


@dataclass(frozen=True)
class Kernel:
    """One of the loops, for arguments of given types: the piece in which they are compiled and cached."""

    function: Any
    signature: tuple[Any, ...]
    # What compiling it takes.
    seconds: float = KERNEL_SECONDS

    @property
    def name(self) -> str:
        return self.function.__name__.lstrip("_")

    @property
    def folder(self) -> Path | None:
        """That of its cache, if it has one."""
        path = self.function.stats.cache_path
        return Path(path) if path else None

    def is_compiled(self) -> bool:
        """Whether `load` would find it in memory or on disk."""
        if self.signature in self.function.signatures:
            return True
        return self.function._cache.load_overload(self.signature, self.function.targetctx) is not None

    def load(self) -> None:
        # Numba keeps the code before it writes the cache, which may fail on a full disk.
        with suppress(OSError):
            self.function.compile(self.signature)
