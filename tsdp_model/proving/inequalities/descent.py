"""Local minima of a target on its set, from many starts at once. They are guesses at zeros, or at worse.

The set is cut down to a sphere, and each inequality g ≥ 0 is written g = s². Newton's method then runs on
what is left, in a trust region.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ...atoms.flint_polynomials import Poly, arrays_of, height
from ...clock import checkpoint
from ...tuning.precision import FACTOR_NOISE, NOISE
from .ring import Ring

STEPS = 40
# Steps back onto the set: from a random start, and after each step.
FIRST_CORRECTIONS, CORRECTIONS = 25, 3
# A point counts as on the set to within this.
NEAR = 1e-9
MISS_MARGIN = 1e3

Arrays = tuple[np.ndarray, np.ndarray]


class Batch:
    """Some polynomials in floats, with their first two derivatives, at the rows of an array."""

    def __init__(self, polynomials: Sequence[Arrays]) -> None:
        size = polynomials[0][0].shape[1]
        slopes = [_derivative(p, i) for p in polynomials for i in range(size)]
        self._pairs = np.array(list(combinations_with_replacement(range(size), 2))).T
        seconds = [
            _derivative(slopes[k * size + i], j) for k in range(len(polynomials)) for i, j in self._pairs.T
        ]
        self._values, self._slopes, self._seconds = map(_Sums, (polynomials, slopes, seconds))

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._values(x)

    def jacobians(self, x: np.ndarray) -> np.ndarray:
        return self._slopes(x).reshape(len(x), -1, x.shape[1])

    def hessians(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of their sum, with a row of weights at each point."""
        i, j = self._pairs
        hessians = np.empty((*x.shape, x.shape[1]))
        hessians[:, i, j] = hessians[:, j, i] = np.einsum(
            "bk,bkp->bp", weights, self._seconds(x).reshape(len(x), -1, len(i))
        )
        return hessians


class _Sums:
    def __init__(self, polynomials: Sequence[Arrays]) -> None:
        exponents = np.vstack([own for own, _ in polynomials])
        self._exponents, places = np.unique(exponents, axis=0, return_inverse=True)
        owners = np.repeat(np.arange(len(polynomials)), [len(values) for _, values in polynomials])
        self._matrix = np.zeros((len(self._exponents), len(polynomials)))
        np.add.at(
            self._matrix, (places.ravel(), owners), np.concatenate([values for _, values in polynomials])
        )

    def __call__(self, x: np.ndarray) -> np.ndarray:
        powers = np.ones((self._exponents.max(initial=0) + 1, *x.T.shape))
        powers[1:] = x.T
        powers, monomials = powers.cumprod(axis=0), np.ones((len(self._exponents), len(x)))
        for i, own in enumerate(self._exponents.T):
            monomials *= powers[own, i]
        return monomials.T @ self._matrix


def _derivative(p: Arrays, i: int) -> Arrays:
    exponents, values = p
    has = exponents[:, i] > 0
    return exponents[has] - np.eye(exponents.shape[1], dtype=int)[i], values[has] * exponents[has, i]


def values_at(polynomials: Sequence[Poly], points: np.ndarray, reach: np.ndarray | None = None) -> np.ndarray:
    """A column for each, over the sum of its terms' sizes there, or at the `reach`."""
    arrays = list(map(arrays_of, polynomials))
    sizes = _Sums([(exponents, np.abs(values)) for exponents, values in arrays])(
        np.abs(points) if reach is None else reach
    )
    return _Sums(arrays)(points) / np.where(sizes > 0, sizes, 1.0)


def completed(ring: Ring, points: np.ndarray) -> np.ndarray:
    """With the variables that follow from the others. One that has no value is NaN."""
    for i, degree, above, below, _ in ring.solved or ():
        top, bottom = _Sums([arrays_of(above), arrays_of(below)])(points).T
        power = top / bottom * float(height(above) / height(below))
        points[:, i] = np.sign(power) * np.abs(power) ** (1 / degree) if degree % 2 else power ** (1 / degree)
    return points


