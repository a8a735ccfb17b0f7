"""Free variables that nearly cancel each other, as a polynomial's coefficients do far from the origin.

A dual may then meet Bᵀy = c to the last digits and still be far from any y that meets it. It shows nothing:
the primal can do better, or be feasible after all, with values so large that they bring the error back.
So the program is solved in an orthonormal basis of B's columns, where floats can find one. Where the
variables are the program's y, the same goes for its rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..clock import checkpoint
from ..tuning import solvers as tuning
from ..tuning import tolerances
from .curved import Curvature
from .program import Outcome, Program, Solution


def _as_array(matrix: np.ndarray | sparse.sparray) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@dataclass(frozen=True, eq=False)
class _Factors:
    """M·diag(1/`norms`) = U·diag(`values`)·Vᵀ, without the directions in which M's columns repeat exactly."""

    norms: np.ndarray
    U: np.ndarray
    values: np.ndarray
    V: np.ndarray

    @staticmethod
    def are_affordable(rows: int, columns: int) -> bool:
        return columns > 1 and 0 < rows * columns * min(rows, columns) <= tuning.DEPENDENCE_WORK

    @classmethod
    def of(cls, M: np.ndarray | sparse.sparray) -> _Factors | None:
        """None if the columns are clearly independent or clearly repeat."""
        rows, columns = M.shape
        if not isinstance(M, np.ndarray) and not M.nnz < tuning.DENSE_SHARE * (
            rows * columns - tuning.DENSE_ENTRIES
        ):
            M = M.toarray()
        norms = np.sqrt((M * M).sum(axis=0))
        norms[norms == 0] = 1
        if columns <= rows:
            gram = _as_array(M.T @ M)
            np.fill_diagonal(gram, gram.diagonal() - (tolerances.INDEPENDENT * norms) ** 2)
            if not lapack.dpotrf(gram.T, overwrite_a=1, clean=0)[1]:
                return None
        M = _as_array(M) / norms
        checkpoint()
        U, values, V = np.linalg.svd(M, full_matrices=False)
        kept = values > tolerances.DEPENDENT[0]
        is_clear = not (values[kept] < tolerances.INDEPENDENT).any()
        return None if is_clear else cls(norms, U[:, kept], values[kept], V[kept].T)

    @property
    def is_undecided(self) -> bool:
        """Whether floats cannot tell some direction from an exact repeat.

        One that was left out is in doubt too if the values fall so steeply that the next would be lost.
        """
        has_repeats = len(self.values) < min(len(self.U), len(self.V))
        fall = (self.values[1:] / self.values[:-1]).min(initial=1.0) if has_repeats else 1.0
        return bool(self.values[-1] * fall < tolerances.DEPENDENT[1])

    @property
    def basis(self) -> np.ndarray:
        """The T with M·T = U."""
        return self.V / self.values / self.norms[:, None]

    def cost(self, cost: np.ndarray) -> np.ndarray:
        """Tᵀ·cost."""
        return (cost / self.norms) @ self.V / self.values

    def keeps(self, cost: np.ndarray) -> bool:
        """Whether no direction that was left out has any of this cost."""
        cost = cost / self.norms
        return bool(
            np.abs(cost - self.V @ (cost @ self.V)).max() <= tolerances.DEPENDENT[1] * np.abs(cost).max()
        )


class Conditioned:
    """The `program` and `curvature` to solve in place of some others. This one changes nothing."""

    def __init__(self, program: Program, curvature: Curvature | None) -> None:
        self.program, self.curvature = program, curvature

    def restore(self, solution: Solution) -> Solution:
        """A solution of `program`, as one of the original."""
        return solution

    def is_sound(self, solution: Solution) -> bool:
        """Whether a restored solution can show its claim: that no point is feasible, or none is better."""
        return True


class _Columns(Conditioned):
    """With U for B, unless a direction that was left out has a cost."""

    def __init__(self, program: Program, factors: _Factors) -> None:
        self._original, self._factors, self._cost = program, factors, factors.cost(program.free_cost)
        if factors.keeps(program.free_cost):
            program = replace(program, free=sparse.csc_array(factors.U), free_cost=self._cost)
        super().__init__(program, None)

    def restore(self, solution: Solution) -> Solution:
        if self.program is self._original:
            return solution
        factors = self._factors
        return replace(solution, u=factors.V @ (solution.u / factors.values) / factors.norms)

    def is_sound(self, solution: Solution) -> bool:
        if solution.outcome == Outcome.INFEASIBLE:
            return self._distance(solution.y, 0.0) <= tolerances.RAY_DISTANCE
        if solution.outcome == Outcome.SOLVED and (
            self._original.cost.any() or self._original.free_cost.any()
        ):
            return self._distance(solution.y, self._cost) <= tolerances.DUAL_DISTANCE
        return True

    def _distance(self, y: np.ndarray, cost: np.ndarray | float) -> float:
        """How far y is from meeting Uᵀy = cost, as a share of its length."""
        if self._factors.is_undecided:
            return np.inf
        return float(np.linalg.norm(y @ self._factors.U - cost) / (np.linalg.norm(y) or 1.0))


class _Rows(Conditioned):
    """With y = T·(the new y), where T changes the first entries only."""

    def __init__(self, program: Program, curvature: Curvature | None, factors: _Factors) -> None:
        count, self._factors = len(factors.V), factors
        self._T = T = sparse.block_diag([factors.basis, sparse.eye_array(program.rows - count)], format="csc")
        blocks = tuple(replace(block, shift=sparse.csc_array(T.T @ block.shift)) for block in program.blocks)
        program = replace(
            program, blocks=blocks, free=sparse.csc_array(T.T @ program.free), rhs=T.T @ program.rhs
        )
        if curvature is not None and curvature.P is not None:
            curvature = replace(curvature, P=sparse.csc_array(T.T @ curvature.P @ T))
        super().__init__(program, curvature)

    def restore(self, solution: Solution) -> Solution:
        return replace(solution, y=self._T @ solution.y)

    def is_sound(self, solution: Solution) -> bool:
        is_claim = solution.outcome == Outcome.UNBOUNDED or (
            solution.outcome == Outcome.SOLVED and self._has_cost
        )
        return not (is_claim and self._factors.is_undecided)

    @property
    def _has_cost(self) -> bool:
        return bool(self.program.rhs.any()) or (self.curvature is not None and self.curvature.P is not None)


def conditioned(program: Program, curvature: Curvature | None, variables: int) -> Conditioned:
    """The first so many entries of y are a user's `variables`. Otherwise those are the free ones."""
    parts = [program.free, *(block.shift for block in program.blocks)]
    parts += [curvature.P] if curvature is not None and curvature.P is not None else []
    if _Factors.are_affordable(sum(part.shape[1] for part in parts), variables):
        if program.dense is None:
            columns = sparse.hstack(parts, format="csc")
        else:
            columns = np.hstack([part.toarray() for part in parts])
        factors = _Factors.of((columns if variables == program.rows else columns[:variables]).T)
        if factors and factors.keeps(program.rhs[:variables]):
            return _Rows(program, curvature, factors)
    if curvature is None and _Factors.are_affordable(*program.free.shape):
        factors = _Factors.of(program.free_columns)
        if factors:
            return _Columns(program, factors)
    return Conditioned(program, curvature)
