"""The ranges of variables over linear constraints, by linear programs whose duals are checked."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ..atoms.polynomial import Polynomial
from ..clock import OutOfTime
from ..tuning.tolerances import LEAST_END
from .duality import Consequence
from .rows import Rows
from .simplex import Simplex


@np.errstate(all="ignore")
def tightened(
    linear: Sequence[Polynomial], lower: np.ndarray, upper: np.ndarray, variables: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a box, with those of some variables moved in to where each g of `linear` is at least 0."""
    size, unit = len(lower), _unit(linear)
    # The columns are the variables in that unit, the number 1, and an objective that no row holds.
    one, objective, width = size, size + 1, size + 2
    exact = [
        {word[0] if word else one: c if word else Fraction(c) / unit for word, c in g.terms.items()}
        for g in linear
    ]
    rows = Rows.of(exact, [False] * len(exact), [()] * len(exact))
    ends = np.concatenate([_divided(upper, unit), [1.0, np.inf], _divided(-lower, unit), [-1.0, np.inf]])
    # An end can move only if some row presses on it.
    is_pressed = np.zeros(2 * width, dtype=bool)
    is_pressed[rows.columns + width * (rows.values > 0)] = True
    simplex = Simplex()
    simplex.load(rows, ends, objective)
    with suppress(OutOfTime):
        for i in variables:
            for sign, end in ((1, i + width), (-1, i)):
                if not is_pressed[end]:
                    continue
                simplex.aim(i, sign)
                candidate = simplex.solve()
                if candidate.duals is not None and candidate.point is not None:
                    consequence = Consequence.of(rows, candidate.duals).closed(exact.__getitem__, ends, i)
                    ends[end] = min(ends[end], consequence.limits(ends)[end])
    above, negated = float(unit) * ends.reshape(2, -1)[:, :size]
    return np.maximum(lower, -negated), np.minimum(upper, above)


def _unit(linear: Sequence[Polynomial]) -> int:
    """A power of two near most rows' distance from the origin. HiGHS drops slopes far below the constants."""
    constants = np.abs([float(g.terms.get((), 0)) for g in linear])
    slopes = [max(abs(float(g.terms[i,])) for i in g.variables) for g in linear]
    distance = np.clip(np.median(np.nan_to_num(constants / slopes)), 1, 1 / LEAST_END)
    return 1 << int(np.log2(distance))


def _divided(ends: np.ndarray, unit: int) -> np.ndarray:
    """That is exact, unless it underflows, and is then rounded outwards."""
    quotients = ends / float(unit)
    return np.where(quotients * float(unit) < ends, np.nextafter(quotients, np.inf), quotients)
