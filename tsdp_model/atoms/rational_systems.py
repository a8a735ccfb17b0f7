"""One exact solution of a sparse, wide system of rational equations."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..clock import checkpoint
from ..limits import SizeError, count
from ..tuning import solvers as tuning
from ..tuning.precision import HALF_DIGITS

# A column maps equations to flint rationals.
Column = Mapping[int, Any]

_PRIME = 2**31 - 1


def solve(columns: Sequence[Column], rhs: Sequence[Any]) -> dict[int, Any] | None:
    """Weights for some columns, with which they add up to `rhs`, or None. Early columns are preferred."""
    pivots = _triangular(columns, len(rhs))
    rest = [{i: value for i, value in column.items() if i not in pivots} for column in columns]
    left, weights = list(rhs), {}

    def take(j: int, weight: Any) -> None:
        checkpoint()
        weights[j] = weight
        for i, value in columns[j].items():
            left[i] -= weight * value

    for group in _coupled(rest, len(rhs)):
        for j, weight in zip(group, _dense([rest[j] for j in group], rhs), strict=True):
            if weight != 0:
                take(j, weight)
    for i, j in reversed(pivots.items()):
        take(j, left[i] / columns[j][i])
    return weights if all(value == 0 for value in left) else None


def beyond(columns: Sequence[Column], others: Sequence[Column], height: int) -> list[int]:
    """The positions of those `others` that are no combination of the `columns` and of earlier others."""
    if not others:
        return []
    pivots = _triangular(columns, height)
    rest = [{i: value for i, value in column.items() if i not in pivots} for column in (*columns, *others)]
    found = []
    for group in _coupled(rest, height):
        group.sort(key=lambda j: max(j + 1 - len(columns), 0))
        _require_small([rest[j] for j in group])
        found += [group[k] - len(columns) for k in _independent([rest[j] for j in group])]
    return sorted(k for k in found if k >= 0)


def _triangular(columns: Sequence[Column], height: int) -> dict[int, int]:
    """Equation to column, where each column touches only its own equation and earlier ones."""
    touching: list[list[int]] = [[] for _ in range(height)]
    for j, column in enumerate(columns):
        for i in column:
            touching[i].append(j)
    open_rows = [len(column) for column in columns]
    ready = deque(j for j, number in enumerate(open_rows) if number == 1)
    pivots: dict[int, int] = {}
    while ready:
        j = ready.popleft()
        if open_rows[j] == 1:
            (i,) = (i for i in columns[j] if i not in pivots)
            pivots[i] = j
            for other in touching[i]:
                open_rows[other] -= 1
                if open_rows[other] == 1:
                    ready.append(other)
    return pivots


def _coupled(columns: Sequence[Column], height: int) -> list[list[int]]:
    """The distinct columns, in groups that share no equation. Sparse ones lead, for small determinants."""
    distinct: dict[frozenset, int] = {}
    for j, column in enumerate(columns):
        checkpoint()
        if column:
            distinct.setdefault(frozenset((i, v.p, v.q) for i, v in column.items()), j)
    chosen = sorted(distinct.values(), key=lambda j: len(columns[j]))
    links = np.array([(min(columns[j]), i) for j in chosen for i in columns[j]], dtype=int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(height, height))
    labels = connected_components(graph, directed=False)[1]
    groups: dict[int, list[int]] = {}
    for j in chosen:
        groups.setdefault(labels[min(columns[j])], []).append(j)
    return list(groups.values())


def _dense(columns: Sequence[Column], rhs: Sequence[Any]) -> list[Any]:
    """Weights that meet a largest independent set of the equations, which is found modulo a prime."""
    from flint import fmpq_mat

    rows = sorted({i for column in columns for i in column})
    weights = [0] * len(columns)
    if all(rhs[i] == 0 for i in rows):
        return weights
    _require_small(columns)
    basic = _independent(columns)
    transposed: dict[int, dict[int, Any]] = {i: {} for i in rows}
    for k, j in enumerate(basic):
        for i, value in columns[j].items():
            transposed[i][k] = value
    if len(basic) < len(rows):
        rows = [rows[k] for k in _independent(list(transposed.values()))]
    matrix = fmpq_mat(len(rows), len(rows))
    for position, i in enumerate(rows):
        for k, value in transposed[i].items():
            matrix[position, k] = value
    checkpoint(_lifting_seconds([columns[j] for j in basic]))
    solution = matrix.solve(fmpq_mat(len(rows), 1, [rhs[i] for i in rows]), algorithm="dixon")
    for j, weight in zip(basic, solution.entries(), strict=True):
        weights[j] = weight
    return weights


def _require_small(columns: Sequence[Column]) -> None:
    rows = len({i for column in columns for i in column})
    if rows > tuning.MAX_EXACT_EQUATIONS or rows * len(columns) > tuning.MAX_EXACT_ENTRIES:
        raise SizeError(
            f"{count(rows)} equations in {count(len(columns))} unknowns need one dense exact solve; "
            f"the limits are {count(tuning.MAX_EXACT_EQUATIONS)} equations "
            f"and {count(tuning.MAX_EXACT_ENTRIES)} entries"
        )


def _lifting_seconds(columns: Sequence[Column]) -> float:
    """Dixon's method takes a product with the inverse modulo a prime for each digit of the solution.

    By Hadamard's bound, each column adds to those digits its own, over a common denominator.
    """
    bits = 0
    for column in columns:
        denominator = math.lcm(*(int(value.q) for value in column.values()))
        numerators = (abs(int(value.p)) * (denominator // int(value.q)) for value in column.values())
        bits += sum(numerators).bit_length()
    return len(columns) ** 2 * bits / tuning.FLINT_RATE


def _independent(columns: Sequence[Column]) -> list[int]:
    """The columns that are no combination of earlier ones."""
    from flint import nmod_mat

    prime = _PRIME
    if any(value.q % prime == 0 for column in columns for value in column.values()):
        prime = 2**61 - 1
    place = {i: k for k, i in enumerate({i for column in columns for i in column})}
    matrix = nmod_mat(len(place), len(columns), prime)
    for j, column in enumerate(columns):
        checkpoint()
        for i, value in column.items():
            matrix[place[i], j] = int(value.p) * pow(int(value.q), -1, prime) % prime
    checkpoint(len(place) * len(columns) * min(len(place), len(columns)) / tuning.FLINT_RATE)
    echelon, rank = matrix.rref(inplace=True)
    pivots: list[int] = []
    for j in range(len(columns)):
        if len(pivots) < rank and echelon[len(pivots), j] != 0:
            pivots.append(j)
    return pivots


def nonnegative_combination(
    columns: Sequence[Mapping[Any, Any]], wanted: Mapping[Any, Any]
) -> list[Any] | None:
    """Weights, none negative, with which a few columns add up to another. None if floats suggest no such."""
    from flint import fmpq
    from scipy.optimize import nnls

    rows = {key: i for i, key in enumerate(dict.fromkeys(key for own in (wanted, *columns) for key in own))}
    matrix = np.zeros((len(rows), len(columns) + 1))
    for j, column in enumerate([*columns, wanted]):
        size = max(map(abs, column.values()), default=1)
        matrix[[rows[key] for key in column], j] = [float(value / size) for value in column.values()]
    if not columns or not rows:
        return None if wanted else [fmpq(0)] * len(columns)
    matrix /= np.abs(matrix).max(axis=1, keepdims=True)
    guess, miss = nnls(matrix[:, :-1], matrix[:, -1])
    if miss > HALF_DIGITS:
        return None
    used = np.flatnonzero(guess).tolist()
    exact = [{rows[key]: value for key, value in columns[j].items()} for j in used]
    found = solve(exact, [wanted.get(key, fmpq(0)) for key in rows])
    if found is None or any(weight < 0 for weight in found.values()):
        return None
    weights = {used[k]: weight for k, weight in found.items()}
    return [weights.get(j, fmpq(0)) for j in range(len(columns))]
