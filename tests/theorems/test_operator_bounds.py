"""A bound is never above the least eigenvalue at matrices that meet the relations, after any solve."""

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.operator_cases import (
    PAULI,
    a,
    at,
    b,
    c,
    involutions,
    least,
    projectors,
    spin_matrices,
    violation,
    x,
)


def with_spectrum(rng, values):
    order = len(values)
    frame = np.linalg.qr(rng.standard_normal((order, order)) + 1j * rng.standard_normal((order, order)))[0]
    return frame * values @ frame.conj().T


def bell(rng):
    first, second = (with_spectrum(rng, [0, 1]) for _ in range(2))
    return {
        a: np.kron(first, np.eye(2)),
        b: np.kron(second, np.eye(2)),
        c: np.kron(np.eye(2), with_spectrum(rng, [-1, 1])),
    }


def clifford(rng):
    return {a: PAULI[0], b: PAULI[1], c: with_spectrum(rng, rng.choice([-1, 0, 1], 2)), x: rng.uniform(-2, 2)}


def ball(rng):
    point = {u: with_spectrum(rng, rng.standard_normal(2)) for u in (a, b)}
    radius = np.sqrt(-least(-(a**2) - b**2, point))
    return {u: 3 * matrix / radius for u, matrix in point.items()}


def sphere(rng):
    angle = rng.uniform(0, 7)
    return {a: np.cos(angle) * with_spectrum(rng, [-1, 1]), b: np.sin(angle) * with_spectrum(rng, [-1, 1])}


FAMILIES = {
    "bell": (bell, [projectors(a, b), involutions(c), tm.commuting([a, b], c)]),
    "clifford": (clifford, [involutions(a, b), sp.Eq(a * b, -b * a), sp.Eq(c**3, c), x**2 <= 4]),
    "ball": (ball, [a**2 + b**2 <= 9]),
    "sphere": (sphere, [sp.Eq(a**2 + b**2, 1)]),
    "spins": (lambda rng: spin_matrices(2), []),
    "free": (lambda rng: {u: with_spectrum(rng, rng.standard_normal(2)) for u in (a, b)}, []),
}


def random_hermitian(rng, symbols, is_complex):
    terms = []
    for _ in range(6):
        word = [symbols[i] for i in rng.integers(len(symbols), size=rng.integers(1, 4))]
        real, imaginary = (int(k) for k in rng.integers(-3, 4, 2) * [1, is_complex])
        terms += [(real + sp.I * imaginary) * sp.Mul(*word), (real - sp.I * imaginary) * sp.Mul(*word[::-1])]
    return sp.Add(*terms)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_no_bound_is_above_an_eigenvalue(family, is_complex):
    rng, (draw, relations) = np.random.default_rng([len(family), is_complex]), FAMILIES[family]
    points = [draw(rng) for _ in range(1 if family == "spins" else 20)]
    objective = random_hermitian(rng, list(points[0]), is_complex)
    if family == "free":
        objective += (a**2 + b**2) ** 2 + a * b**2 * a + b * a**2 * b + (a * b + b * a) ** 2
    problem = tm.POP(tm.Minimize(objective), relations)
    relaxation = problem.relax(2)
    result, rough = relaxation.solve(), relaxation.solve(method="first-order", max_iterations=30)
    points += result.points
    assert all(violation(relation, point) < 1e-9 for relation in problem.constraints for point in points)
    assert np.allclose(at(objective, points[0]), at(objective, points[0]).conj().T)
    lowest = min(least(objective, point) for point in points)
    assert -np.inf < result.bound <= lowest + 1e-10 and rough.bound <= lowest + 1e-10
    if family == "spins":  # the words of length 2 are all there are
        assert result.bound == pytest.approx(lowest, abs=1e-6)
