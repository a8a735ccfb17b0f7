"""A box's one large moment matrix with thousands of cuts, by the alternating direction method (ADMM).

A step projects onto the semidefinite cone by eigenvalues, and towards the rows by a few sweeps of Hildreth's
method, from the last multipliers. New cuts come in every few steps, so no relaxation is ever solved to the
end. Any multipliers give a bound: the objective less the rows is a quadratic form, and a shift of its
diagonal makes it a sum of squares. That is then a candidate like a linear program's, and gets the same check.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..clock import checkpoint
from ..intervals.rows import NO_ROWS, Rows
from ..intervals.simplex import Candidate
from ..solvers.interior_point.compilation import Kernels
from ..solvers.settings import Settings
from ..tuning import polyhedral as tuning
from ..tuning.effort import ROUNDS
from . import cliques
from .cliques import SparseRows
from .envelopes import corners
from .relaxer import Relaxed, Relaxer
from .scaling import Scaling

# Steps between two rounds of cuts, and sweeps over the rows in each. Steps are this much longer than plain.
STEPS = 15
SWEEPS = 2
OVER_RELAXATION = np.float32(1.6)
# The penalty follows this power of the ratio of the two residuals, within these factors in a round.
ADAPTATION = (0.3, 0.7, 1.4)
# A node is given up if so many more rounds like the last two would not close it. A first one waits longer.
PATIENCE = 3
FIRST_PATIENCE = 12
MOST_ROUNDS = 200
# With no point to aim at, the gap counts as this share of the bound.
NO_GOAL = 0.05
# In the matrix's norm, an entry on the diagonal counts half as much as a pair off it.
_DIAGONAL = np.float32(np.sqrt(0.5))


def _listed() -> list:
    from .clique_kernels import KERNELS

    return KERNELS


KERNELS = Kernels("cliques", _listed)


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where the method was left: on the `kept` rows of the moment matrix, with ranges around `centres`.

    The positive part of `both` is the moments, and its negative part the dual matrix over the `penalty`.
    `weights` are those of the rows and then of the `members`' cliques, in the same unit.
    """

    kept: np.ndarray
    centres: np.ndarray
    both: np.ndarray
    members: np.ndarray
    weights: np.ndarray
    penalty: float


def solved(relaxer: Relaxer, start: Relaxed, goal: float, is_patient: bool, settings: Settings) -> Relaxed:
    """As `Relaxer.solved`."""
    scaling = Scaling(start.ends, relaxer.matrices, relaxer.linearization.objective)
    if len(scaling.kept(relaxer.matrices[0])) < 3:
        return relaxer.solved(start, goal, ROUNDS)
    method = _Method(relaxer, scaling, start)
    method.run(min(goal, start.ends[relaxer.linearization.objective]), is_patient, settings)
    relaxed = relaxer.checked(start, method.candidate())
    return replace(relaxed, cuts=method.cuts, iterate=method.iterate)


def _positive_part(matrix: np.ndarray) -> np.ndarray:
    values, vectors, _ = lapack.ssyevd(matrix)
    first = np.searchsorted(values, 0)
    factor = vectors[:, first:] * np.sqrt(values[first:])
    return factor @ factor.T


