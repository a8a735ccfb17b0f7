"""The equations of an identity whose Gram matrices lie on faces of their cones."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...proving.sos.faces import Face
from ...tuning.tolerances import COMPUTED_ZERO
from .layout import Layout


class Restriction:
    """Each Gram matrix is W·Y·Wᵀ. W is exact, and is the identity for a square with none of the `faces`.

    W is in echelon form, so Y is a principal part of the Gram matrix: that of the elements which are `kept`.
    The values of the layout therefore serve on any faces, and those that are not `active` are ignored.
    """

    def __init__(self, layout: Layout, faces: Mapping[int, Face]) -> None:
        self.layout, self.faces = layout, faces
        is_whole = ~np.isin(layout.square_of, list(faces))
        self.kept, self.is_monomial = is_whole.copy(), is_whole.copy()
        # For each element on a face, its row of W.
        self.weights: dict[int, dict[int, Any]] = {i: {} for i in np.flatnonzero(~is_whole).tolist()}
        for square, face in faces.items():
            first = int(layout.first_elements[square])
            uses = Counter(i for vector in face.generators for i in vector)
            for vector in face.generators:
                pivot = first + next(i for i, value in vector.items() if uses[i] == 1 and value == 1)
                self.kept[pivot], self.is_monomial[pivot] = True, len(vector) == 1
                for i, value in vector.items():
                    self.weights[first + i][pivot] = value
        self._whole = np.flatnonzero(is_whole)
        self.active = np.ones(len(layout.values), dtype=bool)
        self.active[: layout.entry_count] = self.kept[layout.left] & self.kept[layout.right]
        self.ranks = np.bincount(layout.square_of[self.kept], minlength=len(layout.squares))

    @cached_property
    def embedding(self) -> sparse.csr_array:
        """From the active values to all."""
        layout, size = self.layout, len(self.layout.values)
        if not self.faces:
            return sparse.eye_array(size, format="csr")
        triples = [(float(w), i, j) for i, row in self.weights.items() for j, w in row.items()]
        data, rows, columns = np.array(triples).reshape(-1, 3).T
        places = tuple(np.append(own.astype(int), self._whole) for own in (rows, columns))
        data = np.append(data, np.ones(len(self._whole)))
        weights = sparse.csr_array((data, places), shape=(len(self.kept),) * 2)
        first = weights[layout.left].tocoo()
        second = weights[layout.right[first.row]].tocoo()
        free = np.arange(layout.entry_count, size)
        rows = np.append(first.row[second.row], free)
        columns = np.append(layout.entry(first.col[second.row], second.col), free)
        data = np.append(first.data[second.row] * second.data, np.ones(len(free)))
        return sparse.csr_array((data, (rows, columns)), shape=(size, size))

    @cached_property
    def matrix(self) -> sparse.csc_array:
        """What cancels exactly must leave no rounding error, which would pass for an equation."""
        if not self.faces:
            return self.layout.matrix.tocsc()
        product = self.layout.matrix @ self.embedding
        noise = COMPUTED_ZERO * (self.layout.magnitudes @ abs(self.embedding))
        matrix = product.multiply(abs(product) > noise).tocsc()
        matrix.eliminate_zeros()
        return matrix

    def stacks(self, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Of a mask of the terms, the squares of each rank, and for each a row of its kept elements."""
        layout = self.layout
        ranks = np.where(chosen[: len(self.ranks)], self.ranks, 0)
        for rank in np.unique(ranks[ranks > 0]).tolist():
            elements = np.flatnonzero(self.kept & (ranks[layout.square_of] == rank))
            yield np.flatnonzero(ranks == rank), elements.reshape(-1, rank)

    def entries(self, elements: np.ndarray) -> np.ndarray:
        """The columns of a stack of matrices."""
        return self.layout.entry(elements[:, :, None], elements[:, None, :])
