"""The paper's plain rows against free solvers: python benchmarks/peers.py [K ...]

The peers are SCS and Clarabel, and SDPA, CSDP and QICS where they are installed. A peer gets the relaxation
with no presolve, in a process of its own under a memory cap. Its time leaves out our lowering and CVXPY's
compilation. The likeliest winner runs first, and a peer is stopped once another has been faster.

Problems 5, 7 and 10 are left out unless they are named. We settle those from a part of the relaxation, and so
would not solve the same program as the peers.
"""

import gc
import multiprocessing
import os
import resource
import signal
import statistics
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from multiprocessing.connection import Connection
from pathlib import Path

import csdp
import numpy as np
import paper
from measuring import IMAGES, axes, heading, in_fresh_process, row, timed, warm_up
from scipy import sparse

import tsdp_model as tm
from tsdp_model import problems, table
from tsdp_model.bounds.formulation import Formulation
from tsdp_model.conic.program import Program
from tsdp_model.formats.sdpa.writer import sdpa_text

CVXPY_OPTIONS = {"SCS": {"eps": 1e-7}, "CLARABEL": {"chordal_decomposition_enable": False}}
INSTALLED = {"CSDP": csdp.is_installed(), "SDPA": find_spec("sdpap"), "QICS": find_spec("qics")}
PEERS = ["SCS", *filter(INSTALLED.get, INSTALLED), "CLARABEL"]
# Where SCS is not the likeliest winner, it goes after the interior-point methods.
SLOW_FOR_SCS = (5, 6, 7)
SAME_PROGRAM = (1, 2, 3, 4, 6, 8, 9)
HEAT, LIMIT, BUILDING = 5.0, 60.0, 120.0
# Up to so many equations, a peer's start-up matters, and is run off before the clock starts.
SMALL_ROWS = 3000
MEMORY_CAP = 16 * 2**30


def _peer(name: str, own: table.Row, folder: str, pipe: Connection) -> None:
    os.setsid()  # so that CSDP is stopped with this process
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    warnings.simplefilter("ignore")
    tempfile.tempdir = folder
    relaxation = own.relax(problems.statement(own.problem))
    solve = _through_cvxpy(relaxation, name) if name in CVXPY_OPTIONS else _directly(relaxation, name)
    gc.collect()
    pipe.send("compiled")
    pipe.send(timed(solve))


def _through_cvxpy(relaxation: tm.Relaxation, name: str) -> Callable[[], float | None]:
    problem = relaxation.to_cvxpy()
    data, chain, inverse = problem.get_problem_data(name)
    return lambda: (
        chain.invert(chain.solve_via_data(problem, data, solver_opts=CVXPY_OPTIONS[name]), inverse).opt_val
    )


def _directly(relaxation: tm.Relaxation, name: str) -> Callable[[], float]:
    """CVXPY would hand these solvers the dual form, with an equation for each Gram entry."""
    whole = Formulation(relaxation._plan.problem, relaxation._plan.ansatz).program
    # The constant's equation gives γ, so it becomes the objective.
    blocks = tuple(replace(block, shift=block.shift[1:]) for block in whole.blocks)
    costs = (matrix[[0]].toarray().ravel() for matrix in (whole.matrix(), whole.free[:, 1:]))
    solve = {"SDPA": _sdpa, "CSDP": _csdp, "QICS": _qics}[name](
        Program(blocks, whole.free[1:, 1:], whole.rhs[1:], *costs)
    )
    return lambda: -relaxation._plan.problem.sign * (solve() + whole.offset)


def _orders(program: Program) -> tuple[int, ...]:
    return tuple(cone.size for cone in program.cones for _ in range(cone.copies))


def _sdpa(program: Program) -> Callable[[], float]:
    import sdpap

    cones = sdpap.SymCone(f=len(program.free_cost), s=_orders(program)), sdpap.SymCone(f=program.rows)
    columns = program.rhs[:, None], np.append(program.free_cost, program.cost)[:, None]
    data = [sparse.csc_matrix(part) for part in (sparse.hstack([program.free, program.matrix()]), *columns)]
    return lambda: sdpap.solve(*data, *cones, {"print": "no"})[2]["primalObj"]


