"""The CVXPY constraint that a polynomial is in a cone, or is certified nonnegative on a set."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from ..certificates.certificate import Certificate
from ..cvxpy_bridge.cone_variables import ConeVariables
from .equations import ConeEquality
from .lowered import Lowered


class Membership(ConeEquality):
    """What `cone.contains` returns: one constraint for a `cp.Problem`.

    `violation()` is the largest error in a coefficient of the identity, once the Gram matrices are moved
    into their cones. `dual_value` is scaled and in no stated order: read `moments`.
    """

    @classmethod
    def stating(cls, lowered: Lowered) -> Membership:
        cones = ConeVariables(lowered.lowering.blocks)
        return cls.of(lowered.image(cones), lowered.rhs, cones, lowered)

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        """The order and kind of each Gram block, after pruning."""
        return self.id.context.lowering.ansatz.block_sizes

    @property
    def certificate(self) -> Certificate | None:
        """The identity p = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ at the solved values, or None if there are none.

        For a matrix P it is that of zᵀPz, and z is the last of its `variables`.
        """
        return self.id.context.certificate(self.id.cones)

    @property
    def moments(self) -> dict[sp.Expr, Any] | None:
        """The dual, as monomial to moment. In max γ with f − γ in the cone, the moment of 1 is 1.

        For a matrix each moment is a symmetric array, with NaN for an entry that no equation holds.
        """
        if self.dual_value is None or self.id.cones.value() is None:
            return None
        return self.id.context.moments(np.ravel(self.dual_value))

    def _mismatch(self) -> np.ndarray | None:
        return self.id.context.mismatch(self.id.cones)

    def name(self) -> str:
        statement = self.id.context.statement
        count = len(statement.conditions)
        domain = f" on a set of {count} constraint{'s' * (count > 1)}" * bool(count)
        return f"{'matrix' if statement.side else 'polynomial'} in {self.id.context.label}{domain}"
