"""The shape of a certificate, p = Σ gᵢφᵢ + Σ hⱼqⱼ, before any number in it is known."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..conic.program import TensorCone, frequency_kind

ONE = Polynomial.constant(1)


def factors_of(conditions: Iterable[Condition]) -> list[Polynomial]:
    """What each multiplier is multiplied by, indexed by constraint number: 1 for φ₀, then the conditions."""
    return [ONE, *(condition.polynomial for condition in conditions)]


@dataclass(frozen=True, eq=False)
class Square:
    """`factor` times a sum of squares on `basis`, whose Gram matrix is block circulant in its slices.

    `constraint` counts from 1; φ₀ has 0. `kind` is "psd", or "sdd" or "dd" for the inner cones. Presolve
    leaves the basis alone and lists in `keep`, for each frequency, the rows that may still be nonzero.
    """

    constraint: int
    factor: Polynomial
    basis: Basis
    kind: str = "psd"
    keep: tuple[np.ndarray, ...] | None = None

    @cached_property
    def kept(self) -> tuple[np.ndarray, ...]:
        return (np.arange(self.basis.m),) * (self.basis.l // 2 + 1) if self.keep is None else self.keep

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows that some frequency keeps."""
        return (
            self.kept[0] if self.keep is None or self.basis.l == 1 else np.unique(np.concatenate(self.keep))
        )

    @property
    def support(self) -> Basis:
        return self.basis.restrict(self.rows)

    @property
    def tensor(self) -> TensorCone:
        """The cone of the Gram tensor on `support`."""
        return TensorCone(
            self.basis.l, len(self.rows), tuple(np.searchsorted(self.rows, k) for k in self.kept)
        )

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        return [(len(rows), frequency_kind(k, self.basis.l)) for k, rows in enumerate(self.kept) if len(rows)]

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
        return monomials.keys(self.monomials)


@dataclass(frozen=True, eq=False)
class Rotation:
    """A permutation of the variables that leaves the problem unchanged.

    It takes variable i to `permutation[i]`, and constraint i to `images[i]`: a constraint, and the number
    by which the permuted polynomial is a multiple of that one's.
    """

    permutation: np.ndarray
    order: int
    images: Sequence[tuple[int, float]]

    def orbit(self, words: np.ndarray) -> list[np.ndarray]:
        """The monomials under each power of the permutation, from the zeroth."""
        images = [words]
        for _ in range(self.order - 1):
            images.append(monomials.permute(images[-1], self.permutation))
        return images

    def orbit_keys(self, words: np.ndarray, stride: int = 1) -> np.ndarray:
        """A key that monomials share when a power of the permutation, a multiple of `stride`, links them."""
        return np.min([monomials.keys(image) for image in self.orbit(words)[::stride]], axis=0)


@dataclass(frozen=True, eq=False)
class Ansatz:
    """The terms of a certificate in `size` variables. With a `rotation`, their sum is averaged over it."""

    size: int
    squares: tuple[Square, ...]
    multiples: tuple[Multiple, ...] = ()
    rotation: Rotation | None = None

    @property
    def block_sizes(self) -> list[tuple[int, str]]:
        return [size for square in self.squares for size in square.block_sizes]
