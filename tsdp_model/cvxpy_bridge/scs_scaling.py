"""Factors for the rows and the cost of a program that SCS is to solve.

It evens out rows only up to a point, and stops by the largest of them. Those of a measure's integrals span
the powers of its variables' sizes.
"""

import numpy as np
from scipy import sparse

from ..tuning.constraints import ROW_SPREAD
from ..tuning.coordinates import PLAIN_WIDTH
from ..tuning.precision import HALF_DIGITS


def row_factors(A: sparse.csc_array, b: np.ndarray, linear_rows: int) -> np.ndarray:
    """Powers of two that take out what a linear row's coefficients and its constant have in common.

    So no row is solved less accurately than its constant asks for.
    """
    reach = np.zeros(len(b))
    np.maximum.at(reach, A.indices, np.abs(A.data))
    sizes = np.clip(1.0, np.minimum(reach, np.abs(b)), np.maximum(reach, np.abs(b)))
    is_odd = (sizes > PLAIN_WIDTH) | ((sizes < 1 / PLAIN_WIDTH) & (sizes > HALF_DIGITS))
    is_odd &= b != 0  # small coefficients alone may be another solve's noise
    is_odd[linear_rows:] = False
    return 2.0 ** -np.round(np.log2(np.where(is_odd, sizes, 1.0)))


def cost_factor(c: np.ndarray) -> float:
    """A power of two that brings a large cost within the range that SCS evens out."""
    return float(2.0 ** -np.ceil(np.log2(np.abs(c).max(initial=ROW_SPREAD) / ROW_SPREAD)))
