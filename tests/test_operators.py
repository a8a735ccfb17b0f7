"""Problems in operators, from SymPy to bounds and matrices."""

import pickle
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.operator_cases import (
    CHSH,
    A,
    B,
    a,
    at,
    b,
    c,
    chsh,
    involutions,
    least,
    projectors,
    spin_matrices,
    violation,
    x,
    y,
)

X, Y, Z = tm.pauli(4)
ANTICOMMUTING = sp.Eq(a * b, -b * a)
# The objective, the constraints and the least eigenvalue. The first is of Pironio, Navascués and Acín (2010).
SOLVED = {
    "inequality": (a * b + b * a, [projectors(a), b - b**2 + 0.5 >= 0], -0.75),
    "commuting": (a * b + b * a, [projectors(a), b - b**2 + 0.5 >= 0, sp.Eq(a * b, b * a)], 1 - 3**0.5),
    "tsirelson": (-CHSH, [involutions(*A, *B), tm.commuting(A, B)], -(8**0.5)),
    "complex state": (sp.I * (a * b - b * a) + a, involutions(a, b), -(5**0.5)),
    "anticommuting": (a + b, [involutions(a, b), ANTICOMMUTING], -(2**0.5)),
    "clashing rules": (a + b, [projectors(a), involutions(b), ANTICOMMUTING], -1),
    "one spin": (X[0] + Y[0] + Z[0], [], -(3**0.5)),
    "spin by hand": (
        a + b + c,
        [involutions(a, b, c), sp.Eq(a * b, sp.I * c), sp.Eq(b * c, sp.I * a), sp.Eq(c * a, sp.I * b)],
        -(3**0.5),
    ),
    "mixed": (x**2 + 2 * x * Z[0], [], -1),
    "unconstrained": (a**4 + b**4 + a * b + b * a, [], -0.5),
    "cubes": (a * b + b * a, [sp.Eq(a**3, a), sp.Eq(b**3, b)], -2),
    "resolution": (a + 2 * b + 3 * c, [projectors(a, b, c), sp.Eq(a + b + c, 1)], 1),
    "unbiased": (-a - b, [projectors(a, b), sp.Eq(a * b * a, a / 2), sp.Eq(b * a * b, b / 2)], -1 - 0.5**0.5),
    "large": (a + b, [sp.Eq(a**2, 10**6), sp.Eq(b**2, 10**6), ANTICOMMUTING], -1000 * 2**0.5),
    "uneven": (a * b + b * a, [a**2 <= 1e-8, b**2 <= 1e4], -0.02),
    "far": ((a - 1000) * b + b * (a - 1000), [(a - 1000) ** 2 <= 1, b**2 <= 1], -2),
    "faint": (1e-9 * (a + b), [involutions(a, b), ANTICOMMUTING], -1e-9 * 2**0.5),
}


@pytest.mark.parametrize("name", SOLVED)
def test_the_search_finds_the_least_eigenvalue_and_matrices_that_attain_it(name):
    objective, constraints, optimum = SOLVED[name]
    problem = tm.POP(tm.Minimize(objective), constraints)
    result = problem.solve()
    assert result.status == "optimal" and result.proved
    assert optimum - 1e-6 * abs(optimum) <= result.bound <= optimum
    for point in result.points:
        assert least(objective, point) == pytest.approx(optimum, rel=1e-5)
        assert all(violation(relation, point) < 1e-6 for relation in problem.constraints)
        assert all(np.ndim(point[symbol]) == (0 if symbol.is_commutative else 2) for symbol in point)


def test_an_equality_says_as_much_with_multipliers_as_by_rewriting():
    """With a large right side, a² = r² is no rule."""
    bounds = []
    for r in (1, 100):
        u, v, w = a / r, b / r, c / r
        objective = u * v * w + w * v * u - 3 * v * u * v + 2 * (w * u * v + v * u * w) + u * w * u - v
        bounds.append(tm.POP(tm.Minimize(objective), involutions(u, v, w)).relax(2).solve().bound)
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-6)


