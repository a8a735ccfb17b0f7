"""The shape of a certificate, p = Σ gᵢφᵢ + Σ hⱼqⱼ, before any number in it is known."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..atoms.algebra import Algebra
from ..atoms.basis import Basis, Roots
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.matrix import Factor
from ..atoms.moments import Charges
from ..atoms.polynomial import Polynomial, algebra_of
from ..conic.isotypic import IsotypicCone
from ..conic.program import TensorCone, frequency_kind
from .marginals import Marginal
from .symmetry import Symmetry

ONE = Polynomial.constant(1)


def factors_of(conditions: Iterable[Condition]) -> list[Any]:
    """What each multiplier is multiplied by, indexed by constraint number: 1 for φ₀, then the conditions."""
    conditions = list(conditions)
    one = Polynomial.constant(1, algebra_of([condition.polynomial for condition in conditions]))
    return [one, *(condition.factor for condition in conditions)]


class Member(NamedTuple):
    """A square of an orbit. Its invariant tensors are `weight`·`signs` times a value for each label."""

    constraint: int
    basis: Basis
    weight: float
    labels: np.ndarray
    signs: np.ndarray


class SquareOrbit(NamedTuple):
    """The squares that a group links, but only one of each cycle of its turn. `sizes` counts each label."""

    members: tuple[Member, ...]
    sizes: np.ndarray


@dataclass(frozen=True, eq=False)
class Square:
    """`factor` times a sum of squares on `basis`, whose Gram matrix is block circulant in its slices.

    `constraint` counts from 1; φ₀ has 0. `kind` is "psd", or "sdd" or "dd" for the inner cones. Presolve
    leaves the basis alone and lists in `keep`, for each frequency, the rows that may still be nonzero.

    A matrix factor G has each monomial of the basis once for each of its columns, and stands for the inner
    product of G with a matrix sum of squares. With `roots`, the Gram matrix is on those, and `basis` only
    lists their monomials. Neither kind of square loses single rows.

    Under a group the square stands for its `orbit`, whose first member it is, and its cone may be `isotypic`.
    """

    constraint: int
    factor: Factor
    basis: Basis
    kind: str = "psd"
    keep: tuple[np.ndarray, ...] | None = None
    roots: Roots | None = None
    isotypic: IsotypicCone | None = None
    orbit: SquareOrbit | None = None

    @property
    def is_plain(self) -> bool:
        """Whether each row of the Gram matrix stands for a monomial and no more."""
        return self.roots is None and self.factor.side == 1

    @cached_property
    def kept(self) -> tuple[np.ndarray, ...]:
        vector = self.roots or self.basis
        return (np.arange(vector.m),) * (vector.l // 2 + 1) if self.keep is None else self.keep

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows that some frequency keeps."""
        return (
            self.kept[0] if self.keep is None or self.basis.l == 1 else np.unique(np.concatenate(self.keep))
        )

    @property
    def signature(self) -> tuple:
        """Equal for squares that differ only in their constraints."""
        return (
            self.basis.signature,
            self.kind,
            self.factor.side,
            self.roots,
            *(rows.tobytes() for rows in self.kept),
            *(
                (c.frequency, c.kind, c.frame.tobytes())
                for c in (self.isotypic.components if self.isotypic else ())
            ),
        )

    @property
    def support(self) -> Basis:
        return self.basis if self.roots else self.basis.restrict(self.rows)

    @property
    def tensor(self) -> TensorCone:
        """The cone of the Gram tensor on `support`, or on the roots."""
        l = (self.roots or self.basis).l
        return self.isotypic or TensorCone(
            l, len(self.rows), tuple(np.searchsorted(self.rows, k) for k in self.kept)
        )

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        if self.isotypic:
            return [(cone.size, cone.kind) for cone in self.isotypic.cones(1)]
        l = (self.roots or self.basis).l
        return [(len(rows), frequency_kind(k, l)) for k, rows in enumerate(self.kept) if len(rows)]

    def keeping(self, alive: np.ndarray) -> Square:
        """This square with only the rows of `support` that a mask marks."""
        if alive.all():
            return self
        if len(self.kept) == 1:
            return replace(self, keep=(self.rows[alive],))
        return replace(self, keep=tuple(np.intersect1d(rows, self.rows[alive]) for rows in self.kept))


@dataclass(frozen=True, eq=False)
class Multiple:
    """`factor`, which vanishes on the set, times a free polynomial on `monomials`.

    When it stands for a pair h ≥ 0 and -h ≥ 0, `halves` are their squares, and the free polynomial is a
    difference of two members of their cone. Such differences are `complete` if they reach every monomial.
    """

    constraint: int
    factor: Polynomial
    monomials: np.ndarray
    halves: tuple[Square, Square] | None = None
    complete: bool = True

    @cached_property
    def keys(self) -> np.ndarray:
        return self.factor.algebra.keys(self.monomials)


@dataclass(frozen=True, eq=False)
class Ansatz:
    """The terms of a certificate in `size` variables. With a `symmetry`, their sum is averaged over it.

    Squares with the same signature share a block of the conic program, except the first `apart` of them.
    """

    size: int
    squares: tuple[Square, ...]
    multiples: tuple[Multiple, ...] = ()
    symmetry: Symmetry | None = None
    algebra: Algebra = MONOMIALS
    apart: int = 0
    # The symmetries by which the squares were split, so that their products have no charge.
    charges: Charges | None = None
    marginals: tuple[Marginal, ...] = ()
    # Under a symmetry of operators, the same ansatz without it.
    unreduced: Ansatz | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it has one φ₀ and no symmetry, and each square is any sum of squares on some monomials."""
        squares = self.squares
        has_one_first = [k for k, square in enumerate(squares) if square.constraint == 0] == [0]
        are_whole = all(s.is_plain and s.basis.l == 1 and s.keep is None for s in squares)
        return self.is_semidefinite and self.symmetry is None and has_one_first and are_whole

    @property
    def is_semidefinite(self) -> bool:
        """Whether it is in real monomials, with scalar factors and no inner cones."""
        return self.algebra == MONOMIALS and all(s.kind == "psd" and s.factor.side == 1 for s in self.squares)

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        sizes = [size for square in self.squares for size in square.block_sizes]
        return sizes + [(order, "real") for marginal in self.marginals for order in marginal.orders]
