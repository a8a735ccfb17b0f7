"""Douglas-Rachford splitting (ADMM) with Anderson acceleration."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...conic.program import Outcome, Program, Solution
from ...conic.residuals import Point, Residuals, ray_error
from ..costs import first_order_iteration_seconds
from ..settings import Settings
from ..threads import Team
from .anderson import Anderson
from .splitting import Splitting

_MAX_ITERATIONS = 20_000
_EQUILIBRATIONS = (30, 60, 120, 240, 480, 960)
_MEMORY = 25
_REVIEW = 10
_RAY_REVIEW = 50
_RAY_TOLERANCE = 1e-6
# The ratio of the primal to the dual residual that the penalty aims for.
_BALANCE = 0.7
_NEAR_MISS = 6
_PENALTY_RANGE = 1e4


@dataclass(frozen=True, eq=False)
class _State:
    """z = x - penalty·s holds both sides: x is its projection onto the cone."""

    z: np.ndarray
    x: np.ndarray
    y: np.ndarray
    step: np.ndarray
    norm: float


class _Iteration:
    def __init__(self, program: Program, team: Team) -> None:
        self.program, self.splitting = program, Splitting(program, team)
        self.anderson = Anderson(len(self.splitting.cost), _MEMORY)
        sizes = [
            max(float(np.linalg.norm(v)), 1e-6)
            for v in (program.rhs, np.append(program.cost, program.free_cost))
        ]
        self.penalty = self.first_penalty = 0.05 * sizes[0] / sizes[1]
        self.imbalances: list[float] = []
        self.state = self._evaluate(np.zeros_like(self.splitting.cost))

    def _evaluate(self, z: np.ndarray) -> _State:
        splitting = self.splitting
        x = splitting.project(z)
        pull = x - z - self.penalty * splitting.cost
        multipliers = splitting.solve(self.program.rhs - splitting.matrix @ (x + pull))
        step = pull + splitting.transposed @ multipliers
        return _State(z, x, multipliers / self.penalty, step, float(np.linalg.norm(step)))

    def advance(self) -> None:
        state = self.state
        plain = state.z + state.step
        proposal = self.anderson.extrapolate(plain, state.step)
        self.state = self._evaluate(proposal)
        # A plain step never lengthens the next one, so a much longer one means a bad extrapolation.
        if proposal is not plain and not self.state.norm <= 1.5 * state.norm:
            self.anderson.forget()
            self.state = self._evaluate(plain)

    def residuals(self) -> Residuals:
        state = self.state
        slack = self.splitting.slack((state.x - state.z) / self.penalty)
        return Residuals(self.program, Point(*self.splitting.primal(state.x), state.y, slack))

    def _correction(self) -> np.ndarray:
        """The multipliers of x's projection onto the affine set."""
        return self.splitting.solve(self.program.rhs - self.splitting.matrix @ self.state.x)

    def rebalance(self, patience: int) -> None:
        """The step's parts across and along the affine set are the residuals of the two sides."""
        state, tiny = self.state, 1e-150
        across, slack = self.splitting.transposed @ self._correction(), state.x - state.z
        primal = (np.linalg.norm(across) + tiny) / (np.linalg.norm(state.x) + tiny)
        dual = (np.linalg.norm(state.step - across) + tiny) / (np.linalg.norm(slack) + tiny)
        self.imbalances.append(np.log(_BALANCE * dual) - np.log(primal))
        if len(self.imbalances) < patience:
            return
        change, self.imbalances = float(np.exp(np.clip(np.mean(self.imbalances) / 2, -2, 2))), []
        if (
            not 0.5 < change < 2
            and 1 / _PENALTY_RANGE < change * self.penalty / self.first_penalty < _PENALTY_RANGE
        ):
            self.penalty *= change
            self.anderson.forget()
            self.state = self._evaluate(state.x - change * slack)

    def equilibrate(self) -> None:
        state = self.state
        factors = self.splitting.equilibrate(state.x, state.x - state.z)
        self.anderson.forget()
        self.state = self._evaluate(state.x / factors - (state.x - state.z) * factors)

    def ray(self, iteration: int) -> Solution | None:
        """Without a solution, the steps converge to a ray."""
        program = self.program
        blank = np.zeros_like(program.cost), np.zeros_like(program.free_cost)
        for y in (self._correction(), self.state.y):
            error = ray_error(program, y)
            if error <= _RAY_TOLERANCE:
                return Solution(Outcome.INFEASIBLE, *blank, y / (program.rhs @ y), error, iteration)
        for v in (self.splitting.project(self.state.step), self.state.x):
            direction = Residuals(program, Point(*self.splitting.primal(v), np.zeros(program.rows), blank[0]))
            if direction.ray_errors[Outcome.UNBOUNDED] <= _RAY_TOLERANCE:
                return direction.solution(Outcome.UNBOUNDED, iteration)
        return None


def first_order(
    program: Program, settings: Settings, team: Team, rival: float = np.inf
) -> Iterator[Solution]:
    """Yield like `interior_point`. Give way once a rival that needs `rival` seconds would finish sooner."""
    started = time.monotonic()
    method = _Iteration(program, team)
    settings.say(f"first order: {program.rows} equations\n{Residuals.HEADING}")
    tolerance = settings.tolerance or 1e-6
    best, target, ending, iteration = method.residuals(), tolerance, Outcome.STOPPED, 0
    history: list[float] = []
    pace = first_order_iteration_seconds(
        program
    )  # predicted, like `rival`, so that a busy machine changes nothing
    for iteration in range(1, (settings.max_iterations or _MAX_ITERATIONS) + 1):
        if settings.seconds_left <= 0:
            break
        method.advance()
        if iteration % _REVIEW:
            continue
        residuals, seconds = method.residuals(), time.monotonic() - started
        best = min(best, residuals, key=lambda r: r.error)
        history.append(best.error)
        # On a degenerate program the error falls ever more slowly, and a near miss is worth offering.
        crawling = iteration % (2 * _RAY_REVIEW) == 0 and history[len(history) // 2] < 10 * best.error
        reached = residuals.error <= (max(target, _NEAR_MISS * tolerance) if crawling else target)
        if reached or iteration % _RAY_REVIEW == 0:
            settings.say(residuals.line(iteration, seconds))
        if reached:
            target = min(target, residuals.error / 3)
            yield residuals.solution(Outcome.SOLVED, iteration)
        elif iteration % _RAY_REVIEW == 0 and (ray := method.ray(iteration)):
            yield ray
            return
        if best.error < 1e-13 or _is_losing(history, _NEAR_MISS * tolerance, iteration * pace, rival):
            ending = Outcome.STALLED
            break
        if iteration in _EQUILIBRATIONS:
            method.equilibrate()
        method.rebalance(2 + iteration // 100)
    else:
        ending = Outcome.STOPPED if settings.max_iterations else Outcome.STALLED
    yield best.solution(Outcome.SOLVED if best.error <= tolerance else ending, iteration)


def _is_losing(history: list[float], target: float, seconds: float, rival: float) -> bool:
    """Whether the rate over the second half of the run so far would reach the target too late."""
    if seconds < 0.08 * rival:
        return False
    gained = np.log(history[len(history) // 2] / history[-1])
    return bool(seconds > rival or np.log(history[-1] / target) * seconds / 2 > gained * 0.5 * rival)
