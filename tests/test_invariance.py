"""Shifting and scaling a problem changes no status and no value, and what is planted is respected."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tsdp_model as tm
from tests.planted import KINDS, Disguise, planted

seeds, kinds = st.integers(0, 10**6), st.sampled_from(KINDS)
some = settings(max_examples=settings.default.max_examples // 2)


def largest_constant(f, on, unit):
    """max γ with f − unit·γ in the cone: the status, and unit·γ."""
    gamma = cp.Variable()
    problem = cp.Problem(cp.Maximize(gamma), [tm.SOS().contains(f - unit * tm.symbol(gamma), on=on)])
    return problem.solve(solver=tm.TSDPSolver()) * float(unit), problem.status


@given(seeds, kinds)
def test_a_planted_optimum_is_certified_in_any_units(seed, kind):
    problem, disguise = planted(seed, kind), Disguise(seed)
    f, constraints = disguise(problem)
    optimum, size = float(disguise.value(problem.optimum)), float(disguise.weight)
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert (result.status, result.proved) == ("optimal", True)
    assert optimum - 2e-5 * max(size, abs(optimum)) <= result.bound <= optimum + 1e-15 * abs(optimum)
    assert optimum - 1e-9 * size - 1e-15 * abs(optimum) <= result.value


@some
@given(seeds, kinds)
def test_one_relaxation_has_the_same_value_in_any_units(seed, kind):
    problem, disguise = planted(seed, kind), Disguise(seed)
    f, constraints = disguise(problem)
    plain = tm.POP(tm.Minimize(problem.objective), problem.constraints).relax().solve()
    result = tm.POP(tm.Minimize(f), constraints).relax().solve()
    assert result.status == plain.status == "optimal"
    expected = float(disguise.value(plain.bound))
    assert result.bound == pytest.approx(expected, abs=1e-5 * max(float(disguise.weight), abs(expected)))


@given(seeds, kinds, st.booleans())
def test_a_cone_gives_the_planted_optimum_in_any_units(seed, kind, scaled_unknown):
    problem, disguise = planted(seed, kind), Disguise(seed)
    f, constraints = disguise(problem)
    optimum, size = float(disguise.value(problem.optimum)), float(disguise.weight)
    value, status = largest_constant(f, constraints, disguise.weight if scaled_unknown else 1)
    assert status == "optimal"
    assert value == pytest.approx(optimum, abs=1e-5 * max(size, abs(optimum)))


@given(seeds, kinds, st.integers(0, 2), st.sampled_from([-1, 1]))
def test_a_polynomial_is_accepted_unless_it_has_a_planted_negative_value(seed, kind, digits, sign):
    problem, disguise = planted(seed, kind), Disguise(seed)
    f, constraints = disguise(problem)
    p = f - disguise.value(problem.optimum - sign * sp.Rational(1, 10**digits))
    model = cp.Problem(cp.Minimize(0), [tm.SOS().contains(p, on=constraints)])
    model.solve(solver=tm.TSDPSolver())
    assert model.status == ("optimal" if sign > 0 else "infeasible")


@some
@given(seeds, st.integers(2, 14))
def test_a_sliver_around_a_planted_point_is_never_called_empty(seed, digits):
    problem, disguise = planted(seed, "ball"), Disguise(seed)
    rng, variables = np.random.default_rng(seed), list(problem.point)
    walls = [sum(int(rng.integers(1, 4)) * v ** int(rng.integers(1, 4)) for v in variables) for _ in range(2)]
    for g in walls:
        problem.constraints += [
            g >= g.subs(problem.point),
            g <= g.subs(problem.point) + sp.Rational(1, 10**digits),
        ]
    f, constraints = disguise(problem)
    optimum = float(disguise.value(problem.optimum))
    assert tm.POP(tm.Minimize(f), constraints).solve(
        max_level=2, time_limit=1
    ).bound <= optimum + 1e-15 * abs(optimum)
