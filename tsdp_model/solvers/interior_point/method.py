"""A primal-dual predictor-corrector method on the homogeneous self-dual embedding."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...conic.program import Outcome, Program, Solution
from ...conic.residuals import Point, Residuals
from ..settings import Settings
from ..threads import Team
from .newton import NewtonSystem
from .scaling import Scaling

_MAX_ITERATIONS = 150
_PATIENCE = 6
# From this size on, the last digit is not worth its iterations.
_COSTLY_ROWS = 1500
_RAY_TOLERANCE = 1e-9
# A stalled run still reports a ray that is this good.
_WEAK_RAY_TOLERANCE = 1e-6


def interior_point(program: Program, settings: Settings, team: Team) -> Iterator[Solution]:
    """Yield a solution once it meets the tolerance, and better ones for as long as the caller asks."""
    started = time.monotonic()
    scaling = Scaling(program, team)
    system = NewtonSystem(program, scaling, team)
    point = Point(
        scaling.identity, np.zeros_like(program.free_cost), np.zeros(program.rows), scaling.identity, 1.0, 1.0
    )
    settings.say(f"interior point: {program.rows} equations\n{Residuals.HEADING}")
    best = best_ray = residuals = Residuals(program, point)
    tolerance = settings.tolerance or (1e-8 if program.rows < _COSTLY_ROWS else 2e-7)
    ending, target, idle, iteration = Outcome.STOPPED, tolerance, 0, 0
    for iteration in range(1, (settings.max_iterations or _MAX_ITERATIONS) + 1):
        if settings.seconds_left <= 0:
            break
        try:
            with np.errstate(all="ignore"):
                system.factor()
                if iteration == 1 and (ray := _contradiction(program, system)):
                    yield ray
                    return
                point = _Iteration(program, residuals, scaling, system).step()
                residuals = Residuals(program, point)
        except np.linalg.LinAlgError:
            ending = Outcome.STALLED
            break
        settings.say(residuals.line(iteration, time.monotonic() - started))
        improved = residuals.error < 0.9 * best.error or _ray_error(residuals) < 0.9 * _ray_error(best_ray)
        best = min(best, residuals, key=lambda r: r.error)
        best_ray = min(best_ray, residuals, key=_ray_error)
        if residuals.error <= target:
            target = residuals.error / 4
            yield _restore(program, residuals, scaling, system).solution(Outcome.SOLVED, iteration)
        elif _ray_error(residuals) <= _RAY_TOLERANCE:
            ending = Outcome.STALLED
            break
        # Far from the end, the errors may rise for a while as tau settles.
        idle = 0 if improved else idle + 1
        if (
            idle >= (_PATIENCE if min(best.error, _ray_error(best_ray)) < 1e-4 else 4 * _PATIENCE)
            or best.error < 1e-14
        ):
            ending = Outcome.STALLED
            break
    if _ray_error(best_ray) <= _WEAK_RAY_TOLERANCE and _ray_error(best_ray) < best.error:
        yield best_ray.solution(min(best_ray.ray_errors, key=best_ray.ray_errors.__getitem__), iteration)
    else:
        yield best.solution(Outcome.SOLVED if best.error <= tolerance else ending, iteration)


def _contradiction(program: Program, system: NewtonSystem) -> Solution | None:
    """A ray for equations that have no solution even without the cones, where Newton's system has none."""
    y = system.weakest_direction() if program.rhs.any() else program.rhs
    gain = program.rhs @ y
    if not gain > 0:
        return None
    blank = Solution.blank(program, Outcome.INFEASIBLE)
    error = Residuals(program, Point(blank.x, blank.u, y, blank.x)).ray_errors[Outcome.INFEASIBLE]
    return replace(blank, y=y / gain, error=error) if error <= _RAY_TOLERANCE else None


def _ray_error(residuals: Residuals) -> float:
    point = residuals.point
    return min(residuals.ray_errors.values()) if point.tau < point.kappa else np.inf


