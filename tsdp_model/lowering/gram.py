"""How the entries of a Gram tensor add up to the coefficients of a polynomial."""

import numpy as np
from scipy import sparse

from ..atoms.algebra import Gather
from ..clock import checkpoint
from ..limits import count, require_memory
from ..tuning.reductions import GRAM_ENTRY_BYTES, SORT_SECONDS_PER_KEY


def circulant_entries(l: int, m: int) -> np.ndarray:
    """For each entry of a block-circulant matrix, the flat index of the tensor entry that it repeats."""
    slices, rows = np.divmod(np.arange(l * m), m)
    return ((slices[:, None] - slices) % l * m + rows[:, None]) * m + rows


def gather_matrix(gather: Gather, l: int, weights: np.ndarray | None = None) -> sparse.csr_array:
    """The gather as a matrix on tensors of l slices. Gram entry (i, j) is multiplied by weights i and j."""
    m, places = gather.order // l, gather.places
    checkpoint(SORT_SECONDS_PER_KEY * len(places))
    shape = (gather.height, l * m * m)
    if l == 1 and gather.entries is None:
        values = gather.spread(np.ones(gather.order**2) if weights is None else weights[:, None] * weights)
        return sparse.csc_array((values, places, np.arange(len(places) + 1)), shape=shape).tocsr()
    left, right = np.divmod(
        np.arange(len(places)) if gather.entries is None else gather.entries, gather.order
    )
    values = np.ones(len(places)) if weights is None else weights[left] * weights[right]
    values = values if gather.weights is None else values * gather.weights
    columns = ((left // m - right // m) % l * m + left % m) * m + right % m
    return sparse.csr_array((values, (places, columns)), shape=shape)


def congruence(matrix: np.ndarray, l: int) -> sparse.csr_array:
    """The map from a flat tensor of l slices to the flat W·bcirc(tensor)·Wᵀ, for this matrix W."""
    W, m = sparse.csr_array(matrix), matrix.shape[1] // l
    require_memory(
        GRAM_ENTRY_BYTES * W.nnz**2,
        f"this basis has {count(W.nnz**2)} products of terms",
        "Try shorter polynomials.",
    )
    entries = circulant_entries(l, m).ravel()
    repeats = sparse.csr_array((np.ones(len(entries)), (np.arange(len(entries)), entries)))
    return sparse.kron(W, W, format="csr") @ repeats


def generators(kind: str, m: int) -> tuple[int, sparse.csc_array]:
    """An inner cone of the PSD matrices, as a cone size and the map from such cones to a flat matrix.

    Diagonally dominant matrices are nonnegative sums of eᵢeᵢᵀ and (eᵢ ± eⱼ)(eᵢ ± eⱼ)ᵀ. Scaled ones are sums
    of PSD 2×2 blocks [[t + a, b], [b, t - a]], which is the second-order cone t ≥ ‖(a, b)‖.
    """
    i, j = np.triu_indices(m, 1)
    places = np.stack([i * m + i, j * m + j, i * m + j, j * m + i], axis=1)
    scaled = kind == "sdd" and m > 1
    patterns = np.array(
        [[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1]] if scaled else [[1, 1, 1, 1], [1, 1, -1, -1]]
    )
    entries, values = np.broadcast_arrays(places[:, None, :], patterns.astype(float))
    starts = np.arange(0, entries.size + 1, 4)
    pairs = sparse.csc_array((values.ravel(), entries.ravel(), starts), shape=(m * m, len(starts) - 1))
    if scaled:
        return 3, pairs
    diagonal = sparse.csc_array((np.ones(m), np.arange(m) * (m + 1), np.arange(m + 1)), shape=(m * m, m))
    return 1, sparse.hstack([diagonal, pairs], format="csc")
