"""The ten plain rows against SCS, SDPA and Clarabel: python benchmarks/peers.py [K ...]

A peer gets the relaxation with no presolve, in a process of its own under a memory cap.
Its time leaves out our lowering and CVXPY's compilation. It is stopped once another peer has been faster.
"""

import multiprocessing
import os
import resource
import statistics
import sys
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection

import paper
from measuring import IMAGES, axes, heading, in_fresh_process, row, timed, warm_up
from scipy import sparse

import tsdp_model as tm
from tsdp_model import problems, table
from tsdp_model.bounds.formulation import Formulation

PEERS = {"SCS": {"eps": 1e-7}, "SDPA": {}, "CLARABEL": {"chordal_decomposition_enable": False}}
HEAT, LIMIT = 15.0, 300.0
MEMORY_CAP = 16 * 2**30


def _peer(name: str, own: table.Row, pipe: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    warnings.simplefilter("ignore")
    relaxation = own.relax(problems.statement(own.problem))
    solve = _for_sdpa(relaxation) if name == "SDPA" else _through_cvxpy(relaxation, name)
    pipe.send("compiled")
    pipe.send(timed(solve))


def _through_cvxpy(relaxation: tm.Relaxation, name: str) -> Callable[[], float | None]:
    problem = relaxation.to_cvxpy()
    data, chain, inverse = problem.get_problem_data(name)
    return lambda: chain.invert(chain.solve_via_data(problem, data, solver_opts=PEERS[name]), inverse).opt_val


def _for_sdpa(relaxation: tm.Relaxation) -> Callable[[], float]:
    """CVXPY would hand SDPA the dual form, with an equation for each Gram entry, so we call it directly."""
    import sdpap

    program = Formulation(relaxation._problem, relaxation._ansatz).program
    # The constant's equation gives γ, so it becomes the objective.
    matrix = sparse.hstack([program.free[:, 1:], program.matrix()], format="csr")
    sizes = tuple(cone.size for cone in program.cones for _ in range(cone.copies))
    cones = sdpap.SymCone(f=program.free.shape[1] - 1, s=sizes), sdpap.SymCone(f=program.rows - 1)
    data = (
        sparse.csc_matrix(matrix[1:]),
        sparse.csc_matrix(program.rhs[1:, None]),
        sparse.csc_matrix(matrix[[0]].T),
    )

    def solve() -> float:
        value = sdpap.solve(*data, *cones, {"print": "no"})[2]["primalObj"]
        return -relaxation._problem.sign * (value + program.offset)

    return solve


def peer(name: str, own: table.Row, limit: float) -> tuple[float | None, str]:
    """The seconds if the value is right, and what to print."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_peer, args=(name, own, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        if not ours.poll(limit):
            return None, f"over {limit:.3g}"
        value, seconds = ours.recv()
    except EOFError:
        return None, "failed"
    finally:
        process.kill()
        process.join()
    if value is not None and own.matches("bound", value):
        return seconds, f"{seconds:.3g}"
    return None, f"wrong ({value:.5g})" if value is not None else "no value"


def race(own: table.Row) -> tuple[float, list[str]]:
    """The fastest right peer's seconds, and each peer's outcome. A short heat spares most of the waiting."""
    best, cells = LIMIT, dict.fromkeys(PEERS, "over")
    for limit in (HEAT, LIMIT):
        for name in PEERS:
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
            [k + shift for k in times],
            [pair[side] for pair in times.values()],
            0.4,
            label=label,
            color=colour,
        )
    ax.bar_label(
        bars, [f"{'>' * (peer >= LIMIT)}{peer / ours:.0f}×" for ours, peer in times.values()], fontsize=8
    )
    ax.set(yscale="log", xticks=list(times), xlabel="problem", ylabel="seconds")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(IMAGES / "peers.png", dpi=110)


def main() -> int:
    numbers = [int(word) for word in sys.argv[1:]] or range(1, 11)
    in_fresh_process(warm_up)
    heading("problem", "ours (s)", "peak (GB)", *(f"{name} (s)" for name in PEERS), "speed-up")
    times, failures, build = {}, 0, 0.0
    for own in (own for k in numbers for own in table.ROWS if (own.problem, own.pattern) == (k, 1)):
        status, bound, built, seconds, peak = in_fresh_process(paper.run, own)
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
    if len(times) == 10:
        draw(times)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