class Descent:
    def __init__(self, ring: Ring, target: Poly) -> None:
        self._ring, self._rng = ring, np.random.default_rng(0)
        self._slack = [g.p for g in ring.generators if not any(g is own for own in ring.signed.values())]
        self._powers = np.array([2 if i in ring.signed else 1 for i in range(ring.size)])
        sphere = sum((ring.context.gen(i) ** 2 for i in ring.base), ring.context.constant(-1))
        curved = [h for h, _ in ring.relations]
        width = ring.size + len(self._slack)
        polynomials = []
        for k, p in enumerate([*self._slack, *curved, sphere, target]):
            exponents, values = arrays_of(p)
            exponents = np.pad(exponents * self._powers, ((0, 0), (0, len(self._slack))))
            if k < len(self._slack):
                exponents = np.vstack([exponents, 2 * np.eye(1, width, ring.size + k, dtype=int)])
                values = np.append(values, -1.0)
            polynomials.append((exponents, values))
        self._batch = Batch(polynomials)
        self.terms = sum(len(values) for _, values in polynomials) * width

    def minima(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points of the ring, in rows: the minima, and some on the way at which the target is negative."""
        x, is_near = self._corrected(self._starts(count), FIRST_CORRECTIONS)
        x, negative = x[is_near], []
        if not len(x):
            return self._in_ring(x), self._in_ring(x)
        radii, values = np.full(len(x), 0.3), self._batch.values(x)[:, -1]
        for step in range(STEPS):
            checkpoint()
            if step in (0, 3, 8):
                negative.append(self._clearly_negative(x))
            moves = self._newton_steps(x, radii)
            moved, is_near = self._corrected(x + moves, CORRECTIONS)
            new = self._batch.values(moved)[:, -1]
            is_better, lengths = is_near & (new < values), np.linalg.norm(moves, axis=1)
            x, values = np.where(is_better[:, None], moved, x), np.where(is_better, new, values)
            radii = np.where(is_better, np.minimum(3 * lengths, 0.5), lengths / 4)
            if radii.max() < NEAR:
                break
        return self._in_ring(x), np.vstack([*negative, self._clearly_negative(x)])

    def _in_ring(self, x: np.ndarray) -> np.ndarray:
        return x[:, : self._ring.size] ** self._powers

    def _clearly_negative(self, x: np.ndarray) -> np.ndarray:
        """The lowest few. Where the set has a cusp, a point a little off it may be far from it."""
        values = self._batch.values(x)
        heights = values[:, -1] + MISS_MARGIN * np.abs(values[:, :-1]).max(axis=1) + NOISE
        lowest = np.argsort(heights)[:3]
        return self._in_ring(x[lowest[heights[lowest] < 0]])

    def _starts(self, count: int) -> np.ndarray:
        """Some have coordinates of very different sizes, and some have them nearly equal."""
        ring, rng = self._ring, self._rng
        points = np.exp(rng.normal(size=(count, ring.size)) * rng.uniform(0.1, 2.0, (count, 1)))
        points *= np.where(self._powers == 2, 1, rng.choice([-1, 1, 1], points.shape))
        points[:, ring.zeros] = 0
        solved = completed(ring, points.copy())
        points = np.where(np.isfinite(solved), solved, points)
        points /= np.linalg.norm(points[:, ring.base], axis=1, keepdims=True) ** (ring.weights / ring.unit)
        slack = _Sums(list(map(arrays_of, self._slack)))(points) if self._slack else np.zeros((count, 0))
        return np.hstack(
            [np.where(self._powers == 2, np.sqrt(np.abs(points)), points), np.sqrt(np.abs(slack))]
        )

    def _corrected(self, x: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The points moved toward the set, and whether each is there."""
        misses = self._batch.values(x)[:, :-1]
        for _ in range(steps):
            if not np.abs(misses).max() > NOISE:
                break
            jacobians = self._batch.jacobians(x)[:, :-1]
            step = np.einsum("bki,bk->bi", jacobians, _normal_solve(jacobians, misses))
            x = x - step / np.maximum(2 * np.abs(step).max(axis=1, keepdims=True), 1)
            misses = self._batch.values(x)[:, :-1]
        return x, np.abs(misses).max(axis=1) < NEAR

    def _newton_steps(self, x: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Along the set. Negative curvature counts by its size, so that each step goes down."""
        jacobians = self._batch.jacobians(x)
        normals, slopes = jacobians[:, :-1], jacobians[:, -1]
        multipliers = _normal_solve(normals, np.einsum("bki,bi->bk", normals, slopes))
        hessians = self._batch.hessians(x, np.column_stack([-multipliers, np.ones(len(x))]))
        tangents = np.linalg.qr(normals.swapaxes(1, 2), mode="complete")[0][:, :, normals.shape[1] :]
        curvatures, axes = np.linalg.eigh(tangents.swapaxes(1, 2) @ hessians @ tangents)
        axes = tangents @ axes
        slopes = np.einsum("bia,bi->ba", axes, slopes)
        stiffness = np.maximum(np.abs(curvatures), np.abs(slopes) / radii[:, None]) + 1e-300
        return np.einsum("bia,ba->bi", axes, np.nan_to_num(-slopes / stiffness))


def _normal_solve(jacobians: np.ndarray, right: np.ndarray) -> np.ndarray:
    grams = jacobians @ jacobians.swapaxes(1, 2)
    diagonals = np.einsum("bkk->bk", grams)
    diagonals += FACTOR_NOISE * diagonals + NOISE**2
    return np.linalg.solve(grams, right[..., None])[..., 0]
