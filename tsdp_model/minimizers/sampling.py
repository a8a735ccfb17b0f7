"""Random starts that have the means and covariances of some moments.

A sparse relaxation knows the covariances within its cliques only. So a draw goes from clique to clique, each
time conditioned on the variables that are drawn already. For a correlation matrix [[K, C], [Cᵀ, N]] of those
and of the new ones, the new ones have the mean CᵀK⁺·(the known) and the covariance N - CᵀK⁺C.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..atoms import monomials
from ..atoms.moments import Moments
from ..clock import checkpoint
from ..graphs.chordal import maximal_cliques
from ..tuning.precision import MOMENT_NOISE
from .extraction import mean_and_deviation

# A correlation within this of 0 or of ±1 counts as that.
CLEAR_CORRELATION = 0.1


class _Conditional(NamedTuple):
    """z[new] = `regression`·z[known] + `root`·(standard normal numbers)."""

    known: list[int]
    new: list[int]
    regression: np.ndarray
    root: np.ndarray


def samples(moments: Moments, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless pairs of opposite points.

    A variable whose correlations are all 0 or ±1 is taken to have two values, as at a pair of minimizers.
    Where only some have the mean 0, the first pair are mirror images in those, and the others keep theirs.
    """
    mean, deviation = mean_and_deviation(moments, size)
    correlations = _correlations(moments, mean, deviation)
    conditionals = list(_conditionals(correlations))
    is_unclear = np.abs(np.abs(correlations.data) - 0.5) < 0.5 - CLEAR_CORRELATION
    has_two_values = np.bincount(correlations.indices, is_unclear, size) == 0
    is_mirrored = np.abs(mean) < MOMENT_NOISE * deviation
    if (is_mirrored & ~has_two_values).any() and not is_mirrored.all():
        step = deviation * is_mirrored * _likely_signs(correlations)
        yield from (mean + step, mean - step)
    while True:
        z = np.zeros(size)
        for known, new, regression, root in conditionals:
            z[new] = regression @ z[known] + root @ rng.standard_normal(len(new))
        z /= np.sqrt(z @ z / max(size, 1)) or 1.0
        step = deviation * np.where(has_two_values, np.sign(z), z)
        yield from (mean + step, mean - step)


def _likely_signs(correlations: sparse.csr_array) -> np.ndarray:
    """Those that agree with the strongest correlations that link all variables."""
    distances = correlations.copy()
    distances.data = 2 - np.abs(distances.data)
    forest = csgraph.minimum_spanning_tree(distances)
    signs = np.zeros(correlations.shape[0])
    while not signs.all():
        order, parents = csgraph.breadth_first_order(forest, np.argmin(np.abs(signs)), directed=False)
        signs[order[0]] = 1
        for i in order[1:]:
            signs[i] = np.copysign(1, signs[parents[i]] * correlations[i, parents[i]])
    return signs


def _correlations(moments: Moments, mean: np.ndarray, deviation: np.ndarray) -> sparse.csr_array:
    """Those that are known, of two different variables. Each is stored, even if it is 0."""
    is_quadratic = (monomials.degrees(moments.monomials) == 2) & np.isfinite(moments.values)
    pairs = moments.monomials[is_quadratic, -2:].reshape(-1, 2)
    is_mixed = pairs[:, 0] != pairs[:, 1]
    i, j = pairs[is_mixed].T
    covariances = moments.values[is_quadratic][is_mixed] - mean[i] * mean[j]
    products = deviation[i] * deviation[j]
    values = np.clip(np.divide(covariances, products, out=np.zeros(len(i)), where=products > 0), -1, 1)
    return sparse.csr_array((np.tile(values, 2), (np.append(i, j), np.append(j, i))), (len(mean),) * 2)


def _conditionals(correlations: sparse.csr_array) -> Iterator[_Conditional]:
    rows = np.split(np.arange(correlations.nnz), correlations.indptr[1:-1])
    entries = [
        dict(zip(correlations.indices[row].tolist(), correlations.data[row], strict=True)) for row in rows
    ]
    for known, new in _in_turn(maximal_cliques([set(row) for row in entries])):
        checkpoint()
        order, count = known + new, len(known)
        matrix = np.array([[entries[i].get(j, float(i == j)) for j in order] for i in order])
        coupling = matrix[count:, :count]
        regression = coupling @ np.linalg.pinv(matrix[:count, :count], MOMENT_NOISE, hermitian=True)
        values, vectors = np.linalg.eigh(matrix[count:, count:] - regression @ coupling.T)
        yield _Conditional(
            known, new, regression, vectors * np.sqrt(np.where(values > MOMENT_NOISE, values, 0.0))
        )


def _in_turn(cliques: list[list[int]]) -> Iterator[tuple[list[int], list[int]]]:
    """Each clique's drawn and new variables. The most drawn go first, so those lie in one earlier clique."""
    holding = defaultdict(list)
    for k, clique in enumerate(cliques):
        for i in clique:
            holding[i].append(k)
    drawn: set[int] = set()
    counts, waiting = [0] * len(cliques), [(0, k) for k in range(len(cliques))]
    while waiting:
        clique = cliques[heapq.heappop(waiting)[1]]
        new = [i for i in clique if i not in drawn]
        if new:
            yield [i for i in clique if i in drawn], new
        drawn.update(new)
        for k in (k for i in new for k in holding[i]):
            counts[k] += 1
            heapq.heappush(waiting, (-counts[k], k))
