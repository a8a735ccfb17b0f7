"""The proof of a ray: that an exact one lies near a solver's, whatever rounding has done to the data.

A solver's ray has a small residual, and so has a feasible point that is merely large. So no tolerance can
accept it. A ray t is to meet E t = 0, with G t in some cones and a positive gain. The least singular value of
E bounds the step from t to an exact solution of E t = 0. The ray is proved if its gain, and its room in the
cones, outlast every such step. Each number is measured against its own size, so units do not matter.

Entries that are 0 stay 0. Equations that repeat one another up to the rounding of their data count as
repeats, and in the same sense a matrix may be singular where the equations say so.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..clock import checkpoint
from ..tuning import constraints as tuning
from ..tuning import tolerances
from ..tuning.effort import MAX_ENTRIES, MAX_ITERATIONS, MAX_WORK
from ..tuning.precision import SOLVER_NOISE
from . import centring
from .curved import Curvature
from .program import Outcome, Program, Solution, flatten
from .projections import is_inside, project

Matrix: TypeAlias = np.ndarray | sparse.sparray


class Rounding(NamedTuple):
    """Each of the program's numbers may be off by the `share`.

    The flags say whether equations may repeat one another, and a matrix be singular, up to rounding.
    """

    share: float = tolerances.DATA_ROUNDING
    repeats: bool = True
    singular: bool = True


USUAL_ROUNDING = Rounding()


def proved_ray(
    program: Program, ray: Solution, curvature: Curvature | None = None, rounding: Rounding = USUAL_ROUNDING
) -> Solution | None:
    """A ray near this one that is proved."""
    kind = _DualRay if ray.outcome == Outcome.INFEASIBLE else _PrimalRay
    system = kind(program, curvature or Curvature(None, ()))
    face = _proved_face(system, ray, rounding)
    return system.solution(ray, face.t) if face else None


def unexposed_entries(program: Program, ray: Solution) -> np.ndarray | None:
    """Prove a ray y near this one whose -Aᵀy is definite on some rows and 0 on the others.

    The result marks the entries of x that lie in the other rows and columns.
    """
    system = _DualRay(program, Curvature(None, ()))
    face = _proved_face(system, ray, Rounding(singular=False))
    if face is None:
        return None
    is_unexposed = face.is_zero * program.identity()
    return flatten([entry_sizes(stack, 0.0) for stack in program.stacks(is_unexposed)]) > 0


def _proved_face(system: _Ray, ray: Solution, rounding: Rounding) -> _Face | None:
    if not ray.is_finite:
        return None
    with np.errstate(all="ignore"):
        for guess in system.guesses(ray):
            face = _Face.around(system, *guess).projected()
            if face.is_proved(rounding):
                return face
    return None


class _Ray:
    """E t = 0, with G t in the program's cones, H t in the curved ones or their duals, and gain·t > 0."""

    E: Matrix
    G: Matrix
    H: Matrix
    gain: np.ndarray
    is_dual_of_curved: bool

    def __init__(self, program: Program, curvature: Curvature) -> None:
        self.program, self.curvature = program, curvature
        self.A: Matrix
        self.B: Matrix
        self.A, self.B = program.dense or (program.matrix(), program.free)
        self.first_curved = len(program.free_cost) - curvature.size

    def guesses(self, ray: Solution) -> Iterator[tuple[np.ndarray, float]]:
        """Vectors t, each with a share below which its entries are taken for noise."""
        yield self.vector(ray), 0.0
        if centring.is_affordable(self.program) and (centred := self.centred(ray, SOLVER_NOISE)):
            yield self.vector(centred), tuning.RAY_CUTOFFS[0]
        yield from ((self.vector(ray), cutoff) for cutoff in tuning.RAY_CUTOFFS)

    def vector(self, ray: Solution) -> np.ndarray:
        raise NotImplementedError

    def centred(self, ray: Solution, lift: float) -> Solution | None:
        raise NotImplementedError

    def sizes(self, t: np.ndarray, floor: float) -> np.ndarray:
        """How large each entry may be, or 0 for one that is below the floor."""
        return np.where(np.abs(t) > floor, np.abs(t), 0.0)

    def solution(self, ray: Solution, t: np.ndarray) -> Solution:
        raise NotImplementedError


