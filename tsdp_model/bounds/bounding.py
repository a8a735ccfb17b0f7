"""The best checked bound of a relaxation: scale, solve, settle any doubt, and zoom in if need be."""

from contextlib import suppress
from dataclasses import replace

from ..certificates.pullback import moments_outside
from ..clock import OutOfTime
from ..coordinates.change import Frame
from ..coordinates.sizes import bounded_reach, sizes_in
from ..coordinates.zoom import zoomed
from ..intervals.box import Box
from ..limits import SizeError
from ..lowering.ansatz import Ansatz, factors_of
from ..lowering.invariance import survives_shifts, with_factors
from ..minimizers.extraction import mean_and_deviation
from ..modeling.problem import Problem
from ..tuning import coordinates as tuning
from .bound import Bound, Effort, better
from .check import Region
from .doubt import settled
from .scaled_solve import ScaledSolve


def lower_bound(problem: Problem, ansatz: Ansatz, box: Box, effort: Effort) -> Bound:
    """`box` holds the feasible set. When time runs out, this is the best bound so far."""
    box = Box.everywhere(ansatz.size) if box.is_empty else box
    degree = max([1, problem.degree, *(2 * square.basis.monomials.shape[1] for square in ansatz.squares)])
    best, work = Bound(), 0.0
    frame, scale = Frame.identity(problem.size), sizes_in(box, problem.polynomials, degree)
    with suppress(OutOfTime):
        for zoom in range(1 + tuning.ZOOMS):
            try:
                local, reach = frame.problem(problem), bounded_reach(frame.box(box), degree)
                own = ansatz if frame.is_identity else with_factors(ansatz, factors_of(local.conditions))
                found = ScaledSolve(
                    local, own, Region.of(local.conditions, reach), scale, _seen_from(frame, problem, effort)
                ).run()
            except (SizeError, OverflowError):
                if not zoom:
                    raise
                break
            work += found.work
            with effort.watch.stage("check"):
                found = settled(local, frame.box(box), found, effort.driver.settings)
            before, best = best, better(best, _outside(frame, problem, found))
            if best.solved or found.moments is None or not effort.driver.presolve or effort.is_met(best):
                break
            if (
                effort.driver.settings.seconds_left <= 0
                or 2 * work > effort.patience
                or (zoom > 1 and best is before)
            ):
                break
            # The moments tell where the solution lies, which a loose box or the coefficients may not.
            closer = zoomed(
                *mean_and_deviation(found.moments, problem.size),
                scale,
                reach,
                degree,
                survives_shifts(ansatz),
                zoom > 0,
            )
            if closer is None:
                break
            frame, scale = frame.then(closer[0]), closer[1]
    return replace(best, work=work)


def _seen_from(frame: Frame, problem: Problem, effort: Effort) -> Effort:
    if frame.is_identity:
        return effort
    return replace(effort, is_met=lambda bound: effort.is_met(_outside(frame, problem, bound)))


def _outside(frame: Frame, problem: Problem, bound: Bound) -> Bound:
    """A bound in a frame's local variables, as one on the problem itself."""
    if frame.is_identity:
        return bound
    return replace(
        bound,
        certificate=bound.certificate and bound.certificate._outside(frame, problem),
        moments=bound.moments and moments_outside(frame, bound.moments),
        witness=bound.witness and bound.witness.outside(frame),
    )
