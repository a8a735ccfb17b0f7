"""Sparse programs against Clarabel on the same program: python benchmarks/many_blocks.py [FILE.py NAME ...]

It takes chains at level 2. With a file that defines `case(name)`, whose first two results are an objective to
minimize and its constraints, it takes those cases at level 1 instead. Both use correlative sparsity.
"""

import runpy
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy as sp
from measuring import heading, medians, row, warm_up
from structure import broyden, rosenbrock

import tsdp_model as tm
from tsdp_model.conic.program import Program, Solution
from tsdp_model.solvers.clarabel import sparse_interior_point
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.settings import Settings

ROUNDS = 3


def relaxations() -> Iterator[tuple[str, tm.Relaxation]]:
    if len(sys.argv) > 1:
        case = runpy.run_path(sys.argv[1])["case"]
        for name in sys.argv[2:]:
            objective, constraints, *_ = case(name)
            yield name, tm.POP(tm.Minimize(objective), constraints).relax(1, sparsity="correlative")
        return
    for chain in (rosenbrock, broyden):
        pop = tm.POP(tm.Minimize(chain(sp.symbols("x:1000"))))
        yield f"{chain.__name__}, 1,000 variables", pop.relax(2, sparsity="correlative")


def first_program(relaxation: tm.Relaxation) -> Program:
    """What the relaxation hands to the driver, after its presolve and scaling."""
    programs, solutions = [], Driver.solutions
    Driver.solutions = lambda self, program, *rest: (
        programs.append(program) or solutions(self, program, *rest)
    )
    try:
        relaxation.solve()
    finally:
        Driver.solutions = solutions
    return programs[0]


def solve(program: Program, is_ours: bool, answers: dict[bool, Solution]) -> None:
    fresh = replace(program)  # so that nothing is known of it from an earlier round
    answers[is_ours] = next(
        Driver().solutions(fresh) if is_ours else sparse_interior_point(fresh, Settings())
    )


def through_cvxpy(relaxation: tm.Relaxation) -> float:
    """The solving stage as a user would have it, with CVXPY's compilation."""
    with warnings.catch_warnings(action="ignore"):
        return relaxation.solve(solver="CLARABEL").timings["solve"]


def main() -> None:
    warm_up()
    heading(
        "program",
        "equations",
        "matrices",
        "ours (s)",
        "error",
        "Clarabel (s)",
        "error",
        "speed-up",
        "through CVXPY",
    )
    for name, relaxation in relaxations():
        program, answers = first_program(relaxation), {}
        ours, theirs = medians([partial(solve, program, side, answers) for side in (True, False)], ROUNDS)
        errors = [f"{answers[side].error:.0e}" for side in (True, False)]
        row(
            name,
            program.rows,
            program.matrix_count,
            ours,
            errors[0],
            theirs,
            errors[1],
            f"{theirs / ours:.1f}",
            f"{through_cvxpy(relaxation) / ours:.0f}",
        )


if __name__ == "__main__":
    main()
