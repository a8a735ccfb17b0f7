"""Write SDPA files of SDPLIB's kinds and sizes, with random data: python benchmarks/sdpa_files.py FOLDER

Each is named after the file of SDPLIB that it resembles, with "-like". The band has no such model.
"""

import sys
from itertools import combinations, combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np

Edge = tuple[int, int, float]


class File(NamedTuple):
    """An entry is a matrix, a block, a row, a column and a value. Blocks, rows and columns count from 0."""

    cost: list[float]
    sizes: list[int]
    entries: list[tuple[int, int, int, int, float]]

    def text(self) -> str:
        header = [
            len(self.cost),
            len(self.sizes),
            *(" ".join(map(str, each)) for each in (self.sizes, self.cost)),
        ]
        lines = [
            f"{matrix} {block + 1} {i + 1} {j + 1} {value}" for matrix, block, i, j, value in self.entries
        ]
        return "\n".join(map(str, [*header, *lines])) + "\n"


def torus(height: int, width: int, rng: np.random.Generator) -> list[Edge]:
    nodes = np.arange(height * width).reshape(height, width)
    pairs = (zip(nodes.flat, np.roll(nodes, 1, axis).flat, strict=True) for axis in (0, 1))
    return [(min(pair), max(pair), rng.choice([-1.0, 1.0])) for each in pairs for pair in each]


def band(n: int, rng: np.random.Generator) -> list[Edge]:
    return [(i, i + step, rng.normal()) for step in (1, 2) for i in range(n - step)]


def max_cut(n: int, edges: list[Edge]) -> File:
    degrees = np.zeros(n)
    for i, j, weight in edges:
        degrees[[i, j]] += weight
    laplacian = [(0, 0, i, i, degrees[i] / 4) for i in range(n) if degrees[i]]
    laplacian += [(0, 0, i, j, -weight / 4) for i, j, weight in edges]
    return File([1.0] * n, [n], laplacian + [(i + 1, 0, i, i, 1.0) for i in range(n)])


def box(n: int, edges: list[Edge]) -> File:
    """A quadratic over the unit box, with the slacks in the same block."""
    bounds = [(i + 1, 0, k, k, 1.0) for i in range(n) for k in (i, i + n)]
    return File([1.0] * n, [2 * n], [(0, 0, *edge) for edge in edges] + bounds)


def theta(n: int, count: int, rng: np.random.Generator) -> File:
    edges = rng.choice(list(combinations(range(n), 2)), count, replace=False)
    entries = [(0, 0, i, j, 1.0) for i, j in combinations_with_replacement(range(n), 2)]
    entries += [(1, 0, i, i, 1.0) for i in range(n)]
    entries += [(k + 2, 0, i, j, 0.5) for k, (i, j) in enumerate(edges)]
    return File([1.0] + [0.0] * count, [n], entries)


def truss(bars: int, loads: int, freedoms: int, rng: np.random.Generator) -> File:
    """Each bar has a block [[D, Vᵀb], [bᵀV, ρ]], where tr D ≤ 1 and V holds the displacements."""
    pairs = list(enumerate(combinations_with_replacement(range(loads), 2), 1))
    forces = rng.normal(size=loads * freedoms) * (rng.random(loads * freedoms) < 0.3)
    cost = [0.0] * len(pairs) + forces.tolist() + [1.0]
    entries = [(0, bars, 0, 0, -1.0)] + [(k, bars, 0, 0, -1.0) for k, (i, j) in pairs if i == j]
    for bar in range(bars):
        entries += [(k, bar, i, j, 1.0) for k, (i, j) in pairs] + [(len(cost), bar, loads, loads, 1.0)]
        for freedom in sorted({bar % freedoms, *rng.choice(freedoms, 3, replace=False)}):
            first, cosine = len(pairs) + freedom + 1, rng.normal()
            entries += [(first + load * freedoms, bar, load, loads, cosine) for load in range(loads)]
    return File(cost, [loads + 1] * bars + [1], entries)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rng = np.random.default_rng(0)
    files = {
        "maxG32-like": max_cut(2000, torus(100, 20, rng)),
        "qpG11-like": box(800, torus(100, 8, rng)),
        "band1000": max_cut(1000, band(1000, rng)),
        "theta2-like": theta(100, 497, rng),
        "theta3-like": theta(150, 1105, rng),
        "truss2-like": truss(33, 3, 17, rng),
        "truss3-like": truss(6, 4, 4, rng),
        "truss4-like": truss(6, 2, 4, rng),
        "truss5-like": truss(33, 9, 18, rng),
        "truss6-like": truss(150, 2, 84, rng),
        "truss8-like": truss(33, 18, 18, rng),
    }
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        (folder / f"{name}.dat-s").write_text(file.text())


if __name__ == "__main__":
    main()
