"""How far the unknowns of a solved cone's constraint may be off."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tuning import tolerances


class Leeway(NamedTuple):
    """p = p₀ + Σ aₖpₖ may be negative at x by the tolerance times `unit` + Σ āₖ|pₖ(x)|, for the `weights` ā.

    āₖ is |aₖ|, or what an error in it counts against if that is near 0. `size` is that of p's terms together,
    and `unit` is that of its unknown constant, or else 1, or the size if that is less.
    """

    size: float
    weights: np.ndarray
    unit: float

    @classmethod
    def of(cls, known: float, values: np.ndarray, sizes: np.ndarray, at_origin: np.ndarray) -> Leeway:
        """From the size of p₀, and for each pₖ that is not zero from aₖ, its size and pₖ(0)."""
        own = np.abs(values)
        # With no known part, nothing says what is small but the solver's own unit.
        size = float(known + own @ sizes + (0 if known else tolerances.ROUGH * sizes.max(initial=0.0))) or 1.0
        weights = np.maximum(own, np.minimum(size / sizes, own.max(initial=1.0)))
        unit = min(size, max(1.0, float(weights @ np.abs(at_origin))))
        return cls(size, weights, unit * (1 if len(own) else tolerances.KNOWN_MEMBERSHIP))
