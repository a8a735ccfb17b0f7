"""Orbits of permutations that act on numbered points, as arrays."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..clock import checkpoint
from ..tuning.reductions import FILL_SECONDS_PER_ENTRY, SORT_SECONDS_PER_KEY


class Cycles:
    """The cycles of a permutation σ: point i is σ^`positions[i]` of `leaders[i]`, the least of its cycle."""

    def __init__(self, images: np.ndarray) -> None:
        leaders, steps = np.arange(len(images)), np.zeros(len(images), dtype=np.intp)
        jump, reach = images, 1
        # Each round doubles the stretch ahead of each point in which its leader has been sought.
        while (is_less := leaders[jump] < leaders).any():
            checkpoint(FILL_SECONDS_PER_ENTRY * len(images))
            steps = np.where(is_less, steps[jump] + reach, steps)
            leaders, jump, reach = np.minimum(leaders, leaders[jump]), jump[jump], 2 * reach
        self.leaders, self.lengths = leaders, np.bincount(leaders)[leaders]
        self.positions = -steps % self.lengths
        self._listed = np.lexsort((self.positions, leaders))
        self._starts = self._listed.argsort()[leaders]

    def advance(self, points: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
        """σ^steps of each point."""
        return self._listed[self._starts[points] + (self.positions[points] + steps) % self.lengths[points]]


class SignedOrbits:
    """Points whose values are tied up to sign: that of point i is `signs[i]` times that of orbit `labels[i]`.

    An orbit in which some point is tied to its own negative has the value 0, and its points the sign 0.
    """

    def __init__(self, points: int) -> None:
        self.labels, self._signs = np.arange(points), np.ones(points, dtype=np.int8)
        self.is_null = np.zeros(points, dtype=bool)

    @property
    def signs(self) -> np.ndarray:
        return self._signs * ~self.is_null[self.labels]

    def tie(self, images: np.ndarray, signs: np.ndarray | int = 1) -> None:
        """The value of point `images[i]` is `signs[i]` times that of point i. A sign may be 0."""
        checkpoint(FILL_SECONDS_PER_ENTRY * len(images))
        sources, targets, ratios = self.labels, self.labels[images], self._signs * self._signs[images] * signs
        self.is_null[targets[ratios == 0]] = True
        is_new = (sources != targets) | (ratios < 0)
        if is_new.any():
            self._merge(sources[is_new], targets[is_new], ratios[is_new] < 0)

    def _merge(self, sources: np.ndarray, targets: np.ndarray, is_negated: np.ndarray) -> None:
        """By the components of a graph with two vertices for each orbit: its value, and minus that."""
        checkpoint(4 * SORT_SECONDS_PER_KEY * len(sources))
        tails, heads = 2 * sources, 2 * targets + is_negated
        ends = np.concatenate([tails, tails ^ 1]), np.concatenate([heads, heads ^ 1])
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(2 * len(self.is_null),) * 2)
        count, components = connected_components(graph, directed=False)
        plus, minus = components[::2], components[1::2]
        least, is_used = np.minimum(plus, minus), np.zeros(count, dtype=bool)
        is_used[least] = True
        merged = (is_used.cumsum() - 1)[least]
        is_null = np.zeros(is_used.sum(), dtype=bool)
        is_null[merged[self.is_null | (plus == minus)]] = True
        self._signs = np.where((plus > minus)[self.labels], -self._signs, self._signs)
        self.labels, self.is_null = merged[self.labels], is_null
