"""Many solves at once, on any executor."""

import sys
import warnings
from collections.abc import Generator, Iterable
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing, nullcontext, suppress
from typing import Any

import numpy as np

from .pop import POP
from .relaxation import Relaxation
from .result import Result, Status
from .solvers.threads import single_blas_thread


def solve_all(
    items: Iterable[POP | Relaxation],
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Result]:
    """Solve each problem or relaxation, and return the results in order.

    An item that fails gets a warning, the status "unknown" and its exception as `error`. The others go on.

    Parameters
    ----------
    executor
        Any `concurrent.futures.Executor`, such as a process pool or a Dask client's `get_executor()`. Each
        of its tasks keeps to one core. With None, the items are solved here in turn, on all cores.
    progress
        Whether to show a progress bar on standard error. By default, if that is a terminal.
    options
        Passed to each item's `solve`.
    """
    from rich.console import Console
    from rich.progress import track

    items = list(items)
    results: dict[int, Result] = {}
    shown = sys.stderr.isatty() if progress is None else progress
    outcomes = _in_turn(items, options) if executor is None else _submitted(items, executor, options)
    # Threads share one BLAS, which must stay held between their tasks.
    with nullcontext() if executor is None else single_blas_thread(cores=1), closing(outcomes) as finished:
        for i, result in track(
            finished, "solving", len(items), console=Console(stderr=True), disable=not shown
        ):
            results[i] = result
    for i, result in sorted(results.items()):
        if result.error is not None:
            warnings.warn(f"item {i} failed with {result.error!r}", RuntimeWarning, stacklevel=2)
    return [results[i] for i in range(len(items))]


def _failure(item: Any, error: BaseException) -> Result:
    sign = 1
    with suppress(AttributeError, ValueError):  # it may be no problem, or lack a parameter's value
        sign = item._problem.sign
    return Result(Status.UNKNOWN, -sign * np.inf, error=error, _sign=sign)


def _solve(item: Any, options: dict[str, Any]) -> Result:
    try:
        if not isinstance(item, POP | Relaxation):
            raise TypeError(f"solve_all takes POPs and relaxations, but got a {type(item).__name__}")
        return item.solve(**options)
    except Exception as error:
        return _failure(item, error)


def _solve_on_one_core(item: Any, options: dict[str, Any]) -> Result:
    with single_blas_thread(cores=1):
        return _solve(item, options)


def _in_turn(items: list[Any], options: dict[str, Any]) -> Generator[tuple[int, Result], None, None]:
    for i, item in enumerate(items):
        yield i, _solve(item, options)


def _submitted(
    items: list[Any], executor: Executor, options: dict[str, Any]
) -> Generator[tuple[int, Result], None, None]:
    futures: dict[Future, int] = {}
    try:
        for i, item in enumerate(items):
            try:
                futures[executor.submit(_solve_on_one_core, item, options)] = i
            except Exception as error:  # it cannot be sent, or the pool has broken
                yield i, _failure(item, error)
        for future in as_completed(futures):
            i = futures[future]
            try:
                result = future.result()
            except Exception as error:  # the worker died
                result = _failure(items[i], error)
            yield i, result
    finally:
        for future in futures:
            future.cancel()
