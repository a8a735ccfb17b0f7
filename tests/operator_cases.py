"""Problems in operators, and the value of a SymPy expression at matrices, computed without the package."""

from functools import reduce
from itertools import product

import numpy as np
import sympy as sp

import tsdp_model as tm

a, b, c = sp.symbols("a b c", commutative=False)
x, y = sp.symbols("x y")
A, B = sp.symbols("A0:2", commutative=False), sp.symbols("B0:2", commutative=False)
CHSH = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def involutions(*operators):
    return [sp.Eq(u**2, 1) for u in operators]


def projectors(*operators):
    return [sp.Eq(u**2, u) for u in operators]


def chsh():
    return tm.POP(tm.Maximize(CHSH), [involutions(*A, *B), tm.commuting(A, B)])


def spin_matrices(n):
    return {
        axis[site]: reduce(np.kron, [pauli if k == site else np.eye(2) for k in range(n)])
        for (axis, pauli), site in product(zip(tm.pauli(n), PAULI, strict=True), range(n))
    }


def fermion_matrices(modes):
    """By Jordan and Wigner."""
    lower, n = np.array([[0, 1], [0, 0]]), len(modes)
    factors = ([PAULI[2]] * k + [lower] + [np.eye(2)] * (n - k - 1) for k in range(n))
    return {mode: reduce(np.kron, own).real for mode, own in zip(modes, factors, strict=True)}


def ladder(order):
    """A boson's annihilation operator on its first states."""
    return np.diag(np.sqrt(np.arange(1, order)), 1)


def at(expression, point):
    """`point` gives each operator a matrix, and each other symbol a number."""
    one = np.eye(max(len(np.atleast_1d(value)) for value in point.values()))
    expression = sp.sympify(expression)
    if expression.is_number:
        return complex(expression) * one
    if expression.is_Symbol:
        return np.dot(point[expression], one)
    if isinstance(expression, sp.adjoint):
        return at(expression.args[0], point).conj().T
    if expression.is_Pow:
        return np.linalg.matrix_power(at(expression.base, point), int(expression.exp))
    return reduce(np.add if expression.is_Add else np.matmul, [at(part, point) for part in expression.args])


def least(expression, point):
    return np.linalg.eigvalsh(at(expression, point))[0]


def violation(relation, point):
    if isinstance(relation, sp.Eq):
        return np.abs(at(relation.lhs - relation.rhs, point)).max()
    return -least(relation.gts - relation.lts, point)
