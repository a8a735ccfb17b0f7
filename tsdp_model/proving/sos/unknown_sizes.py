"""How large a change of each unknown of a model matters, in the model's own units."""

import numpy as np
from scipy import sparse


def unknown_sizes(
    effects: sparse.csr_array, sizes: np.ndarray, is_anchored: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The sizes at which no constraint changes by more than its size.

    Constraint k has the size `sizes[k]` at the solved `values`, and unknown j adds to it a polynomial of size
    `effects[k, j]`. A constraint is anchored if it has a known part. Any other may be all noise, like a
    multiplier that is not needed, so it is taken to be no smaller than the anchored ones make its unknowns.
    """
    entries = effects.tocoo()
    rows, columns, weights = entries.row, entries.col, entries.data
    result = np.full(len(values), np.inf)
    sizes = sizes.copy()
    is_sized = is_anchored.copy()
    while True:
        sized = is_sized[rows]
        np.minimum.at(result, columns[sized], sizes[rows[sized]] / weights[sized])
        least = np.full(len(sizes), np.inf)
        np.minimum.at(least, rows, weights * result[columns])
        reached = ~is_sized & np.isfinite(least)
        sizes[reached] = np.maximum(sizes[reached], least[reached])
        if not reached.any():
            reached = ~is_sized & (sizes > 0) & (sizes == sizes[~is_sized].max(initial=0.0))
        if not reached.any():
            break
        is_sized |= reached
    return np.where(np.isfinite(result), result, np.maximum(np.abs(values), 1.0))
