"""One turn of each angle that may take many. Its sines repeat, and a tree would search every turn anew."""

import math
from collections.abc import Sequence
from fractions import Fraction

from ..algebraic.angle import Angle, Turn
from ..algebraic.precise import MP

# A short number above 2π.
WIDTH = Fraction(32, 5)


def turns_of(angles: Sequence[Angle]) -> tuple[Turn, ...]:
    """Each is the turn nearest to 0 that its angle's bounds allow."""
    turns = []
    for angle in angles:
        low, high = angle.phases
        first = int(MP.ceil(low)) if angle.lower > -math.inf else -math.inf
        last = int(MP.floor(high)) - WIDTH if angle.upper < math.inf else math.inf
        if first < last:
            start, unit = Fraction(min(max(-WIDTH / 2, first), last)), Fraction(angle.unit)
            turns.append(Turn(angle.variable, unit, start / unit, (start + WIDTH) / unit))
    return tuple(turns)
