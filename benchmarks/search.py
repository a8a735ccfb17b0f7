"""The search against itself: python benchmarks/search.py rotations | workers [FILE] | steps FOLDER ...

rotations   `pop.solve()` against the one relaxation that settles an averaging of 30 rotations
workers     a model, or else a market split, on two workers, against one worker and against none
steps       GAMS models with each step or part left out in turn, against the whole search
"""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
import sympy as sp
from loky import ProcessPoolExecutor
from measuring import heading, medians, row, timed, warm_up
from scipy.spatial.transform import Rotation

import tsdp_model as tm
from tsdp_model.search.run import Run
from tsdp_model.search.steps import kinds

PARTS = ("cuts", "diving", "enumeration", "tightening")
# Added to each time, so that the quickest models do not decide a geometric mean.
SHIFT = 0.02


def averaging(seed: int, count: int = 30, edges: int = 60) -> tm.POP:
    """Noisy relative rotations on a ring with random chords."""
    rng = np.random.default_rng(seed)
    truths = Rotation.random(count, rng=rng)
    pairs = {(i, (i + 1) % count) for i in range(count)}
    while len(pairs) < edges:
        pairs.add(tuple(sorted(rng.choice(count, 2, replace=False).tolist())))
    unknowns = [sp.Matrix(3, 3, sp.symbols(f"r{i}_:9")) for i in range(count)]
    errors = []
    for i, j in sorted(pairs):
        measured = truths[i].inv() * truths[j] * Rotation.from_rotvec(rng.normal(0, 0.1, 3))
        errors.append(6 - 2 * (unknowns[j].T * unknowns[i] * sp.Matrix(measured.as_matrix())).trace())
    upper = list(zip(*np.triu_indices(3), strict=True))
    orthogonal = [sp.Eq((r.T * r)[a, b], int(a == b)) for r in unknowns for a, b in upper]
    return tm.POP(tm.Minimize(sp.Add(*errors)), orthogonal)


def rotations(_: argparse.Namespace) -> None:
    heading("seed", "status", "pop.solve() (s)", "relax(1) (s)", "ratio")
    for seed in range(3):
        pop = averaging(seed)
        search, relaxation = medians([pop.solve, lambda pop=pop: pop.relax(1).solve()], 3)
        row(seed, pop.solve().status, search, relaxation, search / relaxation)


def market_split(products: int = 4, retailers: int = 26) -> tm.POP:
    """Cornuéjols and Dawande's problem: halve the demand for each product as nearly as can be."""
    demands = np.random.default_rng(0).integers(0, 100, (products, retailers))
    chosen = sp.Matrix(sp.symbols(f"x:{retailers}", integer=True))
    misses = sp.Matrix(demands) * chosen - sp.Matrix(demands.sum(axis=1) // 2)
    return tm.POP(tm.Minimize(sum(map(abs, misses))), [[x >= 0, x <= 1] for x in chosen])


def workers(arguments: argparse.Namespace) -> None:
    pop, alone = tm.read(arguments.paths[0]) if arguments.paths else market_split(), None
    heading("workers", "status", "seconds", "speed-up")
    for count in (0, 1, 2):
        with ProcessPoolExecutor(max(count, 1)) as pool:
            options = {"executor": pool if count else None, "time_limit": 3600}
            result, seconds = timed(lambda options=options: pop.solve(**options))
        alone = alone or seconds
        row(count or "none", result.status, seconds, alone / seconds)


def certified_seconds(pop: tm.POP, without: set[str], limit: float) -> float | None:
    started = time.process_time()
    result = pop._search(Run(without=frozenset(without)).ending_in(limit))
    return time.process_time() - started if result.status == "optimal" else None


def steps(arguments: argparse.Namespace) -> None:
    pops = [tm.read(path) for folder in arguments.paths for path in sorted(folder.glob("*.gms"))]
    limit = arguments.time_limit
    whole = [certified_seconds(pop, set(), limit) for pop in pops]
    heading("without", "certified", "time, against the whole search")
    row("nothing", sum(map(bool, whole)), 1.0)
    for name in (*(kind.name for kind in kinds()), *PARTS):
        times = [certified_seconds(pop, {name}, limit) for pop in pops]
        ratios = [
            ((new or limit) + SHIFT) / ((old or limit) + SHIFT) for new, old in zip(times, whole, strict=True)
        ]
        row(name, sum(map(bool, times)), statistics.geometric_mean(ratios))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["rotations", "workers", "steps"])
    parser.add_argument("paths", type=Path, nargs="*")
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    warm_up()
    {"rotations": rotations, "workers": workers, "steps": steps}[arguments.what](arguments)
