"""Tensors with exact entries, and the duals and copies of those in CVXPY models."""

import copy
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model import tensor


def test_narrow_integers_stay_exact_past_the_digits_of_a_float():
    A = np.full((1, 1, 1), 2**31 - 1, dtype=np.int32)
    assert tensor.product(A, A).item() == 2**62 - 2**32 + 1


def test_fractions_are_compared_exactly():
    third, near = Fraction(1, 3), Fraction(1, 3) + Fraction(1, 10**30)
    assert tensor.bcirc_inverse([[third, 1], [1, third]], 2).tolist() == [[[third, 1]]]
    with pytest.raises(ValueError, match="not block circulant"):
        tensor.bcirc_inverse([[third, 1], [1, near]], 2)


def test_fourier_blocks_may_be_sympy_matrices():
    """The shift by one of four slices has the blocks 1, −i, −1 and i."""
    blocks = [sp.Matrix([[(-sp.I) ** k]]) for k in range(4)]
    assert tensor.from_fourier_blocks(blocks, 4).ravel() == pytest.approx([0, 1, 0, 0])


def test_an_inner_product_takes_fractions_and_no_complex_numbers():
    """With X = (1, t), the blocks 1 ± t are nonnegative down to t = −1."""
    X = tm.TPSDVariable(1, 2)
    cost = X.inner([[[Fraction(1, 3), sp.Rational(1, 2)]]])
    value = cp.Problem(cp.Minimize(cost), [X.slice(0) == 1]).solve(solver=tm.TSDPSolver())
    assert value == pytest.approx(1 / 3 - 1 / 2, abs=1e-6)
    with pytest.raises(TypeError, match="real numbers"):
        X.inner(np.array([[[1, 1j]]]))


def test_the_dual_tensor_leaves_out_the_equations_of_symmetry():
    """(t, s, 1) needs s = 1, and has the blocks t + 2 and t − 1.

    The dual has trace 1, is symmetric and is orthogonal to (1, 1, 1), so it is (1, −1/2, −1/2).
    """
    t, s = cp.Variable(), cp.Variable()
    constraint = tm.tpsd([t, s, 1])
    assert constraint.dual_value is None
    assert cp.Problem(cp.Minimize(t), [constraint]).solve(solver=tm.TSDPSolver()) == pytest.approx(1)
    assert constraint.dual_value.ravel() == pytest.approx([1, -0.5, -0.5], abs=1e-6)


def test_the_zero_tensor_needs_no_equation_of_symmetry():
    assert tm.tpsd([np.zeros((2, 2))]).size == 3


def test_a_copy_of_a_copy_is_another_unknown():
    first = tm.TPSDVariable(1, 2)
    second = copy.deepcopy(first)
    copies = [first, second, copy.deepcopy(second)]
    cost = sum(X.inner([[[0, 1]]]) for X in copies)
    problem = cp.Problem(cp.Minimize(cost), [X.slice(0) == k for k, X in enumerate(copies, 1)])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-1 - 2 - 3)
