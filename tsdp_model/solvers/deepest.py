"""The block-diagonal X of trace 1 with A(X) = 0 whose least eigenvalue λ is largest, for a small dense A.

Both sides of that program have an interior, whatever A is. So its digits are good to the last few even where
λ = 0, and there the kernel of X shows the face in which every solution lies. The general methods have no such
start, and store A as a sparse matrix.

With Z = X − λI, it is: minimize tr Z subject to A(Z) + λ·A(I) = 0, where λ = (1 − tr Z)/n.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from ..clock import checkpoint
from ..tuning.precision import FACTOR_NOISE, NOISE

MAX_ITERATIONS = 60
STEP_SHARE = 0.95


class Depth(NamedTuple):
    """The matrices have the least eigenvalue `least`, and none can have more than `most`."""

    matrices: list[np.ndarray]
    least: float
    most: float


def deepest(rows: np.ndarray, orders: Sequence[int]) -> Depth:
    """The rows of A are orthonormal, and hold each block's symmetric matrix in full, one after another.

    It stops as soon as λ is known to be negative, or to within a factor of 2.
    """
    blocks = _Blocks(orders)
    identity, n = blocks.flat([np.eye(order) for order in orders]), sum(orders)
    image = rows @ identity
    level = identity - image @ rows
    if not level @ identity > FACTOR_NOISE:  # every solution has the trace 0
        return Depth([], -np.inf, -np.inf)
    start = level / (level @ identity)
    lowest = min(np.linalg.eigvalsh(x)[0] for x in blocks.split(start))
    path = _Path(
        blocks,
        rows - np.outer(image, identity / n),
        -image / n,
        start + (1 / n - 2 * min(lowest, 0)) * identity,
    )
    best = Depth([], -np.inf, np.inf)
    for _ in range(MAX_ITERATIONS):
        checkpoint()
        z = path.primal()
        least, most = (1 - z @ identity) / n, (1 - path.value) / n
        if not most - least < best.most - best.least:
            break
        best = Depth(blocks.split(z + least * identity), least, most)
        if most < -FACTOR_NOISE or least > most / 2 > NOISE or most - least < NOISE / n:
            break
        try:
            path.step()
        except np.linalg.LinAlgError:
            break
    return best


class _Blocks:
    def __init__(self, orders: Sequence[int]) -> None:
        self.orders = orders
        ends = np.cumsum([order**2 for order in orders]).tolist()
        self._spans = [slice(end - order**2, end) for order, end in zip(orders, ends, strict=True)]

    def split(self, flat: np.ndarray) -> list[np.ndarray]:
        """Of a vector, or of each row of a matrix."""
        pairs = zip(self._spans, self.orders, strict=True)
        return [flat[..., span].reshape(*flat.shape[:-1], order, order) for span, order in pairs]

    def flat(self, matrices: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([matrix.ravel() for matrix in matrices])


class _Path:
    """Mehrotra's steps in Nesterov and Todd's scaling G, in which Z = G·D·Gᵀ and Gᵀ·S·G = D are diagonal.

    The equations are scaled too, and their QR factorization keeps the digits that a Schur matrix would lose.
    """

    def __init__(self, blocks: _Blocks, rows: np.ndarray, rhs: np.ndarray, start: np.ndarray) -> None:
        self._blocks, self._rows, self._rhs = blocks, rows, rhs
        self._y = np.zeros(len(rhs))
        spectra = [np.linalg.eigh(z) for z in blocks.split(start)]
        self._scalings = [vectors * values**0.25 for values, vectors in spectra]
        self._diagonals = [np.sqrt(values) for values, _ in spectra]
        # Only the upper triangles go into the factorization.
        places = blocks.split(np.arange(rows.shape[1]))
        self._upper = blocks.flat([own[np.triu_indices(len(own))] for own in places])
        self._lower = blocks.flat([own.T[np.triu_indices(len(own))] for own in places])
        self._weights = np.where(self._upper == self._lower, 1.0, np.sqrt(2))

    @property
    def value(self) -> float:
        return float(self._rhs @ self._y)

    def primal(self) -> np.ndarray:
        return self._blocks.flat([g * d @ g.T for g, d in zip(self._scalings, self._diagonals, strict=True)])

    def step(self) -> None:
        blocks, diagonals = self._blocks, self._diagonals
        pairs = zip(blocks.split(self._rows), self._scalings, strict=True)
        scaled = np.hstack([(g.T @ own @ g).reshape(len(own), g.size) for own, g in pairs])
        q, r = qr((scaled[:, self._upper] * self._weights).T, mode="economic", check_finite=False)
        miss = solve_triangular(r, self._rhs - self._rows @ self.primal(), trans="T", check_finite=False)

        def direction(total: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """With dZ + dS = `total`."""
            mix = miss - (total[self._upper] * self._weights) @ q
            ds = np.empty_like(total)
            ds[self._upper] = ds[self._lower] = -(q @ mix) / self._weights
            return total - ds, ds, mix

        point = blocks.flat(list(map(np.diag, diagonals)))
        mu = point @ point / sum(blocks.orders)
        dz, ds, _ = direction(-point)
        sigma = (1 - min(*self._lengths(dz, ds), 1)) ** 2
        targets = (
            (2 * sigma * mu * np.eye(len(d)) - a @ b - b @ a) / np.add.outer(d, d)
            for d, a, b in zip(diagonals, blocks.split(dz), blocks.split(ds), strict=True)
        )
        dz, ds, mix = direction(blocks.flat(list(targets)) - point)
        primal, dual = (min(STEP_SHARE * length, 1.0) for length in self._lengths(dz, ds))
        self._rescale(point + primal * dz, point + dual * ds)
        self._y += dual * solve_triangular(r, mix, check_finite=False)

    def _lengths(self, dz: np.ndarray, ds: np.ndarray) -> np.ndarray:
        """Those at which each reaches the edge of the cone."""
        pairs = zip(self._blocks.split(np.array([dz, ds])), self._diagonals, strict=True)
        lowest = [np.linalg.eigvalsh(steps / np.sqrt(np.outer(d, d)))[:, 0] for steps, d in pairs]
        return 1 / np.maximum(-np.min(lowest, axis=0), NOISE)

    def _rescale(self, z: np.ndarray, s: np.ndarray) -> None:
        for k, pair in enumerate(self._blocks.split(np.array([z, s]))):
            primal, dual = np.linalg.cholesky(pair)
            _, values, turn = np.linalg.svd(dual.T @ primal)
            self._scalings[k] = self._scalings[k] @ (primal @ turn.T / np.sqrt(values))
            self._diagonals[k] = values
