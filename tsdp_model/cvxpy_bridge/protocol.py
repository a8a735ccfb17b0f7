"""What TSDPSolver needs of a cone that it is to lower, check and rescale. `constraints/` provides it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..conic.program import Block
from ..solvers.driver import Driver
from .symbolic import SymbolicCone


class Checked(Protocol):
    """An answer for one cone. See `constraints/answer.py`."""

    @property
    def passes(self) -> bool: ...
    @property
    def is_quickly_proved(self) -> bool: ...
    @property
    def is_near(self) -> bool: ...
    @property
    def is_refuted(self) -> bool: ...
    @property
    def is_impossible(self) -> bool: ...
    @property
    def is_far_off(self) -> bool: ...
    @property
    def loss(self) -> float: ...
    def clears(self, height: float) -> bool: ...
    def with_values_of(self, other: Any) -> Checked: ...


class Equations(Protocol):
    """`blocks`·x + `free`·u = `constant` + `matrix`·(the unknowns), in some units and at present parameters.

    Those of one `lowered` have the same stored entries at all values. If they `are_scaled`, a solver has
    nothing to gain from scaling their rows.
    """

    lowered: Any
    blocks: tuple[Block, ...]
    free: sparse.csc_array
    constant: np.ndarray
    matrix: sparse.csc_array
    are_scaled: bool

    def cancellation(self) -> float:
        """The most by which the terms that parameters add to a number outweigh that number."""

    def answer(
        self,
        x: np.ndarray,
        u: np.ndarray,
        dual: np.ndarray,
        unknowns: np.ndarray,
        tolerance: float,
        is_ray: bool,
    ) -> Checked: ...


class Optimum(NamedTuple):
    """An answer that passes, its `dual`, and by how much at most its objective exceeds the least."""

    answer: Checked
    dual: np.ndarray
    gap: float


class CheckedCone(SymbolicCone):
    """A cone of polynomials, whose atom a constraint sets to 0.

    Its atom's unknowns are those of the equations. If it `is_dual`, they are moments in the dual cone, and
    the unknowns of the equations are the constraint's multipliers.
    """

    is_dual: ClassVar[bool] = False

    @property
    @abstractmethod
    def description(self) -> str:
        """Enough to tell it from the problem's other constraints."""

    @property
    def hides_digits(self) -> bool:
        """Whether one of its exact numbers has a part that floats would take for rounding."""
        return False

    @abstractmethod
    def complaint(self, answer: Any) -> str:
        """Why an answer does not pass."""

    @abstractmethod
    def equations(self) -> Equations:
        """In the units that `written_out` has."""

    def tight_answer(self, equations: Any, cost: float, driver: Driver) -> Optimum | None:
        """For the least cost·γ of its one unknown γ, if a shortcut settles that."""
        return None

    @staticmethod
    @abstractmethod
    def tied_together(answers: Sequence[Any]) -> list[Any]:
        """Some cones' answers, with exact values for the unknowns that they tie to one another."""

    @staticmethod
    @abstractmethod
    def proved_together(answers: Sequence[Any], are_free: Sequence[np.ndarray]) -> list[Any] | None:
        """Some cones' answers with exact proofs, for which the unknowns that `are_free` may move a little."""

    @abstractmethod
    def unknowns_of(self, answer: Any) -> np.ndarray:
        """The values of the equations' unknowns."""

    @abstractmethod
    def rescaled(self, tried: Sequence[Any], answers: Sequence[Any]) -> Equations | None:
        """In units unlike those tried, guided by the answers in them, or None if there are no more."""

    @abstractmethod
    def borrowed(self, others: Sequence[Any]) -> Equations | None:
        """In the units that other cones give its variables, or None if those tell nothing new."""

    @abstractmethod
    def witness_of(self, answer: Any) -> np.ndarray:
        """The witness's value for an answer, or 0 for one in other units than `written_out` has."""
