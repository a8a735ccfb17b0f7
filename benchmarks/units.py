"""Planted problems in plain and in odd units: python benchmarks/units.py [COUNT]"""

import sys
from pathlib import Path
from statistics import median

import cvxpy as cp
from measuring import heading, medians, row

import tsdp_model as tm

sys.path.append(str(Path(__file__).parent.parent))
from tests.planted import KINDS, Disguise, planted


def by_search(f, constraints):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    return result.bound if result.status == "optimal" and result.proved else float("nan")


def by_cone(f, constraints):
    gamma = cp.Variable()
    problem = cp.Problem(cp.Maximize(gamma), [tm.SOS().contains(f - tm.symbol(gamma), on=constraints)])
    problem.solve(solver=tm.TSDPSolver())
    return problem.value if problem.status == "optimal" else float("nan")


def compare(solve, seed):
    """Whether the disguised problem gets its optimum, its seconds, and those of the plain one."""
    problem, disguise = planted(seed, KINDS[seed % len(KINDS)]), Disguise(seed)
    f, constraints = disguise(problem)
    optimum = float(disguise.value(problem.optimum))
    right = abs(solve(f, constraints) - optimum) <= 1e-5 * max(float(disguise.weight), abs(optimum))
    return right, *medians(
        [lambda: solve(f, constraints), lambda: solve(problem.objective, problem.constraints)], 3
    )


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    heading("route", "problems", "right", "right within twice the time", "median ratio", "plain, median (s)")
    for name, solve in (("`pop.solve()`", by_search), ("`contains`, `TSDPSolver`", by_cone)):
        runs = [compare(solve, seed) for seed in range(count)]
        quick = sum(right and odd <= 2 * plain for right, odd, plain in runs)
        ratio, seconds = median(odd / plain for _, odd, plain in runs), median(plain for *_, plain in runs)
        row(name, count, sum(right for right, *_ in runs), quick, ratio, seconds)


if __name__ == "__main__":
    main()