def _restore(program: Program, residuals: Residuals, scaling: Scaling, system: NewtonSystem) -> Residuals:
    """Remove as much of the primal residual as the cones allow: it is what a checked bound pays for."""
    point = residuals.point
    accuracy = 1e-7 * float(np.linalg.norm(residuals.primal))
    dx, _, du = system.solve(np.zeros_like(point.x), residuals.primal, np.zeros_like(point.u), accuracy)
    if not np.isfinite(dx).all():
        return residuals
    length = min(1.0, 0.99 / max(-scaling.extremes(dx)[0], 1e-300))
    restored = Residuals(
        program, replace(point, x=point.x + length * scaling.unscale_primal(dx), u=point.u + length * du)
    )
    better = restored.primal_error < residuals.primal_error and restored.error < 3 * residuals.error
    return restored if better else residuals


@dataclass(frozen=True, eq=False)
class _Direction:
    """x and s are scaled."""

    x: np.ndarray
    s: np.ndarray
    u: np.ndarray
    y: np.ndarray
    tau: float
    kappa: float


class _Iteration:
    def __init__(
        self, program: Program, residuals: Residuals, scaling: Scaling, system: NewtonSystem
    ) -> None:
        self.program, self.residuals, self.scaling, self.system = program, residuals, scaling, system
        point = self.point = residuals.point
        self.mu = (scaling.point @ scaling.point + point.tau * point.kappa) / (scaling.degree + 1)
        self.accuracy = max(1e-3 * float(np.linalg.norm(residuals.primal)), 1e-15 * point.tau)
        self.dual = scaling.scale_dual(residuals.dual)
        # The cost is (Aᵀy + s + residual)/tau. Leaving out Aᵀy, which dy makes up for, avoids cancellation.
        self.cost, self.free_cost = (scaling.point + self.dual) / point.tau, residuals.free / point.tau
        self.per_tau = system.solve(self.cost, program.rhs, self.free_cost, self.accuracy / point.tau)

    def step(self) -> Point:
        scaling, point = self.scaling, self.point
        affine = self._direction(1.0, -scaling.point, -point.tau * point.kappa)
        low, high = scaling.extremes(affine.x)
        # The affine step of s is -λ minus that of x, so one spectrum serves both.
        reach = self._longest(affine, min(low, -1 - high), 1.0)
        sigma = max((1 - reach) ** 2 * min(0.5, 1 - reach), 1e-6) if reach > 0.1 else (1 - reach) ** 2
        target = sigma * self.mu * scaling.identity - scaling.multiply(affine.x, affine.s)
        pair = sigma * self.mu - point.tau * point.kappa - affine.tau * affine.kappa
        step = self._direction(1 - sigma, scaling.divide(target) - scaling.point, pair)
        lowest = min(scaling.extremes(step.x)[0], scaling.extremes(step.s)[0])
        length = self._longest(step, lowest, 0.9 + 0.09 * reach)
        scaling.advance(length * step.x, length * step.s)
        x, s = scaling.pair()
        return Point(
            x,
            point.u + length * step.u,
            point.y + length * step.y,
            s,
            point.tau + length * step.tau,
            point.kappa + length * step.kappa,
        )

    def _longest(self, step: _Direction, lowest: float, fraction: float) -> float:
        lowest = min(lowest, step.tau / self.point.tau, step.kappa / self.point.kappa)
        return 1.0 if lowest > -fraction else fraction / -lowest

    def _direction(self, cut: float, total: np.ndarray, pair: float) -> _Direction:
        """Cut the residuals by the fraction `cut`, with dx + ds = `total` and κ·dτ + τ·dκ = `pair`."""
        program, point, residuals = self.program, self.point, self.residuals
        fixed = self.system.solve(
            cut * self.dual - total, cut * residuals.primal, cut * residuals.free, self.accuracy
        )

        def gain(dx: np.ndarray, dy: np.ndarray, du: np.ndarray) -> float:
            return program.rhs @ dy - self.cost @ dx - self.free_cost @ du

        wanted = cut * (residuals.gap + residuals.primal @ point.y / point.tau) + pair / point.tau
        tau = (wanted - gain(*fixed)) / (gain(*self.per_tau) + point.kappa / point.tau)
        if not np.isfinite(tau):
            raise np.linalg.LinAlgError("the direction is not finite")
        dx, dy, du = (a + tau * b for a, b in zip(fixed, self.per_tau, strict=True))
        kappa = (pair - point.kappa * tau) / point.tau
        return _Direction(dx, total - dx, du, dy + tau / point.tau * point.y, tau, kappa)
