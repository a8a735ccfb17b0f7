"""The check must make a bound safe whatever a solver hands it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tsdp_model.bounds.formulation import Formulation
from tsdp_model.conic.program import Outcome
from tsdp_model.lowering.ansatz import Multiple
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
    assert method((x - y) ** 2) == "exact"  # every Gram matrix is singular
    assert method((x - sp.pi * y) ** 2) == "absorbed"  # and no rational proof has π in it


def as_circle(ansatz):
    """The disc's inequality gets a free multiplier, as if it were an equality."""
    first, disc = ansatz.squares
    return replace(
        ansatz, squares=(first,), multiples=(Multiple(1, disc.factor, disc.basis.products.monomials),)
    )


def with_factor(change):
    def broken(ansatz):
        first, disc = ansatz.squares
        return replace(ansatz, squares=(first, replace(disc, factor=change(disc.factor))))

    return broken


def as_first_square(ansatz):
    """A multiple of the negated constraint passes for a part of φ₀."""
    first, disc = ansatz.squares
    return replace(ansatz, squares=(first, replace(disc, constraint=0, factor=-disc.factor)))


BROKEN = {
    "circle": as_circle,
    "outside": with_factor(lambda g: -g),
    "smaller disc": with_factor(lambda g: g - 0.75),
    "empty disc": with_factor(lambda g: g - 2),
    "mislabelled": as_first_square,
}


@pytest.mark.parametrize("fault", BROKEN)
@pytest.mark.parametrize(("f", "least"), [(x**2 + y**2, 0), (x, -1)], ids=str)
def test_a_broken_presolve_cannot_make_a_wrong_bound(fault, f, least, monkeypatch):
    monkeypatch.setattr("tsdp_model.bounds.scaled_solve.presolve", lambda ansatz, *_: BROKEN[fault](ansatz))
    monkeypatch.setattr("tsdp_model.bounds.incumbents.Incumbents.extract", lambda *args: None)
    assert tm.POP(tm.Minimize(f), [x**2 + y**2 <= 1]).relax(1).solve().bound <= least + 1e-9


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_presolve_cannot_get_a_cones_constraint_past_the_check(fault, monkeypatch):
    monkeypatch.setattr("tsdp_model.constraints.request.presolve", lambda ansatz, *_: BROKEN[fault](ansatz))
    p = x + 0.6 if "disc" in fault else x**2 + y**2 - 0.5
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(p, on=[x**2 + y**2 <= 1])])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "infeasible"


def test_a_gram_matrix_that_is_not_psd_is_not_believed(monkeypatch):
    honest = Formulation.identity

    def identity(self, solution):
        gamma, (first, *others) = honest(self, solution)
        lowered = first.tensor - np.diag(first.support.is_constant)
        return gamma + 1, [replace(first, tensor=lowered), *others]

    monkeypatch.setattr(Formulation, "identity", identity)
    assert solve_with(lambda solution: solution, SETS["ball"]).bound <= 2 + 1e-7


def test_the_margin_of_a_large_singular_matrix_is_not_held_against_its_claim():
    """For d = x₀ - x₁, the other 89 steps round the ring cost d²/89. So the least value is 90/179."""
    v = sp.symbols("v:90")
    f = sp.Add((v[0] - v[1] - 1) ** 2, *((v[i] - v[i - 1]) ** 2 for i in range(90)))
    result = tm.POP(tm.Minimize(f)).relax(1).solve()
    assert result.status == "optimal"
    assert 90 / 179 - 1e-5 <= result.bound <= 90 / 179
