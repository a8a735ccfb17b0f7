"""Safe bounds on a variable over linear constraints, from a solver that need not be trusted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..atoms import rational_systems
from ..atoms.numbers import to_flint
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint, seconds_of_grace
from ..tuning.intervals import MAX_LP_CONSTANT
from ..tuning.tolerances import INTERVAL_ROUNDING, LP_MARGIN
from .highs import Runner

if TYPE_CHECKING:
    from flint import fmpq
    from highspy import Highs


class Polyhedron:
    """The points of a box with A x ≥ b.

    Any duals y ≥ 0 give c·x ≥ y·b + (c - Aᵀy)·x, and the box bounds the last term (Neumaier and Shcherbina,
    2004). Where the box is open, the reduced cost c - Aᵀy must have the right sign exactly.
    """

    def __init__(self, linear: Sequence[Polynomial], lower: np.ndarray, upper: np.ndarray) -> None:
        self._linear, self._lower, self._upper = linear, lower, upper
        matrix, floor = np.zeros((len(linear), len(lower))), np.zeros(len(linear))
        for row, g in enumerate(linear):
            matrix[row, list(g.variables)] = [float(g.terms[i,]) for i in g.variables]
            floor[row] = -g.terms.get((), 0)
        self._norms = np.abs(matrix).max(axis=1)
        self._matrix, self._floor = matrix / self._norms[:, None], floor / self._norms

    @cached_property
    def _highs(self) -> Highs:
        """One program, which each new objective starts from the last one's basis."""
        import highspy

        highs, matrix = highspy.Highs(), sparse.csr_array(self._matrix)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.addVars(len(self._lower), self._lower, self._upper)
        ceiling = np.full(len(self._floor), np.inf)
        highs.addRows(
            len(ceiling), self._floor, ceiling, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        return highs

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self._highs)

    def _duals(self, cost: np.ndarray) -> np.ndarray | None:
        highs = self._highs
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds_of_grace(), 0.0))
        self._runner.run()
        is_solved = highs.getModelStatus().name == "kOptimal"
        return np.maximum(highs.getSolution().row_dual, 0) if is_solved else None

    def least(self, i: int, sign: int) -> float:
        """A lower bound on sign·xᵢ."""
        checkpoint()
        cost = sign * np.eye(1, len(self._lower), i)[0]
        if np.abs(self._floor).max() > MAX_LP_CONSTANT or (duals := self._duals(cost)) is None:
            return -np.inf
        reduced = cost - duals @ self._matrix
        rounding = INTERVAL_ROUNDING * (np.abs(cost) + duals @ np.abs(self._matrix))
        reach = np.maximum(np.abs(self._lower), np.abs(self._upper))
        doubtful = np.isinf(reach) & (np.abs(reduced) <= rounding)
        if not self._can_vanish(cost, duals, np.flatnonzero(doubtful & (rounding > 0)).tolist()):
            return -np.inf
        ends = np.where(doubtful, 0.0, np.where(reduced > 0, self._lower, self._upper))
        terms = np.append(duals * self._floor, reduced * ends)
        blur = rounding @ np.where(np.isinf(reach), np.abs(np.nan_to_num(ends, posinf=0, neginf=0)), reach)
        return float(terms.sum() - LP_MARGIN * np.abs(terms).sum() - blur)

    def _can_vanish(self, cost: np.ndarray, duals: np.ndarray, variables: list[int]) -> bool:
        """Whether these reduced costs are exactly 0 for duals within rounding of these."""
        if not variables:
            return True
        place, used = {i: k for k, i in enumerate(variables)}, np.argsort(-duals)[: np.count_nonzero(duals)]
        weights = [to_flint(duals[row] / self._norms[row]) for row in used]
        columns: list[dict[int, fmpq]] = []
        left: dict[int, fmpq] = defaultdict(int, {place[i]: to_flint(cost[i]) for i in variables})
        for row, weight in zip(used, weights, strict=True):
            g = self._linear[row]
            columns.append({place[i]: to_flint(g.terms[i,]) for i in g.variables if i in place})
            for k, slope in columns[-1].items():
                left[k] -= weight * slope
        changes = rational_systems.solve(columns, [left[k] for k in range(len(variables))])
        limit = to_flint(INTERVAL_ROUNDING)
        return changes is not None and all(abs(change) <= limit * weights[j] for j, change in changes.items())
