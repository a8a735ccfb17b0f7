"""A rational proof by cases, read in the user's own variables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy as sp

from ..proving.verifiers.curves import Graph
from ..proving.verifiers.identities import Proof
from ..proving.verifiers.trees import Empty, Reached, TreeProof, tree_flaw
from .exact import ExactClaim
from .original import Original
from .storage.writing import save_tree


@dataclass(frozen=True, eq=False, repr=False)
class ExactTree(ExactClaim):
    """A proof, in rational numbers, that `objective` does not pass `bound` where `constraints` hold.

    It splits the feasible set into parts, and shows each to be empty or to keep to the bound. Every bound on
    a variable and every cut that it uses is derived in it. `Result.exact` makes one.

    Attributes
    ----------
    variables
        The symbols of the problem.
    original
        The problem as it was written, if the cases are those of its lifting. Otherwise None.
    """

    variables: tuple[sp.Expr, ...]
    _tree: TreeProof = field(repr=False)
    original: Original | None = None

    @property
    def _statement(self) -> Proof:
        return self._tree.statement

    @property
    def _whole_proof(self) -> TreeProof:
        return self._tree

    @property
    def integers(self) -> list[sp.Expr]:
        """The variables that the proof takes to be whole numbers."""
        return [self.variables[i] for i in sorted(self._tree.integers)]

    @property
    def _integers(self) -> frozenset[int]:
        return self._tree.integers

    @property
    def _graphs(self) -> Sequence[Graph]:
        return self._tree.graphs

    def _own_flaw(self) -> str | None:
        return tree_flaw(self._tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem and the proof as JSON, which `load_certificate` reads."""
        save_tree(path, self.variables, self._tree, self.original)

    @property
    def _method(self) -> str:
        steps = self._tree.steps
        parts = sum(isinstance(step, Empty | Reached) for step in steps)
        return f"by cases, with {parts} parts and {len(steps)} steps"