class _DualRay(_Ray):
    """t is y: Bᵀy = 0, -Aᵀy in the cones, rhs·y > 0. It must also leave a quadratic term at 0."""

    is_dual_of_curved = False

    def __init__(self, program: Program, curvature: Curvature) -> None:
        super().__init__(program, curvature)
        self.G, self.H, self.gain = -self.A.T, -self.B[:, self.first_curved :].T, program.rhs
        self.E = self.B[:, : self.first_curved].T
        if curvature.P is not None:
            self.E = _stacked([self.E, curvature.P.toarray() if program.dense else curvature.P])

    def vector(self, ray: Solution) -> np.ndarray:
        return ray.y

    def centred(self, ray: Solution, lift: float) -> Solution | None:
        program, free = self.program, sparse.csc_array(self.E.T)
        program = replace(program, free=free, cost=0 * program.cost, free_cost=np.zeros(free.shape[1]))
        return centring.centred_dual(
            program, ray, lift * np.abs(self.G @ ray.y).max(initial=0.0) or lift, False
        )

    def solution(self, ray: Solution, t: np.ndarray) -> Solution:
        return replace(ray, y=t)


class _PrimalRay(_Ray):
    """t is x and u: A x + B u = 0 and x in the cones, at a negative cost."""

    is_dual_of_curved = True

    def __init__(self, program: Program, curvature: Curvature) -> None:
        super().__init__(program, curvature)
        length, width = len(program.cost), len(program.cost) + len(program.free_cost)
        eye = sparse.eye_array(width, format="csr")
        self.E = np.hstack(program.dense) if program.dense else sparse.hstack([self.A, self.B], format="csr")
        self.G, self.H = eye[:length], eye[length + self.first_curved :]
        self.gain = -np.append(program.cost, program.free_cost)

    def vector(self, ray: Solution) -> np.ndarray:
        stacks = (stack if is_inside(stack) else project(stack) for stack in self.program.stacks(ray.x))
        return np.append(flatten(list(stacks)), ray.u)

    def centred(self, ray: Solution, lift: float) -> Solution | None:
        program = replace(self.program, rhs=0 * self.program.rhs)
        return centring.centred_primal(
            program, ray, lift * np.abs(np.append(ray.x, ray.u)).max(initial=0.0), False
        )

    def sizes(self, t: np.ndarray, floor: float) -> np.ndarray:
        length = len(self.program.cost)
        of_cones = [entry_sizes(stack, floor) for stack in self.program.stacks(t[:length])]
        return np.append(flatten(of_cones), super().sizes(t[length:], floor))

    def solution(self, ray: Solution, t: np.ndarray) -> Solution:
        return replace(ray, x=t[: len(ray.x)], u=t[len(ray.x) :])