def _csdp(program: Program) -> Callable[[], float]:
    """It has no free variables, so each is the difference of two. Its time includes reading the file."""
    path = Path(tempfile.gettempdir(), "program.dat-s")
    path.write_text(sdpa_text(program, "a relaxation"))
    return lambda: -csdp.solve(path).value


def _qics(program: Program) -> Callable[[], float]:
    """It is fastest in the standard form, which has no free variables. One iteration compiles its kernels."""
    import qics

    def solve(iterations: int = 100) -> float:
        cones = [qics.cones.PosSemidefinite(order) for order in _orders(program)]
        matrix, rhs, cost = sparse.csr_matrix(program.matrix()), program.rhs[:, None], program.cost[:, None]
        if len(program.free_cost):
            border = sparse.csr_matrix(program.free.T), program.free_cost[:, None]
            model, sign = qics.Model(-rhs, *border, matrix.T.tocsr(), cost, cones), -1
        else:
            model, sign = qics.Model(cost, matrix, rhs, cones=cones), 1
        return sign * qics.Solver(model, max_iter=iterations, verbose=0).solve()["p_obj"]

    if program.rows < SMALL_ROWS:
        solve(1)
    return solve


def peer(name: str, own: table.Row, limit: float) -> tuple[float | None, str]:
    """The seconds if the value is right, and what to print."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    with tempfile.TemporaryDirectory() as folder:
        process = context.Process(target=_peer, args=(name, own, folder, theirs))
        process.start()
        theirs.close()
        try:
            if not ours.poll(BUILDING):
                return None, "failed"
            ours.recv()
            if not ours.poll(limit):
                return None, f"over {limit:.3g}"
            value, seconds = ours.recv()
        except EOFError:
            return None, "failed"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
    if value is None or np.isnan(value):
        return None, "no value"
    return (seconds, f"{seconds:.3g}") if own.matches("bound", value) else (None, f"wrong ({value:.5g})")


def race(own: table.Row) -> tuple[float, list[str]]:
    """The fastest right peer's seconds, and each peer's outcome. A short heat spares most of the waiting."""
    best, cells = LIMIT, dict.fromkeys(PEERS, "over")
    for limit in (HEAT, LIMIT):
        for name in sorted(PEERS, key=lambda name: name == "SCS" and own.problem in SLOW_FOR_SCS):
            if cells[name].startswith("over") and (limit == HEAT or best > HEAT):
                taken, cells[name] = peer(name, own, min(limit, best))
                best = min(best, taken or LIMIT)
    return best, list(cells.values())


def draw(times: dict[int, tuple[float, float]]) -> None:
    figure, ax = axes()
    for shift, side, label, colour in (
        (-0.2, 0, "tsdp_model", "#1f5fa8"),
        (0.2, 1, "fastest right peer", "0.6"),
    ):
        bars = ax.bar(
            np.arange(len(times)) + shift,
            [pair[side] for pair in times.values()],
            0.4,
            label=label,
            color=colour,
        )
    ax.bar_label(
        bars, [f"{'>' * (peer >= LIMIT)}{peer / ours:.0f}×" for ours, peer in times.values()], fontsize=8
    )
    ax.set_xticks(range(len(times)), list(times))
    ax.set(yscale="log", xlabel="problem", ylabel="seconds")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(IMAGES / "peers.png", dpi=110)


def main() -> int:
    numbers = [int(word) for word in sys.argv[1:]] or SAME_PROGRAM
    in_fresh_process(warm_up)
    heading("problem", "ours (s)", "peak (GB)", *(f"{name} (s)" for name in PEERS), "speed-up")
    times, failures, build = {}, 0, 0.0
    for own in (own for k in numbers for own in table.ROWS if (own.problem, own.pattern) == (k, 1)):
        status, bound, built, seconds, peak = in_fresh_process(paper.run_warmed_up, own)
        failures, build = failures + (not own.matches(status, bound)), max(build, built)
        best, cells = race(own)
        times[own.problem] = seconds, best
        row(own.problem, seconds, f"{peak:.2f}", *cells, f"{'over ' * (best >= LIMIT)}{best / seconds:.1f}")
    ratios = [theirs / ours for ours, theirs in times.values()]
    print(
        f"\ngeometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}, {failures} wrong"
    )
    if 8 in times:
        print(f"the slowest build takes 1/{times[8][1] / build:.0f} of the peer's time on Problem 8")
    if tuple(times) == SAME_PROGRAM:
        draw(times)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
