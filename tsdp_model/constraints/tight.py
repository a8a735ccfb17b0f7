"""The largest γ with f − γ in a cone is the value of a relaxation, so it gets that one's shortcuts.

The answer is checked like any other. It is optimal because a feasible point has nearly the value γ, and the
dual is that point's moments.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..bounds.bound import Bound, Effort
from ..bounds.check import Region
from ..bounds.formulation import problem_ansatz
from ..bounds.incumbents import Incumbents
from ..bounds.tight_parts import Whole, moments_at, tight_part
from ..bounds.vanishing import vanishing_bound
from ..clock import OutOfTime, Stopwatch
from ..conic.program import flat_length
from ..coordinates.centred import Centred
from ..coordinates.change import Frame
from ..coordinates.sizes import bounded_reach
from ..cvxpy_bridge.protocol import Optimum
from ..intervals.box import enclose
from ..limits import SizeError
from ..solvers.driver import Driver
from ..tuning import tolerances
from ..tuning.solvers import COSTLY_ROWS
from .answer import Answer
from .lowered import Lowered


def tight_answer(lowered: Lowered, values: np.ndarray, k: int, cost: float, driver: Driver) -> Optimum | None:
    """For the least cost·γ, where γ is unknown k and the parameters have their `values`."""
    local = lowered.local
    if lowered.collapses or local.side or lowered.rows < COSTLY_ROWS:
        return None
    if not lowered.lowering.ansatz.is_semidefinite:
        return None
    given = {j: value for j, value in enumerate(values.tolist()) if j != k}
    piece = local.at(given).pieces().get((k,))
    slope = -float(piece.terms.get((), 0)) if piece is not None and not piece.degree else 0.0
    if not slope * cost < 0:
        return None
    with suppress(OutOfTime, SizeError, OverflowError):
        whole = _relaxation(lowered, {**given, k: 0.0})
        centred = Centred(whole.problem, Frame.identity(local.size), whole.problem, whole.box)
        incumbents = Incumbents(centred, tolerances.OPTIMALITY, driver.settings.deadline)
        bound = _tight_bound(whole, driver, incumbents)
        if bound.certificate is None or bound.certificate._frame or not incumbents.meets(bound.value):
            return None
        values = values.copy()
        values[k] = bound.value / slope
        mass = -cost / slope
        dual = mass * lowered.dual_of(moments_at(incumbents.point, whole, lowered.monomials))
        x, u = np.zeros(flat_length(lowered.blocks)), np.zeros(lowered.free.shape[1])
        terms = bound.certificate._local_terms
        answer = Answer(lowered, x, u, dual, values, tolerances.MEMBERSHIP, is_movable=True, given=terms)
        if answer.passes:
            return Optimum(answer, dual, mass * abs(incumbents.value - bound.value))
    return None


def _relaxation(lowered: Lowered, values: dict[int, float]) -> Whole:
    """Its ansatz is not yet presolved, since that may keep a high row in place of a low one."""
    request, problem = lowered.request, replace(lowered.local.at(values), unknowns=())
    structure, listed = request.structure, request.basis.mapped(lowered.units.frame.polynomial).listed
    ansatz = lowered.lowering.ansatz
    if problem.conditions:
        ansatz = problem_ansatz(problem, request.shapes, request.level, structure, listed)
    is_level = structure.symmetry and not (structure.sparsity or listed)
    box = enclose(problem.conditions, problem.size)
    return Whole(problem, box, request.level, ansatz, structure if is_level else None)


def _tight_bound(whole: Whole, driver: Driver, incumbents: Incumbents) -> Bound:
    if whole.box.is_empty:
        return Bound()
    effort = Effort(driver, Stopwatch(), incumbents.unit, incumbents.take_points)
    if evidence := tight_part(whole, effort, incumbents, np.asarray):
        return evidence.bound
    region = Region.of(whole.problem.conditions, bounded_reach(whole.box, 2 * whole.level))
    bound = vanishing_bound(whole.problem, whole.ansatz, whole.box, region, whole.scale, effort)
    incumbents.take_points(bound)
    return bound if bound.solved else Bound()
