"""A box's rows together with its moment matrices, as one semidefinite program.

Its dual matrices are sums of squares, so each gives one more row. The answer is then a candidate like a
linear program's, and gets the same check.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.program import GramBlock, Outcome, Program, StackBlock, TensorCone
from ..intervals.rows import Rows
from ..intervals.simplex import Candidate
from ..solvers.driver import Driver
from ..tuning import polyhedral as tuning
from ..tuning.effort import ROUNDS
from ..tuning.precision import SOLVER_NOISE
from ..tuning.tolerances import NEGLIGIBLE
from .cuts import MomentMatrix, Triangles, spans
from .propagation import widths
from .relaxer import Relaxed, Relaxer
from .scaling import Scaling


def solved(relaxer: Relaxer, start: Relaxed, goal: float, driver: Driver) -> Relaxed:
    """As `Relaxer.solved`, but the cuts that the solution misses are left for the next solve."""
    rows, objective = relaxer.rows(start), relaxer.linearization.objective
    scaling = Scaling(start.ends, relaxer.matrices, objective)
    if all(len(scaling.kept(matrix)) == 1 for matrix in relaxer.matrices):
        return relaxer.solved(start, goal, ROUNDS)
    candidate, work = _Conic(rows, scaling, objective).solve(driver)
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
    def __init__(self, rows: Rows, scaling: Scaling, objective: int) -> None:
        self._rows, self._scaling, self._objective = rows, scaling, objective

    def solve(self, driver: Driver) -> tuple[Candidate, float]:
        """The candidate, and the work that it took."""
        rows, scaling = self._rows, self._scaling
        slopes, constants, norms, is_live = scaling.scaled(rows)
        # The row that defines the objective's column says, without that column, what to maximize.
        aim = rows.owners[rows.columns == self._objective][0]
        is_live[aim] = False
        equal, unequal = (np.flatnonzero(is_live & (rows.is_equality == kind)) for kind in (True, False))
        (bounds, offsets), blocks = self._bounds(), [self._block(matrix) for matrix in scaling.matrices]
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
        # The first-order method has many cheap iterations, which count their rows themselves.
        iterations = min(solution.iterations, tuning.CONIC_ITERATIONS)
        work = solution.work + tuning.CONIC_SECONDS + tuning.CONIC_ROW_SECONDS * iterations * len(rows)
        if not solution.is_finite or solution.error == np.inf or solution.outcome == Outcome.INFEASIBLE:
            return Candidate(rows), work
        duals, point = np.zeros(len(rows)), scaling.origin + scaling.change @ solution.y
        duals[unequal] = solution.x[: len(unequal)]
        duals[equal] = solution.u
        duals[aim] = not solution.outcome.is_ray
        point[self._objective] = -rows.at(point)[aim]
        rows, duals = scaling.with_squares(
            rows, duals / norms, [stack[0] for stack in program.stacks(solution.x)[1:]]
        )
        return Candidate(rows, norms[aim] * duals, None if solution.outcome.is_ray else point), work

    def _bounds(self) -> tuple[sparse.csr_array, np.ndarray]:
        """The ends of the columns outside the matrices. The check has the box, and needs no duals."""
        scaling = self._scaling
        n, is_plain = len(scaling.origin), ~scaling.is_moment & (scaling.radii > 0)
        for matrix in scaling.matrices:
            is_plain[matrix.columns[0]] &= np.isinf(widths(scaling.ends)[matrix.columns[0]])
        ends = np.flatnonzero(np.tile(is_plain, 2) & np.isfinite(scaling.ends))
        columns, signs = ends % n, 2.0 * (ends >= n) - 1
        bounds = sparse.csr_array(
            (signs, (np.arange(len(ends)), scaling.place[columns])), (len(ends), len(scaling.moving))
        )
        return bounds, (scaling.ends[ends] + signs * scaling.centres[columns]) / scaling.radii[columns]

    def _block(self, matrix: MomentMatrix) -> GramBlock:
        scaling = self._scaling
        kept = scaling.kept(matrix)
        held, entries = np.unique(matrix.columns[np.ix_(kept, kept)].ravel(), return_inverse=True)
        gather = sparse.csr_array((np.ones(len(entries)), (entries, np.arange(len(entries)))))
        moving = np.flatnonzero(held != matrix.columns[0, 0])
        shift = sparse.csc_array(
            (-np.ones(len(moving)), (scaling.place[held[moving]], moving)), (len(scaling.moving), len(held))
        )
        return GramBlock(TensorCone(1, len(kept), (np.arange(len(kept)),)), gather, shift)
