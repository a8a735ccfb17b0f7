"""A node's own variables: some are eliminated by equalities, and the rest centred and scaled."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..atoms.numbers import evident_fraction
from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..coordinates.elimination import Solved
from ..intervals.box import Box
from ..tuning import search as tuning
from ..tuning.proofs import COINCIDENCE
from ..tuning.tolerances import TINY


@dataclass(frozen=True, eq=False)
class NodeVariables:
    """x[kept[j]] = centres[j] + widths[j]·u[j], with u in `box`. Each other x is `solved` for."""

    kept: list[int]
    centres: list[Fraction]
    widths: list[Fraction]
    solved: Solved
    box: Box

    @classmethod
    def around(cls, box: Box, solved: Solved, anchor: np.ndarray) -> NodeVariables:
        """A bounded variable goes to [-1, 1]. Any other is only shifted, to its end or else to `anchor`.

        On an open box only an exact proof counts. Its faces come from the zeros of the objective, which
        must keep simple coordinates. So there the ends are taken without their allowance for rounding.
        """
        kept = [i for i in range(len(anchor)) if i not in solved]
        is_open = not np.isfinite(box.reach[kept]).all()
        number = _without_rounding if is_open else Fraction
        centres, widths = [], []
        lower, upper = np.full(len(kept), -1.0), np.full(len(kept), 1.0)
        for j, i in enumerate(kept):
            low, high = box.lower[i], box.upper[i]
            if np.isfinite(high - low):
                centre = (number(low) + number(high)) / 2
                least = tuning.LEAST_WIDTH * max(abs(low), abs(high), tuning.LEAST_POSITION)
                width = max(number(high) - centre, Fraction(least))
            else:
                centre = number(next(v for v in (low, high, anchor[i]) if np.isfinite(v)))
                width = Fraction(1)
            if is_open:
                lower[j] = -_upper_end(-low, -centre, width)
                upper[j] = _upper_end(high, centre, width)
            centres.append(centre)
            widths.append(width)
        return cls(kept, centres, widths, solved, Box(lower, upper))

    def images(self) -> dict[int, Polynomial]:
        """Each x in terms of u."""
        lines = zip(self.kept, self.centres, self.widths, strict=True)
        own = {i: Polynomial({(): centre, (j,): width}) for j, (i, centre, width) in enumerate(lines)}
        return own | {i: substitute(image, own) for i, image in self.solved.items()}

    def preimages(self) -> dict[int, Polynomial]:
        """Each u in terms of x."""
        lines = enumerate(zip(self.kept, self.centres, self.widths, strict=True))
        return {j: Polynomial({(): -centre / width, (i,): 1 / width}) for j, (i, centre, width) in lines}

    def point(self, u: np.ndarray) -> np.ndarray:
        x = np.zeros(len(self.kept) + len(self.solved))
        x[self.kept] = np.array(self.centres, dtype=float) + np.array(self.widths, dtype=float) * u
        for i, image in self.solved.items():
            x[i] = image(x)
        return x


def _without_rounding(end: float) -> Fraction:
    """The simple fraction that an end of a box was rounded from, if there is one."""
    error = TINY * abs(end)
    return (end and evident_fraction(end, error, COINCIDENCE)) or Fraction(end)


def _upper_end(end: float, centre: Fraction, width: Fraction) -> float:
    """The least float that is at least (end − centre)/width."""
    if end == np.inf:
        return end
    exact = (Fraction(end) - centre) / width
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)
