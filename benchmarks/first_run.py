"""A first run, with nothing compiled, against a later one: python benchmarks/first_run.py

Each run is a new process, and its processor seconds count. The later one has every kernel on disk.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import heading, row

IMPORTS = "import sympy as sp, tsdp_model as tm; from structure import broyden; "
CHAIN = "tm.POP(tm.Minimize(broyden(sp.symbols('x:{}')))).relax(2, sparsity='correlative').solve()"
PAPER = "tm.problems.paper({}).relax({}).solve(method='interior-point')"
COMMANDS = {
    "`tsdp paper 1`": ["-m", "tsdp_model", "paper", "1"],
    "`tsdp paper 6`": ["-m", "tsdp_model", "paper", "6"],
    **{f"Broyden's chain, {n:,} variables": ["-c", IMPORTS + CHAIN.format(n)] for n in (200, 1000, 5000)},
    "the first of those, 40 times": ["-c", IMPORTS + f"[{CHAIN.format(200)} for _ in range(40)]"],
    "Problem 5, interior-point": ["-c", IMPORTS + PAPER.format(5, 3)],
}


def seconds(arguments: list[str], cache: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run(
        [sys.executable, *arguments],
        env=environment,
        cwd=Path(__file__).parent,
        check=True,
        capture_output=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as full:
        print(f"Compiling everything: {seconds(['-c', 'import measuring; measuring.warm_up()'], full):.1f} s")
        heading("run", "first (s)", "later (s)", "ratio", "the first compiles")
        for name, arguments in COMMANDS.items():
            with tempfile.TemporaryDirectory() as empty:
                first = seconds(arguments, empty)
                compiles = any(Path(empty).rglob("*.nbc"))
            later = seconds(arguments, full)
            row(name, first, later, f"{first / later:.2f}", "yes" if compiles else "no")


if __name__ == "__main__":
    main()
