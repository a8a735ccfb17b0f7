"""From a cone to an exact identity with few squares, whose roots have small whole coefficients.

An identity needs no more squares than it has equations, and once the roots are chosen their weights are the
solution of a linear system. A *simple* root is a row of a face, or the sum or difference of two.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...atoms import rational_systems
from ...atoms.numbers import simplest_between, to_flint
from ...clock import checkpoint
from ...tuning.effort import QUICK_ENTRIES
from ...tuning.precision import FACTOR_NOISE, HALF_DIGITS
from .cone import Cone

# A short identity is sought up to so many equations, among roots with coefficients up to each of these.
SHORT_EQUATIONS = 60
SHORT_SCALES = (1, 2, 3, 5, 8, 16, 40)
# Otherwise roots and weights are rounded to so many bits.
BITS = (6, 10, 14, 20, 28, 38, 50)


class Square(NamedTuple):
    """A term of the block with this number. Its root combines the rows of the block's face."""

    block: int
    root: np.ndarray
    weight: Any = 1


class _Dictionary:
    """Some squares with their columns, which are divided by their `lengths`."""

    def __init__(self, parts: Sequence[tuple[int, np.ndarray, np.ndarray]]) -> None:
        """From blocks' numbers, each with some roots and their columns."""
        self.squares = [Square(k, root) for k, roots, _ in parts for root in roots]
        columns = np.hstack([own for _, _, own in parts])
        self.lengths = np.linalg.norm(columns, axis=0)
        self.lengths[self.lengths == 0] = np.inf
        self.columns = columns / self.lengths


