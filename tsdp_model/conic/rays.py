"""The check of a ray, in a measure that no choice of units changes.

A solver measures a ray's error against its largest entry, so a badly scaled program can pass a feasible point
that is merely large, or an optimum far out, for a ray. Here each equation must hold against the terms in it,
and each matrix be PSD against its own diagonal. The ray is then exact for data that differ from the
program's, entry by entry, by the error. Entries that a solver leaves near 0 are tried as zeros first.
"""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..tuning import tolerances
from .program import Outcome, Program, Solution, flatten
from .projections import is_inside, project

Matrix: TypeAlias = np.ndarray | sparse.sparray


def checked_ray(program: Program, ray: Solution) -> Solution | None:
    """The ray with its noise removed, if it passes."""
    if not all(np.isfinite(vector).all() for vector in (ray.x, ray.u, ray.y)):
        return None
    clean = _dual_ray if ray.outcome == Outcome.INFEASIBLE else _primal_ray
    matrix = program.matrix() if program.dense is None else program.dense[0]
    with np.errstate(all="ignore"):
        return next(
            filter(None, (clean(program, matrix, ray, cutoff) for cutoff in tolerances.RAY_CUTOFFS)), None
        )


def survives(program: Program, y: np.ndarray, share: float) -> bool:
    """Whether a program is shown to stay infeasible when each of its numbers changes by up to this share.

    Then a small relative step takes y back to Bᵀy = 0, and neither uses up its gain nor its room in the
    cones. This is worked out for small programs only.
    """
    if program.dense is None:
        return False
    (A, B), sizes, change = program.dense, np.abs(y), share
    terms = (B.T * y)[sizes @ np.abs(B) > 0]
    if len(terms):
        terms /= np.abs(terms).sum(axis=1, keepdims=True)
        blur = share * np.sqrt(len(terms))
        room = np.linalg.svd(terms, compute_uv=False)[-1] - blur if len(terms) <= len(y) else 0.0
        if not room > 0:
            return False
        change += (1 + share) * (np.linalg.norm(terms.sum(axis=1)) + blur) / room
    if not program.rhs @ y > change * (np.abs(program.rhs) @ sizes):
        return False
    pairs = zip(program.stacks(-(y @ A)), program.stacks(change * (sizes @ np.abs(A))), strict=True)
    return all(_stays_inside(stack, np.abs(errors)) for stack, errors in pairs)


def _stays_inside(stack: np.ndarray, errors: np.ndarray) -> bool:
    """Whether the members are inside their cones, whatever errors of up to these sizes their entries have."""
    if stack.ndim == 2:
        return is_inside(stack - errors.sum(axis=1, keepdims=True) * np.eye(1, stack.shape[1]))
    lengths = np.sqrt(errors.diagonal(axis1=1, axis2=2))[:, :, None]
    # With these on its diagonal, a matrix of such errors is diagonally dominant in the units `lengths`.
    return bool(lengths.all()) and is_inside(
        stack - lengths * (errors @ (1 / lengths)) * np.eye(stack.shape[1])
    )


def _dual_ray(program: Program, matrix: Matrix, ray: Solution, cutoff: float) -> Solution | None:
    """Bᵀy = 0 and -Aᵀy in the cones, with rhs·y > 0."""
    y = np.where(np.abs(ray.y) > cutoff * np.abs(ray.y).max(initial=0.0), ray.y, 0.0)
    y, error = _nearest_zero(program.free_columns.T, y, np.abs(y))
    error = max(error, _cone_error(program, -(y @ matrix), np.abs(y) @ abs(matrix)))
    return replace(ray, y=y) if _gains(program.rhs @ y, np.abs(program.rhs) @ np.abs(y), error) else None


def _primal_ray(program: Program, matrix: Matrix, ray: Solution, cutoff: float) -> Solution | None:
    """A x + B u = 0 and x in the cones, at a negative cost."""
    floor = cutoff * max(np.abs(ray.x).max(initial=0.0), np.abs(ray.u).max(initial=0.0))
    stacks = [project(stack) for stack in program.stacks(ray.x)]
    sizes = flatten([_entry_sizes(stack, floor) for stack in stacks])
    sizes = np.append(sizes, np.where(np.abs(ray.u) > floor, np.abs(ray.u), 0.0))
    start = np.where(sizes > 0, np.append(flatten(stacks), ray.u), 0.0)
    both = sparse.hstack([matrix, program.free], "csr") if program.dense is None else np.hstack(program.dense)
    whole, error = _nearest_zero(both, start, sizes)
    x, u, cost = whole[: len(ray.x)], whole[len(ray.x) :], np.append(program.cost, program.free_cost)
    error = max(error, _cone_error(program, x, sizes[: len(x)]))
    return replace(ray, x=x, u=u) if _gains(-cost @ whole, np.abs(cost) @ sizes, error) else None


def _gains(gain: float, magnitude: float, error: float) -> bool:
    margin = tolerances.RAY_MARGIN * (error + tolerances.SUM_ROUNDING)
    return bool(error <= tolerances.RAY and gain > margin * magnitude)


def _entry_sizes(stack: np.ndarray, floor: float) -> np.ndarray:
    """How large each entry of a cone's member can be, given its diagonal, where that is over `floor`."""
    if stack.ndim == 2:
        return np.where(stack[:, :1] > floor, stack[:, :1], 0.0) * np.ones(stack.shape)
    diagonal = stack.diagonal(axis1=1, axis2=2).real
    lengths = np.sqrt(np.where(diagonal > floor, diagonal, 0.0))
    return lengths[:, :, None] * lengths[:, None, :] * (1 + 1j if np.iscomplexobj(stack) else 1)


def _nearest_zero(matrix: Matrix, vector: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, float]:
    """The vector, moved by the least share of `sizes` into the matrix's kernel, and the error left."""
    magnitudes = abs(matrix) @ sizes
    weights = np.where(magnitudes > 0, 1 / magnitudes, 0.0)
    misses = weights * (matrix @ vector)
    if np.abs(misses).max(initial=0.0) > tolerances.SUM_ROUNDING:
        from scipy.sparse.linalg import lsmr

        step = lsmr(
            matrix * weights[:, None] * sizes, -misses, atol=1e-12, btol=1e-12, conlim=0, maxiter=300
        )[0]
        # A long step would make the ray from nothing, and its sizes would no longer be its own.
        if np.abs(step).max() < 0.5:
            vector = vector + step * sizes
            misses = weights * (matrix @ vector)
    return vector, float(np.abs(misses).max(initial=0.0))


def _cone_error(program: Program, vector: np.ndarray, magnitudes: np.ndarray) -> float:
    """How far a vector is outside the cones, against the magnitudes of what went into it."""
    error = 0.0
    for stack, sizes in zip(program.stacks(vector), program.stacks(magnitudes), strict=True):
        if stack.ndim == 2:
            units = sizes.max(axis=1)
            misses = (np.linalg.norm(stack[:, 1:], axis=1) - stack[:, 0]) / np.where(units > 0, units, 1.0)
        else:
            units = _entry_sizes(sizes.real, 0.0)
            # Beside a diagonal entry that is exactly 0, an entry must cancel against its own terms.
            stray = np.abs(stack[units == 0]) / np.maximum(np.abs(sizes[units == 0]), 1e-300)
            scaled = np.where(units > 0, stack / np.where(units > 0, units, 1.0), 0.0)
            misses = np.append(stray, -np.linalg.eigvalsh((scaled + scaled.conj().swapaxes(1, 2)) / 2)[:, 0])
        error = max(error, float(misses.max(initial=0.0)))
    return error
