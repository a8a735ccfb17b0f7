"""Cones in the real form of `conic/triangles.py`, as CVXPY's own constraints."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic.program import ConeStack
from ..conic.triangles import real_size, triangle


class RealCones:
    """The `constraints` that `matrix` @ `vector` + `constant` lies in some cones.

    A Hermitian block becomes the real matrix [[Re, -Im], [Im, Re]], as CVXPY's Hermitian variables do.
    """

    def __init__(
        self,
        cones: Sequence[ConeStack],
        matrix: sparse.csr_array,
        vector: cp.Expression,
        constant: np.ndarray | None = None,
    ) -> None:
        self.constraints: list[cp.Constraint] = []
        self._cones: list[ConeStack] = []
        start = 0
        for cone in cones:
            unpack = _unpacking(cone)
            for _ in range(cone.copies if _is_matrix(cone) else 1):
                rows = slice(start, start + unpack.shape[1])
                entries = (unpack @ matrix[rows]) @ vector
                if constant is not None:
                    entries = entries + unpack @ constant[rows]
                self.constraints.append(_membership(cone, entries))
                self._cones.append(cone)
                start = rows.stop

    def dual(self) -> np.ndarray:
        """In the real form, after a solve."""
        return np.concatenate([np.zeros(0), *map(_real_dual, self._cones, self.constraints)])


def planned_kinds(cones: Sequence[ConeStack]) -> frozenset[str]:
    """Which of "psd" and "soc" a solver needs for these cones."""
    return frozenset("psd" if _is_matrix(cone) else "soc" for cone in cones if real_size(cone) > 1)


def _is_matrix(cone: ConeStack) -> bool:
    return cone.kind != "soc" and real_size(cone) > 1


def _unpacking(cone: ConeStack) -> sparse.csr_array:
    """The map from the real form to the entries of one matrix, or of all vectors. It keeps inner products."""
    if not _is_matrix(cone):
        return sparse.eye_array(cone.length, format="csr")
    size = real_size(cone)
    i, j = triangle(size)
    halves = np.where(i == j, 0.5, np.sqrt(0.5))
    places = (np.concatenate([i * size + j, j * size + i]), np.tile(np.arange(len(i)), 2))
    return sparse.csr_array((np.tile(halves, 2), places), shape=(size**2, len(i)))


def _membership(cone: ConeStack, entries: cp.Expression) -> cp.Constraint:
    size = real_size(cone)
    if size == 1:
        return entries >= 0
    rows = cp.reshape(entries, (entries.size // size, size), order="C")
    return rows >> 0 if _is_matrix(cone) else cp.SOC(rows[:, 0], rows[:, 1:], axis=1)


def _real_dual(cone: ConeStack, constraint: cp.Constraint) -> np.ndarray:
    if _is_matrix(cone):
        return np.ravel(constraint.dual_value) @ _unpacking(cone)
    parts = [np.reshape(dual.value, (cone.copies, -1)) for dual in constraint.dual_variables]
    return np.hstack(parts).ravel()
