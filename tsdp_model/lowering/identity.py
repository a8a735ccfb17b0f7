"""The terms of a certificate with numbers in them, in the variables of the problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..atoms import monomials
from ..atoms.basis import Basis
from ..atoms.polynomial import Polynomial
from ..conic.projections import project_psd
from .ansatz import Rotation, Square
from .gram import circulant_entries, gather_matrix


@dataclass(frozen=True, eq=False)
class GramTerm:
    """`factor` times vᵀ·bcirc(tensor)·v, where v is `rows` of each slice of `basis`.

    `tensor` is T-PSD, with shape (l, len(rows), len(rows)). The other rows of the Gram matrix are zero.
    """

    constraint: int
    factor: Polynomial
    basis: Basis
    rows: np.ndarray
    tensor: np.ndarray

    @property
    def support(self) -> Basis:
        return self.basis.restrict(self.rows)

    @property
    def gram(self) -> np.ndarray:
        """The Gram matrix on `support`."""
        l, m, _ = self.tensor.shape
        return self.tensor[0] if l == 1 else self.tensor.ravel()[circulant_entries(l, m)]

    @property
    def monomials(self) -> np.ndarray:
        return self.support.products.monomials

    @property
    def keys(self) -> np.ndarray:
        return self.support.products.keys

    @property
    def coefficients(self) -> np.ndarray:
        """Those of the sum of squares, on `monomials`."""
        return np.bincount(self.support.products.table.ravel(), self.gram.ravel())


@dataclass(frozen=True, eq=False)
class FreeTerm:
    """`factor`, which vanishes on the set, times any polynomial. See `Multiple` for `halves`."""

    constraint: int
    factor: Polynomial
    monomials: np.ndarray
    coefficients: np.ndarray
    halves: tuple[Square, Square] | None = None

    @property
    def keys(self) -> np.ndarray:
        return monomials.keys(self.monomials)


Term = GramTerm | FreeTerm


def split_pairs(terms: Sequence[Term]) -> list[Term]:
    """The terms, with the multiplier of each pair h ≥ 0, -h ≥ 0 written as a difference of squares."""
    result: list[Term] = []
    for term in terms:
        result += _difference(term, *term.halves) if isinstance(term, FreeTerm) and term.halves else [term]
    return result


def _difference(term: FreeTerm, plus: Square, minus: Square) -> list[Term]:
    from scipy.sparse.linalg import lsmr

    basis, cone = plus.support, plus.tensor
    gather = gather_matrix(basis.products.table, len(basis.products.keys), basis.l)
    wanted = np.zeros(gather.shape[0])
    wanted[monomials.locate(basis.products.keys, term.keys)] = term.coefficients
    norms = np.sqrt(gather.power(2).sum(axis=1))
    tensor = lsmr(gather * (1 / norms[:, None]), wanted / norms, atol=0, btol=1e-15, conlim=0, maxiter=5000)[
        0
    ]
    blocks = cone.split(tensor[None, :])
    halves = []
    for square, sign in ((plus, 1), (minus, -1)):
        part = cone.lift([project_psd(sign * block) for block in blocks]).reshape(cone.l, cone.m, cone.m)
        ratio = abs(term.factor.coefficients).max() / abs(square.factor.coefficients).max()
        halves.append(GramTerm(square.constraint, square.factor, plus.basis, plus.rows, part * ratio))
    return halves  # type: ignore[return-value]


def average(terms: Sequence[Term], rotation: Rotation, factors: Sequence[Polynomial]) -> list[Term]:
    """The mean of the terms over a rotation. `factors[i]` is the polynomial of constraint i."""
    return [image for term in terms for image in _images(term, rotation, factors)]


def _images(term: Term, rotation: Rotation, factors: Sequence[Polynomial]) -> Iterator[Term]:
    # A Gram matrix that is circulant in l slices comes back to itself after order/l turns.
    turns = rotation.order // (term.basis.l if isinstance(term, GramTerm) else 1)
    constraint, weight = term.constraint, 1 / turns
    words = term.basis.monomials if isinstance(term, GramTerm) else term.monomials
    for turn in range(turns):
        moved = replace(term, constraint=constraint, factor=factors[constraint])
        if isinstance(moved, GramTerm):
            basis = Basis(words, moved.basis.l) if turn else moved.basis
            yield replace(moved, basis=basis, tensor=weight * moved.tensor)
        else:
            yield replace(moved, monomials=words, coefficients=weight * moved.coefficients)
        words = monomials.permute(words, rotation.permutation)
        constraint, ratio = rotation.images[constraint]
        weight *= ratio
