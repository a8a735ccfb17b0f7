"""Time Lean and Coq on exported proofs by cases. Each of `lean` and `coqc` is used if it is on the PATH."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import sympy as sp

import tsdp_model as tm

CHECKERS = {".lean": "lean", ".v": "coqc"}


def binaries(n):
    x = sp.symbols(f"x:{n}", integer=True)
    return x, [side for v in x for side in (v >= 0, v <= 1)]


def knapsack(n):
    """Three capacities, and values that follow the weights, which makes it hard."""
    rng = np.random.default_rng(1)
    x, box = binaries(n)
    weights = rng.integers(10, 100, (3, n))
    values = weights.sum(axis=0) // 3 + rng.integers(0, 10, n)
    capacities = [row @ x <= row.sum() // 2 for row in weights]
    return tm.POP(tm.Maximize(values @ x), [*box, *capacities])


def subset_sum(n):
    """A dense quadratic, so that each case is a sum over all products of two variables."""
    x, box = binaries(n)
    weights = np.random.default_rng(1).integers(100, 1000, n)
    return tm.POP(tm.Minimize((weights @ x - weights.sum() // 2 - sp.S.Half) ** 2), box)


def seconds_to_check(path):
    start = time.perf_counter()
    subprocess.run([CHECKERS[path.suffix], path.name], cwd=path.parent, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    for name, pop in ("a knapsack in 18 binaries", knapsack(18)), ("a subset sum in 11", subset_sum(11)):
        proof = pop.solve().exact()
        print(name, str(proof).splitlines()[0])
        for suffix in (suffix for suffix, checker in CHECKERS.items() if shutil.which(checker)):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "proof").with_suffix(suffix)
                proof.export(path)
                megabytes, seconds = path.stat().st_size / 1e6, seconds_to_check(path)
            print(f"  {CHECKERS[suffix]}: {megabytes:.1f} MB, {seconds:.0f} s")


if __name__ == "__main__":
    main()
