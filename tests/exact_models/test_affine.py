"""CVXPY's affine atoms in exact numbers, against CVXPY's own values."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import tsdp_model as tm
from tsdp_model.atoms.exact_values import value_of
from tsdp_model.exact_models.affine import Reader

rng = np.random.default_rng(0)
a, v, X, T = (cp.Variable(shape) for shape in ((), (3,), (3, 3), (2, 3, 2)))
for variable in (a, v, X, T):
    variable.value = rng.normal(size=variable.shape)
A, b, p = rng.normal(size=(2, 3)), rng.normal(size=3), cp.Parameter(value=0.1)


def read(expression):
    reader = Reader()
    for variable in (a, v, X, T):
        entries = [reader.new_unknown(value) for value in np.ravel(variable.value)]
        reader.declare(variable, np.array(entries).reshape(variable.shape))
    return np.vectorize(lambda entry: value_of(entry, reader.values), [object])(reader(expression))


EXPRESSIONS = [
    *(-a, a + v, X - v, X.T, X[1], X[::-1, 1:], X[[0, 2], [1, 1]], v[b > 0], T[1, :, 0]),
    *(cp.sum(a), cp.sum(X), cp.sum(X, axis=0), cp.sum(T, axis=(0, 2), keepdims=True), cp.mean(v)),
    *(cp.trace(X), cp.trace(A @ X @ A.T), cp.cumsum(X, axis=1), cp.cumsum(v), cp.diff(v)),
    *(A @ v, v @ A.T, b @ v, A @ X, X @ b, sparse.csr_array(A) @ X, A @ T, cp.multiply(b, X), X / b),
    *(cp.kron(A, X), cp.kron(X, A), cp.convolve(b[:2], v), cp.outer(b, v), p * p * v, v / p**2, v * p**-1),
    *(cp.diag(v), cp.diag(v, 1), cp.diag(X), cp.upper_tri(X), cp.vec(X, "F"), cp.reshape(T, (3, 4), "C")),
    *(cp.hstack([a, v]), cp.vstack([v, X]), cp.bmat([[X, A.T], [A, np.eye(2)]]), cp.concatenate([X, A])),
    *(cp.broadcast_to(v, (2, 3)), cp.psd_wrap(X), cp.real(v), cp.transpose(T, (1, 0, 2))),
]


@pytest.mark.parametrize("number", range(len(EXPRESSIONS)))
def test_an_atom_has_its_value(number):
    expression = EXPRESSIONS[number]
    exact = read(expression)
    assert exact.shape == expression.shape
    np.testing.assert_allclose(
        exact.astype(float).ravel(), np.ravel(expression.value), rtol=1e-12, atol=1e-14
    )


def test_nothing_is_rounded():
    value = Fraction(repr(float(a.value)))
    assert read(a / 3 + p * a + 0.2 * a) == value * Fraction(19, 30)
    assert read(
        tm.to_cvxpy(tm.symbol(a) / 7 + tm.symbol(p) ** 2 * sp.Rational(1, 3))
    ) == value / 7 + Fraction(1, 300)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (cp.abs(a), "not affine"),
        (a * a, "not affine"),
        (1 / a, "not affine"),
        (cp.sqrt(p) * a, "need not be rational"),
        (1j * a, "complex"),
        (a + np.inf, "not finite"),
        (a + cp.Parameter(name="q"), "q has no value"),
        (cp.Variable(name="other"), "other is no variable of the problem"),
    ],
)
def test_what_cannot_be_read(expression, cause):
    with pytest.raises(ValueError, match=cause):
        read(expression)
