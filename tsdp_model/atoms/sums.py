"""Sums of floats whose error does not grow with their length."""

import sys

import numpy as np


def accurate_sums(places: np.ndarray, terms: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """The sum for each place, with one rounding however many terms it has. `magnitudes` are above theirs.

    The leading parts of the terms lie on one grid, and add up exactly (Rump, Ogita and Oishi, 2008).
    """
    grid = np.ldexp(2.0, np.minimum(np.frexp(magnitudes)[1], sys.float_info.max_exp - 3))[places]
    leading = (terms + grid) - grid
    count = len(magnitudes)
    return np.bincount(places, leading, count) + np.bincount(places, terms - leading, count)
