"""The frame that takes a box to [-1, 1] and writes polynomials in Chebyshev's basis, and when it pays."""

import sys
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..atoms.chebyshev import Chebyshev
from ..atoms.numbers import has_float_digits, is_rounded_float, simplest_between
from ..atoms.polynomial import Polynomial
from ..clock import OutOfTime
from ..intervals.box import Box
from ..limits import SizeError
from ..tuning import coordinates as tuning
from ..tuning import tolerances
from .change import Frame
from .sizes import magnitude


def chebyshev_frame(box: Box, fixed: Collection[int] = ()) -> Frame:
    """`fixed` variables keep their values and their powers. One with no range is taken as it stands."""
    size = len(box.lower)
    box = Box.everywhere(size) if box.is_empty else box
    centres, widths = [Fraction(0)] * size, [Fraction(1)] * size
    indices = frozenset(range(size)).difference(fixed)
    for i in indices:
        length = box.upper[i] - box.lower[i]
        if 0 < length < np.inf:
            low, high = -_short_end(-box.lower[i], length), _short_end(box.upper[i], length)
            if low < high:
                centres[i], widths[i] = (low + high) / 2, (high - low) / 2
    return Frame(tuple(centres), tuple(widths), Chebyshev(indices))


def _short_end(upper: float, length: float) -> Fraction:
    """The end that interval arithmetic has rounded outwards, or a short decimal just beyond it."""
    inside, outside = tolerances.END_ROUNDING * max(length, abs(upper)), tuning.END_MARGIN * length
    return simplest_between(upper - min(inside, outside), upper + outside)


def frame_if_cancelling(
    polynomials: Sequence[Polynomial], box: Box, fixed: Collection[int] = ()
) -> Frame | None:
    """The Chebyshev frame, if the box is bounded and a polynomial's monomials would cancel there."""
    high = [p for p in polynomials if p.degree >= tuning.CANCELLING_DEGREE]
    if not high or not is_boxed(box):
        return None
    frame = chebyshev_frame(box, fixed)
    try:
        return frame if any(_cancels(p, frame) for p in high) else None
    except (SizeError, OverflowError, OutOfTime):
        return None


def is_boxed(box: Box) -> bool:
    return not box.is_empty and bool(np.isfinite(box.reach).all())


def _cancels(polynomial: Polynomial, frame: Frame) -> bool:
    weight = _weight(frame.polynomial(polynomial))
    powers = _weight(replace(frame, algebra=None).polynomial(polynomial))
    floats = polynomial.part(lambda _, value: is_rounded_float(value))
    reach = np.array([float(abs(c) + w) for c, w in zip(frame.centres, frame.widths, strict=True)])
    is_rounded = floats.terms and all(has_float_digits(value, 0) for value in polynomial.terms.values())
    if is_rounded and sys.float_info.epsilon * magnitude(floats, reach) > tolerances.OPTIMALITY * weight > 0:
        warnings.warn(
            f"a polynomial of degree {polynomial.degree} has floats for coefficients, and they cancel so "
            "much on the set that their rounding changes its values. It is solved as it stands. Build it "
            "from sp.Rational numbers, or keep its terms as sp.chebyshevt(n, x, evaluate=False)",
            UserWarning,
            stacklevel=2,
        )
    return powers > tuning.CANCELLATION * weight


def _weight(polynomial: Polynomial) -> float:
    return sum(abs(float(value)) for word, value in polynomial.terms.items() if word)