def test_without_a_flat_truncation_the_status_is_bound():
    result = chsh().relax(1).solve()
    assert (result.status, result.points, result.value) == ("bound", [], None)
    assert 8**0.5 <= result.bound <= 8**0.5 + 1e-7
    assert result.moments[A[1] * B[1]] == pytest.approx(-(0.5**0.5), abs=1e-6)


def test_the_oscillator_has_a_bound_and_no_matrices():
    result = tm.POP(tm.Minimize(a**2 + b**2), [sp.Eq(a * b - b * a, sp.I)]).solve(max_level=2)
    assert result.status == "bound" and 1 - 1e-6 <= result.bound <= 1
    assert result.moments[a * b] == pytest.approx(0.5j, abs=1e-5)
    assert result.moments[b * a] == pytest.approx(-0.5j, abs=1e-5)


def test_what_is_a_square_only_for_numbers_has_no_bound():
    assert tm.POP(tm.Minimize(a**2 * b**2 + b**2 * a**2)).solve().status == "no_bound"


@pytest.mark.parametrize(
    "constraints",
    [[involutions(a), a >= 2], [sp.Eq(a**2, -1)], [involutions(a, b), sp.Eq(a * b, b * a), ANTICOMMUTING]],
)
@pytest.mark.filterwarnings("ignore:the problem is infeasible")
def test_relations_that_no_operators_meet(constraints):
    result = tm.POP(tm.Minimize(a), constraints).solve()
    assert result.status == "infeasible" and result.certificate.exact().shows_infeasibility


def heisenberg(n):
    return sum(axis[i] * axis[(i + 1) % n] for axis in tm.pauli(n) for i in range(n)) / 4


def test_a_listed_basis_on_a_ring_of_spins():
    pairs = [u[i] * v[(i + 1) % 4] for u, v in product((X, Y, Z), repeat=2) for i in range(4)]
    # X·Y is Z but for a phase, and X² is 1.
    basis = [1, *X, *Y, *Z, *pairs, X[0] * Y[0], X[0] ** 2, -X[1]]
    relaxation = tm.POP(tm.Minimize(heisenberg(4))).relax(basis=basis)
    assert relaxation.block_sizes == [(49, "real")]
    assert relaxation.solve().bound == pytest.approx(least(heisenberg(4), spin_matrices(4)), abs=1e-6)


def test_a_basis_of_sums():
    roots = [A[0] + A[1], A[0] - A[1], *B]
    assert chsh().relax(basis=roots).solve().bound == pytest.approx(8**0.5, abs=1e-6)
    result = tm.POP(tm.Minimize(X[0] + Y[0] + Z[0])).relax(basis=[1, X[0] + Y[0] + Z[0]]).solve()
    assert result.certificate.exact().bound == pytest.approx(-(3**0.5), abs=1e-6)


def test_correlative_sparsity_keeps_each_spin_whole():
    chain = sum(axis[i] * axis[i + 1] for axis in (X, Y, Z) for i in range(3))
    relaxation = tm.POP(tm.Minimize(chain)).relax(2, sparsity="correlative")
    assert relaxation.block_sizes == [(16, "real")] * 3
    assert relaxation.solve().bound == pytest.approx(-9, abs=1e-6)  # a singlet on each bond


@pytest.mark.parametrize("cone", [tm.DSOS(), tm.SDSOS(), tm.BlockCirculantSOS(5)])
def test_smaller_cones_give_weaker_bounds(cone):
    result = chsh().relax(1, cone=cone).solve()
    assert result.bound >= 8**0.5 and result.status in ("bound", "no_bound")


