"""Newton's method on the manifold, in a trust region, with the truncated conjugate gradients of Steihaug."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...tuning import precision
from ...tuning import solvers as tuning
from ..settings import Pace
from .manifold import Manifold


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)


class Iterate:
    """A `factor` R, and the multipliers Λ that fit it best.

    With the `slack` S = C - Λ, half of the objective has the gradient S·R, and its Hessian takes V to the
    tangent part of S·V. The `value` is the trace of Λ, so R·Rᴴ is optimal if S is PSD.
    """

    def __init__(self, cost: sparse.csr_array | np.ndarray, manifold: Manifold, factor: np.ndarray) -> None:
        self.cost, self.manifold, self.factor = cost, manifold, factor
        image = cost @ factor
        self.value = _dot(factor, image)
        self.multipliers = manifold.multipliers(image, factor)
        self.slack = cost - self.multipliers
        self.gradient = self.slack @ factor
        # Where the gradient is tiny, its rounding would outweigh it.
        manifold.make_tangent(self.gradient, factor)
        self.masses, self.axes = np.linalg.eigh(factor.conj().T @ factor)

    def near(self, factor: np.ndarray) -> "Iterate":
        """That of the point on the manifold that is nearest to this."""
        return Iterate(self.cost, self.manifold, self.manifold.nearest(factor))

    def least_ritz_value(self) -> float:
        """That of S on the range of R. It is at least S's least eigenvalue, and ends up near that."""
        kept = self.masses > precision.FACTOR_NOISE * self.masses[-1]
        axes = self.axes[:, kept] / np.sqrt(self.masses[kept])
        return float(np.linalg.eigvalsh(axes.conj().T @ (self.factor.conj().T @ self.gradient) @ axes)[0])

    def gain(self, factor: np.ndarray) -> float:
        """By how much half of the objective is lower at another point. This form does not cancel."""
        step = factor - self.factor
        return -_dot(step, self.gradient + self.slack @ step / 2)

    def weights(self) -> np.ndarray:
        """The sizes of S's rows, as a column. They precondition, and measure the length of a step."""
        sizes = self.manifold.levelled(np.sqrt((abs(self.slack) ** 2).sum(axis=1)))
        return np.maximum(sizes, precision.HALF_DIGITS * (sizes.max() or 1.0))[:, None]


class _Step(NamedTuple):
    """`gain` is what the quadratic model promises."""

    step: np.ndarray
    gain: float
    length: float


class TrustRegion:
    """`products` counts those with the Hessian, which are most of the work."""

    def __init__(self, start: Iterate, pace: Pace) -> None:
        self._pace = pace
        self.products = 0
        self.reset(start)

    def reset(self, point: Iterate) -> None:
        """Allow steps that turn each row by about a quarter."""
        self._radius = self._first_radius = np.sqrt(point.weights().mean() * point.manifold.trace) / 4

    @property
    def has_collapsed(self) -> bool:
        return bool(self._radius < precision.NOISE * self._first_radius)

    def advanced(self, point: Iterate) -> Iterate:
        """The next point, which is the same if the model has failed."""
        step = self._step(point)
        factor = point.manifold.nearest(point.factor + step.step)
        gain = point.gain(factor)
        # The rule of Nocedal and Wright's Algorithm 4.1.
        if not gain > step.gain / 4:
            self._radius = step.length / 4
        elif gain > 3 * step.gain / 4 and step.length == self._radius:
            self._radius *= 2
        return Iterate(point.cost, point.manifold, factor) if gain > 0 else point

    def _step(self, point: Iterate) -> _Step:
        """It ends on the boundary, or where the model's gradient has fallen to a share of the first."""
        inverse_weights = 1 / point.weights()
        residual = point.gradient.copy()
        direction = -inverse_weights * residual
        slope = -_dot(residual, direction)
        target = tuning.FACTORED_FORCING**2 * slope
        step = np.zeros_like(residual)
        gain = 0.0
        # The weighted products of the step and the direction follow recurrences.
        step_square, overlap, direction_square = 0.0, 0.0, slope
        for _ in range(len(step)):
            if not slope > target:
                break
            with self._pace.step():
                image = point.slack @ direction
                point.manifold.make_tangent(image, point.factor)
            self.products += 1
            curvature = _dot(direction, image)
            room = max(self._radius**2 - step_square, 0.0)
            longest = (np.sqrt(overlap**2 + direction_square * room) - overlap) / direction_square
            if slope >= longest * curvature:
                gain += longest * (slope - longest * curvature / 2)
                return _Step(step + longest * direction, gain, self._radius)
            stride = slope / curvature
            step += stride * direction
            gain += stride * slope / 2
            step_square += stride * (2 * overlap + stride * direction_square)
            image *= stride
            residual += image
            steepest = inverse_weights * residual
            new_slope = _dot(residual, steepest)
            ratio = new_slope / slope
            slope = new_slope
            direction *= ratio
            direction -= steepest
            overlap = ratio * (overlap + stride * direction_square)
            direction_square = slope + ratio**2 * direction_square
        return _Step(step, gain, np.sqrt(step_square))
