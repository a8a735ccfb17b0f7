"""The trees of a search, and how they share its work.

One has linear relaxations, which are cheap. The other has semidefinite ones, which are tight. Neither is the
better on all problems, so they take turns, and the one that is closing the gap faster gets the longer turns.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..bounds.bound import Bound
from ..bounds.evidence import Evidence
from ..intervals.box import Box
from ..limits import SizeError
from ..tuning import search as tuning
from .linear_certificates import by_intervals
from .linear_nodes import LinearNodes
from .moment_nodes import MomentNodes
from .progress import Progress
from .strengthening import Strengthened
from .tree import Tree


@dataclass
class _Entrant:
    """A tree, with its work and its weakest bound after each turn."""

    tree: Tree
    history: list[tuple[float, float]] = field(default_factory=list)
    seconds: float = 0.0

    def work_left(self, progress: Progress) -> float:
        """What closing the gap would take, if it went on shrinking as in the last half of the work."""
        tree, value = self.tree, progress.incumbents.value
        earlier = [(work, bound) for work, bound in self.history if work <= tree.work / 2 and bound > -np.inf]
        if not earlier:
            return np.inf if tree.least < progress.best.value or tree.least == -np.inf else 0.0
        if value == np.inf or not earlier[-1][1] < tree.least < value:
            return np.inf
        work, bound = earlier[-1]
        gap, rate = value - tree.least, math.log((value - bound) / (value - tree.least))
        return (
            (tree.work - work) * math.log(max(gap / progress.incumbents.slack(value), 1)) / max(rate, 1e-12)
        )


class Splitting:
    def __init__(self, progress: Progress, highest: float) -> None:
        self._progress, self._highest = progress, highest
        self._linear: _Entrant | None = None
        self._tight: _Entrant | None = None
        self._has_linear = self._has_tight = True
        # How many times its usual share the linear tree gets, while semidefinite relaxations fall short of
        # it.
        self._patience = 1.0
        self._root: tuple[Strengthened, Evidence] | None = None

    @property
    def _entrants(self) -> list[_Entrant]:
        return [own for own in (self._linear, self._tight) if own is not None and own.tree.is_active]

    @property
    def can_split(self) -> bool:
        return bool(self._entrants) or (self._tight is None and self._suits_moments())

    @property
    def box(self) -> Box:
        """Holds every feasible point below the search's cutoff, which this may lower."""
        if self._linear is None or not isinstance(nodes := self._linear.tree.nodes, LinearNodes):
            return self._progress.box
        self._progress.box_cutoff = min(self._progress.box_cutoff, nodes.cutoff)
        return nodes.box

    def start_from(self, root: Strengthened, evidence: Evidence) -> None:
        """Take a level of the hierarchy as the root for nodes of that kind, if it is the best so far."""
        if self._linear is not None and evidence.value <= self._linear.tree.least:
            self._patience *= tuning.OUTDONE
        else:
            self._patience = 1.0
        if self._root is None or evidence.value >= self._root[1].value:
            self._root = root, evidence

    def glance(self) -> None:
        """The first steps of the linear tree, which settle most easy problems."""
        self.lead(tuning.GLANCE)

    def lead(self, effort: tuple[float, float] = tuning.LEAD) -> None:
        """Before any costly relaxation, the linear tree goes on for as long as it looks like ending soon."""
        progress, problem = self._progress, self._progress.problem
        if progress.is_over:
            return
        has_integers = progress.free_integers > (0 if progress.literal.integers else tuning.FEW_INTEGERS)
        is_large = problem.size > tuning.LEADING_VARIABLES and not has_integers
        if is_large or (own := self._linear_tree()) is None or not isinstance(own.tree.nodes, LinearNodes):
            return
        if has_integers:
            effort = tuning.LEAD_WITH_INTEGERS
        elif len(own.tree.nodes.linearization.columns) > tuning.LEADING_COLUMNS:
            return
        tree, (least, ratio) = own.tree, effort
        while tree.is_active and not progress.is_over and tree.work < tuning.MAX_LEAD * least:
            is_blind = tree.least == -np.inf and not progress.free_integers
            if (
                tree.work >= (tuning.GLANCE[0] if is_blind else least)
                and own.work_left(progress) > ratio * tree.work
            ):
                break
            self._turn(own)
        self._record(own)

    def precede(self, seconds: float, is_least: bool) -> None:
        """Give the trees their share before a level. The least one often beats its prediction by far."""
        progress = self._progress
        if progress.free_integers or self._patience > 1:
            others = progress.work - sum(own.tree.work for own in self._entrants)
            self.run(self._patience * tuning.TREE_SHARES[bool(progress.free_integers)] * (seconds + others))
        elif seconds > tuning.STRUCTURE_SECONDS:
            self.run(min(tuning.TREE_SHARES[0] * seconds, tuning.HEAD_START if is_least else np.inf))

    def run(self, until_work: float) -> None:
        """Take turns until the trees have had so much work in all."""
        progress = self._progress
        if progress.is_over:
            return
        self._linear_tree()
        while not progress.is_over and sum(own.tree.work for own in self._entrants) < until_work:
            self._start_tight_tree()
            if not (entrants := self._entrants):
                break
            self._turn(own := self._next(entrants))
            if not own.tree.is_active:
                self._record(own)
        for entrant in (self._linear, self._tight):
            self._record(entrant)

    def _next(self, entrants: list[_Entrant]) -> _Entrant:
        if len(entrants) == 1:
            return entrants[0]
        (linear, tight), progress = entrants, self._progress
        is_ahead = tight.tree.least > linear.tree.least
        if (tight.work_left(progress), not is_ahead) < (linear.work_left(progress), True):
            ratio = 1 / tuning.FAVOUR if is_ahead else 1.0
        else:
            ratio = tuning.FAVOUR * (1 if is_ahead else min(self._patience, tuning.OUTDONE))
        # A tree that has had no turn will need about what its level did.
        first = self._root[1].bound.work if self._root and self._patience > 1 else 0.0
        return tight if ratio * max(tight.tree.work, first) < linear.tree.work else linear

    def _turn(self, own: _Entrant) -> None:
        tree, since = own.tree, self._progress.seconds
        tree.grow(tree.work + max(tuning.TURN_SHARE * tree.work, tuning.LEAST_TURN))
        own.history.append((tree.work, tree.least))
        own.seconds += max(self._progress.seconds - since, 1e-9)

    def _record(self, own: _Entrant | None) -> None:
        if own is None or not own.seconds:
            return
        progress, nodes, evidence = self._progress, own.tree.nodes, own.tree.evidence()
        if np.isfinite(evidence.value) and not evidence.certificates:
            evidence = replace(
                evidence, level=1, certificates=(partial(by_intervals, progress.literal, evidence.value),)
            )
        progress.record(
            f"split, {nodes.solved} parts solved, {nodes.name}", evidence, progress.seconds - own.seconds
        )
        own.seconds = 0.0

    def _linear_tree(self) -> _Entrant | None:
        if self._linear is None and self._has_linear:
            self._has_linear, self._linear = False, self._of_columns(cheap=True)
        return self._linear

    def _of_columns(self, cheap: bool) -> _Entrant | None:
        with suppress(SizeError, OverflowError), self._progress.watch.stage("build"):
            if not (box := self.box).is_empty:
                nodes = LinearNodes(self._progress, box, cheap)
                if cheap or nodes.linearization.blocks:
                    return _Entrant(Tree(self._progress, nodes, Evidence(Bound()), [nodes.root]))
        return None

    def _suits_moments(self) -> bool:
        if self._root is None:
            return False
        problem, (_, evidence) = self._progress.problem, self._root
        is_small = problem.size <= tuning.MAX_DENSE or evidence.bound.work <= tuning.SPLIT_LEVEL_SECONDS
        return is_small and (evidence.value > -np.inf or bool(problem.conditions))

    def _start_tight_tree(self) -> None:
        """Levels of the hierarchy suit few variables. With many, a node can afford the first at best."""
        progress, problem = self._progress, self._progress.problem
        if self._tight is not None or (self._entrants and self._entrants[0].tree.work < tuning.LEAST_TURN):
            return
        many = tuning.MANY_QUADRATIC if problem.degree <= 2 else tuning.MAX_DENSE
        is_scalar = not any(condition.matrix for condition in problem.conditions)
        if self._has_tight and problem.size > many and is_scalar and np.isfinite(self.box.reach).all():
            self._has_tight, self._tight = False, self._of_columns(cheap=False)
            progress.has_split_by_blocks = self._tight is not None
        if self._tight is None and self._root is not None and self._suits_moments():
            nodes, (root, evidence) = MomentNodes(progress, self._highest), self._root
            self._tight = _Entrant(
                Tree(progress, nodes, evidence, nodes.children(root, evidence, evidence.bound.moments))
            )
