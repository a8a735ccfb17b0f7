"""Move one side of a solution a little inside its cones, where it meets its equations up to rounding.

A solver stops near the edge of the cones, with a residual as large as its distance from there, and nothing
can be proved of such a point. Write it, lifted a little, as F·Fᴴ. Every F(I + Δ)Fᴴ with ‖Δ‖ < 1 is inside,
so Newton's method takes the least Δ that meets the equations. Where they force a diagonal entry to be 0, it
comes out as 0 or less. Its row is then made 0, and so is each variable that cancels with it.

Nothing here is trusted: it only prepares a point for a proof.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..clock import checkpoint
from ..tuning import constraints as tuning
from ..tuning import tolerances
from ..tuning.effort import FEW_STEPS, MAX_ENTRIES, MAX_WORK
from ..tuning.precision import NOISE, SOLVER_NOISE
from ..tuning.reductions import PIVOTED_SECONDS_PER_FLOP
from .program import ConeStack, Program, Solution, flatten
from .projections import is_inside, project


class Metric(ABC):
    """A `centre` inside a stack of cones, on the face that `is_live` leaves, and its factor F."""

    def __init__(self, centre: np.ndarray, is_live: np.ndarray) -> None:
        self.centre, self.is_live = centre, is_live

    @staticmethod
    def of(stack: np.ndarray, lift: float) -> Metric:
        """A member on the edge is lifted, and also by more than its own rounding."""
        stack = stack if is_inside(stack) else project(stack)
        if stack.ndim == 2:
            lifts = lift + NOISE * stack[:, :1]
            return _Vectors(stack + lifts * np.eye(1, stack.shape[1]), np.ones((len(stack), 1), dtype=bool))
        lifts = lift + NOISE * stack.diagonal(axis1=1, axis2=2).real
        return _Matrices(stack + lifts[:, None] * np.eye(stack.shape[1]), np.ones(lifts.shape, dtype=bool))

    @abstractmethod
    def factor(self) -> np.ndarray:
        """F, with 1 on the diagonal outside the face."""

    @staticmethod
    @abstractmethod
    def mapped(F: np.ndarray, stack: np.ndarray) -> np.ndarray:
        """F's image of a stack, or of each of an array of stacks."""

    @property
    @abstractmethod
    def mask(self) -> np.ndarray:
        """Which entries lie in the face."""

    @staticmethod
    @abstractmethod
    def diagonal(stack: np.ndarray) -> np.ndarray: ...

    @staticmethod
    @abstractmethod
    def least(step: np.ndarray) -> float:
        """The least eigenvalue."""

    @abstractmethod
    def scaling(self, dual: Metric) -> np.ndarray:
        """The F of Nesterov and Todd, which takes this centre and the dual's to one point."""

    def drop_forced_rows(self, target: np.ndarray, small: float) -> bool:
        """Leave out the small rows that a full step to `target` wipes out, and say whether there are any."""
        old = self.diagonal(self.centre)
        is_forced = self.is_live & (self.diagonal(target) <= SOLVER_NOISE * old) & (old <= small)
        self.is_live = self.is_live & ~is_forced
        self.centre = self.centre * self.mask
        return bool(is_forced.any())


class _Matrices(Metric):
    def scaling(self, dual: Metric) -> np.ndarray:
        factor = self.factor()
        _, values, right = np.linalg.svd(dual.factor().conj().swapaxes(1, 2) @ factor)
        return factor @ right.conj().swapaxes(1, 2) / np.sqrt(values)[:, None, :]

    def factor(self) -> np.ndarray:
        """Steps toward a singular matrix can round its least eigenvalues away."""
        centre = self.centre + ~self.is_live[:, None] * np.eye(self.centre.shape[1])
        try:
            return np.linalg.cholesky(centre)
        except np.linalg.LinAlgError:
            lengths = np.sqrt(np.abs(self.diagonal(centre)))[:, :, None]
            values, vectors = np.linalg.eigh(centre / (lengths * lengths.swapaxes(1, 2)))
            return lengths * vectors * np.sqrt(np.maximum(np.abs(values), tolerances.SUM_ROUNDING))[:, None]

    @staticmethod
    def mapped(F: np.ndarray, stack: np.ndarray) -> np.ndarray:
        return F @ stack @ F.conj().swapaxes(1, 2)

    @property
    def mask(self) -> np.ndarray:
        return self.is_live[:, :, None] & self.is_live[:, None, :]

    @staticmethod
    def diagonal(stack: np.ndarray) -> np.ndarray:
        return stack.diagonal(axis1=1, axis2=2).real

    @staticmethod
    def least(step: np.ndarray) -> float:
        return float(np.linalg.eigvalsh(step)[:, 0].min())


