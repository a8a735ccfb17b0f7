"""Drive a solution's primal residual down to rounding, without leaving the cones.

Each matrix is written X = F Fᴴ, so it stays PSD whatever F is, and Gauss-Newton steps on the factors
solve A x + B u = rhs. That works on the boundary of the cones too, where solvers stop at about 1e-8. If
the equations have no solution nearby, the residual stays where it is, and the check sees that.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from ..clock import OutOfTime
from ..conic.factorization import factorize
from ..conic.program import Program, Solution, flatten
from ..conic.projections import project
from ..tuning import precision
from ..tuning import solvers as tuning
from . import costs
from .settings import Pace, Settings


def polish(program: Program, solution: Solution, settings: Settings) -> Solution | None:
    """A nearby solution with a far smaller residual, or None if there is none, or no time or room for it."""
    if _is_crowded(program) or not settings.fits(costs.check_seconds(program)):
        return None
    best, matrix = None, None
    least = _size(program.rhs - program.apply(solution.x) - program.free @ solution.u) / tuning.IMPROVEMENT
    with suppress(MemoryError):
        for factors, largest in _truncations(program, solution.x):
            matrix = program.matrix() if matrix is None else matrix
            error, x, u = _descend(program, matrix, factors, solution, settings)
            if error < least:
                least, best = error, replace(solution, x=x, u=u)
            rounding = precision.ROUNDING * max(largest, _size(program.rhs))
            if least <= tuning.IMPROVEMENT * rounding or not settings.fits(costs.check_seconds(program)):
                break
    return best


def _truncations(program: Program, x: np.ndarray) -> Iterator[tuple[list[np.ndarray], float]]:
    """Factors of x's matrices, of rising rank while that is affordable, with their largest eigenvalue."""
    stacks = program.stacks(x)
    spectra = [np.linalg.eigh(stack) if stack.ndim == 3 else None for stack in stacks]
    largest = max([1e-300, *(float(spectrum[0].max()) for spectrum in spectra if spectrum)])
    tried = set()
    for cutoff in (precision.HALF_DIGITS, 0.0):  # steps converge fastest at the right rank
        factors = [
            _factor(*s, cutoff * largest) if s else stack for s, stack in zip(spectra, stacks, strict=True)
        ]
        ranks = sum(int(np.count_nonzero(factor.any(axis=1))) for factor in factors if factor.ndim == 3)
        if ranks not in tried and costs.polish_work(factors) <= tuning.POLISH_MAX_WORK:
            tried.add(ranks)
            yield factors, largest


def _is_crowded(program: Program) -> bool:
    """Whether one block ties so many equations together that factoring them would take seconds."""
    return any(
        min(program.rows, block.shift.nnz / block.cones[0].copies) > tuning.MAX_DENSE_ORDER
        for block in program.blocks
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
    program: Program, matrix: sparse.csc_array, factors: list[np.ndarray], start: Solution, settings: Settings
) -> tuple[float, np.ndarray, np.ndarray]:
    """The least residual that Gauss-Newton steps from these factors reach, with its x and u."""
    history: list[tuple[float, np.ndarray, np.ndarray]] = []
    u = start.u
    most_seconds = max(tuning.LONG_SECONDS, start.work)
    pace = Pace(settings)
    lengths = np.bincount(matrix.indices, minlength=program.rows)
    # The rounding of a long sum grows with its length.
    weights = np.where(lengths > tuning.POLISH_LONG_ROW, 1 / np.maximum(lengths, 1), 1.0)
    for number in count():
        x = flatten([_square(factor) for factor in factors])
        residual = program.rhs - matrix @ x - program.free @ u
        error = _size(weights * residual)
        history.append((error, x, u))
        # This ends the loop in any case, since a float can be halved only so often.
        is_stuck = len(history) > 3 and not error < history[-4][0] / 2
        if error <= precision.ROUNDING * max(_size(x), _size(program.rhs)) or is_stuck or not factors:
            break
        try:
            with pace.step():
                # Later steps are like the first, whose time the pace then knows.
                limits = settings if number == 0 else Settings()
                step = _step(program, matrix, factors, residual, limits, most_seconds)
        except (np.linalg.LinAlgError, OutOfTime):
            break
        factors, u = _moved(factors, u, step)
    return min(history, key=lambda entry: entry[0] if np.isfinite(entry[0]) else np.inf)


def _step(
    program: Program,
    matrix: sparse.csc_array,
    factors: list[np.ndarray],
    residual: np.ndarray,
    settings: Settings,
    most_seconds: float,
) -> np.ndarray:
    """The shortest (dF, du) that removes the residual to first order: Jᵀ(J Jᵀ + damping)⁻¹·residual."""
    settings.checkpoint(costs.jacobian_seconds(matrix, factors))
    chain = sparse.block_diag([_derivative(factor) for factor in factors], format="csr")
    jacobian = sparse.hstack([matrix @ chain, program.free], format="csr")
    transposed = jacobian.T.tocsr()
    if (seconds := costs.gram_seconds(transposed)) > most_seconds:
        raise OutOfTime
    settings.checkpoint(seconds)
    normal = jacobian @ transposed
    # Damping by the residual keeps a singular step within the root of it, where the model holds.
    damping = tuning.POLISH_DAMPING * _size(residual) + precision.ROUNDING * normal.diagonal()
    system = (normal + sparse.diags_array(damping)).tocsc()
    return transposed @ _solved(system, residual, settings)


def _solved(system: sparse.csc_array, rhs: np.ndarray, settings: Settings) -> np.ndarray:
    """Long rows go last, since ordering them takes quadratic time. A sparse relaxation has the constant's."""
    is_long = np.diff(system.indptr) > tuning.POLISH_LONG_ROW
    short, long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
    is_bordered = len(long) > 0 and len(short) > 0
    inner = system[:, short][short] if is_bordered else system
    if settings.is_limited:
        settings.checkpoint(costs.factorization_seconds(inner))
    if not is_bordered:
        return factorize(inner)(rhs)
    border, y = system[:, long].toarray(), np.empty(len(rhs))
    solved = factorize(inner)(np.column_stack([border[short], rhs[short]]))
    products = border[short].T @ solved
    y[long] = np.linalg.solve(border[long] - products[:, :-1], rhs[long] - products[:, -1])
    y[short] = solved[:, -1] - solved[:, :-1] @ y[long]
    return y


def _moved(factors: list[np.ndarray], u: np.ndarray, step: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    start, moved = 0, []
    for factor in factors:
        if factor.ndim == 3 and factor.size:
            length = factor.nbytes // step.itemsize
            factor = factor + step[start : start + length].view(factor.dtype).reshape(factor.shape)
            start += length
        moved.append(factor)
    return moved, u + step[start:]
