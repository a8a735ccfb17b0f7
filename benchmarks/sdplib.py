"""SDPA files against CSDP, both on one thread: python benchmarks/sdplib.py FOLDER [NAME ...]

Both times are processor seconds. CSDP's is that of its process, which also reads the file. Ours is that of
`TSDPSolver` with its check and its kernels loaded. What reading and CVXPY add is given beside it. A file's
family is its name up to the first digit. A file that is too large for CSDP is solved in a new process, for
its peak memory and the gap between its two sides.
"""

import re
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path

import csdp
import numpy as np
from measuring import heading, in_fresh_process, peak_gigabytes, row, warm_up
from threadpoolctl import threadpool_limits

import tsdp_model as tm
from tsdp_model.solvers.factored.structure import Structure

FAMILIES = {
    "mcp": "max-cut",
    "maxG": "max-cut",
    "qpG": "max-cut",
    "gpp": "partition",
    "theta": "theta",
    "truss": "truss",
    "control": "control",
}
# A solve is repeated until it has taken this long, or so many times, and the fastest counts.
SECONDS, ROUNDS = 1.0, 5
# CSDP calls it a partial success if it misses its tolerance of 1e-8 by up to 1,000 times.
AGREEMENT = 1e-5
# CSDP would take over a quarter of an hour.
TOO_LARGE = 5000


class Timed(tm.TSDPSolver):
    """`seconds` stays None if the problem is solved without CVXPY's compilation."""

    seconds = None

    def solve_via_data(self, *arguments, **options):
        started = time.process_time()
        answer = super().solve_via_data(*arguments, **options)
        self.seconds = time.process_time() - started
        return answer


def ours(path: Path) -> tuple[float, float, str, float, int]:
    """Our seconds, those of reading and CVXPY, the status, the value and the iterations."""
    solver, started = Timed(), time.process_time()
    problem = tm.read_sdpa(path)
    read = time.process_time()
    problem.solve(solver=solver)
    ended = time.process_time()
    # After a factored solve that gave way, all of the time counts.
    seconds = solver.seconds if solver.seconds and not Structure.of(problem.entries) else ended - read
    return seconds, ended - started - seconds, problem.status, problem.value, problem.solver_stats.num_iters


def alone(path: Path) -> str:
    with threadpool_limits(1):
        problem = tm.read_sdpa(path)
        problem.solve(solver=tm.TSDPSolver())
    seconds, peak = time.process_time(), peak_gigabytes()
    (x,), (constraint,) = problem.variables(), problem.constraints
    x.value = 0 * x.value
    gap = abs(1 + np.vdot(constraint.expr.value, constraint.dual_value) / problem.value)
    return (
        f"{path.stem}: {problem.status}, {problem.value:.8g}, gap {gap:.0e}, {seconds:.1f} s, {peak:.2f} GB"
    )


def compare(path: Path) -> tuple[float, bool]:
    """Print a file's row. Gives CSDP's time over ours, and whether we solved it."""
    own, theirs = [], []
    while len(own) < ROUNDS and sum(run[0] for run in own) < SECONDS:
        own.append(ours(path))
        theirs.append(csdp.solve(path, threads=1))
    (seconds, compiling, status, value, iterations), peer = min(own), min(theirs)
    is_right = status == "optimal" and abs(value - peer.value) <= AGREEMENT * (1 + abs(value))
    taken = peer.seconds
    cells = (
        f"{value:.8g}",
        f"{peer.value:.8g}",
        iterations,
        seconds,
        compiling,
        taken,
        f"{taken / seconds:.2f}",
    )
    row(path.stem, status, *cells)
    return taken / seconds, is_right


def main() -> int:
    if len(sys.argv) < 2 or not csdp.is_installed():
        sys.exit(f"{__doc__}\nIt needs the command csdp, which Debian has in coinor-csdp.")
    paths = [
        p for p in sorted(Path(sys.argv[1]).glob("*.dat-s")) if p.stem in sys.argv[2:] or not sys.argv[2:]
    ]
    for path in [p for p in paths if tm.read_sdpa(p).entries.orders.max() >= TOO_LARGE]:
        print(in_fresh_process(alone, path))
        paths.remove(path)
    warm_up()
    heading(
        "file",
        "status",
        "value",
        "CSDP's",
        "iterations",
        "ours (s)",
        "reading, CVXPY (s)",
        "CSDP (s)",
        "speed-up",
    )
    ratios, failures = defaultdict(list), 0
    with threadpool_limits(1):
        for path in paths:
            ratio, is_right = compare(path)
            if family := FAMILIES.get(re.split(r"\d", path.stem)[0]):
                ratios[family].append(ratio)
                failures += not is_right
    means = {family: statistics.geometric_mean(own) for family, own in ratios.items()}
    print("\n" + ", ".join(f"{family} {mean:.2f}" for family, mean in means.items()))
    if means:
        print(f"geometric mean {statistics.geometric_mean(means.values()):.2f}, {failures} unsolved")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
