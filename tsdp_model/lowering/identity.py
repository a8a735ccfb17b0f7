"""The terms of a certificate with numbers in them, in the variables of the problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..atoms import monomials
from ..atoms.algebra import Algebra
from ..atoms.basis import Basis, Roots
from ..atoms.polynomial import Polynomial
from ..conic.projections import project_psd
from ..tuning import precision
from ..tuning.effort import MAX_ITERATIONS
from .ansatz import Ansatz, Square
from .gram import circulant_entries, gather_matrix
from .symmetry import Permutation


@dataclass(frozen=True, eq=False)
class GramTerm:
    """`factor` times vᵀ·bcirc(tensor)·v, where v is `rows` of each slice of `basis`.

    `tensor` is T-PSD, with shape (l, len(rows), len(rows)). The other rows of the Gram matrix are zero. See
    `Square` for a matrix factor. `on_roots` is the same sum of squares as the user's roots and their tensor.
    A power of `turn` is claimed to take each slice to the next, which a check may verify and then use.
    """

    constraint: int
    factor: Any
    basis: Basis
    rows: np.ndarray
    tensor: np.ndarray
    on_roots: tuple[Roots, np.ndarray] | None = None
    turn: Permutation | None = None

    @property
    def algebra(self) -> Algebra:
        return self.basis.algebra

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
        return self.support.products.sums(self.gram)


@dataclass(frozen=True, eq=False)
class FreeTerm:
    """`factor`, which vanishes on the set, times any polynomial. See `Multiple` for `halves`."""

    constraint: int
    factor: Polynomial
    monomials: np.ndarray
    coefficients: np.ndarray
    halves: tuple[Square, Square] | None = None

    @property
    def algebra(self) -> Algebra:
        return self.factor.algebra

    @property
    def keys(self) -> np.ndarray:
        return self.factor.algebra.keys(self.monomials)


Term = GramTerm | FreeTerm


def scaled(term: Term, weight: float) -> Term:
    if isinstance(term, GramTerm):
        return replace(term, tensor=weight * term.tensor)
    return replace(term, coefficients=weight * term.coefficients)


def with_constant(terms: Sequence[Term], constant: float) -> list[Term]:
    """The terms with a nonnegative number added to φ₀, if a Gram row stands for 1 in every slice."""
    result = list(terms)
    for k, term in enumerate(terms):
        if isinstance(term, GramTerm) and term.constraint == 0:
            rows = term.support.is_constant.reshape(term.basis.l, -1).all(axis=0)
            if rows.any():
                tensor = term.tensor.copy()
                tensor[0] += np.diag(rows) * constant / term.basis.l
                result[k] = replace(term, tensor=tensor)
                break
    return result


def with_zero_tensors(terms: Sequence[Term], ansatz: Ansatz) -> list[Term]:
    """The terms, with a 0 for each block-circulant square that has none, so that its tensor has its shape."""
    if ansatz.symmetry is not None:
        return list(terms)
    halves = (half for term in terms if isinstance(term, FreeTerm) for half in term.halves or ())
    present = {term.constraint for term in terms} | {half.constraint for half in halves}
    missing = [s for s in ansatz.squares if s.basis.l > 1 and s.is_plain and s.constraint not in present]
    zeros = (
        GramTerm(s.constraint, s.factor, s.basis, np.arange(1), np.zeros((s.basis.l, 1, 1))) for s in missing
    )
    return [*terms, *zeros]


def split_pairs(terms: Sequence[Term]) -> list[Term]:
    """The terms, with the multiplier of each pair h ≥ 0, -h ≥ 0 written as a difference of squares."""
    result: list[Term] = []
    for term in terms:
        result += _difference(term, *term.halves) if isinstance(term, FreeTerm) and term.halves else [term]
    return result


def _difference(term: FreeTerm, plus: Square, minus: Square) -> list[Term]:
    """q·h as φ₊·h + φ₋·(-h): φ₊ and -φ₋ are the positive and negative parts of a Gram tensor of q."""
    cone = plus.tensor
    blocks = cone.split(_gram_tensor(term, plus.support)[None, :])
    halves: list[Term] = []
    for square, sign in ((plus, 1), (minus, -1)):
        part = cone.lift([project_psd(sign * block) for block in blocks]).reshape(cone.l, cone.m, cone.m)
        ratio = abs(term.factor.coefficients).max() / abs(square.factor.entries[0].coefficients).max()
        halves.append(GramTerm(square.constraint, square.factor, plus.basis, plus.rows, part * ratio))
    return halves


def _gram_tensor(term: FreeTerm, basis: Basis) -> np.ndarray:
    """The flat Gram tensor of least norm that gives the term's multiplier."""
    from scipy.sparse.linalg import lsmr

    gather = gather_matrix(basis.products, basis.l)
    wanted = np.zeros(gather.shape[0])
    wanted[monomials.locate(basis.products.keys, term.keys)] = term.coefficients
    norms = np.sqrt(gather.power(2).sum(axis=1))
    limits = {"atol": 0, "btol": precision.ROUNDING, "conlim": 0, "maxiter": MAX_ITERATIONS}
    return lsmr(gather * (1 / norms[:, None]), wanted / norms, **limits)[0]
