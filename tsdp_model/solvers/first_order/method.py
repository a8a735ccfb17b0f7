"""Douglas-Rachford splitting (ADMM) with Anderson acceleration."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...clock import OutOfTime
from ...conic.program import Outcome, Program, Solution
from ...conic.residuals import Point, Residuals, ray_error
from ...tuning import solvers as tuning
from .. import costs
from ..settings import Pace, Settings
from ..threads import Team
from .anderson import Anderson
from .splitting import Splitting


@dataclass(frozen=True, eq=False)
class _State:
    """z = x - penalty·s holds both sides: x is its projection onto the cone."""

    z: np.ndarray
    x: np.ndarray
    y: np.ndarray
    step: np.ndarray
    norm: float


class _Iteration:
    """The fixed-point iteration z ← z + step, where x is the projection of z onto the cone and

        x + step = the projection of 2x - z - penalty·cost onto the affine set.

    At a fixed point, x solves the program, and the multipliers of that projection are penalty·y.
    """

    def __init__(self, program: Program, team: Team, settings: Settings) -> None:
        self.program, self.splitting = program, Splitting(program, team, settings)
        self.anderson = Anderson(len(self.splitting.cost), tuning.ANDERSON_MEMORY)
        sizes = [
            max(float(np.linalg.norm(v)), 1e-6)
            for v in (program.rhs, np.append(program.cost, program.free_cost))
        ]
        self.penalty = self.first_penalty = tuning.FIRST_PENALTY * sizes[0] / sizes[1]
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
        if proposal is not plain and not self.state.norm <= tuning.ANDERSON_SAFEGUARD * state.norm:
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
        self.imbalances.append(np.log(tuning.BALANCE * dual) - np.log(primal))
        if len(self.imbalances) < patience:
            return
        limit = tuning.GREATEST_LOG_PENALTY_CHANGE
        change, self.imbalances = float(np.exp(np.clip(np.mean(self.imbalances) / 2, -limit, limit))), []
        drift = change * self.penalty / self.first_penalty
        is_large = max(change, 1 / change) >= tuning.LEAST_PENALTY_CHANGE
        if is_large and max(drift, 1 / drift) < tuning.PENALTY_RANGE:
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
            if error <= tuning.FIRST_ORDER_RAY_TOLERANCE:
                return Solution(Outcome.INFEASIBLE, *blank, y / (program.rhs @ y), error, iteration)
        for v in (self.splitting.project(self.state.step), self.state.x):
            direction = Residuals(program, Point(*self.splitting.primal(v), np.zeros(program.rows), blank[0]))
            if direction.ray_errors[Outcome.UNBOUNDED] <= tuning.FIRST_ORDER_RAY_TOLERANCE:
                return direction.solution(Outcome.UNBOUNDED, iteration)
        return None


def first_order(
    program: Program, settings: Settings, team: Team, rival: float = np.inf
) -> Iterator[Solution]:
    """Yield like `interior_point`. Give way once a rival that needs `rival` seconds would finish sooner."""
    started, factoring, iterating = time.monotonic(), Pace(settings), Pace(settings)
    with factoring.step():
        method = _Iteration(program, team, settings)
    settings.say(f"first order: {program.rows} equations\n{Residuals.HEADING}")
    target = tolerance = settings.tolerance or tuning.FIRST_ORDER_TOLERANCE
    near_miss = tuning.NEAR_MISS * tolerance
    best, history, ray, is_losing = method.residuals(), [], None, False
    ending, iteration = Outcome.STOPPED if settings.max_iterations else Outcome.STALLED, 0
    # This is predicted, like `rival`, so that a busy machine changes nothing.
    iteration_seconds = costs.first_order(program).iteration
    for iteration in range(1, (settings.max_iterations or tuning.FIRST_ORDER_MAX_ITERATIONS) + 1):
        try:
            with iterating.step():
                method.advance()
        except OutOfTime:
            ending = Outcome.STOPPED
            break
        if iteration % tuning.REVIEW_INTERVAL:
            continue
        residuals = method.residuals()
        best = min(best, residuals, key=lambda r: r.error)
        history.append(best.error)
        reached = residuals.error <= (max(target, near_miss) if _is_crawling(history, iteration) else target)
        if reached or iteration % tuning.RAY_INTERVAL == 0:
            settings.say(residuals.line(iteration, time.monotonic() - started))
        if reached:
            target, ray = min(target, residuals.error / tuning.FIRST_ORDER_REFINEMENT), None
            yield residuals.solution(Outcome.SOLVED, iteration)
        elif iteration % tuning.RAY_INTERVAL == 0 and (ray := method.ray(iteration)):
            is_still_cheap = iteration * iteration_seconds < tuning.RAY_SHARPENING_SECONDS
            if ray.error <= tuning.SHARP_RAY_TOLERANCE or not is_still_cheap:
                break
        is_losing = _is_losing(history, near_miss, iteration * iteration_seconds, rival)
        if is_losing or best.error < tuning.FIRST_ORDER_FLOOR:
            ending = Outcome.STALLED
            break
        # A new metric pays only if there is as much time to use it as to factor it.
        if iteration in tuning.EQUILIBRATIONS and settings.fits(2 * factoring.seconds):
            method.equilibrate()
        method.rebalance(2 + iteration // tuning.PENALTY_SLOWING)
    last = best.solution(Outcome.SOLVED if best.error <= tolerance else ending, iteration)
    yield ray or replace(last, gave_way=is_losing)


def _is_crawling(history: list[float], iteration: int) -> bool:
    """On a degenerate program the error falls ever more slowly, and a near miss is worth offering."""
    is_due = iteration % tuning.CRAWL_INTERVAL == 0
    return is_due and history[len(history) // 2] < tuning.CRAWL_GAIN * history[-1]


def _is_losing(history: list[float], target: float, seconds: float, rival: float) -> bool:
    """Whether the rate over the second half of the run so far would reach the target too late."""
    if seconds < tuning.TRIAL_SHARE * rival or not history[-1]:
        return False
    gained, missing = np.log(history[len(history) // 2] / history[-1]), np.log(history[-1] / target)
    return bool(seconds > rival or missing * seconds / 2 > gained * tuning.WINNING_SHARE * rival)
