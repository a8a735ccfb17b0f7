from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import random_polynomial
from tsdp_model.atoms.substitution import substitute
from tsdp_model.coordinates.centred import Centred

x, y, z = sp.symbols("x y z")


def polynomial(f, variables=(x, y, z)):
    return tm.POP(tm.Minimize(f), variables=variables)._problem.objective


@given(st.integers(0, 10**6))
def test_substitution_is_sympys(seed):
    rng = np.random.default_rng(seed)
    f, first, second = (random_polynomial(rng, (x, y, z), degree) / 3 for degree in (3, 2, 1))
    found = substitute(polynomial(f), {0: polynomial(first), 2: polynomial(second)})
    assert found == polynomial(sp.expand(f.xreplace({x: first, z: second})))


def test_substitution_in_a_wide_polynomial_keeps_the_mark_of_an_irrational():
    v = sp.symbols("v:60")
    f = sum(a**2 * b for a, b in pairwise(v)) + sp.pi * v[0] * v[59]
    found = substitute(polynomial(f, v), {i: polynomial(v[i] + i, v) for i in range(60)})
    assert found == polynomial(f.xreplace({u: u + i for i, u in enumerate(v)}), v)
    assert not found.is_exact


@pytest.mark.parametrize(
    ("f", "constraints", "centre", "width"),
    [
        ((x - 1000) ** 4 + (y + sp.Rational(10**6, 3)) ** 2, [], (1000, Fraction(-(10**6), 3)), (1, 1)),
        ((x - y) ** 4 + (x - 10**6) ** 2, [], (10**6, 10**6), (1, 1)),
        (x**2 + y**2, [(x - 10**6) ** 8 + (y + 10**5) ** 8 <= 1], (10**6, -(10**5)), (1, 1)),
        (x + y, [x - y >= 10**6, x + 2 * y >= 7 * 10**6], (3 * 10**6, 2 * 10**6), (1, 1)),
        (x + y, [x * y >= 1e-12, x >= 0, y >= 0], (0, 0), (1e-6, 1e-6)),
        (y**2 + x**4 / 10**16 - 2 * x**2 / 10**8, [], (0, 0), (1e4, 1)),
        (x**4 - x**2 + y, [x**2 + y**2 <= 10**12], (0, 0), (1, 1)),
    ],
    ids=str,
)
def test_the_natural_frame(f, constraints, centre, width):
    frame = Centred.of(tm.POP(tm.Minimize(f), constraints, (x, y))._problem).frame
    assert frame.centres == centre
    assert np.abs(np.log(np.array(frame.widths, dtype=float) / width)).max() < np.log(3)
