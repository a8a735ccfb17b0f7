"""The nodes of a tree, and what it asks of the parts that are plugged into it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...bounds.bound import Bound
from ...bounds.evidence import Evidence
from ...modeling.problem import Problem
from ...polyhedral.branching import Case, Split
from ...polyhedral.linearization import Linearization
from ...polyhedral.relaxer import Relaxed


@dataclass(frozen=True, eq=False)
class Node:
    """A box on the columns, and the `case` of its parent's that it is. It is plain data, and can be pickled.

    The root has no case. It may be solved in several `passes`, with a tightening before some.
    """

    start: Relaxed
    depth: int = 0
    case: Case | None = None
    parent_height: float = -np.inf
    passes: int = 0
    is_to_be_tightened: bool = False

    @property
    def is_root(self) -> bool:
        return self.case is None


class Explanation(Protocol):
    """What a node's bound rests on, as plain data."""

    def evidence(
        self, original: Problem, linearization: Linearization, bound: Bound, level: int | None
    ) -> Evidence:
        """With a certificate and moments in the original variables, which are worked out on demand."""


@dataclass(frozen=True, eq=False)
class NodeBound:
    """A proved lower bound on a node, from a relaxation of this `level`."""

    value: float = -np.inf
    level: int | None = None
    explanation: Explanation | None = None


class Children(NamedTuple):
    """The `nodes` that replace one, the likeliest first, with their bounds.

    They may be the cases of a `split`. The bound `closed` holds for what they leave out below the cutoff.
    """

    split: Split | None
    nodes: Sequence[tuple[Node, NodeBound]]
    closed: NodeBound | None = None


class Part:
    """It counts its `work`, beside that of the tree's linear programs."""

    work = 0.0


class Propagator(Part, ABC):
    @abstractmethod
    def narrowed(self, node: Node, relaxed: Relaxed) -> Relaxed:
        """A box with all the points that matter of the one given."""


class Relaxator(Part, ABC):
    def estimate(self, node: Node, relaxed: Relaxed) -> float | None:
        """None to skip this node. Work above 0 lets other steps take their turns first."""
        return 0.0

    @abstractmethod
    def relaxed(self, node: Node, relaxed: Relaxed) -> tuple[Relaxed, NodeBound | None]:
        """The box, which may be narrower or empty and may have a solution to branch on, and any bound."""


class Heuristic(Part, ABC):
    @abstractmethod
    def visit(self, node: Node, relaxed: Relaxed) -> None:
        """Offer the incumbents what points this solved node suggests."""


class Recorder(Protocol):
    """It is told each step of a tree, which then goes depth first."""

    def narrowed(self, relaxed: Relaxed) -> None: ...

    def split(self, split: Split) -> Sequence[int]:
        """The order in which the cases are to follow."""