class _Vectors(Metric):
    """For second-order cones, F is the symmetric automorphism that takes (1, 0, …, 0) to the centre."""

    def scaling(self, dual: Metric) -> np.ndarray:
        signs = np.where(np.arange(self.centre.shape[1]), -1.0, 1.0)
        x, s = self.centre / _root(self.centre), dual.centre / _root(dual.centre)
        middle = x + signs * s
        size = np.sqrt(_root(self.centre) / _root(dual.centre) / (2 + 2 * (x * s).sum(axis=1, keepdims=True)))
        return _Vectors(size * middle, self.is_live).factor()

    def factor(self) -> np.ndarray:
        size = self.centre.shape[1]
        x = self.centre + ~self.is_live * np.eye(1, size)
        head, tail = x[:, 0], x[:, 1:]
        root = _root(x)[:, :, None]
        F = root * np.eye(size)
        F[:, 1:, 1:] += tail[:, :, None] * tail[:, None, :] / (head[:, None, None] + root)
        F[:, 0], F[:, :, 0] = x, x
        return F

    @staticmethod
    def mapped(F: np.ndarray, stack: np.ndarray) -> np.ndarray:
        return (F @ stack[..., None])[..., 0]

    @property
    def mask(self) -> np.ndarray:
        return self.is_live.repeat(self.centre.shape[1], axis=1)

    @staticmethod
    def diagonal(stack: np.ndarray) -> np.ndarray:
        return stack[:, :1]

    @staticmethod
    def least(step: np.ndarray) -> float:
        return float((step[:, 0] - np.linalg.norm(step[:, 1:], axis=1)).min())


def _root(stack: np.ndarray) -> np.ndarray:
    """That of each second-order member's determinant, as a column."""
    head, length = stack[:, :1], np.linalg.norm(stack[:, 1:], axis=1, keepdims=True)
    return np.sqrt((head - length) * (head + length))


def stacks_of(cones: Sequence[ConeStack], flat: np.ndarray) -> list[np.ndarray]:
    """The stacks of a flat vector, or for a matrix those of each row."""
    stacks, start = [], 0
    for cone in cones:
        part = np.ascontiguousarray(flat[..., start : start + cone.length])
        part = part.view(complex) if cone.kind == "hermitian" else part
        shape = (cone.size,) if cone.kind == "soc" else (cone.size, cone.size)
        stacks.append(part.reshape(*flat.shape[:-1], cone.copies, *shape))
        start += cone.length
    return stacks


def as_rows(stacks: Sequence[np.ndarray], height: int) -> np.ndarray:
    """The inverse of `stacks_of`, for a matrix."""
    parts = (np.ascontiguousarray(stack).view(float) for stack in stacks)
    rows = (part.reshape(height, prod(part.shape[1:])) for part in parts)
    return np.concatenate([np.zeros((height, 0)), *rows], axis=1)


class _Independent:
    """The rows of a matrix that floats can tell apart, as Rᵀ·Qᵀ."""

    def __init__(self, matrix: np.ndarray) -> None:
        norms = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
        rows = np.flatnonzero(norms)
        self.width, self.rank = matrix.shape[1], 0
        if not len(rows):
            return
        checkpoint(PIVOTED_SECONDS_PER_FLOP * 2 * self.width * len(rows) * min(self.width, len(rows)))
        columns = (matrix[rows] / norms[rows, None]).T
        self._factors, pivots, self._tau, _, _ = lapack.dgeqp3(
            columns, lwork=64 * (len(rows) + 1), overwrite_a=1
        )
        self.rank = int((np.abs(self._factors.diagonal()) > NOISE).sum())
        self._rows = rows[pivots[: self.rank] - 1]
        self._norms = norms[self._rows]

    def _times_q(self, vectors: np.ndarray) -> np.ndarray:
        reflectors = self._factors[:, : len(self._tau)]
        return lapack.dormqr("L", "N", reflectors, self._tau, vectors, 64 * max(vectors.shape[1], 1))[0]

    def shortest(self, rhs: np.ndarray) -> np.ndarray:
        """The shortest solution of those rows."""
        step = np.zeros((self.width, 1))
        if not self.rank:
            return step[:, 0]
        R = self._factors[: self.rank, : self.rank]
        step[: self.rank, 0] = solve_triangular(
            R, rhs[self._rows] / self._norms, trans="T", check_finite=False
        )
        return self._times_q(step)[:, 0]

    def kernel(self) -> np.ndarray:
        """An orthonormal basis."""
        last = np.eye(self.width)[:, self.rank :]
        return self._times_q(last) if self.rank and last.size else last