@dataclass(frozen=True, eq=False)
class _Face:
    """A ray whose entries have the `sizes`, and which is to meet the `equations`.

    Beside E t = 0, those say that G t is 0 wherever `is_zero`, and H t wherever `is_curved_zero`.
    """

    ray: _Ray
    t: np.ndarray
    sizes: np.ndarray
    equations: Matrix
    is_zero: np.ndarray
    is_curved_zero: np.ndarray

    @classmethod
    def around(cls, ray: _Ray, t: np.ndarray, cutoff: float) -> _Face:
        sizes = ray.sizes(t, cutoff * np.abs(t).max(initial=0.0))
        t = np.where(sizes > 0, t, 0.0)
        # A row of a matrix is 0 if its diagonal entry cancels against its own terms.
        clear = ray.G @ t - cutoff * (abs(ray.G) @ sizes)
        is_zero = flatten([entry_sizes(stack, 0.0) for stack in ray.program.stacks(clear)]) == 0
        is_curved_zero = np.abs(ray.H @ t) <= cutoff * (abs(ray.H) @ sizes)
        parts = [ray.E, ray.G[np.flatnonzero(is_zero)], ray.H[np.flatnonzero(is_curved_zero)]]
        equations = _stacked([part for part in parts if part.shape[0]] or parts[:1])
        return cls(ray, t, sizes, equations[np.flatnonzero(abs(equations) @ sizes)], is_zero, is_curved_zero)

    def _scaled(self) -> tuple[Matrix, np.ndarray]:
        """The equations for a step that is measured in sizes, each against its terms, and their residual."""
        weights = 1 / (abs(self.equations) @ self.sizes)
        return self.equations * weights[:, None] * self.sizes, weights * (self.equations @ self.t)

    def projected(self, dense_work: float = MAX_WORK) -> _Face:
        """With the residual taken out by the least step, unless that would change the sizes."""
        matrix, misses = self._scaled()
        if not tolerances.SUM_ROUNDING < np.abs(misses).max(initial=0.0) < np.inf:
            return self
        step = shortest_step(matrix, -misses, dense_work)
        return replace(self, t=self.t + step * self.sizes) if np.abs(step).max() < 0.5 else self

    def is_proved(self, rounding: Rounding) -> bool:
        ray = self.ray
        # A float sum of n terms is off by less than n·ε of them.
        share = rounding.share + sys.float_info.epsilon * np.sqrt(np.count_nonzero(self.sizes))
        if not ray.gain @ self.t > 0 or not np.isfinite(self.t).all():
            return False
        change = share + (1 + share) * self._distance(share, rounding.repeats)
        if not (change < 0.5 and ray.gain @ self.t > 2 * change * (np.abs(ray.gain) @ self.sizes)):
            return False
        values = np.where(self.is_curved_zero, 0.0, ray.H @ self.t)
        errors = np.where(self.is_curved_zero, 0.0, 2 * change * (abs(ray.H) @ self.sizes))
        if not ray.curvature.holds(values, errors, ray.is_dual_of_curved):
            return False
        values = np.where(self.is_zero, 0.0, ray.G @ self.t)
        errors = np.where(self.is_zero, 0.0, 2 * change * (abs(ray.G) @ self.sizes))
        pairs = enumerate(zip(ray.program.stacks(values), ray.program.stacks(errors), strict=True))
        return all(self._stays_inside(k, stack, np.abs(error), rounding) for k, (stack, error) in pairs)

    def _distance(self, share: float, may_repeat: bool) -> float:
        """A bound on the step to an exact solution, in sizes."""
        matrix, misses = self._scaled()
        if not len(misses):
            return 0.0
        if not np.isfinite(misses).all():
            return np.inf
        blur = share * np.sqrt(len(misses))
        if not _is_small(matrix):
            room = _least_singular_value(sparse.csr_array(matrix)) - blur
            return float((np.linalg.norm(misses) + blur) / room) if room > 0 else np.inf
        values = np.linalg.svd(_dense(matrix)[:, self.sizes > 0], compute_uv=False)
        distinct = values[values > tolerances.REPEATED * values[0]]
        if len(distinct) < len(misses) and np.abs(misses).max() > tolerances.REPEATED:
            return np.inf
        if not may_repeat and len(distinct) < len(np.unique(_dense(self.equations), axis=0)):
            return np.inf
        room = distinct[-1] - blur
        return float((np.linalg.norm(misses) + blur) / room) if room > 0 else np.inf

    def _stays_inside(self, position: int, stack: np.ndarray, errors: np.ndarray, rounding: Rounding) -> bool:
        """Whether the members are in their cones, whatever errors of up to these sizes their entries have."""
        if stack.ndim == 2:
            is_live = errors.any(axis=1)
            return is_inside(
                stack[is_live] - errors[is_live].sum(axis=1, keepdims=True) * np.eye(1, stack.shape[1])
            )
        lengths = np.sqrt(errors.diagonal(axis1=1, axis2=2))
        inverses = np.where(lengths > 0, 1 / lengths, 0.0)
        units = inverses[:, :, None] * inverses[:, None, :]
        # In these units the norm of such errors is at most their largest row sum.
        margins = (errors * units).sum(axis=2).max(axis=1)
        for copy, matrix in enumerate(stack * units):
            live = np.flatnonzero(lengths[copy])
            matrix = matrix[np.ix_(live, live)]
            if not len(live) or is_inside(matrix[None], -margins[copy]):
                continue
            span = self._range(position, copy, live, inverses[copy, live]) if rounding.singular else None
            if span is None or not is_inside((span.conj().T @ matrix @ span)[None], -margins[copy]):
                return False
        return True

    def _range(self, position: int, copy: int, live: np.ndarray, units: np.ndarray) -> np.ndarray | None:
        """An orthonormal basis of what one matrix can span at all the solutions of the equations together."""
        matrix, cone, is_used = self._scaled()[0], self.ray.program.cones[position], self.sizes > 0
        if not matrix.shape[0] or int(is_used.sum()) ** 3 > MAX_WORK or not _is_small(matrix):
            return None
        _, values, right = np.linalg.svd(_dense(matrix)[:, is_used])
        kernel = right[np.count_nonzero(values > tolerances.REPEATED * values[0]) :] * self.sizes[is_used]
        start = self.ray.program.spans[position][0] + copy * cone.width
        entries = self.ray.G[np.arange(start, start + cone.width)][:, np.flatnonzero(is_used)] @ kernel.T
        members = replace(cone, copies=len(kernel)).view(np.ascontiguousarray(entries.T).ravel())
        members = (members + members.conj().swapaxes(1, 2))[:, live[:, None], live] * np.outer(units, units)
        _, values, right = np.linalg.svd(members.reshape(-1, len(live)), full_matrices=False)
        return right[values > tolerances.SPANNED * values[0]].conj().T if len(kernel) else None


