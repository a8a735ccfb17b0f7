"""Residuals that a solver's own measure would pass."""

import numpy as np
from scipy import sparse

from tsdp_model.cvxpy_bridge.internals import Iterate
from tsdp_model.cvxpy_bridge.residuals import Residuals


def residuals(A, b, c, x, s, z):
    return Residuals(Iterate(None, sparse.csc_array(A), *(np.array(v, float) for v in (b, c, x, s, z))), 1e-3)


def test_a_large_row_does_not_hide_a_small_one():
    # u = 10⁶ and v = 1
    assert residuals(np.eye(2), [1e6, 1], [0, 0], [1e6 + 1, 1], [0, 0], [0, 0]).is_feasible
    assert not residuals(np.eye(2), [1e6, 1], [0, 0], [1e6, 2], [0, 0], [0, 0]).is_feasible


def test_a_small_cost_needs_its_dual():
    # The largest 10⁻⁸·t with 10⁻⁸·t ≤ 1
    assert residuals([[1e-8]], [1], [-1e-8], [1e8], [0], [1]).is_optimal(1)
    assert not residuals([[1e-8]], [1], [-1e-8], [0], [1], [0]).is_optimal(0)


def test_feasible_sides_need_the_same_value():
    # The largest t with t ≤ 1
    assert not residuals([[1.0]], [1], [-1], [0.9], [0.1], [1]).is_optimal(0.9)
