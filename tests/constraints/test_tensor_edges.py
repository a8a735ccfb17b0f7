"""`TPSDVariable` and `tpsd`: indices, sizes, and which symmetry equations are stated."""

import cvxpy as cp
import numpy as np
import pytest

import tsdp_model as tm
from tsdp_model.limits import SizeError


def test_slices_are_indexed_as_a_sequence_is():
    m, l = 3, 4
    X, root = tm.TPSDVariable(m, l), np.random.default_rng(0).standard_normal((m, m, l))
    A = tm.tensor.product(root, tm.tensor.transpose(root)) + tm.tensor.identity(m, l)
    cp.Problem(cp.Minimize(0), [X.slice(k) == A[:, :, k] for k in range(l)]).solve(solver=tm.TSDPSolver())
    for k in range(-l, l):
        assert X.slice(k).value == pytest.approx(A[:, :, k], abs=1e-6)
    for k in (-l - 2, -l - 1, l, l + 1):
        with pytest.raises(IndexError, match=f"no slice {k}; they are numbered 0 to 3"):
            X.slice(k)


def test_an_inner_product_is_a_scalar_even_when_it_vanishes():
    X = tm.TPSDVariable(2, 3)
    assert X.inner(np.zeros((2, 2, 3))).shape == X.inner(np.ones((2, 2, 3))).shape == ()
    with pytest.raises(ValueError, match=r"C has shape \(2, 2, 1\)"):
        X.inner(np.ones((2, 2, 1)))


def test_tensors_say_their_shapes():
    assert repr(tm.TPSDVariable(2, 3)) == "TPSDVariable(2, 3)"
    assert "2×2×3 tensor" in repr(tm.tpsd([np.eye(2)] * 3))


def test_bad_shapes():
    with pytest.raises(ValueError, match="l is 0"):
        tm.TPSDVariable(2, 0)
    for shape in ((3, 2), (2,), (2, 2, 2)):
        with pytest.raises(ValueError, match="square slices"):
            tm.tpsd([np.ones(shape)])


@pytest.mark.parametrize(("m", "l"), [(1000, 3), (3, 5000), (30, 100), (100, 5)])
def test_memory_grows_with_the_entries_of_bcirc(m, l, monkeypatch):
    """bcirc has at least two megabytes of floats here, and the limit is one."""
    monkeypatch.setenv("TSDP_MEMORY_GB", "0.001")
    with pytest.raises(SizeError, match=f"has {l * m * m:,} entries"):
        tm.TPSDVariable(m, l)
    assert tm.TPSDVariable(10, 2).shape == (10, 10, 2)


@pytest.mark.parametrize(
    ("first", "others", "equations"),
    [
        # A symmetric 3×3×3 tensor has 6 + 9 free entries. The other 3 + 9 are equations of symmetry.
        (lambda: cp.Variable((3, 3), symmetric=True), lambda S: [S, S.T], 15),
        (lambda: cp.Parameter((3, 3), PSD=True), lambda S: [S, S.T], 15),
        (lambda: cp.Variable((3, 3)), lambda S: [S, S.T], 15 + 3),
        (lambda: cp.Variable((3, 3), symmetric=True), lambda S: [S, S], 15 + 6),
        (lambda: cp.Variable((3, 3)), lambda S: [S, 2 * S.T], 15 + 12),
        (lambda: cp.imag(cp.Variable((3, 3), complex=True)), lambda S: [S, S.T], 15 + 3),
        (lambda: cp.Variable((3, 4))[:, 1:], lambda S: [S, S.T], 15 + 3),
    ],
)
def test_symmetry_is_stated_only_where_it_does_not_hold_already(first, others, equations):
    assert tm.tpsd([first(), *others(cp.Variable((3, 3)))]).size == equations


def test_a_large_symmetric_slice_has_one_equation_for_each_entry_of_its_triangle():
    assert tm.tpsd([cp.Variable((300, 300), symmetric=True)]).size == 300 * 301 // 2


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_asymmetry_is_judged_against_the_entries(scale):
    assert tm.tpsd([9 * scale, scale, scale * (1 + 1e-15)]).size == 2
    assert tm.tpsd([9 * scale, scale, scale * (1 + 1e-9)]).size == 3


def test_a_violation_is_a_distance_from_the_stated_tensor():
    t = cp.Variable()
    constraint = tm.tpsd([t, 0, 0])
    t.value = 1.0
    assert constraint.residual is None
    cp.Problem(cp.Minimize(t), [constraint, t >= 2]).solve(solver=tm.TSDPSolver())
    t.value = 5.0
    assert constraint.violation() == pytest.approx(3, abs=1e-6)
    t.value = None
    assert constraint.residual is None


def test_entries_count_as_in_the_frobenius_norm():
    """Moving both of two mirrored entries by d moves the tensor by √2·d, in either direction."""
    s, t = cp.Variable(), cp.Variable()
    constraint = tm.tpsd([9, s, t])
    cp.Problem(cp.Minimize(0), [constraint, s == 1]).solve(solver=tm.TSDPSolver())
    for s.value, t.value in ((2.0, 2.0), (2.0, 0.0)):
        assert constraint.violation() == pytest.approx(np.sqrt(2), abs=1e-6)
