"""A user's Hermitian matrices, each of which CVXPY compiles to a real matrix of twice the order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..conic import coordinates
from ..conic.program import Block, ConeStack
from ..tuning import tolerances
from .cone_data import ConeData, ConeRows
from .internals import Compiled


@dataclass(frozen=True, eq=False)
class HermitianVariable:
    """A `cone` which says no more than that some `columns` are the entries of a Hermitian PSD matrix.

    `block` gives their values from that matrix.
    """

    cone: ConeRows
    columns: np.ndarray
    block: Block

    def dual(self, A: sparse.csc_array, left: np.ndarray) -> np.ndarray:
        """The cone's, given what the objective and the other rows leave on each column."""
        # The embedding's columns are orthogonal, and its dual is the one in their span.
        embedding = A[:, self.columns][self.cone.rows[0]]
        return -embedding @ (left[self.columns] / embedding.power(2).sum(axis=0))


def hermitian_variables(data: ConeData, is_free: np.ndarray) -> Iterator[HermitianVariable]:
    """Those whose columns are all among the free ones, and are no other's."""
    candidates = [
        cone for cone in data.cones if cone.kind == "real" and cone.size >= 4 and cone.size % 2 == 0
    ]
    if not candidates:
        return
    by_rows, is_free = data.A.tocsr(), is_free.copy()
    by_rows.eliminate_zeros()
    counts = np.diff(by_rows.indptr)
    for cone in candidates:
        may_be = 2 * counts[cone.rows].sum() == cone.size**2 and not data.b[cone.rows].any()
        found = _variable(cone, by_rows[cone.rows[0]]) if may_be else None
        if found and is_free[found.columns].all():
            is_free[found.columns] = False
            yield found


def with_hermitian_duals(compiled: Compiled, cones: Sequence[ConeRows], z: np.ndarray) -> np.ndarray:
    """With the form [[Re, -Im], [Im, Re]] in each cone whose data have it. CVXPY reads only half of it.

    The projection onto that form is the mean of the dual and a rotation of it, which the data cannot tell
    apart. So it is as good a dual.
    """
    even = [cone for cone in cones if cone.kind == "real" and cone.size % 2 == 0]
    if not even:
        return z
    x, z = np.random.default_rng(0).uniform(1, 2, compiled.A.shape[1]), z.copy()
    slack, terms = compiled.b - compiled.A @ x, np.abs(compiled.b) + abs(compiled.A) @ x
    for cone in even:
        own, projection = slack[cone.rows], _projection(cone.size // 2)
        is_same = np.abs(own @ projection - own) <= tolerances.SAME_FLOAT * terms[cone.rows]
        rows = cone.rows[is_same.all(axis=1)]
        z[rows] = z[rows] @ projection
    return z


@lru_cache(maxsize=16)
def _projection(order: int) -> sparse.csr_array:
    """From the triangle of a real matrix of twice the order, onto those that stand for Hermitian ones."""
    embedding = coordinates.real_rows([ConeStack("hermitian", order, 1)])
    return sparse.csr_array(embedding @ sparse.diags_array(1 / embedding.power(2).sum(axis=0)) @ embedding.T)


def _variable(cone: ConeRows, rows: sparse.csr_array) -> HermitianVariable | None:
    """Compare the rows, entry by entry, with those of a Hermitian matrix in its coordinates."""
    order = cone.size // 2
    stack = [ConeStack("hermitian", order, 1)]
    expected = coordinates.real_rows(stack)
    expected.eliminate_zeros()
    if not np.array_equal(rows.indptr, expected.indptr):
        return None
    # Each coordinate must be one multiple of one column, wherever it stands.
    ratios = -rows.data / expected.data
    columns, multiples = np.zeros(order * order, dtype=int), np.zeros(order * order)
    columns[expected.indices], multiples[expected.indices] = rows.indices, ratios
    is_consistent = np.array_equal(columns[expected.indices], rows.indices) and np.allclose(
        multiples[expected.indices], ratios, rtol=tolerances.SUM_ROUNDING, atol=0
    )
    if not is_consistent or len(np.unique(columns)) < len(columns):
        return None
    shift = sparse.diags_array(1 / multiples, format="csc")
    return HermitianVariable(cone, columns, coordinates.explicit_block(stack[0], shift))
