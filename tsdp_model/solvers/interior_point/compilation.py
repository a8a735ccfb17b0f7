"""When the kernels are loaded and compiled."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import import_module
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


def _structured(dtype: np.dtype) -> list[Kernel]:
    from .compiled.structured import kernels_for

    return kernels_for(dtype)


def _sparse() -> list[Kernel]:
    from .compiled import frontal, ordering, packs, shares

    return [*ordering.KERNELS, *shares.KERNELS, *packs.KERNELS, *frontal.KERNELS]


def load_structured_kernels(dtype: np.dtype, settings: Settings) -> bool:
    """Make the kernels for large blocks ready in this precision, and tell whether they all are."""
    return _load(lambda: _structured(dtype), settings)


def load_sparse_kernels(settings: Settings) -> bool:
    """The same for the kernels for many small blocks."""
    return _load(_sparse, settings)


def _load(kernels: Callable[[], list[Kernel]], settings: Settings) -> bool:
    """Under a time limit, each kernel is compiled only if it fits into a share of the time left.

    Numba keeps what is compiled on disk, so the next solve goes on from there.
    """
    if settings.kernels is False:
        return False
    reserved = (1 - tuning.PREPARATION_SHARE) * settings.seconds_left if settings.is_limited else 0.0
    if not _import_numba.cache_info().currsize and not settings.fits(reserved + costs.NUMBA_IMPORT_SECONDS):
        return False
    if not _import_numba():
        return False
    for kernel in kernels():
        if not (settings.fits(reserved + costs.COMPILATION_SECONDS[kernel.name]) or kernel.is_compiled()):
            settings.say(f"no time to compile the kernel {kernel.name}")
            return False
        kernel.load()
    return True
