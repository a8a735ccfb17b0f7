"""A quadratic objective as a second-order cone, for problems whose matrices are too large for Clarabel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..conic.patterns import columns_of
from ..conic.program import ConeStack
from ..tuning.effort import MAX_ENTRIES
from .cone_data import ConeData


@dataclass(frozen=True, eq=False)
class Epigraph:
    """With P = FᵀF and any size σ > 0, ½xᵀPx is the least σ·t for which ‖F x‖² ≤ 2tσ.

    That is the cone ‖((t - σ)/√2, F x)‖ ≤ (t + σ)/√2, which loses digits unless t is near σ.
    """

    data: ConeData
    F: sparse.csr_array

    @classmethod
    def of(cls, data: ConeData) -> Epigraph | None:
        """None if there are curved cones, or if too many variables are coupled to factor P."""
        P = data.P
        if P is None or data.curved:
            return None
        coupled = np.unique(P.indices[P.indices != columns_of(P)])
        if len(coupled) ** 2 > MAX_ENTRIES:
            return None
        diagonal, eye = P.diagonal(), sparse.eye_array(P.shape[0], format="csr")
        alone = np.setdiff1d(np.flatnonzero(diagonal > 0), coupled)
        # On a unit diagonal, no eigenvalue is lost for the units of its variables.
        lengths = np.sqrt(np.where(diagonal[coupled] > 0, diagonal[coupled], 1.0))
        values, vectors = np.linalg.eigh(P[:, coupled][coupled].toarray() / np.outer(lengths, lengths))
        factor = (np.sqrt(values[values > 0]) * vectors[:, values > 0]).T * lengths
        parts = [
            sparse.diags_array(np.sqrt(diagonal[alone])) @ eye[alone],
            sparse.csr_array(factor) @ eye[coupled],
        ]
        return cls(data, sparse.vstack(parts, format="csr"))

    def size_at(self, x: np.ndarray) -> float:
        """The σ that suits a point."""
        return float(np.linalg.norm(self.F @ x) / np.sqrt(2))

    def linear(self, size: float) -> ConeData:
        """The problem with t as its last variable, and the cone on its last rows."""
        half, height = np.sqrt(0.5), len(self.data.b)
        rows = -sparse.block_array([[None, sparse.csr_array([[half], [half]])], [self.F, None]])
        cone = ConeStack("soc", rows.shape[0], 1)
        data = replace(self.data, P=None).extended(sparse.csc_array((height, 1)), rows, [cone])
        data.b[height : height + 2], data.c[-1] = (half * size, -half * size), size
        return data
