"""The proof that an exact identity is near: it holds at a usual optimum, and never for a negative p."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.constraints import answer as answers
from tsdp_model.constraints.nearby import IdentityTable

pytestmark = pytest.mark.filterwarnings("error")
x, y = sp.symbols("x y")
SOS, TILTED = tm.SOS(), x**4 + y**4 - x * y - x**2 + x / 2
ROUND = sum(b**2 for b in SOS.basis([x, y], 2)) + x * y
CASES = {
    "one minimizer": (SOS, TILTED, {}),
    "two minimizers": (SOS, (x**2 - 1) ** 2 + (y - x) ** 2, {}),
    "a disc": (SOS, TILTED, {"on": [x**2 + y**2 <= 1]}),
    "a half plane": (SOS, TILTED, {"on": [x >= 1], "level": 2}),
    "a hyperbola": (SOS, x**2 + 2 * y**2 + x, {"on": [sp.Eq(x * y, 1)]}),
    "a pair of inequalities": (SOS, x**2 + y**2, {"on": [x + y >= 1, x + y <= 1], "level": 1}),
    "odd units": (SOS, TILTED.subs({x: 1000 * (x - 50), y: y / 1000}), {}),
    "a symmetry": (SOS, x**4 + y**4 + x * y + x + y, {"symmetry": True}),
    "a circulant cone": (tm.BlockCirculantSOS(2), ROUND, {"on": [x**2 + y**2 <= 1]}),
    "a linear program": (tm.DSOS(), ROUND, {}),
    "a Chebyshev basis": (SOS, sp.chebyshevt(20, x) + x, {"on": [x**2 <= 1], "basis": "chebyshev"}),
    "a matrix inequality": (SOS, TILTED, {"on": [tm.psd(sp.Matrix([[1 - x**2, y], [y, 1]]))]}),
    "a matrix": (SOS, sp.Matrix([[x**2 + 1, x], [x, 2 * x**2 + x]]), {}),
}


def largest_constant(cone, f, options):
    gamma = cp.Variable()
    one = sp.eye(f.rows) if f.is_Matrix else 1
    constraint = cone.contains(f - tm.symbol(gamma) * one, **options)
    cp.Problem(cp.Maximize(gamma), [constraint]).solve(solver=tm.TSDPSolver())
    return constraint


@pytest.mark.parametrize("name", CASES)
def test_an_optimum_needs_no_search_and_a_step_past_it_is_not_covered(name, monkeypatch):
    monkeypatch.setattr(answers, "negative_point", pytest.fail)
    constraint = largest_constant(*CASES[name])
    answer = constraint._answer()
    assert answer.passes
    assert -1e-5 <= constraint.certificate.bound <= 0
    monkeypatch.undo()
    if name not in ("a circulant cone", "a linear program"):  # whose optimum is below the minimum
        # The margin is 10⁻⁶ times max(1, |γ|).
        step = 2e-6 * max(1, abs(answer.values[0]))
        assert not replace(answer, values=answer.values + step).passes


@pytest.mark.parametrize("seed", range(3))
def test_no_gram_matrices_cover_a_polynomial_that_is_negative_far_out(seed):
    tiny, rng = cp.Parameter(value=0.0), np.random.default_rng(seed)
    constraint = SOS.contains(1 + x**2 + y**2 + y**4 + tm.symbol(tiny) * x**4)
    tiny.value = 1e-9
    cp.Problem(cp.Minimize(0), [constraint]).solve(solver=cp.CLARABEL)
    answer = constraint._answer()
    for size in (1e-9, 1e-14, 1e-30):
        for noise in (0, 1e-12, 1e-8):
            moved = answer.x + noise * rng.standard_normal(len(answer.x))
            assert not replace(answer, x=moved, values=np.array([-size])).passes


def test_the_set_is_read_at_the_present_parameters():
    radius = cp.Parameter(value=0.999999)
    constraint = SOS.contains(1 - x**2, on=[x**2 <= tm.symbol(radius)])
    cp.Problem(cp.Minimize(0), [constraint]).solve(solver=tm.TSDPSolver())
    assert constraint._answer().is_quickly_proved
    radius.value = 1.000001
    assert not constraint._answer().is_quickly_proved


@pytest.mark.parametrize("basis", ["monomial", "chebyshev"])
def test_a_matrix_inequality_is_read_at_the_present_parameters(basis):
    radius = cp.Parameter(value=0.999999)
    r = tm.symbol(radius)
    disc = tm.psd(sp.Matrix([[r + x, y, 0], [y, r - x, 0], [0, 0, 1]]))
    constraint = SOS.contains(5 - 3 * x - 4 * y, on=[disc, x**2 <= 4, y**2 <= 4], basis=basis)
    cp.Problem(cp.Minimize(0), [constraint]).solve(solver=tm.TSDPSolver())
    assert constraint._answer().is_quickly_proved
    radius.value = 1.000001
    assert not constraint._answer().is_quickly_proved


def test_a_free_multiplier_of_an_inequality_counts_for_nothing():
    answer = largest_constant(SOS, x**2 + y**2, {"on": [sp.Eq(x, 1)]})._answer()
    lowered = answer.lowered
    (equality,) = lowered.local.conditions
    # On x ≤ 1 the minimum is 0, and no longer 1.
    for sign in (1, -1):
        condition = replace(equality, polynomial=equality.polynomial * sign, is_equality=False)
        problem, terms = replace(lowered.local, conditions=(condition,)), lowered.terms(answer.x, answer.u)
        table = IdentityTable(problem, terms, lowered.units).filled(terms, answer.values)
        assert table.unreached(answer.tolerance) is None


def test_parameters_that_cancel_in_floats_prove_nothing():
    given = cp.Parameter(2, value=[0, 1])
    c, least = tm.symbol(given)
    constraint = SOS.contains(x**2 + c * least - c + least)
    cp.Problem(cp.Minimize(0), [constraint]).solve(solver=tm.TSDPSolver())
    answer = constraint._answer()
    assert answer.is_quickly_proved
    # The constant term is still 1, but as a difference of numbers whose rounding is larger.
    assert not replace(answer, values=np.where(answer.values == 0, 1e17, 1.0)).is_quickly_proved


def test_a_large_identity_gets_no_table_and_is_checked_all_the_same():
    v = sp.symbols("v:8")
    constraint = largest_constant(SOS, sum((t**2 - 1) ** 2 + t for t in v), {})
    assert "identity_table" not in vars(constraint.cone.lowered)
    assert -1e-5 <= constraint.certificate.bound <= 0


def test_rows_that_the_parameters_force_to_zero_need_no_search(monkeypatch):
    monkeypatch.setattr(answers, "negative_point", pytest.fail)
    gamma, odd, weight = cp.Variable(), cp.Variable(), cp.Parameter(value=0)
    p = tm.symbol(weight) * x**4 + tm.symbol(odd) * x**3 + x**2 - 2 * x - tm.symbol(gamma)
    problem = cp.Problem(cp.Maximize(gamma), [SOS.contains(p), odd == 0])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-1, abs=1e-6)


def test_what_is_covered_is_nowhere_below_its_margin():
    gamma, given, rng = cp.Variable(), cp.Parameter(7), np.random.default_rng(0)
    constraint = SOS.contains(tm.symbol(given).dot([x**k for k in range(7)]) - tm.symbol(gamma))
    problem, verdicts = cp.Problem(cp.Maximize(gamma), [constraint]), set()
    for _ in range(12):
        given.value = np.append(rng.standard_normal(6), 1)
        problem.solve(solver=tm.TSDPSolver())
        answer, f = constraint._answer(), np.polynomial.Polynomial(given.value)
        least = f(f.deriv().roots().real).min()
        (place,) = constraint.cone.sought
        for step in 10.0 ** rng.uniform(-7, -4.5, 10):
            values = answer.values.copy()
            values[place] += step * max(1, abs(least))
            verdicts.add(is_covered := replace(answer, values=values).passes)
            assert not is_covered or values[place] - least <= 1e-6 * max(1, abs(values[place]))
    assert verdicts == {True, False}
