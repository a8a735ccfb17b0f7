"""The point of a program's primal side at which a weighted sum of log det is largest.

No choice of units changes it, unlike the point at which a method with no objective happens to stop. With X =
F·Fᴴ, Newton's step is F·Δ·Fᴴ for the Δ nearest to I that keeps the equations' residuals as they are. Where
the equations force a matrix to be singular, those residuals are all the room that it has.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lstsq, null_space

from ..tuning import constraints as tuning
from ..tuning.precision import NOISE, ROUNDING
from .centring import Metric, as_rows, dense, stacks_of
from .program import Program, Solution, flatten

# The line search tries these shares of the way to the edge of the cones.
_SHARES = np.geomspace(1e-3, tuning.CENTRING_DAMPING, 60)


def analytic_centre(program: Program, solution: Solution, weights: Sequence[float]) -> Solution | None:
    """With one weight for each stack of cones. An unbounded set has no centre."""
    A, B = dense(program)
    lengths = np.linalg.norm(B, axis=0)
    lengths[lengths == 0] = 1.0
    B = B / lengths
    # The free variables meet every other combination of the equations.
    rows = null_space(B.T).T @ A
    lift = ROUNDING * np.abs(solution.x).max(initial=0.0)
    metrics = [Metric.of(stack, lift) for stack in program.stacks(solution.x)]
    for _ in range(tuning.CENTRE_STEPS):
        factors = [metric.factor() for metric in metrics]
        steps, decrement = _newton(program, rows, metrics, factors, weights)
        if decrement <= tuning.CENTRE_DECREMENT:
            x = flatten([metric.centre for metric in metrics])
            return replace(solution, x=x, u=solution.u + lstsq(B, A @ (solution.x - x))[0] / lengths)
        length = _best_length(steps, weights)
        for metric, F, step in zip(metrics, factors, steps, strict=True):
            metric.centre = metric.centre + length * metric.mapped(F, step)
    return None


def _newton(
    program: Program,
    rows: np.ndarray,
    metrics: Sequence[Metric],
    factors: Sequence[np.ndarray],
    weights: Sequence[float],
) -> tuple[list[np.ndarray], float]:
    """Each Δ, and their weighted norm."""
    roots = np.repeat(np.sqrt(weights), [cone.length for cone in program.cones])
    parts = zip(metrics, factors, stacks_of(program.cones, rows), strict=True)
    jacobian = as_rows([m.mapped(F.conj().swapaxes(1, 2), own) for m, F, own in parts], len(rows)) / roots
    norms = np.linalg.norm(jacobian, axis=1)
    normals = jacobian[norms > 0].T / norms[norms > 0]
    pull = roots * program.identity()
    flat = pull - normals @ lstsq(normals, pull, NOISE, check_finite=False, lapack_driver="gelsy")[0]
    steps = [s if s.ndim == 2 else (s + s.conj().swapaxes(1, 2)) / 2 for s in program.stacks(flat / roots)]
    return steps, float(np.linalg.norm(flat))


def _best_length(steps: Sequence[np.ndarray], weights: Sequence[float]) -> float:
    spectra = [_weighted_spectrum(step, weight) for step, weight in zip(steps, weights, strict=True)]
    values, counts = np.concatenate(spectra, axis=1)
    lengths = _SHARES / max(-values.min(), _SHARES[0])
    return float(lengths[np.argmax(np.log1p(np.outer(lengths, values)) @ counts)])


def _weighted_spectrum(step: np.ndarray, weight: float) -> np.ndarray:
    """A row of eigenvalues and a row of their weights. The two of a second-order cone share theirs."""
    if step.ndim == 2:
        radii = np.linalg.norm(step[:, 1:], axis=1)
        values, weight = np.append(step[:, 0] - radii, step[:, 0] + radii), weight / 2
    else:
        values = np.linalg.eigvalsh(step).ravel()
    return np.array([values, np.full(len(values), weight)])
