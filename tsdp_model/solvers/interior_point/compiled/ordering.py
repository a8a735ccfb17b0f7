"""The loops that plan a sparse factorization. `ordering.py` beside this package describes their arguments."""

from math import sqrt
from typing import Any

import numpy as np

from .jit import INDEX, INDICES, REAL, REALS, Arrays, Kernel, compiled, indices, inner

ABSORBED = -1


@inner
def _requeue(row: int, head: int, following: Any, previous: Any) -> None:
    """Move a row to the end of the ring of `head`. With itself for a head, it leaves the queue."""
    following[previous[row]], previous[following[row]] = following[row], previous[row]
    previous[row] = row
    last = previous[head]
    following[last], previous[row], following[row], previous[head] = row, last, head, row


@inner
def _absorb(clique: int, into: int, cliques: Any, marks: Any, steps: Any) -> None:
    """Add the rows of a clique that are left to the newest clique."""
    starts, pool, weights, _, _ = cliques
    weights[clique] = ABSORBED
    for k in range(starts[clique], starts[clique + 1]):
        row = pool[k]
        if steps[row] < 0 and marks[row] != into:
            marks[row], pool[starts[into + 1]] = into, row
            starts[into + 1] += 1


@compiled
def eliminate(new: int, budget: int, rows: Arrays, cliques: Arrays, queue: Arrays) -> int:
    """Eliminate rows, each into the next new clique, while the budget and the pool last. Gives the next one.

    It is the approximate minimum degree of Amestoy, Davis and Duff, on cliques alone. A row is scored by the
    root of the fill that it would cause beside the newest clique.
    """
    sizes, firsts, ends, listed, marks, steps = rows
    starts, pool, weights, outside, seen = cliques
    following, previous, state = queue
    count, last_head = len(sizes), len(following) - 1
    while budget > 0 and starts[new] + count <= len(pool):
        head = state[0]
        while head < last_head and following[head] == head:
            head += 1
        pivot = following[head]
        if pivot == head:
            break
        _requeue(pivot, pivot, following, previous)
        steps[pivot], starts[new + 1] = new, starts[new]
        for k in range(firsts[pivot], ends[pivot]):
            if weights[listed[k]] != ABSORBED:
                _absorb(listed[k], new, cliques, marks, steps)
        members = range(starts[new], starts[new + 1])
        for at in members:
            row = pool[at]
            budget -= 1 + ends[row] - firsts[row]
            for k in range(firsts[row], ends[row]):
                clique = listed[k]
                outside[clique] = (outside[clique] if seen[clique] == new else weights[clique]) - sizes[row]
                seen[clique] = new
        weights[new] = 0
        for at in members:
            row = pool[at]
            if firsts[row] == ends[row]:  # a heavy row, which waits for the end
                continue
            kept = firsts[row]
            for k in range(firsts[row], ends[row]):
                clique = listed[k]
                if weights[clique] != ABSORBED and outside[clique] == 0:
                    _absorb(clique, new, cliques, marks, steps)
                if weights[clique] != ABSORBED:
                    listed[kept] = clique
                    kept += 1
            listed[kept], ends[row] = new, kept + 1
            if kept == firsts[row]:  # it is in no other clique, so it goes along
                steps[row] = new
                _requeue(row, row, following, previous)
            else:
                weights[new] += sizes[row]
        for at in members:
            row, beyond = pool[at], 0
            if steps[row] < 0 and firsts[row] < ends[row]:
                for k in range(firsts[row], ends[row] - 1):
                    beyond += outside[listed[k]]
                score = count + int(sqrt(beyond * (beyond + 2.0 * (weights[new] - sizes[row]))))
                score = score if score < last_head else last_head
                _requeue(row, score, following, previous)
                head = score if score < head else head
        state[0], new = head, new + 1
    return new


@compiled
def pivot_border(
    order: np.ndarray,
    border: Arrays,
    values: np.ndarray,
    stages: np.ndarray,
    work: Arrays,
    reduced: np.ndarray,
    dense: np.ndarray,
    share: float,
    noise: float,
    budget: int,
) -> bool:
    """Factor B column by column, and give each its stage. False if the budget or the pool runs out."""
    border_starts, border_rows, row_stages = border
    starts, rows, ranks, marks = work
    for rank in range(len(order)):
        j, begin, stage, size = order[rank], starts[rank], 0, 0.0
        end = begin
        if begin + len(dense) > len(rows) or budget < 0:
            return False
        for k in range(border_starts[j], border_starts[j + 1]):
            row = rows[end] = border_rows[k]
            dense[row], marks[row], end, size = values[k], rank, end + 1, size + abs(values[k])
        # Take off the earlier columns on whose pivots it is not 0, the oldest first.
        while True:
            oldest, at = rank, 0
            for k in range(begin, end):
                if ranks[rows[k]] < oldest:
                    oldest, at = ranks[rows[k]], k
            if oldest == rank:
                break
            end -= 1
            factor, rows[at] = dense[rows[at]], rows[end]
            for k in range(starts[oldest], starts[oldest + 1]):
                row = rows[k]
                if marks[row] != rank:
                    dense[row], marks[row], rows[end], end = 0.0, rank, row, end + 1
                dense[row] -= factor * reduced[k]
            stage = stages[order[oldest]] if stages[order[oldest]] > stage else stage
            budget -= end - begin
        largest, best, best_stage = 0.0, -1, 0
        for k in range(begin, end):
            largest = abs(dense[rows[k]]) if abs(dense[rows[k]]) > largest else largest
        if largest <= noise * size:  # it depends on the others
            stages[j], starts[rank + 1] = stage, begin
            continue
        for k in range(begin, end):
            row = rows[k]
            row_stage = row_stages[row] if row_stages[row] > stage else stage
            is_better = (
                best < 0
                or row_stage < best_stage
                or (row_stage == best_stage and abs(dense[row]) > abs(dense[best]))
            )
            if is_better and abs(dense[row]) >= share * largest:
                best, best_stage = row, row_stage
        for k in range(begin, end):
            reduced[k] = dense[rows[k]] / dense[best]
        stages[j], starts[rank + 1], ranks[best] = best_stage, end, rank
    return True


KERNELS = [
    Kernel(eliminate, (INDEX, INDEX, indices(6), indices(5), indices(3))),
    Kernel(pivot_border, (INDICES, indices(3), REALS, INDICES, indices(4), REALS, REALS, REAL, REAL, INDEX)),
]