def test_other_routes_give_the_same_bound(tmp_path):
    relaxation = pickle.loads(pickle.dumps(tm.POP(tm.Minimize(X[0] + Y[0] + Z[0])))).relax(1)
    relaxation.write(tmp_path / "spin.dat-s")
    for problem in (relaxation.to_cvxpy(), tm.read_sdpa(tmp_path / "spin.dat-s")):
        assert problem.solve(solver="CLARABEL") == pytest.approx(-(3**0.5), abs=1e-6)
    assert relaxation.solve(solver="SCS").bound == pytest.approx(-(3**0.5), abs=1e-4)


def test_with_no_time_the_norms_still_give_a_bound():
    result = chsh().relax(3).solve(time_limit=0)
    assert result.status == "unknown" and 8**0.5 <= result.bound <= 4 + 1e-9


def test_printing_keeps_the_order_of_letters():
    problem = tm.POP(tm.Minimize(a * b * a + sp.I * (a * b - b * a)), involutions(a, b))
    assert "a*b*a" in repr(problem) and "I*b*a" in repr(problem) and "a**2 - 1 = 0" in repr(problem)
    assert problem.variables == (a, b)
    assert "a = a 2x2 matrix" in repr(problem.solve())


def test_plain_symbols_are_never_taken_for_operators():
    result = tm.POP(tm.Minimize(sp.UnevaluatedExpr(x) ** 2 + 1 / y), [y >= 1, y <= 2]).solve()
    assert result.value == pytest.approx(0.5, abs=1e-5)


def test_inequalities_of_numbers_that_are_not_real_are_still_refused():
    assert (a >= b, 1 - a**2 > 0) == (sp.Ge(a, b, evaluate=False), sp.Gt(1 - a**2, 0, evaluate=False))
    with pytest.raises(TypeError, match="non-real"):
        sp.Ge(sp.I, 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tm.POP(tm.Minimize(a * b)), "not Hermitian"),
        (lambda: tm.POP(tm.Minimize(X[0] * Y[0])), "not Hermitian"),
        (lambda: tm.POP(tm.Minimize(a), [a * b >= 0]), "not Hermitian"),
        (lambda: tm.POP(tm.Minimize(1 / a)), "not a polynomial in operators"),
        (lambda: tm.POP(tm.Minimize(a / x)), "not a polynomial"),
        (lambda: tm.POP(tm.Minimize(a), [tm.psd([[1, a], [a, 1]])]), "does not apply"),
        (lambda: tm.POP(tm.Minimize(a + sp.Symbol("n", integer=True))), "cannot be honoured"),
        (lambda: tm.POP(tm.Minimize(a + b), variables=[a]), "lacks b"),
        (lambda: tm.POP(tm.Minimize((a + b + c) ** 40)), "limits"),
        (lambda: tm.POP(tm.Minimize(a + b + c)).relax(40), "memory"),
        (lambda: chsh().relax(basis=[1, a]), "lacks"),
        (lambda: chsh().relax(basis="chebyshev"), "need real variables"),
        (lambda: chsh().patterns(1), "real variables"),
        (lambda: tm.POP(tm.Minimize(x**2)).relax(basis=[1, a]), "is an operator"),
        (lambda: tm.identical(a * b, b * a), "is an operator"),
        (lambda: tm.SOS().contains(sp.Matrix([[a, 0], [0, b]])), "does not apply"),
        (lambda: tm.sos_polynomial([a, b], 2), "is an operator"),
        (lambda: tm.POP(tm.Minimize(a), [sp.Contains(a, sp.Interval(0, 1))]), "evaluated a constraint"),
        (lambda: tm.pauli(0), "whole number"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_constraint_with_an_unknown_is_proved():
    gamma = cp.Variable()
    constraint = tm.SOS().contains(tm.symbol(gamma) - CHSH, on=chsh().constraints, level=3)
    problem = cp.Problem(cp.Minimize(gamma), [constraint])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(8**0.5, abs=1e-6)
    assert np.linalg.eigvalsh(at(CHSH, constraint.points[0]))[-1] == pytest.approx(8**0.5, abs=1e-5)
    solution = tm.prove(problem)
    assert solution.verify() and 8 < solution.value(gamma) ** 2 < 8.0001


def test_parameters_in_the_polynomial_and_in_the_set():
    gamma, weight, radius = cp.Variable(), cp.Parameter(), cp.Parameter()
    relations = [involutions(a), ANTICOMMUTING, b**2 <= tm.symbol(radius)]
    constraint = tm.SOS().contains(tm.symbol(weight) * a + b - tm.symbol(gamma), on=relations, level=2)
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    for weight.value, radius.value in [(1, 1), (3, 16)]:
        expected = -np.sqrt(weight.value**2 + radius.value)
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(expected, abs=1e-6)


def test_an_unknown_polynomial_below_a_least_eigenvalue():
    q = tm.unknown_polynomial([y], 2)
    constraint = tm.SOS().contains(y * Z[0] + X[0] - q, on=[y**2 <= 1], level=2)
    problem = cp.Problem(cp.Maximize(tm.to_cvxpy(q.subs(y, 0))), [constraint])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-1, abs=1e-5)
    assert all(tm.value(q).subs(y, t) <= 1e-5 - np.hypot(t, 1) for t in np.linspace(-1, 1, 9))


