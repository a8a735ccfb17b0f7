from itertools import product

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import random_polynomial
from tsdp_model.intervals.box import Box, enclose, least_value, squared_radius

x, y, z = sp.symbols("x y z")


def conditions_of(constraints):
    return tm.POP(tm.Minimize(0), constraints, (x, y, z))._problem.conditions


@pytest.mark.parametrize(
    ("constraints", "lower", "upper"),
    [
        ([sp.Eq(x**2 + y**2, 4)], -2, 2),
        ([x**3 - x <= 0, x >= -0.5], 0, 1),
        ([x * y <= 4, y >= 2, x >= 1], 1, 2),
        ([x + y <= 1, x - y <= 1, x + y >= -3, x - y >= -1], -2, 1),
        ([x**2 + x * y + y**2 <= 3], -2, 2),
        ([(x - 3) ** 2 <= 0], 3, 3),
        ([x**4 - 2 * x**2 + y**2 <= 0], -(2**0.5), 2**0.5),
        ([x * y >= 1], -np.inf, np.inf),
    ],
)
def test_known_ranges(constraints, lower, upper):
    box = enclose(conditions_of(constraints), 3)
    assert box.lower[0] <= lower and upper <= box.upper[0]
    assert (box.lower[0], box.upper[0]) == pytest.approx((lower, upper), abs=1e-4)


@pytest.mark.parametrize(
    ("centre", "radius"), [(0, 1), (10**12, 1000), (0, 10**20), (0, sp.Rational(1, 10**9))]
)
def test_an_octahedron_is_enclosed_in_any_units(centre, radius):
    """No constraint bounds a variable on its own, and floats do not hold the slopes."""
    faces = [(a * (x - centre) + b * y / 3 + c * z / 7) <= radius for a, b, c in product((1, -1), repeat=3)]
    box = enclose(conditions_of(faces), 3)
    assert box.lower[0] <= centre - radius and centre + radius <= box.upper[0]
    assert (box.upper - box.lower) / float(radius) == pytest.approx([2, 6, 14], rel=1e-3)


@settings(max_examples=5 * settings.default.max_examples)
@given(st.integers(0, 10**6))
def test_no_feasible_point_is_cut_off(seed):
    """Each constraint is tight at a planted point, the hardest place to keep."""
    rng = np.random.default_rng(seed)
    point = {v: sp.Rational(int(rng.integers(-9, 10)), int(rng.choice([1, 1, 7]))) for v in (x, y, z)}
    constraints = []
    for _ in range(rng.integers(1, 6)):
        variables = [v for v in (x, y, z) if rng.random() < 0.6]
        g = random_polynomial(rng, variables, int(rng.integers(1, 5)), 0.5) - sum(
            v**4 for v in variables
        ) * int(rng.integers(2))
        constraints.append((sp.Eq if rng.random() < 0.3 else sp.Ge)(g, g.subs(point)))
    box = enclose(conditions_of(constraints), 3)
    assert all(
        low <= float(value) <= high
        for low, value, high in zip(box.lower, point.values(), box.upper, strict=True)
    )


def test_a_ball_bounds_the_scaled_radius():
    conditions = conditions_of([x**2 + 4 * y**2 <= 4, z >= -5, z <= 1])
    assert squared_radius(conditions, np.array([2.0, 1.0, 5.0])) == pytest.approx(2)
    # With x held to half its range, the corner (1, √3/2) has 1 + 3/4 from the ball alone.
    assert squared_radius(conditions, np.array([1.0, 1.0, 5.0])) >= 2.75


@pytest.mark.parametrize(
    ("f", "least"),
    [(x**2 * y - 3, -3 - 4 * 5), (x**3 + y**2 * z**2, -1), (z**2 + x * y, -10), (x * z, -np.inf), (0 * x, 0)],
    ids=str,
)
def test_the_least_value_is_the_sum_of_each_terms(f, least):
    box = Box(np.array([-1.0, -5.0, -np.inf]), np.array([2.0, 0.0, 3.0]))
    polynomial = tm.POP(tm.Minimize(f), variables=(x, y, z))._problem.objective
    assert least_value(polynomial, box) == pytest.approx(least)
