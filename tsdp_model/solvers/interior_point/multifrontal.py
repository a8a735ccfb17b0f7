"""A sparse factorization L D Lᵀ without pivoting, of a matrix that is given as a sum of dense parts."""

import heapq
from collections.abc import Callable

import numpy as np

from ...conic.patterns import starts_of
from ...tuning import solvers as tuning
from ..costs import WORK_PER_CHECKPOINT
from ..threads import Team
from .compiled import frontal
from .compiled.lanes import LANES
from .dense import aligned
from .fronts import Fronts


class Multifrontal:
    """Part k has `heights[k]` of the `rows`, which are given by their places, in rising order.

    The caller writes the parts' upper triangles into `values`, by rows. What a front passes on is a part of
    its parent, and lies on a stack behind those values. Threads take whole subtrees, and the rounding does
    not depend on their number.
    """

    def __init__(self, fronts: Fronts, rows: np.ndarray, heights: np.ndarray, team: Team) -> None:
        self._places, self._team = fronts.places, team
        counts, orders = fronts.counts, fronts.orders
        tiles, strips = -(-orders // LANES), counts // LANES
        lower_starts = starts_of(LANES * (counts * (tiles - strips) + LANES * strips * (strips + 1) // 2))
        self._fronts = fronts.firsts, fronts.starts, fronts.members, lower_starts
        self._lower = aligned(lower_starts[-1])

        work = fronts.work
        owners = _owners(fronts.parents, work, team.threads_for(work.sum()))
        shared = [_runs(np.flatnonzero(owners == k), work) for k in range(owners.max() + 1)]
        self._stages = [shared, [_runs(np.flatnonzero(owners < 0), work)]]
        width = int(tiles.max()) * LANES
        self._work = [
            (aligned(width**2), aligned(2 * frontal.DEPTH * width)) for _ in range(len(shared) or 1)
        ]
        self._mask = np.triu(np.ones((LANES, LANES)), 1).ravel()

        sources, passed = starts_of(triangle(heights)), triangle(orders - counts)
        targets = sources[-1] + _stack_offsets(fronts.parents, passed, owners)
        self._values = np.zeros((targets + passed).max())
        self.values = self._values[: sources[-1]]
        self._parts = (*_parts(fronts, rows, heights, sources[:-1], targets), targets)

    def factor(self, shifts: np.ndarray, checkpoint: Callable[[], None]) -> bool:
        """Factor the sum plus the diagonal `shifts`. Each pivot has its shift's sign, and is no smaller.

        False if one had to be turned to be positive.
        """
        self._pivots = np.empty_like(shifts)
        self._pivots[self._places] = shifts

        def run(task: tuple[list[np.ndarray], tuple[np.ndarray, np.ndarray]]) -> int:
            arrays, failures = (self._values, self._lower, self._pivots, *task[1], self._mask), 0
            for chosen in task[0]:
                checkpoint()
                failures += frontal.factor(chosen, self._fronts, self._parts, *arrays)
            return failures

        failures = [self._team.map(run, list(zip(stage, self._work, strict=False))) for stage in self._stages]
        if not np.isfinite(self._pivots).all():
            raise np.linalg.LinAlgError("the Schur complement is not finite")
        return not any(map(any, failures))

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        ordered = np.empty_like(rhs)
        ordered[self._places] = rhs
        frontal.substitute(ordered, self._fronts, self._lower, self._pivots, self._work[0][0])
        return ordered[self._places]


def triangle(orders: np.ndarray) -> np.ndarray:
    return orders * (orders + 1) // 2


def _parts(
    fronts: Fronts, rows: np.ndarray, heights: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Where each front's parts start. For each part, where its values and positions start, and its height.

    Last come the positions, which are those of a part's rows in its front.
    """
    total, numbers, children = len(fronts.places), np.arange(len(fronts.parents)), fronts.parents >= 0
    owners = numbers.repeat(fronts.orders)
    places = np.concatenate([rows, fronts.members[fronts.members >= fronts.firsts[owners + 1]]])
    heights = np.concatenate([heights, (fronts.orders - fronts.counts)[children]])
    starts = starts_of(heights)[:-1]
    homes = numbers.repeat(fronts.counts)[np.minimum.reduceat(places, starts)]
    each = homes.repeat(heights)
    positions = (owners * total + fronts.members).searchsorted(each * total + places) - fronts.starts[each]
    order, sources = homes.argsort(kind="stable"), np.concatenate([sources, targets[children]])
    part_starts = starts_of(np.bincount(homes, minlength=len(numbers)))
    return part_starts, sources[order], starts[order], heights[order], positions


def _owners(parents: np.ndarray, work: np.ndarray, threads: int) -> np.ndarray:
    """The thread of each front, or -1 for those near the roots, which wait for the others."""
    owners = np.full(len(parents), -1)
    if threads == 1:
        return owners
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    firsts, sums = list(range(len(parents) + 1)), starts_of(work).tolist()
    for front, parent in enumerate(parents.tolist()):
        children[parent].append(front)
        firsts[parent] = min(firsts[parent], firsts[front])
    # Take the root off the heaviest subtree, until the subtrees can be shared out evenly.
    subtrees: list[tuple[float, int]] = []
    opened, left = -1, sums[-1]
    while True:
        for child in children[opened]:
            heapq.heappush(subtrees, (sums[firsts[child]] - sums[child + 1], child))
        if not subtrees or -subtrees[0][0] * threads <= tuning.SUBTREE_IMBALANCE * left:
            break
        opened = heapq.heappop(subtrees)[1]
        left -= work[opened]
    loads = [0.0] * threads
    for negative_work, front in sorted(subtrees):
        thread = loads.index(min(loads))
        owners[firsts[front] : front + 1] = thread
        loads[thread] -= negative_work
    return owners


def _stack_offsets(parents: np.ndarray, sizes: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Where each front leaves what it passes on. Each thread has a stack, as have the fronts that wait."""
    stacks, offsets = owners.tolist(), []
    tops, peaks, freed = ([0] * count for count in (max(stacks) + 2, max(stacks) + 2, len(parents) + 1))
    for front, (parent, size, stack) in enumerate(zip(parents.tolist(), sizes.tolist(), stacks, strict=True)):
        offsets.append(tops[stack] - freed[front])
        tops[stack] = offsets[-1] + size
        peaks[stack] = max(peaks[stack], tops[stack])
        if stacks[parent] == stack:
            freed[parent] += size
    return np.array(offsets) + starts_of(np.array(peaks))[:-1][owners]


def _runs(fronts: np.ndarray, work: np.ndarray) -> list[np.ndarray]:
    """The fronts, cut into runs between which the clock is read."""
    return np.split(fronts, np.flatnonzero(np.diff(work[fronts].cumsum() // WORK_PER_CHECKPOINT)) + 1)
