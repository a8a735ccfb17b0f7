"""Shrink each Gram block by the equalities.

A square's root may change by a multiple of an equality h, as long as h's own multiplier can make up the
difference. So each Fourier block needs only rows that are independent modulo those multiples. Choosing
rows, by a pivoted QR factorization in the scaled variables, keeps the data sparse and well conditioned,
and gives the moment side an interior.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ...atoms import monomials
from ...lowering.ansatz import Ansatz, Multiple, Square

_RANK_TOLERANCE = 1e-10
# A large block goes to the first-order method, which loses more from a lopsided basis than a few rows save.
_LARGE = 150
_MARGINAL = 0.05


def quotient(ansatz: Ansatz, scale: np.ndarray) -> Ansatz:
    """The ansatz with the Gram rows that the equalities make redundant removed."""
    by_key: dict[int, list[tuple[Multiple, np.ndarray]]] = defaultdict(list)
    for multiple in ansatz.multiples:
        if multiple.complete:
            by_key[max(multiple.factor.variables, default=-1)].append((multiple, np.sort(multiple.keys)))
    if not by_key:
        return ansatz
    known: dict[tuple, tuple[np.ndarray, ...]] = {}

    def shrink(square: Square) -> Square:
        if square.kind != "psd" or not len(square.rows):
            return square
        nearby = [entry for i in np.unique(square.support.monomials).tolist() for entry in by_key.get(i, ())]
        found = [(multiple, _cofactors(square, multiple, allowed)) for multiple, allowed in nearby]
        found = [(multiple, keys) for multiple, keys in found if len(keys)]
        removable = sum(len(keys) for _, keys in found)
        if not removable or (len(square.support) >= _LARGE and removable < _MARGINAL * len(square.support)):
            return square
        name = (
            id(square.support),
            *(k.tobytes() for k in square.kept),
            *((id(q), k.tobytes()) for q, k in found),
        )
        if name not in known:
            known[name] = _independent_rows(square, found, scale)
        return replace(square, keep=known[name])

    return replace(ansatz, squares=tuple(map(shrink, ansatz.squares)))


def _cofactors(square: Square, multiple: Multiple, allowed: np.ndarray) -> np.ndarray:
    """The keys of the monomials q with h·q in the basis's span and q·g·b allowed for each b of the basis."""
    keys, h = np.unique(square.support.keys), multiple.factor.keys
    candidates = keys - h[0]
    candidates = candidates[(monomials.locate(keys, candidates[:, None] + h) >= 0).all(axis=1)]
    needed = np.unique(keys[:, None] + square.factor.keys)
    return candidates[(monomials.locate(allowed, candidates[:, None] + needed) >= 0).all(axis=1)]


def _independent_rows(
    square: Square, found: list[tuple[Multiple, np.ndarray]], scale: np.ndarray
) -> tuple[np.ndarray, ...]:
    basis = square.support
    keys, position = np.unique(basis.keys, return_inverse=True)
    columns = []
    for multiple, cofactors in found:
        h = multiple.factor
        values = h.coefficients * monomials.evaluate(h.monomials, scale)
        block = np.zeros((len(cofactors), len(keys)))
        block[np.arange(len(cofactors))[:, None], np.searchsorted(keys, cofactors[:, None] + h.keys)] = values
        columns.append(block / np.hypot.reduce(values))
    kernel, triangle, _ = qr(np.concatenate(columns).T, mode="economic", pivoting=True)
    kernel = kernel[:, np.abs(triangle.diagonal()) > _RANK_TOLERANCE]

    sizes = monomials.evaluate(basis.monomials, scale).reshape(basis.l, basis.m)
    sizes /= np.linalg.norm(sizes, axis=0)
    keep = []
    for k, rows in enumerate(square.tensor.keep):
        wave = np.real_if_close(np.exp(2j * np.pi * k * np.arange(basis.l) / basis.l), 1e4)
        roots = np.zeros((len(keys), basis.m), dtype=wave.dtype)
        np.add.at(roots, (position.reshape(sizes.shape), np.arange(basis.m)), wave[:, None] * sizes)
        roots = roots[:, rows] - kernel @ (kernel.T @ roots[:, rows])
        triangle, pivots = qr(roots, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > _RANK_TOLERANCE)
        keep.append(square.rows[rows[np.sort(pivots[:rank])]])
    return tuple(keep)
