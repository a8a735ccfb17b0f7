"""How negative the polynomial of a solved cone's constraint may be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..coordinates.units import Units
from ..tuning import tolerances


class Leeway(NamedTuple):
    """p = p₀ + Σ aₖpₖ is to be proved above minus the tolerance times `unit`, which is the margin.

    `size` is that of p's terms together. `unit` is that of its unknown constant term as the user wrote it,
    but at most that of p₀, so that no solver can widen its own margin. It is at least 1, unless the size is
    less. Another solver's aₖ may also be off by the tolerance times their `weights`: each is |aₖ|, or what an
    error in it counts against if that is near 0.
    """

    size: float
    weights: np.ndarray
    unit: float

    @classmethod
    def of(
        cls, known: float, summed: float, values: np.ndarray, sizes: np.ndarray, at_origin: np.ndarray
    ) -> Leeway:
        """From the sizes of p₀ and Σ aₖpₖ, and for each pₖ that is not 0 from aₖ, its size and pₖ(0)."""
        magnitudes = np.abs(values)
        # Terms that cancel each other, as monomials do far from the origin, are no excuse.
        most = tolerances.CANCELLED_TERMS * max(known + summed, 1.0)
        magnitudes *= min(1.0, most / (magnitudes @ sizes or 1.0))
        # With no known part, nothing says what is small but the solver's own unit.
        floor = 0.0 if known or not len(sizes) else tolerances.ROUGH * np.clip(1.0, sizes.min(), sizes.max())
        size = float(known + magnitudes @ sizes + floor) or 1.0
        weights = np.maximum(magnitudes, np.minimum(size / sizes, magnitudes.max(initial=1.0)))
        unit = min(size, max(1.0, float(np.fmin(abs(values @ at_origin), known))))
        return cls(size, weights, unit * (1 if len(values) else tolerances.KNOWN_MEMBERSHIP))


def users_origin(units: Units) -> np.ndarray:
    """The point at which the user's variables are 0, in the shifted ones."""
    return np.array(units.frame.inverse.centres, dtype=float)
