"""Starting points for a local solver, where no moments say better."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ..intervals.box import Box
from ..tuning import minimizers as tuning


def random_starts(box: Box, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless points of the box. An open side counts as some way from the point nearest the origin."""
    lower, upper = box.lower, box.upper
    centre = np.clip(0.0, lower, upper)
    for spread in cycle(tuning.START_SPREADS):
        low, high = np.maximum(lower, centre - spread), np.minimum(upper, centre + spread)
        is_all = np.isfinite(upper - lower) & (spread > min(tuning.START_SPREADS))
        # NumPy refuses a range from 0 to -0.
        yield rng.uniform(np.where(is_all, lower, low), np.where(is_all, upper, high) + 0.0)
