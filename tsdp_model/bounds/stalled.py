"""A sparse relaxation that stalls just short of a feasible point's value.

Along a trajectory, a variable often keeps to a narrow range that no constraint states: a² + b² = 1 with a
small b and a > 0 leaves a near 1. The relaxation rules out the far branch only by huge multipliers. An
interior-point method creeps toward those, and its value is off by the root of its error when it runs out of
digits. With the ranges as constraints, a small certificate exists.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..clock import Stopwatch
from ..lowering.putinar import PlainShape
from ..reductions.structure import Structure
from ..tuning.precision import SOLVER_NOISE
from .bound import Bound, Effort
from .bounding import lower_bound
from .formulation import problem_ansatz
from .incumbents import Incumbents
from .tight_parts import Whole


def bound_past_a_stall(whole: Whole, structure: Structure, effort: Effort, incumbents: Incumbents) -> Bound:
    """That of `lower_bound`, or the optimum if the solver stalls within its own error of that.

    The relaxation's value lies between the two, so it is then the optimum as far as a solver can tell.
    """
    ansatz = whole.ansatz
    is_plain = ansatz.is_semidefinite and all(square.basis.l == 1 for square in ansatz.squares)
    is_on_cliques = is_plain and structure.sparsity == "correlative" and not structure.symmetry
    rescued: list[Bound] = []

    def closes(bound: Bound) -> bool:
        if effort.closes(bound):
            return True
        if is_on_cliques and not rescued and _has_stalled(bound, incumbents):
            # Its seconds count in the stage that asks.
            rescued.append(_with_ranges(whole, structure, replace(effort, watch=Stopwatch())))
        return any(map(effort.closes, rescued))

    bound = lower_bound(whole.problem, ansatz, whole.box, replace(effort, closes=closes))
    with effort.watch.stage("extract"):
        return bound if effort.closes(bound) or not closes(bound) else rescued[0]


def _has_stalled(bound: Bound, incumbents: Incumbents) -> bool:
    if bound.final or not bound.proved or not SOLVER_NOISE < bound.error < np.inf:
        return False
    return incumbents.value - bound.value <= math.sqrt(bound.error) * max(incumbents.unit, abs(bound.value))


def _with_ranges(whole: Whole, structure: Structure, effort: Effort) -> Bound:
    ends = zip(whole.box.lower.tolist(), whole.box.upper.tolist(), strict=True)
    ranges = [
        Condition(-(Polynomial.variable(i) - Fraction(lower)) * (Polynomial.variable(i) - Fraction(upper)))
        for i, (lower, upper) in enumerate(ends)
        if -np.inf < lower < upper < np.inf
    ]
    if not ranges:
        return Bound()
    effort.driver.settings.say("stalled: solving again with the variables' ranges as constraints")
    problem = replace(whole.problem, conditions=(*whole.problem.conditions, *ranges))
    ansatz = problem_ansatz(problem, [PlainShape()] * (len(problem.conditions) + 1), whole.level, structure)
    bound = lower_bound(problem, ansatz, whole.box, effort)
    return replace(bound, certificate=bound.certificate and bound.certificate._replaced(derived=len(ranges)))
