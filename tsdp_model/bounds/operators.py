"""The checked bound of a relaxation in operators."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..clock import OutOfTime, enforcing
from ..limits import out_of_memory
from ..lowering.ansatz import Ansatz
from ..modeling.problem import Problem
from ..reductions.presolve.pipeline import presolve
from ..reductions.shortening import shortened
from ..tuning import tolerances
from .bound import Bound, Effort
from .check import Region
from .doubt import estimated, proved_bound
from .formulation import support
from .operator_faces import bound_on_faces, suits_faces
from .scaled_solve import ScaledSolve


def operator_bound(
    problem: Problem, ansatz: Ansatz, reach: np.ndarray, scale: np.ndarray, effort: Effort
) -> Bound:
    """A proved bound, or at most an estimate.

    Long words of unbounded operators cost digits. A certificate on shorter words is one on all of them, so
    those are tried until one is solved, and a larger basis does not lose what a smaller one gives.
    """
    best = last = _proved(problem, ansatz, reach, scale, effort)
    shorter: Ansatz | None = ansatz.unreduced or ansatz
    with suppress(OutOfTime):
        while _may_have_lost(last, reach) and shorter and (shorter := shortened(shorter)):
            last = _proved(problem, shorter, reach, scale, effort)
            work = best.work + last.work
            if last.value > best.value:
                # What the longer words claimed and could not prove may have been no more.
                slack = tolerances.SOLVED * max(effort.unit, abs(last.value))
                is_same = last.solved and abs(best.estimate - last.value) <= slack
                best = replace(
                    last, solved=is_same, final=is_same, estimate=max(best.estimate, last.estimate)
                )
            best = replace(best, work=work)
    return best


def early_bound(
    problem: Problem, ansatz: Ansatz, reach: np.ndarray, scale: np.ndarray, effort: Effort
) -> Bound:
    """The best that ever longer words give before the deadline, short of the whole ansatz."""
    rungs = [ansatz.unreduced or ansatz]
    while shorter := shortened(rungs[-1]):
        rungs.append(shorter)
    best = Bound()
    with suppress(OutOfTime), enforcing(effort.driver.settings.deadline):
        for rung in rungs[:0:-1]:
            best = max(best, _proved(problem, rung, reach, scale, effort), key=lambda bound: bound.value)
    return replace(best, solved=False, final=False)


def _may_have_lost(bound: Bound, reach: np.ndarray) -> bool:
    """With no interior, a solver may also take a certificate for impossible."""
    return bool(np.isinf(reach).any()) and (not bound.solved or bound.value == -np.inf)


def _proved(problem: Problem, ansatz: Ansatz, reach: np.ndarray, scale: np.ndarray, effort: Effort) -> Bound:
    try:
        bound = ScaledSolve(problem, ansatz, Region(reach), scale, effort).run()
    except MemoryError as error:
        raise out_of_memory("this relaxation") from error
    if bound.solved and (bound.proved or bound.certificate is None):
        return bound
    with suppress(OutOfTime), effort.watch.stage("check"):
        if np.isinf(reach).any() and bound.moments and bound.value < np.inf and suits_faces(problem, ansatz):
            found = _on_faces(problem, ansatz, scale, bound, effort)
            if found.proved and not (bound.proved and bound.value >= found.value):
                return found
        elif bound.certificate and not bound.proved:
            bound = proved_bound(problem, reach, bound, scale, effort) or bound
    return bound if bound.proved else replace(estimated(bound), work=bound.work)


def _on_faces(problem: Problem, ansatz: Ansatz, scale: np.ndarray, claim: Bound, effort: Effort) -> Bound:
    """The claim's moments are kept if they have the same value."""
    assert claim.moments is not None
    guess = claim.moments.of(problem.objective)
    if not np.isfinite(guess):
        return Bound()
    plain = presolve(ansatz.unreduced or ansatz, support(problem), scale)
    found = bound_on_faces(problem, plain, scale, guess, effort)
    agrees = abs(guess - found.value) <= tolerances.INACCURATE * max(effort.unit, abs(guess))
    return replace(found, moments=claim.moments if agrees else None, work=claim.work)
