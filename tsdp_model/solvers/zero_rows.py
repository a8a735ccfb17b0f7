"""Facial reduction: the rows of a program's matrices that are 0 at every feasible point.

A y with Bᵀy = 0, rhs·y = 0 and S = -Aᵀy in the cones has S·x = 0 for each feasible x. So x is 0 on the rows
on which S is definite. Without those rows another y may expose more, as the top terms of V̇ do one after
another. Until they are all gone the program has no interior. A method then meets the equations by values that
are merely small, its objective can be wrong in the third digit, and its dual shows nothing.

Each y is a ray of the program that asks for an interior point, and is proved as such. It is looked for by a
linear program among diagonal S first (Permenter and Parrilo, 2018), since that answer has no noise.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.program import Outcome, Program, Solution
from ..conic.rays import unexposed_entries
from ..conic.restriction import Restriction
from .driver import Driver


def without_zero_rows(program: Program, driver: Driver) -> Restriction | None:
    """The program without the rows that are proved to be 0, or None if there are none."""
    restriction = None
    while (kept := _kept_entries(restriction.program if restriction else program, driver)) is not None:
        restriction = Restriction(program, restriction.widened(kept) if restriction else kept)
    return restriction


def _kept_entries(program: Program, driver: Driver) -> np.ndarray | None:
    """Those of x that one step leaves, or None if it leaves all."""
    if not program.cones:
        return None
    question = _for_an_interior_point(program)
    for ray in _likely_rays(question, driver):
        kept = unexposed_entries(question, ray)
        if kept is not None:
            return kept
    return None


def _for_an_interior_point(program: Program) -> Program:
    """A(x + identity) + B u = τ·rhs, with x in the cones and τ free."""
    free = sparse.hstack([program.free, sparse.csc_array(-program.rhs[:, None])], format="csc")
    rhs = -program.apply(program.identity())
    return Program(program.blocks, free, rhs, np.zeros_like(program.cost), np.zeros(free.shape[1]))


def _likely_rays(question: Program, driver: Driver) -> Iterator[Solution]:
    driver.settings.checkpoint()
    y = _diagonal_ray(question, driver.settings.seconds_left)
    if y is not None:
        yield replace(Solution.blank(question, Outcome.INFEASIBLE), y=y)
    solution = next(driver.solutions(question))
    if solution.outcome == Outcome.INFEASIBLE:
        yield solution


def _diagonal_ray(question: Program, seconds: float) -> np.ndarray | None:
    """Maximize Σt with 0 ≤ t ≤ 1 and t ≤ S's diagonal, so that S has as many entries as it can."""
    from scipy.optimize import linprog

    A, is_diagonal = question.matrix(), question.identity() > 0
    count = int(is_diagonal.sum())
    below = sparse.hstack([A[:, is_diagonal].T, sparse.eye_array(count)])
    zero = sparse.hstack([question.free, A[:, ~is_diagonal]]).T
    zero = sparse.hstack([zero, sparse.csr_array((zero.shape[0], count))])
    cost = np.append(np.zeros(question.rows), -np.ones(count))
    bounds = [(None, None)] * question.rows + [(0, 1)] * count
    options = {"time_limit": max(seconds, 0.0)}
    found = linprog(cost, below, np.zeros(count), zero, np.zeros(zero.shape[0]), bounds, options=options)
    return found.x[: question.rows] if found.success and found.fun < -0.5 else None
