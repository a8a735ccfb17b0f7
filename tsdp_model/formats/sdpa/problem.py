"""The CVXPY problem of an SDPA file, which keeps the file's nonzeros for the factored method.

CVXPY's compilation takes about 180 bytes for each entry of a matrix, zero or not. On a large program of low
rank that is many times what the solve takes, so `TSDPSolver` gets such a program without it.
"""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from ...clock import enforcing
from ...conic.entries import Entries
from ...conic.patterns import starts_of
from ...conic.program import Outcome
from ...cvxpy_bridge.internals import unpack_uncompiled
from ...cvxpy_bridge.tsdp_solver import TSDPSolver
from ...limits import count, memory_limit, require_memory
from ...solvers import costs
from ...solvers.factored.method import Factored, factored
from ...solvers.factored.structure import Structure
from ...solvers.settings import Settings
from ...solvers.threads import single_blas_thread
from ...tuning import tolerances
from ...tuning.formats import BYTES_PER_SDPA_ENTRY
from .optimality import relative_gap

_OWN_OPTIONS = {"solver", "verbose", "tolerance", "max_iterations", "time_limit"}


class SdpaProblem(cp.Problem):
    """`entries` has the dual of the file's problem, as a minimization. Its y is minus the file's x."""

    entries: Entries | None = None

    def get_problem_data(self, *args: Any, **options: Any) -> Any:
        length = sum(constraint.size for constraint in self.constraints)
        what = f"CVXPY is to compile blocks of {count(length)} entries"
        require_memory(BYTES_PER_SDPA_ENTRY * length, what, "Raise TSDP_MEMORY_GB.")
        return super().get_problem_data(*args, **options)

    def solve(self, *args: Any, **options: Any) -> Any:
        solver = args[0] if args else options.get("solver")
        if not (isinstance(solver, TSDPSolver) and len(args) <= 1 and set(options) <= _OWN_OPTIONS):
            return super().solve(*args, **options)
        own = {name: value for name, value in options.items() if name not in ("solver", "verbose")}
        settings = solver.settings(own, options.get("verbose", False))
        # Numbers near the end of the range of floats need the scaling that a compiled problem gets.
        with suppress(FloatingPointError, np.linalg.LinAlgError), np.errstate(over="raise", invalid="raise"):
            if self.entries and settings.method == "auto" and (structure := Structure.of(self.entries)):
                if self._solve_factored(structure, settings):
                    return self.value
                options["method"] = "interior-point"
        if settings.is_limited:
            options["time_limit"] = max(settings.seconds_left, np.finfo(float).tiny)
        return super().solve(*args, **options)

    def _solve_factored(self, structure: Structure, settings: Settings) -> bool:
        """Unpack its answer and say so, unless it is not optimal and the interior-point method can follow."""
        started, entries = time.perf_counter(), structure.entries
        rival = costs.interior_point_on(entries)
        gives_way = rival.bytes <= memory_limit() and settings.fits(rival.seconds)
        with enforcing(settings.deadline), single_blas_thread():
            found = factored(structure, settings, gives_way)
            status = _status(entries, found, settings)
        if gives_way and status not in (cp.OPTIMAL, cp.USER_LIMIT):
            return False
        if status == cp.SOLVER_ERROR:
            raise cp.SolverError(
                f"the factored method stalled at a gap of {found.gap:.1e}, and no other fits the time and "
                "memory; pass a larger tolerance, or raise time_limit or TSDP_MEMORY_GB"
            )
        (x,) = self.variables()
        seconds = time.perf_counter() - started
        unpack_uncompiled(self, status, {x.id: -found.y}, self._duals(found.factor), seconds, found.products)
        return True

    def _duals(self, factor: np.ndarray) -> dict[int, np.ndarray]:
        """The diagonal blocks of R·Rᵀ."""
        starts = starts_of(np.array([constraint.shape[0] for constraint in self.constraints]))
        return {
            constraint.id: rows @ rows.T if constraint.ndim == 2 else np.square(rows).sum(axis=1)
            for constraint, rows in zip(self.constraints, np.split(factor, starts[1:-1]), strict=True)
        }


def _status(entries: Entries, found: Factored, settings: Settings) -> str:
    """By the rules of `TSDPSolver` for any problem with no polynomials."""
    if found.outcome == Outcome.STOPPED:
        return cp.USER_LIMIT
    tolerance = max(tolerances.MEMBERSHIP, 10 * (settings.tolerance or 0.0))
    gap = relative_gap(entries, found.factor, found.y, max(tolerances.PLAIN_EQUATIONS, tolerance / 10))
    if found.outcome == Outcome.SOLVED and gap <= max(tolerances.OPTIMALITY, tolerance):
        return cp.OPTIMAL
    return cp.OPTIMAL_INACCURATE if gap <= tolerances.INACCURATE else cp.SOLVER_ERROR
