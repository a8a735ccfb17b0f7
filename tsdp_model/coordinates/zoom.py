"""Better variables after a solve that fell short, from the moments that it found."""

from fractions import Fraction

import numpy as np

from ..atoms.numbers import simplest_between
from ..tuning import coordinates as tuning
from .change import Frame
from .sizes import variable_sizes


def zoomed(
    mean: np.ndarray,
    deviation: np.ndarray,
    scale: np.ndarray,
    reach: np.ndarray,
    degree: int,
    may_shift: bool | np.ndarray,
    eager: bool,
) -> tuple[Frame, np.ndarray] | None:
    """A shift and new sizes for variables that had the sizes `scale`, or None if the old ones suit as well.

    The sizes become those of the moments. If that changes little, or if `eager`, a variable whose mean is far
    from 0 for its deviation is centred there.
    """
    size = len(scale)
    radius = np.hypot(mean, deviation)
    if not np.isfinite(radius).all():
        return None
    least = scale / tuning.MAX_ZOOM
    sizes = variable_sizes(np.where(radius > 0, np.clip(radius, least, reach), scale), [], degree)
    differs = np.abs(np.log(sizes / scale)).max(initial=0.0) >= np.log(tuning.PLAIN_SIZE)
    widths = np.maximum(tuning.FAR * deviation, least)
    far = may_shift & (np.abs(mean) > tuning.FAR * widths)
    if not far.any() or (differs and not eager):
        return (Frame.identity(size), sizes) if differs else None
    blur = widths / tuning.PLAIN_WIDTH
    centres = (
        simplest_between(mean[i] - blur[i], mean[i] + blur[i]) if far[i] else Fraction(0) for i in range(size)
    )
    shift = Frame(tuple(centres), (Fraction(1),) * size)
    return shift, variable_sizes(np.where(far, widths, sizes), [], degree)
