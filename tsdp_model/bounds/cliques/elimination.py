"""Gauss's method in exact numbers, for equations so sparse that a chain of them takes linear time."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from ...clock import checkpoint
from ...tuning import proofs as tuning
from ...tuning.effort import MAX_EXACT_WORK

# From unknowns to their nonzero coefficients. The key `KNOWN` has the right side.
Row = dict[int, Any]
KNOWN = -1


class Unmet(Exception):
    """No exact solution was found, for the sake of these `rows`."""

    def __init__(self, rows: Iterable[Any]) -> None:
        self.rows = list(rows)


class Elimination:
    """`steps` has pivots, each with a row that holds no earlier one. An unknown may move by `room`."""

    def __init__(self, rows: Mapping[Any, Row], room: Callable[[int], float] = lambda unknown: 1.0) -> None:
        self._names: list[Hashable] = list(rows)
        self._rows = {i: {j: v for j, v in row.items() if v != 0} for i, row in enumerate(rows.values())}
        self._room = room
        self._work = MAX_EXACT_WORK + tuning.ELIMINATION_FILL * sum(map(len, rows.values()))
        self._holders: dict[int, set[int]] = defaultdict(set)
        for i, row in self._rows.items():
            for j in row:
                self._holders[j].add(i)
        self.steps: list[tuple[int, Row]] = []
        self._run()

    def _run(self) -> None:
        rows, holders, unmet = self._rows, self._holders, []
        shortest = sorted((len(row), i) for i, row in rows.items())
        while shortest:
            length, i = heapq.heappop(shortest)
            if i not in rows or length != len(rows[i]):
                continue
            row = rows.pop(i)
            for j in row:
                holders[j].discard(i)
            if row.keys() == {KNOWN}:
                unmet.append(self._names[i])
            elif row:
                pivot = self._pivot(row)
                self.steps.append((pivot, row))
                for k in sorted(holders[pivot]):
                    self._clear(k, pivot, row)
                    heapq.heappush(shortest, (len(rows[k]), k))
        if unmet:
            raise Unmet(unmet)

    def _pivot(self, row: Row) -> int:
        """Of the unknowns that need to move little for their room, the one that causes the least fill."""
        gains = {j: abs(float(value)) * self._room(j) for j, value in row.items() if j != KNOWN}
        enough = tuning.PIVOT_SHARE * max(gains.values())
        return min(gains, key=lambda j: (gains[j] < enough, len(self._holders[j])))

    def _clear(self, k: int, pivot: int, row: Row) -> None:
        other = self._rows[k]
        self._subtract(other, other[pivot] / row[pivot], row)
        other.pop(pivot, None)
        for j in row:
            if j in other:
                self._holders[j].add(k)
            else:
                self._holders[j].discard(k)

    def _subtract(self, total: Row, factor: Any, row: Row) -> None:
        checkpoint()
        self._work -= len(row)
        if self._work < 0:
            raise Unmet(self._names)
        for j, value in row.items():
            total[j] = total.get(j, 0) - factor * value
            if total[j] == 0:
                del total[j]

    def solution(self, guess: Callable[[int], Any]) -> Row:
        """The value of each pivot, if the other unknowns have those that are guessed."""
        values: Row = {}
        for pivot, row in reversed(self.steps):
            checkpoint()
            others = (j for j in row if j not in (pivot, KNOWN))
            rest = sum(row[j] * (values[j] if j in values else guess(j)) for j in others)
            values[pivot] = (row.get(KNOWN, 0) - rest) / row[pivot]
        return values

    def dependence(self) -> dict[int, Row]:
        """With no right sides, each pivot as a combination of the unknowns that are free."""
        found: dict[int, Row] = {}
        for pivot, row in reversed(self.steps):
            found[pivot] = {}
            for j in row.keys() - {pivot}:
                self._subtract(found[pivot], row[j] / row[pivot], found.get(j, {j: 1}))
        return found
