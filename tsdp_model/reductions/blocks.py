"""Splitting squares into blocks, which sign symmetry and term sparsity share."""

from collections import defaultdict
from dataclasses import replace
from math import gcd

import numpy as np

from ..atoms.basis import Basis
from ..clock import checkpoint
from ..lowering.ansatz import Square


class Splitter:
    """Cuts squares into blocks. Like blocks get one basis, whose products are then found once."""

    def __init__(self) -> None:
        self._known: dict[tuple, Basis] = {}

    def __call__(self, square: Square, blocks: list[np.ndarray]) -> list[Square]:
        """One square for each list of rows of `square.support`."""
        checkpoint()
        basis = square.support
        return [replace(square, basis=self._block(basis, members), keep=None) for members in blocks]

    def _block(self, basis: Basis, members: np.ndarray) -> Basis:
        """A block keeps as many slices as the largest divisor of l that divides its size."""
        if len(members) == len(basis):
            return basis
        name = (basis.signature, members.tobytes())
        if name not in self._known:
            self._known[name] = Basis(basis.monomials[members], gcd(basis.l, len(members)), basis.algebra)
        return self._known[name]


def classes(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each label, ascending, in the order in which the labels first appear."""
    positions = defaultdict(list)
    for position, label in enumerate(labels.tolist()):
        positions[label].append(position)
    return [np.array(members) for members in positions.values()]
