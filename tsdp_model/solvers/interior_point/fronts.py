"""The plan of a multifrontal factorization, for a matrix that is a sum of dense cliques with a border.

A front is a dense matrix in which some rows are eliminated. What is left of it is added to its parent's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...conic.patterns import columns_of, ranges, starts_of
from ...tuning import solvers as tuning
from .ordering import Steps, border_stages, elimination_steps


@dataclass(frozen=True, eq=False)
class Fronts:
    """Rows are numbered by their `places` in the elimination, and fronts so that each subtree is a range.

    Front f eliminates the rows from `firsts[f]` to `firsts[f + 1]`. They lead its sorted `members`, which
    begin at `starts[f]`. A root has the parent -1.
    """

    places: np.ndarray
    parents: np.ndarray
    firsts: np.ndarray
    starts: np.ndarray
    members: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.firsts)

    @property
    def orders(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def work(self) -> np.ndarray:
        return front_work(self.counts.astype(float), (self.orders - self.counts).astype(float))


def front_work(count: np.ndarray | float, rest: np.ndarray | float) -> np.ndarray:
    """Operations to eliminate `count` rows and pass on `rest`. Entries are also summed, and solved with."""
    order = count + rest
    arithmetic = (order * order * order - rest * rest * rest) / 3
    return arithmetic + tuning.FRONT_ENTRY_WORK * (order * order + 2 * count * order)  # type: ignore[return-value]


def plan_fronts(cliques: sparse.csc_array, border: sparse.csc_array, most_work: float) -> Fronts | None:
    """None if the factorization would take more than `most_work`.

    Each column of `cliques` and of `border` ties its rows together. A column of the border is also a row of
    the matrix, after the others, and is eliminated once enough of the rows that it ties are.
    """
    steps = elimination_steps(sparse.hstack([cliques, border.astype(bool)], format="csc"), most_work)
    if steps is None:
        return None
    groups, sizes = steps.groups, np.bincount(steps.groups)
    step_parents, is_merged = _merged_tree(steps, sizes)
    front_of_step, parents = _postorder(step_parents, is_merged)
    homes, is_passed = front_of_step[steps.of_rows], ~np.array(is_merged)[steps.passers]
    passers, passed = front_of_step[steps.passers[is_passed]], steps.passed[is_passed]
    rows = groups.argsort(kind="stable")[ranges(starts_of(sizes)[passed], sizes[passed])]
    border_homes, border_passers, columns = _border_paths(border, homes, parents)
    homes = np.concatenate([homes, border_homes])
    total, places = len(homes), homes.argsort(kind="stable").argsort()
    fronts = np.concatenate([homes, passers.repeat(sizes[passed]), border_passers])
    keys = np.sort(fronts * total + np.concatenate([places, places[rows], places[len(groups) + columns]]))
    firsts, starts = (starts_of(np.bincount(array)) for array in (homes, fronts))
    return Fronts(places, parents, firsts, starts, keys % total)


def _merged_tree(steps: Steps, sizes: np.ndarray) -> tuple[list[int], list[bool]]:
    """Each step's parent, and whether it joins its parent's front, which it does if that saves work."""
    counts, of_groups = np.bincount(steps.of_rows).tolist(), np.zeros_like(sizes)
    of_groups[steps.groups] = steps.of_rows
    parents = np.full(len(counts), len(counts))
    rests = np.bincount(steps.passers, sizes[steps.passed], len(counts))
    np.minimum.at(parents, steps.passers, of_groups[steps.passed])
    children = np.lexsort((-rests, parents))[: np.count_nonzero(rests)]
    is_merged = [False] * len(counts)
    pairs = (children, parents[children], rests[children], rests[parents[children]])
    for child, parent, passed, rest in zip(*(array.tolist() for array in pairs), strict=True):
        apart = front_work(counts[child], passed) + front_work(counts[parent], rest)
        if front_work(counts[child] + counts[parent], rest) <= apart:
            is_merged[child] = True
            counts[parent] += counts[child]
    return np.where(rests > 0, parents, -1).tolist(), is_merged


def _postorder(parents: list[int], is_merged: list[bool]) -> tuple[np.ndarray, np.ndarray]:
    """The front of each step and the parent of each front, with a subtree numbered just before its root."""
    spans = [0 if merged else 1 for merged in is_merged] + [0]
    for step, parent in enumerate(parents):
        spans[parent] += spans[step]
    # The last entry stands for the parent of all roots.
    fronts, next_free = [-1] * len(spans), [0] * len(spans)
    front_parents = [-1] * spans[-1]
    for step in reversed(range(len(parents))):
        parent = parents[step]
        next_free[step] = next_free[parent]
        next_free[parent] += spans[step]
        fronts[step] = fronts[parent] if is_merged[step] else next_free[parent] - 1
        if not is_merged[step]:
            front_parents[fronts[step]] = fronts[parent]
    return np.array(fronts[:-1]), np.array(front_parents)


def _border_paths(border: sparse.csc_array, homes: np.ndarray, parents: np.ndarray) -> tuple[np.ndarray, ...]:
    """The front that eliminates each column of the border, and each front and column that it passes on."""
    first = np.full(border.shape[1], len(parents) - 1)
    np.minimum.at(first, columns_of(border), homes[border.indices])
    last = np.maximum(first, border_stages(border, homes))
    columns = np.flatnonzero(first < last)
    steps = [(first[columns], columns)]
    while len(columns):
        fronts = parents[steps[-1][0]]
        is_passed = fronts < last[columns]
        columns = columns[is_passed]
        steps.append((fronts[is_passed], columns))
    return last, *map(np.concatenate, zip(*steps, strict=True))
