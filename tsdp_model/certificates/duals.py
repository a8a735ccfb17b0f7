"""The multipliers of constraints on means."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..atoms.condition import Scope
from ..lowering.identity import GramTerm
from .certificate import Certificate


def duals_of(certificate: Certificate, relations: Sequence[sp.Basic]) -> dict[sp.Basic, float]:
    """For each of the user's relations that is on means, the slope of the bound in its right side."""
    duals: dict[sp.Basic, float] = {}
    for relation, condition, terms in zip(
        relations, certificate._conditions, certificate._terms[1:], strict=False
    ):
        if condition.scope == Scope.MEAN:
            # Each word of these terms is 1 or J, and so is each square's.
            total = sum(np.trace(t.gram) if isinstance(t, GramTerm) else t.coefficients.sum() for t in terms)
            sign = -certificate._sign if isinstance(relation, sp.Le | sp.Lt) else certificate._sign
            duals[relation] = duals.get(relation, 0.0) + sign * float(total)
    return duals
