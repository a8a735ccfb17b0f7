"""The cores of a search for which the user gives only their number, as on the command line and in Pyomo."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from .solvers.threads import single_blas_thread

if TYPE_CHECKING:
    from loky import ProcessPoolExecutor

Value = TypeVar("Value")


@contextmanager
def workers(count: int | None) -> Iterator[Executor | None]:
    """The executor for a search on so many cores, or None for one core or no wish. No process outlives it."""
    if count is None:
        yield None
        return
    with ExitStack() as stack:
        if count < _cores():
            stack.enter_context(single_blas_thread(cores=count))
        yield stack.enter_context(_Processes(count)) if count > 1 else None


def _cores() -> int:
    """How many a solve in this process would use."""
    with single_blas_thread() as cores:
        return cores


class _Processes(Executor):
    """Processes that start with the first task, leave Ctrl-C to their parent, and are killed at shutdown.

    They are loky's, which do not import the user's script, so that it needs no guard. Threads relay the tasks
    to them. So no KeyboardInterrupt lands in the midst of starting a process, and a task that is cancelled is
    one that loky has never seen: its shutdown fails on those.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        # With two for each process, its next task is at hand when it ends one.
        self._relays = ThreadPoolExecutor(2 * count)
        self._lock = threading.Lock()
        self._pool: ProcessPoolExecutor | None = None
        self._is_closed = False

    def submit(self, function: Callable[..., Value], /, *arguments: Any, **keywords: Any) -> Future[Value]:
        return self._relays.submit(self._relay, function, *arguments, **keywords)

    def _relay(self, function: Callable[..., Value], /, *arguments: Any, **keywords: Any) -> Value:
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the workers have been shut down")
            self._pool = self._pool or _new_pool(self._count)
            future = self._pool.submit(function, *arguments, **keywords)
        return future.result()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """The search is over, so nobody wants what is still under way."""
        with self._lock:
            self._is_closed = True
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._relays.shutdown(cancel_futures=True)


def _new_pool(count: int) -> "ProcessPoolExecutor":
    """Its processes start with the next task that this thread submits."""
    from multiprocessing import resource_tracker

    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_prepare_worker, initargs=(os.getpid(),))
    if os.name == "posix":
        # A terminal sends Ctrl-C to the workers too. They inherit this thread's mask, which covers the
        # seconds of their imports. Starting the tracker lifts the mask, so that comes first.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    return pool


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    """A parent that is killed shuts nothing down, and its workers would wait for tasks for ever."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
