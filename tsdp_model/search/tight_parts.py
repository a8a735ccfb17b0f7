"""A large relaxation's value, from a much smaller part of it.

The relaxation's value lies between the bound of any part and the value of any feasible point. So where those
two meet, it is known, and the part's certificate and the point's moments are a solution of the whole.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from math import comb

import numpy as np

from ..atoms.moments import Moments
from ..bounds.bound import Bound, Effort
from ..bounds.bounding import lower_bound
from ..bounds.formulation import support
from ..bounds.incumbents import Incumbents
from ..bounds.vanishing import may_take_shortcuts
from ..coordinates.centred import Centred
from ..lowering.ansatz import Ansatz
from ..lowering.parts import lowered_by, on_whole
from ..modeling.problem import Problem
from ..reductions.sparsity.terms import split_by_terms
from ..tuning import low_rank as tuning
from .patterns import predicted_seconds


def bound_of_tight_part(
    problem: Centred, level: int, ansatz: Ansatz, effort: Effort, incumbents: Incumbents
) -> Bound | None:
    """The solved relaxation, in the local variables, or None if no cheap part is tight."""
    local, settings = problem.local, effort.driver.settings
    if not may_take_shortcuts(local, ansatz, effort.driver):
        return None
    own = replace(settings, deadline=time.monotonic() + tuning.SEARCH_SHARE * settings.seconds_left)
    # With no patience, a part gets one method and no second try.
    effort = replace(effort, driver=replace(effort.driver, settings=own), patience=0.0)
    for name, part in _cheap_parts(local, level, ansatz):
        if own.seconds_left <= 0:
            break
        settings.say(f"trying a part of the relaxation: {name}")
        bound = lower_bound(local, part, problem.box, effort)
        if bound.certificate is None or not bound.proved:
            continue
        with effort.watch.stage("extract"):
            is_met = incumbents.take_points(bound) and not incumbents.refute(bound)
        tolerance = min(tuning.TIGHT, settings.tolerance or np.inf) * max(incumbents.unit, abs(bound.value))
        if is_met and incumbents.value - bound.value <= tolerance:
            words = ansatz.squares[0].basis.products.monomials
            return replace(
                bound,
                solved=True,
                final=True,
                certificate=bound.certificate._replaced(
                    terms=on_whole(bound.certificate._local_terms, ansatz)
                ),
                moments=Moments(words, ansatz.algebra.evaluate(words, incumbents.point)),
            )
    return None


def _cheap_parts(problem: Problem, level: int, ansatz: Ansatz) -> Iterator[tuple[str, Ansatz]]:
    """The lower levels, and for an objective of few terms, the blocks of chordal term sparsity."""
    affordable = tuning.PART_SHARE * predicted_seconds(problem, level)
    for lower in range(problem.least_level, level):
        if predicted_seconds(problem, lower) <= affordable:
            part = lowered_by(ansatz, level - lower)
            if part.is_plain:
                yield f"level {lower}", part
    objective = problem.objective
    if len(objective.terms) <= tuning.SPARSE_TERMS_SHARE * comb(
        problem.size + objective.degree, problem.size
    ):
        part = split_by_terms(ansatz, support(problem), 1, chordal=True)
        if _entries(part) <= tuning.PART_SHARE * _entries(ansatz):
            yield "its sparse blocks", part


def _entries(ansatz: Ansatz) -> int:
    return sum(len(square.basis) ** 2 for square in ansatz.squares)
