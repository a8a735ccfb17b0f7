"""Shrink each Gram block by the equalities.

A square's root may change by a multiple q·h of an equality h, as long as h's own multiplier can make up the
difference. So each Fourier block needs only rows that are independent modulo those multiples. Choosing
rows, by a pivoted QR factorization in the scaled variables, keeps the data sparse and well conditioned,
and gives the moment side an interior. If one Fourier block alone spans all that the basis does, it holds
every sum of squares, and the other blocks go.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import qr

from ...atoms import monomials
from ...atoms.basis import Basis
from ...atoms.commuting import MONOMIALS, CommutingMonomials
from ...clock import checkpoint
from ...conic.program import frequency_kind
from ...lowering.ansatz import Ansatz, Square
from ...tuning.effort import LARGE_MATRIX
from ...tuning.precision import FACTOR_NOISE
from ...tuning.reductions import PIVOTED_SECONDS_PER_FLOP, QUOTIENT_LEAST_SHARE
from ..reduction import reduction

# For some equalities h, by position among the multiples, the keys of some monomials q.
Cofactors = dict[int, np.ndarray]


@reduction("the quotient by the equalities", CommutingMonomials)
def quotient(ansatz: Ansatz, scale: np.ndarray) -> Ansatz:
    """The ansatz with the Gram rows that the equalities make redundant removed."""
    if not any(multiple.complete for multiple in ansatz.multiples):
        return ansatz
    ideal = _Ideal(ansatz, scale)
    return replace(ansatz, squares=tuple(map(ideal.shrink, ansatz.squares)))


class _Ideal:
    """The polynomials q·h that the multiples of an ansatz can absorb. Like squares are worked out once."""

    def __init__(self, ansatz: Ansatz, scale: np.ndarray) -> None:
        self._multiples, self._scale = ansatz.multiples, scale
        self._allowed: dict[int, np.ndarray] = {}
        # An equality matters to a basis only if the basis has all its variables, so one of them finds it.
        self._by_variable: dict[int, list[int]] = defaultdict(list)
        for k, multiple in enumerate(ansatz.multiples):
            if multiple.complete:
                self._allowed[k] = monomials.union([multiple.keys])
                self._by_variable[max(multiple.factor.variables, default=-1)].append(k)
        self._spanned: dict[tuple, Cofactors] = {}
        self._kept: dict[tuple, dict[str, Any]] = {}

    def shrink(self, square: Square) -> Square:
        checkpoint()
        if square.kind != "psd" or not square.is_plain or not len(square.rows):
            return square
        cofactors = self._absorbed_cofactors(square)
        removable, order = sum(map(len, cofactors.values())), len(square.support)
        if not removable or (order >= LARGE_MATRIX and removable < QUOTIENT_LEAST_SHARE * order):
            return square
        name = (square.signature, *((k, keys.tobytes()) for k, keys in cofactors.items()))
        if name not in self._kept:
            roots = _Roots(square.support, self._null_roots(square.support, cofactors), self._scale)
            self._kept[name] = _independent(square, roots)
        return replace(square, **self._kept[name])

    def _spanned_cofactors(self, basis: Basis) -> Cofactors:
        """The q with q·h in the span of the basis."""
        if basis.signature not in self._spanned:
            keys, found = monomials.union([basis.keys]), {}
            variables, degree = set(basis.monomials.ravel().tolist()), basis.monomials.shape[1]
            for variable in sorted(variables):
                for k in self._by_variable.get(variable, ()):
                    h = self._multiples[k].factor
                    if h.degree <= degree and variables.issuperset(h.variables):
                        found[k] = _staying_within(keys, MONOMIALS.quotient_keys(keys, h.keys[0]), h.keys)
            self._spanned[basis.signature] = {k: qs for k, qs in found.items() if len(qs)}
        return self._spanned[basis.signature]

    def _absorbed_cofactors(self, square: Square) -> Cofactors:
        """Those of them for which h's multiplier has q·g·b for each b of the basis."""
        spanned = self._spanned_cofactors(square.support)
        if not spanned:
            return {}
        needed = monomials.union([MONOMIALS.product_keys(square.support.keys, square.factor.entries[0].keys)])
        found = {k: _staying_within(self._allowed[k], qs, needed) for k, qs in spanned.items()}
        return {k: qs for k, qs in found.items() if len(qs)}

    def _null_roots(self, basis: Basis, cofactors: Cofactors) -> np.ndarray:
        """Orthonormal columns that span the q·h, on the distinct monomials, in the scaled variables."""
        keys = monomials.union([basis.keys])
        count = sum(map(len, cofactors.values()))
        checkpoint(2 * _qr_seconds(len(keys), count))
        products, start = np.zeros((count, len(keys))), 0
        for k, qs in cofactors.items():
            h = self._multiples[k].factor
            values = h.coefficients * MONOMIALS.sizes(h.monomials, self._scale)
            places = keys.searchsorted(MONOMIALS.product_keys(qs, h.keys))
            products[start + np.arange(len(qs))[:, None], places] = values / np.hypot.reduce(values)
            start += len(qs)
        columns, triangle, _ = qr(products.T, mode="economic", pivoting=True)
        return columns[:, np.abs(triangle.diagonal()) > FACTOR_NOISE]


