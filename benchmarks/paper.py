"""The 38 rows of the paper's tables: python benchmarks/paper.py [--one-method] [K ...]

With --one-method, all rows of a problem get the same general method and no shortcut, so that their times
differ by the cones alone.
"""

import argparse
import gc
import sys

from measuring import heading, peak_gigabytes, row, timed, warm_up

from tsdp_model import problems, table

# These have too many moments for the interior-point method.
FIRST_ORDER = (8, 9, 10)


def run(own: table.Row, method: str = "auto") -> tuple[str, float, float, float, float]:
    """The status, the bound, the seconds to build and in all from SymPy expressions, and the peak memory."""
    stated = problems.statement(own.problem)
    gc.collect()  # or the warm-up's garbage may be collected on the clock
    relaxation, build = timed(lambda: own.relax(stated))
    result, solve = timed(lambda: relaxation.solve(method=method))
    return str(result.status), result.bound, build, build + solve, peak_gigabytes()


def run_warmed_up(own: table.Row) -> tuple[str, float, float, float, float]:
    _warm_up()
    return run(own)


def _warm_up() -> None:
    warm_up()
    problems.paper(6).relax(4).solve()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, default=range(1, 11))
    parser.add_argument("--one-method", action="store_true")
    arguments = parser.parse_args()
    _warm_up()
    heading("problem", "l₀", "lᵢ", "bound", "expected", "seconds", "against l = 1")
    failures, plain, plain_total, circulant_total = 0, 0.0, 0.0, 0.0
    for own in (own for own in table.ROWS if own.problem in arguments.numbers):
        general = "first-order" if own.problem in FIRST_ORDER else "interior-point"
        status, bound, _, seconds, _ = run(own, general if arguments.one_method else "auto")
        matches = own.matches(status, bound)
        failures += not matches
        if own.pattern == 1:
            plain = seconds
            plain_total += seconds
        else:
            circulant_total += seconds
        li = own.li if isinstance(own.li, int) else "1, 2"
        shown = (status if own.expected is None else f"{bound:.8g}") + " WRONG" * (not matches)
        row(
            own.problem, own.l0, li, shown, str(own.expected or "no_bound"), seconds, f"{seconds / plain:.2f}"
        )
    print(f"\n{plain_total:.3g} s with l = 1, and {circulant_total:.3g} s with l > 1")
    print(f"{failures} rows do not match")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
