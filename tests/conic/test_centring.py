"""Moving a solution inside its cones, judging it there, and restating a program around it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tests.conic.test_rays import program
from tsdp_model.conic.centring import centred_dual, centred_primal
from tsdp_model.conic.feasibility import is_dual_feasible, is_primal_feasible
from tsdp_model.conic.program import Outcome, Program, Solution, StackBlock
from tsdp_model.conic.restart import Restart
from tsdp_model.conic.rotated import Rotated

# The largest u with x² − 2x − u a square is −1, and the moments are those of the point 1.
SQUARE = program([0.0, -2, 1], [1, 0, 0], -1.0)
ROUGH = Solution(
    Outcome.SOLVED, np.array([1 - 1e-8, -1, -1, 1]), np.array([-1 + 3e-8]), -np.ones(3) - [1e-8, 0, -1e-8]
)


def test_both_sides_back_off_a_little_and_are_then_feasible():
    assert not is_primal_feasible(SQUARE, ROUGH, 1e-12) and not is_dual_feasible(SQUARE, ROUGH, 1e-12)
    primal, dual = centred_primal(SQUARE, ROUGH, 1e-7, True), centred_dual(SQUARE, ROUGH, 1e-7, True)
    assert is_primal_feasible(SQUARE, primal, 1e-14) and is_dual_feasible(SQUARE, dual, 1e-14)
    assert 1 - 1e-6 < SQUARE.rhs @ dual.y < 1 < -primal.u[0] < 1 + 1e-6


def test_a_row_that_must_be_0_becomes_so_with_its_variable():
    # x² + u·x is a square only for u = 0.
    noisy = Solution(Outcome.SOLVED, np.array([1e-10, 1e-6, 1e-6, 1]), np.array([2e-6]), np.zeros(3))
    centred = centred_primal(program([0.0, 0, 1], [0, -1, 0], 0.0), noisy, 1e-8, True)
    assert centred.x.tolist() == [0, 0, 0, pytest.approx(1, abs=1e-15)] and centred.u[0] == 0


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_small_entry_is_judged_against_its_own_size(unit):
    def is_feasible(middle):
        x = np.array([1, middle * unit, middle * unit, unit**2])
        own = program([1, 2 * middle * unit, unit**2], [0, 0, 0], 0.0)
        return is_primal_feasible(own, replace(ROUGH, x=x), is_strict=False)

    assert is_feasible(1.0) and not is_feasible(1 + 1e-9)


def test_a_solution_of_the_restarted_equations_solves_the_first_ones():
    restart = Restart.of(
        SQUARE, replace(ROUGH, x=ROUGH.x + np.array([0.1, 0, 0, 0.1]), y=ROUGH.y - [0, 0, 0.1])
    )
    new = restart.program
    numbers = np.linalg.lstsq(np.hstack([new.matrix().toarray(), new.free.toarray()]), new.rhs)[0]
    old = restart.restore(Solution(Outcome.STALLED, numbers[:4], numbers[4:], np.zeros(3)))
    assert SQUARE.matrix() @ old.x + SQUARE.free @ old.u == pytest.approx(SQUARE.rhs)


def test_a_cone_of_three_entries_is_a_matrix_of_order_two():
    block, x = StackBlock(3, sparse.eye_array(3, format="csc")), np.array([5.0, 3, 4])
    rotated = Rotated(Program((block,), sparse.csc_array((3, 0)), x, np.array([1.0, 2, 3]), np.zeros(0)))
    matrix = rotated.forward(Solution(Outcome.SOLVED, x, np.zeros(0), np.zeros(3)))
    assert matrix.x.tolist() == [8, 4, 4, 2] and rotated.back(matrix).x.tolist() == x.tolist()
    assert rotated.program.cost @ matrix.x == 23
