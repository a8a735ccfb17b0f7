"""HiGHS, run so that the user's own runs find it as they would without ours."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from highspy import Highs


class Runner:
    """Solves the programs of one `highspy.Highs` in a thread of its own, which ends with this object.

    The first run in a thread starts a scheduler there, and HiGHS then refuses every run that asks for another
    number of threads. A reset after each run would crash a user's run from whose callback we were called.
    """

    def __init__(self, highs: Highs) -> None:
        highs.setOptionValue("threads", 1)
        self._highs: Any = highs  # its stubs lack `getDualRay`
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="HiGHS")

    def run(self) -> None:
        self._thread.submit(self._highs.run).result()

    def dual_ray(self) -> np.ndarray | None:
        """A proof of infeasibility, or None. HiGHS may solve again to find it."""
        _, has_ray, ray = self._thread.submit(self._highs.getDualRay).result()
        return ray if has_ray else None
