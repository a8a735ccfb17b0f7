"""What a run of the interior-point method has reached, and whether it still gains."""

import numpy as np

from ...conic.program import Outcome, Solution
from ...conic.residuals import Residuals
from ...tuning import precision
from ...tuning import solvers as tuning


def _ray_error(residuals: Residuals | None) -> float:
    if residuals is None or residuals.point.tau >= residuals.point.kappa:
        return np.inf
    return min(residuals.ray_errors.values())


class Progress:
    """The best solution and the best ray among the iterates.

    The iterates tend to a solution, with κ → 0, or to a ray, with τ → 0. A solution of size R looks like a
    ray with an error of 1/R until τ has fallen to 1/R and settles. So a small ray error says nothing once
    the iterates have left it, and only a ray that could be reported shortens the patience. A program that is
    barely infeasible first looks solved, and its errors rise while τ/κ turns and falls to 1.
    """

    def __init__(self, start: Residuals) -> None:
        self._latest = self._best = start
        self._best_ray: Residuals | None = None
        self._idle = 0
        self._is_accurate = True

    def record(self, residuals: Residuals, is_accurate: bool) -> None:
        """`is_accurate` tells whether the step's equations were solved with little refinement."""
        self._is_accurate = is_accurate
        nearer_solution = residuals.error < tuning.PROGRESS * self._best.error
        nearer_ray = _ray_error(residuals) < tuning.PROGRESS * _ray_error(self._best_ray)
        old, new = self._latest.point, residuals.point
        is_turning = new.tau * old.kappa < tuning.PROGRESS * old.tau * new.kappa and new.tau > new.kappa
        self._latest = residuals
        if nearer_solution or nearer_ray:
            self._idle = 0
        elif not (is_turning and is_accurate):
            self._idle += 1
        if residuals.error < self._best.error:
            self._best = residuals
        if _ray_error(residuals) < _ray_error(self._best_ray):
            self._best_ray = residuals
        elif nearer_solution and _ray_error(residuals) == np.inf:
            self._best_ray = None

    def suits_hkm(self, least_error: float) -> bool:
        """Whether the run is still gaining, and far enough from the end for that direction's digits."""
        error = min(self._best.error, _ray_error(self._latest))
        patience = tuning.ENDGAME_PATIENCE if error > tuning.ENDGAME_ERROR else 0
        return self._is_accurate and self._idle <= patience and error > least_error

    @property
    def is_over(self) -> bool:
        """Whether more iterations would gain nothing."""
        error = self._best.error
        ray_error = _ray_error(self._latest)
        if error < precision.NOISE or ray_error <= min(tuning.RAY_TOLERANCE, self._latest.error):
            return True
        is_endgame = error < tuning.ENDGAME_ERROR or ray_error <= tuning.ROUGH_TOLERANCE
        return self._idle >= (tuning.ENDGAME_PATIENCE if is_endgame else tuning.PATIENCE)

    def conclusion(self, tolerance: float, ending: Outcome, iterations: int) -> Solution:
        """The better of the ray and the solution. A solution that misses the tolerance has this `ending`."""
        ray, best = self._best_ray, self._best
        if ray is not None and _ray_error(ray) < min(tuning.ROUGH_TOLERANCE, best.error):
            return ray.solution(min(ray.ray_errors, key=ray.ray_errors.__getitem__), iterations)
        return best.solution(Outcome.SOLVED if best.error <= tolerance else ending, iterations)
