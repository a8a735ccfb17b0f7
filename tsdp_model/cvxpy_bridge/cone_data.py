"""A conic problem in the form that CVXPY compiles to, with rows and columns that can be dropped and added."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..tuning import tolerances
from .internals import Compiled


@dataclass(frozen=True, eq=False)
class ConeRows:
    """Cones of one kind, "soc" or "real", and size. `rows` has one line for each."""

    kind: str
    size: int
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class ConeData:
    """minimize c·x subject to A x + s = b, with s zero on the rows `zero` and in the `cones` on theirs.

    Other rows, and columns that are not `used`, are empty and no part of the problem. The rows `exact` are
    those of our own constraints, in which a tiny number is no rounding error.
    """

    A: sparse.csc_array
    b: np.ndarray
    c: np.ndarray
    zero: np.ndarray
    cones: list[ConeRows]
    used: np.ndarray
    exact: np.ndarray

    @classmethod
    def of(cls, compiled: Compiled) -> ConeData:
        A, b, c, start = compiled.A, compiled.b, compiled.c, compiled.zero + compiled.nonnegative
        if not all(np.isfinite(values).all() for values in (A.data, c)) or np.isnan(b).any():
            raise ValueError("the problem's data hold nan or an infinite coefficient")
        cones = [ConeRows("soc", 1, np.arange(compiled.zero, start)[:, None])]
        for kind, sizes in (("soc", compiled.second_order), ("real", compiled.semidefinite)):
            for size in sizes:
                length = size if kind == "soc" else size * (size + 1) // 2
                cones.append(
                    ConeRows(kind if size > 1 else "soc", size, np.arange(start, start + length)[None, :])
                )
                start += length
        if start != len(b):
            raise cp.SolverError(
                f"CVXPY has compiled {len(b)} rows for cones of {start} entries, which it does for a matrix "
                "inequality inside `indicator`; state that as a constraint of the problem"
            )
        infinite = np.isinf(b)
        if infinite[: compiled.zero].any() or infinite[compiled.zero + compiled.nonnegative :].any():
            raise ValueError("an equality or a cone holds an infinite constant")
        if infinite.any():  # an inequality against infinity becomes 0 ≤ 1 or 0 ≤ -1
            A, b = (A * ~infinite[:, None]).tocsc(), np.where(infinite, np.sign(b), b)
        return cls(A, b, c, np.arange(compiled.zero), cones, np.ones(len(c), dtype=bool), np.arange(0))

    def without(self, rows: np.ndarray, columns: np.ndarray) -> ConeData:
        """The problem without some rows, which are whole cones, and some columns."""
        kept, used = np.ones(len(self.b), dtype=bool), self.used.copy()
        kept[rows] = used[columns] = False
        A = self.A.copy()
        A.data *= kept[A.indices] & np.repeat(used, np.diff(A.indptr))
        A.eliminate_zeros()
        cones = [replace(own, rows=own.rows[kept[own.rows[:, 0]]]) for own in self.cones]
        return ConeData(A, self.b * kept, self.c, self.zero[kept[self.zero]], cones, used, self.exact)

    def without_rounding(self, exact: np.ndarray) -> ConeData:
        """With 0 = 0 for each row that says 0 = 0.1 + 0.2 - 0.3, outside the rows `exact`."""
        reach = np.bincount(self.A.indices, np.abs(self.A.data), len(self.b))
        limit = min(tolerances.EMPTY_ROW * np.abs(self.b).max(initial=1.0), tolerances.EMPTY_ROW_AT_MOST)
        rounding = (reach == 0) & (np.abs(self.b) <= limit)
        rounding[exact] = False
        return replace(self, b=np.where(rounding, 0.0, self.b), exact=exact)
