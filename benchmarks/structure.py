"""Symmetry and sparsity at scale: python benchmarks/structure.py [--large]"""

import argparse
import time
from functools import partial
from itertools import pairwise

import sympy as sp
from measuring import heading, in_fresh_process, medians, peak_gigabytes, row, timed, warm_up

import tsdp_model as tm


def cyclic(n: int) -> tuple[sp.Expr, list]:
    v = sp.symbols(f"x:{n}")
    turns = [(v[i], v[(i + 1) % n], v[(i + 3) % n], v[(i + 7) % n]) for i in range(n)]
    f = sp.Add(*(a**4 - 2 * a**2 * b**2 + a * b * c * d + 3 * a * b * c - a * d + a for a, b, c, d in turns))
    return f, [u**2 <= 1 for u in v]


def broyden(v: tuple) -> sp.Expr:
    padded = [0, *v, 0]
    return sp.Add(
        *(
            ((3 - 2 * b) * b - a - 2 * c + 1) ** 2
            for a, b, c in zip(padded, padded[1:], padded[2:], strict=False)
        )
    )


def wood(v: tuple) -> sp.Expr:
    def link(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> sp.Expr:
        return (
            100 * (b - a**2) ** 2
            + (1 - a) ** 2
            + 90 * (d - c**2) ** 2
            + (1 - c) ** 2
            + 10 * (b + d - 2) ** 2
            + (b - d) ** 2 / 10
        )

    return sp.Add(1, *(link(*v[i : i + 4]) for i in range(0, len(v) - 3, 2)))


def rosenbrock(v: tuple) -> sp.Expr:
    return sp.Add(1, *(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in pairwise(v)))


CHAINS = {
    "Broyden tridiagonal": (broyden, 0),
    "chained Wood": (wood, 1),
    "generalized Rosenbrock": (rosenbrock, 1),
}


def solve(f: sp.Expr, constraints: list, max_iterations: int | None = None, **options: object) -> tm.Result:
    return tm.POP(tm.Minimize(f), constraints).relax(2, **options).solve(max_iterations=max_iterations)


def run_chain(name: str) -> list:
    function, minimum = CHAINS[name]
    small, large = (
        partial(solve, function(sp.symbols(f"x:{n}")), [], sparsity="correlative") for n in (100, 1000)
    )
    result = large()
    before, after = medians([small, large], 3)
    return [
        name,
        minimum,
        result.status,
        f"{result.bound:.7g}",
        before,
        after,
        f"{after / before:.1f}",
        peak_gigabytes(),
    ]


def run_long_chain(n: int) -> tuple[str, str, float, float]:
    """SymPy's own time to write the function does not count."""
    warm_up()
    solve(rosenbrock(sp.symbols("x:400")), [], sparsity="correlative")
    f = rosenbrock(sp.symbols(f"x:{n}"))
    started = time.process_time()
    result = solve(f, [], sparsity="correlative")
    seconds = time.process_time() - started
    return str(result.status), f"{result.bound:.7g}", seconds, peak_gigabytes()


def run_cyclic(n: int, symmetry: bool, shortcuts: bool) -> tuple[str, str, float, float]:
    warm_up()
    # A limit on the iterations turns off the shortcuts for tight relaxations, and this one never binds.
    result, seconds = timed(partial(solve, *cyclic(n), None if shortcuts else 20_000, symmetry=symmetry))
    return str(result.status), f"{result.bound:.8g}", seconds, peak_gigabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="also chains of 10,000 and 100,000 variables")
    arguments = parser.parse_args()
    heading("cyclic quartic on a box", "symmetry", "shortcuts", "status", "bound", "seconds", "peak (GB)")
    for n, *options in ((15, False, False), (15, False, True), (15, True, True), (40, True, True)):
        row(f"{n} variables", *options, *in_fresh_process(run_cyclic, n, *options))
    heading(
        "function",
        "minimum",
        "status",
        "bound",
        "100 variables (s)",
        "1,000 variables (s)",
        "ratio",
        "peak (GB)",
    )
    for name in CHAINS:
        row(*in_fresh_process(run_chain, name))
    if arguments.large:
        heading("Rosenbrock's chain", "status", "bound", "CPU (s)", "peak (GB)")
        for n in (10_000, 100_000):
            row(f"{n:,} variables", *in_fresh_process(run_long_chain, n))


if __name__ == "__main__":
    main()
