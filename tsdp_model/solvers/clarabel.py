"""Clarabel, called directly: its sparse factorization suits tiny programs and many small blocks."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..conic.curved import Curvature
from ..conic.program import Outcome, Program, Solution
from ..conic.residuals import solution_error
from ..conic.triangles import embedding, real_form, real_size, symmetrize
from ..tuning import solvers as tuning
from . import costs
from .callbacks import relaying_errors
from .settings import Settings

if TYPE_CHECKING:
    from clarabel import DefaultSettings, DefaultSolution, DefaultSolver

# Clarabel is given the dual program, so its two kinds of infeasibility trade places.
_OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "DualInfeasible": Outcome.INFEASIBLE,
    "PrimalInfeasible": Outcome.UNBOUNDED,
    "CallbackTerminated": Outcome.STOPPED,
    "MaxIterations": Outcome.STOPPED,
}


def is_panic(failure: BaseException) -> bool:
    """A failed eigendecomposition arrives as Rust's panic, which is no Exception and cannot be imported."""
    return type(failure).__name__ == "PanicException"


def sparse_interior_point(
    program: Program, settings: Settings, curvature: Curvature | None = None
) -> Iterator[Solution]:
    """Yield Clarabel's one answer, with its error measured as for our own methods."""
    tolerance = settings.tolerance or tuning.TOLERANCE
    try:
        answer = _solve(_solver(program, curvature or Curvature(None, ()), tolerance, settings), settings)
    except BaseException as failure:
        if not is_panic(failure):
            raise
        settings.say(f"Clarabel: {failure}")
        yield replace(Solution.blank(program, Outcome.STALLED), message=f"Clarabel: {failure}")
        return
    report = f"Clarabel: {answer.status} after {answer.iterations} iterations"
    settings.say(report)
    outcome = _OUTCOMES.get(str(answer.status), Outcome.STALLED)
    duals = np.array(answer.z)
    count = len(program.free_cost)
    positions, factors = real_form(tuple(program.cones))
    x = np.bincount(positions, duals[count:] * factors, len(program.cost)).astype(float)
    solution = Solution(
        outcome, symmetrize(program, x), duals[:count], np.array(answer.x), tolerance, answer.iterations
    )
    if outcome.is_ray:
        yield solution
        return
    if curvature is None:
        error = solution_error(program, solution)
    else:
        error = curvature.error(program, solution, np.array(answer.s[count - curvature.size : count]))
    if error <= tolerance:
        yield replace(solution, outcome=Outcome.SOLVED, error=error)
    elif outcome == Outcome.STOPPED and (settings.max_iterations or str(answer.status) != "MaxIterations"):
        yield replace(solution, error=error)
    else:
        message = "" if outcome == Outcome.SOLVED else report
        yield replace(solution, outcome=Outcome.STALLED, error=error, message=message)


class _Matrix(NamedTuple):
    """What Clarabel reads of a SciPy matrix by columns. It reads lists many times faster than arrays."""

    data: list[float]
    indices: list[int]
    indptr: list[int]
    shape: tuple[int, int]
    has_canonical_format: bool = True


def _constraint_matrix(program: Program) -> _Matrix | sparse.csc_array:
    """The transpose of B beside the real form of A."""
    if program.dense is None:
        return sparse.hstack([program.free, program.matrix() @ embedding(program)], format="csc").T.tocsc()
    A, B = program.dense
    positions, factors = real_form(tuple(program.cones))
    joined = np.concatenate([B, A[:, positions] * factors], axis=1)
    columns, rows = joined.nonzero()
    starts = columns.searchsorted(np.arange(program.rows + 1))
    return _Matrix(joined[columns, rows].tolist(), rows.tolist(), starts.tolist(), joined.T.shape)


def _solver(program: Program, curvature: Curvature, tolerance: float, settings: Settings) -> DefaultSolver:
    """Clarabel, set up to maximize rhs·y. Raises `OutOfTime` if its factor turns out too large."""
    import clarabel

    cones, matrix = _cones(program, curvature), _constraint_matrix(program)
    positions, factors = real_form(tuple(program.cones))
    limits = np.concatenate([program.free_cost, program.cost[positions] * factors]).tolist()
    if curvature.P is None:
        quadratic = _Matrix([], [], [0] * (program.rows + 1), (program.rows, program.rows))
    else:
        quadratic = sparse.triu(curvature.P, format="csc")
    settings.say(f"Clarabel: {program.rows} equations, {len(cones) - 1} cones")
    settings.checkpoint()
    options = _options(program, tolerance, settings)
    solver = clarabel.DefaultSolver(quadratic, (-program.rhs).tolist(), matrix, limits, cones, options)
    if settings.is_limited:
        # The set-up has found how far the factor fills in, which the program's sizes cannot tell.
        seconds = costs.clarabel_iteration_seconds(program, solver.get_info().linsolver.nnzL)
        settings.checkpoint(tuning.USEFUL_ITERATIONS * seconds)
    return solver


def _solve(solver: DefaultSolver, settings: Settings) -> DefaultSolution:
    if not settings.is_limited:
        return solver.solve()
    with relaying_errors() as relay:
        solver.set_termination_callback(relay.guarded(_stop_in_time(settings), True))
        return solver.solve()


def _cones(program: Program, curvature: Curvature) -> list[object]:
    import clarabel

    cones = [clarabel.ZeroConeT(len(program.free_cost) - curvature.size)]
    for curved in curvature.cones:
        if not curved.exponents:
            cones.append(clarabel.ExponentialConeT())
        elif curved.size == 3:
            cones.append(clarabel.PowerConeT(curved.exponents[0]))
        else:
            cones.append(clarabel.GenPowerConeT(list(curved.exponents), 1))
    for cone in program.cones:
        if real_size(cone) == 1:
            cones.append(clarabel.NonnegativeConeT(cone.copies))
        else:
            kind = clarabel.SecondOrderConeT if cone.kind == "soc" else clarabel.PSDTriangleConeT
            cones += [kind(real_size(cone))] * cone.copies
    return cones


def _options(program: Program, tolerance: float, settings: Settings) -> DefaultSettings:
    import clarabel

    options = clarabel.DefaultSettings()
    options.verbose = False
    options.chordal_decomposition_enable = False
    options.max_threads = 1
    options.max_iter = settings.max_iterations or options.max_iter
    absolute = tolerance * min(program.unit, 1.0)
    options.tol_gap_rel = tolerance / tuning.CLARABEL_MARGIN
    options.tol_gap_abs = absolute / tuning.CLARABEL_MARGIN
    # Residuals add up over the equations, and count against the objective.
    options.tol_feas = absolute / max(tuning.CLARABEL_MARGIN, program.rows)
    return options


def _stop_in_time(settings: Settings) -> Callable[[object], bool]:
    """A callback that stops Clarabel unless an iteration as long as the last would fit."""
    last = time.monotonic()

    def must_stop(_: object) -> bool:
        nonlocal last
        started, last = last, time.monotonic()
        return not settings.fits(last - started)

    return must_stop
