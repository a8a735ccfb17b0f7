"""CVXPY writes ‖r‖² ≤ 2pq with the rows p + q and p - q, whose terms hide the smaller of the two."""

from typing import TypeVar

import numpy as np
from scipy import sparse

from ..conic.patterns import joined
from .cone_data import ConeData

Rows = TypeVar("Rows", np.ndarray, sparse.sparray)


class Rotation:
    """For the cones whose first two rows share a variable. `is_head` marks the first row of each."""

    def __init__(self, data: ConeData) -> None:
        heads = joined(cone.rows[:, 0] for cone in data.cones if cone.kind == "soc" and cone.size > 1)
        self.is_head, self._matrix = np.zeros(len(data.b), dtype=bool), None
        if len(heads):
            A = sparse.csr_array(data.A)
            self.is_head[heads] = abs(A[heads] * A[heads + 1]).sum(axis=1) > 0
        if self.is_head.any():
            diagonal, beside = np.ones(len(data.b)), np.sqrt(0.5) * self.is_head[:-1]
            diagonal[self.is_head], diagonal[1:][self.is_head[:-1]] = np.sqrt(0.5), -np.sqrt(0.5)
            self._matrix = sparse.diags_array([beside, diagonal, beside], offsets=(-1, 0, 1), format="csr")

    def __matmul__(self, rows: Rows) -> Rows:
        """The rows with p and q in place of their sum and difference, or the other way round."""
        return rows if self._matrix is None else self._matrix @ rows
