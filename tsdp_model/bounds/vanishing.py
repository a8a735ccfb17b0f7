"""Guess the minimizers of a large relaxation, and solve only for a certificate that vanishes there.

A wrong guess costs only time: there is then no such certificate, and what is found is checked like any other.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..clock import OutOfTime
from ..intervals.box import Box, enclose
from ..lowering.ansatz import Ansatz
from ..minimizers.multistart import Multistart
from ..modeling.problem import Problem
from ..solvers import costs
from ..solvers.driver import Driver
from ..tuning import low_rank as tuning
from ..tuning.effort import DRAWS, MANY_VARIABLES, SIDE_SHARE
from ..tuning.solvers import COSTLY_ROWS
from .bound import Bound, Effort
from .check import Region
from .scaled_solve import ScaledSolve


def may_take_shortcuts(problem: Problem, ansatz: Ansatz, driver: Driver) -> bool:
    """Whether the relaxation is a large and dense one, and the user has left the method to us."""
    settings = driver.settings
    if driver.external or not driver.presolve or settings.method != "auto" or settings.max_iterations:
        return False
    is_wanted = driver.shortcuts
    if is_wanted is None:
        is_wanted = _moment_count(problem, ansatz) >= COSTLY_ROWS
    return is_wanted and ansatz.is_semidefinite


def _moment_count(problem: Problem, ansatz: Ansatz) -> int:
    """About as many as are left after the equalities, or 0 if they are surely few."""
    firsts = [square for square in ansatz.squares if square.constraint == 0]
    if not firsts:
        return 0
    largest = max(firsts, key=lambda square: len(square.basis))
    entries = sum(size**2 * (1 + (kind == "hermitian")) for size, kind in largest.block_sizes)
    if entries < COSTLY_ROWS:
        return 0
    equalities = [c.polynomial.degree for c in problem.conditions if c.is_equality and c.polynomial.degree]
    moments = costs.moments_left(problem.size, largest.basis.monomials.shape[1], equalities)
    if ansatz.symmetry is not None:  # a group cuts the moments as it does the entries
        moments = moments * entries // len(largest.basis) ** 2
    return min(entries // 2, moments)


def vanishing_bound(
    problem: Problem, ansatz: Ansatz, box: Box, region: Region, scale: np.ndarray, effort: Effort
) -> Bound:
    """The relaxation's value, if it is tight and the guess is right. Otherwise a bound not `solved`."""
    if problem.size > MANY_VARIABLES or not may_take_shortcuts(problem, ansatz, effort.driver):
        return Bound()
    settings = effort.driver.settings
    work = 0.0
    may_drop = True
    # Integers are nothing to a relaxation, so a point must be a minimizer without them.
    images = ansatz.symmetry.images if ansatz.symmetry else np.atleast_2d
    search = Multistart(replace(problem, integers=frozenset()), box, scale, settings.deadline, images)

    def is_bettered(direction: Moments) -> bool:
        with effort.watch.stage("extract"):
            known = search.points
            search.follow(direction)
            return search.points != known

    with suppress(OutOfTime, MemoryError):
        with effort.watch.stage("extract"):
            search.descend_from(effort.guesses)
            search.explore(tuning.CONFIRMATIONS, SIDE_SHARE * settings.seconds_left)
        if search.points and settings.is_limited:  # the points are worth having, even if no bound follows
            with effort.watch.stage("extract"):
                effort.closes(Bound(search.value, moments=second_moments(np.array(search.points[0]))))
        for _ in range(DRAWS):
            if not search.has_few_points:
                break
            points = search.points
            part = _without_slack(problem, ansatz, search.is_slack()) if may_drop else ansatz
            rivals = search.rivals() if ansatz.is_plain else []
            found = ScaledSolve(problem, part, region, scale, effort).run_at(
                search.minimizers, rivals, is_bettered
            )
            work += found.work
            if found.moments is not None:
                return replace(found, work=work)
            if search.points == points:
                if part is ansatz:
                    break
                may_drop = False
    return Bound(work=work)


def second_moments(point: np.ndarray) -> Moments:
    words = monomials.up_to_degree(range(len(point)), 2)
    return Moments(words, monomials.evaluate(words, point))


def _without_slack(problem: Problem, ansatz: Ansatz, is_slack: np.ndarray) -> Ansatz:
    """Without the multipliers of constraints that do not bind, if the others bound the set.

    They are then seldom needed, and they make up most of the work.
    """
    dropped = set(np.flatnonzero(is_slack) + 1)
    kept = [condition for number, condition in enumerate(problem.conditions, 1) if number not in dropped]
    if not dropped or np.isinf(enclose(kept, problem.size).reach).any():
        return ansatz
    return replace(ansatz, squares=tuple(s for s in ansatz.squares if s.constraint not in dropped))
