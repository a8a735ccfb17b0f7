"""Douglas-Rachford splitting (ADMM) with Anderson acceleration."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...clock import OutOfTime
from ...conic.program import Outcome, Program, Solution
from ...conic.residuals import Point, Residuals, ray_error
from ...tuning import precision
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


def _log_norm(vector: np.ndarray) -> float:
    return float(np.log(np.linalg.norm(vector) + np.finfo(float).tiny ** 0.5))


class _Iteration:
    """The fixed-point iteration z ← z + step, where x is the projection of z onto the cone and

        x + step = the projection of 2x - z - penalty·cost onto the affine set.

    At a fixed point, x solves the program, and the multipliers of that projection are penalty·y.
    """

    def __init__(self, program: Program, team: Team, settings: Settings) -> None:
        self.program = program
        self.splitting = Splitting(program, team, settings)
        self.anderson = Anderson(len(self.splitting.cost), tuning.ANDERSON_MEMORY)
        rhs_size = max(float(np.linalg.norm(program.rhs)), tuning.ROUGH_TOLERANCE)
        costs_size = float(np.linalg.norm(np.append(program.cost, program.free_cost)))
        self.first_penalty = tuning.FIRST_PENALTY * rhs_size / max(costs_size, tuning.ROUGH_TOLERANCE)
        self.penalty = self.first_penalty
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
        if proposal is not plain and not self.state.norm <= tuning.IMPROVEMENT * state.norm:
            self.anderson.forget()
            self.state = self._evaluate(plain)

    def residuals(self) -> Residuals:
        state = self.state
        slack = self.splitting.slack((state.x - state.z) / self.penalty)
        return Residuals(self.program, Point(*self.splitting.primal(state.x), state.y, slack))

    def _correction(self) -> np.ndarray:
        """The multipliers of x's projection onto the affine set."""
        return self.splitting.solve(self.program.rhs - self.splitting.matrix @ self.state.x)

    def rebalance(self) -> None:
        """Move the penalty toward equal residuals, by the mean of at least two imbalances.

        The step's parts across and along the affine set are the residuals of the two sides.
        """
        state = self.state
        across = self.splitting.transposed @ self._correction()
        slack = state.x - state.z
        primal = _log_norm(across) - _log_norm(state.x)
        dual = _log_norm(state.step - across) - _log_norm(slack)
        self.imbalances.append(dual - primal)
        if len(self.imbalances) < 2:
            return
        # A residual can be 0 up to rounding, and the penalty would then swing from end to end of its range.
        limit = np.log(tuning.IMPROVEMENT)
        wanted = self.penalty * np.exp(np.clip(np.mean(self.imbalances) / 2, -limit, limit))
        self.imbalances = []
        # Further from the first, the smaller side of z would have too few digits left.
        lowest, highest = (
            self.first_penalty * precision.CLEAR_PIVOT,
            self.first_penalty / precision.CLEAR_PIVOT,
        )
        change = float(np.clip(wanted, lowest, highest)) / self.penalty
        if max(change, 1 / change) >= tuning.LEAST_PENALTY_CHANGE:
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
            if error <= tuning.ROUGH_TOLERANCE:
                return Solution(Outcome.INFEASIBLE, *blank, y / (program.rhs @ y), error, iteration)
        for v in (self.splitting.project(self.state.step), self.state.x):
            direction = Residuals(program, Point(*self.splitting.primal(v), np.zeros(program.rows), blank[0]))
            if direction.ray_errors[Outcome.UNBOUNDED] <= tuning.ROUGH_TOLERANCE:
                return direction.solution(Outcome.UNBOUNDED, iteration)
        return None


def first_order(
    program: Program, settings: Settings, team: Team, rival: float = np.inf
) -> Iterator[Solution]:
    """Yield like `interior_point`. Give way once a rival that needs `rival` seconds would finish sooner."""
    started = time.monotonic()
    factoring, iterating = Pace(settings), Pace(settings)
    with factoring.step():
        method = _Iteration(program, team, settings)
    settings.say(f"first order: {program.rows} equations\n{Residuals.HEADING}")
    target = tolerance = settings.tolerance or tuning.ROUGH_TOLERANCE
    near_miss = tuning.NEAR_MISS * tolerance
    best = method.residuals()
    history = []
    ray = None
    is_losing = False
    ending = Outcome.STOPPED if settings.max_iterations else Outcome.STALLED
    iteration = 0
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
            target = min(target, residuals.error / tuning.IMPROVEMENT)
            ray = None
            yield residuals.solution(Outcome.SOLVED, iteration)
        elif iteration % tuning.RAY_INTERVAL == 0 and (ray := method.ray(iteration)):
            is_still_cheap = iteration * iteration_seconds < tuning.QUICK_SECONDS
            if ray.error <= tuning.RAY_TOLERANCE or not is_still_cheap:
                break
        is_losing = _is_losing(history, near_miss, iteration * iteration_seconds, rival)
        if is_losing or best.error < precision.NOISE:
            ending = Outcome.STALLED
            break
        # A new metric pays only if there is as much time to use it as to factor it.
        has_doubled = len(history) > 1 and len(history).bit_count() == 1
        if has_doubled and settings.fits(2 * factoring.seconds):
            method.equilibrate()
        method.rebalance()
    last = best.solution(Outcome.SOLVED if best.error <= tolerance else ending, iteration)
    yield ray or replace(last, gave_way=is_losing)


def _is_crawling(history: list[float], iteration: int) -> bool:
    """On a degenerate program the error falls ever more slowly, and a near miss is worth offering."""
    is_due = iteration % tuning.RAY_INTERVAL == 0
    return is_due and history[len(history) // 2] < tuning.NEAR_MISS * history[-1]


def _is_losing(history: list[float], target: float, seconds: float, rival: float) -> bool:
    """Whether the rate over the second half of the run so far would reach the target too late."""
    if seconds < tuning.TRIAL_SHARE * rival or not history[-1]:
        return False
    gained = np.log(history[len(history) // 2] / history[-1])
    missing = np.log(history[-1] / target)
    return bool(seconds > rival or missing * seconds / 2 > gained * tuning.WINNING_SHARE * rival)
