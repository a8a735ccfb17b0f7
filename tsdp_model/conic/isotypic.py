"""The T-PSD tensors that stand for all those which a finite group leaves unchanged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..clock import checkpoint
from ..tuning import precision
from .program import ConeStack, TensorCone, frequency_kind


class Component(NamedTuple):
    """One irreducible representation. `frame` has a column for each of its copies, in one Fourier block.

    The block of a PSD matrix Q is U·Q·U*, for the orthonormal frame U. Q is real if the irreducible is of
    real type, and otherwise Hermitian.
    """

    frequency: int
    frame: np.ndarray
    kind: str


@dataclass(frozen=True, eq=False)
class IsotypicCone(TensorCone):
    """One PSD matrix for each component. The means of these tensors over the group are all invariant ones.

    Row i is in orbit `orbits[i]` of the group, and each column of a frame lies within one orbit.
    """

    components: tuple[Component, ...]
    orbits: np.ndarray

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def row_classes(self) -> np.ndarray:
        return self.orbits

    @cached_property
    def _gains(self) -> list[float]:
        """A real Fourier block keeps only the real part of a Hermitian matrix, and so half its norm²."""
        halved = (
            c.kind == "hermitian" and frequency_kind(c.frequency, self.l) == "real" for c in self.components
        )
        return [np.sqrt(2) if is_halved else 1.0 for is_halved in halved]

    @cached_property
    def cone_weights(self) -> list[float]:
        return [
            self.weights[c.frequency] * gain for c, gain in zip(self.components, self._gains, strict=True)
        ]

    @cached_property
    def _factors(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        pairs = zip(self.components, self._gains, strict=True)
        return [(c.frequency, gain * c.frame, c.frame.conj().T.copy()) for c, gain in pairs]

    def cones(self, copies: int) -> list[ConeStack]:
        return [ConeStack(c.kind, c.frame.shape[1], copies) for c in self.components]

    def lift(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        copies = len(blocks[0])
        spectrum = np.zeros((copies, len(self.keep), self.m, self.m), dtype=self._waves.dtype)
        for (k, frame, adjoint), block in zip(self._factors, blocks, strict=True):
            part = frame @ block @ adjoint
            spectrum[:, k] += part if self.l > 2 else part.real
        return (self._waves @ spectrum.reshape(copies, len(self.keep), -1)).real.reshape(copies, -1)

    def split(self, tensors: np.ndarray) -> list[np.ndarray]:
        copies = len(tensors)
        spectrum = (self._waves.conj().T @ tensors.reshape(copies, self.l, -1)).reshape(
            copies, -1, self.m, self.m
        )
        blocks = (adjoint @ spectrum[:, k] @ frame for k, frame, adjoint in self._factors)
        return [
            b.real if c.kind == "real" else b.astype(complex, copy=False)
            for c, b in zip(self.components, blocks, strict=True)
        ]

    def on_cones(self, gather: sparse.csr_array) -> list[sparse.csr_array]:
        height = gather.shape[0]
        negligible = precision.NOISE * np.abs(gather.data).max(initial=0.0)
        entries = gather.tocoo()
        slices, rows, columns = np.unravel_index(entries.col, (self.l, self.m, self.m))
        places, maps = (entries.row.astype(np.intp) * self.m + rows, columns), []
        for k in dict.fromkeys(c.frequency for c in self.components):
            values = entries.data * self._waves[slices, k].conj()
            stacked = sparse.csr_array((values, places), shape=(height * self.m, self.m))
            gains = (
                (c, gain) for c, gain in zip(self.components, self._gains, strict=True) if c.frequency == k
            )
            maps += [gain * _in_frame(stacked, c, negligible) for c, gain in gains]
        return maps


def _in_frame(stacked: sparse.csr_array, component: Component, negligible: float) -> sparse.csr_array:
    """For matrices E, stacked one under another, the flat U*·E·U of each as a row of real numbers."""
    checkpoint()
    frame, (m, n) = sparse.csr_array(component.frame), component.frame.shape
    height, half = stacked.shape[0] // m, (stacked @ frame).tocoo()
    owners, rows = np.divmod(half.row.astype(np.intp), m)
    turned = sparse.csr_array((half.data, (owners * n + half.col, rows)), shape=(height * n, m))
    product = (turned @ frame.conj()).tocoo()
    owners, columns = np.divmod(product.row, n)
    places, values, width = product.col * n + columns, product.data.real, n * n
    if component.kind == "hermitian":
        owners, places = np.tile(owners, 2), np.concatenate([2 * places, 2 * places + 1])
        values, width = np.concatenate([values, product.data.imag]), 2 * width
    kept = np.abs(values) > negligible
    return sparse.csr_array((values[kept], (owners[kept], places[kept])), shape=(height, width))
