import copy
import pickle
from math import comb

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y = sp.symbols("x y")


def valued(shape, **attributes):
    variable = cp.Variable(shape, **attributes)
    variable.value = variable.project(np.random.default_rng(0).standard_normal(shape))
    return variable


def numbers(expr):
    return np.array(tm.value(expr), dtype=float)


@pytest.mark.parametrize(
    "view",
    [
        lambda X: X,
        lambda X: X.T,
        lambda X: X[1],
        lambda X: X[1, 2],
        lambda X: X[::-1, 1:].T[0],
        lambda X: X[[1, 0], [2, 2]],
        lambda X: X[np.array([[True, False, True], [False, True, True]])],
        lambda X: cp.reshape(X, (3, 2), order="F"),
        lambda X: (2 * X + 1)[:, 1],
        lambda X: X @ np.ones((3, 2)),
        cp.sum,
    ],
)
def test_affine_expressions_go_to_sympy_and_back(view):
    expr = view(valued((2, 3)))
    symbols = tm.symbol(expr)
    assert getattr(symbols, "shape", ()) == ((expr.size, 1) if expr.ndim == 1 else expr.shape)
    np.testing.assert_allclose(numbers(symbols).reshape(expr.shape), expr.value)
    np.testing.assert_allclose(tm.to_cvxpy(3 * symbols).value.reshape(expr.shape), 3 * expr.value)


def test_an_entry_has_one_symbol_however_it_is_reached():
    X, T = cp.Variable((2, 3)), valued((2, 3, 4))
    assert tm.symbol(X[1, 2]) == tm.symbol(X)[1, 2] == tm.symbol(X.T[2])[1] != tm.symbol(X[0, 2])
    np.testing.assert_allclose(numbers(tm.symbol(T[:, :, 1])), T.value[:, :, 1])


def test_names_do_not_merge_unknowns_with_each_other_or_with_indeterminates():
    a, b = cp.Variable(name="x"), cp.Variable(name="x")
    a.value, b.value = 1, 2
    p = tm.symbol(a) * x + tm.symbol(b) * x**2
    assert sp.expand(tm.value(p.diff(x)) - 1 - 4 * x) == 0
    assert tm.to_cvxpy(p.subs(x, 3)).value == 21


@pytest.mark.parametrize("attribute", ["symmetric", "PSD", "diag"])
def test_a_symmetric_variable_gives_a_symmetric_matrix(attribute):
    X = valued((3, 3), **{attribute: True})
    assert tm.symbol(X).is_symmetric()
    np.testing.assert_allclose(numbers(tm.symbol(X)), X.value @ np.eye(3))
    assert not tm.symbol(cp.Variable((3, 3))).is_symmetric()


def test_symbol_refuses_what_is_not_real_and_affine():
    for expr in (cp.square(cp.Variable()), cp.Variable(complex=True), cp.Variable((2, 2, 2))):
        with pytest.raises(ValueError, match="real affine"):
            tm.symbol(expr)
    with pytest.raises(TypeError, match="CVXPY expression"):
        tm.symbol(x)


@pytest.mark.parametrize(("degree", "least"), [(0, 0), (3, 0), (4, 2), (2, 2)])
def test_an_unknown_polynomial_has_each_monomial_once(degree, least):
    p = sp.Poly(tm.unknown_polynomial([x, y], degree, least), x, y)
    assert len(set(p.coeffs())) == len(p.monoms()) == comb(degree + 2, 2) - comb(least + 1, 2)
    assert {sum(exponents) for exponents in p.monoms()} == set(range(least, degree + 1))


def test_an_unknown_polynomial_is_in_sympys_canonical_form():
    p = tm.unknown_polynomial([y, x, sp.IndexedBase("v")[1], sp.Dummy()], 3)
    assert p == sp.Add(*(sp.Mul(*sp.Mul.make_args(term)) for term in p.args))
    assert tm.unknown_polynomial([], 2, 1) == 0


def test_bad_unknown_polynomials():
    for arguments, message in (((-1,), "degree"), ((1, 2), "at least 2"), ((10**6,), "memory")):
        with pytest.raises(ValueError, match=message):
            tm.unknown_polynomial([x, y], *arguments)
    with pytest.raises(TypeError, match="symbols"):
        tm.unknown_polynomial("x", 2)


