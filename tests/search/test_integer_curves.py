"""Equalities in wide ranges of integers, along which no relaxation sees anything."""

import math
from itertools import product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.intervals.box import Box
from tsdp_model.polyhedral.enumeration import Enumeration

i, j, k = sp.symbols("i j k", integer=True)


def least_i(equation, low, high, **options):
    return searched(tm.POP(tm.Minimize(i), [equation, i >= low, i <= high, j >= 0, j <= high]), **options)


def test_no_whole_numbers_have_the_ratio_of_the_root_of_two():
    result = least_i(sp.Eq(i**2, 2 * j**2), 10**4, 10**5)
    assert (result.status, result.proved) == ("infeasible", True)


def test_the_next_solution_of_pells_equation():
    least = next(n for n in range(20_000, 10**6) if 2 * math.isqrt((n * n - 1) // 2) ** 2 == n * n - 1)
    result = least_i(sp.Eq(i**2 - 2 * j**2, 1), 20_000, 10**6)
    assert (result.status, result.value) == ("optimal", least)


@pytest.mark.parametrize("high", [10**12, sp.oo])
def test_a_bound_that_creeps_towards_no_point_ends_the_search(high):
    result = least_i(sp.Eq(i**2, 2 * j**2), 1, high, max_level=1, review_work=0.05)
    assert result.status == "bound" and result.bound > 1 and not result.points


@pytest.mark.parametrize("seed", range(8))
def test_bisection_keeps_every_point_that_enumeration_finds(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.integers(-4, 5, 4).tolist()
    lower = rng.integers(-30, 0, 3)
    upper = lower + np.array([70, 40, 3])

    def h(i, j, k):
        return i * i + a * i * j + b * j**3 + c * j * k + d * i

    planted = rng.integers(lower, upper + 1).tolist()
    target, floor = h(*planted), sum(planted) - 10
    pop = tm.POP(tm.Minimize(i), [sp.Eq(h(i, j, k), target), i + j + k >= floor], variables=[i, j, k])
    points, _ = Enumeration(pop._problem).survivors(Box(lower.astype(float), upper.astype(float)), sieve=True)
    box = product(*map(range, lower.tolist(), (upper + 1).tolist()))
    expected = [point for point in box if h(*point) == target and sum(point) >= floor]
    assert expected and sorted(map(tuple, points.tolist())) == expected
