"""Newton's method wholly in rational numbers, for constraints that only touch each other.

Their slopes become parallel as a point nears the contact, and floats lose the angle between them long before
the point is there. A contact with simple fractions for coordinates can be guessed, but no other.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..atoms.exact_values import ExactPolynomial
from ..clock import checkpoint
from ..tuning import minimizers as tuning
from .newton import has_stalled

if TYPE_CHECKING:
    from flint import fmpq


def contact(
    constraints: Sequence[ExactPolynomial], start: Sequence[fmpq], movable: Sequence[int], wanted: fmpq
) -> list[fmpq] | None:
    """A point near `start` where each constraint is within the rational `wanted` of 0, or None."""
    from flint import fmpq, fmpq_mat

    bits = max(wanted.q.bit_length() - wanted.p.bit_length(), 0) + tuning.CONTACT_BITS
    point, grid, history = list(start), 2**bits, []
    for _ in range(bits):
        checkpoint()
        values = [g(point) for g in constraints]
        history.append(max(map(abs, values)))
        if history[-1] <= wanted:
            return point
        if has_stalled(history):
            return None
        gradients = [g.gradient(point) for g in constraints]
        slopes = fmpq_mat(
            len(values), len(movable), [gradient.get(i, 0) for gradient in gradients for i in movable]
        )
        # The least step, damped just enough that constraints may repeat each other.
        normal = slopes.transpose() * slopes
        for k in range(len(movable)):
            normal[k, k] += wanted**2
        step = normal.solve(slopes.transpose() * fmpq_mat(len(values), 1, values))
        for i, change in zip(movable, step.entries(), strict=True):
            point[i] = fmpq(((point[i] - change) * grid).floor(), grid)
    return None
