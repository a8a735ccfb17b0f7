"""In which order to eliminate the rows of a sum of dense cliques, and the columns of its border."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...clock import checkpoint
from ...conic.patterns import columns_of
from ...tuning import precision
from ...tuning import solvers as tuning
from ..costs import VISITS_PER_CHECKPOINT
from .compiled.ordering import eliminate, pivot_border


class Steps(NamedTuple):
    """The step that eliminates each row. Step `passers[k]` leaves the group `passed[k]` in its new clique."""

    of_rows: np.ndarray
    groups: np.ndarray
    passers: np.ndarray
    passed: np.ndarray


def elimination_steps(cliques: sparse.csc_array, most_work: float) -> Steps | None:
    """Steps that fill in little, for the cliques in these columns. None if they cost over `most_work`."""
    groups, grouped = _alike_rows(_maximal(cliques))
    graph = _Graph(grouped, np.bincount(groups))
    while graph.advance():
        if graph.work > most_work:
            return None
        checkpoint()
    steps, passers, passed = graph.result()
    return Steps(steps[groups], groups, passers, passed)


def _maximal(cliques: sparse.csc_array) -> sparse.csc_array:
    """The cliques, without most of those that lie within another. A row in none gets one of its own."""
    total = cliques.shape[0]
    cliques = cliques[:, np.flatnonzero(np.diff(cliques.indptr))].sorted_indices()
    rows, owners, heights = cliques.indices.astype(np.intp), columns_of(cliques), np.diff(cliques.indptr)
    degrees, largest = np.bincount(rows, minlength=total), np.zeros(total, dtype=np.intp)
    np.maximum.at(largest, rows, heights[owners] * np.intp(len(heights)) + owners)
    # Each is tried against the largest clique of its rarest row.
    rarest = np.minimum.reduceat(degrees[rows] * total + rows, cliques.indptr[:-1]) % total
    hosts, keys = largest[rarest] % max(len(heights), 1), owners * total + rows
    wanted = hosts[owners] * total + rows
    is_outside = (keys.take(keys.searchsorted(wanted), mode="clip") != wanted) | (hosts[owners] == owners)
    alone = np.flatnonzero(degrees == 0)
    singles = sparse.csc_array(
        (np.ones(len(alone), dtype=bool), alone, np.arange(len(alone) + 1)), shape=(total, len(alone))
    )
    return sparse.hstack([cliques[:, np.flatnonzero(np.bincount(owners, is_outside))], singles], format="csc")


def _alike_rows(cliques: sparse.csc_array) -> tuple[np.ndarray, sparse.csr_array]:
    """Group the rows that are in the same cliques. Gives each row's group, and each group's cliques."""
    owners, labels = columns_of(cliques), np.zeros(cliques.shape[0], dtype=np.uint64)
    keys = np.random.default_rng(0).integers(2**63, size=cliques.shape[1], dtype=np.uint64)
    np.add.at(labels, cliques.indices, keys[owners])
    groups = np.unique(labels, return_inverse=True)[1]
    return groups, sparse.csr_array((np.ones(len(owners), dtype=bool), (groups[cliques.indices], owners)))


class _Graph:
    """The state of `eliminate`, whose rows are our groups, of these `sizes`.

    A row lists its cliques in `listed`, and a clique its rows in the `pool`. Each step adds a clique, whose
    number the rows that it eliminates get in `steps`. A heavy row lists none, since it would be visited too
    often: a last step takes all those. The queue has a ring of rows for each score, with a head after the
    rows.
    """

    def __init__(self, grouped: sparse.csr_array, sizes: np.ndarray) -> None:
        count, self._first = grouped.shape
        degrees, by_clique = np.diff(grouped.indptr), grouped.tocsc()
        is_light = degrees <= tuning.HEAVY_DEGREE * np.sqrt(count)
        firsts, listed = grouped.indptr[:-1].astype(np.intp), grouped.indices.astype(np.intp)
        self._sizes, self._steps, self._next = sizes, np.full(count, -1), self._first
        self._rows = sizes, firsts, firsts + degrees * is_light, listed, np.full(count, -1), self._steps

        self._starts, self._weights, *marks = np.zeros((4, self._first + count + 1), dtype=np.intp)
        self._starts[: self._first + 1] = by_clique.indptr
        self._weights[: self._first] = (sizes * is_light) @ grouped
        self._pool, self._marks = by_clique.indices.astype(np.intp), tuple(marks)

        weights = self._weights[listed]
        neighbours, largest = (join.reduceat(weights, firsts) for join in (np.add, np.maximum))
        beyond = neighbours - largest - (degrees - 1) * sizes
        scores = np.sqrt(np.maximum(beyond * (beyond + 2.0 * (largest - sizes)), 0)).astype(np.intp)
        highest = int(sizes.sum())
        self._queue = (
            *_rings(
                np.where(is_light, count + scores.clip(0, highest), np.arange(count)), count + highest + 1
            ),
            np.array([count]),
        )
        self.work = 0.0

    def advance(self) -> bool:
        """Take some steps, if any are left."""
        first, used = self._next, self._starts[self._next]
        if 2 * (used + len(self._sizes)) > len(self._pool):
            old, self._pool = self._pool, np.empty(4 * (used + len(self._sizes)), dtype=np.intp)
            self._pool[:used] = old[:used]
        cliques = self._starts, self._pool, self._weights, *self._marks
        self._next = eliminate(first, VISITS_PER_CHECKPOINT, self._rows, cliques, self._queue)
        # No front is smaller than the newest clique, and its rows must yet be eliminated.
        newest = self._pool[self._starts[self._next - 1] : self._starts[self._next]]
        self.work = float(self._sizes[newest].sum()) ** 3 / 3
        return self._next > first

    def result(self) -> tuple[np.ndarray, ...]:
        steps = np.where(self._steps < 0, self._next, self._steps) - self._first
        starts = self._starts[self._first : self._next + 1]
        passers = np.arange(len(starts) - 1).repeat(np.diff(starts))
        passed = self._pool[starts[0] : starts[-1]]
        is_left = steps[passed] > passers
        return steps, passers[is_left], passed[is_left]


def _rings(heads: np.ndarray, total: int) -> tuple[np.ndarray, np.ndarray]:
    """The next and the previous of each of so many nodes, where the first are in the rings of these heads."""
    rings = np.concatenate([heads, np.arange(len(heads), total)])
    order = rings.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(rings[order], prepend=-1))
    after = np.arange(1, total + 1)
    after[np.append(starts[1:], total) - 1] = starts
    following, previous = np.empty((2, total), dtype=np.intp)
    following[order], previous[order[after]] = order[after], order
    return following, previous


def border_stages(border: sparse.csc_array, stages: np.ndarray) -> np.ndarray:
    """The stage at which each column of B may be eliminated from [[H, B], [Bᵀ, 0]], given that of each row.

    For any definite H, the columns that are eliminated must be independent on the rows that are, and not much
    smaller there than on the others. The step then amounts to a substitution with moderate factors. An LU
    factorization of B that prefers early rows finds such stages. Waiting for all of a column's rows is safe
    too, but carries it along to the last separator that it touches.
    """
    (count, width), owners = border.shape, columns_of(border)
    sizes, entry_stages = np.abs(border.data), stages[border.indices]
    largest, latest = np.zeros(width), np.zeros(width, dtype=np.intp)
    np.maximum.at(largest, owners, sizes)
    np.maximum.at(latest, owners, entry_stages)
    hoped, is_large = latest.copy(), sizes >= tuning.BORDER_PIVOT * largest[owners]
    np.minimum.at(hoped, owners[is_large], entry_stages[is_large])
    if (hoped == latest).all():
        return latest
    room = tuning.PLANNING_FILL * border.nnz + count
    columns = border.indptr.astype(np.intp), border.indices.astype(np.intp), stages
    work = np.zeros(width + 1, np.intp), np.empty(room, np.intp), np.full(count, width), np.full(count, -1)
    limits = tuning.BORDER_PIVOT, precision.FACTOR_NOISE, tuning.PLANNING_FILL * room
    order, earliest = np.lexsort((latest, hoped)), np.zeros_like(latest)
    is_done = pivot_border(
        order, columns, border.data, earliest, work, np.empty(room), np.zeros(count), *limits
    )
    return earliest if is_done else latest
