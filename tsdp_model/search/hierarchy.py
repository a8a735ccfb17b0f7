"""The search for a certified optimum: the cheapest promising step first, until a point meets a bound."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np

from ..bounds.bounding import Bound
from ..cvxpy_bridge.backends import driver_for
from ..limits import SizeError
from ..modeling.problem import Problem
from ..reductions.structure import Structure
from ..result import Result, Status, conclude
from .literal import literal_ansatz, solve_literal, try_literal
from .nodes import MAX_DENSE, Part
from .progress import Evidence, Progress
from .strengthening import STRUCTURE_SECONDS, Strengthened
from .tree import PART_SECONDS, Tree

_IDLE_LEVELS = 3
# The least level often goes to the first-order method, far below its prediction. Splitting leads it by this.
_HEAD_START = 4.0
# The limits of a search that was given no time limit.
_MAX_LEVEL_SECONDS = 600.0
_MAX_PARTS = 3000


def search(
    problem: Problem,
    max_level: int | None,
    solver: Any,
    tolerance: float,
    time_limit: float | None,
    verbose: bool,
) -> Result:
    progress = Progress(problem, driver_for(solver, True, time_limit, False, {}), tolerance, verbose)
    highest = np.inf if max_level is None else max_level
    with suppress(SizeError):  # a smaller strengthened or sparse relaxation may still fit
        try_literal(progress, highest)
    if not progress.is_over:
        _Climb(progress, highest, np.inf if time_limit is not None else _MAX_PARTS).run()
    best, incumbents = progress.best, progress.incumbents
    result = conclude(problem, best.bound, incumbents, best.level, progress.watch)
    cut_short = progress.seconds_left <= 0 and not progress.closes(best.value)
    return replace(
        result,
        status=Status.UNKNOWN if cut_short else result.status,
        timings=result.timings | {"total": progress.seconds},
        attempts=tuple(progress.attempts),
        _certificates=best.certificates if result.bound == problem.sign * best.value else (),
        _moments=best.moments,
    )


def _first_level(root: Strengthened) -> int:
    """The least level, unless that is costly and owed to a few terms, which splitting can make small."""
    problem = root.problem
    polynomials = [problem.objective, *(c.polynomial for c in problem.conditions)]
    n, terms = len(problem.variables), sum(len(word) > 2 for p in polynomials for word in p.terms)
    few = (
        n <= MAX_DENSE
        and (10 * terms < comb(n + problem.degree, n) or root.has_definitions)
        and problem.least_level > 1
    )
    return (
        root.cheap_level(PART_SECONDS)
        if few and root.plan(problem.least_level)[1] > STRUCTURE_SECONDS
        else problem.least_level
    )


class _Climb:
    """Rising levels of the strengthened problem. Before each costly one, splitting gets twice its time."""

    def __init__(self, progress: Progress, highest: float, max_parts: float) -> None:
        self._progress, self._highest, self._max_parts = progress, highest, max_parts
        self._tree: Tree | None = None
        self._last: tuple[Strengthened, Evidence] | None = None

    def run(self) -> None:
        progress = self._progress
        with progress.watch.stage("extract"):
            progress.incumbents.explore(
                12 if len(progress.problem.variables) <= MAX_DENSE else 0, progress.best.value
            )
        try:
            self._climb()
        except (SizeError, OverflowError):  # centring can outgrow the limits, or the range of floats
            if not progress.attempts:
                self._last_resort()
        self._split(np.inf)

    def _climb(self) -> None:
        progress, idle = self._progress, 0
        for root, level in self._levels():
            before = progress.best.value
            if not self._try_level(root, level):
                return
            margin = progress.incumbents.slack(before) if before > -np.inf else 0
            idle = 0 if progress.best.value > before + margin else idle + 1
            if idle >= _IDLE_LEVELS:
                return

    def _levels(self) -> Iterator[tuple[Strengthened, int]]:
        """The root, tightened afresh for each level with the best point so far."""
        progress, level = self._progress, 0
        part: Part | None = Part(progress.box)
        while part and not progress.is_over:
            since = progress.seconds
            with progress.watch.stage("presolve"):
                part = (
                    None
                    if part.box.is_empty
                    else part.tightened(progress.problem, progress.ceiling, thorough=True)
                )
                root = Strengthened(progress.problem, part, progress.anchor) if part else None
            if root is None or root.is_empty:
                progress.record("bound tightening", Evidence(Bound(progress.capped(np.inf), True)), since)
                return
            level = max(level + 1, root.problem.least_level) if level else _first_level(root)
            if level > self._highest:
                return
            yield root, level

    def _try_level(self, root: Strengthened, level: int) -> bool:
        progress = self._progress
        structure, seconds = root.plan(level)
        if self._last is not None:
            limit = _MAX_LEVEL_SECONDS if progress.seconds_left == np.inf else progress.seconds_left
            hope = 10 if level == root.problem.least_level else 1
            if seconds > hope * limit and self._can_split():
                return False
            if seconds > max(limit, _MAX_LEVEL_SECONDS) and level > root.problem.least_level:
                return False
            if seconds > STRUCTURE_SECONDS:
                self._split(
                    2 * seconds if level > root.problem.least_level else min(2 * seconds, _HEAD_START)
                )
        if progress.is_over:
            return False
        since = progress.seconds
        evidence = progress.solve_part(root, level, thorough=True, share=0.6 if self._can_split() else 1.0)
        evidence = replace(evidence, bound=replace(evidence.bound, value=progress.capped(evidence.value)))
        if self._last is None or evidence.value >= self._last[1].value:
            self._last = root, evidence
        progress.record(
            f"level {level}, strengthened" + ", on cliques" * bool(structure.sparsity), evidence, since
        )
        return True

    def _last_resort(self) -> None:
        """Term sparsity, when not even the cliques fit. If that is refused too, the user hears why."""
        progress, level = self._progress, self._progress.stated.least_level
        solve_literal(progress, level, literal_ansatz(progress, level, Structure("both")), ", term sparsity")

    def _can_split(self) -> bool:
        problem = self._progress.problem
        bounded = self._last is not None and (self._last[1].value > -np.inf or bool(problem.conditions))
        return (
            bounded and len(problem.variables) <= MAX_DENSE and (self._tree is None or self._tree.is_active)
        )

    def _split(self, until_seconds: float) -> None:
        progress = self._progress
        if progress.is_over or self._last is None or not self._can_split():
            return
        since = progress.seconds
        self._tree = tree = self._tree or Tree(progress, self._highest, *self._last)
        tree.grow(until_seconds, self._max_parts)
        if tree.solved or not tree.is_stuck:
            progress.record(f"split, {tree.solved} parts solved", tree.evidence(), since)
