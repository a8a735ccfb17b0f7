"""What becomes of another solver's answer for a cone. It is checked to that solver's own accuracy."""

import cvxpy as cp
import numpy as np

from ..conic.projections import is_inside
from ..cvxpy_bridge.protocol import CheckedCone
from ..tuning import tolerances
from .answer import Answer


def require_fit(answer: Answer, cone: CheckedCone) -> None:
    """Raise if its identity is far off, or p is more negative than the solver's accuracy explains."""
    if answer.is_within_leeway or (answer.is_near and (answer.is_loosely_bounded or answer.witness is None)):
        return
    raise refusal(cone, cone.complaint(answer))


def is_roughly_semidefinite(stack: np.ndarray) -> bool:
    """Against its own diagonal, or against 1 where that is more, since a solver's error is absolute too."""
    lengths = np.sqrt(np.maximum(np.abs(stack.diagonal(axis1=1, axis2=2)), 1.0))
    margin = tolerances.MEMBERSHIP_RESIDUAL * tolerances.FOREIGN_MEMBERSHIP
    return is_inside(stack / (lengths[:, :, None] * lengths[:, None, :]), margin)


def refusal(cone: CheckedCone, complaint: str) -> cp.SolverError:
    return cp.SolverError(
        f"the solver's answer fails the check of the constraint <{cone.description}>: {complaint}. "
        "Solve with solver=tm.TSDPSolver(), which chooses its own units and proves its answer"
    )
