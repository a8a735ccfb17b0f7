"""Drive a solution's primal residual down to rounding, without leaving the cones.

Each matrix is written X = F Fᴴ, so it stays PSD whatever F is, and Gauss-Newton steps on the factors
solve A x + B u = rhs. That works on the boundary of the cones too, where solvers stop at about 1e-8. If
the equations have no solution nearby, the residual stays where it is, and the check sees that.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.factorization import factorize
from ..conic.program import Program, Solution, flatten
from ..conic.projections import project
from .settings import Settings

_MAX_WORK = 2e8
_MAX_COUPLED = 4000
_STEPS = 25
_ROUNDING = 2e-15
# Eigenvalues below these fractions of the largest are dropped, in turn: the right rank converges fastest.
_CUTOFFS = (1e-6, 1e-9, 0.0)


def polish(program: Program, solution: Solution, settings: Settings) -> Solution | None:
    """A nearby solution with a far smaller residual, or None if there is none or the program is too large."""
    stacks = program.stacks(solution.x)
    spectra = [np.linalg.eigh(stack) if stack.ndim == 3 else None for stack in stacks]
    largest = max([1e-300, *(float(spectrum[0].max()) for spectrum in spectra if spectrum)])
    best, matrix, tried = None, None, set()
    least = _size(program.rhs - program.apply(solution.x) - program.free @ solution.u) / 10
    for cutoff in _CUTOFFS:
        factors = [
            _factor(*s, cutoff * largest) if s else stack for s, stack in zip(spectra, stacks, strict=True)
        ]
        ranks = sum(int(np.count_nonzero(factor.any(axis=1))) for factor in factors if factor.ndim == 3)
        work = sum(
            factor.size * factor.shape[1] ** 2 * (16 if np.iscomplexobj(factor) else 1) for factor in factors
        )
        if work > _MAX_WORK or ranks in tried or _is_crowded(program):
            continue
        tried.add(ranks)
        matrix = program.matrix() if matrix is None else matrix
        error, x, u = _descend(program, matrix, factors, solution.u, settings)
        if error < least:
            least, best = error, replace(solution, x=x, u=u)
        if least <= 10 * _ROUNDING * max(largest, _size(program.rhs)):
            break
    return best


def _is_crowded(program: Program) -> bool:
    """Whether one block ties so many equations together that factoring them would take seconds."""
    return any(
        min(program.rows, block.shift.nnz / block.cones[0].copies) > _MAX_COUPLED for block in program.blocks
    )


def _size(vector: np.ndarray) -> float:
    return float(np.abs(vector).max(initial=0.0))


def _factor(values: np.ndarray, vectors: np.ndarray, floor: float) -> np.ndarray:
    kept = values > floor
    return (vectors * np.sqrt(values * kept)[:, None, :])[:, :, kept.any(axis=0)]


def _square(factor: np.ndarray) -> np.ndarray:
    return factor @ factor.conj().swapaxes(1, 2) if factor.ndim == 3 else project(factor)


def _derivative(factor: np.ndarray) -> sparse.csr_array:
    """The map from a flat dF to the flat 2·dF·Fᴴ, which A cannot tell from dX. Vector cones stay put."""
    if factor.ndim == 2:
        return sparse.csr_array((factor.size, 0))
    copies, n, rank = factor.shape
    parts = 2 if np.iscomplexobj(factor) else 1
    f = 2 * factor[:, None, :, None, :, None]
    values = (
        np.concatenate([np.concatenate(row, axis=5) for row in ([f.real, f.imag], [-f.imag, f.real])], axis=3)
        if parts == 2
        else f
    )
    columns = np.arange(copies * n * rank * parts).reshape(copies, n, 1, 1, rank, parts)
    values, columns = np.broadcast_arrays(values, columns)
    height = copies * n * n * parts
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), np.arange(height + 1) * rank * parts),
        shape=(height, factor.size * parts),
    )


def _descend(
    program: Program, matrix: sparse.csc_array, factors: list[np.ndarray], u: np.ndarray, settings: Settings
) -> tuple[float, np.ndarray, np.ndarray]:
    history: list[tuple[float, np.ndarray, np.ndarray]] = []
    for _ in range(_STEPS):
        x = flatten([_square(factor) for factor in factors])
        residual = program.rhs - matrix @ x - program.free @ u
        history.append((_size(residual), x, u))
        size = max(_size(x), _size(program.rhs))
        stuck = len(history) > 3 and not history[-1][0] < 0.5 * history[-4][0]
        if history[-1][0] <= _ROUNDING * size or stuck or settings.seconds_left <= 0 or not factors:
            break
        chain = sparse.block_diag([_derivative(factor) for factor in factors], format="csr")
        jacobian = sparse.hstack([matrix @ chain, program.free], format="csr")
        normal = jacobian @ jacobian.T
        # Damping by the residual keeps a singular step within the root of it, where the model holds.
        damping = 1e-2 * history[-1][0] + 1e-15 * normal.diagonal()
        system = (normal + sparse.diags_array(damping)).tocsc()
        try:
            step = jacobian.T @ factorize(system)(residual)
        except np.linalg.LinAlgError:
            break
        start, moved = 0, []
        for factor in factors:
            length = factor.size * factor.itemsize // 8 * (factor.ndim == 3)
            moved.append(
                factor + step[start : start + length].view(factor.dtype).reshape(factor.shape)
                if length
                else factor
            )
            start += length
        factors, u = moved, u + step[start:]
    return min(history, key=lambda entry: entry[0] if np.isfinite(entry[0]) else np.inf)
