from itertools import pairwise
from math import isqrt

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.coordinates.change import Frame
from tsdp_model.minimizers.feasibility import Feasibility

x, y = sp.symbols("x y")
R = sp.Rational


def settle(constraints, start, variables=(x, y)):
    problem = tm.POP(tm.Minimize(variables[0]), constraints, variables)._problem
    return Feasibility(problem, Frame.identity(problem.size), problem).settle(np.array(start, dtype=float))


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


CIRCLE = x**2 + y**2 - 3
ON_CIRCLE = (1, 2**0.5)
# For each gap above 0 these sets are empty. For a gap of 0 they hold the point.
TWINS = {
    "lines": (lambda gap: [sp.Eq(x + y, 1), sp.Eq(x + (1 + gap) * y, 1), y >= 4], (-4, 5)),
    "irrational": (
        lambda gap: [sp.Eq(x + y, sp.sqrt(2)), sp.Eq(x + (1 + gap) * y, sp.sqrt(2)), y >= 4],
        (2**0.5 - 5, 5),
    ),
    "half-planes": (lambda gap: [3 * x + y <= 1, 3 * x + y >= 1 + gap], (1 / 3, 0)),
    "circles": (lambda gap: [sp.Eq(CIRCLE, 0), sp.Eq(CIRCLE, gap)], ON_CIRCLE),
    "ring": (lambda gap: [CIRCLE <= 0, gap <= CIRCLE], ON_CIRCLE),
    "multiple": (lambda gap: [sp.Eq(CIRCLE, 0), sp.Eq(y * CIRCLE, gap)], ON_CIRCLE),
    "tangent": (lambda gap: [CIRCLE <= 0, 2 * x * y >= 3 + gap], (1.5**0.5, np.nextafter(1.5**0.5, 2))),
    "double root": (lambda gap: [(x**2 - 2) ** 2 + gap <= 0], (1.41421356237310, 0)),
    "matrix": (
        lambda gap: [sp.Eq(x**2, 2), tm.psd(sp.Matrix([[x, 1], [1, x / 2 - gap]]))],
        (2**0.5, 0),
    ),
}


@pytest.mark.parametrize("digits", [32, 100, 400])
@pytest.mark.parametrize("name", TWINS)
def test_no_gap_is_too_small_to_leave_a_set_empty(name, digits):
    constraints, start = TWINS[name]
    assert settle(constraints(R(1, 10**digits)), start) is None


@pytest.mark.parametrize("name", TWINS)
def test_with_no_gap_the_point_is_kept(name):
    constraints, start = TWINS[name]
    assert settle(constraints(0), start).local == pytest.approx(start, abs=1e-14)


@pytest.mark.parametrize("digits", [40, 400])
def test_long_data_do_not_lose_the_point_of_repeated_constraints(digits):
    g = CIRCLE + R(1, 10**digits)
    assert settle([sp.Eq(g, 0), sp.Eq(x * g, 0)], ON_CIRCLE).local == pytest.approx(ON_CIRCLE, abs=1e-15)


@pytest.mark.parametrize("digits", [35, 100])
def test_a_root_is_told_from_its_decimals(digits):
    below = R(isqrt(2 * 100**digits), 10**digits)
    constraints = [sp.Eq(x**2, 2), sp.Eq(y, 1)]
    assert settle([*constraints, x * y >= below], (2**0.5, 1)) is not None
    assert settle([*constraints, x * y <= below], (2**0.5, 1)) is None


def test_short_data_can_leave_a_small_gap_too():
    """Each variable is a tenth as far above 1 as the one before, so the last is 1 + 10⁻⁵⁹."""
    v = sp.symbols("v:60")
    constraints = [sp.Eq(v[0], 2), *(sp.Eq(10 * b - a, 9) for a, b in pairwise(v))]
    start = 1 + 0.1 ** np.arange(60)
    assert settle([*constraints, v[-1] >= 1], start, v) is not None
    assert settle([*constraints, v[-1] <= 1], start, v) is None


def test_a_rotation_meets_all_of_its_redundant_equations():
    Q = sp.Matrix(3, 3, sp.symbols("q:9"))
    constraints = [sp.Eq(entry, 0) for product in (Q.T * Q, Q * Q.T) for entry in product - sp.eye(3)]
    start = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0].ravel()
    assert settle(constraints, start, tuple(Q)).local == pytest.approx(start, abs=1e-14)
