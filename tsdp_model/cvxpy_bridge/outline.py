"""Where the markers of our cones, and the user's Hermitian variables, lie in what CVXPY has compiled."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from ..conic.patterns import have_one_pattern, joined, on_rows
from ..conic.program import Block
from .cone_data import ConeData, moved
from .hermitian import hermitian_variables
from .internals import Compiled
from .protocol import CheckedCone
from .symbolic import Image, Marker, Witness


@dataclass(frozen=True, eq=False)
class Member:
    """A checked cone in the compiled problem. Its unknowns are b - A x on the rows `inputs`, if x is 0 on the
    markers. The rows `outputs` set its atom to 0, and `columns` are its witness's. `entries` has the
    positions of the unknowns that are plain entries of variables, and their columns.
    """

    cone: CheckedCone
    witness: Witness
    inputs: np.ndarray
    outputs: np.ndarray
    columns: np.ndarray
    entries: tuple[np.ndarray, np.ndarray]


class Outline:
    """It lasts while only parameters change. `data` is the problem on the `rows` that are the user's."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled, data = compiled, ConeData.of(compiled)
        self.members: list[Member] = []
        # Each block has a row for each column, and gives the values of those that it replaces.
        self.images: list[Block] = []
        self.witnesses: list[tuple[Image, np.ndarray]] = []
        self._is_kept, self._is_used = np.ones(len(data.b), dtype=bool), data.used
        markers = defaultdict(list)
        for variable in compiled.variables:
            if isinstance(variable, Marker):
                markers[variable.witness.id].append(variable)
        for same in markers.values():
            self._place(same)
        is_linear = True if compiled.P is None else np.diff(compiled.P.indptr) == 0
        self.hermitians = list(hermitian_variables(data, self._is_used & is_linear))
        for variable in self.hermitians:
            self.images.append(moved(variable.block, variable.columns, len(data.c)))
            self._is_kept[variable.cone.rows] = self._is_used[variable.columns] = False
        self.rows = np.flatnonzero(self._is_kept)
        cones = [cone for cone in data.cones if self._is_kept[cone.rows[0, 0]]]
        self.data = replace(data, zero=data.zero[self._is_kept[data.zero]], cones=cones)
        self._hermitian_rows = joined(variable.cone.rows for variable in self.hermitians)

    def _place(self, markers: Sequence[Marker]) -> None:
        """Those of one atom, which CVXPY may have compiled more than once."""
        first = markers[0]
        variables = [*markers, *(marker.inputs for marker in markers if marker.inputs is not None)]
        self._is_used[joined(map(self.compiled.columns, [first.witness, *variables]))] = False
        if isinstance(first.cone, Image):
            self._place_image(first.cone, markers)
            return
        assert isinstance(first.cone, CheckedCone)
        if self._is_reached(first.witness):
            raise cp.SolverError(
                f"the problem uses the inner variable of <{first.cone.name}> outside that constraint, "
                "which TSDPSolver cannot take; use the polynomial's coefficients instead"
            )
        self._is_kept[joined(map(self._rows_of, variables))] = False
        inputs = np.arange(0) if first.inputs is None else self._rows_of(first.inputs)
        # A constraint that is listed twice has its rows twice, and the first get its dual.
        outputs = np.sort(self._rows_of(first))[: first.size]
        witness = self.compiled.columns(first.witness)
        self.members.append(Member(first.cone, first.witness, inputs, outputs, witness, self._entries(first)))

    def _entries(self, marker: Marker) -> tuple[np.ndarray, np.ndarray]:
        """Such a row is the marker's input less one column. A parameter could make another look like it."""
        compiled = self.compiled
        if marker.inputs is None or marker.has_parameters:
            return np.arange(0), np.arange(0)
        inputs = self._rows_of(marker.inputs)
        rows = compiled.A[inputs].tocoo()
        is_plain = (np.bincount(rows.row, minlength=len(inputs)) == 2) & (compiled.b[inputs] == 0)
        chosen = np.flatnonzero(is_plain[rows.row] & (rows.data == -1))
        chosen = chosen[np.argsort(rows.row[chosen])]
        return rows.row[chosen], rows.col[chosen]

    def _place_image(self, image: Image, markers: Sequence[Marker]) -> None:
        """`partial_optimize` may fix the witness, whose columns then get their values from the block too."""
        compiled, witness = self.compiled, self.compiled.columns(markers[0].witness)
        is_reached = self._is_reached(markers[0].witness)
        block = image.with_witness if is_reached else image.block
        shift = on_rows(block.shift, np.append(compiled.columns(markers[0]), witness), len(compiled.c))
        for marker in markers[1:]:
            shift = shift + on_rows(block.shift[: image.size], compiled.columns(marker), len(compiled.c))
        self.images.append(replace(block, shift=shift))
        self.witnesses.append((image, witness))

    def _is_reached(self, witness: Witness) -> bool:
        """Whether the objective or a row holds it."""
        return bool(self._rows_of(witness).size or self.compiled.c[self.compiled.columns(witness)].any())

    def _rows_of(self, variable: cp.Variable) -> np.ndarray:
        """Those of its entries, column by column."""
        A, columns = self.compiled.A, self.compiled.columns(variable)
        return A.indices[A.indptr[columns[0]] : A.indptr[columns[-1] + 1]]

    def fits(self, compiled: Compiled) -> bool:
        """Whether this is the same problem at parameters that move no marker and change no Hermitian cone."""
        old, rows = self.compiled, self._hermitian_rows
        if compiled.program is not old.program or not have_one_pattern(compiled.A, old.A):
            return False
        if not len(rows):
            return True
        entries = np.isin(old.A.indices, rows)
        is_same = np.array_equal(compiled.A.data[entries], old.A.data[entries])
        return is_same and compiled.P is None and not compiled.b[rows].any()
