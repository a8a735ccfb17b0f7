"""Some terms of an identity, solved again for the centre of their cones while the others stand still."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...atoms.algebra import Gather, pair_numbers
from ...clock import checkpoint
from ...conic.program import GramBlock, Program, TensorCone, flat_length
from ...lowering.gram import gather_matrix
from ...lowering.identity import GramTerm
from ...proving.sos.faces import Face, Spectrum
from ...proving.sos.interior import solve_for_centre
from ...tuning.tolerances import NEGLIGIBLE
from .restriction import Restriction


class Window:
    """`chosen` is a mask of the terms. With all at their `values`, the identity nearly proves `gamma`."""

    def __init__(self, start: Restriction, values: np.ndarray, gamma: float, chosen: np.ndarray) -> None:
        self._layout = layout = start.layout
        self._values, self._chosen = values, chosen
        is_inside = chosen[layout.owners]
        self._is_touched = layout.magnitudes @ is_inside > 0
        self._rhs = layout.target - start.matrix @ np.where(is_inside, 0.0, values)
        self._rhs[layout.constant] -= gamma
        varying = np.delete(layout.target * layout.row_sizes, layout.constant)
        self.size = float(np.abs(varying).max(initial=0.0)) or 1.0
        self.share = float(chosen.mean())
        # A loss that leaves each part of φ₀ room of the size of the data.
        self.distance = self.size * sum(not layout.terms[k].constraint for k in np.flatnonzero(chosen))

    def centre(self, restriction: Restriction, loss: float, deadline: float) -> np.ndarray | None:
        """Values well inside these faces that prove so much less, or None."""
        layout, rhs = self._layout, self._rhs.copy()
        rhs[layout.constant] += loss
        rhs *= layout.row_sizes / self.size
        is_inside = restriction.active & self._chosen[layout.owners]
        is_live = abs(restriction.matrix) @ is_inside > 0
        if np.abs(rhs[self._is_touched & ~is_live]).max(initial=0.0) > NEGLIGIBLE:
            return None
        scaled = (restriction.matrix * layout.row_sizes[:, None] * (1 / layout.value_sizes)).tocsr()
        scaled = scaled[is_live].tocsc()
        stacks = [restriction.entries(elements) for _, elements in restriction.stacks(self._chosen)]
        blocks = tuple(_block(scaled, entries) for entries in stacks)
        free = layout.entry_count + np.flatnonzero(is_inside[layout.entry_count :])
        costs = np.zeros(flat_length(blocks)), np.zeros(len(free))
        solution = solve_for_centre(Program(blocks, scaled[:, free], rhs[is_live], *costs), deadline)
        if solution is None:
            return None
        columns = np.concatenate([*(entries.ravel() for entries in stacks), free])
        values = self._values.copy()
        values[columns] = self.size * np.append(solution.x, solution.u) / layout.value_sizes[columns]
        return values

    def smaller_faces(self, restriction: Restriction, values: np.ndarray) -> Iterator[Restriction]:
        """Guesses at faces that these matrices lie on: each one's first guess, then its second."""
        layout, sources = self._layout, {}
        whole, scaled = restriction.embedding @ values, values * layout.value_sizes / self.size
        for squares, elements in restriction.stacks(self._chosen):
            spectra = np.linalg.eigvalsh(scaled[restriction.entries(elements)])
            is_singular = spectra[:, 0] < NEGLIGIBLE * np.maximum(spectra[:, -1], 1)
            for square in squares[is_singular].tolist():
                checkpoint()
                term = layout.term(square, whole)
                assert isinstance(term, GramTerm)
                spectrum = Spectrum(term, layout.scale, self.size, int(restriction.ranks[square]))
                sources[square] = spectrum.smaller_faces(layout.constants)
        while found := _next_of_each(sources):
            yield Restriction(layout, {**restriction.faces, **found})


def _next_of_each(sources: dict[int, Iterator[Face]]) -> dict[int, Face]:
    found = {}
    for square, source in sources.items():
        checkpoint()
        if face := next(source, None):
            found[square] = face
    return found


def _block(matrix: sparse.csc_array, entries: np.ndarray) -> GramBlock:
    """A stack of matrices of one order, whose entries have these columns."""
    order = entries.shape[1]
    pairs = Gather(order, order * (order + 1) // 2, pair_numbers(order).ravel(), None, None)
    upper = entries[:, *np.triu_indices(order)].ravel()
    return GramBlock(TensorCone(1, order, (np.arange(order),)), gather_matrix(pairs, 1), matrix[:, upper])
