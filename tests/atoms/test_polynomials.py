import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import random_polynomial
from tsdp_model.atoms import monomials
from tsdp_model.atoms.system import System

x, y, z = variables = sp.symbols("x y z")


def expanded(f):
    return tm.POP(tm.Minimize(f), variables=variables)._problem.objective


@given(st.integers(0, 10**6))
def test_expansion_agrees_with_sympy(seed):
    a, b, c = (random_polynomial(np.random.default_rng([seed, k]), variables, 2, 0.4) for k in range(3))
    f = (a * b - c / 3) ** 2 + a**3
    assert expanded(f).to_sympy(variables) == sp.expand(f)


def test_a_float_is_the_decimal_that_was_typed():
    assert expanded(0.1 * x + 1e-20).to_sympy(variables) == x / 10 + sp.Rational(1, 10**20)


@given(st.integers(0, 10**6))
def test_derivatives_agree_with_sympy(seed):
    rng = np.random.default_rng(seed)
    polynomials, point = (
        [random_polynomial(rng, variables, d, 0.3) for d in (4, 1)],
        np.array([0.0, *rng.normal(size=2)]),
    )
    system = System([expanded(f) for f in polynomials], 3)

    def at(matrix):
        return pytest.approx(np.array(matrix.subs(dict(zip(variables, point, strict=True))), dtype=float))

    assert system.jacobian(point) == at(sp.Matrix(polynomials).jacobian(variables))
    assert system.sparse_jacobian(point).toarray() == at(sp.Matrix(polynomials).jacobian(variables))
    assert system.hessian(point, np.array([2.0, 5.0])).toarray() == at(
        sp.hessian(2 * polynomials[0], variables)
    )


def test_multinomials():
    words = monomials.up_to_degree(range(3), 4)
    expected = sp.Poly(sum((x + y + z) ** d for d in range(5)))
    coefficients = [
        expected.coeff_monomial(monomials.to_sympy(word, variables)) for word in monomials.to_words(words)
    ]
    assert monomials.multinomials(words) == pytest.approx(np.array(coefficients, dtype=float))


def test_the_three_orders():
    assert tm.SOS().basis([x, y], 2) == [1, x, y, x**2, x * y, y**2]
    assert tm.BlockCirculantSOS(2, "descending").basis([x, y], 2) == [x**2, x * y, y**2, x, y, 1]
    nested = [1, x, y, x**3, x**2 * y, x**2, x * y, y**2, x * y**2, y**3]
    assert tm.BlockCirculantSOS(2, "nested").basis([x, y], 3) == nested
