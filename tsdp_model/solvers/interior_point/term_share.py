"""The share of a block whose coefficient matrices are sparse or of rank one, as in most general programs."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from operator import iadd, imul

import numpy as np
from scipy import sparse

from ...conic.isotypic import IsotypicCone
from ...conic.program import GramBlock
from ...conic.terms import Terms, terms_of
from ...tuning import solvers as tuning
from .hkm import HkmScaling
from .nesterov_todd import MatrixScaling


class TermShare:
    """Each equation gets the formula that suits its matrix, as in CSDP and SDPA."""

    def __init__(self, block: GramBlock, checkpoint: Callable[[], None]) -> None:
        self._copies = [_Copy(terms, checkpoint) for terms in terms_of(block) or []]
        self._tensor = block.tensor

    def add(self, schur: np.ndarray, scalings: Sequence[Sequence[MatrixScaling | HkmScaling]]) -> None:
        tensor = self._tensor
        copies = iter(self._copies)
        for piece in scalings[0]:
            if isinstance(piece, HkmScaling):
                sides = (tensor.lift([side[None]]).reshape(tensor.m, tensor.m) for side in piece.sides)
                next(copies).add_between(schur, *sides)
                continue
            for root in piece.root:
                if isinstance(tensor, IsotypicCone):
                    root = tensor.components[0].frame.real @ root
                next(copies).add_by_root(schur, root)


class _Copy:
    """Two terms (u, v) and (p, q) give (uᵀWp·vᵀZq + vᵀWp·uᵀZq)/2, averaged with W and Z swapped.

    Under Nesterov and Todd's scaling W = Z, and under HKM they are X and S⁻¹. Where u = v throughout, as for
    diagonal entries, all these products are one.
    """

    def __init__(self, terms: Terms, checkpoint: Callable[[], None]) -> None:
        self._terms = terms
        self._checkpoint = checkpoint
        count = len(terms.left)
        cuts = np.unique(
            [*terms.starts.searchsorted(np.arange(0, count, tuning.STRIP_ROWS)), len(terms.rows)]
        )
        sums = sparse.csr_array(
            (np.ones(count), np.arange(count), terms.starts), shape=(len(terms.rows), count)
        )
        self._strips = [
            (first, last, *self._sums(sums, first, last)) for first, last in pairwise(cuts.tolist())
        ]
        # Equations that follow one another are added to as a slice, which is many times faster.
        self._is_range = len(terms.rows) > 0 and terms.rows[-1] - terms.rows[0] == len(terms.rows) - 1
        n = terms.vectors.shape[1]
        self._full = terms.matrix[terms.full_rows].toarray().reshape(-1, n, n)

    def _sums(
        self, sums: sparse.csr_array, first: int, last: int
    ) -> tuple[sparse.csr_array, sparse.csr_array] | tuple[None, None]:
        """What adds up the terms of a strip's equations, and those of all up to it. None if each has one."""
        starts = self._terms.starts
        if starts[-1] == len(starts) - 1:
            return None, None
        return sums[first:last, starts[first] : starts[last]], sums[:last, : starts[last]]

    def add_by_root(self, schur: np.ndarray, root: np.ndarray) -> None:
        """For W = Z = R Rᵀ. Products of vectors that R has scaled keep more digits than those through W."""
        vectors = self._terms.vectors
        scaled = np.vstack([root, vectors @ root]) if vectors.shape[0] else root
        self._add_terms(schur, [scaled @ scaled.T])
        if len(self._full):
            full = root.T @ (self._full @ root)
            flat = full.reshape(len(full), -1)
            self._add_full_rows(schur, root @ full @ root.T, flat @ flat.T)

    def add_between(self, schur: np.ndarray, w: np.ndarray, z: np.ndarray) -> None:
        self._add_terms(schur, [self._gram(w), self._gram(z)])
        if len(self._full):
            images = w @ self._full @ z
            flat = self._full.reshape(len(images), -1)
            self._add_full_rows(schur, images, flat @ images.reshape(flat.shape).T)

    def _gram(self, weight: np.ndarray) -> np.ndarray:
        """uᵀWp, for all vectors that the terms number."""
        vectors = self._terms.vectors
        if not vectors.shape[0]:
            return weight
        border = vectors @ weight
        return np.block([[weight, border.T], [border, vectors @ border.T]])

    def _add_terms(self, schur: np.ndarray, grams: list[np.ndarray]) -> None:
        """`grams` has the products of the vectors under W and under Z, or under W alone if that is Z."""
        terms, factors = self._terms, self._terms.factors.astype(schur.dtype)
        grams = [gram.astype(schur.dtype, copy=False) for gram in grams]
        orders = [(grams[0], grams[-1])] if terms.is_square or len(grams) == 1 else [grams, grams[::-1]]
        tables = [(w.take(terms.left, axis=1), z.take(terms.right, axis=1) * factors) for w, z in orders]
        for first, last, strip_sums, all_sums in self._strips:
            self._checkpoint()
            end = terms.starts[last]
            strip = slice(terms.starts[first], end)
            u, v = terms.left[strip], terms.right[strip]
            sides = [(u, v)] if terms.is_square else [(u, v), (v, u)]
            products = (imul(ws[a, :end], zs[b, :end]) for ws, zs in tables for a, b in sides)
            share = reduce(iadd, products)
            share *= factors[strip, None] / (len(tables) * len(sides))
            if strip_sums is not None:
                share = (all_sums @ (strip_sums @ share).T).T
            if self._is_range:
                schur[terms.rows[0] :, terms.rows[0] :][first:last, :last] += share
            else:
                schur[terms.rows[first:last, None], terms.rows[:last]] += share

    def _add_full_rows(self, schur: np.ndarray, images: np.ndarray, among: np.ndarray) -> None:
        """`images` has W A Z for each of them, and `among` their entries with each other."""
        self._checkpoint()
        terms, rows = self._terms, self._terms.full_rows
        schur[rows[:, None], rows] += among
        mixed = (terms.matrix @ images.reshape(len(rows), -1).T)[terms.rows]
        schur[terms.rows[:, None], rows] += mixed
        schur[rows[:, None], terms.rows] += mixed.T
