"""Homogeneous problems, and others whose zeros lie at infinity. Each bound needs an exact proof."""

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.reductions.grading import Grading

a, b, c, d, k = sp.symbols("a b c d k")
CYCLE = [(a, b, c), (b, c, a), (c, a, b)]
ORTHANT = [a >= 0, b >= 0, c >= 0]
S = a + b + c

# Inequalities of Cîrtoaje and from an olympiad. Each is tight at the point beside it.
TIGHT = {
    "a ray of zeros": (
        (81 * (S + d) ** 5 + 16 * (S + 2 * d) ** 5) * S - 174960 * a * b * c * d**3,
        [*ORTHANT, d >= 0],
        (0, 0, 0, 1),
    ),
    "quotients": (sum((x**2 + 3 * y * z) / (y**2 + z**2) for x, y, z in CYCLE), [], None),
    "squared denominators": (
        sum((x**2 + 3 * x * y) / (y + z) ** 2 for x, y, z in CYCLE) - 3,
        ORTHANT,
        (1, 1, 1, 0),
    ),
    "an equality": (
        sum(27 * x**4 - 82 * x**3 * y for x, y, _ in CYCLE),
        [*ORTHANT, sp.Eq(3 * (a**2 + b**2 + c**2), 10 * (a * b + b * c + c * a))],
        (3, 1, 0, 0),
    ),
}


@pytest.mark.parametrize("name", TIGHT)
def test_a_tight_homogeneous_inequality_is_proved(name):
    objective, constraints, zero = TIGHT[name]
    assert zero is None or objective.subs(dict(zip((a, b, c, d), zero, strict=True))) == 0
    result = tm.POP(tm.Minimize(objective), constraints).solve()
    assert result.status == "optimal" and result.proved
    assert -1e-5 <= result.bound <= 0
    assert result.attempts[0].description.endswith("homogeneous")


@pytest.mark.parametrize("excess", [sp.Rational(1, 10**3), sp.Rational(1, 10**9)])
def test_a_homogeneous_inequality_that_is_false_by_a_hair_gets_no_bound(excess):
    """It is negative on the ray a = b = c, and so unbounded."""
    objective = a**3 + b**3 + c**3 - (3 + excess) * a * b * c
    assert searched(tm.POP(tm.Minimize(objective), ORTHANT), only=["homogeneous"]).bound == -np.inf


def test_a_constant_has_a_block_of_its_own():
    pop = tm.POP(tm.Maximize(7 + 3 * a * b * c - a**3 - b**3 - c**3), ORTHANT)
    result = searched(pop, only=["homogeneous"])
    assert result.status == "optimal" and 7 <= result.bound <= 7 + 1e-5


def test_an_empty_homogeneous_set_is_seen_in_the_terms_of_weight_0():
    pop = tm.POP(tm.Minimize(a**2), [a * b >= 1, c**2 + a * b * c**2 <= 0, sp.Eq(c * d, 1)])
    assert pop.solve().status == "infeasible"


def test_the_weights_are_those_that_keep_every_polynomial():
    problem = tm.POP(tm.Minimize(a**2 * c + b), [sp.Eq(a * c, 1)], variables=[a, b, c])._problem
    (weights,) = Grading.of(problem.polynomials, 3).weights.T
    assert (weights * np.sign(weights[0])).tolist() == [1, 1, -1]
    assert Grading.of(tm.POP(tm.Minimize(a**2 + a))._problem.polynomials, 1) is None


def test_zeros_at_infinity_keep_simple_coordinates_in_a_rounded_box():
    """The coefficient of k vanishes at a = b = c = d = 1, and the box of a, b and c is found in floats."""
    cycle = [(a, b, c), (b, c, d), (c, d, a), (d, a, b)]
    objective = 4 * k + 4 - sum(x * y * (y + k * z) for x, y, z in cycle)
    constraints = [*ORTHANT, d >= 0, k >= sp.Rational(37, 27), sp.Eq(S + d, 4)]
    result = searched(tm.POP(tm.Minimize(objective), constraints), only=["strengthened"])
    assert result.status == "optimal" and -1e-5 <= result.bound <= 0
