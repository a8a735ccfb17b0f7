"""Facial reduction, and Newton's steps toward a feasible side, on programs whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tsdp_model.conic.coordinates import explicit_block
from tsdp_model.conic.program import ConeStack, Program
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.interior_point.feasible import made_feasible
from tsdp_model.solvers.settings import Settings
from tsdp_model.solvers.zero_rows import without_zero_rows


def program(kind, order, rows, rhs, cost):
    """Each row has the weights of a matrix's upper triangle, row by row."""
    cone = ConeStack(kind, order, 1)
    rows = np.array(rows, dtype=float)
    if kind == "hermitian":
        rows = np.hstack([rows, np.zeros((len(rows), order * (order - 1) // 2))])
    flat = np.array(cost, dtype=complex if kind == "hermitian" else float).ravel().view(float)
    block = explicit_block(cone, sparse.csc_array(rows))
    return Program((block,), sparse.csc_array((len(rows), 0)), np.array(rhs, dtype=float), flat, np.zeros(0))


@pytest.mark.parametrize("kind", ["real", "hermitian"])
def test_one_zero_row_exposes_the_next(kind):
    # X₂₂ = 0 gives X₀₂ = 0, so that X₁₁ + X₀₂ = 0 gives X₁₁ = 0. X₀₀ = 3 is left.
    rows = [[0, 0, 0, 0, 0, 1], [0, 0, 1, 1, 0, 0], [1, 0, 0, 0, 0, 0]]
    restriction = without_zero_rows(program(kind, 3, rows, [0, 0, 3], np.eye(3)), Driver())
    solution = restriction.restore(next(Driver().solutions(restriction.program)))
    assert restriction.original.stacks(solution.x)[0][0] == pytest.approx(np.diag([3, 0, 0]), abs=1e-6)


def test_rows_that_only_a_full_matrix_exposes():
    # 2X₁₁ + 2X₁₂ + X₂₂ is the product with a definite matrix.
    rows = [[0, 0, 0, 2, 2, 1], [1, 0, 0, 0, 0, 0]]
    restriction = without_zero_rows(program("real", 3, rows, [0, 1], np.eye(3)), Driver())
    assert [cone.size for cone in restriction.program.cones] == [1]


@pytest.mark.parametrize(("row", "value"), [([1, 2, 1], 0), ([0, 0, 1], 1e-9)], ids=["singular", "small"])
def test_no_row_goes_that_can_be_positive(row, value):
    assert without_zero_rows(program("real", 2, [row], [value], np.eye(2)), Driver()) is None


@pytest.mark.parametrize("is_y", [True, False])
def test_a_side_with_an_interior_is_made_feasible(is_y):
    # The least eigenvalue of the cost, which is -1.
    whole = program("real", 2, [[1, 0, 1]], [1], [[0, 1], [1, 0]])
    solved = next(Driver().solutions(whole))
    rough = replace(solved, x=solved.x * (1 + 1e-8), y=np.array([-1 + 1e-8]))
    found = made_feasible(whole, rough, is_y, Settings())
    if is_y:
        assert -1 - 1e-5 < found.y[0] < -1
    else:
        assert whole.apply(found.x) == pytest.approx([1], abs=1e-13) and -1 < whole.cost @ found.x < -1 + 1e-5


def test_a_side_that_is_barely_infeasible_is_not():
    # The slack is diag(-y, y - 10⁻⁹).
    near = program("real", 2, [[1, 0, -1]], [0], np.zeros((2, 2)))
    solution = next(Driver().solutions(near))
    assert made_feasible(replace(near, cost=np.array([0, 0, 0, -1e-9])), solution, True, Settings()) is None
