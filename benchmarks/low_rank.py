"""Level 2 of large tight problems: python benchmarks/low_rank.py [--large | KIND:N[:SEED] ...]

"signs" is a dense quadratic over ±1, and "sphere" a dense quartic with all degrees on the sphere. Their
coefficients are normal, and seeded by N unless a seed follows. The yardstick is a dense Cholesky
factorization of order 10,000 in the same run.
"""

import sys
from itertools import combinations_with_replacement
from math import comb

import numpy as np
import sympy as sp
from measuring import heading, in_fresh_process, peak_gigabytes, row, timed, warm_up
from scipy.linalg import cholesky
from sympy.polys.rings import PolyElement

import tsdp_model as tm

USUAL = ["signs:20", "signs:30", "signs:40", "sphere:20", "sphere:30", "sphere:40"]
LARGE = ["signs:60:1", "signs:60", "sphere:70"]
ORDER = 10_000


def dense_polynomial(variables: tuple[sp.Symbol, ...], degrees: range, seed: int) -> PolyElement:
    """Normal coefficients on all monomials of these degrees."""
    n, rng = len(variables), np.random.default_rng(seed)
    words = (word for degree in degrees for word in combinations_with_replacement(range(n), degree))
    terms = {tuple(map(word.count, range(n))): sp.RR(rng.normal()) for word in words}
    return sp.ring(variables, sp.RR)[0].from_dict(terms)


def run(kind: str, n: int, seed: int) -> tuple[str, float, float, float, float]:
    """The status, the bound, SymPy's seconds for the input, ours from there on, and the peak memory."""
    warm_up()
    v = sp.symbols(f"x:{n}")
    f, sympy_seconds = timed(lambda: dense_polynomial(v, range(1, 3) if kind == "signs" else range(5), seed))
    constraints = [sp.Eq(u**2, 1) for u in v] if kind == "signs" else [sp.Eq(sum(u**2 for u in v), 1)]
    result, seconds = timed(lambda: tm.POP(tm.Minimize(f), constraints).relax(2).solve())
    return str(result.status), result.bound, sympy_seconds, seconds, peak_gigabytes()


def cholesky_seconds() -> float:
    matrix = np.ones((ORDER, ORDER), order="F")
    np.fill_diagonal(matrix, 2)
    return timed(lambda: cholesky(matrix, lower=True, overwrite_a=True, check_finite=False))[1]


def main() -> int:
    names = USUAL + LARGE if sys.argv[1:] == ["--large"] else sys.argv[1:] or USUAL
    yardstick, failures = in_fresh_process(cholesky_seconds), 0
    print(f"A Cholesky factorization of order {ORDER:,} takes {yardstick:.2f} s.")
    heading("problem", "moments", "status", "bound", "SymPy (s)", "ours (s)", "factorizations", "peak (GB)")
    for name in names:
        kind, *numbers = name.split(":")
        n, seed = int(numbers[0]), int(numbers[-1])
        status, bound, sympy_seconds, seconds, peak = in_fresh_process(run, kind, n, seed)
        failures += status != "optimal"
        row(
            f"{kind}, {n}",
            comb(n + 4, 4),
            status,
            f"{bound:.7g}",
            sympy_seconds,
            seconds,
            seconds / yardstick,
            peak,
        )
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
