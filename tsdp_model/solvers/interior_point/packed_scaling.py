"""`MatrixScaling` for many small real matrices of any orders, in compiled loops."""

import numpy as np

from ...conic.patterns import ranges, starts_of
from .compiled import packs
from .compiled.lanes import LANES
from .dense import aligned
from .nesterov_todd import SymmetricScaling


class PackedScaling(SymmetricScaling):
    """The matrices have these rising `orders`, and lie one after another in flat vectors."""

    def __init__(self, orders: np.ndarray) -> None:
        # Empty matrices fill up the first pack, which is the cheapest.
        members = np.concatenate([np.zeros(-len(orders) % LANES, dtype=np.intp), orders])
        widths = np.ascontiguousarray(members[LANES - 1 :: LANES])
        starts = starts_of(LANES * widths**2)
        # Each row of each matrix is a run of entries, in a flat vector and in its pack.
        owners, i = np.arange(len(members)).repeat(members), ranges(0 * members, members)
        row_starts = starts[owners // LANES] + LANES * i * widths[owners // LANES] + owners % LANES
        lengths = members[owners]
        places = np.full(starts[-1], -1)
        places[row_starts.repeat(lengths) + LANES * ranges(0 * lengths, lengths)] = np.arange(lengths.sum())
        self._packs = (widths, starts, places), aligned(5 * LANES * int(widths[-1]) ** 2)
        self._identity = np.zeros(lengths.sum())
        self._identity[starts_of(lengths)[:-1] + i] = 1
        self._root, self._dual_root = aligned(starts[-1]), aligned(starts[-1])
        steps = LANES * (widths + 1).repeat(widths)
        diagonal = starts[:-1].repeat(widths) + steps * ranges(0 * widths, widths)
        for root in (self._root, self._dual_root):
            root[diagonal[:, None] + np.arange(LANES)] = 1
        self._point, self._means = self._identity, np.ones_like(self._identity)
        self._diagonal, self._row_lengths = np.flatnonzero(self._identity), lengths
        self._columns = ranges(starts_of(members)[owners], lengths)
        self._relative = self._means.copy()

    def _congruence(self, flat: np.ndarray, root: np.ndarray, is_dual: bool = False) -> np.ndarray:
        out = np.empty_like(flat)
        packs.congruence(out, flat, root, int(is_dual), *self._packs)
        return out

    def identity(self) -> np.ndarray:
        return self._identity

    def point(self) -> np.ndarray:
        return self._point

    def primal(self) -> np.ndarray:
        return self._congruence(self._point, self._root)

    def dual(self) -> np.ndarray:
        return self._congruence(self._point, self._dual_root)

    def weight(self) -> np.ndarray:
        return self._congruence(self._identity, self._root)

    def scale_dual(self, s: np.ndarray) -> np.ndarray:
        return self._congruence(s, self._root, is_dual=True)

    def unscale_primal(self, x: np.ndarray) -> np.ndarray:
        return self._congruence(x, self._root)

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        out = np.empty_like(a)
        packs.symmetric_product(out, a, b, *self._packs)
        return out

    def divide(self, a: np.ndarray) -> np.ndarray:
        return a / self._means

    def least(self, step: np.ndarray, ceiling: float, is_mirrored: bool) -> float:
        relative = step * self._relative
        low = packs.least_eigenvalue(relative, ceiling, *self._packs)
        return packs.least_eigenvalue(-self._identity - relative, low, *self._packs) if is_mirrored else low

    def advance(self, dx: np.ndarray, ds: np.ndarray) -> None:
        x, s = self._point + dx, self._point + ds
        if not packs.advance(self._means, x, s, self._root, self._dual_root, *self._packs):
            raise np.linalg.LinAlgError("the step left the cone")
        self._point = self._means * self._identity
        inverse_roots = 1 / np.sqrt(self._means[self._diagonal])
        self._relative = inverse_roots.repeat(self._row_lengths) * inverse_roots[self._columns]
