"""Our cones as one CVXPY atom, which stays symbolic until the solver is known.

The atom is a linear function of a `Witness`, which must lie in some cones, and of other arguments. For other
solvers it becomes that function and those cones. For `TSDPSolver` it becomes a `Marker`, and the solver
lowers the cone itself. CVXPY drops a constraint of a type that it does not know, but it cannot compile an
atom that it does not know, so a cone is never lost in silence.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..conic import coordinates
from ..conic.program import Block, ConeStack, StackBlock, views
from .copies import CopyGuard, InnerVariable
from .internals import AffAtom, Canonical, register_atom
from .real_cones import RealCones, planned_kinds


class SymbolicCone(ABC):
    """What an atom of `size` entries carries. Its witness has `width` entries, and lies in the `cones`."""

    name: str
    size: int
    width: int
    cones: Sequence[ConeStack]
    # Whether the atom's argument after the witness is a vector of unknowns.
    has_unknowns = False

    @abstractmethod
    def written_out(self, witness: cp.Expression, *arguments: cp.Expression) -> Canonical:
        """The atom in CVXPY's own terms."""

    def value(self, *values: np.ndarray) -> np.ndarray:
        """The atom's, at these for the witness and the other arguments."""
        return self.written_out(*map(cp.Constant, values))[0].value

    def atom(self, *arguments: cp.Expression) -> ConeAtom:
        return _ATOMS[planned_kinds(self.cones)](self, Witness(max(self.width, 1)), *arguments)


class Image(SymbolicCone):
    """The vectors that a block gives: an unknown that is in a cone by construction."""

    def __init__(self, block: Block, name: str) -> None:
        self.block, self.name, self.cones = block, name, block.cones
        self.size, self.width = block.shift.shape[0], coordinates.dimension(block.cones)

    @cached_property
    def _basis(self) -> sparse.csr_array:
        """The map from the witness to the block's flat vector."""
        return coordinates.basis(self.cones)

    @cached_property
    def reading(self) -> sparse.csr_array:
        """The map back."""
        return coordinates.reading(self.cones)

    def written_out(self, witness: cp.Expression, *arguments: cp.Expression) -> Canonical:
        cones = RealCones(self.cones, coordinates.real_rows(self.cones), witness)
        return coordinates.written_out([self.block], self.size) @ witness, cones.constraints

    @cached_property
    def with_witness(self) -> Block:
        """The block with more rows, which give the witness."""
        block = self.block
        if isinstance(block, StackBlock):
            return replace(block, shift=sparse.vstack([block.shift, self.reading], format="csc"))
        lifts = block.tensor.on_cones(sparse.eye_array(block.gather.shape[1], format="csr"))
        gather = sparse.vstack([block.gather, self.reading @ sparse.hstack(lifts).T], format="csr")
        return replace(
            block, gather=gather, shift=sparse.block_diag([block.shift, sparse.eye_array(self.width)], "csc")
        )

    def stacks(self, witness: np.ndarray) -> list[np.ndarray]:
        """The members of the cones."""
        return views([self.block], self._basis @ witness)[0]

    def value(self, *values: np.ndarray) -> np.ndarray:
        return self.block.apply(self.stacks(values[0]))


class Witness(InnerVariable):
    """The variable that shows an atom's value to be in its cone: Gram matrices, or moments.

    `TSDPSolver` may solve in other units and with other blocks, so it `delivers` its checked answer beside
    the value. That is the `answer` until the next value is saved.
    """

    answer: Any = None
    _delivered: Any = None

    def deliver(self, answer: Any) -> None:
        self._delivered = answer

    def save_value(self, *args: Any, **options: Any) -> None:
        super().save_value(*args, **options)
        self.answer, self._delivered = self._delivered, None


class Marker(cp.Variable):
    """Stands for an atom in what `TSDPSolver` is given. Its `inputs` equal the atom's unknowns."""

    def __init__(self, cone: SymbolicCone, witness: Witness, unknowns: cp.Expression | None) -> None:
        super().__init__(cone.size)
        self.cone, self.witness = cone, witness
        self.inputs = None if unknowns is None else cp.Variable(unknowns.size)
        self.has_parameters = unknowns is not None and bool(unknowns.parameters())

    def variables(self) -> list[cp.Variable]:
        """CVXPY expects a value for the witness, so that needs its columns too."""
        return [self, self.witness]


class ConeAtom(AffAtom):
    """Its arguments are the witness, any unknowns as one vector, and whatever else the cone asks for."""

    def __init_subclass__(cls, planned: Sequence[str] = ()) -> None:
        register_atom(cls, planned)

    def __init__(self, cone: SymbolicCone, witness: Witness, *arguments: cp.Expression) -> None:
        self.cone = cone
        super().__init__(witness, *arguments)

    @property
    def witness(self) -> Witness:
        return self.args[0]

    @property
    def unknowns(self) -> cp.Expression | None:
        return self.args[1] if self.cone.has_unknowns else None

    def canonical(self, args: list[cp.Expression], is_for_us: bool) -> Canonical:
        """What CVXPY compiles in the atom's place."""
        if not is_for_us:
            return self.cone.written_out(*args)
        if not self.cone.has_unknowns:
            return Marker(self.cone, args[0], None), []
        marker = Marker(self.cone, args[0], args[1])
        return marker, [marker.inputs == args[1]]

    def copy(self, args: Any = None, id_objects: dict | None = None) -> ConeAtom:
        return type(self)(self.cone, *(self.args if args is None else args))

    def tree_copy(self, id_objects: dict | None = None) -> cp.Expression:
        """`partial_optimize` puts plain variables in the place of those that it optimizes over."""
        if id_objects and type(id_objects.get(id(self.witness))) is cp.Variable:
            id_objects[id(self.witness)] = Witness(self.witness.size)
        return super().tree_copy(id_objects)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_guard": CopyGuard(self.args)}

    def name(self) -> str:
        return self.cone.name

    def shape_from_args(self) -> tuple[int, ...]:
        return (self.cone.size,)

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def numeric(self, values: list[np.ndarray]) -> np.ndarray:
        return self.cone.value(*values)

    @property
    def grad(self) -> dict:
        return self.cone.written_out(*self.args)[0].grad


# CVXPY chooses a solver and its reductions by the types of the atoms, before it compiles any.
class LinearAtom(ConeAtom):
    pass


class SecondOrderAtom(ConeAtom, planned=["soc"]):
    pass


class SemidefiniteAtom(ConeAtom, planned=["psd"]):
    pass


class MixedAtom(ConeAtom, planned=["psd", "soc"]):
    pass


_ATOMS = {
    frozenset(): LinearAtom,
    frozenset({"soc"}): SecondOrderAtom,
    frozenset({"psd"}): SemidefiniteAtom,
    frozenset({"psd", "soc"}): MixedAtom,
}
