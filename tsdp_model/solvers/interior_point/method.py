"""A primal-dual predictor-corrector method on the homogeneous self-dual embedding."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...clock import OutOfTime
from ...conic.batching import Batched
from ...conic.faces import FacialReduction
from ...conic.program import Outcome, Program, Solution
from ...conic.residuals import Point, Residuals
from ...tuning import precision
from ...tuning import solvers as tuning
from .. import costs
from ..settings import Pace, Settings
from ..threads import Team
from .newton import LinearSolver, NewtonSystem
from .plan import plan
from .progress import Progress
from .scaling import Scaling
from .schur import DenseSchur
from .step import PredictorCorrector
from .superlu_schur import SuperLUSchur


def interior_point(program: Program, settings: Settings, team: Team) -> Iterator[Solution]:
    """Yield a solution once it meets the tolerance, and better ones for as long as the caller asks."""
    if plan(program, settings).is_sparse:
        batched, scaling, solver = linear_solver(program, settings, team)
        assert batched is not None
        settings.say(f"interior point: {program.rows} equations, sparse")
        yield from map(batched.restore, _iterate(batched.program, settings, scaling, solver))
    else:
        faces = FacialReduction(program, [costs.worthwhile_terms(block) for block in program.blocks])
        is_strict = (settings.tolerance or np.inf) < tuning.TOLERANCE
        hkm_blocks = [] if is_strict else costs.hkm_blocks(faces.reduced)
        scaling = Scaling(faces.reduced, team, hkm_blocks=hkm_blocks)
        settings.say(f"interior point: {faces.reduced.rows} equations")
        dense = DenseSchur(faces.reduced, scaling, team, settings)
        yield from map(faces.restore, _iterate(faces.reduced, settings, scaling, dense))


def linear_solver(
    program: Program, settings: Settings, team: Team
) -> tuple[Batched | None, Scaling, LinearSolver]:
    """The planned one, with its scaling. A sparse one works on the batched program."""
    planned = plan(program, settings)
    if not planned.is_sparse:
        scaling = Scaling(program, team)
        return None, scaling, DenseSchur(program, scaling, team, settings)
    batched = Batched(program)
    settings.checkpoint()
    if planned.order is not None:
        scaling = Scaling(batched.program, team)
        return batched, scaling, SuperLUSchur(batched.program, planned.order, scaling, settings)
    from .sparse_schur import SparseSchur

    assert planned.fronts is not None
    scaling = Scaling(batched.program, team, is_batched=True)
    return batched, scaling, SparseSchur(batched.program, planned.fronts, scaling, team, settings)


def _iterate(
    program: Program, settings: Settings, scaling: Scaling, solver: LinearSolver
) -> Iterator[Solution]:
    started = time.monotonic()
    system = NewtonSystem(program, scaling, solver)
    settings.say(Residuals.HEADING)
    residuals = Residuals(program, _start(program, scaling))
    progress = Progress(residuals)
    pace = Pace(settings)
    tolerance = settings.tolerance_for(program.rows)
    target = max(tolerance, settings.preview_error)
    is_bound_by_cones = costs.is_bound_by_cones(program)
    has_failed = False
    ending = Outcome.STOPPED if settings.max_iterations else Outcome.STALLED
    done = 0
    ray = None
    try:
        for iteration in range(1, (settings.max_iterations or tuning.INTERIOR_MAX_ITERATIONS) + 1):
            if scaling.hkm_blocks and (has_failed or not progress.suits_hkm(settings.hkm_error)):
                settings.say("going on with the scaling of Nesterov and Todd")
                scaling.leave_hkm()
            try:
                with pace.step(), np.errstate(all="ignore"):
                    system.factor()
                    if iteration == 1 and (ray := _contradiction(program, system)):
                        break
                    step = PredictorCorrector(program, residuals, scaling, system)
                    residuals = Residuals(program, step.step(_extra_corrections(scaling, is_bound_by_cones)))
            except np.linalg.LinAlgError:
                if not scaling.hkm_blocks:
                    raise
                has_failed = True
                continue
            done = iteration
            settings.say(residuals.line(iteration, time.monotonic() - started))
            progress.record(residuals, system.is_accurate)
            if residuals.error <= target:
                target = residuals.error / tuning.IMPROVEMENT
                outcome = Outcome.SOLVED
                if residuals.error > tolerance:
                    target, outcome = max(target, tolerance), Outcome.STALLED
                yield _restore(program, residuals, scaling, system).solution(outcome, iteration)
            if progress.is_over:
                ending = Outcome.STALLED
                break
    except np.linalg.LinAlgError:
        ending = Outcome.STALLED
    except OutOfTime:
        ending = Outcome.STOPPED
    yield ray or progress.conclusion(tolerance, ending, done)


def _start(program: Program, scaling: Scaling) -> Point:
    """The point of the central path at which μ = 1."""
    u, y = np.zeros_like(program.free_cost), np.zeros(program.rows)
    return Point(scaling.identity, u, y, scaling.identity, tau=1.0, kappa=1.0)


def _extra_corrections(scaling: Scaling, is_bound_by_cones: bool) -> int:
    """They save factorizations, and under Nesterov and Todd's scaling also eigendecompositions."""
    if not is_bound_by_cones:
        return tuning.EXTRA_CORRECTIONS
    return 0 if scaling.hkm_blocks else 1


def _contradiction(program: Program, system: NewtonSystem) -> Solution | None:
    """A ray for equations that have no solution even without the cones, where Newton's system has none."""
    y = system.weakest_direction() if program.rhs.any() else program.rhs
    gain = program.rhs @ y
    if not gain > 0:
        return None
    blank = Solution.blank(program, Outcome.INFEASIBLE)
    error = Residuals(program, Point(blank.x, blank.u, y, blank.x)).ray_errors[Outcome.INFEASIBLE]
    return replace(blank, y=y / gain, error=error) if error <= tuning.RAY_TOLERANCE else None


def _restore(program: Program, residuals: Residuals, scaling: Scaling, system: NewtonSystem) -> Residuals:
    """Remove as much of the primal residual as the cones allow: it is what a checked bound pays for."""
    if residuals.primal_error < precision.NOISE:
        return residuals
    point = residuals.point
    accuracy = precision.ROUNDING * point.tau
    dx, _, du = system.solve(np.zeros_like(point.x), residuals.primal, np.zeros_like(point.u), accuracy)
    if not np.isfinite(dx).all():
        return residuals
    length = min(1.0, tuning.GREATEST_STEP_SHARE / -scaling.lowest(dx, np.zeros_like(dx)))
    restored = Residuals(
        program, replace(point, x=point.x + length * scaling.unscale_primal(dx), u=point.u + length * du)
    )
    is_better = restored.primal_error < residuals.primal_error
    return restored if is_better and restored.error < tuning.IMPROVEMENT * residuals.error else residuals
