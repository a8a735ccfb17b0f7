"""What becomes of another solver's answer for a cone. It is checked to that solver's own accuracy."""

import cvxpy as cp

from ..cvxpy_bridge.protocol import CheckedCone
from .answer import Answer

ADVICE = "Solve with solver=tm.TSDPSolver(), which chooses its own units and proves its answer"


def require_fit(answer: Answer, cone: CheckedCone) -> None:
    """Raise if its identity is far off, or p is more negative than the solver's accuracy explains."""
    if answer.is_within_leeway or (answer.is_near and (answer.is_loosely_bounded or answer.witness is None)):
        return
    raise cp.SolverError(
        f"the solver's answer fails the check of the constraint <{cone.description}>: "
        f"{cone.complaint(answer)}. {ADVICE}"
    )
