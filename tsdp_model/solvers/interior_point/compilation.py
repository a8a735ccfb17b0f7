"""When the kernels are loaded and compiled: once doing without them has cost as much as that does.

Each solve that wants them tells what they would save it. So a long solve compiles at once, a short one never
waits, and a loop of short ones loses at most as much again as the compiler takes. What the solves of one
process have lost is noted beside Numba's cache, so that a script that is run often gets them too.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...tuning import solvers as tuning
from .. import costs
from ..settings import Settings

if TYPE_CHECKING:
    from .compiled.jit import Kernel


@cache
def _import_numba() -> bool:
    # Ctrl-C reaches only the main thread. Within the import, it would leave Numba broken for good.
    with ThreadPoolExecutor(1) as thread:
        jit = thread.submit(import_module, ".compiled.jit", __package__).result()
    return jit.is_enabled()


def _wish(settings: Settings) -> bool | None:
    if settings.kernels is not None:
        return settings.kernels
    wishes = {"auto": None, "always": True, "never": False}
    name = os.environ.get("TSDP_COMPILE") or "auto"
    if name not in wishes:
        raise ValueError(f"TSDP_COMPILE is {name!r}; choose one of {', '.join(wishes)}")
    return wishes[name]


class Kernels:
    """Some that are of use only together. `listed` imports them."""

    def __init__(self, name: str, listed: Callable[[], list[Kernel]]) -> None:
        self._name, self._listed = name, listed
        self._is_loaded = False
        # The predicted seconds that solves have lost without them, and that are not yet noted on disk.
        self._lost = 0.0

    def are_ready(self, settings: Settings) -> bool:
        """Without weighing whether they would pay: they are wished for, or loaded and not refused."""
        return bool(_wish(settings) or self._is_loaded) and self.load(settings)

    def load(self, settings: Settings, saving: float = math.inf) -> bool:
        """Make them ready if that pays, and tell if they are. They would save this solve so many seconds."""
        wish = _wish(settings)
        if wish is False:
            return False
        if self._is_loaded:
            return True
        self._lost += math.inf if wish else saving
        reserved = (1 - tuning.PREPARATION_SHARE) * settings.seconds_left if settings.is_limited else 0.0
        importing = 0.0 if _import_numba.cache_info().currsize else costs.NUMBA_IMPORT_SECONDS
        if self._lost < importing or not settings.fits(reserved + importing) or not _import_numba():
            return False
        missing = [kernel for kernel in self._listed() if not kernel.is_compiled()]
        if missing and not self._has_lost(sum(kernel.seconds for kernel in missing), missing[0].folder):
            return False
        # Numba keeps each on disk, so after a time limit the next solve goes on from there.
        for kernel in self._listed():
            if kernel in missing and not settings.fits(reserved + kernel.seconds):
                settings.say(f"no time to compile the kernel {kernel.name}")
                return False
            kernel.load()
        if missing and missing[0].folder:
            with suppress(OSError):
                self._note(missing[0].folder).unlink()
        self._is_loaded = True
        return True

    def _note(self, folder: Path) -> Path:
        """It stays until all are compiled, so that the next process goes on at once."""
        return folder / f"{self._name}.lost"

    def _has_lost(self, seconds: float, folder: Path | None) -> bool:
        """Whether all solves since the last compilation have. A note that cannot be kept only delays it."""
        if folder is None:
            return self._lost >= seconds
        note, lost = self._note(folder), self._lost
        with suppress(OSError, ValueError):
            lost += float(note.read_text())
        with suppress(OSError):
            note.write_text(repr(float(lost)))
            self._lost = 0.0
        return lost >= seconds


def _structured(dtype: np.dtype) -> list[Kernel]:
    from .compiled.structured import kernels_for

    return kernels_for(dtype)


def _sparse() -> list[Kernel]:
    from .compiled import frontal, ordering, packs, shares

    return [*ordering.KERNELS, *shares.KERNELS, *packs.KERNELS, *frontal.KERNELS]


# Those for many small blocks, and those for large blocks in each precision.
SPARSE = Kernels("sparse", _sparse)
STRUCTURED = {dtype: Kernels(dtype.name, partial(_structured, dtype)) for dtype in map(np.dtype, "fd")}
