"""A basis for a sparse polynomial of high degree, whose full basis is too long to write out and prune."""

import numpy as np

from ..atoms import monomials
from ..clock import checkpoint
from ..limits import count, require_memory
from ..tuning.reductions import FILL_SECONDS_PER_ENTRY, LISTED_ENTRY_BYTES


def candidates(support: np.ndarray, size: int) -> np.ndarray:
    """Some monomials, ascending, that include all those in half the Newton polytope of `support`.

    They grow one variable at a time, within the polytope's extent along each exponent, each sum and
    difference of two, and the degree so far. Pruning removes the rest.
    """
    if not len(support):
        return monomials.from_words([()])
    exponents = np.stack([(support == i).sum(axis=1) for i in range(size)], axis=1)
    found = np.zeros((1, 0), dtype=int)
    for i in range(size):
        choices = np.arange(exponents[:, i].max() // 2 + 1)
        entries = len(found) * len(choices) * (i + 1)
        checkpoint(FILL_SECONDS_PER_ENTRY * entries)
        require_memory(
            LISTED_ENTRY_BYTES * entries,
            f"the basis has over {count(len(found))} monomials",
            "Try a lower degree.",
        )
        found = np.column_stack([np.repeat(found, len(choices), axis=0), np.tile(choices, len(found))])
        extent, doubled = _measures(exponents[:, : i + 1]), 2 * _measures(found)
        found = found[((doubled >= extent.min(axis=0)) & (doubled <= extent.max(axis=0))).all(axis=1)]
    words = [tuple(np.repeat(np.arange(size), row).tolist()) for row in found]
    return monomials.from_words(sorted(words, key=lambda word: (len(word), word)) or [()])


def _measures(exponents: np.ndarray) -> np.ndarray:
    """The linear forms that involve the last variable, whose extents bound the polytope."""
    earlier, last = exponents[:, :-1], exponents[:, -1:]
    return np.column_stack([last, earlier + last, earlier - last, exponents.sum(axis=1)])