@pytest.mark.parametrize(
    "operation",
    [
        lambda p: p.diff(x, 2),
        lambda p: p.subs({x: y + 1, y: 2}, simultaneous=True),
        lambda p: sp.Matrix([p, x * p]).jacobian([x, y]),
        lambda p: sp.hessian(p, [x, y]),
        lambda p: sp.integrate(p, x),
        lambda p: sp.integrate(x * p, (x, 0, y), (y, -1, 2)),
        lambda p: sp.Poly(p, x, y).coeff_monomial(x * y),
    ],
)
def test_sympy_calculus_commutes_with_solving(operation):
    p, known = tm.unknown_polynomial([x, y], 3), 2 - x + 3 * x * y + x**3 - 5 * y**2
    cp.Problem(cp.Minimize(0), [tm.identical(p, known)]).solve(solver="CLARABEL")
    point = {x: 0.3, y: -0.7}
    result, expected = operation(p), np.array(operation(known).subs(point), dtype=float)
    np.testing.assert_allclose(np.array(tm.value(result).subs(point), dtype=float), expected, atol=1e-7)
    np.testing.assert_allclose(tm.to_cvxpy(result.subs(point)).value, expected, atol=1e-7)


def test_a_product_of_unknowns_is_an_error_that_names_them():
    a, b = tm.symbol(cp.Variable(name="alpha")), tm.symbol(cp.Variable(2, name="beta"))[1]

    def solved(p):
        cp.Problem(cp.Minimize(0), [tm.SOS().contains(p)]).solve()

    for build in (tm.to_cvxpy, solved, lambda p: tm.identical(p, 0)):
        with pytest.raises(ValueError, match=r"alpha \* beta\[1\] is not affine"):
            build(a * b + 1)
    with pytest.raises(ValueError, match=r"alpha \* alpha"):
        solved((a + x**2) ** 2)
    with pytest.raises(ValueError, match="1/alpha"):
        tm.to_cvxpy(1 / a)
    assert tm.to_cvxpy((a + 1) ** 2 - a**2).is_affine()


def test_to_cvxpy_names_the_indeterminates_left():
    a = tm.symbol(cp.Variable())
    with pytest.raises(ValueError, match="y is still"):
        tm.to_cvxpy(a * y + (x + 1) ** 2 - x**2 - 2 * x)
    assert (tm.to_cvxpy([a, 1, 2]).shape, tm.to_cvxpy(sp.sqrt(4)).value) == ((3,), 2)


def test_products_and_functions_of_parameters_are_dpp_and_follow_their_values():
    v, P = valued(()), cp.Parameter(2)
    a, (p, q) = tm.symbol(v), tm.symbol(P)
    expr = tm.to_cvxpy([p * a + q, p * q * a + p**2, tm.symbol(cp.exp(P[0])) * a + tm.symbol(1 / P[1])])
    assert (expr == 0).is_dpp()
    for s, t in ((2.0, 3.0), (-1.0, 0.5)):
        P.value = [s, t]
        np.testing.assert_allclose(expr.value, np.array([s, s * t, np.exp(s)]) * v.value + [t, s**2, 1 / t])


def test_value_keeps_the_form_and_says_what_is_missing():
    v = cp.Variable(name="v")
    a = tm.symbol(v)
    with pytest.raises(ValueError, match="v has no value; solve"):
        tm.value(a * x)
    with pytest.raises(ValueError, match=r"P has no value; set its \.value"):
        tm.value(tm.symbol(cp.Parameter(name="P")))
    v.value = 2
    assert tm.value([a * x, a * x >= 1, sp.Poly(a * x, x), 3]) == [2.0 * x, 2.0 * x >= 1, 2.0 * x, 3]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copied_expression_follows_the_variable_copied_with_it(clone):
    v = valued(2)
    twin, p = clone((v, tm.symbol(v).dot([1, x])))
    twin.value = [5, 7]
    assert tm.value(p) == 5.0 + 7.0 * x
    assert p.coeff(x) == tm.symbol(twin)[1] != tm.symbol(v)[1]
