"""`tm.tensor` on worked values, kinds of entry and bad input. Its laws are in tests/theorems."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tsdp_model import tensor
from tsdp_model.strategies import tensors

x, y = sp.symbols("x y")
CUBE = np.ones((2, 2, 2))
FLOATS_ONLY = [tensor.fourier_blocks, tensor.is_psd, tensor.project_psd]


def tube(*entries, dtype=None):
    return np.array([[entries]], dtype=dtype)


def test_tubes_multiply_as_polynomials_modulo_a_power():
    # (1 + 2t + 3t²)(4 + 5t + 6t²) with t³ = 1
    assert tensor.product(tube(1, 2, 3), tube(4, 5, 6)).tolist() == [[[31, 31, 28]]]
    assert tensor.bcirc(tube(1, 2, 3)).tolist() == [[1, 3, 2], [2, 1, 3], [3, 2, 1]]
    assert tensor.transpose(tube(1, 2, 3, 4)).tolist() == [[[1, 4, 3, 2]]]


def test_fourier_blocks_have_the_sign_of_the_paper():
    assert_allclose(np.ravel(tensor.fourier_blocks(tube(0, 1, 0, 0))), [1, -1j, -1, 1j], atol=1e-15)


@pytest.mark.parametrize(
    "vector", [[1, x, y, x * y], sp.Matrix([1, x, y, x * y]), sp.Array([1, x, y, x * y])]
)
def test_fold_takes_sympy_containers(vector):
    assert tensor.fold(vector, 2).tolist() == [[[1, y]], [[x, x * y]]]


@pytest.mark.parametrize("third", [sp.Rational(1, 3), Fraction(1, 3)])
def test_exact_entries_stay_exact(third):
    A = tensor.product(tube(third, 10**30), tensor.identity(1, 2))
    assert tensor.inner(A, tube(9, 1)) == 10**30 + 3


@pytest.mark.parametrize(("dtype", "entry"), [(bool, 1), (np.int8, 100), (np.uint8, 200), (np.int32, 10**5)])
def test_narrow_integers_do_not_wrap_around(dtype, entry):
    A = tube(entry, entry, dtype=dtype)
    assert tensor.product(A, A).tolist() == [[[2 * entry**2] * 2]]
    assert tensor.inner(A, A) == 2 * entry**2
    assert_array_equal(tensor.bcirc_inverse(tensor.bcirc(A), 2), A)


@pytest.mark.parametrize("l", [1, 3])
def test_results_do_not_share_memory_with_arguments(l):
    A, M = np.ones((2, 2, l)), np.ones((2 * l, 2 * l))
    for function in (tensor.unfold, tensor.bcirc, tensor.transpose, tensor.project_psd):
        assert not np.shares_memory(function(A), A)
    for function in (tensor.fold, tensor.bcirc_inverse):
        assert not np.shares_memory(function(M, l), M)


def test_bcirc_inverse_allows_rounding_and_unexpanded_entries():
    assert tensor.bcirc_inverse([[0.3, 1], [1, 0.1 + 0.2]], 2).tolist() == [[[0.3, 1]]]
    M = sp.Matrix([[x * (x + 1), y], [y, x**2 + x]])
    assert tensor.bcirc_inverse(M, 2).tolist() == [[[x * (x + 1), y]]]


@pytest.mark.parametrize(
    "M",
    [
        [[1, 2], [2, 3]],
        [[1e-20, 2e-20], [2e-20, 3e-20]],
        [[10**12, 1], [2, 10**12]],
        [[1, 2], [2, np.inf]],
        [[x, y], [y, -x]],
    ],
)
def test_bcirc_inverse_refuses_other_matrices(M):
    with pytest.raises(ValueError, match="not block circulant"):
        tensor.bcirc_inverse(M, 2)


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_is_psd_does_not_depend_on_scale(scale):
    assert tensor.is_psd(scale * tube(1, 1 + 1e-12))
    assert not tensor.is_psd(scale * tube(1, 1 + 1e-6))
    assert tensor.is_psd(scale * tube(1, 1 + 1e-6), tolerance=1e-5)


def test_is_psd_needs_a_symmetric_tensor():
    assert not tensor.is_psd(tube(9, 1, 0))
    assert not tensor.is_psd(np.ones((2, 3, 2)))
    assert not tensor.is_psd(np.ones((3, 2, 2)))


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_is_psd_measures_asymmetry_against_the_entries(scale):
    assert tensor.is_psd(scale * tube(9, 1, 1 + 1e-12))
    assert not tensor.is_psd(scale * tube(9, 1, 1 + 1e-6))


def test_is_psd_with_no_tolerance():
    assert tensor.is_psd(tube(1, 1), tolerance=0)  # the blocks are 2 and 0
    assert not tensor.is_psd(tube(1, 1 + 1e-12), tolerance=0)


def test_a_tensor_with_no_rows_is_psd():
    assert tensor.is_psd(np.zeros((0, 0, 2)))


def test_large_identities():
    for eye in (tensor.identity(300, 1), tensor.identity(1, 300)):
        assert tensor.is_psd(eye)
        assert_allclose(tensor.project_psd(eye), eye, atol=1e-12)
        assert tensor.is_subtensor(eye, eye)


def test_wide_unsigned_integers_are_kept():
    assert tensor.unfold(tube(2**63, dtype=np.uint64)).tolist() == [[2**63]]


def test_narrow_floats_are_not_truncated():
    A = tube(0.5, 0.25, dtype=np.float32)
    assert tensor.inner(A, A) == 5 / 16


def test_is_subtensor_compares_integers_with_floats_to_rounding():
    assert tensor.is_subtensor(tube(3), tube((0.1 + 0.2) * 10))
    assert tensor.is_subtensor(tube((0.1 + 0.2) * 10), tube(3))


def test_a_subtensor_has_as_many_slices():
    """One slice would broadcast against any number of equal ones."""
    assert not tensor.is_subtensor(tube(1), tube(1, 1))
    assert not tensor.is_subtensor(tube(1, 1), tube(1))
    assert not tensor.is_subtensor(tube(1, 1), tube(1, 1, 1))


def test_project_psd_clips_the_blocks_of_the_symmetric_part():
    assert_allclose(tensor.project_psd(tube(1, 3)), tube(2, 2))  # the blocks are 4 and -2
    assert_allclose(tensor.project_psd(tube(9, 2, 0)), tube(9, 1, 1))


@settings(max_examples=10 * settings().max_examples)
@given(tensors(l=2), st.data())
def test_is_subtensor_agrees_with_trying_every_choice(B, data):
    B = B // 3  # mostly zeros, so that many choices nearly fit
    m, n = (data.draw(st.integers(1, side)) for side in B.shape[:2])
    choices = [c for c in combinations(range(max(B.shape[:2])), max(m, n)) if c[m - 1] < len(B)]
    parts = [B[np.ix_(c[:m], c[:n])] for c in choices if c[n - 1] < B.shape[1]]
    A = data.draw(st.sampled_from(parts)).copy()
    A.flat[data.draw(st.integers(0, A.size - 1))] += data.draw(st.integers(-1, 1))
    assert tensor.is_subtensor(A, B) == any(np.array_equal(A, part) for part in parts)


def test_is_subtensor_takes_the_same_rows_of_every_slice_in_order():
    B = np.stack([np.diag([1, 2, 3]), np.diag([4, 5, 6])], axis=2)
    assert tensor.is_subtensor(tube(2, 5), B)
    assert not tensor.is_subtensor(tube(2, 6), B)
    assert not tensor.is_subtensor(B[::-1, ::-1], B)
    assert not tensor.is_subtensor(B[:, :, :1], B)
    assert not tensor.is_subtensor(B, B[:2, :2])


@pytest.mark.parametrize("large", [1e12, np.inf, np.nan])
def test_is_subtensor_is_not_blinded_by_an_entry_elsewhere(large):
    B = np.diag([1.0, large])[:, :, None]
    assert tensor.is_subtensor(tube(1 + 1e-13), B)
    assert not tensor.is_subtensor(tube(2.0), B)


@pytest.mark.parametrize("place", [(-1, -1, 0), (-1, -2, 1)])
def test_is_subtensor_does_not_try_every_choice_of_alike_rows(place):
    A, B = tensor.identity(30, 2), tensor.identity(60, 2)  # 10¹⁷ choices
    assert tensor.is_subtensor(A, B)
    A[place] = 2
    assert not tensor.is_subtensor(A, B)


@pytest.mark.parametrize("function", [tensor.unfold, tensor.bcirc, tensor.transpose, *FLOATS_ONLY])
@pytest.mark.parametrize("value", [np.eye(2), np.ones((2, 2, 2, 2)), np.ones((2, 2, 0)), sp.eye(2), x, None])
def test_a_tensor_has_three_axes(function, value):
    with pytest.raises(ValueError, match=r"shape \(m, n, l\)"):
        function(value)


@pytest.mark.parametrize("function", FLOATS_ONLY)
@pytest.mark.parametrize(
    ("entry", "error", "message"),
    [
        (x, TypeError, "real numbers"),
        (1j, TypeError, "real numbers"),
        ("1", TypeError, "real numbers"),
        (np.nan, ValueError, "nan or infinite"),
        (sp.oo, ValueError, "nan or infinite"),
    ],
)
def test_fourier_functions_need_finite_real_numbers(function, entry, error, message):
    with pytest.raises(error, match=message):
        function(tube(entry, 1))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (tensor.fold, ([1, 2, 3], 2), "l = 2 divides"),
        (tensor.fold, (CUBE, 2), "needs a matrix"),
        (tensor.fold, (5, 1), "needs a matrix"),
        (tensor.fold, ([1, 2], 0), "l is 0"),
        (tensor.fold, ([1, 2], 2.0), "l is 2.0"),
        (tensor.bcirc_inverse, (np.ones((2, 3)), 2), "divide both sides"),
        (tensor.bcirc_inverse, (np.ones((3, 2)), 2), "divide both sides"),
        (tensor.bcirc_inverse, (np.ones(2), 2), "divide both sides"),
        (tensor.bcirc_inverse, (CUBE, 2), "divide both sides"),
        (tensor.bcirc_inverse, (np.eye(2), 0), "l is 0"),
        (tensor.product, (CUBE, np.ones((2, 2, 1))), "t-product takes shapes"),
        (tensor.product, (CUBE, np.ones((3, 2, 2))), "t-product takes shapes"),
        (tensor.product, (CUBE, np.ones((2, 2, 3))), "t-product takes shapes"),
        (tensor.inner, (CUBE, np.ones((2, 2, 1))), "equal shapes"),
        (tensor.inner, (np.ones((2, 2, 1)), CUBE), "equal shapes"),
        (tensor.identity, (2, 0), "l is 0"),
        (tensor.identity, (0, 2), "m is 0"),
        (tensor.identity, (2, True), "l is True"),
        (tensor.project_psd, (np.ones((2, 3, 2)),), "square slices"),
        (tensor.is_psd, (CUBE, -1e-9), "tolerance is -1e-09"),
        (tensor.project_psd, (np.ones((3, 2, 2)),), "square slices"),
        (tensor.is_psd, (CUBE, float("inf")), "tolerance is inf"),
        (tensor.is_psd, (CUBE, np.nan), "tolerance is nan"),
        (tensor.from_fourier_blocks, ([[[1]]] * 2, 5), "5 or 3 matrices"),
        (tensor.from_fourier_blocks, ([[[1]]] * 2, 6), "6 or 4 matrices"),
        (tensor.from_fourier_blocks, ([[[1]]], 0), "l is 0"),
        (tensor.from_fourier_blocks, ([], 2), "2 or 2 matrices"),
        (tensor.from_fourier_blocks, ([[1], [1]], 2), "matrices of one shape"),
        (tensor.from_fourier_blocks, ([CUBE, CUBE], 2), "matrices of one shape"),
        (tensor.from_fourier_blocks, ([np.eye(2), np.eye(3)], 2), "one shape"),
        (tensor.from_fourier_blocks, ([[[1]], [[np.inf]]], 2), "nan or infinite"),
        (tensor.from_fourier_blocks, ([[[1j]], [[1]]], 3), "no real tensor"),
        (tensor.from_fourier_blocks, ([[[1]], [[1j]]], 2), "no real tensor"),
        (tensor.from_fourier_blocks, ([[[1]], [[1j]], [[1j]]], 3), "no real tensor"),
    ],
)
def test_bad_arguments_are_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
