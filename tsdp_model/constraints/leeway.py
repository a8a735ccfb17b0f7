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
    def of(
        cls, known: float, summed: float, values: np.ndarray, sizes: np.ndarray, at_origin: np.ndarray
    ) -> Leeway:
        """From the sizes of p₀ and Σ aₖpₖ, and for each pₖ that is not 0 from aₖ, its size and pₖ(0)."""
        own = np.abs(values)
        # Terms that cancel each other, as monomials do far from the origin, are no excuse.
        most = tolerances.CANCELLED_TERMS * max(known + summed, 1.0)
        own *= min(1.0, most / (own @ sizes or 1.0))
        # With no known part, nothing says what is small but the solver's own unit.
        floor = 0.0 if known or not len(sizes) else tolerances.ROUGH * np.clip(1.0, sizes.min(), sizes.max())
        size = float(known + own @ sizes + floor) or 1.0
        weights = np.maximum(own, np.minimum(size / sizes, own.max(initial=1.0)))
        unit = min(size, max(1.0, float(weights @ np.abs(at_origin))))
        return cls(size, weights, unit * (1 if len(own) else tolerances.KNOWN_MEMBERSHIP))
