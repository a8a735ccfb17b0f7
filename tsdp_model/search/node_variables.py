"""A node's own variables: some are eliminated by equalities, and the rest centred and scaled."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..atoms.polynomial import Polynomial
from ..atoms.substitution import substitute
from ..coordinates.elimination import Solved
from ..intervals.box import Box
from ..tuning import search as tuning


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
        """A bounded variable goes to [-1, 1]. Any other is only shifted, to its end or else to `anchor`."""
        kept = [i for i in range(len(anchor)) if i not in solved]
        centres, widths = [], []
        lower, upper = np.full(len(kept), -1.0), np.full(len(kept), 1.0)
        for j, i in enumerate(kept):
            low, high = box.lower[i], box.upper[i]
            if np.isfinite(high - low):
                centre = (Fraction(low) + Fraction(high)) / 2
                least = tuning.LEAST_WIDTH * max(abs(low), abs(high), tuning.LEAST_POSITION)
                width = max(Fraction(high) - centre, Fraction(least))
            else:
                centre, width = (
                    Fraction(next(v for v in (low, high, anchor[i]) if np.isfinite(v))),
                    Fraction(1),
                )
                lower[j], upper[j] = low - float(centre), high - float(centre)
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
