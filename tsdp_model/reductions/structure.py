"""The ansatz that a user asks for, with the sparsity and symmetry that they ask for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.basis import Roots
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..limits import whole_number
from ..lowering.ansatz import Ansatz, Permutation
from ..lowering.putinar import Shape, listed_basis, putinar
from .presolve.pruning import prune
from .sparsity.correlative import cliques
from .sparsity.terms import split_by_terms
from .symmetry.automorphisms import Automorphisms
from .symmetry.cyclic import fold
from .symmetry.signs import split_by_signs

_SPARSITIES = (None, "correlative", "term", "both")


@dataclass(frozen=True)
class Structure:
    """`permutation`, if there is one, replaces the search for one."""

    sparsity: str | None = None
    sparse_order: int = 1
    symmetry: bool = False
    permutation: tuple[int, ...] | None = None

    @classmethod
    def of(cls, sparsity: Any, sparse_order: Any, symmetry: Any, variables: Sequence[sp.Expr]) -> Structure:
        """A user's arguments, checked."""
        if sparsity not in _SPARSITIES:
            raise ValueError(f"sparsity is {sparsity!r}; choose None, 'correlative', 'term' or 'both'")
        sparse_order = whole_number(sparse_order, "sparse_order", 1)
        if symmetry is None or isinstance(symmetry, bool | np.bool_):
            return cls(sparsity, sparse_order, bool(symmetry))
        position = {variable: i for i, variable in enumerate(variables)}
        images = None
        if isinstance(symmetry, Mapping) and set(symmetry) <= set(position):
            images = [position.get(symmetry.get(variable, variable), -1) for variable in variables]
        elif isinstance(symmetry, list | tuple):
            images = [position.get(image, -1) for image in symmetry]
        if images is None or sorted(images) != list(range(len(variables))):
            raise ValueError(
                "symmetry must be True, False or a permutation of the variables: "
                "a dict such as {x: y, y: x}, or the list of the variables' images"
            )
        return cls(sparsity, sparse_order, True, tuple(images))


def support_of(target: Polynomial, size: int) -> np.ndarray:
    """A polynomial's monomials without the variables from `size` on, which are unknown coefficients."""
    words = target.monomials
    is_known = words < size
    # The padding goes to the left, and the rest keeps its order.
    order = is_known.argsort(axis=1, kind="stable")
    return monomials.trim(np.where(is_known, words, monomials.PAD)[np.arange(len(words))[:, None], order])


def build_ansatz(
    target: Polynomial,
    size: int,
    conditions: Sequence[Condition],
    shapes: Sequence[Shape],
    level: int,
    structure: Structure,
    side: int = 0,
    listed: Sequence[Polynomial] = (),
) -> Ansatz:
    """The variables of `target` from `size` on are unknowns. A matrix's z is the last `side` variables.

    φ₀ is a sum of squares on the `listed` polynomials, if there are any.
    """
    for condition in conditions:
        target.algebra.require_same(condition.polynomial.algebra)
    support, movable = support_of(target, size), size - side
    basis = listed_basis(listed, range(movable, size), shapes[0].l) if listed else None
    if isinstance(basis, Roots) and structure != Structure(sparse_order=structure.sparse_order):
        raise ValueError("sparsity and symmetry need a basis of monomials; drop them, or drop basis")
    if structure.symmetry and any(shape.l > 1 or shape.kind != "psd" for shape in shapes):
        raise ValueError(
            "symmetry chooses its own block-circulant cones; leave the cones as SOS(), or drop symmetry"
        )
    parts = None
    if structure.sparsity in ("correlative", "both"):
        if basis is not None:
            raise ValueError("correlative sparsity chooses its own bases; drop basis, or use sparsity='term'")
        parts = cliques(movable, support, conditions, level)
    ansatz = putinar(size, conditions, shapes, level, parts, range(movable, size), basis, target.algebra)
    if structure.sparsity in ("term", "both"):
        ansatz = split_by_terms(ansatz, support, structure.sparse_order)
    if not structure.symmetry:
        return ansatz
    ansatz = split_by_signs(prune.if_accepted(ansatz, support), support)
    automorphisms = Automorphisms(target, conditions, size, movable)
    if structure.permutation is not None:
        return _fold_as_stated(ansatz, automorphisms.verify(structure.permutation))
    permutation = automorphisms.best()
    folded = None if permutation is None else fold(ansatz, permutation)
    return ansatz if folded is None else folded


def _fold_as_stated(ansatz: Ansatz, permutation: Permutation | None) -> Ansatz:
    if permutation is None:
        raise ValueError(
            "that permutation changes the objective or the set of constraints; use symmetry=True to search"
        )
    folded = fold(ansatz, permutation)
    if folded is None:
        raise ValueError(
            "that permutation does not map blocks onto blocks; drop it, or the sparsity, basis or "
            "matrix inequality"
        )
    return folded
