"""Predicted time and memory of each method, from a program's sizes. The rates are for two cores."""

from collections.abc import Sequence

import numpy as np

from ..conic.program import ConeStack, GramBlock, Program
from ..conic.triangles import real_size
from .interior_point.assembly import explicit_work, structured_work

_ITERATIONS = 18


def cubes(cones: Sequence[ConeStack]) -> float:
    """The work of one dense operation on every matrix."""
    return sum(
        float(cone.length) * cone.size * (1 + (cone.kind == "hermitian"))
        for cone in cones
        if cone.kind != "soc"
    )


def interior_point_seconds(program: Program) -> float:
    grams = [block for block in program.blocks if isinstance(block, GramBlock)]
    assembly = sum(min(explicit_work(block), structured_work(block)) for block in grams)
    cholesky = float(program.rows + program.free.shape[1]) ** 3 / 3
    overhead = 4e-4 * (1 + len(program.cones))
    return _ITERATIONS * (overhead + (cholesky + assembly) / 1e11 + cubes(program.cones) / 3e8)


def first_order_iteration_seconds(program: Program) -> float:
    return 1e-4 * (2 + len(program.cones)) + cubes(program.cones) / 2e9 + len(program.cost) / 3e7


def interior_point_bytes(program: Program) -> float:
    return 8.0 * (program.rows + program.free.shape[1]) ** 2 + 400.0 * len(program.cost)


def sparse_seconds(program: Program) -> float:
    """Clarabel's KKT matrix has a dense block for each cone, which ties up the rows that it touches."""
    own = coupling = 0.0
    for block in program.blocks:
        for cone in block.cones:
            order = 1.0 if cone.kind == "soc" else real_size(cone) * (real_size(cone) + 1) / 2
            touched = min(program.rows, block.shift.nnz / cone.copies)
            own += cone.copies * ((order + touched) * order * (order / 1e10 + touched / 1e10 + 3e-8) + 2e-6)
            coupling += cone.copies * touched**3
    return _ITERATIONS * (own + min(coupling, float(program.rows) ** 3) / 2e10)


def suits_first_order(program: Program) -> bool:
    """Whether one block reaches nearly every equation. A·Aᵀ is then close to diagonal."""
    reached = (len(np.unique(block.shift.indices)) for block in program.blocks if block.cones[0].copies == 1)
    return max(reached, default=0) >= 0.75 * program.rows
