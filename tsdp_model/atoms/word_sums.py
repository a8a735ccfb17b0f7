"""Many short sums of words, as arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import monomials
from .algebra import Terms
from .monomials import Word


class Sums(NamedTuple):
    """Sum `owners[t]` has the term `values[t]`·`words[t]`. The owners ascend."""

    owners: np.ndarray
    words: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, words: np.ndarray, values: np.ndarray) -> Sums:
        """Each has one term."""
        return cls(np.arange(len(words)), words, values)

    def at(self, terms: np.ndarray) -> Sums:
        return Sums(self.owners[terms], self.words[terms], self.values[terms])

    def with_rows(self, words: np.ndarray, chosen: np.ndarray, written: Callable[[Word], Terms]) -> Sums:
        """With a sum for each chosen word, which is added up exactly, and so is rounded only once."""
        rows = np.flatnonzero(chosen)
        if not len(rows):
            return self
        owners, images, values = [], [], []
        for row, word in zip(rows.tolist(), monomials.to_words(words[rows]), strict=True):
            total: dict = {}
            for image, value in written(word):
                total[image] = total.get(image, 0) + value
            own = [image for image, value in total.items() if value]
            owners += [row] * len(own)
            images += own
            values += [float(total[image]) for image in own]
        joined = Sums(
            np.concatenate([self.owners, np.array(owners, dtype=np.intp)]),
            monomials.concatenate([self.words, monomials.from_words(images)]),
            np.concatenate([self.values, values]),
        )
        return joined.at(joined.owners.argsort(kind="stable"))


def runs(
    lengths: np.ndarray, chosen: np.ndarray, is_wanted: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Run k has the next `lengths[k]` items. For those of some runs: the place in `chosen`, and the item."""
    counts, starts = lengths[chosen] * is_wanted, lengths.cumsum() - lengths
    if lengths.max(initial=0) <= 1:
        sources = np.flatnonzero(counts)
        return sources, starts[chosen[sources]]
    sources = np.arange(len(chosen)).repeat(counts)
    return sources, (starts[chosen] - counts.cumsum() + counts)[sources] + np.arange(len(sources))
