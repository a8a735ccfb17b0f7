"""Clarabel, called directly: its sparse factorization suits tiny programs and many small blocks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..conic.program import Outcome, Program, Solution
from ..conic.residuals import solution_error
from ..conic.triangles import embedding, real_size, symmetrize
from .settings import Settings

# Clarabel is given the dual program, so its two kinds of infeasibility trade places.
_OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "DualInfeasible": Outcome.INFEASIBLE,
    "PrimalInfeasible": Outcome.UNBOUNDED,
    "MaxTime": Outcome.STOPPED,
    "MaxIterations": Outcome.STOPPED,
}


def sparse_interior_point(program: Program, settings: Settings) -> Iterator[Solution]:
    import clarabel

    equalities, tolerance = program.free.shape[1], settings.tolerance or 1e-8
    cones = [clarabel.ZeroConeT(equalities)]
    for cone in program.cones:
        if real_size(cone) == 1:
            cones.append(clarabel.NonnegativeConeT(cone.copies))
        else:
            kind = clarabel.SecondOrderConeT if cone.kind == "soc" else clarabel.PSDTriangleConeT
            cones += [kind(real_size(cone))] * cone.copies
    options = clarabel.DefaultSettings()
    options.verbose, options.chordal_decomposition_enable, options.max_threads = False, False, 1
    options.time_limit = max(settings.seconds_left, 0.0)
    options.max_iter = settings.max_iterations or options.max_iter
    # Residuals add up over the equations, and count against the objective.
    options.tol_gap_rel = tolerance / 10
    options.tol_feas = tolerance * min(program.unit, 1.0) / max(10, program.rows)
    options.tol_gap_abs = tolerance / 10 * min(program.unit, 1.0)

    real = embedding(program)
    matrix = sparse.hstack([program.free, program.matrix() @ real], format="csc").T.tocsc()
    limits = np.concatenate([program.free_cost, program.cost @ real])
    quadratic = sparse.csc_array((program.rows, program.rows))
    settings.say(f"Clarabel: {program.rows} equations, {len(cones) - 1} cones")
    try:
        answer = clarabel.DefaultSolver(quadratic, -program.rhs, matrix, limits, cones, options).solve()
    except BaseException as failure:
        # A failed eigendecomposition arrives as Rust's panic, which is no Exception and cannot be imported.
        if type(failure).__name__ != "PanicException":
            raise
        yield Solution.blank(program, Outcome.STALLED)
        return
    settings.say(f"Clarabel: {answer.status} after {answer.iterations} iterations")
    z, y = np.array(answer.z), np.array(answer.x)
    outcome = _OUTCOMES.get(str(answer.status), Outcome.STALLED)
    solution = Solution(
        outcome, symmetrize(program, real @ z[equalities:]), z[:equalities], y, tolerance, answer.iterations
    )
    if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
        yield solution
        return
    error = solution_error(program, solution)
    outcome = (
        Outcome.SOLVED if error <= tolerance else Outcome.STALLED if outcome == Outcome.SOLVED else outcome
    )
    yield replace(solution, outcome=outcome, error=error)
