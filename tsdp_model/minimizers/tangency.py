"""Newton's method wholly in rational numbers, for constraints that only touch each other.

Their slopes become parallel as a point nears the contact, and floats lose the angle between them long before
the point is there. A contact with simple fractions for coordinates can be guessed, but no other.
"""

from collections.abc import Sequence
from typing import Any

from ..atoms.exact_values import ExactPolynomial
from ..atoms.numbers import to_flint
from ..clock import checkpoint
from ..tuning import minimizers as tuning


def contact(
    constraints: Sequence[ExactPolynomial], start: Sequence[Any], movable: Sequence[int], wanted: float
) -> list[Any] | None:
    """A point near `start` where each constraint is within `wanted` of 0, or None."""
    from flint import fmpq, fmpq_mat

    point, grid, history = list(start), 2**tuning.CONTACT_BITS, []
    for _ in range(tuning.NEWTON_STEPS):
        checkpoint()
        values = [g(point) for g in constraints]
        history.append(max(map(abs, values)))
        if history[-1] <= to_flint(wanted):
            return point
        if len(history) > tuning.CONTACT_PATIENCE and not 2 * history[-1] < history[-tuning.CONTACT_PATIENCE]:
            return None
        gradients = [g.gradient(point) for g in constraints]
        slopes = fmpq_mat(len(values), len(movable), [own.get(i, 0) for own in gradients for i in movable])
        # The least step, damped just enough that constraints may repeat each other.
        normal = slopes * slopes.transpose()
        for k in range(len(values)):
            normal[k, k] += to_flint(wanted) ** 2
        step = slopes.transpose() * normal.solve(fmpq_mat(len(values), 1, values))
        for i, change in zip(movable, step.entries(), strict=True):
            point[i] = fmpq(((point[i] - change) * grid).floor(), grid)
    return None
