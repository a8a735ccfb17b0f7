"""A large relaxation's value, from a much smaller part of it.

The relaxation's value lies between the bound of any part and the value of any feasible point. So where those
two meet, it is known, and the part's certificate and the point's moments are a solution of the whole.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import comb

import numpy as np

from ..atoms import monomials
from ..atoms.moments import Moments
from ..coordinates.sizes import bounded_reach, sizes_in
from ..intervals.box import Box
from ..lowering.ansatz import Ansatz
from ..lowering.parts import has_parts, lowered_by, on_whole
from ..lowering.putinar import PlainShape
from ..lowering.residual import Residual
from ..modeling.problem import Problem
from ..reductions.presolve.pruning import prune
from ..reductions.sparsity.terms import split_by_terms
from ..reductions.structure import Structure
from ..tuning import low_rank as tuning
from ..tuning.effort import SIDE_SHARE
from ..tuning.reductions import MAX_WRITTEN_MOMENTS
from ..tuning.search import PATIENCE
from ..tuning.solvers import TOLERANCE
from .bound import Bound, Effort
from .bounding import lower_bound
from .check import Region, check
from .evidence import Evidence
from .formulation import problem_ansatz, support
from .incumbents import Incumbents
from .prediction import predicted_seconds
from .terms import valid_terms
from .vanishing import may_take_shortcuts


@dataclass(frozen=True, eq=False)
class Whole:
    """A relaxation of a problem whose feasible set lies in `box`.

    If its ansatz is a full level under a symmetry, `symmetric` is the structure that it was built with.
    """

    problem: Problem
    box: Box
    level: int
    ansatz: Ansatz
    symmetric: Structure | None = None

    @cached_property
    def scale(self) -> np.ndarray:
        return sizes_in(self.box, self.problem.polynomials, 2 * self.level)

    @cached_property
    def is_circulant(self) -> bool:
        return any(square.basis.l > 1 for square in self.ansatz.squares)


def tight_part(
    whole: Whole, effort: Effort, incumbents: Incumbents, place: Callable[[np.ndarray], np.ndarray]
) -> Evidence | None:
    """The solved relaxation, or None if no cheap part is tight.

    `effort.closes` gives the incumbents the points of a bound, and `place` takes one of theirs back.
    """
    problem, settings = whole.problem, effort.driver.settings
    if not may_take_shortcuts(problem, whole.ansatz, effort.driver):
        return None
    own = replace(settings, deadline=time.monotonic() + SIDE_SHARE * settings.seconds_left)
    tolerance = min(tuning.TIGHT, settings.tolerance or np.inf)

    def is_tight(bound: Bound) -> bool:
        if not (bound.proved and effort.closes(bound)) or incumbents.refute(bound):
            return False
        return incumbents.value - bound.value <= tolerance * max(incumbents.unit, abs(bound.value))

    brief = replace(effort, driver=replace(effort.driver, settings=own), closes=is_tight, patience=PATIENCE)
    for name, part in _cheap_parts(whole):
        if own.seconds_left <= 0:
            break
        settings.say(f"trying a part of the relaxation: {name}")
        bound = lower_bound(problem, part, whole.box, brief)
        with effort.watch.stage("extract"):
            if bound.certificate is None or not (bound.proved and effort.closes(bound)):
                continue
        if not is_tight(bound) and bound.error > TOLERANCE:  # Clarabel may have left the last digits
            native = replace(brief, driver=replace(brief.driver, delegate_above=np.inf))
            bound = lower_bound(problem, part, whole.box, native)
        if not is_tight(bound):
            continue
        with effort.watch.stage("check"):
            bound = bound if whole.symmetric else _on_whole(bound, whole, incumbents.unit)
        if is_tight(bound):
            evidence = Evidence.of(replace(bound, solved=True, final=True), whole.level)
            return replace(evidence, moments=partial(moments_at, place(incumbents.point), whole))
    return None


def _cheap_parts(whole: Whole) -> Iterator[tuple[str, Ansatz]]:
    """The lower levels, and for an objective of few terms, the blocks of chordal term sparsity."""
    problem, ansatz, level = whole.problem, whole.ansatz, whole.level
    affordable = tuning.PART_SHARE * predicted_seconds(problem, level)
    levels = [k for k in range(problem.least_level, level) if predicted_seconds(problem, k) <= affordable]
    if whole.symmetric:
        cones = [PlainShape()] * (len(problem.conditions) + 1)
        yield from ((f"level {k}", problem_ansatz(problem, cones, k, whole.symmetric)) for k in levels)
    if whole.symmetric or not has_parts(ansatz):
        return
    # A row that must be 0 in the whole may not stand in for its leading monomial.
    alive = prune(ansatz, support(problem)) if whole.is_circulant and levels else ansatz
    for lower in levels:
        part = lowered_by(alive, level - lower, whole.scale)
        if part.squares:
            yield f"level {lower}", part
    objective = problem.objective
    if len(objective.terms) <= tuning.SPARSE_TERMS_SHARE * comb(
        problem.size + objective.degree, problem.size
    ):
        part = split_by_terms(ansatz, support(problem), 1, chordal=True, keeps_rows=True)
        if _entries(part) <= tuning.PART_SHARE * _entries(ansatz):
            yield "its sparse blocks", part


def _entries(ansatz: Ansatz) -> int:
    return sum(len(square.basis) ** 2 for square in ansatz.squares)


def _on_whole(bound: Bound, whole: Whole, unit: float) -> Bound:
    """A part's bound, with its certificate in the whole's cones. Block-circulant ones get a new check."""
    certificate, problem = bound.certificate, whole.problem
    assert certificate is not None
    terms = on_whole(certificate._local_terms, whole.ansatz)
    if not whole.is_circulant:
        return replace(bound, certificate=certificate._replaced(terms=terms))
    if certificate._frame is not None:  # the part was solved about another centre, where the cones differ
        return Bound()
    terms = valid_terms(problem.conditions, terms)
    region = Region.of(problem.conditions, bounded_reach(whole.box, 2 * whole.level))
    residual = Residual.of(problem.objective, 0.0, terms)
    gamma = float(residual.values[residual.constant])
    verdict = check(problem.objective, gamma, terms, region, whole.scale, None, max(unit, abs(gamma)))
    if not verdict.is_proof:
        return Bound()
    value = gamma - verdict.loss
    changes = {"terms": terms, "gamma": value, "check": verdict.method, "proof": None}
    return replace(bound, value=value, certificate=certificate._replaced(**changes))


def _monomials(whole: Whole) -> np.ndarray:
    """Those whose moments the relaxation has, or under a symmetry as many degrees as can be written out."""
    if not whole.symmetric:
        return whole.ansatz.squares[0].basis.products.monomials
    size = whole.problem.size
    fitting = (d for d in range(2 * whole.level + 1) if comb(size + d, d) <= MAX_WRITTEN_MOMENTS)
    return monomials.up_to_degree(range(size), max(fitting))


def moments_at(point: np.ndarray, whole: Whole, words: np.ndarray | None = None) -> Moments:
    """By default all that the relaxation has. Under a symmetry they are means over the point's images."""
    ansatz = whole.ansatz
    words = _monomials(whole) if words is None else words
    images = ansatz.symmetry.images(point) if ansatz.symmetry else None
    points = point[None] if images is None else images
    values = np.zeros(len(words))
    for image in points:
        values += ansatz.algebra.evaluate(words, image)
    return Moments(words, values / len(points))
