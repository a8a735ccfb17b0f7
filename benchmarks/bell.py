"""I3322 at level 3, built and solved here and by ncpol2sdpa: python benchmarks/bell.py [SOLVER ...]

ncpol2sdpa gets its commutation and projector rules as substitutions, and each free solver that is installed.
For SDPA it needs an executable, so its matrices go to sdpa-python instead, which spares it the files.
The others are reached through CVXPY, since its route to CVXOPT fails with a current PICOS.
"""

import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
import sympy as sp
from measuring import heading, in_fresh_process, row, warm_up
from scipy import sparse

import tsdp_model as tm

LEVEL, ROUNDS = 3, 3
NEEDS = {"sdpa": "sdpap", "cvxopt": "cvxopt", "scs": "scs", "clarabel": "clarabel"}


def i3322(A: Any, B: Any) -> sp.Expr:
    """The inequality of Collins and Gisin. It is at most 0 classically, and 0.2508754 at this level."""
    joint = A[0] * (B[0] + B[1] + B[2]) + A[1] * (B[0] + B[1] - B[2]) + A[2] * (B[0] - B[1])
    return sp.expand(joint - A[0] - 2 * B[0] - B[1])


def ours() -> float:
    A, B = sp.symbols("A:3", commutative=False), sp.symbols("B:3", commutative=False)
    relations = [[sp.Eq(p**2, p) for p in A + B], tm.commuting(A, B)]
    return tm.POP(tm.Maximize(i3322(A, B)), relations).relax(LEVEL).solve().bound


def theirs(solver: str) -> float:
    import ncpol2sdpa as nc

    A, B = (nc.generate_operators(name, 3, hermitian=True) for name in "AB")
    rules = {p**2: p for p in A + B} | {b * a: a * b for a in A for b in B}
    relaxation = nc.SdpRelaxation(A + B)
    relaxation.get_relaxation(LEVEL, objective=-i3322(A, B), substitutions=rules)
    if solver == "sdpa":
        return -_by_sdpa(relaxation)
    return -(relaxation.convert_to_cvxpy().solve(solver=solver.upper()) + relaxation.constant_term)


def _by_sdpa(relaxation: Any) -> float:
    """The moment matrix is F₀ + Σ yₖFₖ, of which `F` has the upper triangles as its columns."""
    import sdpap

    (order,), upper = relaxation.block_struct, sparse.csr_matrix(relaxation.F)[:, : relaxation.n_vars + 1]
    rows, columns = np.divmod(np.arange(order**2), order)
    whole = upper[np.minimum(rows, columns) * order + np.maximum(rows, columns)].tocsc()
    data = whole[:, 1:].T.tocsc(), sparse.csc_matrix(np.array(relaxation.obj_facvar)[:, None]), whole[:, :1]
    cones = sdpap.SymCone(s=(order,)), sdpap.SymCone(f=relaxation.n_vars)
    return relaxation.constant_term - sdpap.solve(*data, *cones, {"print": "no"})[2]["primalObj"]


def measured(solver: str | None) -> tuple[float, float]:
    """The value, and the least CPU seconds of a few rounds. Each starts with SymPy's cache empty."""
    action: Callable[[], float] = ours if solver is None else lambda: theirs(solver)
    if solver is None:
        warm_up()
    seconds: list[float] = []
    while len(seconds) < ROUNDS and sum(seconds) < 20:
        sp.core.cache.clear_cache()
        started, value = time.process_time(), action()
        seconds.append(time.process_time() - started)
    return value, min(seconds)


def main() -> None:
    heading("tool", "value", "CPU seconds", "times ours")
    value, own = in_fresh_process(measured, None)
    row("tsdp_model", f"{value:.7f}", own, 1)
    if not find_spec("ncpol2sdpa"):
        print("\nncpol2sdpa is not installed")
        return
    for solver in sys.argv[1:] or [name for name, module in NEEDS.items() if find_spec(module)]:
        value, seconds = in_fresh_process(measured, solver)
        row(f"ncpol2sdpa, {solver}", f"{value:.7f}", seconds, seconds / own)


if __name__ == "__main__":
    main()
