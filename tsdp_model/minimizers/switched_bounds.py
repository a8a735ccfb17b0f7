"""The bounds that linear constraints turn into once their integers are held, as x ≤ M·b does."""

from collections.abc import Collection, Sequence

import numpy as np

from ..atoms.condition import Condition, nonnegative
from ..atoms.system import System


class SwitchedBounds:
    """A local solver does far better with a variable that is held, than with two constraints that pin it."""

    def __init__(self, conditions: Sequence[Condition], integers: Collection[int], size: int) -> None:
        self._variables, slopes, rests = [], [], []
        for g in nonnegative(conditions) if integers else ():
            reals = [i for i in g.variables if i not in integers]
            holding = [word for word in g.terms if len(reals) == 1 and reals[0] in word]
            if holding == [tuple(reals)]:
                self._variables += reals
                slopes.append(float(g.terms[holding[0]]))
                rests.append(g.part(lambda word, _, own=holding[0]: word != own))  # type: ignore[misc]
        self._slopes, self._rests = np.array(slopes), System(rests, size) if rests else None

    def narrow(self, lower: np.ndarray, upper: np.ndarray, point: np.ndarray) -> None:
        """For the point's integers."""
        if self._rests is not None:
            ends = -self._rests.values(point) / self._slopes
            np.fmax.at(lower, self._variables, np.where(self._slopes > 0, ends, -np.inf))
            np.fmin.at(upper, self._variables, np.where(self._slopes < 0, ends, np.inf))
