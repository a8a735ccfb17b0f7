"""Linear programs, solved by HiGHS from a warm basis. Nothing that it returns is trusted."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..clock import checkpoint, seconds_of_grace
from ..tuning import polyhedral as tuning
from ..tuning.precision import HALF_DIGITS
from .rows import NO_ROWS, Rows

if TYPE_CHECKING:
    from highspy import HighsBasis


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a solver claims for some rows. With no `point`, its `duals` are to show that they cannot hold."""

    rows: Rows
    duals: np.ndarray | None = None
    point: np.ndarray | None = None


class Basis:
    """One of HiGHS's, which can be pickled as the status of each column and row."""

    def __init__(self, inner: HighsBasis) -> None:
        self.inner = inner

    def __getstate__(self) -> tuple[bytes, bytes]:
        return bytes(map(int, self.inner.col_status)), bytes(map(int, self.inner.row_status))

    def __setstate__(self, state: tuple[bytes, bytes]) -> None:
        import highspy

        statuses = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
        self.inner = highspy.HighsBasis()
        self.inner.col_status, self.inner.row_status = ([statuses[k] for k in part] for part in state)
        self.inner.valid, self.inner.alien = True, False


class Simplex:
    """HiGHS sees each column shifted and scaled to the box, and each row scaled to its largest entry.

    The columns of `integers` are not scaled, and must be whole.

    It runs in a thread of its own, which ends with this object. The first run in a thread starts a scheduler
    there, and HiGHS then refuses a user's run that asks for another number of threads. A reset after each run
    would crash a user's run from whose callback we were called.
    """

    def __init__(self, integers: Sequence[int] | np.ndarray = ()) -> None:
        import highspy

        self._integers = np.array(integers, dtype=np.intp)
        self._highs: Any = highspy.Highs()  # its stubs lack `getDualRay`
        self._statuses = highspy.HighsModelStatus
        for name, value in tuning.SIMPLEX_OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="HiGHS")
        self.rows, self.work = NO_ROWS, 0.0

    def load(self, rows: Rows, ends: np.ndarray, objective: int, basis: Basis | None = None) -> None:
        """The objective's column is minimized, free of its own ends. A `basis` must be of like rows."""
        upper, negated = ends.reshape(2, -1)
        self._centres = np.minimum(np.maximum(-negated, 0.0), upper)
        least, most = tuning.COLUMN_SCALES
        sizes, widths = np.abs(self._centres), upper + negated
        spans = np.minimum(widths, np.where(np.isinf(widths), 1, most) * np.maximum(sizes, 1.0))
        self._scales = np.maximum(spans, least * sizes)
        self._scales[self._scales < 1e-20] = least
        self._scales[self._integers] = 1
        self._lower = (-negated - self._centres) / self._scales
        self._upper = (upper - self._centres) / self._scales
        # HiGHS fails on ends that are too far apart, and then prints. Leaving them out is safe.
        self._lower[self._lower < -tuning.FARTHEST] = -np.inf
        self._upper[self._upper > tuning.FARTHEST] = np.inf
        self._aim, self._objective = objective, objective
        self._ceiling = self._upper[objective]
        self._lower[objective], self._upper[objective] = -np.inf, np.inf
        self.rows, n = rows, len(upper)
        self._norms, lower, upper, starts, columns, values = self._scaled(rows)
        cost, kinds = np.zeros(n), np.zeros(n, dtype=np.int32)
        cost[objective] = kinds[self._integers] = 1
        shape = (n, len(rows), len(values), 2, 1, 0.0)  # by rows, minimized, and with no offset
        self._highs.passModel(
            *shape, cost, self._lower, self._upper, lower, upper, starts, columns, values, kinds
        )
        self._highs.setOptionValue("simplex_iteration_limit", tuning.PIVOTS * (n + len(rows)))
        if basis is not None:
            self._highs.setBasis(basis.inner)

    def _scaled(self, rows: Rows) -> tuple[np.ndarray, ...]:
        starts = rows.lengths.cumsum() - rows.lengths
        values, offsets = rows.values * self._scales[rows.columns], rows.values * self._centres[rows.columns]
        norms = np.maximum.reduceat(np.abs(values), starts)
        norms[norms == 0] = np.inf
        lower = -np.add.reduceat(offsets, starts) / norms
        upper = np.where(rows.is_equality, lower, np.inf)
        return (
            norms,
            lower,
            upper,
            starts.astype(np.int32),
            rows.columns.astype(np.int32),
            values / norms[rows.owners],
        )

    def add(self, rows: Rows) -> None:
        norms, lower, upper, starts, columns, values = self._scaled(rows)
        self._highs.addRows(len(rows), lower, upper, len(values), starts, columns, values)
        self.rows, self._norms = Rows.joined([self.rows, rows]), np.append(self._norms, norms)

    def slack(self, point: np.ndarray) -> np.ndarray:
        """Which rows a solution meets with room to spare."""
        return self.rows.at(point) > 100 * HALF_DIGITS * self._norms

    def remove(self, is_removed: np.ndarray) -> None:
        """The basis survives if these rows are slack."""
        places = np.flatnonzero(is_removed).astype(np.int32)
        self._highs.deleteRows(len(places), places)
        self.rows, self._norms = self.rows.only(~is_removed), self._norms[~is_removed]

    def basis(self) -> Basis | None:
        basis = self._highs.getBasis()
        return Basis(basis) if basis.valid else None

    def tableau(self, columns: np.ndarray) -> np.ndarray:
        """For each of these that is basic, multipliers with which the rows hold no other basic column."""
        failure, basic = self._thread.submit(self._highs.getBasicVariables).result()
        places = [] if int(failure) else np.flatnonzero(np.isin(basic, columns)).tolist()
        scaled = np.zeros((len(places), len(self.rows)))
        for row, place in zip(scaled, places, strict=True):
            row[:] = self._highs.getBasisInverseRow(place)[1]
        scaled[np.abs(scaled) < HALF_DIGITS / 10 * np.abs(scaled).max(axis=1, keepdims=True, initial=0.0)] = 0
        return scaled / self._norms

    def aim(self, column: int, sign: int) -> None:
        """Minimize sign times this column instead, with the objective held below its upper end."""
        self._highs.changeColCost(self._aim, 0.0)
        self._highs.changeColCost(column, float(sign))
        self._highs.changeColBounds(self._objective, -np.inf, self._ceiling)
        self._aim = column

    def solve(self) -> Candidate:
        """A candidate with no duals means an unbounded program, or a failure."""
        checkpoint()
        highs, rows = self._highs, self.rows
        if (seconds := seconds_of_grace()) < np.inf:
            highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        self._thread.submit(highs.run).result()
        status, (failure, pivots) = highs.getModelStatus(), highs.getInfoValue("simplex_iteration_count")
        pivots = 0 if int(failure) else max(pivots, 0)  # 0 is HiGHS's status for success
        self.work += tuning.SOLVE_SECONDS[0] + tuning.SOLVE_SECONDS[1] * len(rows.values)
        self.work += pivots * (tuning.PIVOT_SECONDS[0] + tuning.PIVOT_SECONDS[1] * len(rows))
        if status == self._statuses.kInfeasible:
            _, has_ray, ray = self._thread.submit(highs.getDualRay).result()  # it may solve again
            return Candidate(rows, ray / self._norms if has_ray else None)
        solution = highs.getSolution()
        if (
            status in (self._statuses.kUnbounded, self._statuses.kUnboundedOrInfeasible)
            or not solution.dual_valid
        ):
            return Candidate(rows)
        point = self._centres + self._scales * np.array(solution.col_value)
        return Candidate(rows, np.array(solution.row_dual) * (self._scales[self._aim] / self._norms), point)

    def far_point(self, reach: np.ndarray) -> np.ndarray | None:
        """Where an unbounded program runs to, if each open column stays this near its centre."""
        places, reach = np.arange(len(reach), dtype=np.int32), reach / self._scales
        lower = np.where(np.isinf(self._lower), -reach, self._lower)
        upper = np.where(np.isinf(self._upper), reach, self._upper)
        self._highs.changeColsBounds(len(places), places, lower, upper)
        point = self.solve().point
        self._highs.changeColsBounds(len(places), places, self._lower, self._upper)
        return point
