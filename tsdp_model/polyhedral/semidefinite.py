"""A box's rows together with its moment matrices, as one semidefinite program.

Its dual matrices are sums of squares, so each gives one more row. The answer is then a candidate like a
linear program's, and gets the same check.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.program import GramBlock, Outcome, Program, StackBlock, TensorCone
from ..intervals.duality import Consequence
from ..intervals.rows import Rows
from ..intervals.simplex import Candidate
from ..solvers.driver import Driver
from ..tuning import polyhedral as tuning
from ..tuning.effort import ROUNDS
from ..tuning.precision import FACTOR_NOISE, SOLVER_NOISE
from ..tuning.tolerances import NEGLIGIBLE
from .cuts import MomentMatrix, Triangles, spans
from .envelopes import corners
from .propagation import widths
from .relaxer import Relaxed, Relaxer


def solved(relaxer: Relaxer, start: Relaxed, goal: float, driver: Driver) -> Relaxed:
    """As `Relaxer.solved`, but the cuts that the solution misses are left for the next solve."""
    rows = relaxer.rows(start)
    conic = _Conic(rows, start.ends, relaxer.matrices, relaxer.linearization.objective)
    if not conic.has_moving_matrix:
        return relaxer.solved(start, goal, ROUNDS)
    candidate, work = conic.solve(driver)
    relaxer.other_work += work
    relaxed, point = relaxer.checked(start, candidate), candidate.point
    if point is None or candidate.duals is None or relaxer.least(relaxed) >= goal:
        return relaxed
    ends = relaxed.ends
    sizes = np.bincount(rows.owners, rows.magnitudes * spans(point, start.ends)[rows.columns])
    worth = np.abs(candidate.duals[: len(rows)]) * sizes
    cuts = [
        start.cuts.only(worth[len(rows) - len(start.cuts) :] > SOLVER_NOISE * worth.max()),
        relaxer.products.violated(point, ends),
        relaxer.tangents.violated(point, ends),
        *(Triangles(matrix).violated(point, ends) for matrix in relaxer.matrices),
    ]
    return replace(relaxed, cuts=Rows.joined(cuts))


class _Conic:
    """The columns are z = `_origin` + `_change`·y. There y is in [-1, 1], or is a moment of such variables.

    A variable that is as good as fixed has no y, and nor have its products.
    """

    def __init__(
        self, rows: Rows, ends: np.ndarray, matrices: Sequence[MomentMatrix], objective: int
    ) -> None:
        self._rows, self._ends, self._matrices, self._objective = rows, ends, matrices, objective
        upper, negated = ends.reshape(2, -1)
        is_bounded, n = np.isfinite(upper + negated), len(upper)
        self._centres = np.where(is_bounded, (upper - negated) / 2, np.clip(0.0, -negated, upper))
        self._radii = np.where(is_bounded, (upper + negated) / 2, np.maximum(np.abs(self._centres), 1.0))
        self._radii[objective] = 0
        self._radii[self._radii <= SOLVER_NOISE * np.abs(self._centres) + 1e-12] = 0
        origin, diagonal, self._is_moment = self._centres.copy(), self._radii.copy(), np.zeros(n, dtype=bool)
        change = sparse.csr_array((n, n))
        for matrix in matrices:
            a, b = np.triu_indices(len(matrix.columns) - 1)
            i, j, w = matrix.columns[0, 1:][a], matrix.columns[0, 1:][b], matrix.columns[1:, 1:][a, b]
            # (cᵢ + rᵢyᵢ)(cⱼ + rⱼyⱼ) = cᵢcⱼ + rᵢcⱼ·yᵢ + rⱼcᵢ·yⱼ + rᵢrⱼ·yᵢⱼ
            c, r = self._centres, self._radii
            origin[w] = c[i] * c[j]
            slopes = np.append(r[i] * c[j], r[j] * c[i])
            change += sparse.csr_array((slopes, (np.tile(w, 2), np.append(i, j))), (n, n))
            diagonal[w] = r[i] * r[j]
            self._is_moment[w] = True
        origin[objective] = diagonal[objective] = 0
        self._moving = np.flatnonzero(diagonal)
        self._origin, self._change = origin, (change + sparse.diags_array(diagonal))[:, self._moving]
        self._place = np.cumsum(diagonal > 0) - 1

    @property
    def has_moving_matrix(self) -> bool:
        return any(len(self._kept(matrix)) > 1 for matrix in self._matrices)

    def solve(self, driver: Driver) -> tuple[Candidate, float]:
        """The candidate, and the work that it took."""
        rows = self._rows
        matrix = sparse.csr_array((rows.values, (rows.owners, rows.columns)), (len(rows), len(self._origin)))
        slopes, constants = (matrix @ self._change).tocsr(), matrix @ self._origin
        norms = abs(slopes).max(axis=1).toarray().ravel()
        is_live = norms > FACTOR_NOISE * (abs(matrix) @ np.abs(self._origin))
        norms[~is_live] = 1
        # The row that defines the objective's column says, without that column, what to maximize.
        aim = rows.owners[rows.columns == self._objective][0]
        is_live[aim] = False
        slopes, constants = sparse.diags_array(1 / norms) @ slopes, constants / norms
        equal, unequal = (np.flatnonzero(is_live & (rows.is_equality == kind)) for kind in (True, False))
        (bounds, offsets), blocks = self._bounds(), [self._block(matrix) for matrix in self._matrices]
        program = Program(
            (StackBlock(1, sparse.csc_array(-sparse.vstack([slopes[unequal], bounds]).T)), *blocks),
            sparse.csc_array(-slopes[equal].T),
            slopes[[aim]].toarray()[0],
            np.concatenate([constants[unequal], offsets, *(np.eye(1, b.tensor.m**2)[0] for b in blocks)]),
            constants[equal],
        )
        driver = replace(driver, settings=replace(driver.settings, tolerance=NEGLIGIBLE))
        with closing(driver.solutions(program)) as solutions:
            solution = next(solutions)
        work = (
            solution.work + tuning.CONIC_SECONDS + tuning.CONIC_ROW_SECONDS * solution.iterations * len(rows)
        )
        if not solution.is_finite or solution.error == np.inf or solution.outcome == Outcome.INFEASIBLE:
            return Candidate(rows), work
        duals, point = np.zeros(len(rows)), self._origin + self._change @ solution.y
        duals[unequal] = solution.x[: len(unequal)]
        duals[equal] = solution.u
        duals[aim] = not solution.outcome.is_ray
        point[self._objective] = -rows.at(point)[aim]
        rows, duals = self._with_squares(duals / norms, program.stacks(solution.x)[1:])
        return Candidate(rows, norms[aim] * duals, None if solution.outcome.is_ray else point), work

    def _bounds(self) -> tuple[sparse.csr_array, np.ndarray]:
        """The ends of the columns outside the matrices. The check has the box, and needs no duals."""
        n, is_plain = len(self._origin), ~self._is_moment & (self._radii > 0)
        for matrix in self._matrices:
            is_plain[matrix.columns[0]] &= np.isinf(widths(self._ends)[matrix.columns[0]])
        ends = np.flatnonzero(np.tile(is_plain, 2) & np.isfinite(self._ends))
        columns, signs = ends % n, 2.0 * (ends >= n) - 1
        bounds = sparse.csr_array(
            (signs, (np.arange(len(ends)), self._place[columns])), (len(ends), len(self._moving))
        )
        return bounds, (self._ends[ends] + signs * self._centres[columns]) / self._radii[columns]

    def _kept(self, matrix: MomentMatrix) -> np.ndarray:
        return np.append(0, 1 + np.flatnonzero(self._radii[matrix.columns[0, 1:]]))

    def _block(self, matrix: MomentMatrix) -> GramBlock:
        kept = self._kept(matrix)
        held, entries = np.unique(matrix.columns[np.ix_(kept, kept)].ravel(), return_inverse=True)
        gather = sparse.csr_array((np.ones(len(entries)), (entries, np.arange(len(entries)))))
        moving = np.flatnonzero(held != matrix.columns[0, 0])
        shift = sparse.csc_array(
            (-np.ones(len(moving)), (self._place[held[moving]], moving)), (len(self._moving), len(held))
        )
        return GramBlock(TensorCone(1, len(kept), (np.arange(len(kept)),)), gather, shift)

    def _with_squares(self, duals: np.ndarray, stacks: Sequence[np.ndarray]) -> tuple[Rows, np.ndarray]:
        """The rows and their duals, with one more for each dual matrix."""
        parts = [self._rows]
        for matrix, stack in zip(self._matrices, stacks, strict=True):
            kept, (values, vectors) = self._kept(matrix), np.linalg.eigh(stack[0])
            variables, is_used = matrix.columns[0, kept[1:]], values > 1e-14 * values[-1]
            scaled = (vectors[:, is_used] * np.sqrt(values[is_used])).T
            roots = np.zeros((len(scaled), len(matrix.columns)))
            roots[:, kept[1:]] = scaled[:, 1:] / self._radii[variables]
            roots[:, 0] = scaled[:, 0] - roots[:, kept[1:]] @ self._centres[variables]
            parts.append(matrix.squares(roots))
        rows, duals = Rows.joined(parts), np.append(duals, np.ones(len(self._matrices)))
        more, weights = self._for_fixed_variables(Consequence.of(rows, duals).slopes)
        return Rows.joined([rows, more]), np.append(duals, weights)

    def _for_fixed_variables(self, slopes: np.ndarray) -> tuple[Rows, np.ndarray]:
        """Products of bounds that cancel the slope of each product with a fixed factor."""
        n, cases = len(self._origin), [np.zeros((3, 0), dtype=np.intp)]
        for matrix in self._matrices:
            variables, (a, b) = matrix.columns[0, 1:], np.triu_indices(len(matrix.columns) - 1)
            is_second = self._radii[variables[b]] == 0
            fixed, other = variables[np.where(is_second, b, a)], variables[np.where(is_second, a, b)]
            cases.append(np.array([matrix.columns[1:, 1:][a, b], fixed, other])[:, self._radii[fixed] == 0])
        w, fixed, other = np.hstack(cases)
        excess = np.append(slopes, np.zeros(n - len(slopes)))[w]
        one = self._matrices[0].columns[0, 0]
        return corners(w, fixed + n * (excess < 0), other + n, self._ends, one), np.abs(excess)
