"""When the kernels are loaded and compiled."""

from functools import cache
from types import ModuleType

import numpy as np

from ...tuning import solvers as tuning
from .. import costs
from ..settings import Settings


@cache
def _kernels() -> ModuleType:
    from . import kernels

    return kernels


def load_kernels(dtype: np.dtype, settings: Settings) -> bool:
    """Make the kernels ready for this precision, and tell whether they all are.

    Under a time limit, each is compiled only if it fits into a share of the time left. Numba keeps what is
    compiled on disk, so the next solve goes on from there.
    """
    reserved = (1 - tuning.COMPILATION_SHARE) * settings.seconds_left if settings.is_limited else 0.0
    if not _kernels.cache_info().currsize and not settings.fits(reserved + costs.NUMBA_IMPORT_SECONDS):
        return False
    for kernel in _kernels().kernels_for(dtype):
        if not (settings.fits(reserved + costs.COMPILATION_SECONDS[kernel.name]) or kernel.is_compiled()):
            settings.say(f"no time to compile the kernel {kernel.name}, so NumPy stands in")
            return False
        kernel.load()
    return True
