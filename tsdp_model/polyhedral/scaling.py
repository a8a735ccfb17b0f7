"""A box's columns in the units of a semidefinite program, and that program's dual matrices as rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..intervals.duality import Consequence
from ..intervals.rows import Rows
from ..tuning.precision import FACTOR_NOISE, SOLVER_NOISE
from .cuts import MomentMatrix
from .envelopes import corners


class ScaledRows(NamedTuple):
    """`norms`·(`slopes`·y + `constants`). A row that `is_live` holds some y."""

    slopes: sparse.csr_array
    constants: np.ndarray
    norms: np.ndarray
    is_live: np.ndarray


class Scaling:
    """The columns are z = `origin` + `change`·y. There y is in [-1, 1], or is a moment of such variables.

    A variable that is as good as fixed has no y, and nor have its products. `moving` has the other columns,
    and `place` their numbers among those.
    """

    def __init__(self, ends: np.ndarray, matrices: Sequence[MomentMatrix], objective: int) -> None:
        self.ends, self.matrices = ends, matrices
        upper, negated = ends.reshape(2, -1)
        is_bounded, n = np.isfinite(upper + negated), len(upper)
        self.centres = c = np.where(is_bounded, (upper - negated) / 2, np.clip(0.0, -negated, upper))
        self.radii = r = np.where(is_bounded, (upper + negated) / 2, np.maximum(np.abs(c), 1.0))
        r[objective] = 0
        r[r <= SOLVER_NOISE * np.abs(c) + 1e-12] = 0
        origin, diagonal, self.is_moment = c.copy(), r.copy(), np.zeros(n, dtype=bool)
        change = sparse.csr_array((n, n))
        for matrix in matrices:
            a, b = np.triu_indices(len(matrix.columns) - 1)
            i, j, w = matrix.columns[0, 1:][a], matrix.columns[0, 1:][b], matrix.columns[1:, 1:][a, b]
            # (cᵢ + rᵢyᵢ)(cⱼ + rⱼyⱼ) = cᵢcⱼ + rᵢcⱼ·yᵢ + rⱼcᵢ·yⱼ + rᵢrⱼ·yᵢⱼ
            origin[w] = c[i] * c[j]
            slopes = np.append(r[i] * c[j], r[j] * c[i])
            change += sparse.csr_array((slopes, (np.tile(w, 2), np.append(i, j))), (n, n))
            diagonal[w] = r[i] * r[j]
            self.is_moment[w] = True
        origin[objective] = diagonal[objective] = 0
        self.moving = np.flatnonzero(diagonal)
        self.origin, self.change = origin, (change + sparse.diags_array(diagonal))[:, self.moving]
        self.place = np.cumsum(diagonal > 0) - 1

    def kept(self, matrix: MomentMatrix) -> np.ndarray:
        """Its rows for the number 1 and for the variables that move."""
        return np.append(0, 1 + np.flatnonzero(self.radii[matrix.columns[0, 1:]]))

    def scaled(self, rows: Rows) -> ScaledRows:
        """With a largest slope of 1 in each."""
        starts = np.append(0, rows.lengths.cumsum())
        matrix = sparse.csr_array((rows.values, rows.columns, starts), (len(rows), len(self.origin)))
        slopes, constants = (matrix @ self.change).tocsr(), matrix @ self.origin
        norms = abs(slopes).max(axis=1).toarray().ravel()
        sizes = np.bincount(rows.owners, np.abs(rows.values * self.origin[rows.columns]), len(rows))
        is_live = norms > FACTOR_NOISE * sizes
        norms[~is_live] = 1
        return ScaledRows(sparse.diags_array(1 / norms) @ slopes, constants / norms, norms, is_live)

    def with_squares(
        self, rows: Rows, duals: np.ndarray, duals_of_matrices: Sequence[np.ndarray]
    ) -> tuple[Rows, np.ndarray]:
        """The rows and their duals, with one more for each dual matrix."""
        parts = [rows]
        for matrix, dual in zip(self.matrices, duals_of_matrices, strict=True):
            kept, (values, vectors) = self.kept(matrix), np.linalg.eigh(dual)
            variables, is_used = matrix.columns[0, kept[1:]], values > 1e-14 * values[-1]
            scaled = (vectors[:, is_used] * np.sqrt(values[is_used])).T
            roots = np.zeros((len(scaled), len(matrix.columns)))
            roots[:, kept[1:]] = scaled[:, 1:] / self.radii[variables]
            roots[:, 0] = scaled[:, 0] - roots[:, kept[1:]] @ self.centres[variables]
            parts.append(matrix.squares(roots))
        rows, duals = Rows.joined(parts), np.append(duals, np.ones(len(self.matrices)))
        more, weights = self._for_fixed_variables(Consequence.of(rows, duals).slopes)
        return Rows.joined([rows, more]), np.append(duals, weights)

    def _for_fixed_variables(self, slopes: np.ndarray) -> tuple[Rows, np.ndarray]:
        """Products of bounds that cancel the slope of each product with a fixed factor."""
        n, cases = len(self.origin), [np.zeros((3, 0), dtype=np.intp)]
        for matrix in self.matrices:
            variables, (a, b) = matrix.columns[0, 1:], np.triu_indices(len(matrix.columns) - 1)
            is_second = self.radii[variables[b]] == 0
            fixed, other = variables[np.where(is_second, b, a)], variables[np.where(is_second, a, b)]
            cases.append(np.array([matrix.columns[1:, 1:][a, b], fixed, other])[:, self.radii[fixed] == 0])
        w, fixed, other = np.hstack(cases)
        excess = np.append(slopes, np.zeros(n - len(slopes)))[w]
        one = self.matrices[0].columns[0, 0]
        return corners(w, fixed + n * (excess < 0), other + n, self.ends, one), np.abs(excess)
