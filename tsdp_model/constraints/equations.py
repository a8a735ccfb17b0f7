"""The base of our CVXPY constraints.

CVXPY groups constraints by their exact type, and silently drops a subclass of `Constraint`, `Zero` or
`PSD`. A subclass of `Equality` is kept. So a constraint here is one equality, with its cones inside it.
"""

from __future__ import annotations

import copy
from contextlib import nullcontext
from typing import Any

import cvxpy as cp
import numpy as np

from ..cvxpy_bridge.cone_variables import ConeVariables, MarkedId
from ..cvxpy_bridge.internals import CopyGuard, Equality, dpp_scope, get_id, new_variable


class ConeEquality(Equality):
    """An image of some cone variables, equal to an affine expression.

    CVXPY's reductions rebuild a constraint from its two sides and its id, so all else travels in the id.
    """

    @classmethod
    def of(cls, image: cp.Expression, rhs: cp.Expression, cones: ConeVariables, context: Any) -> Any:
        # No attribute states a second-order cone. CVXPY turns a norm into a variable that bounds it, so
        # that the equation ‖z‖ = t becomes the cone ‖z‖ ≤ t.
        gaps = [cp.norm(z, 2, axis=1) - t for t, z in cones.second_order()]
        if gaps:
            image, rhs = cp.hstack([image, *gaps]), cp.hstack([rhs, *(np.zeros(gap.size) for gap in gaps)])
        return cls(image, rhs, MarkedId.of(get_id(), cones, context))

    def is_dcp(self, dpp: bool = False) -> bool:
        image, rhs = self.args
        with dpp_scope() if dpp else nullcontext():
            return image.is_convex() and rhs.is_affine()

    def is_dnlp(self) -> bool:
        """No: CVXPY would hand a nonlinear solver the equality without its cones."""
        return False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_guard": CopyGuard(self.args)}

    def __deepcopy__(self, memo: dict) -> ConeEquality:
        parts = (
            self.args,
            self.id.cones,
            self.id.context,
            self.dual_variables[0].value,
            CopyGuard(self.args),
        )
        args, cones, context, dual, _ = copy.deepcopy(parts, memo)
        twin = type(self)(*args, MarkedId.of(get_id(), cones, context))
        Equality.save_dual_value(twin, dual)
        return twin.set_label(self.label)

    def tree_copy(self, id_objects: dict | None = None) -> ConeEquality:
        """Reductions and `partial_optimize` copy a constraint onto new variables. The cones must follow."""
        cones = self.id.cones.replaced(lambda variable: new_variable(variable, id_objects))
        if cones is self.id.cones:
            return super().tree_copy(id_objects)
        complex_ones = (v for own in self.id.cones.variables for v in own if v.is_complex())
        if any(new_variable(variable, id_objects) is not variable for variable in complex_ones):
            raise ValueError(
                f"the constraint <{self.name()}> has Hermitian blocks, and CVXPY cannot hold complex "
                "variables in partial_optimize; state the inner problem's constraints in the outer problem"
            )
        sides = (side.tree_copy(id_objects) for side in self.args)
        return type(self)(*sides, MarkedId.of(int(self.id), cones, self.id.context))

    def __repr__(self) -> str:
        return f"<{self.name()}>"

    def _mismatch(self) -> np.ndarray | None:
        """The difference between the two sides once the variables are moved into their cones."""
        raise NotImplementedError

    @property
    def residual(self) -> float | None:
        """The largest error in the equality once the variables are moved into their cones."""
        mismatch = self._mismatch()
        return None if mismatch is None else float(np.abs(mismatch).max(initial=0.0))