def _staying_within(allowed: np.ndarray, candidates: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The candidates whose product with every one of `factors` is allowed. All three are keys."""
    return candidates[
        (monomials.locate(allowed, MONOMIALS.product_keys(candidates, factors)) >= 0).all(axis=1)
    ]


class _Roots:
    """The polynomials that the rows of a Fourier block stand for, modulo `null_roots`."""

    def __init__(self, basis: Basis, null_roots: np.ndarray, scale: np.ndarray) -> None:
        self._basis, self._null_roots = basis, null_roots
        self._places = monomials.classify(basis.keys)[2].reshape(basis.l, basis.m)
        sizes = MONOMIALS.sizes(basis.monomials, scale).reshape(basis.l, basis.m)
        self._sizes = sizes / np.linalg.norm(sizes, axis=0)

    @property
    def dimension(self) -> int:
        """That of the span of the basis, modulo the null roots."""
        return len(self._null_roots) - self._null_roots.shape[1]

    def at(self, k: int) -> np.ndarray:
        """At frequency k, row i stands for the root Σₜ exp(2πi·kt/l)·(monomial i of slice t)."""
        wave, m = _wave(k, self._basis.l), self._basis.m
        roots = np.zeros((len(self._null_roots), m), dtype=wave.dtype)
        np.add.at(roots, (self._places, np.arange(m)), wave[:, None] * self._sizes)
        return roots

    def independent(self, roots: np.ndarray) -> np.ndarray:
        """A largest set of columns that are independent."""
        # A complex operation is four real ones.
        checkpoint(_qr_seconds(*roots.shape) * (4 if np.iscomplexobj(roots) else 1))
        triangle, pivots = qr(
            roots - self._null_roots @ (self._null_roots.T @ roots), mode="r", pivoting=True
        )
        return np.sort(pivots[: np.count_nonzero(np.abs(triangle.diagonal()) > FACTOR_NOISE)])


def _independent(square: Square, roots: _Roots) -> dict[str, Any]:
    """The fields of the square with only independent roots in each block."""
    cone = square.isotypic
    if cone is None:
        blocks = enumerate(square.tensor.keep)
        keep = [square.rows[rows[roots.independent(roots.at(k)[:, rows])]] for k, rows in blocks]
        # The first that spans all is the real block of frequency 0, if that does.
        spanning = next((k for k, rows in enumerate(keep) if len(rows) == roots.dimension), None)
        return {"keep": tuple(rows if spanning in (None, k) else rows[:0] for k, rows in enumerate(keep))}
    frames = ((c, roots.independent(roots.at(c.frequency) @ c.frame)) for c in cone.components)
    components = tuple(c._replace(frame=c.frame[:, columns]) for c, columns in frames if len(columns))
    if not components:
        return {"isotypic": None, "keep": tuple(rows[:0] for rows in cone.keep)}
    return {"isotypic": replace(cone, components=components)}


def _wave(k: int, l: int) -> np.ndarray:
    wave = np.exp(2j * np.pi * k * np.arange(l) / l)
    return wave.real if frequency_kind(k, l) == "real" else wave


def _qr_seconds(rows: int, columns: int) -> float:
    return PIVOTED_SECONDS_PER_FLOP * 2 * rows * columns * min(rows, columns)
