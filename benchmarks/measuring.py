"""What the benchmarks share: clocks, fresh processes and the place for pictures."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return action(), time.perf_counter() - started


def medians(actions: list[Callable[[], Any]], rounds: int) -> list[float]:
    """Each action's median time. They take turns, so that a noisy spell hits them all."""
    times = [[timed(action)[1] for action in actions] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that the peak memory is that call's own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def warm_up() -> float:
    """Load or compile the kernels in both precisions, and return the seconds that it took."""
    from tsdp_model.solvers.interior_point.compilation import SPARSE, STRUCTURED
    from tsdp_model.solvers.settings import Settings

    return timed(lambda: [kernels.load(Settings()) for kernels in (SPARSE, *STRUCTURED.values())])[1]


def row(*cells: Any) -> None:
    """One line of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def axes(columns: int = 1) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 + 3 * columns, 4), layout="constrained")
    return figure, figure.subplots(1, columns)
