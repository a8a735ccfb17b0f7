"""A variable that appears only in sines and cosines, and in bounds of its own."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ...atoms.condition import Condition
from ...atoms.numbers import Coefficient, is_exact
from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ...tuning import tolerances
from .precise import MP, Precise, fraction, precise


class Turn(NamedTuple):
    """A range over which `unit` times an angle makes a whole turn, so that it holds a copy of every point."""

    variable: int
    unit: Fraction
    low: Fraction
    high: Fraction

    @property
    def bounds(self) -> tuple[Condition, Condition]:
        angle = Polynomial.variable(self.variable)
        return Condition(angle - self.low), Condition(-angle + self.high)


@dataclass(frozen=True)
class Angle:
    """A variable between `lower` and `upper`, whose sines are all of integer multiples of `unit` times it.

    That product is its phase. The phase's cosine and sine are variables, unless the angle is fixed.
    """

    variable: int
    unit: Coefficient
    lower: Coefficient
    upper: Coefficient

    @property
    def is_fixed(self) -> bool:
        return self.lower >= self.upper

    @property
    def phases(self) -> tuple[Precise, Precise]:
        return precise(self.unit) * precise(self.lower), precise(self.unit) * precise(self.upper)

    @property
    def is_full_circle(self) -> bool:
        low, high = self.phases
        return bool(high - low >= 2 * MP.pi - tuning.ARC_SLACK)

    @cached_property
    def centre(self) -> Fraction:
        """The middle phase of the turn in which points are returned: the one nearest 0 that the range has."""
        low, high = self.phases
        if not self.is_full_circle:
            return fraction((low + high) / 2)
        return fraction(min(max(MP.zero, low + MP.pi), high - MP.pi))

    def unclipped(self, cosine: Precise, sine: Precise) -> Precise:
        """The angle in the direction of a point, within half a turn of the centre."""
        phase, centre = MP.atan2(sine, cosine), precise(self.centre)
        return (phase + 2 * MP.pi * MP.nint((centre - phase) / (2 * MP.pi))) / precise(self.unit)

    def at(self, cosine: Precise, sine: Precise) -> Precise:
        return min(max(self.unclipped(cosine, sine), precise(self.lower)), precise(self.upper))

    def rounded(self, value: Precise) -> float:
        """A float in the range. The nearest one to an end such as π/2 may lie outside."""
        nearest = float(value)
        if not self.is_fixed:
            if nearest < self.lower and not is_exact(self.lower):
                return math.nextafter(nearest, math.inf)
            if nearest > self.upper and not is_exact(self.upper):
                return math.nextafter(nearest, -math.inf)
        return nearest

    def along(self, cosine: sp.Expr, sine: sp.Expr) -> sp.Expr | None:
        """The angle on a curve, if it is surely in the range and can be written exactly."""
        if not is_exact(self.unit):
            return None
        phase = sp.atan2(sine, cosine)
        if phase.is_number:
            value = self.unclipped(*(MP.mpf(str(sp.N(v, tolerances.PRECISE_DIGITS))) for v in (cosine, sine)))
            turns = round(float((value * precise(self.unit) - float(phase)) / (2 * MP.pi)))
            is_inside = precise(self.lower) <= value <= precise(self.upper)
            return (phase + 2 * sp.pi * turns) / sp.Rational(self.unit) if is_inside else None
        holds_a_turn = self.is_full_circle and abs(self.centre) < tolerances.SAME_NUMBER
        return phase / sp.Rational(self.unit) if holds_a_turn else None
