import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm

x, y, z = sp.symbols("x y z")
a = tm.symbol(cp.Variable())
V = tm.unknown_polynomial([x, y], 3)


@pytest.mark.parametrize(
    "function",
    [
        V,
        2.5 * x * y**2 - x + 3,
        V**2 / 3 - a * (x + y) ** 3,
        sp.sin(x) * y + sp.pi * x**2 + a / y,
        sp.S(4),
        x,
    ],
)
@pytest.mark.parametrize("field", [[-y, x + y * (x**2 - 1)], sp.Matrix([sp.sin(y), a * z]), [0, 1]])
def test_a_lie_derivative_is_what_sympy_gives(function, field):
    expected = function.diff(x) * field[0] + function.diff(y) * field[1]
    assert sp.expand(tm.lie_derivative(function, field, [x, y]) - expected) == 0


def test_a_derivative_is_in_sympys_own_form():
    assert tm.lie_derivative(V + 2 * x, [1, 0], [x, y]) == (V + 2 * x).diff(x)


def test_a_matrix_is_differentiated_and_integrated_by_entries():
    P = sp.Matrix([[x**2, a * x * y], [a * x * y, 1]])
    assert tm.lie_derivative(P, [y, -x], [x, y]) == P.diff(x) * y - P.diff(y) * x
    assert tm.integrate(P, (x, 0, 2)) == P.integrate((x, 0, 2))


@pytest.mark.parametrize(
    "limits",
    [
        [(x, -1, 1)],
        [(x, -1, 1), (y, 0, sp.Rational(1, 3))],
        [(y, x, 1 - x**2), (x, 0, 1)],
        [(x, 0, x)],
        [(x, 0, sp.pi), (y, -sp.sqrt(2), z)],
        [(z, 10**9, 10**9 + 1)],
        [(y, 0, sp.sqrt(x))],
        [x],
        [x, (y, 1, 0)],
    ],
)
@pytest.mark.parametrize("p", [V, (x - 2 * y + z) ** 3 * a + 1, sp.S.Zero, sp.cos(z) * x])
def test_an_integral_is_what_sympy_gives(p, limits):
    assert sp.expand(tm.integrate(p, *limits) - sp.integrate(sp.expand(p), *limits)) == 0


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="1 entries for 2 variables"):
        tm.lie_derivative(V, [x], [x, y])
    with pytest.raises(TypeError, match="needs limits"):
        tm.integrate(V)
    for limit in [(x, 1), (2, 0, 1), "x", (a, 0, 1)]:
        with pytest.raises(ValueError, match="is no limit"):
            tm.integrate(V, limit)
