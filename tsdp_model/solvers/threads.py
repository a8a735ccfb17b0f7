"""Who gets the cores.

NumPy and SciPy each bring a BLAS whose idle threads spin, and small blocks are faster on one thread. So
a solve holds BLAS to one thread and spreads blocks, and strips of large matrices, over its own.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from ..tuning.solvers import THREADED_WORK

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")


@cache
def _blas() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _allowed_cores() -> int:
    """For a BLAS that does not tell its threads, as Apple's Accelerate: the limit that it would obey."""
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        limit = os.environ.get(name, "")
        if limit.isdecimal() and int(limit):
            return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Hold(threading.local):
    """The cores that this thread's solves may use, while it holds BLAS. A limit must end where it began."""

    cores: int | None = None


_HOLD = _Hold()


@contextmanager
def single_blas_thread(cores: int | None = None) -> Iterator[int]:
    """Hold BLAS to one thread, and give the number of cores to use: by default as many as it had."""
    if _HOLD.cores is not None:
        yield _HOLD.cores
        return
    # threadpoolctl's own `limit` describes every library anew, which takes as long as a small check.
    counts = [(library, library.num_threads) for library in _blas().lib_controllers]
    threaded = [(library, count) for library, count in counts if count not in (1, None)]
    _HOLD.cores = cores or max((count or 0 for _, count in counts), default=0) or _allowed_cores()
    try:
        for library, _ in threaded:
            library.set_num_threads(1)
        yield _HOLD.cores
    finally:
        _HOLD.cores = None
        for library, count in threaded:
            library.set_num_threads(count)


class Team:
    """The threads of one solve. A team that `is_eager` shares out even work that is too small to pay."""

    def __init__(self, size: int, pool: ThreadPoolExecutor | None, is_eager: bool = False) -> None:
        self.size = size
        self._pool = pool
        self._is_eager = is_eager

    def threads_for(self, work: float, least_work: float = THREADED_WORK) -> int:
        """How many threads should share so many operations."""
        return self.size if work >= least_work or self._is_eager else 1

    def map(
        self, function: Callable[[Item], Value], items: Sequence[Item], worthwhile: bool = True
    ) -> list[Value]:
        if self._pool is None or not worthwhile or len(items) < 2:
            return [function(item) for item in items]
        return list(self._pool.map(function, items))


@contextmanager
def team() -> Iterator[Team]:
    with single_blas_thread() as size, ThreadPoolExecutor(size) if size > 1 else nullcontext() as pool:
        yield Team(size, pool)
