"""How large a change of each unknown of a model matters, in the model's own units."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...tuning import proofs as tuning


def unknown_sizes(
    effects: sparse.csr_array, sizes: np.ndarray, is_anchored: np.ndarray, values: np.ndarray
) -> Iterator[np.ndarray]:
    """Tight sizes, at which no constraint changes by more than its own size, and then loose ones.

    Constraint k has the size `sizes[k]` at the solved `values`, and unknown j adds to it a polynomial of size
    `effects[k, j]`. A constraint is anchored if it has a known part. Any other may be all noise, like a
    multiplier that is not needed, so it is taken to be no smaller than the anchored ones make its unknowns.

    The loose sizes are those against which a solver measures its errors.
    """
    entries = effects.tocoo()
    rows, columns, weights = entries.row, entries.col, entries.data
    tight, sizes, is_sized = np.full(len(values), np.inf), sizes.copy(), is_anchored.copy()
    while True:
        own = is_sized[rows]
        np.minimum.at(tight, columns[own], sizes[rows[own]] / weights[own])
        least = np.full(len(sizes), np.inf)
        np.minimum.at(least, rows, weights * tight[columns])
        reached = ~is_sized & np.isfinite(least)
        sizes[reached] = np.maximum(sizes[reached], least[reached])
        if not reached.any():
            reached = ~is_sized & (sizes > 0) & (sizes == sizes[~is_sized].max(initial=0.0))
        if not reached.any():
            break
        is_sized |= reached
    plain = np.maximum(np.abs(values), 1.0)
    tight = np.where(np.isfinite(tight), tight, plain)
    yield tight
    if (plain > tuning.OTHER_SIZE * tight).any():
        yield np.maximum(tight, plain)
