"""The units in which a relaxation or a constraint is solved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..tuning.coordinates import PLAIN_SIZE
from .change import Frame


@dataclass(frozen=True, eq=False)
class Units:
    """The variables are shifted by `frame` and then have the sizes `scale`. The polynomial has the `size`.

    The scale is a congruence on the Gram matrices, so it changes no cone.
    """

    frame: Frame
    scale: np.ndarray
    size: float = 1.0

    def resembles(self, other: Units) -> bool:
        ratios = np.append(self.scale / other.scale, (self.size / other.size) ** (1 / 8))
        steps = [float(a - b) for a, b in zip(self.frame.centres, other.frame.centres, strict=True)]
        if self.frame.algebra is not None and self.frame != other.frame:  # its box must be the set's own
            return False
        return self.frame.algebra == other.frame.algebra and bool(
            (np.abs(np.log(ratios)) < np.log(PLAIN_SIZE)).all() and (np.abs(steps) <= self.scale).all()
        )
