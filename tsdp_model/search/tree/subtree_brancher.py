"""The brancher that searches below a split in compiled code, where a node costs a few dozen microseconds."""

import numpy as np

from ...intervals.rows import NO_ROWS, Rows
from ...polyhedral.branching import Branching, Case, Split
from ...polyhedral.compiled.planting import Planter
from ...polyhedral.propagation import widths
from ...polyhedral.relaxer import Relaxed, Relaxer
from .brancher import Brancher
from .goal import Goal
from .parts import Children, Node, NodeBound

# A subtree has up to so many nodes, or this share of all before it.
NODES = 300
NODE_SHARE = 0.05
# With more free columns a node is no longer so cheap as to make up for splits that are chosen without trials.
MOST_COLUMNS = 250


class SubtreeBrancher(Brancher):
    """A split at a fractional integer is followed by more, on the node's rows, until a solution is whole.

    The boxes that are then open replace the node. Each gets new rows and cuts when its turn comes.
    """

    def __init__(self, relaxer: Relaxer, goal: Goal, rule: Branching, planter: Planter) -> None:
        super().__init__(relaxer, goal, rule)
        self._planter = planter
        # The latest cuts that whole solutions have missed. They hold on the root's box.
        self._cuts = NO_ROWS

    def split(self, node: Node, relaxed: Relaxed, bound: NodeBound) -> Children:
        children = super().split(node, relaxed, bound)
        is_small = np.count_nonzero(widths(relaxed.ends)) <= MOST_COLUMNS
        if children.split is None or not children.split.is_fractional or not is_small:
            return children
        return self._searched(node, relaxed, bound, children.split) or children

    def _searched(self, node: Node, relaxed: Relaxed, bound: NodeBound, split: Split) -> Children | None:
        relaxer, goal, objective = self._relaxer, self._goal, self._objective
        column = split.cases[0].column
        if relaxed.point is None or np.isinf(widths(relaxed.ends)[column]):
            return None
        subtree = self._planter.planted(relaxed, relaxer.work, self.rule.pseudocosts, self._cuts)
        if subtree is None:
            return None
        subtree.split(split.cases, relaxed.point[objective])
        point = subtree.search(max(NODES, round(NODE_SHARE * self.solved)), goal.height)
        self.work += subtree.work
        self.solved += subtree.solved
        if point is not None:
            cuts = Rows.joined([self._cuts, relaxer.violated(point, goal.ends)])
            self._cuts = cuts.after(max(len(cuts) - len(point), 0))

        value, boxes, nodes = relaxer.linearization.value, subtree.boxes, []
        for k, box in enumerate(boxes):
            start = Relaxed(relaxer.propagator.rounded(box), relaxed.cuts, relaxed.basis)
            least = value(relaxer.least(start))
            child = Node(start, node.depth + len(boxes) - k, Case(column, -np.inf, np.inf))
            nodes.append((child, bound if least <= bound.value else NodeBound(least, 1)))
        return Children(None, nodes, NodeBound(value(subtree.floor), 1) if subtree.floor < np.inf else None)