def _with_columns(cone: Cone, k: int, roots: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    return k, roots, cone.columns(k, roots.astype(float))


def _rest(cone: Cone, squares: Sequence[Square]) -> np.ndarray:
    """What the other squares must add up to."""
    parts = (cone.columns(k, root[None].astype(float))[:, 0] * float(weight) for k, root, weight in squares)
    return -sum(parts, np.zeros(len(cone.rows)))


def _nonnegative(columns: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """Weights on independent columns."""
    from scipy.optimize import nnls

    size = np.linalg.norm(wanted)
    if not size or not columns.shape[1]:
        return None if size else np.zeros(columns.shape[1])
    try:
        weights, miss = nnls(columns, wanted / size, maxiter=10 * columns.shape[1])
    except RuntimeError:  # it has run out of iterations
        return None
    return weights * size if miss < FACTOR_NOISE * max(1.0, weights.max()) else None


def _completed(cone: Cone, fixed: Sequence[Square], free: Sequence[Square]) -> list[Square] | None:
    """All these squares, if some exact weights for the free ones make their sum 0 and none is negative."""
    rows: dict[int, int] = {}

    def column(square: Square) -> dict[int, Any]:
        checkpoint()
        return {
            rows.setdefault(key, len(rows)): c
            for key, c in cone.exact_column(square.block, square.root).items()
        }

    known, columns = list(map(column, fixed)), list(map(column, free))
    wanted = [to_flint(0)] * len(rows)
    for square, own in zip(fixed, known, strict=True):
        for i, value in own.items():
            wanted[i] -= square.weight * value
    weights = rational_systems.solve(columns, wanted)
    if weights is None or any(weight < 0 for weight in weights.values()):
        return None
    return [
        *fixed,
        *(free[j]._replace(weight=weight) for j, weight in sorted(weights.items()) if weight != 0),
    ]


def short_identity(
    cone: Cone, fixed: Sequence[Square], matrices: Sequence[np.ndarray] = ()
) -> list[Square] | None:
    """From simple roots, and roots near the axes of the `matrices` of a solution. None if those do not do."""
    if len(cone.rows) * sum(order**2 for order in cone.orders) > QUICK_ENTRIES:
        return None
    parts = [(k, *cone.simple_columns(k, (1, -1))) for k in range(len(cone.blocks))]
    for scale in SHORT_SCALES if matrices and len(cone.rows) <= SHORT_EQUATIONS else (0,):
        checkpoint()
        for k, matrix in enumerate(matrices if scale else ()):
            parts.append(_with_columns(cone, k, _rounded(_axes(cone, k, matrix), scale)))
        dictionary = _Dictionary(parts)
        for used in _supports(dictionary.columns, _rest(cone, fixed)):
            if found := _completed(cone, fixed, [dictionary.squares[j] for j in used]):
                return found
    return None


def _supports(columns: np.ndarray, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """Few columns with a nonnegative combination that is the one wanted."""
    weights = _nonnegative(columns, wanted)
    if weights is not None:
        yield np.flatnonzero(weights > HALF_DIGITS * weights.max(initial=0.0))
        yield np.flatnonzero(weights)


def _axes(cone: Cone, k: int, matrix: np.ndarray) -> np.ndarray:
    """Roots, in rows, whose terms add up to that of a block's matrix. Negative eigenvalues are left out."""
    values, vectors = np.linalg.eigh(matrix)
    factor = (vectors * np.sqrt(np.maximum(values, 0) / cone.sizes[k]))[:, values > 0]
    return solve_triangular(cone.blocks[k].frame[1], factor).T


def _rounded(roots: np.ndarray, largest: int) -> np.ndarray:
    whole = np.rint(roots * (largest / np.abs(roots).max(axis=1, keepdims=True))).astype(np.int64)
    return whole // np.gcd.reduce(whole, axis=1)[:, None]


def rounded_identity(
    cone: Cone, fixed: Sequence[Square], matrices: Sequence[np.ndarray]
) -> list[Square] | None:
    """From definite matrices that complete the fixed squares.

    A little of as many simple squares as there are equations is taken out of them. The rest is cut down to
    as many squares again and rounded, and the simple ones take up the error.
    """
    free, size = range(len(cone.blocks)), len(cone.rows)
    parts = [(k, *cone.simple_columns(k, (1,))) for k in free]
    simple = _Dictionary(parts)
    room = np.concatenate([_room(cone, k, matrices[k], roots) for k, roots, _ in parts])
    reach = simple.columns * (room * np.where(np.isfinite(simple.lengths), simple.lengths, 0.0))
    triangle, pivots = qr(reach, mode="r", pivoting=True)
    chosen = pivots[
        : np.count_nonzero(np.abs(triangle.diagonal()) > FACTOR_NOISE**1.3 * np.abs(triangle[0, 0]))
    ]
    spare = [simple.squares[j] for j in chosen]
    shares = room[chosen] / 2 / np.bincount([square.block for square in spare])[[s.block for s in spare]]
    rest = {k: matrices[k].copy() for k in free}
    for (k, root, _), share in zip(spare, shares, strict=True):
        vector = cone.blocks[k].frame[1] @ root
        rest[k] -= share * cone.sizes[k] * np.outer(vector, vector)
    axes = _Dictionary([_with_columns(cone, k, _axes(cone, k, rest[k])) for k in free])
    finite = np.where(np.isfinite(axes.lengths), axes.lengths, 0.0)
    weights = _nonnegative(axes.columns, axes.columns @ finite) if len(axes.squares) > size else finite
    weights = (finite if weights is None else weights) / axes.lengths
    columns = simple.columns[:, chosen] * simple.lengths[chosen] * shares
    for bits in BITS:
        checkpoint()
        rounded = [_rounded_square(axes.squares[j], weights[j], bits) for j in np.flatnonzero(weights)]
        squares = [*fixed, *rounded]
        if np.linalg.lstsq(columns, _rest(cone, squares))[0].min() > 0 and (
            found := _completed(cone, squares, spare)
        ):
            return found
    return None


def _room(cone: Cone, k: int, matrix: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """For each root, the largest weight of its term that can be taken out of the matrix."""
    vectors = solve_triangular(np.linalg.cholesky(matrix), cone.blocks[k].frame[1] @ roots.T, lower=True)
    return 1 / (cone.sizes[k] * np.square(vectors).sum(axis=0))


def _rounded_square(square: Square, weight: float, bits: int) -> Square:
    (root,) = _rounded(square.root[None], 2**bits)
    weight *= (np.abs(square.root).max() / np.abs(root).max()) ** 2
    return Square(square.block, root, short_number(weight, 2.0**-bits))


def short_number(value: float, share: float) -> Any:
    return to_flint(simplest_between(value * (1 - share), value * (1 + share)))
