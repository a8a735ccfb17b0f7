"""A point as floats, at which the user can take the roots.

A minimizer often lies where the argument of a root is 0, and half of the nearest floats make it negative.
"""

import sys
from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from ...tuning import lifting as tuning
from ...tuning.effort import MANY_TERMS
from .evaluation import FLOATS, PRECISE, magnitude
from .precise import MP
from .terms import Term


def inside_the_roots(point: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    """The point, with some coordinates moved in their last digits if that helps. Short decimals stay."""
    coordinates = MANY_TERMS // max(len(terms), 1)
    if not coordinates or not (count := _doubtful_roots(point, terms)):
        return point
    used = {i for term in terms for i in term.variables}
    computed = (i for i in range(len(point)) if i in used and float(f"{point[i]:.12g}") != point[i])
    for ulps, i, sign in product(tuning.NUDGES, islice(computed, coordinates), (1, -1)):
        trial = point.copy()
        trial[i] += sign * ulps * np.spacing(point[i])
        if (left := _doubtful_roots(trial, terms)) < count:
            point, count = trial, left
            if not count:
                break
    return point


def _doubtful_roots(point: np.ndarray, terms: Sequence[Term]) -> float:
    """How many roots have an argument that is negative, or may be as floats sum it."""
    try:
        values = PRECISE.extended([MP.mpf(x) for x in point.tolist()], terms)
    except ZeroDivisionError:
        return np.inf
    floats, count = np.array(values, dtype=float), 0
    for term in terms:
        if (base := term.function.nonnegative(term)) is not None:
            value = PRECISE.polynomial(base, values)
            margin = sys.float_info.epsilon * (len(base.terms) - 2) * magnitude(base, abs(floats))
            count += bool(value and min(value, FLOATS.polynomial(base, list(floats))) < max(margin, 0))
    return count
