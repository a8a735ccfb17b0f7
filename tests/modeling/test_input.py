"""What people type in SymPy."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y, z = sp.symbols("x y z")


def optimum(f, constraints=()):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert result.status == "optimal"
    return pytest.approx(result.bound, abs=1e-6)


@pytest.mark.parametrize("constraint", [x**2 == 1, x != 1])
def test_python_comparisons_point_to_eq(constraint):
    with pytest.raises(ValueError, match=r"sp\.Eq"):
        tm.POP(tm.Minimize(x), [constraint])


def test_sign_assumptions_are_constraints():
    p, q = sp.Symbol("p", positive=True), sp.Symbol("q", nonpositive=True)
    assert optimum((p + 1) ** 2 + (q - 2) ** 2, [p >= 0]) == 5
    assert optimum((sp.Symbol("r", real=True) + 1) ** 2) == 0


def test_a_constraint_that_sympy_finds_false_empties_the_set():
    r = sp.Symbol("r", real=True)
    assert tm.POP(tm.Minimize(r), [r**2 + 1 <= 0]).solve().status == "infeasible"


@pytest.mark.parametrize(
    "assumption",
    [{"imaginary": True}, {"nonzero": True}, {"even": True}],
)
def test_assumptions_that_cannot_be_honoured_are_named(assumption):
    with pytest.raises(ValueError, match=rf"symbol odd_one .*{next(iter(assumption))}"):
        tm.POP(tm.Minimize(sp.Symbol("odd_one", **assumption) ** 2))


def test_a_bounded_integer_is_honoured():
    n = sp.Symbol("n", integer=True)
    assert optimum((n - 2.4) ** 2, [n >= -5, n <= 5]) == 0.16


@pytest.mark.parametrize(
    ("constraints", "value"),
    [
        ([x > 1], 1),
        (x >= 1, 1),
        ([sp.And(x >= 2, x <= 3)], 2),
        ([sp.Contains(x, sp.Interval(0, 1))], 0),
        ([sp.Contains(x, sp.Interval.open(4, sp.oo))], 4),
        ([sp.Contains(x, sp.FiniteSet(-1, 1))], -1),
        ([[x >= y, (y >= 3, [])], {y <= 4}], 3),
        ((c for c in [x >= 5]), 5),
        ([sp.Eq(sp.Matrix([x, y]), sp.Matrix([y, 7]))], 7),
        ([x >= 1, x <= sp.oo], 1),
    ],
)
def test_forms_of_constraints(constraints, value):
    assert optimum(x, constraints) == value


A, M, i = sp.IndexedBase("A"), sp.MatrixSymbol("M", 2, 1), sp.Symbol("i")


@pytest.mark.parametrize(
    "f",
    [
        A[0] ** 2 + A[1] ** 2 - 2 * A[0],
        sp.Sum(A[i] ** 2, (i, 0, 2)) - 2 * A[1],
        M[0, 0] ** 2 + M[1, 0] ** 2 - 2 * M[0, 0],
        (M.T * M)[0, 0] - 2 * M[1, 0],
        sp.Matrix([[x**2 - 2 * x]]),
        sp.Poly(x**2 - 2 * x, x),
        x**2.0 - 2 * x,
        sp.pi * (x - 1) ** 2 - 1,
        -1,
        np.float64(-1),
    ],
)
def test_forms_of_polynomials(f):
    assert optimum(f) == -1


@pytest.mark.parametrize("term", [sp.atan(x), sp.floor(x), sp.sign(x), sp.I])
def test_what_is_no_polynomial_is_named(term):
    with pytest.raises(ValueError) as error:
        tm.POP(tm.Minimize(y**2 + z * term))
    assert str(term) in str(error.value)


@pytest.mark.parametrize("number", [sp.nan, sp.oo, sp.zoo, float("nan")])
def test_what_is_no_number_is_named(number):
    with pytest.raises(ValueError, match=str(number)):
        tm.POP(tm.Minimize(x**2 + number))


@pytest.mark.parametrize("constraint", [x + 1, sp.Ne(x, 1), sp.Contains(x, sp.S.Integers), "x >= 0"])
def test_what_is_no_constraint_is_refused(constraint):
    with pytest.raises(ValueError, match=r"constraint|membership"):
        tm.POP(tm.Minimize(x), [constraint])


def test_a_cvxpy_expression_is_no_variable_of_a_pop():
    with pytest.raises(ValueError, match="radius stands for a CVXPY expression"):
        tm.POP(tm.Minimize(x), [x**2 <= tm.symbol(cp.Variable(name="radius"))])


def test_text_is_never_parsed():
    with pytest.raises(TypeError, match="str"):
        tm.Minimize("x**2")


def test_two_symbols_with_one_name():
    with pytest.raises(ValueError, match="named x"):
        tm.POP(tm.Minimize(x + sp.Symbol("x", real=True)))


def test_variables_sort_naturally_or_as_given():
    x2, x10 = sp.symbols("x2 x10")
    assert tm.POP(tm.Minimize(x10 + x2 + y)).variables == (x2, x10, y)
    assert tm.POP(tm.Minimize(x10 + x2), variables=[x10, y, x2]).variables == (x10, y, x2)
    with pytest.raises(ValueError, match="lacks x2"):
        tm.POP(tm.Minimize(x10 + x2), variables=[x10])


def test_an_l_that_does_not_divide_lists_those_that_do():
    with pytest.raises(ValueError, match="1, 2, 3, 6"):
        tm.POP(tm.Minimize(x**4 + y**4)).relax(cone=tm.BlockCirculantSOS(4))


def test_what_is_too_large_is_refused_with_its_size():
    many = sp.symbols("v:30")
    with pytest.raises(ValueError, match=r"324,632.*847,660,528 moments.*lower level"):
        tm.POP(tm.Minimize(sum(many))).relax(5)
    with pytest.raises(ValueError, match="5,000,150,001 terms"):
        tm.POP(tm.Minimize((x + y + z) ** 100000))
    with pytest.raises(ValueError, match="GB"):
        tm.POP(tm.Minimize(x + y)).relax(10**6)


@pytest.mark.parametrize(
    "call",
    [
        lambda pop: pop.relax(1),
        lambda pop: pop.relax(2.5),
        lambda pop: pop.relax(multipliers=[tm.SOS(), tm.SOS()]),
        lambda pop: pop.relax(sparsity="banded"),
        lambda pop: pop.relax(symmetry={x: y}),
        lambda pop: pop.relax().solve(time_limit=-1),
        lambda pop: pop.relax().solve(tolerence=1e-3),
        lambda pop: pop.relax().solve(method="simplex"),
        lambda pop: pop.solve(max_level=1),
        lambda pop: pop.solve(tolerance=0),
        lambda pop: tm.BlockCirculantSOS(0),
        lambda pop: tm.BlockCirculantSOS(2, "sideways"),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ValueError, match=r"give|choose|takes|must"):
        call(tm.POP(tm.Minimize(x**4 + y), [y >= 0]))


@pytest.mark.parametrize(
    "poly",
    [
        sp.Poly(3 * z**3 * x - y**2 + 7, z, y, x),
        sp.Poly(x * z / 3 - z**4, x, y, z),
        sp.Poly(0.1 * y**2 * z - 1e-30 * x + 2.0, y, x, z),
        sp.Poly(sp.Float("0.1234567890123456789012345", 25) * x**2, x),
        sp.Poly(x**5 - 2 * x, x),
        sp.Poly(0, x, y),
        sp.Poly(x * y**2 - sp.sqrt(2) * y, y),
        sp.Poly(sp.sin(x) ** 2 + y),
    ],
    ids=str,
)
def test_a_poly_states_the_problem_of_its_expression(poly):
    direct, written = (
        tm.POP(tm.Maximize(p), [sp.Le(p, 1, evaluate=False), y <= 2]) for p in (poly, poly.as_expr())
    )
    assert direct.variables == written.variables
    assert direct._problem.polynomials == written._problem.polynomials
    assert direct._problem.has_floats == written._problem.has_floats
    assert direct.objective == written.objective


@pytest.mark.parametrize("domain", [sp.ZZ, sp.QQ, sp.RR, sp.QQ[z]], ids=str)
def test_a_ring_element_states_the_problem_of_its_expression(domain):
    _, a, b = sp.ring([y, x], domain)
    element = 3 * a**3 * b - b**2 + 7
    direct, written = (tm.POP(tm.Minimize(p)) for p in (element, element.as_expr()))
    assert direct._problem == written._problem and direct.objective == written.objective
    problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains((a - b) ** 2 + 1)])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "optimal"
    with pytest.raises(tm.SizeError, match="degree"):
        tm.POP(tm.Minimize(a**10**9))


def test_a_poly_never_becomes_an_expression(monkeypatch):
    f = sp.Poly.from_dict({(1, 0): 3.0, (0, 1): 4.0}, x, y, domain="RR")
    g = sp.Poly.from_dict({(0, 0): 1, (2, 0): -1, (0, 2): -1}, x, y, domain="ZZ")
    shifted = f + 6
    monkeypatch.delattr(sp.Poly, "as_expr")
    for relation in (sp.Eq, sp.Ge):
        disc = relation(g, 0, evaluate=False)
        pop = tm.POP(tm.Minimize(f), [disc])
        assert [pop.solve().bound, pop.relax(1).solve().bound] == pytest.approx([-5, -5], abs=1e-6)
        problem = cp.Problem(cp.Minimize(0), [tm.SOS().contains(shifted, on=[disc])])
        problem.solve(solver=tm.TSDPSolver())
        assert problem.status == "optimal"


def test_a_poly_is_held_to_the_limits():
    with pytest.raises(tm.SizeError, match="degree 501"):
        tm.POP(tm.Minimize(sp.Poly.from_dict({(500, 1): 1}, x, y)))
    with pytest.raises(ValueError, match="finite"):
        tm.POP(tm.Minimize(sp.Poly.from_dict({(2,): sp.Float("1e400")}, x, domain="RR")))


def test_a_poly_may_hold_a_complex_variable():
    w = sp.Symbol("w", complex=True)
    assert optimum(sp.Poly(x, x), [sp.Eq(sp.Poly(w - x, w, x), 0), sp.Abs(w) ** 2 <= 4]) == -2
