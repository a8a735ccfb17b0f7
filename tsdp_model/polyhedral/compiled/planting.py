"""Whether a box suits a subtree, and whether its kernels are at hand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...intervals.rows import NO_ROWS, Rows
from ...solvers.interior_point.compilation import Kernels
from ...solvers.settings import Settings
from ..branching import Pseudocosts
from ..propagation import is_empty, widths
from ..relaxer import Relaxed, Relaxer
from .program import scaled

if TYPE_CHECKING:
    from .subtree import Subtree

# The inverse is dense, so beyond so many free columns HiGHS is faster.
MOST_COLUMNS = 600
# The kernels would save this share of the work that is done without them.
SAVING = 0.7
# Looking for them on disk takes a while, so it waits for this much work each time.
LOOKING_WORK = 0.2


def _listed() -> list:
    from .subtree import kernels

    return kernels()


KERNELS = Kernels("trees", _listed)


class Planter:
    def __init__(self, relaxer: Relaxer, settings: Settings) -> None:
        self._relaxer, self._settings = relaxer, settings
        self._is_integer = np.array(relaxer.linearization.columns.is_integer)
        self._counted_work, self._has_kernels = 0.0, KERNELS.are_ready(settings)

    def planted(
        self, start: Relaxed, work: float, pseudocosts: Pseudocosts, cuts: Rows = NO_ROWS
    ) -> Subtree | None:
        """On the box's rows and some further cuts, if it suits. The caller has done so much work in all."""
        if not self._suits(start.ends, work):
            return None
        from .subtree import Subtree

        rows = Rows.joined([self._relaxer.rows(start), cuts])
        problem = scaled(rows, start.ends, self._is_integer, self._relaxer.linearization.objective)
        return None if problem is None else Subtree(problem, pseudocosts)

    def _suits(self, ends: np.ndarray, work: float) -> bool:
        if not 0 < widths(ends)[self._relaxer.linearization.objective] < np.inf or is_empty(ends):
            return False
        if (widths(ends) > 0).sum() > MOST_COLUMNS or not self._has_only_open_slacks(ends):
            return False
        if not self._has_kernels and work > self._counted_work + LOOKING_WORK:
            self._has_kernels = KERNELS.load(self._settings, SAVING * (work - self._counted_work))
            self._counted_work = work
        return self._has_kernels

    def _has_only_open_slacks(self, ends: np.ndarray) -> bool:
        """Whether each open column can meet all its rows by going far out, so that it may be left out."""
        rows, n = self._relaxer.lasting, len(ends) // 2
        is_open = np.isinf(widths(ends))[rows.columns]
        helping, hurting = (ends[rows.columns + n * side] for side in (rows.values < 0, rows.values > 0))
        is_slack = np.isinf(helping) & np.isfinite(hurting) & ~rows.is_equality[rows.owners]
        return bool(is_slack[is_open].all())