@pytest.mark.parametrize(
    ("p", "status"),
    [
        ((a + b) ** 2, "optimal"),
        (-((a * b - b * a) ** 2), "optimal"),
        (a**2 * b**2 + b**2 * a**2, "infeasible"),
    ],
)
def test_hermitian_squares(p, status):
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(p)])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == status


def test_matrices_far_from_the_origin_meet_their_relations():
    near = (a - 10**7) ** 2 <= 1
    result = tm.POP(tm.Minimize(a), [near]).relax(1).solve()
    assert result.status == "optimal" and result.value == pytest.approx(10**7 - 1, abs=1e-6)
    apart = tm.POP(tm.Minimize(a), [near, (a - 10**7 - 3) ** 2 <= 1]).relax(1).solve()
    assert apart.status != "optimal" and not apart.points


def test_an_equality_may_hold_a_float():
    relations = [sp.Eq(a**2, 0.36), sp.Eq(b**2 - 0.64, 0), sp.Eq(a * b, -b * a)]
    assert tm.POP(tm.Minimize(a + b), relations).relax(1).solve().bound == pytest.approx(-1)
    assert sp.Eq(a + 0.5, a) is sp.false


def test_an_integral_takes_operators_for_constants():
    t = sp.Symbol("t")
    integral = tm.integrate((a + t * b) ** 2, (t, 0, 1))
    assert sp.expand(integral - a**2 - (a * b + b * a) / 2 - b**2 / 3) == 0
    with pytest.raises(ValueError, match="a is an operator"):
        tm.integrate(a * b, (a, 0, 1))


def test_an_adjoint_is_not_taken_for_the_operator_in_silence():
    Z = sp.Symbol("Z", commutative=False)
    with pytest.warns(UserWarning, match=r"adjoint\(Z\) is read as Z"):
        tm.POP(tm.Maximize(Z + sp.adjoint(Z)), [Z**2 <= 1])
    with pytest.warns(UserWarning, match=r"adjoint\(Z\) is read as Z"):
        tm.POP(tm.Maximize(Z), [sp.Eq(sp.adjoint(Z) * Z, 1)])
    with pytest.warns(UserWarning, match=r"adjoint\(Z\) is read as Z"):
        tm.SOS().contains(sp.adjoint(Z) * Z)


@pytest.mark.filterwarnings("error")
def test_operators_that_are_known_to_be_hermitian_have_adjoints():
    (X,), (Y,), _ = tm.pauli(1)
    a, b = sp.symbols("a b", commutative=False, hermitian=True)
    for p, relations in [(X + sp.I * Y, []), (a + sp.I * b, [sp.Eq(a**2, 1), sp.Eq(b**2, 1)])]:
        result = tm.POP(tm.Maximize(p + sp.adjoint(p)), relations).solve()
        assert result.bound == pytest.approx(2, abs=1e-5)
