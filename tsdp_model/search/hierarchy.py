"""The search for a certified optimum: the cheapest promising step first, until a point meets a bound."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import comb

import numpy as np

from ..bounds.bound import Bound
from ..bounds.evidence import Evidence
from ..clock import OutOfTime, enforcing
from ..limits import SizeError
from ..modeling.problem import Problem
from ..reductions.structure import Structure
from ..result import Result, conclude
from ..solvers.driver import Driver
from ..tuning import search as tuning
from .literal import literal_ansatz, solve_literal, try_literal
from .nodes import Node
from .progress import Progress
from .proving.prover import Answer
from .refinement import Refinement
from .splitting import Splitting
from .strengthening import Strengthened


def search(
    problem: Problem,
    max_level: int | None,
    driver: Driver,
    tolerance: float,
    verbose: bool,
    known: Bound | None = None,
) -> Result:
    """If a bound is `known` already, a point that meets it is looked for first."""
    highest = np.inf if max_level is None else max_level
    with enforcing(driver.settings.deadline):
        progress, has_ended = Progress(problem, driver, tolerance, verbose), False
        with suppress(OutOfTime):
            if known is not None:
                progress.best = Evidence(known)
                with progress.watch.stage("extract"):
                    progress.incumbents.explore(tuning.FIRST_STARTS, known.value)
            splitting = Splitting(progress, highest)
            # The relaxations of the problem as stated know nothing of declared integers.
            if problem.integers:
                splitting.lead()
            refinement = Refinement(progress, highest)
            refinement.lead()
            if not progress.is_over or not (known or progress.attempts):
                with suppress(SizeError):  # a smaller strengthened or sparse relaxation may still fit
                    try_literal(progress, highest, splitting.glance)
            if not progress.is_over:
                if not problem.integers:
                    splitting.lead()
                _refine(refinement, splitting)
                _Climb(progress, highest, splitting, refinement.has_costly_level).run()
            has_ended = progress.seconds_left > 0
    best, centred = progress.best, progress.centred
    if centred.box.is_empty and best.value < np.inf and progress.incumbents.value == np.inf:
        best = Evidence(Bound(np.inf, solved=True, proved=True))
    elif not has_ended and not progress.is_settled:
        best = replace(best, bound=replace(best.bound, solved=False))
    is_limited = driver.settings.deadline < np.inf
    result = conclude(
        centred, best.outside(centred), progress.incumbents, progress.watch, progress.ray, is_limited
    )
    incumbents = progress.incumbents
    answer = Answer(
        problem,
        centred.frame,
        problem.sign * result.bound,
        incumbents.unit,
        incumbents.point if incumbents.value < np.inf else None,
        best.level or 1,
        progress.work,
        progress.has_split_by_blocks,
    )
    timings = result.timings | {"total": progress.seconds}
    return replace(result, timings=timings, attempts=tuple(progress.attempts), _prove=answer.prove)


def _refine(refinement: Refinement, splitting: Splitting) -> None:
    """Before each costly round the trees get their share, except on a network, which is too much for them."""

    def split(seconds: float) -> None:
        if seconds > tuning.STRUCTURE_SECONDS and not refinement.is_network:
            splitting.run(tuning.TREE_SHARES[0] * seconds)

    refinement.run(before=split)


def _first_level(root: Strengthened, seconds_left: float) -> int:
    """The least level, unless it cannot fit, or a few terms make it costly: splitting shrinks those."""
    problem = root.problem
    n, terms = problem.size, sum(len(word) > 2 for p in problem.polynomials for word in p.terms)
    seconds = root.plan(problem.least_level)[1]
    if problem.least_level == 1 or seconds <= tuning.STRUCTURE_SECONDS:
        return problem.least_level
    few = n <= tuning.MAX_DENSE and (10 * terms < comb(n + problem.degree, n) or root.has_definitions)
    return root.cheap_level(tuning.NODE_SECONDS) if few or seconds > seconds_left else problem.least_level


class _Climb:
    """Rising levels of the strengthened problem. Before each costly one, splitting gets twice its work."""

    def __init__(self, progress: Progress, highest: float, splitting: Splitting, has_level: bool) -> None:
        self._progress, self._highest, self._splitting = progress, highest, splitting
        self._has_level = has_level

    def run(self) -> None:
        progress = self._progress
        if progress.problem.size <= tuning.MAX_DENSE and not progress.is_over:
            with progress.watch.stage("extract"):
                progress.incumbents.explore(tuning.FIRST_STARTS, progress.best.value)
        try:
            self._climb()
        except (SizeError, OverflowError):  # centring can outgrow the limits, or the range of floats
            if not progress.attempts:
                self._last_resort()
        except OutOfTime:  # a step that would not fit leaves time for splitting
            pass
        self._splitting.run(np.inf)

    def _climb(self) -> None:
        progress, idle = self._progress, 0
        for root, level in self._levels():
            before = progress.best.value
            if not self._try_level(root, level):
                return
            progress.seek_ray()
            gain = 0.0
            if before > -np.inf:
                gain = max(progress.incumbents.slack(before), tuning.LEVEL_GAIN * progress.gap_above(before))
            idle = 0 if progress.best.value > before + gain else idle + 1
            if idle >= tuning.IDLE_LEVELS:
                return

    def _levels(self) -> Iterator[tuple[Strengthened, int]]:
        """The root, tightened afresh for each level with the best point so far."""
        progress, level = self._progress, self._progress.problem.least_level if self._has_level else 0
        node: Node | None = Node(progress.box)
        while node and not progress.is_over:
            since = progress.seconds
            with progress.watch.stage("presolve"):
                node = Node(node.box.within(self._splitting.box)).tightened(
                    progress.problem, progress.cutoff, thorough=True
                )
                root = Strengthened(progress.problem, node, progress.anchor) if node else None
            if root is None or root.is_empty:
                bound = Bound(progress.capped(np.inf), solved=True, proved=True)
                progress.record("bound tightening", Evidence(bound), since)
                return
            level = level + 1 if level else _first_level(root, progress.seconds_left)
            level = max(level, root.problem.least_level) if self._has_level else level
            if level > self._highest:
                return
            yield root, level

    def _try_level(self, root: Strengthened, level: int) -> bool:
        progress = self._progress
        structure, seconds = root.plan(level)
        if self._has_level or self._splitting.can_split:
            is_least = level <= root.problem.least_level
            if not self._is_affordable(seconds, is_least):
                return False
            self._splitting.precede(seconds, is_least)
        if progress.is_over:
            return False
        since = progress.seconds
        description = f"level {level}, strengthened" + (", on cliques" if structure.sparsity else "")
        progress.announce(description, seconds)
        share = tuning.LEVEL_SHARE if self._splitting.can_split else 1.0
        evidence = progress.solve_node(root, level, thorough=True, share=share)
        evidence = replace(evidence, bound=replace(evidence.bound, value=progress.capped(evidence.value)))
        self._has_level = True
        self._splitting.start_from(root, evidence)
        progress.record(description, evidence, since)
        return True

    def _is_affordable(self, seconds: float, is_least: bool) -> bool:
        """The least level gets the benefit of the doubt, since the first-order method may solve it."""
        left = self._progress.seconds_left
        limit = tuning.MAX_LEVEL_SECONDS if left == np.inf else left
        if self._splitting.can_split:
            return seconds <= (tuning.LEAST_LEVEL_HOPE if is_least else 1) * limit
        return is_least or seconds <= max(limit, tuning.MAX_LEVEL_SECONDS)

    def _last_resort(self) -> None:
        """Term sparsity, when not even the cliques fit. If that is refused too, the user hears why."""
        progress, level = self._progress, self._progress.literal.least_level
        solve_literal(progress, level, literal_ansatz(progress, level, Structure("both")), ", term sparsity")
