"""Whether a point that very nearly meets some constraints has a feasible one beside it.

A small miss does not say so: x + y = 1 and x + y = 1 + 10⁻¹⁰⁰ have no common point. Where the constraints
that bind have independent slopes, Kantorovich's theorem does. Elsewhere the miss must be smaller than any
that exact data of their size can leave.
"""

from collections.abc import Sequence
from math import gcd, lcm, prod

import numpy as np

from ..atoms.polynomial import Polynomial
from ..atoms.system import System
from ..tuning import tolerances
from ..tuning.effort import QUICK_ENTRIES
from .graphs import GraphSystem


def is_regular(system: System, degree: int, u: np.ndarray, misses: np.ndarray, movable: np.ndarray) -> bool:
    """Whether a tiny move of some variables is proved to mend the `misses`. A negative one is room to spare.

    If the Jacobian has singular values above σ and the Lipschitz constant L, and the residual r has
    2·L·r ≤ σ², then there is a zero within 2·r/σ. The constraints that might be crossed on the way are held
    at their values.
    """
    sizes = np.maximum(np.abs(u), 1)
    magnitudes = np.maximum(system.magnitudes(sizes), np.finfo(float).tiny)
    shares = misses / magnitudes
    # In these units, Markov's inequality bounds the derivatives of monomials and of Chebyshev polynomials.
    steepest = 2.0 * degree**2
    if isinstance(system, GraphSystem):
        steepest = max(steepest, system.steepest(u, movable))
    # The residual also covers the last digits of irrational data.
    residual = np.linalg.norm(np.maximum(shares, 0)) + tolerances.FEASIBLE
    radius = 2 * residual / tolerances.REGULAR
    pattern = system.jacobian_pattern
    moves = np.bincount(pattern.rows, movable[pattern.columns], system.count) > 0
    held = np.flatnonzero((misses > 0) | (moves & (shares > -steepest * radius)))
    lipschitz = steepest**2 * np.sqrt(len(held))
    if len(held) > movable.sum() or len(held) * len(u) > QUICK_ENTRIES:
        return False
    if not 2 * lipschitz * residual <= tolerances.REGULAR**2:
        return False
    jacobian = system.sparse_jacobian(u)[held].toarray() * sizes / magnitudes[held, None]
    # The factor 2 is for the rounding of the Jacobian and of its singular values.
    return bool(np.linalg.svd(jacobian[:, movable], compute_uv=False).min() > 2 * tolerances.REGULAR)


def gap_bits(polynomials: Sequence[Polynomial], size: int) -> int:
    """Constraints in `size` variables that have no common point are taken to miss one by 2^-bits or more.

    By the arithmetic Bézout theorem, the bits of that gap grow as the product of the degrees times the sum
    of the heights. No method could go that far for many constraints. There it is what any two of them can
    leave, and a fixed number of bits for the others.
    """
    degrees = sorted((max(g.degree, 1) for g in polynomials), reverse=True)
    heights = sorted(map(_height, polynomials), reverse=True)
    bezout = prod(degrees[: size + 1]) * sum(heights[: size + 1])
    return min(bezout, degrees[0] * sum(heights[:2]) + tolerances.GAP_BITS)


def _height(g: Polynomial) -> int:
    """The bits in the sum of its coefficients' sizes, once they are coprime integers."""
    ratios = [value.as_integer_ratio() for value in g.terms.values()]
    denominator = lcm(*(q for _, q in ratios))
    integers = [abs(p) * (denominator // q) for p, q in ratios]
    return (sum(integers) // (gcd(*integers) or 1)).bit_length()
