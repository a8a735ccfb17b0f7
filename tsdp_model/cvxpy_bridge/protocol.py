"""What TSDPSolver needs of a constraint that it is to check and rescale. `constraints/` provides it."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..conic.program import Block


class Equations(Protocol):
    """`blocks`·x + `free`·u = constant + matrix·(the unknowns), in so many `rows`."""

    free: sparse.csc_array

    @property
    def blocks(self) -> tuple[Block, ...]: ...
    @property
    def rows(self) -> int: ...
    def right_side(self) -> tuple[np.ndarray, sparse.csc_array]: ...


class Checked(Protocol):
    """An answer for one constraint."""

    @property
    def passes(self) -> bool: ...
    @property
    def is_proved(self) -> bool: ...
    @property
    def is_refuted(self) -> bool: ...
    def passes_within(self, tolerance: float) -> bool: ...
    def complaint(self) -> str: ...


class Checkable(Protocol):
    """`lowered` are the equations that CVXPY has compiled, and `probed` the unknowns that probes equal."""

    lowered: Any
    probed: list[int]

    @property
    def description(self) -> str: ...
    def answer(
        self, lowered: Any, vectors: tuple, probes: np.ndarray, tolerance: float, is_direction: bool = False
    ) -> Checked: ...
    def rescaled(self, tried: Sequence[Any], answers: Sequence[Any] | None) -> Equations | None: ...
    def borrowed(self, others: Sequence[Any]) -> Equations | None: ...
    def keep(self, answer: Any, own_values: np.ndarray) -> None: ...