def entry_sizes(stack: np.ndarray, floor: float) -> np.ndarray:
    """How large each entry of a cone's member can be, given its diagonal, where that is over `floor`."""
    if stack.ndim == 2:
        return np.where(stack[:, :1] > floor, stack[:, :1], 0.0) * np.ones(stack.shape)
    diagonal = stack.diagonal(axis1=1, axis2=2).real
    lengths = np.sqrt(np.where(diagonal > floor, diagonal, 0.0))
    return lengths[:, :, None] * lengths[:, None, :] * (1 + 1j if np.iscomplexobj(stack) else 1)


def shortest_step(
    matrix: Matrix, wanted: np.ndarray, dense_work: float, iterations: int = MAX_ITERATIONS
) -> np.ndarray:
    """The least-squares solution of the least length. Past this much work, it is found by iteration."""
    if _is_small(matrix, dense_work):
        return np.linalg.lstsq(_dense(matrix), wanted, rcond=tolerances.REPEATED)[0]
    from scipy.sparse.linalg import lsmr

    return lsmr(matrix, wanted, atol=1e-14, btol=1e-14, conlim=0, maxiter=iterations)[0]


def _stacked(parts: list[Matrix]) -> Matrix:
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.vstack(parts)
    return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")


def _is_small(matrix: Matrix, work: float = MAX_WORK) -> bool:
    rows, columns = matrix.shape
    return rows * columns <= MAX_ENTRIES and rows * columns * min(rows, columns) <= work


def _dense(matrix: Matrix) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _least_singular_value(matrix: sparse.csr_array) -> float:
    """A lower bound, or 0: M·Mᵀ - σ²·I is positive definite if its elimination has positive pivots."""
    from scipy.sparse.linalg import splu

    square, eye = (matrix @ matrix.T).tocsc(), sparse.eye_array(matrix.shape[0], format="csc")
    for value in tuning.RAY_SINGULAR_VALUES:
        checkpoint()
        try:
            factors = splu(square - 2 * value**2 * eye, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        except RuntimeError:  # a pivot is 0
            continue
        if np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all():
            return value
    return 0.0
