"""The multipliers of reduced density matrices. See `atoms/spin_window.py`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..atoms.algebra import Expansion
from ..atoms.basis import Basis
from ..atoms.spin_window import SpinWindow
from ..conic.program import GramBlock, TensorCone


class Image(NamedTuple):
    """A symmetry takes the first window to this one, and Pauli matrix d of its spin j to a signed digit here.

    That adds `codes[j, d]` to a string's number, and multiplies it by `signs[j, d]`.
    """

    constraint: int
    window: SpinWindow
    codes: np.ndarray
    signs: np.ndarray

    def of(self, digits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and the signs of the images of some strings."""
        spins = np.arange(digits.shape[1])
        return self.codes[spins, digits].sum(axis=1), self.signs[spins, digits].prod(axis=1)


@dataclass(frozen=True, eq=False)
class Marginal:
    """One PSD operator for an orbit of windows, of which the first stands for all.

    An invariant operator there has only the `strings`, with the coefficients `signs` times a value for each
    of their `orbits`. Each of the `gathers` takes a PSD block to the signed sums over the orbits.
    """

    images: Sequence[Image]
    strings: np.ndarray
    orbits: np.ndarray
    signs: np.ndarray
    gathers: Sequence[sparse.csr_array]
    is_real: bool

    @property
    def orders(self) -> list[int]:
        return [round(gather.shape[1] ** 0.5) for gather in self.gathers]

    @property
    def shift(self) -> Expansion:
        """The first string of each orbit, which has the sign 1."""
        window = self.images[0].window
        words = window.words(self.strings[np.unique(self.orbits, return_index=True)[1]])
        ones = np.ones(len(words), dtype=np.intp)
        return Expansion(window.algebra.keys(words), ones.astype(float), ones, words.__getitem__)

    def blocks(self, shift: sparse.csc_array) -> Iterator[GramBlock]:
        """Those of the conic program, given `self.shift` as a matrix."""
        for order, gather in zip(self.orders, self.gathers, strict=True):
            reached = np.flatnonzero(np.diff(gather.indptr))
            yield GramBlock(TensorCone(1, order, (np.arange(order),)), gather[reached], shift[:, reached])

    def grams(self, blocks: Sequence[np.ndarray], size: float) -> Iterator[tuple[Image, Basis, np.ndarray]]:
        """`size` times the mean over the group of the operator that these blocks give, window by window."""
        sums = sum(gather @ block.ravel() for gather, block in zip(self.gathers, blocks, strict=True))
        values = self.signs * (size * sums / np.bincount(self.orbits) / len(self.images))[self.orbits]
        digits = self.images[0].window.digits(self.strings)
        for image in self.images:
            window, (strings, signs) = image.window, image.of(digits)
            coefficients = np.bincount(strings, signs * values, window.order**2)
            is_real = self.is_real and bool(window.are_real(strings).all())
            yield image, window.basis(is_real), window.gram(coefficients, is_real)
