"""SymPy rewrites a real root in many ways. Each must be read as the function that NumPy computes."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.modeling.algebraic.evaluation import FLOATS
from tsdp_model.modeling.lifting.expander import AlgebraicExpander

SYMPY = SimpleNamespace(root=sp.real_root, sqrt=sp.sqrt)
NUMPY = SimpleNamespace(root=lambda a, n: np.sign(a) * np.abs(a) ** (1 / n), sqrt=np.sqrt)
NESTS = [
    lambda f, x, y: abs(f.root(x, 3)),
    lambda f, x, y: abs(f.root(x, 3) + 1),
    lambda f, x, y: abs(y * f.root(x, 3)),
    lambda f, x, y: abs(f.root(x - y, 5) ** 3),
    lambda f, x, y: abs(1 / f.root(x, 3)),
    lambda f, x, y: abs(f.root(x, 3) * f.root(y, 5)),
    lambda f, x, y: abs(f.root(x, 3)) * f.root(x, 5),
    lambda f, x, y: f.sqrt(abs(f.root(x, 3))),
    lambda f, x, y: f.sqrt(f.root(x, 3) ** 2),
    lambda f, x, y: f.root(abs(x), 3),
    lambda f, x, y: f.root(f.root(x, 3), 3),
    lambda f, x, y: f.root(f.root(x, 3) + y, 3),
    lambda f, x, y: f.root(x / y, 3),
    lambda f, x, y: f.root(-2 * x * y, 3),
    lambda f, x, y: f.root(f.sqrt(x), 3),
    lambda f, x, y: f.root(y * f.sqrt(x) - 1, 3),
    lambda f, x, y: f.root(f.sqrt(x + y) - f.sqrt(2 * y), 3),
    lambda f, x, y: f.root(f.sqrt(f.sqrt(x) + 1) - 2, 3),
]


@pytest.mark.parametrize("assumptions", [{}, {"real": True}])
@pytest.mark.parametrize("nest", NESTS)
def test_nested_roots_keep_their_values_and_domains(nest, assumptions):
    x, y = sp.symbols("x y", **assumptions)
    expand = AlgebraicExpander()
    expand(x), expand(y)
    polynomial = expand(nest(SYMPY, x, y))
    numbering = expand.table.numbering(range(2), 2)
    point = np.random.default_rng(0).uniform(-3, 3, (2, 40))
    with np.errstate(invalid="ignore"):
        values = FLOATS.extended(point, expand.table.terms(numbering))
        expected = nest(NUMPY, *point)
    np.testing.assert_allclose(FLOATS.polynomial(polynomial.renumber(numbering), values), expected)


def test_the_size_of_a_real_root_is_minimized():
    r = sp.Symbol("r", real=True)
    result = tm.POP(tm.Minimize(abs(sp.real_root(r, 3))), [r >= -27, r <= -8]).solve()
    assert result.status == "optimal" and result.value == pytest.approx(2)


@pytest.mark.parametrize("assumptions", [{}, {"real": True}])
def test_a_case_that_can_occur_is_never_lost(assumptions):
    x, z = sp.Symbol("x", **assumptions), sp.Symbol("z", complex=True)
    root = sp.real_root(x, 3)
    for first, number, second in [
        (x, sp.sqrt(x), 5),
        (sp.sqrt(x), sp.sqrt(x), 5),
        (sp.sqrt(x + 1), sp.sqrt(x), 2 * sp.sqrt(x + 1)),
        (root, sp.sqrt(x), root + 5),
        (x, sp.asin(x), 5),
        (x, z, 5),
    ]:
        choice = sp.Piecewise((first, sp.Eq(sp.im(number), 0)), (second, True))
        with pytest.raises(ValueError, match="Piecewise"):
            tm.POP(tm.Minimize(choice), [x**2 <= 1])
