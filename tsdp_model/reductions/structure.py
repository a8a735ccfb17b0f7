"""The ansatz that a user asks for, with the sparsity and symmetry that they ask for."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..atoms import monomials
from ..atoms.basis import Roots
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..atoms.words import Words
from ..limits import whole_number
from ..lowering.ansatz import Ansatz
from ..lowering.putinar import Shape, listed_basis, putinar
from ..modeling.algebraic.record import Lifting
from .presolve.pruning import prune
from .sparsity.correlative import StatedCliques, cliques
from .sparsity.terms import split_by_terms
from .symmetry.automorphisms import Automorphisms, Substitution
from .symmetry.group import reduce_by_group
from .symmetry.marginals import with_marginals
from .symmetry.signs import split_by_signs

_SPARSITIES = (None, "correlative", "term", "both", "chordal", "correlative+chordal")
_CORRELATIVE = ("correlative", "both", "correlative+chordal")
_CHORDAL = ("chordal", "correlative+chordal")


@dataclass(frozen=True)
class Structure:
    """`generators`, if there are any, replace the search for a group, and `cliques` that for cliques."""

    sparsity: str | None = None
    sparse_order: int = 1
    symmetry: bool = False
    generators: tuple[Substitution, ...] = ()
    cliques: StatedCliques | None = None

    @classmethod
    def of(cls, sparsity: Any, sparse_order: Any, symmetry: Any, variables: Sequence[sp.Expr]) -> Structure:
        """A user's arguments, checked."""
        own = None
        if isinstance(sparsity, Iterable) and not isinstance(sparsity, str):
            sparsity, own = "correlative", StatedCliques.of(sparsity, variables)
        if sparsity not in _SPARSITIES:
            names = ", ".join(map(repr, _SPARSITIES))
            raise ValueError(f"sparsity is {sparsity!r}; choose one of {names}, or give cliques or a graph")
        sparse_order = whole_number(sparse_order, "sparse_order", 1)
        if symmetry is None or isinstance(symmetry, bool | np.bool_):
            return cls(sparsity, sparse_order, bool(symmetry), cliques=own)
        is_list = isinstance(symmetry, list | tuple) and any(isinstance(entry, Mapping) for entry in symmetry)
        stated = symmetry if is_list else [symmetry]
        generators = tuple(_substitution(entry, variables) for entry in stated)
        return cls(sparsity, sparse_order, True, generators, own)

    def suited(self, polynomial: Polynomial) -> Polynomial:
        """The same in an algebra whose bases the generators keep. A basis halved by conjugation may move."""
        moves = (move for generator in self.generators for move in enumerate(generator.images))
        algebra = polynomial.algebra.closed_under(moves)
        if algebra is polynomial.algebra:
            return polynomial
        return Polynomial(polynomial.terms, algebra)

    def lifted(self, lifting: Lifting) -> Structure:
        """The same in the variables of the lifted problem."""
        if any(generator.flips for generator in self.generators):
            raise ValueError(
                "a permutation with signs cannot be stated beside quotients, roots and the like; "
                "use symmetry=True to search"
            )
        generators = tuple(Substitution(lifting.permutation(g.images)) for g in self.generators)
        return replace(self, generators=generators, cliques=self.cliques and self.cliques.lifted(lifting))


def _substitution(stated: Any, variables: Sequence[sp.Expr]) -> Substitution:
    """From a dict, or from the list of the variables' images."""
    signed = {sign * variable: (i, sign) for i, variable in enumerate(variables) for sign in (1, -1)}
    if isinstance(stated, Mapping) and set(stated) <= set(variables):
        stated = [stated.get(variable, variable) for variable in variables]
    if isinstance(stated, list | tuple) and all(isinstance(image, sp.Expr) for image in stated):
        images = [signed.get(image, (-1, 1)) for image in stated]
        if sorted(i for i, _ in images) == list(range(len(variables))):
            flips = frozenset(i for i, (_, sign) in enumerate(images) if sign < 0)
            return Substitution(tuple(i for i, _ in images), flips)
    raise ValueError(
        "symmetry must be True, False, a permutation of the variables or a list of such dicts. A permutation "
        "may have signs: it is a dict such as {x: y, y: -x}, or the list of the variables' images"
    )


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
    generic: Mapping[int, Hashable] | None = None,
) -> Ansatz:
    """The variables of `target` from `size` on are unknowns. A matrix's z is the last `side` variables.

    φ₀ is a sum of squares on the `listed` polynomials, if there are any. `generic` is as in `Automorphisms`.
    """
    for condition in conditions:
        target.algebra.require_same(condition.polynomial.algebra)
    support, movable = support_of(target, size), size - side
    basis = listed_basis(listed, range(movable, size), shapes[0].l) if listed else None
    if isinstance(basis, Roots) and structure != Structure(sparse_order=structure.sparse_order):
        raise ValueError(
            "sparsity and symmetry compare exponents, so they need a basis of monomials; "
            "drop them, or drop basis"
        )
    if structure.symmetry and any(shape.l > 1 or shape.kind != "psd" for shape in shapes):
        raise ValueError(
            "symmetry chooses its own block-circulant cones; leave the cones as SOS(), or drop symmetry"
        )
    parts = None
    if structure.sparsity in _CORRELATIVE:
        if basis is not None:
            raise ValueError("correlative sparsity chooses its own bases; drop basis, or use sparsity='term'")
        parts = cliques(movable, support, conditions, level, structure.cliques)
    ansatz = putinar(size, conditions, shapes, level, parts, range(movable, size), basis, target.algebra)
    if structure.sparsity in ("term", "both", *_CHORDAL):
        ansatz = split_by_terms(
            ansatz, support_of(target.real_part, size), structure.sparse_order, structure.sparsity in _CHORDAL
        )
    return with_marginals(_by_symmetry(ansatz, target, conditions, structure, movable, generic), conditions)


def _by_symmetry(
    ansatz: Ansatz,
    target: Polynomial,
    conditions: Sequence[Condition],
    structure: Structure,
    movable: int,
    generic: Mapping[int, Hashable] | None,
) -> Ansatz:
    size = ansatz.size
    support = support_of(target, size)
    if not structure.symmetry:
        # The number of particles and its parity cost nothing to find, and never change the value.
        has_phases = isinstance(ansatz.algebra, Words) and ansatz.algebra.turned
        is_plain = all(s.is_plain and s.basis.l == 1 and s.kind == "psd" for s in ansatz.squares)
        return split_by_signs(ansatz, support) if has_phases and is_plain else ansatz
    automorphisms = Automorphisms(target, conditions, size, movable, generic)
    ansatz = prune.if_accepted(ansatz, support)
    if structure.generators:  # an unknown polynomial is then restricted by those alone
        ansatz = split_by_signs(ansatz, support)
    else:
        pieces = [support_of(piece, size) for _, piece in automorphisms.pieces]
        ansatz = split_by_signs(ansatz, support_of(automorphisms.fixed, size), pieces)
    reduced = reduce_by_group(ansatz, automorphisms, structure.generators)
    return replace(reduced, unreduced=ansatz) if reduced.symmetry and not ansatz.algebra.commutes else reduced
