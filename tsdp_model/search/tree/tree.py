"""Branch and bound. A search and a proof are this one tree, with other parts."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from ...polyhedral.relaxer import Relaxed, Relaxer
from .brancher import Brancher
from .goal import Goal
from .parts import Children, Heuristic, Node, NodeBound, Propagator, Recorder, Relaxator

# The bounds of so many closed nodes are kept, for their certificates, unless they hold too many numbers.
KEPT_LEAVES = 3000
KEPT_NUMBERS = 5_000_000
# A plunge goes on to a node's child while its bound is within this share of the gap above the weakest.
PLUNGE = 0.4
LEAST_NODE_WORK = 1e-4


@dataclass(frozen=True, eq=False)
class Parts:
    """All of them work on the `relaxer`'s columns, and it holds the separators of cuts.

    A node goes through the `propagators`, and then through the `relaxators` until one closes it. If none
    does, the `heuristics` see it and the `brancher` replaces it. A tree that `plunges` goes on with a child,
    out of turn, which leads to feasible points.
    """

    relaxer: Relaxer
    goal: Goal
    propagators: Sequence[Propagator]
    relaxators: Sequence[Relaxator]
    brancher: Brancher
    heuristics: Sequence[Heuristic] = ()
    recorder: Recorder | None = None
    plunges: bool = False

    @property
    def work(self) -> float:
        return self.relaxer.work + sum(
            p.work for p in (*self.propagators, *self.relaxators, *self.heuristics, self.brancher)
        )


class Entry(NamedTuple):
    """An open node, with the bound that it has inherited. The least `rank` goes next, and then the latest."""

    rank: float
    order: int
    node: Node
    bound: NodeBound


class Tree:
    """Its nodes together hold every feasible point below the goal's cutoff.

    The least of their bounds and the cutoff is therefore a bound on the whole set. A node that can be neither
    closed nor split is a leaf too, and `floor` is the least bound of those.
    """

    def __init__(self, parts: Parts) -> None:
        self.parts, self._goal, self._order = parts, parts.goal, count()
        self._open: list[Entry] = []
        # The weakest leaves, with the strongest of them first.
        self._leaves: list[tuple[float, int, NodeBound]] = []
        # The node in hand, which counts as open until it is replaced, and the rest of its work.
        self._current: Entry | None = None
        self._pending: Iterator[float] | None = None
        self.floor, self.solved, self.next_work = np.inf, 0, 0.0

    @classmethod
    def from_root(cls, parts: Parts) -> Tree:
        tree = cls(parts)
        tree.add([Node(Relaxed(parts.goal.ends))], NodeBound())
        return tree

    @property
    def work(self) -> float:
        return self.parts.work + LEAST_NODE_WORK * self.solved

    @property
    def nodes(self) -> int:
        """Those that it has `solved`, and those of its brancher."""
        return self.solved + self.parts.brancher.solved

    @property
    def node_numbers(self) -> int:
        """About how many a node holds: its variables and a hundred more, and any matrices."""
        linearization = self.parts.relaxer.linearization
        return linearization.problem.size + 100 + sum(len(block) ** 2 for block in linearization.blocks)

    @property
    def entries(self) -> list[Entry]:
        """The open nodes."""
        return [*self._open, self._current] if self._current else self._open

    @property
    def leaves(self) -> list[NodeBound]:
        return [bound for _, _, bound in self._leaves]

    @property
    def least(self) -> float:
        """The weakest bound of an open node, unless there is a recorder."""
        first = self._open[0].bound.value if self._open else np.inf
        return min(first, self._current.bound.value) if self._current else first

    @property
    def is_active(self) -> bool:
        """Whether more work could raise its bound, and that is still needed."""
        return self.least < self.floor and not self._goal.closes(self.least)

    def add(self, nodes: Iterable[Node], bound: NodeBound) -> None:
        rank = 0.0 if self.parts.recorder else bound.value
        for node in nodes:
            heapq.heappush(self._open, Entry(rank, -next(self._order), node, bound))

    def restart(self) -> None:
        """Begin again at the root, with what the parts have learnt. It keeps the weakest bound so far."""
        least = min(self.least, self.floor, *(bound.value for bound in self.leaves))
        self._open, self._leaves, self._current, self._pending, self.floor = [], [], None, None, np.inf
        self.add([Node(Relaxed(self._goal.ends))], NodeBound(least, 1))

    def add_leaf(self, bound: NodeBound) -> None:
        if not self._goal.closes(bound.value):
            self.floor = min(self.floor, bound.value)
        heapq.heappush(self._leaves, (-bound.value, next(self._order), bound))
        if len(self._leaves) > min(KEPT_LEAVES, KEPT_NUMBERS / self.node_numbers):
            heapq.heappop(self._leaves)

    def take(self, most: int) -> list[Entry]:
        """The weakest open nodes, which the caller must replace by whatever they lead to."""
        if self._current:
            heapq.heappush(self._open, self._current)
            self._current = self._pending = None
        taken: list[Entry] = []
        while len(taken) < most and self.is_active:
            taken.append(heapq.heappop(self._open))
        return taken

    def step(self) -> None:
        """Solve a node, or go on with one up to a costly relaxation, whose work is `next_work`."""
        self._current = self._current or heapq.heappop(self._open)
        pending, self._pending = self._pending or self._process(self._current), None
        with np.errstate(all="ignore"):
            self.next_work = next(pending, 0.0)
        self._pending = pending if self.next_work else None

    def _process(self, entry: Entry) -> Iterator[float]:
        parts, goal, node, bound = self.parts, self._goal, entry.node, entry.bound
        goal.update()
        self.solved += not node.passes
        relaxed = node.start.within(goal.ends)
        for propagator in parts.propagators:
            relaxed = propagator.narrowed(node, relaxed)
        self._record(relaxed)
        for relaxator in parts.relaxators:
            is_closed = relaxed.is_empty or goal.closes(bound.value)
            work = None if is_closed else relaxator.estimate(node, relaxed)
            if work is None:
                continue
            if work:
                yield work
            relaxed, found = relaxator.relaxed(node, relaxed)
            self._record(relaxed)
            bound = found if found and found.value >= bound.value else bound
        parts.brancher.observe(node, relaxed)
        if goal.closes(bound.value):
            children = Children(None, [], bound)
        elif relaxed.is_empty:  # the cutoff bounds it
            children = Children(None, [])
        else:
            children = self._children(node, relaxed, bound)
        self._current = None
        self._descend(children.nodes)
        if children.closed:
            self.add_leaf(children.closed)

    def _record(self, relaxed: Relaxed) -> None:
        if self.parts.recorder:
            self.parts.recorder.narrowed(relaxed)

    def _children(self, node: Node, relaxed: Relaxed, bound: NodeBound) -> Children:
        """In the order in which to solve them. There are none if a new point closes the node."""
        parts, goal = self.parts, self._goal
        if node.is_root:
            goal.ends = np.minimum(goal.ends, relaxed.ends)
        for heuristic in parts.heuristics:
            heuristic.visit(node, relaxed)
        if goal.closes(bound.value):
            return Children(None, [], bound)
        again = parts.brancher.restart(node, relaxed) if node.is_root else None
        if again:
            return Children(None, [(again, bound)])
        children = parts.brancher.split(node, relaxed, bound)
        if children.split and parts.recorder:
            return children._replace(nodes=[children.nodes[k] for k in parts.recorder.split(children.split)])
        return children

    def _descend(self, nodes: Sequence[tuple[Node, NodeBound]]) -> None:
        if not nodes:
            return
        for node, bound in reversed(nodes[1:]):
            self.add([node], bound)
        first, bound = nodes[0]
        least = min(self.least, bound.value)
        is_near = least > -np.inf and bound.value - least <= PLUNGE * (self._goal.value - least)
        if self.parts.plunges and is_near:
            self._current = Entry(bound.value, -next(self._order), first, bound)
        else:
            self.add([first], bound)
