"""The equations that no entry of φ₀ can take a rounding error from. They must hold exactly."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...atoms.irrational import exact_number
from ...atoms.numbers import Coefficient, to_flint
from ...clock import checkpoint
from .elimination import KNOWN, Elimination, Row, Unmet
from .restriction import Restriction


def corrected(restriction: Restriction, values: np.ndarray, is_exact_row: np.ndarray) -> np.ndarray:
    """The nearest floats to some values near these that meet a mask of the rows exactly."""
    if not is_exact_row.any():
        return values
    layout = restriction.layout
    diagonal = np.sqrt(np.abs(values[layout.entry(*[np.arange(len(restriction.kept))] * 2)]))
    room = diagonal[layout.left] * diagonal[layout.right]
    room = np.append(room, np.full(len(values) - len(room), np.inf))
    elimination = Elimination(_rows(restriction, is_exact_row), room.item)
    result = values.copy()
    for column, value in elimination.solution(lambda j: to_flint(values.item(j))).items():
        result[column] = float(value)
    upper = np.flatnonzero(layout.left < layout.right)
    result[layout.entry(layout.right[upper], layout.left[upper])] = result[upper]
    return result


def _rows(restriction: Restriction, is_wanted: np.ndarray) -> dict[int, Row]:
    """An entry and its mirror image are one unknown, which has the column of the upper one."""
    layout = restriction.layout
    rows: dict[int, Row] = {i: defaultdict(int) for i in np.flatnonzero(is_wanted).tolist()}
    for i, row in rows.items():
        row[KNOWN] = _number(layout.exact_target.get(i, 0), i)
    own = np.flatnonzero(is_wanted[layout.rows] & (np.diff(restriction.embedding.indptr) > 0)[layout.columns])
    weights = {i: [(j, exact_number(w)) for j, w in row.items()] for i, row in restriction.weights.items()}
    columns = layout.columns[own]
    entries = np.minimum(columns, layout.entry_count - 1)
    left, right = layout.left[entries], layout.right[entries]
    offsets = layout.entry(np.arange(len(restriction.kept)), np.zeros(1, dtype=int)).tolist()
    arrays = (layout.rows[own], columns, layout.origins[own], left, right)
    for i, column, origin, a, b in zip(*(array.tolist() for array in arrays), strict=True):
        checkpoint()
        row, coefficient = rows[i], _number(layout.exact_coefficients[origin], i)
        if column >= layout.entry_count:
            row[column] += coefficient
            continue
        for j, first in weights.get(a, [(a, 1)]):
            for k, second in weights.get(b, [(b, 1)]):
                row[offsets[min(j, k)] + max(j, k)] += coefficient * first * second
    return rows


def _number(value: Coefficient, row: int) -> Any:
    try:
        return exact_number(value)
    except ArithmeticError:
        raise Unmet([row]) from None
