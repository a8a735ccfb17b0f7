"""Heisenberg rings and a square lattice: python benchmarks/spins.py [--large]"""

import argparse
import time
from itertools import combinations, product
from typing import NamedTuple

import sympy as sp
from measuring import heading, in_fresh_process, peak_gigabytes, row, warm_up

import tsdp_model as tm

Site = tuple[int, ...]
Shape = list[Site]

# The energy per site, from Wang and others, Phys. Rev. X 14, 031006.
ENERGIES = {(10,): -0.451545, (30,): -0.444065, (100,): -0.443229, (6, 6): -0.678872}


class Case(NamedTuple):
    """The words are those on each translate of the `shapes`. Each of the `windows` has a density matrix."""

    sides: Site
    description: str
    shapes: list[Shape]
    windows: list[Shape]
    in_ground_state: bool
    symmetry: bool = True


def line(length: int) -> Shape:
    return [(i,) for i in range(length)]


def plain_ring(n: int, k: int, symmetry: bool = True) -> Case:
    description = f"up to {k} neighbours" + ("" if symmetry else ", no symmetry")
    return Case((n,), description, [line(length) for length in range(1, k + 1)], [], False, symmetry)


def ring(n: int, reach: int) -> Case:
    shapes = [line(1), *([(0,), (j,)] for j in range(1, reach + 1)), line(3)]
    return Case((n,), f"3 neighbours, pairs within {reach}", shapes, [line(8)], True)


def square(side: int) -> Case:
    steps = [
        step for step in product(range(side // 2 + 1), range(-(side // 2), side // 2 + 1)) if step > (0, 0)
    ]
    triples = [[(0, 0), u, v] for u, v in combinations([(0, 1), (1, 0), (0, -1), (-1, 0)], 2)]
    shapes: list[Shape] = [[(0, 0)], *([(0, 0), step] for step in steps)]
    windows: list[Shape] = [list(product(range(a), range(b))) for a, b in ((2, 4), (4, 2), (3, 3))]
    return Case((side, side), "3 neighbours, all pairs", [*shapes, *map(list, triples)], windows, True)


def relaxation(case: Case) -> tm.Relaxation:
    sites = list(product(*map(range, case.sides)))
    axes = [dict(zip(sites, axis, strict=True)) for axis in tm.pauli(len(sites))]

    def translates(shapes: list[Shape]) -> list[Shape]:
        return [
            [
                tuple((a + b) % side for a, b, side in zip(site, step, case.sides, strict=True))
                for step in shape
            ]
            for shape in shapes
            for site in sites
        ]

    bonds = translates([[sites[0], site] for site in sites if sum(site) == 1])
    energy = sp.Add(*(axis[i] * axis[j] for axis in axes for i, j in bonds)) / (4 * len(sites))
    words = [
        sp.Mul(*(axis[site] for axis, site in zip(chosen, shape, strict=True)))
        for shape in translates(case.shapes)
        for chosen in product(axes, repeat=len(shape))
    ]
    constraints = [
        tm.density_matrix([axes[2][site] for site in window]) for window in translates(case.windows)
    ]
    constraints += tm.ground_state(energy) if case.in_ground_state else []
    return tm.POP(tm.Minimize(energy), constraints).relax(basis=[1, *words], symmetry=case.symmetry)


def run(case: Case) -> list:
    warm_up()
    started = time.process_time()
    bound = relaxation(case).solve().bound
    return [
        "x".join(map(str, case.sides)),
        case.description,
        max(map(len, case.windows), default="none"),
        "yes" if case.in_ground_state else "no",
        f"{bound:.7f}",
        f"{bound / ENERGIES[case.sides] - 1:.4%}",
        time.process_time() - started,
        peak_gigabytes(),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--large", action="store_true", help="also 100 spins and the lattice, which take minutes"
    )
    cases = [plain_ring(10, 3, symmetry=False), plain_ring(10, 3), plain_ring(30, 4), ring(30, 15)]
    cases += [ring(100, 6), square(6)] if parser.parse_args().large else []
    heading("spins", "words", "density matrices", "ground state", "bound", "gap", "CPU (s)", "peak (GB)")
    for case in cases:
        row(*in_fresh_process(run, case))


if __name__ == "__main__":
    main()
