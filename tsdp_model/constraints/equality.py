"""The base of our CVXPY constraints."""

from __future__ import annotations

import copy

import numpy as np

from ..cvxpy_bridge.copies import CopyGuard
from ..cvxpy_bridge.internals import Equality
from ..cvxpy_bridge.symbolic import ConeAtom, Witness


class ConeEquality(Equality):
    """A cone's atom, equal to an affine expression. CVXPY may rebuild it from those two sides at any time."""

    @property
    def atom(self) -> ConeAtom:
        return self.args[0]

    def is_dnlp(self) -> bool:
        """No nonlinear solver takes a cone."""
        return False

    def tree_copy(self, id_objects: dict | None = None) -> ConeEquality:
        """Each copy that `partial_optimize` makes has its own witness, though the user cannot list that."""
        if id_objects and isinstance(self.args[0], ConeAtom):
            witness = self.atom.witness
            if id(witness) not in id_objects and witness.value is None:
                witness.value = np.zeros(witness.size)  # a variable that is not optimized over needs a value
            id_objects[id(witness)] = Witness(witness.size)
        return super().tree_copy(id_objects)

    def __deepcopy__(self, memo: dict) -> ConeEquality:
        args, dual, _ = copy.deepcopy((self.args, self.dual_variables[0].value, CopyGuard(self.args)), memo)
        twin = type(self)(*args)
        Equality.save_dual_value(twin, dual)
        return twin.set_label(self.label)

    def name(self) -> str:
        return self.atom.name()

    def __repr__(self) -> str:
        return f"<{self.name()}>"

    def _mismatch(self) -> np.ndarray | None:
        """The difference between the two sides once the witness is moved into its cones."""
        raise NotImplementedError

    @property
    def residual(self) -> float | None:
        """The largest error in the equality once the witness is moved into its cones."""
        mismatch = self._mismatch()
        return None if mismatch is None else float(np.abs(mismatch).max(initial=0.0))
