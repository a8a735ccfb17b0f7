"""Problems on which a tolerance, or a search that finds nothing, would give a false "optimal"."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import assert_ray

x, y = sp.symbols("x y")
a, b = sp.symbols("a b", commutative=False)
R = sp.Rational
DISC = 1 - x**2 - y**2


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        ((x**3 - y**2 + x) ** 2 + 1 - x / 10**6, []),
        ((x**5 - y**3 + x * y) ** 2 + 1 - x / 10**6, []),
        ((x**3 - y**2 + x) ** 2 + 1 + y / 10**6, [x >= 3]),
    ],
    ids=str,
)
def test_a_valley_that_is_no_graph_of_a_polynomial_gives_a_ray(f, constraints):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert (result.status, result.bound, result.estimate) == ("no_bound", -np.inf, None)
    assert_ray(result.ray, f, constraints)


@pytest.mark.parametrize(
    ("f", "constraints", "least"),
    [
        (a, [sp.Eq((a - 1) ** 4, 0)], 1),
        (-a, [sp.Eq((a - 1000) ** 6 * (a + 3), 0)], -1000),
        (a + b, [sp.Eq((a + b - 1) ** 4, 0), a * a <= 4], 1),
        (a, [(a - 1) ** 4 <= 0], 1),
        (a, [(a - 1) ** 3 >= 0, a <= 5], 1),
    ],
    ids=str,
)
def test_a_relation_with_a_repeated_factor_gives_its_true_value(f, constraints, least):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert result.status == "optimal" and result.bound <= least
    assert result.value == pytest.approx(least, rel=1e-9)
    assert result.certificate.derived == 1


def test_a_product_that_is_a_square_only_for_numbers_is_left_alone():
    """If the letters commuted, a + b would be 0. Pauli's X and Z over √2 give it the eigenvalue -1."""
    relations = [sp.Eq((a + b) ** 2 + (a * b - b * a) ** 2, 0), a * a + b * b <= 1]
    assert tm.POP(tm.Minimize(a + b), relations).solve(max_level=2).bound <= -1


def test_matrices_that_only_nearly_meet_a_relation_are_no_point():
    result = tm.POP(tm.Minimize(a), [sp.Eq((a - 1) ** 4, 0)]).relax(2).solve()
    assert result.bound <= 1
    assert result.value is None or result.value == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("argument", "touching"),
    [
        (DISC, x + y >= sp.sqrt(2)),
        (DISC, x + y >= 2**0.5),
        (DISC, 3 * x + 4 * y >= 5),
        (10**4 - (x - 50) ** 2 - y**2, x + y >= 50 + 100 * sp.sqrt(2)),
    ],
    ids=str,
)
def test_a_root_is_zero_where_its_argument_must_be(argument, touching):
    result = tm.POP(tm.Maximize(argument ** R(1, 10)), [touching]).solve()
    assert result.status == "optimal" and 0 <= result.bound <= 1e-5
    assert result.value == pytest.approx(0, abs=1e-9)


def test_a_root_keeps_a_tiny_argument_that_it_truly_has():
    pop = tm.POP(tm.Maximize(DISC ** R(1, 10)), [3 * x + 4 * y >= 5 - R(1, 10**20)])
    assert pop.solve(max_level=5, tolerance=0.5).bound >= (4e-21) ** 0.1 * (1 - 1e-9)


def test_an_irrational_contact_gives_its_point():
    result = tm.POP(tm.Maximize(y), [DISC >= 0, x + y >= sp.sqrt(2)]).solve()
    assert result.status == "optimal" and result.value == pytest.approx(0.5**0.5, abs=1e-14)


def assert_true_to(pop, planted):
    """No claim may contradict a feasible point that has this value."""
    for result in (pop.solve(max_level=pop.relax().level, time_limit=0.2), pop.relax().solve(time_limit=0.2)):
        assert result.status != "infeasible" and result.bound <= planted
        assert result.proved or result.bound == -np.inf
        assert result.status != "optimal" or result.value <= planted + 1e-5 * max(1, abs(planted))


SMALL = st.integers(-3, 3)
FEW = settings(max_examples=settings().max_examples // 3)


@FEW
@given(
    st.sampled_from([(3, 2), (2, 3), (2, 2)]),
    st.tuples(SMALL, SMALL, SMALL),
    st.integers(2, 30) | st.integers(100, 10**4),
    st.booleans(),
)
def test_a_negative_point_far_out_on_a_curve_is_never_ruled_out(powers, lower, t, is_bounded_below):
    p, q = powers
    point = {x: t**q, y: t**p}
    curve = x**p - y**q + lower[0] * x + lower[1] * y + lower[2]
    curve -= curve.subs(point) * x / point[x]
    slope = x / point[x]
    f = curve**2 + (2 * (1 - slope) ** 2 - 1 if is_bounded_below else 1 - 2 * slope)
    assert f.subs(point) == -1
    assert_true_to(tm.POP(tm.Minimize(f)), -1)


@FEW
@given(
    st.tuples(st.integers(0, 12), st.integers(0, 12)),
    st.lists(st.tuples(*[SMALL] * 5, st.booleans()), min_size=1, max_size=3),
    st.tuples(*[SMALL] * 5),
)
def test_a_large_feasible_point_is_never_ruled_out(digits, rows, costs):
    point = {x: 10 ** digits[0], y: -(10 ** digits[1]) + 3}

    def quadratic(weights):
        return sum(w * m for w, m in zip(weights, (x, y, x * y, x**2, y**2), strict=False))

    f, constraints = quadratic(costs) + x / 7, []
    for *weights, is_equality in rows:
        g = quadratic(weights) + y / 5
        constraints.append((sp.Eq if is_equality else sp.Ge)(g, g.subs(point)))
    assert_true_to(tm.POP(tm.Minimize(f), constraints), f.subs(point))


@pytest.mark.parametrize("digits", [32, 100])
@pytest.mark.parametrize("power", [1, 2])
def test_constraints_that_differ_in_a_far_digit_are_both_met(power, digits):
    """Their difference says that y = 0."""
    g = x**power + y**power - 1
    constraints = [sp.Eq(g, 0), sp.Eq(g + y**power / 10**digits, 0), y >= -5, y <= 5]
    result = tm.POP(tm.Minimize(-y), constraints).relax(2).solve()
    assert result.bound <= 0
    assert result.value is None or result.value == pytest.approx(0, abs=1e-9)
