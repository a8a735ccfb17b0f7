"""Sines and cosines of angles that cannot give way to points of the unit circle.

`lifting/circles.py` puts them in the place of those of `sine.py`, whose names and values they have.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..algebraic.curves import Curve, ball_of
from ..algebraic.spans import End
from .sine import Cosine, Sine

if TYPE_CHECKING:
    from flint import arb

# Beyond this, floats cannot count the turns.
_FAR = 1e12


class Wave(Curve):
    """sin(u + `quarters`·π/2)."""

    quarters: ClassVar[int]
    amplitude = 1.0

    def limit(self, end: float, a: Fraction) -> tuple[float, float]:
        return -1.0, 1.0

    def with_slope(self, slope: arb, a: arb, low: End, high: End) -> list[arb]:
        if abs(slope) > 1:
            return []
        pi, points = slope.pi(), []
        phases = [sign * slope.acos() - self.quarters * pi / 2 for sign in (1, -1)]
        for end, inwards in ((low, 1), (high, -1)):
            if abs(end) < _FAR:
                for phase in phases:
                    turns = round((float(end) - float(phase)) / math.tau)
                    points += [phase + 2 * pi * k for k in (turns, turns + inwards)]
            elif abs(end) < math.inf:
                points.append(ball_of(end).union(ball_of(end) + 7 * inwards))
        return points


class SineWave(Wave):
    name, printed, latex, values = Sine.name, Sine.printed, Sine.latex, Sine.values
    quarters = 0

    def ball(self, u: arb, a: arb) -> arb:
        return u.sin()

    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        value = np.sin(u)
        return value, np.cos(u), -value


class CosineWave(Wave):
    name, printed, latex, values = Cosine.name, Cosine.printed, Cosine.latex, Cosine.values
    quarters = 1

    def ball(self, u: arb, a: arb) -> arb:
        return u.cos()

    def derivatives(self, u: Any, a: Any) -> tuple[Any, Any, Any]:
        value = np.cos(u)
        return value, -np.sin(u), -value


WAVES = {Sine(): SineWave(), Cosine(): CosineWave()}
