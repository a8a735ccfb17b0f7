"""What a model solves for: its CVXPY variables, and the coefficients of each `sos_polynomial`."""

from typing import Any

import cvxpy as cp

from ..cvxpy_bridge.symbolic import Witness
from .membership import Membership
from .sos_unknowns import SOSUnknown


def sources_in(node: Any) -> dict[int, cp.Expression]:
    """Those of a CVXPY expression, objective or constraint, by their addresses."""
    if isinstance(node, SOSUnknown) or (isinstance(node, cp.Variable) and not isinstance(node, Witness)):
        return {id(node): node}
    parts = node.cone.request.problem.sources.values() if isinstance(node, Membership) else node.args
    return {name: source for part in parts for name, source in sources_in(part).items()}
