"""Whether some points account for a relaxation's moments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..tuning.tolerances import SAME_POINT


def is_mixture(moments: Mapping[sp.Expr, Any], points: Sequence[Mapping[sp.Expr, Any]]) -> bool:
    """Whether weights on the points give each variable's mean and each product's of two.

    Those suffice to show mass on a further point, unless the points are too many to be told apart by them.
    """
    from scipy.optimize import nnls

    symbols = list(points[0])
    if any(isinstance(value, complex) for value in points[0].values()) or not symbols:
        return False
    X = np.array([[1.0, *point.values()] for point in points])
    basis = [sp.S.One, *symbols]
    pairs = [(a, b) for a in range(len(basis)) for b in range(a + 1) if basis[a] * basis[b] in moments]
    if not {(a, a) for a in range(len(basis))} <= set(pairs):
        return False
    first, second = np.array(pairs).T
    wanted = np.array([moments[basis[a] * basis[b]] for a, b in pairs], dtype=float)
    sizes = np.maximum(np.abs(X).max(axis=0), 1.0)
    scale = sizes[first] * sizes[second]
    if not np.isfinite(wanted).all():
        return False
    return bool(nnls((X[:, first] * X[:, second] / scale).T, wanted / scale)[1] < SAME_POINT)
