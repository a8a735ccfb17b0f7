"""Recognize the kernel of a Gram matrix from the points at which its polynomial vanishes.

At a zero x, the vector v(x) of the basis is in the kernel, and at a multiple zero some of its derivatives are
too. If x is (0.37, 1/3), the entries of v(x) are too long to be recognized, but its coordinates are not.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import comb, prod

import numpy as np
from scipy.linalg import qr, schur

from ...atoms import monomials
from ...atoms.algebra import Algebra
from ...atoms.basis import Basis
from ...atoms.commuting import MONOMIALS
from ...atoms.monomials import Word
from ...atoms.numbers import from_flint, simplest_between, to_flint
from ...atoms.polynomial import Polynomial
from ...clock import checkpoint
from ...tuning import proofs as tuning
from ...tuning.tolerances import NEGLIGIBLE
from .recognition import Vector, simple_fraction

Point = dict[int, Fraction]


def vanishing_spans(
    kernel: np.ndarray, basis: Basis, lengths: np.ndarray, scale: np.ndarray
) -> Iterator[list[Vector]]:
    """Guesses at the complement of orthonormal columns, whose rows are the basis divided by `lengths`."""
    words = monomials.to_words(basis.monomials)
    # A row of zeros puts a unit vector into the kernel, which belongs to no point.
    is_dead = (kernel**2).sum(axis=1) > 1 - tuning.CENTRING_TOLERANCE
    rest = np.linalg.svd(kernel * ~is_dead[:, None], full_matrices=False)[0]
    rank = kernel.shape[1] - int(is_dead.sum())
    live = {word: k for k, word in enumerate(words) if not is_dead[k]}
    if not 0 < rank <= tuning.MAX_DIMENSION:
        return
    zeros = _zeros(rest[:, :rank], basis.algebra, live, lengths, scale)
    if not zeros:
        return
    elements = [Polynomial({word: 1}, basis.algebra).written_in(MONOMIALS) for word in words]
    dead = [[Fraction(i == k) for i in range(len(words))] for k in np.flatnonzero(is_dead).tolist()]
    for noise in tuning.NOISE_LEVELS:
        points = filter(None, (_recognized(zero, noise) for zero in zeros))
        normals = [d for point in points for d in _derivatives(elements, point, kernel, lengths)]
        span = _complement([*dead, *normals], lengths)
        if normals and len(span) == len(words) - kernel.shape[1]:
            yield span
            return


def _zeros(
    kernel: np.ndarray, algebra: Algebra, rows: dict[Word, int], lengths: np.ndarray, scale: np.ndarray
) -> list[dict[int, tuple[float, float]]]:
    """For each point and variable, the coordinate and the variable's size.

    They are the joint eigenvalues of the multiplications by the variables (Corless, Gianni and Trager, 1997).
    The kernel is K = V·C, where V has a column v(x) for each zero x. On the rows b for which xᵢ·b is in the
    basis too, K[xᵢ·b] = V[b]·diag(xᵢ)·C = K[b]·Mᵢ. So Mᵢ = C⁻¹·diag(xᵢ)·C has the coordinates as eigenvalues.
    """
    products = {}
    sizes = {}
    values = kernel * lengths[:, None]
    for i in sorted({i for word in rows for i in word}):
        sizes[i] = float(algebra.sizes(np.array([[i]]), scale)[0])
        raised = {k: list(algebra.multiply([(word, 1)], [((i,), 1)])) for word, k in rows.items()}
        low = [k for k, terms in raised.items() if all(word in rows for word, _ in terms)]
        if len(low) < kernel.shape[1]:
            return []
        high = [
            sum(float(c) * values[rows[word]] for word, c in raised[k]) / lengths[k] / sizes[i] for k in low
        ]
        products[i], _, rank, _ = np.linalg.lstsq(kernel[low], np.array(high), rcond=NEGLIGIBLE)
        if rank < kernel.shape[1]:
            return []
    if not products:
        return []
    weights = np.random.default_rng(0).uniform(1, 2, len(products))
    triangle, unitary = schur(np.tensordot(weights, list(products.values()), 1), output="complex")
    # The eigenvalues of a multiple zero scatter, but their mean is accurate.
    is_close = np.abs(triangle.diagonal()[:, None] - triangle.diagonal()) < tuning.NOISE_LEVELS[-1]
    diagonals = {i: (unitary.conj().T @ product @ unitary).diagonal().real for i, product in products.items()}
    return [
        {i: (float(diagonal[cluster].mean()) * sizes[i], sizes[i]) for i, diagonal in diagonals.items()}
        for cluster in np.unique(is_close, axis=0)
    ]


def _recognized(zero: dict[int, tuple[float, float]], noise: float) -> Point | None:
    """The point with short decimals or simple fractions for coordinates, if that is no coincidence."""
    point = {}
    for i, (x, size) in zero.items():
        error = noise * size
        wide = error / tuning.COINCIDENCE
        decimal = simplest_between(x - wide, x + wide)
        value = decimal if abs(decimal - x) <= error else simple_fraction(x, error)
        if value is None:
            return None
        point[i] = value
    return point


def _derivatives(
    elements: Sequence[Polynomial], point: Point, kernel: np.ndarray, lengths: np.ndarray
) -> Iterator[list[Fraction]]:
    """The vector of the basis at a point, and its derivatives, as far as they lie in the kernel."""
    orders: list[Word] = [()]
    for order in orders:
        checkpoint()
        vector = [
            sum((Fraction(c) * _derivative(word, order, point) for word, c in b.terms.items()), Fraction(0))
            for b in elements
        ]
        scaled = np.array(vector, dtype=float) / lengths
        distance = np.linalg.norm(scaled - kernel @ (kernel.T @ scaled))
        if distance < tuning.NOISE_LEVELS[-1] * np.linalg.norm(scaled):
            yield vector
            orders += [(*order, i) for i in point if i >= max(order, default=0)]


def _derivative(word: Word, order: Word, point: Point) -> Fraction:
    """The coefficient of the monomial `order` in the Taylor series of `word` at a point."""
    counts = [(i, word.count(i), order.count(i)) for i in {*word, *order}]
    if any(n < k for _, n, k in counts):
        return Fraction(0)
    return Fraction(prod(comb(n, k) * point.get(i, 0) ** (n - k) for i, n, k in counts))


def _complement(normals: Sequence[Sequence[Fraction]], lengths: np.ndarray) -> list[Vector]:
    """A basis of the vectors that are orthogonal to some others, in a well-conditioned echelon form."""
    from flint import fmpq_mat

    if not normals:
        return []
    scaled = np.array(normals, dtype=float) / lengths
    order = qr(scaled / np.linalg.norm(scaled, axis=1, keepdims=True), mode="r", pivoting=True)[1].tolist()
    echelon, rank = fmpq_mat([[to_flint(normal[i]) for i in order] for normal in normals]).rref()
    pivots = [next(k for k in range(len(order)) if echelon[r, k] != 0) for r in range(rank)]
    return [
        {i: Fraction(1)}
        | {order[p]: -Fraction(from_flint(echelon[r, k])) for r, p in enumerate(pivots) if echelon[r, k] != 0}
        for k, i in enumerate(order)
        if k not in pivots
    ]
