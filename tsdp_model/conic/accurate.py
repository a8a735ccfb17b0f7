"""Sums of products that are rounded once, however much they cancel."""

from itertools import pairwise
from math import fsum

import numpy as np
from scipy import sparse


def column_sums(matrix: sparse.csc_array, weights: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """weights·matrix + constants. The products of halves are exact, and `fsum` adds them exactly."""
    entries, factors = _halves(matrix.data), _halves(weights[matrix.indices])
    products = np.stack([entry * factor for entry in entries for factor in factors], axis=1)
    spans = zip(pairwise(matrix.indptr), constants, strict=True)
    return np.array([fsum([constant, *products[start:end].ravel()]) for (start, end), constant in spans])


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two floats of 26 bits each that add up to each value (Veltkamp's splitting)."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
