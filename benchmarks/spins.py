"""The Heisenberg ring, with and without symmetry: python benchmarks/spins.py [--large]"""

import argparse
import time
from itertools import product

import sympy as sp
from measuring import heading, in_fresh_process, peak_gigabytes, row, timed, warm_up

import tsdp_model as tm

# The energy per site, from Wang and others, Phys. Rev. X 14, 031006.
ENERGIES = {10: -0.451545, 30: -0.444065, 100: -0.443229}


def ring(n: int, k: int) -> tuple[tm.POP, list[sp.Expr]]:
    """The energy per site, and the identity with all words on at most k neighbouring sites."""
    axes = tm.pauli(n)
    energy = sp.Add(*(axis[i - 1] * axis[i] for axis in axes for i in range(n))) / (4 * n)
    words = [
        sp.Mul(*(axis[(i + j) % n] for j, axis in enumerate(chosen)))
        for length in range(1, k + 1)
        for chosen in product(axes, repeat=length)
        for i in range(n)
    ]
    return tm.POP(tm.Minimize(energy)), [sp.S.One, *words]


def run(n: int, k: int, symmetry: bool) -> list:
    warm_up()
    pop, basis = ring(n, k)
    started = time.process_time()
    relaxation, building = timed(lambda: pop.relax(basis=basis, symmetry=symmetry))
    result, solving = timed(relaxation.solve)
    return [
        n,
        k,
        len(basis),
        symmetry,
        max(relaxation.block_sizes)[0],
        f"{result.bound:.7f}",
        f"{result.bound / ENERGIES[n] - 1:.3%}",
        building + solving,
        time.process_time() - started,
        peak_gigabytes(),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--large", action="store_true", help="also the ring of 100 spins, which takes minutes"
    )
    cases = [(10, 3, False), (10, 3, True), (30, 4, True)]
    cases += [(100, 4, True)] if parser.parse_args().large else []
    heading(
        "spins", "k", "words", "symmetry", "largest block", "bound", "gap", "seconds", "CPU (s)", "peak (GB)"
    )
    for case in cases:
        row(*in_fresh_process(run, *case))


if __name__ == "__main__":
    main()
