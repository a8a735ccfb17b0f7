"""Section 2.2: Theorem 1, self-duality and the geometry of the T-PSD cone."""

import cvxpy as cp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tsdp_model as tm
from tests.theorems import definitions as paper
from tests.theorems.cases import every_l, fewer, near_the_cone, non_members, sides
from tests.theorems.reference import TOLERANCE, close_to, value_of
from tsdp_model import tensor
from tsdp_model.strategies import psd_tensors, symmetric_tensors, tensors

pytestmark = every_l


def least_block_eigenvalue(A):
    blocks = tensor.fourier_blocks(A)
    for block in blocks:
        assert_allclose(block, block.conj().T, atol=1e-9)
    return min(np.linalg.eigvalsh(block)[0] for block in blocks)


def violating_column(A):
    """A rational X of shape (m, 1, l) with ⟨X, A * X⟩ < 0, found from the definition of bcirc."""
    return paper.fold(paper.negative_direction(paper.bcirc(A)), A.shape[2])


@fewer(2)
@given(m=sides, data=st.data())
def test_theorem_1_members(l, m, data):
    """Together: (i) ⟨X, A * X⟩ ≥ 0 for every X, (ii) bcirc(A) is PSD, (iii) every Fourier block is PSD."""
    A, X = data.draw(psd_tensors(m, l)), data.draw(tensors(m, 1, l))
    assert tensor.inner(X, tensor.product(A, X)) >= 0
    assert paper.negative_direction(tensor.bcirc(A)) is None
    assert least_block_eigenvalue(A) >= -1e-9
    assert tensor.is_psd(A)


@given(m=sides, data=st.data())
def test_theorem_1_non_members(l, m, data):
    """Where (ii) fails, so do (i), at a constructed X, and (iii)."""
    A = data.draw(non_members(m, l))
    X = violating_column(A)
    assert tensor.inner(X, tensor.product(A, X)) < 0
    assert least_block_eigenvalue(A) < -1e-9
    assert not tensor.is_psd(A)


@fewer(4)
@given(m=sides, data=st.data())
def test_theorem_1_in_cvxpy_models(l, m, data):
    """max t with A − tI T-PSD, and min ⟨A, X⟩ over T-PSD X of trace 1, are bcirc(A)'s least eigenvalue."""
    A, I = data.draw(near_the_cone(m, l)), paper.identity(m, l)
    A = A / max(1, np.abs(A).max())
    least = close_to(np.linalg.eigvalsh(paper.bcirc(A))[0])
    t, X = cp.Variable(), tm.TPSDVariable(m, l)
    shifted = tm.tpsd([A[:, :, k] - t * I[:, :, k] for k in range(l)])
    assert value_of(cp.Problem(cp.Maximize(t), [shifted]), tm.TSDPSolver()) == least
    assert value_of(cp.Problem(cp.Minimize(X.inner(A)), [X.inner(I) == 1]), tm.TSDPSolver()) == least


def test_members_are_symmetric_in_cvxpy_models(l):
    """S₊ lies in the symmetric tensors, so over its members of trace 1, ⟨K, S⟩ sees only (K + Kᵀ)/2.

    The slices are free matrices here: nothing but the constraint makes them symmetric.
    """
    K = np.random.default_rng(l).integers(-3, 4, (3, 3, l))
    slices = [cp.Variable((3, 3)) for _ in range(l)]
    objective = cp.Maximize(sum(cp.vdot(K[:, :, k], S) for k, S in enumerate(slices)))
    problem = cp.Problem(objective, [tm.tpsd(slices), cp.trace(slices[0]) == 1])
    largest = np.linalg.eigvalsh(paper.bcirc(K + paper.transpose(K)) / 2)[-1]
    assert value_of(problem, tm.TSDPSolver()) == close_to(largest)
    S = np.stack([part.value for part in slices], axis=2)
    assert_allclose(S, paper.transpose(S), atol=TOLERANCE)


@fewer(2)
@given(m=sides, data=st.data())
def test_self_duality_members_have_nonnegative_inner_products(l, m, data):
    """S₊ ⊆ S₊*: ⟨A, B⟩ ≥ 0 whenever A and B are T-PSD."""
    A, B = data.draw(psd_tensors(m, l)), data.draw(near_the_cone(m, l))
    assert tensor.inner(A, tensor.project_psd(B)) >= -1e-12 * np.linalg.norm(A) * np.linalg.norm(B)
    assert tensor.inner(A, data.draw(psd_tensors(m, l))) >= 0


@given(m=sides, data=st.data())
def test_self_duality_every_non_member_is_separated(l, m, data):
    """S₊* ⊆ S₊: for a symmetric A outside the cone, some T-PSD B has ⟨A, B⟩ < 0.

    One such B is X * Xᵀ, in rationals. Another is the projection of −A.
    """
    A = data.draw(non_members(m, l))
    X = violating_column(A)
    B = tensor.product(X, tensor.transpose(X))
    assert tensor.is_psd(B)
    assert tensor.inner(A, B) < 0
    nearest = tensor.project_psd(-A)
    assert paper.least_eigenvalue(nearest) >= -1e-12
    assert paper.inner(A, nearest) < 0


@fewer(2)
@given(m=sides, weights=st.tuples(st.integers(0, 9), st.integers(0, 9)), data=st.data())
def test_cone_is_convex(l, m, weights, data):
    """sA + tB is T-PSD for T-PSD A and B and s, t ≥ 0."""
    assert tensor.is_psd(sum(weight * data.draw(psd_tensors(m, l)) for weight in weights))


@fewer(2)
@given(m=sides, data=st.data())
def test_cone_is_pointed(l, m, data):
    """A and −A are both T-PSD only for A = 0."""
    A = data.draw(psd_tensors(m, l) | symmetric_tensors(m, l))
    assert (tensor.is_psd(A) and tensor.is_psd(-A)) == (not A.any())


@fewer(2)
@given(m=sides, data=st.data())
def test_moreau_decomposition(l, m, data):
    """A = P − N, where P and N are the projections of A and −A: both T-PSD, with ⟨P, N⟩ = 0."""
    A = data.draw(near_the_cone(m, l))
    A = A / max(1, np.abs(A).max())
    P, N = tensor.project_psd(A), tensor.project_psd(-A)
    assert_allclose(P - N, A, atol=1e-12)
    assert min(paper.least_eigenvalue(P), paper.least_eigenvalue(N)) >= -1e-12
    assert abs(paper.inner(P, N)) <= 1e-12
