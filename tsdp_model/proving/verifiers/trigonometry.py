"""Whether a·cos φ + b·sin φ + c ≥ 0 along an arc, from rational bounds on π, the cosine and the sine.

It is part of what the proof of a lifting asks its reader to trust, and uses nothing else of this package.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

_DECIMALS = (
    "14159265358979323846264338327950288419716939937510"
    "58209749445923078164062862089986280348253421170679"
)  # fmt: skip
PI = Fraction(f"3.{_DECIMALS}"), Fraction(f"3.{_DECIMALS}") + Fraction(1, 10**100)
# Taylor's series is summed in units of 1/_SCALE, for |φ| ≤ 4. Each term is off by less than e⁴ + 1 units,
# and those left out add up to less than one, so each sum is within _SERIES_ERROR.
_SCALE, _TERMS = 10**100, 120
_SERIES_ERROR = Fraction(10**4, _SCALE)

# An angle, as the coefficients of the powers of π.
Angle = Mapping[int, Fraction]
# A number that is within the second of the first.
Ball = tuple[Fraction, Fraction]


def holds_on_arc(line: Sequence[Fraction], start: Angle, end: Angle) -> bool:
    """True only if it holds at both ends, and has no minimum between them.

    The slope is negative for π before a minimum and positive for π after it. Each third of the arc is shorter
    than that, so a minimum inside the arc shows in the slopes at the ends of the thirds.
    """
    a, b, c = line
    (first, first_error), (last, last_error) = _enclosed(start), _enclosed(end)
    if abs(last - first) + first_error + last_error > 9:
        return False
    powers = {*start, *end}
    angles = [
        {k: Fraction(start.get(k, 0) * (3 - j) + end.get(k, 0) * j, 3) for k in powers} for j in range(4)
    ]
    points = list(map(_point, angles))
    for value, error in (_combined(a, b, points[0]), _combined(a, b, points[3])):
        if value - error + c < 0:
            return False
    slopes = [_combined(b, -a, point) for point in points]
    may_fall = [slope - error < 0 for slope, error in slopes]
    may_rise = [slope + error > 0 for slope, error in slopes]
    return not any(may_fall[j] and may_rise[k] for j in range(4) for k in range(j + 1, 4))


def _combined(a: Fraction, b: Fraction, point: tuple[Ball, Ball]) -> Ball:
    (cosine, cosine_error), (sine, sine_error) = point
    return a * cosine + b * sine, abs(a) * cosine_error + abs(b) * sine_error


def _enclosed(angle: Angle) -> Ball:
    value = sum((c * PI[0] ** k for k, c in angle.items()), Fraction(0))
    error = sum((abs(c) * (PI[1] ** k - PI[0] ** k) for k, c in angle.items()), Fraction(0))
    return value, error


def _point(angle: Angle) -> tuple[Ball, Ball]:
    """The cosine and the sine. Neither moves by more than the angle does."""
    value, error = _enclosed(angle)
    turns = round(value / (2 * PI[0]))
    x = round((value - 2 * turns * PI[0]) * _SCALE)
    error += 2 * abs(turns) * (PI[1] - PI[0]) + Fraction(1, _SCALE) + _SERIES_ERROR
    sums, term = [0, 0], _SCALE
    for k in range(_TERMS):
        sums[k % 2] += term if k % 4 < 2 else -term
        term = term * x // (_SCALE * (k + 1))
    is_special = all(c == 0 or (k == 1 and (6 * c).denominator == 1) for k, c in angle.items())

    def ball(total: int) -> Ball:
        """At a multiple of π/6 each is a multiple of 1/2, or else ±√3/2, which is far from those."""
        near, half = Fraction(total, _SCALE), Fraction(round(Fraction(2 * total, _SCALE)), 2)
        is_half = is_special and abs(near - half) + error < Fraction(1, 100)
        return (half, Fraction(0)) if is_half else (near, error)

    return ball(sums[0]), ball(sums[1])