def _require_met(misses: np.ndarray, lift: float, constants: np.ndarray) -> None:
    """Rows that were left out as repeats must hold too, or the face has no point."""
    if (np.abs(misses) > tuning.CENTRING_ROOM * (lift + constants)).any():
        raise np.linalg.LinAlgError


def _radii(variables: np.ndarray, size: float, reach: np.ndarray) -> np.ndarray:
    """How far each may move, given its largest coefficient. One that has none stays."""
    return np.where(reach > 0, np.maximum(np.abs(variables), size / np.maximum(reach, 1e-100)), 0.0)


class _Side(ABC):
    """A flat member of the cones, and `variables` that lie in none. `radii` are their sizes."""

    variables: np.ndarray
    radii: np.ndarray

    def __init__(self, cones: Sequence[ConeStack], A: np.ndarray, flat: np.ndarray, lift: float) -> None:
        self.cones, self.columns, self.lift = cones, stacks_of(cones, A), lift
        self.metrics = [Metric.of(stack, lift) for stack in stacks_of(cones, flat)]
        self.size = float(np.abs(flat).max(initial=0.0)) or 1.0

    @abstractmethod
    def newton(self, factors: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        """Each Δ, and the step of the variables."""

    def centred(self, is_strict: bool) -> tuple[np.ndarray, np.ndarray]:
        """The flat member and the variables after the first full step that ends inside, or else the last.

        Unless it `is_strict`, the edge will do: equations often force a matrix to be singular.
        """
        start = self.variables
        for _ in range(FEW_STEPS):
            factors = [metric.factor() for metric in self.metrics]
            steps, move = self.newton(factors)
            steps = [step if step.ndim == 2 else (step + step.conj().swapaxes(1, 2)) / 2 for step in steps]
            changes = [
                m.mapped(F, step) * m.mask for m, F, step in zip(self.metrics, factors, steps, strict=True)
            ]
            targets = [metric.centre + change for metric, change in zip(self.metrics, changes, strict=True)]
            least = min((m.least(step) for m, step in zip(self.metrics, steps, strict=True)), default=0.0)
            variables = self.variables + move
            if 1 + least >= tuning.CENTRING_ROOM:
                break
            pairs = zip(self.metrics, targets, strict=True)
            if any(
                [metric.drop_forced_rows(target, tuning.SMALL_ROW * self.size) for metric, target in pairs]
            ):
                continue
            if not is_strict and 1 + least >= -SOLVER_NOISE:
                break
            length = tuning.CENTRING_DAMPING / max(-least, 1.0)
            self.variables = self.variables + length * move
            for metric, change in zip(self.metrics, changes, strict=True):
                metric.centre = metric.centre + length * change
        is_cancelled = np.abs(variables) <= SOLVER_NOISE * (
            np.abs(start) + self.lift / self.size * self.radii
        )
        return flatten(targets), np.where(is_cancelled, 0.0, variables)


class _Primal(_Side):
    """A x + B u = rhs."""

    def __init__(
        self,
        cones: Sequence[ConeStack],
        A: np.ndarray,
        B: np.ndarray,
        rhs: np.ndarray,
        x: np.ndarray,
        u: np.ndarray,
        lift: float,
    ) -> None:
        super().__init__(cones, A, x, lift)
        self._A, self._B, self._rhs, self.variables = A, B, rhs, u
        self.radii = _radii(u, self.size, np.abs(B).max(axis=0, initial=0.0))

    def newton(self, factors: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        parts = zip(self.metrics, factors, self.columns, strict=True)
        scaled = [m.mapped(F.conj().swapaxes(1, 2), columns * m.mask) for m, F, columns in parts]
        jacobian = np.hstack([as_rows(scaled, len(self._rhs)), self._B * self.radii])
        centre = flatten([metric.centre for metric in self.metrics])
        residual = self._rhs - self._A @ centre - self._B @ self.variables
        step = _Independent(jacobian).shortest(residual)
        _require_met(jacobian @ step - residual, self.lift, np.abs(self._rhs))
        return stacks_of(self.cones, step[: len(centre)]), step[len(centre) :] * self.radii


class _Dual(_Side):
    """cost - Aᵀy in the cones, and Bᵀy = free_cost. The slack's entries off the face are equations too."""

    def __init__(self, program: Program, A: np.ndarray, B: np.ndarray, y: np.ndarray, lift: float) -> None:
        super().__init__(program.cones, A, program.cost - y @ A, lift)
        self._program, self._A, self._B, self.variables = program, A, B, y
        reach = np.maximum(np.abs(A).max(axis=1, initial=0.0), np.abs(B).max(axis=1, initial=0.0))
        self.radii = _radii(y, self.size, reach)

    def newton(self, factors: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        program, y, radii = self._program, self.variables, self.radii
        slack = program.cost - y @ self._A
        # The step of y is measured in radii. It meets the equations, and then makes Δ as short as it can.
        is_outside = (
            flatten(
                [(~m.mask).astype(float) * (1 + 1j if np.iscomplexobj(m.centre) else 1) for m in self.metrics]
            )
            > 0
        )
        equations = _Independent(np.hstack([self._B, self._A[:, is_outside]]).T * radii)
        step = equations.shortest(np.append(program.free_cost - y @ self._B, slack[is_outside]))
        inverses = [np.linalg.inv(F) for F in factors]
        parts = list(zip(self.metrics, inverses, self.columns, stacks_of(self.cones, slack), strict=True))
        slopes = as_rows([m.mapped(W, columns * m.mask) for m, W, columns, _ in parts], len(y)).T * radii
        excess = flatten([m.mapped(W, stack * m.mask - m.centre) for m, W, _, stack in parts])
        kernel = equations.kernel()
        if kernel.size:
            checkpoint(PIVOTED_SECONDS_PER_FLOP * 2 * len(slopes) * kernel.shape[1] ** 2)
            system = np.vstack([slopes @ kernel, np.eye(kernel.shape[1])])
            wanted = np.append(excess - slopes @ step, np.zeros(kernel.shape[1]))
            step = step + kernel @ lapack.dgels(system, wanted, lwork=64 * len(system))[1][: kernel.shape[1]]
        return stacks_of(self.cones, excess - slopes @ step), step * radii


def is_affordable(program: Program, work: float = MAX_WORK) -> bool:
    """Whether the program's matrices can be held and factored as dense ones."""
    width = len(program.cost) + len(program.free_cost)
    largest = max((cone.size for cone in program.cones), default=0)
    entries = max(program.rows * (width + program.rows), largest**2)
    return entries <= MAX_ENTRIES and program.rows * entries <= work


def dense(program: Program) -> tuple[np.ndarray, np.ndarray]:
    return program.dense or (program.matrix().toarray(), program.free.toarray())


def centred_vectors(
    cones: Sequence[ConeStack],
    A: np.ndarray,
    B: np.ndarray,
    rhs: np.ndarray,
    x: np.ndarray,
    u: np.ndarray,
    lift: float,
    is_strict: bool = True,
) -> tuple[np.ndarray, np.ndarray] | None:
    """x and u, moved about `lift` inside the cones, with A x + B u = rhs as far as that can be had."""
    try:
        return _Primal(cones, A, B, rhs, x, u, lift).centred(is_strict)
    except np.linalg.LinAlgError:
        return None


def centred_primal(program: Program, solution: Solution, lift: float, is_strict: bool) -> Solution | None:
    found = centred_vectors(
        program.cones, *dense(program), program.rhs, solution.x, solution.u, lift, is_strict
    )
    return found and replace(solution, x=found[0], u=found[1])


def centred_dual(program: Program, solution: Solution, lift: float, is_strict: bool) -> Solution | None:
    try:
        return replace(solution, y=_Dual(program, *dense(program), solution.y, lift).centred(is_strict)[1])
    except np.linalg.LinAlgError:
        return None
