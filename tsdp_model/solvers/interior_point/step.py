"""One step of the interior-point method."""

from dataclasses import dataclass

import numpy as np

from ...conic.program import Program
from ...conic.residuals import Point, Residuals
from ...tuning import precision
from ...tuning import solvers as tuning
from .newton import NewtonSystem
from .scaling import Scaling


@dataclass(frozen=True, eq=False)
class _Direction:
    """x is scaled, and s is on its dual side."""

    x: np.ndarray
    s: np.ndarray
    u: np.ndarray
    y: np.ndarray
    tau: float
    kappa: float


class PredictorCorrector:
    """Mehrotra's step along the central path x∘s = μe, τκ = μ, on which the residuals are proportional to μ.

    In scaled coordinates x and s are both λ. A direction that aims at σμ cuts the residuals by 1 - σ, with

        λ∘(dx + ds) = σμe - λ∘λ - dxₐ∘dsₐ,    κ dτ + τ dκ = σμ - τκ - dτₐ dκₐ.

    The predictor, with the subscript a, has σ = 0 and no second-order terms. The further it reaches inside
    the cones, the smaller the corrector's σ. A direction is affine in dτ, so it takes two solves of
    `NewtonSystem`, of which the one for dτ is shared. The equation of the gap then gives dτ.

    A corrector that falls short is corrected again with its own second-order terms. That takes one more
    solve, and saves about a fifth of the factorizations.
    """

    def __init__(
        self, program: Program, residuals: Residuals, scaling: Scaling, system: NewtonSystem
    ) -> None:
        self.program = program
        self.residuals = residuals
        self.scaling = scaling
        self.system = system
        point = self.point = residuals.point
        products = scaling.point @ scaling.dual_side(scaling.point, point.s.copy)
        self.mu = (products + point.tau * point.kappa) / (scaling.degree + 1)
        # A start that happens to meet the equations need not go on meeting them to the last digit.
        usual = tuning.USUAL_RESIDUAL * np.sqrt(program.rows) * self.mu
        self.accuracy = max(
            tuning.NEWTON_ACCURACY * max(float(np.linalg.norm(residuals.primal)), usual),
            precision.ROUNDING * point.tau,
        )
        self.dual = scaling.scale_dual(residuals.dual)
        # The cost is (Aᵀy + s + residual)/tau. Leaving out Aᵀy, which dy makes up for, avoids cancellation.
        cost = (scaling.point + self.dual) / point.tau
        self.free_cost = residuals.free / point.tau
        self.cost = scaling.dual_side(cost, lambda: (point.s + residuals.dual) / point.tau)
        self.cost_image = system.apply(cost)
        self.per_tau = system.solve(
            cost, program.rhs + self.cost_image, self.free_cost, self.accuracy / point.tau
        )
        self.gain_per_tau = self._gain(*self.per_tau) + point.kappa / point.tau

    def step(self, extra_corrections: int) -> Point:
        """The next point, to which the scaling moves too."""
        predictor, reach = self._predict()
        sigma = (1 - reach) ** 3
        corrector = self._correct(predictor, sigma)
        length = self._step_length(corrector, reach)
        for _ in range(extra_corrections):
            if length > tuning.GREATEST_STEP_SHARE or not self.system.is_accurate:
                break
            other = self._correct(corrector, sigma)
            other_length = self._step_length(other, reach)
            if other_length <= length:
                break
            corrector, length = other, other_length
        return self._advance(corrector, length)

    def _predict(self) -> tuple[_Direction, float]:
        tau = self.point.tau
        predictor = self._direction(1.0, -self.scaling.point, -tau * self.point.kappa, tau * self.cost_image)
        lowest = self.scaling.lowest(predictor.x, predictor.s, is_predictor=True)
        return predictor, self._longest(predictor, lowest, 1.0)

    def _correct(self, guess: _Direction, sigma: float) -> _Direction:
        """The second-order terms are those of a full step along the guess."""
        scaling, point = self.scaling, self.point
        target = sigma * self.mu * scaling.identity - scaling.multiply(guess.x, guess.s)
        pair = sigma * self.mu - point.tau * point.kappa - guess.tau * guess.kappa
        return self._direction(1 - sigma, scaling.divide(target) - scaling.point, pair)

    def _step_length(self, step: _Direction, reach: float) -> float:
        lowest = self.scaling.lowest(step.x, step.s)
        share = tuning.LEAST_STEP_SHARE + (tuning.GREATEST_STEP_SHARE - tuning.LEAST_STEP_SHARE) * reach
        return self._longest(step, lowest, share)

    def _advance(self, step: _Direction, length: float) -> Point:
        point = self.point
        self.scaling.advance(length * step.x, length * step.s)
        x, s = self.scaling.pair()
        return Point(
            x,
            point.u + length * step.u,
            point.y + length * step.y,
            s,
            point.tau + length * step.tau,
            point.kappa + length * step.kappa,
        )

    def _longest(self, step: _Direction, lowest: float, share: float) -> float:
        """The length, at most 1, that goes this share of the way to the boundary."""
        lowest = min(lowest, step.tau / self.point.tau, step.kappa / self.point.kappa)
        return 1.0 if lowest > -share else share / -lowest

    def _gain(self, dx: np.ndarray, dy: np.ndarray, du: np.ndarray) -> float:
        return self.program.rhs @ dy - self.cost @ dx - self.free_cost @ du

    def _direction(
        self, cut: float, total: np.ndarray, pair: float, image: np.ndarray | None = None
    ) -> _Direction:
        """Cut the residuals by the fraction `cut`, with dx + ds = `total` and κ·dτ + τ·dκ = `pair`.

        `image` is Ã q, if it is known.
        """
        point, residuals = self.point, self.residuals
        q = cut * self.dual - total
        if image is None:
            image = self.system.apply(q)
        p = cut * residuals.primal + image
        fixed = self.system.solve(q, p, cut * residuals.free, self.accuracy)
        wanted = cut * (residuals.gap + residuals.primal @ point.y / point.tau) + pair / point.tau
        tau = (wanted - self._gain(*fixed)) / self.gain_per_tau
        if not np.isfinite(tau):
            raise np.linalg.LinAlgError("the direction is not finite")
        dx, dy, du = (a + tau * b for a, b in zip(fixed, self.per_tau, strict=True))
        kappa = (pair - point.kappa * tau) / point.tau
        ds = self.scaling.dual_side(
            total - dx, lambda: cut * residuals.dual + tau * self.cost - self.program.adjoint(dy)
        )
        return _Direction(dx, ds, du, dy + tau / point.tau * point.y, tau, kappa)
