"""How far a point of the homogeneous embedding is from a solution, and from a ray."""

from dataclasses import dataclass

import numpy as np

from .program import Outcome, Program, Solution, flatten
from .projections import is_inside, project


@dataclass(frozen=True, eq=False)
class Point:
    """A solution is (x, u, y, s)/tau. As tau vanishes beside kappa, the point becomes a ray."""

    x: np.ndarray
    u: np.ndarray
    y: np.ndarray
    s: np.ndarray
    tau: float = 1.0
    kappa: float = 0.0


def _largest(*vectors: np.ndarray) -> float:
    return max([float(np.abs(vector).max()) for vector in vectors if vector.size], default=0.0)


def ray_error(program: Program, y: np.ndarray) -> float:
    """How far y is from proving the primal infeasible: a feasible x would need a size of its inverse."""
    gain = float(program.rhs @ y)
    excess = [project(stack) for stack in program.stacks(program.adjoint(y))]
    return _largest(*excess, y @ program.free) * _largest(program.rhs) / gain if gain > 0 else np.inf


class Residuals:
    """What a point leaves of the equations of the homogeneous self-dual embedding:

        primal = τ·rhs - A x - B u        dual = τ·cost - Aᵀy - s        free = τ·free_cost - Bᵀy
        gap = κ + cost·x + free_cost·u - rhs·y

    Where all vanish, x·s + τκ = 0. So either τ > 0 and the point over τ is a solution, or κ > 0 and y or
    (x, u) is a ray.

    `error` is the largest of three relative errors of the point over τ: of each side, and of the gap between
    their objectives. `ray_errors` holds |Aᵀy + s, Bᵀy|·|rhs| / rhs·y and |A x + B u|·|costs| / -cost, in the
    maximum norm. An error of ε shows that a solution of the other side would be 1/ε times the data.
    """

    def __init__(self, program: Program, point: Point) -> None:
        self.point, tau = point, point.tau
        free = program.free_columns
        image = program.apply(point.x)
        slack = program.adjoint(point.y) + point.s
        border = point.u
        if len(point.u):
            image = image + free @ point.u
            border = point.y @ free
        self.primal = tau * program.rhs - image
        self.dual = tau * program.cost - slack
        self.free = tau * program.free_cost - border
        cost, gain = float(program.cost @ point.x + program.free_cost @ point.u), float(program.rhs @ point.y)
        self.gap = point.kappa + cost - gain

        self.objective = cost / tau + program.offset
        size = max(program.unit, min(abs(self.objective), abs(gain / tau + program.offset))) * tau**2
        size = max(size, 1e-300)
        rhs_size, cost_size = _largest(program.rhs), _largest(program.cost, program.free_cost)
        # A residual counts both by its size and by how far it can move the objective.
        self.primal_error = max(
            _largest(self.primal) / (tau * (1 + rhs_size)), abs(self.primal @ point.y) / size
        )
        self.dual_error = max(
            _largest(self.dual, self.free) / (tau * (1 + cost_size)),
            abs(self.dual @ point.x + self.free @ point.u) / size,
        )
        self.gap_error = abs(cost - gain) * tau / size
        self.error = max(self.primal_error, self.dual_error, self.gap_error)
        self.ray_errors = {
            Outcome.INFEASIBLE: _largest(slack, border) * rhs_size / gain if gain > 0 else np.inf,
            Outcome.UNBOUNDED: _largest(image) * cost_size / -cost if cost < 0 else np.inf,
        }
        self._gain, self._cost = gain, cost

    def solution(self, outcome: Outcome, iterations: int) -> Solution:
        point = self.point
        scale = {Outcome.INFEASIBLE: self._gain, Outcome.UNBOUNDED: -self._cost}.get(outcome, point.tau)
        error = self.ray_errors.get(outcome, self.error)
        return Solution(outcome, point.x / scale, point.u / scale, point.y / scale, error, iterations)

    HEADING = f"{'iter':>5} {'objective':>16} {'primal':>8} {'dual':>8} {'gap':>8} {'seconds':>8}"

    def line(self, iteration: int, seconds: float) -> str:
        errors = f"{self.primal_error:8.1e} {self.dual_error:8.1e} {self.gap_error:8.1e}"
        return f"{iteration:5d} {self.objective:16.8e} {errors} {seconds:8.2f}"


@np.errstate(over="ignore")  # a run that has diverged has an infinite error
def solution_error(program: Program, solution: Solution) -> float:
    """The error of a solution from elsewhere, whose slack is the nearest that the cones allow."""
    if not solution.is_finite:
        return np.inf
    slack = program.cost - program.adjoint(solution.y)
    for stack in program.stacks(slack):
        if not is_inside(stack):
            stack[...] = project(stack)
    return Residuals(program, Point(solution.x, solution.u, solution.y, slack)).error


def claim_error(program: Program, solution: Solution) -> float:
    """The error of what a solution from elsewhere claims to be: a solution, or a ray of either kind."""
    if not (solution.outcome.is_ray and solution.is_finite):
        return solution_error(program, solution)
    if solution.outcome == Outcome.INFEASIBLE:
        return ray_error(program, solution.y)
    x = flatten([project(stack) for stack in program.stacks(solution.x)])
    direction = Point(x, solution.u, np.zeros(program.rows), np.zeros_like(x))
    return Residuals(program, direction).ray_errors[Outcome.UNBOUNDED]