def _is_hopeless(estimates: list[float], goal: float, patience: int) -> bool:
    """Estimates overshoot and fall back, so one that has lately passed the goal is reason to go on."""
    if len(estimates) < max(3, patience // 2) or max(estimates[-4:]) >= goal:
        return False
    gap = goal - estimates[-1] if goal < np.inf else NO_GOAL * abs(estimates[-1])
    return patience * (estimates[-1] - estimates[-3]) / 2 <= gap


class _Method:
    """The moments Y are those of variables in [-1, 1]. The objective is `_constant` + `_unit`·⟨C, Y⟩.

    The rows are the lasting ones, then 1 - Yₐₐ ≥ 0 for each variable, then `cuts`, and then the cliques.
    """

    def __init__(self, relaxer: Relaxer, scaling: Scaling, start: Relaxed) -> None:
        self._relaxer, self._scaling, (matrix,) = relaxer, scaling, relaxer.matrices
        self._kept = kept = scaling.kept(matrix)
        self._columns, self._order = matrix.columns[np.ix_(kept, kept)], len(kept)
        self._is_lower = np.tri(self._order, dtype=bool)
        a, b = (index[1:] for index in np.tril_indices(self._order))
        # The cell of each y. Any other column has none.
        self._cells = np.full(len(scaling.moving), -1)
        self._cells[scaling.place[self._columns[a, b]]] = a * self._order + b
        variables, n = matrix.columns[0, 1:], len(start.ends) // 2
        secants = corners(
            matrix.columns.diagonal()[1:], variables, variables + n, start.ends, matrix.columns[0, 0]
        )
        self._lasting, self.cuts = Rows.joined([relaxer.lasting, secants]), start.cuts
        self._secants = len(relaxer.lasting) + kept[1:] - 1
        self._aim = self._lasting.owners[self._lasting.columns == relaxer.linearization.objective][0]
        self._dual_matrix: np.ndarray | None = None
        self._set_rows()
        self._resume(start.iterate)
        self._moments = _positive_part(self._both)
        self._rng = np.random.default_rng(len(self._members))

    def _set_rows(self) -> None:
        """`_rows` on the matrix, each divided by its entry of `_norms`. One that cannot be used is empty."""
        rows = Rows.joined([self._lasting, self.cuts])
        slopes, constants, norms, is_live = self._scaling.scaled(rows)
        aim = slopes[[self._aim]].tocoo()
        cost = self._matrix(self._cells[aim.col], -aim.data)
        self._constant, size = (
            -constants[self._aim] * norms[self._aim],
            np.linalg.norm(cost) / self._order or 1.0,
        )
        self._cost, self._unit = cost / size, size * norms[self._aim]
        is_live &= abs(slopes) @ (self._cells < 0) == 0
        is_live[self._aim] = False
        slopes = slopes @ sparse.diags_array(self._stretch(self._cells))
        lengths = np.sqrt((slopes * slopes).sum(axis=1))
        scale = np.where(is_live, 1 / np.where(is_live, lengths, 1), 0.0)
        slopes = (sparse.diags_array(scale) @ slopes).tocsr()
        slopes.eliminate_zeros()
        self._rows = SparseRows(slopes.indptr, self._cells[slopes.indices], slopes.data, -constants * scale)
        self._scales, self._floors = scale / norms, np.where(rows.is_equality, -np.inf, 0.0)

    def _stretch(self, cells: np.ndarray) -> np.ndarray:
        return np.where(cells % (self._order + 1) == 0, 1 / _DIAGONAL, 1.0)

    def _matrix(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The symmetric M with ⟨M, Y⟩ = Σ values·Y[cells]."""
        half = np.bincount(cells, values, self._order**2).reshape(self._order, -1) / 2
        return half + half.T

    def _resume(self, iterate: Iterate | None) -> None:
        """A variable that has since been fixed is the number 1 or -1 in the old units, if it is at an end."""
        count = len(self._rows.sides)
        if iterate is None or len(iterate.weights) != count + len(iterate.members):
            self._both, self._penalty = np.eye(self._order, dtype=np.float32), 1.0
            self._members, self._weights = cliques.NO_CLIQUES, np.zeros(count, dtype=np.float32)
            return
        places = np.searchsorted(iterate.kept, self._kept)
        images = (
            self._scaling.centres[self._scaling.matrices[0].columns[0, iterate.kept]] < iterate.centres
        ) * 1
        images[places] = 2 * np.arange(self._order)
        self._members, left = cliques.renumbered(iterate.members, images)
        self._weights = np.append(iterate.weights[:count] * (self._scales > 0), iterate.weights[count:][left])
        self._both, self._penalty = iterate.both[np.ix_(places, places)], iterate.penalty

    @property
    def iterate(self) -> Iterate:
        is_kept = np.append(
            np.ones(len(self._rows.sides), dtype=bool), self._weights[len(self._rows.sides) :] > 0
        )
        members, centres = (
            self._members[is_kept[len(self._rows.sides) :]],
            self._scaling.centres[self._columns[0]],
        )
        return Iterate(self._kept, centres, self._both, members, self._weights[is_kept], self._penalty)

    def run(self, goal: float, is_patient: bool, settings: Settings) -> None:
        """Until the bound passes the goal, or is not on course to."""
        estimates: list[float] = []
        patience = FIRST_PATIENCE if is_patient else PATIENCE
        while True:
            checkpoint()
            rows = self._joined()
            balance = self._advance(rows)
            bound, estimate = self._bound(rows)
            estimates.append(estimate)
            has_room = len(estimates) < MOST_ROUNDS and settings.fits(2 * self._round_seconds(rows))
            if not (has_room and -np.inf < bound <= goal) or _is_hopeless(estimates, goal, patience):
                return
            self._change_penalty(np.float32(np.clip(balance ** ADAPTATION[0], *ADAPTATION[1:])))
            if min(estimates[-2:]) <= goal:
                self._renew_cuts()

    def _round_seconds(self, rows: SparseRows) -> float:
        fixed, squared, entry = tuning.SPLITTING_SECONDS
        return STEPS * (fixed + squared * self._order**2 + entry * len(rows.cells))

    def _joined(self) -> SparseRows:
        first, second = self._rows, cliques.on_matrix(self._members, self._order)
        starts = np.append(first.starts[:-1], first.starts[-1] + second.starts).astype(np.intp)
        cells, values, sides = (np.append(a, b) for a, b in zip(first[1:], second[1:], strict=True))
        return SparseRows(starts, cells.astype(np.int32), values, sides)

    def _advance(self, rows: SparseRows) -> float:
        """Take some steps, and give the ratio of the primal residual to the dual one."""
        from .clique_kernels import project

        floors = np.append(self._floors, np.zeros(len(self._members)))
        values, sides, floors = (a.astype(np.float32) for a in (rows.values, rows.sides, floors))
        pull, diagonal = (self._cost / self._penalty).astype(np.float32), slice(None, None, self._order + 1)
        for _ in range(STEPS):
            entries = (2 * self._moments - self._both - pull).ravel()
            entries[diagonal] *= _DIAGONAL
            project(entries, rows.starts, rows.cells, values, sides, floors, self._weights, SWEEPS)
            entries[diagonal] /= _DIAGONAL
            entries[0] = 1
            feasible = entries.reshape(self._order, -1)
            feasible = np.where(self._is_lower, feasible, feasible.T)
            self._both = self._both + OVER_RELAXATION * (feasible - self._moments)
            self._moments, before = _positive_part(self._both), self._moments
        self._relaxer.other_work += self._round_seconds(rows)
        return float(
            np.linalg.norm(feasible - self._moments) / (np.linalg.norm(self._moments - before) + 1e-30)
        )

    def _bound(self, rows: SparseRows) -> tuple[float, float]:
        """The bound that the multipliers give, and an estimate of what they would once the method settles.

        This also sets the `_duals`, the secants' `_shift` and the `_dual_matrix` of that bound.
        """
        self._duals = 2 * self._penalty * self._weights.astype(float)
        spread = rows.values / self._stretch(rows.cells) * self._duals.repeat(np.diff(rows.starts))
        slack = self._cost - self._matrix(rows.cells, spread)
        corner = self._penalty * float(self._moments[0, 0] - self._both[0, 0])
        value = self._duals @ rows.sides + slack[0, 0] - corner
        slack[0, 0] = corner
        if not np.isfinite(slack).all():
            self._dual_matrix = None
            return -np.inf, -np.inf
        values, vectors = np.linalg.eigh(slack)
        self._shift = max(-values[0], 0.0)
        self._dual_matrix = slack + self._shift * np.eye(self._order)
        negative = vectors[:, values < 0]
        loss = ((self._moments @ negative) * negative).sum(axis=0) @ values[values < 0]
        bound, estimate = self._constant + self._unit * (value + np.array([-self._order * self._shift, loss]))
        return bound, estimate

    def _change_penalty(self, factor: np.float32) -> None:
        self._penalty *= float(factor)
        self._both = self._moments + (self._both - self._moments) / factor
        self._weights /= factor

    def _point(self) -> np.ndarray:
        y = np.where(self._cells >= 0, self._moments.ravel()[self._cells], 0.0)
        point = self._scaling.origin + self._scaling.change @ y
        point[self._relaxer.linearization.objective] = (
            self._constant + self._unit * (self._cost * self._moments).sum()
        )
        return point

    def _renew_cuts(self) -> None:
        """Those with no weight give way to those that the moments miss."""
        lasting, cuts, own = np.split(self._weights, [len(self._lasting), len(self._rows.sides)])
        products = self._relaxer.products
        new = products.violated(self._point(), self._scaling.ends) if products.has_inequalities else NO_ROWS
        if len(new) or len(cuts):
            self.cuts = Rows.joined([self.cuts.only(cuts > 0), new])
            self._set_rows()
        known = self._members[own > 0]
        found = cliques.violated(self._moments, known, self._rng)
        self._members = np.vstack([known, found])
        parts: list[np.ndarray] = [
            lasting,
            cuts[cuts > 0],
            np.zeros(len(new)),
            own[own > 0],
            np.zeros(len(found)),
        ]
        self._weights = np.concatenate(parts).astype(np.float32)

    def candidate(self) -> Candidate:
        self._relaxer.other_work += tuning.SPLITTING_CHECK_SECONDS * self._order**2
        if self._dual_matrix is None:
            return Candidate(self._lasting)
        duals, own = np.split(self._unit * self._duals, [len(self._rows.sides)])
        members, duals = self._members[own > 0], duals * self._scales
        duals[self._aim] = 1
        duals[self._secants] += self._unit * self._shift / self._scaling.radii[self._columns[0, 1:]] ** 2
        rows = Rows.joined(
            [self._lasting, self.cuts, cliques.on_columns(members, self._columns, self._scaling.ends)]
        )
        duals = np.append(duals, own[own > 0] / cliques.norms(members))
        rows, duals = self._scaling.with_squares(rows, duals, [self._unit * self._dual_matrix])
        return Candidate(rows, duals, self._point())
