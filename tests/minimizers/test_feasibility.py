import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.coordinates.change import Frame
from tsdp_model.minimizers.feasibility import Feasibility

x, y = sp.symbols("x y")
R = sp.Rational


def settle(constraints, start):
    problem = tm.POP(tm.Minimize(x), constraints, (x, y))._problem
    return Feasibility(problem, Frame.identity(2), problem).settle(np.array(start, dtype=float))


@pytest.mark.parametrize(
    ("constraints", "start"),
    [
        ([x**2 + y**2 <= 1, (x - 2 - R(1, 10**18)) ** 2 + y**2 <= 1], (1, 0)),
        ([x**2 + R(1, 10**40) <= 0], (0, 0)),
        ([y >= x**2 + 1, y <= x**2], (1e20, 1e40)),
        ([sp.Eq(x + y, 1), sp.Eq(x + y, 1 + R(1, 10**20))], (0.5, 0.5)),
        ([sp.Eq(x * y, 0), x >= R(1, 10**20), y >= R(1, 10**20)], (0, 0)),
    ],
    ids=str,
)
def test_a_near_miss_of_an_empty_set_is_no_point(constraints, start):
    assert settle(constraints, start) is None


@pytest.mark.parametrize(
    ("constraints", "start", "point"),
    [
        ([sp.Eq(x**2 + y**2, 3), sp.Eq(x, y)], (1.2247, 1.2248), (1.5**0.5, 1.5**0.5)),
        ([sp.Eq(x**2 + y**2, 2), sp.Eq(2 * x**2 + 2 * y**2, 4), sp.Eq(y, 0)], (1.4142, 1e-9), (2**0.5, 0)),
        ([sp.Eq(x * y, 0), x >= 0, y >= R(1, 3)], (1e-14, 1 / 3), (0, 1 / 3)),
        ([(x**2 - 2) ** 4 <= 0, sp.Eq(y, 1)], (1.41421, 1), (2**0.5, 1)),
        ([x + y <= 1, x >= 0.7, y >= 0.3, x - y <= 0.4 + 1e-12], (0.7 + 1e-10, 0.3 + 1e-10), (0.7, 0.3)),
    ],
    ids=str,
)
def test_a_near_miss_of_a_point_becomes_that_point(constraints, start, point):
    assert settle(constraints, start).local == pytest.approx(point, abs=1e-15)
