"""Sines, cosines, quotients and roots in cones."""

import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm

x, t, w = sp.symbols("x t w")
contains = tm.SOS().contains
# Each minimum is from calculus.
MINIMA = [
    (sp.sin(t) + sp.cos(2 * t), [], -2),
    (sp.sin(t), [t >= 0, t <= 1], 0),
    (sp.cos(t), [t >= 0, t <= 2], sp.cos(2)),
    (x + 1 / x, [x >= sp.Rational(1, 10)], 2),
    (x + 10**6 / x, [x >= 100], 2000),
    (x / (1 + x**2), [], -sp.S.Half),
    (x - sp.sqrt(x), [], -sp.Rational(1, 4)),
    (sp.Abs(x - 1) + sp.Max(x, -x / 2), [], 1),
    (x, [sp.sqrt(x) >= 3], 9),
]


@pytest.mark.parametrize("solver", [tm.TSDPSolver(), "CLARABEL"])
@pytest.mark.parametrize(("f", "on", "minimum"), MINIMA)
def test_the_best_bound_is_the_minimum(f, on, minimum, solver):
    gamma = cp.Variable()
    problem = cp.Problem(cp.Maximize(gamma), [contains(f - tm.symbol(gamma), on=on)])
    assert problem.solve(solver=solver) == pytest.approx(float(minimum), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("f", "on", "minimum"), MINIMA)
def test_a_saved_proof_is_about_what_the_user_wrote(f, on, minimum, tmp_path):
    gamma = cp.Variable()
    problem = cp.Problem(cp.Maximize(gamma), [contains(f - tm.symbol(gamma), on=on)])
    problem.solve(solver=tm.TSDPSolver())
    proof = tm.prove(problem)
    bound = proof.value(gamma)
    assert minimum - sp.Rational(1, 1000) * max(1, abs(minimum)) <= bound <= minimum
    proof.certificates[0].save(tmp_path / "proof.json")
    loaded = tm.load_certificate(tmp_path / "proof.json")
    assert loaded.verify()
    claimed = loaded.original.objective
    at = {symbol: sp.Rational(7, 10) for symbol in (*claimed.free_symbols, x, t)}
    assert abs(sp.N((claimed - (f - bound)).subs(at), 30)) < 1e-20


def test_points_are_in_the_users_variables():
    gamma = cp.Variable()
    above = contains(sp.sin(t) - tm.symbol(gamma), on=[t >= 3, t <= 6])
    cp.Problem(cp.Maximize(gamma), [above]).solve(solver=tm.TSDPSolver())
    assert above.points == [{t: pytest.approx(float(3 * sp.pi / 2), abs=1e-3)}]
    assert above.moments[sp.sin(t)] == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize("p", [sp.sin(t) + sp.Rational(999, 1000), 1 / (x - 1), sp.sqrt(x) - x])
def test_a_false_claim_is_infeasible(p):
    problem = cp.Problem(cp.Minimize(0), [contains(p)])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "infeasible"


def test_an_unknown_multiplies_a_term_on_either_side():
    """a·√x ≤ x + 1 for all x just if a ≤ 2, and a·|x| + 1 ≥ 0 on [−4, 4] just if a ≥ −1/4."""
    a = cp.Variable()
    below = contains(x + 1 - tm.symbol(a) * sp.sqrt(x))
    assert cp.Problem(cp.Maximize(a), [below]).solve(solver=tm.TSDPSolver()) == pytest.approx(2, abs=1e-5)
    above = contains(tm.symbol(a) * sp.Abs(x) + 1, on=[x**2 <= 16], level=2)
    assert cp.Problem(cp.Minimize(a), [above]).solve(solver=tm.TSDPSolver()) == pytest.approx(-0.25, abs=1e-5)


def test_a_matrix_of_sines():
    gamma = cp.Variable()
    P = sp.Matrix([[sp.cos(t), sp.sin(t)], [sp.sin(t), -sp.cos(t)]])  # a reflection
    problem = cp.Problem(cp.Maximize(gamma), [contains(P - tm.symbol(gamma) * sp.eye(2))])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-1, abs=1e-5)


def test_polynomials_in_expressions():
    arguments = [sp.sin(t), 1 - sp.cos(t), w]
    for p in tm.unknown_polynomial(arguments, 2, min_degree=1), tm.sos_polynomial(arguments, 4, min_degree=2):
        assert p.subs({t: 0, w: 0}) == 0
    assert len(tm.unknown_polynomial(arguments, 2).free_symbols - {t, w}) == 10


def test_the_lowest_degree_of_a_sum_of_squares():
    s = tm.sos_polynomial([x], 6, min_degree=2)
    assert sorted(m[0] for m in sp.Poly(s, x).monoms()) == [2, 3, 4, 5, 6]
    with pytest.raises(ValueError, match="min_degree is 1"):
        tm.sos_polynomial([x], 4, min_degree=1)


def test_what_cannot_be_lifted():
    with pytest.raises(ValueError, match="is inside a"):
        contains(x**2 + sp.sin(tm.symbol(cp.Variable()) * t))
    with pytest.raises(ValueError, match="is inside a"):
        contains(x**2 + 1 / (x**2 + tm.symbol(cp.Parameter())))
    with pytest.raises(ValueError, match="cannot be made polynomial"):
        contains(sp.exp(x))
    with pytest.raises(ValueError, match="t"):
        contains(t * sp.sin(t))
