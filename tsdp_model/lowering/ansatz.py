"""The shape of a certificate, p = Σ gᵢφᵢ + Σ hⱼqⱼ, before any number in it is known."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Algebra
from ..atoms.basis import Basis, Roots
from ..atoms.commuting import MONOMIALS
from ..atoms.condition import Condition
from ..atoms.matrix import Factor
from ..atoms.polynomial import Polynomial, algebra_of
from ..clock import checkpoint
from ..conic.program import TensorCone, frequency_kind
from ..tuning.reductions import FILL_SECONDS_PER_ENTRY

ONE = Polynomial.constant(1)


def factors_of(conditions: Iterable[Condition]) -> list[Any]:
    """What each multiplier is multiplied by, indexed by constraint number: 1 for φ₀, then the conditions."""
    conditions = list(conditions)
    one = Polynomial.constant(1, algebra_of([condition.polynomial for condition in conditions]))
    return [one, *(condition.factor for condition in conditions)]


@dataclass(frozen=True, eq=False)
class Square:
    """`factor` times a sum of squares on `basis`, whose Gram matrix is block circulant in its slices.

    `constraint` counts from 1; φ₀ has 0. `kind` is "psd", or "sdd" or "dd" for the inner cones. Presolve
    leaves the basis alone and lists in `keep`, for each frequency, the rows that may still be nonzero.

    A matrix factor G has each monomial of the basis once for each of its columns, and stands for the inner
    product of G with a matrix sum of squares. With `roots`, the Gram matrix is on those, and `basis` only
    lists their monomials. Neither kind of square loses single rows.
    """

    constraint: int
    factor: Factor
    basis: Basis
    kind: str = "psd"
    keep: tuple[np.ndarray, ...] | None = None
    roots: Roots | None = None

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
        )

    @property
    def support(self) -> Basis:
        return self.basis if self.roots else self.basis.restrict(self.rows)

    @property
    def tensor(self) -> TensorCone:
        """The cone of the Gram tensor on `support`, or on the roots."""
        l = (self.roots or self.basis).l
        return TensorCone(l, len(self.rows), tuple(np.searchsorted(self.rows, k) for k in self.kept))

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        l = (self.roots or self.basis).l
        return [(len(rows), frequency_kind(k, l)) for k, rows in enumerate(self.kept) if len(rows)]

    def keeping(self, alive: np.ndarray) -> Square:
        """This square with only the rows of `support` that a mask marks."""
        if alive.all():
            return self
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
class Permutation:
    """A permutation σ of commuting variables that leaves the problem unchanged.

    It takes variable i to `images[i]`, and `order` is the least k > 0 with σᵏ = 1. `constraints[i]` is
    (j, c) if it takes the polynomial of constraint i to c times that of constraint j.
    """

    images: np.ndarray
    order: int
    constraints: Sequence[tuple[int, float]]

    def apply(self, words: np.ndarray) -> np.ndarray:
        checkpoint(FILL_SECONDS_PER_ENTRY * words.size)
        return monomials.permute(words, self.images)

    def orbit(self, words: np.ndarray, stride: int = 1) -> list[np.ndarray]:
        """The monomials under each power of σ that is a multiple of `stride`, from the zeroth."""
        return list(self._orbit(words, stride))

    def orbit_keys(self, words: np.ndarray, stride: int = 1) -> np.ndarray:
        """A label that monomials share when a power of σ, a multiple of `stride`, links them."""
        return reduce(np.minimum, map(MONOMIALS.keys, self._orbit(words, stride)))

    def orbit_maxima(self, values: np.ndarray) -> np.ndarray:
        """For each variable, the largest of the values of the variables in its orbit."""
        variables = np.arange(len(self.images))[:, None]
        return reduce(np.maximum, (values[image[:, 0]] for image in self._orbit(variables, 1)))

    def _orbit(self, words: np.ndarray, stride: int) -> Iterator[np.ndarray]:
        yield words
        if stride < self.order:
            step = reduce(lambda power, _: self.images[power], range(stride - 1), self.images)
            for _ in range(self.order // stride - 1):
                checkpoint(FILL_SECONDS_PER_ENTRY * words.size)
                words = monomials.permute(words, step)
                yield words


@dataclass(frozen=True, eq=False)
class Ansatz:
    """The terms of a certificate in `size` variables. With a `permutation`, their sum is averaged over it.

    Squares with the same signature share a block of the conic program, except the first `apart` of them.
    """

    size: int
    squares: tuple[Square, ...]
    multiples: tuple[Multiple, ...] = ()
    permutation: Permutation | None = None
    algebra: Algebra = MONOMIALS
    apart: int = 0

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        return [size for square in self.squares for size in square.block_sizes]
