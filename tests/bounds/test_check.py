"""The check must make a bound safe whatever a solver hands it."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tsdp_model.conic.program import Outcome
from tsdp_model.solvers.driver import Driver

x, y = sp.symbols("x y")
F = (x**2 - 1) ** 2 + (y - x) ** 2 + 2  # least at ±(1, 1)
SETS = {"box": [x >= -3, x <= 3, y >= -3, y <= 3], "ball": [x**2 + y**2 <= 2], "half": [x >= 0], "all": []}


def solve_with(lie, constraints):
    honest = Driver.solutions

    def solutions(self, program, is_content):
        yield lie(next(honest(self, program)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Driver, "solutions", solutions)
        # A feasible point would refute a wrong bound by itself, and hide a fault in the check.
        patch.setattr("tsdp_model.bounds.incumbents.Incumbents.extract", lambda *args: None)
        return tm.POP(tm.Minimize(F), constraints).relax().solve()


@given(st.sampled_from(sorted(SETS)), st.integers(-9, 0), st.integers(0, 100), st.booleans())
def test_a_corrupted_answer_never_gives_a_wrong_bound(name, exponent, seed, indefinite):
    def lie(solution):
        size = 10.0**exponent
        noise = size * np.random.default_rng(seed).normal() * np.cos(solution.x) * indefinite
        return replace(solution, x=solution.x + noise, u=solution.u + size, error=0.0)

    assert solve_with(lie, SETS[name]).bound <= 2 + 1e-7


@pytest.mark.parametrize("name", sorted(SETS))
def test_an_honest_answer_passes(name):
    result = solve_with(lambda solution: solution, SETS[name])
    assert result.status == "bound"
    assert result.bound == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("outcome", [Outcome.INFEASIBLE, Outcome.UNBOUNDED])
@pytest.mark.parametrize("name", sorted(SETS))
def test_a_false_ray_is_not_believed(name, outcome):
    result = solve_with(
        lambda solution: replace(solution, outcome=outcome, u=np.abs(solution.u) + 1), SETS[name]
    )
    assert (result.status, result.bound) == ("unknown", -np.inf)


def test_nan_is_not_believed():
    assert solve_with(lambda s: replace(s, x=s.x * np.nan), SETS["box"]).status == "unknown"


def test_the_certificate_says_how_it_was_checked():
    def method(f, constraints=()):
        return tm.POP(tm.Minimize(f), constraints).relax().solve().certificate.check

    assert method(F, SETS["ball"]) == "box"
    assert method(x**4 + y**4 + x * y - x) == "absorbed"
    assert method((x - y) ** 2) == "tolerance"  # every Gram matrix is singular
