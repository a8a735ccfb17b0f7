"""Likely minimizers, read from moments. They are only starting points: each is polished and checked."""

from collections import defaultdict, deque
from collections.abc import Iterator
from math import comb

import numpy as np

from ..atoms import monomials
from ..atoms.basis import full_basis
from ..atoms.moments import Moments
from ..atoms.polynomial import Polynomial

_MAX_HANKEL = 150
_MAX_ATOMS = 64
_MAX_COVARIANCE = 80
# Solvers leave errors near the root of their tolerance in the moments.
_RANK_TOLERANCE = 1e-4


def mean_and_deviation(moments: Moments, size: int) -> tuple[np.ndarray, np.ndarray]:
    mean = np.nan_to_num(moments.first(size))
    return mean, np.sqrt(np.fmax(moments.second(size) - mean**2, 0))


def atoms(moments: Moments, size: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The points of the measure behind a flat truncation, or behind the last truncation if none is flat.

    With M_d = U Λ Uᵀ of rank r, the matrices Λ^(-1/2) Uᵀ M_d(xᵢ y) U Λ^(-1/2) multiply by xᵢ. If M_d is flat
    they commute, and their joint eigenvalues are the coordinates of r points.
    """
    mean, deviation = mean_and_deviation(moments, size)
    scale = np.maximum(np.hypot(mean, deviation), 1e-2 * np.hypot(mean, deviation).max(initial=0.0) + 1e-30)
    frame = None
    for degree in range(1, (moments.monomials.shape[1] + 1) // 2):
        if comb(size + degree, size) > _MAX_HANKEL:
            break
        basis = full_basis(range(size), degree, algebra=moments.algebra)
        sizes = moments.algebra.sizes(basis.monomials, scale)
        hankel = np.nan_to_num(moments.matrix(basis)) / np.outer(sizes, sizes)
        if not np.isfinite(hankel).all():
            break
        values, vectors = np.linalg.eigh(hankel)
        large = values > _RANK_TOLERANCE * values[-1]
        # Once the rank stops rising the earlier truncation is flat. A negative eigenvalue means no measure.
        if frame is not None and (large.sum() <= frame[1].shape[1] or values[0] < -1e-2 * values[-1]):
            break
        if large.sum() <= _MAX_ATOMS:
            frame = basis, vectors[:, large] / np.sqrt(values[large]) / sizes[:, None]
    if frame is None or not size:
        return []
    basis, whitening = frame
    variables = [Polynomial.variable(i, moments.algebra) for i in range(size)]
    multiply = whitening.T @ np.nan_to_num(moments.localizing_matrices(basis, variables)) @ whitening
    _, joint = np.linalg.eigh(np.tensordot(rng.standard_normal(size) / scale, multiply, 1))
    return list(np.einsum("aj,iab,bj->ji", joint, multiply, joint))


def samples(moments: Moments, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless points with about the first and second moments given."""
    mean, deviation = mean_and_deviation(moments, size)
    links: dict[int, list[tuple[int, float]]] = defaultdict(list)
    quadratic = monomials.degrees(moments.monomials) == 2
    for (i, j), value in zip(
        moments.monomials[quadratic, -2:].tolist(), moments.values[quadratic], strict=True
    ):
        covariance = value - mean[i] * mean[j]
        if i != j and abs(covariance) > 0.5 * deviation[i] * deviation[j]:
            links[i].append((j, covariance))
            links[j].append((i, covariance))
    factor = None
    if size <= _MAX_COVARIANCE:
        values, vectors = np.linalg.eigh(np.nan_to_num(moments.second_matrix(size) - np.outer(mean, mean)))
        factor = vectors * np.sqrt(np.abs(values))
    while True:
        step = deviation * _signs(links, size, rng)
        yield from (mean + step, mean - step)
        if factor is not None:
            yield from (mean + factor @ rng.standard_normal(size) for _ in range(2))


def _signs(links: dict[int, list[tuple[int, float]]], size: int, rng: np.random.Generator) -> np.ndarray:
    """Random signs that follow the strong correlations, found in time linear in their number."""
    signs = np.zeros(size)
    for root in rng.permutation(size).tolist():
        queue = deque([] if signs[root] else [root])
        signs[root] = signs[root] or rng.choice([-1, 1])
        while queue:
            i = queue.popleft()
            for j, covariance in links.get(i, ()):
                if not signs[j]:
                    signs[j] = signs[i] * np.sign(covariance)
                    queue.append(j)
    return signs
