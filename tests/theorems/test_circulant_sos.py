"""Section 2.4: block-circulant sums of squares."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import tsdp_model as tm
from tests.theorems import definitions as paper
from tests.theorems.cases import every_l, every_order, fewer
from tests.theorems.reference import TOLERANCE
from tsdp_model import tensor
from tsdp_model.strategies import sos_polynomials

x1, x2 = sp.symbols("x1 x2")


def vector_of(q):
    return paper.monomial_vector(q.variables, q.degree, q.cone.l, q.cone.order)


def membership(cone, p, variables, degree):
    """The status of the problem that asks whether p is in the cone, and its constraint."""
    constraint = cone.contains(p, variables=variables, level=degree)
    problem = cp.Problem(cp.Minimize(0), [constraint])
    problem.solve(solver=tm.TSDPSolver())
    return problem.status, constraint


def assert_same_polynomial(found, q, x):
    assert paper.largest_coefficient(found - q, x) <= TOLERANCE * max(1, paper.largest_coefficient(q, x))


@every_l
@fewer(4)
@given(data=st.data())
def test_theorem_3_generators_give_a_matrix_and_a_tensor(l, data):
    """(i) ⇒ (ii) ⇒ (iii): q = ⟨A, v·vᵀ⟩ with A PSD and block circulant, and q = ⟨bcirc⁻¹(A), X * Xᵀ⟩."""
    q = data.draw(sos_polynomials(l=l))
    v = q.cone.basis(q.variables, q.degree)
    squares = paper.sum_of_squares(paper.circulant_squares(q.generators, vector_of(q), l), q.variables)
    A = sum(B @ B.T for B in (tensor.bcirc(tensor.fold(generator, l)) for generator in q.generators))
    assert paper.negative_direction(A) is None
    assert paper.inner(A, np.outer(v, v)) == squares
    Z, X = tensor.bcirc_inverse(A, l), tensor.fold(v, l)
    assert tensor.is_psd(Z)
    assert sp.expand(tensor.inner(Z, tensor.product(X, tensor.transpose(X)))) == squares


@every_l
def test_theorem_3_a_tensor_gives_a_matrix(l):
    """(iii) ⇒ (ii): ⟨Z, X * Xᵀ⟩ = ⟨bcirc(Z), v·vᵀ⟩, here in symbols. Theorem 1 makes bcirc(Z) PSD."""
    Z, v = sp.symarray("z", (2, 2, l)), sp.symarray("v", 2 * l)
    X = tensor.fold(v, l)
    left = tensor.inner(Z, tensor.product(X, tensor.transpose(X)))
    assert sp.expand(left) == paper.inner(paper.bcirc(Z), np.outer(v, v))


@every_l
@fewer(4)
@given(data=st.data())
def test_theorem_3_the_cone_finds_all_three_forms(l, data):
    """From q alone, the cone finds a tensor (iii), its matrix (ii) and from that generators (i)."""
    q = data.draw(sos_polynomials(l=l).filter(lambda q: q.expression != 0))
    x = q.variables
    status, constraint = membership(q.cone, q.expression, x, q.degree)
    assert status == cp.OPTIMAL
    certificate = constraint.certificate
    v = certificate.basis()
    # With one slice, monomials that no square can hold may be left out. With more, every place matters.
    assert v == [monomial for monomial in vector_of(q) if l > 1 or monomial in v]
    assert paper.least_eigenvalue(certificate.tensor()) >= -1e-12
    assert_array_equal(certificate.gram(), paper.bcirc(certificate.tensor()))
    assert_same_polynomial(paper.gram_polynomial(certificate.tensor(), v), q.expression, x)
    for roots in (paper.circulant_squares(certificate.generators(), v, l), certificate.squares()):
        assert_same_polynomial(paper.sum_of_squares(roots, x), q.expression, x)


@pytest.mark.parametrize("l", [2, 3, 4])
def test_theorem_3_when_the_generators_leave_rows_of_every_slice_out(l):
    """The same, for a q that only the first two of three rows of X = fold(v) can take part in."""
    degree, cone = 3 * l - 1, tm.BlockCirculantSOS(l, "nested")
    v = paper.monomial_vector([x1], degree, l, "nested")
    generators = np.random.default_rng(l).integers(-3, 4, (2, l, 3)) * [1, 1, 0]
    Z = paper.gram_tensor(generators.reshape(2, -1), l) + paper.identity(3, l) * np.array([1, 1, 0])[:, None]
    q = paper.gram_polynomial(Z, v)
    status, constraint = membership(cone, q, [x1], degree)
    assert status == cp.OPTIMAL
    assert {size for size, _ in constraint.block_sizes} == {2}
    assert constraint.certificate.basis() == v
    assert paper.least_eigenvalue(constraint.certificate.tensor()) >= -1e-12
    assert_same_polynomial(paper.gram_polynomial(constraint.certificate.tensor(), v), q, [x1])


def test_example_1():
    """The generators (2, 0, 0, 0, 0, 3) and (4, 0, 1, 0, 0, 0) make the printed q 3-block circulant SOS."""
    q = 21 + 8 * x2 + 9 * x1**2 + 20 * x1 * x2 + 33 * x2**2 + 8 * x1 * x2**2
    q += 9 * x1**4 + 12 * x1**3 * x2 + 21 * x1**2 * x2**2 + 9 * x2**4
    cone = tm.BlockCirculantSOS(3)
    first, second = (tensor.bcirc(tensor.fold(g, 3)) for g in ([2, 0, 0, 0, 0, 3], [4, 0, 1, 0, 0, 0]))
    assert first.tolist() == [[2, 0, 0], [0, 3, 0], [0, 2, 0], [0, 0, 3], [0, 0, 2], [3, 0, 0]]
    assert second.tolist() == [[4, 0, 1], [0, 0, 0], [1, 4, 0], [0, 0, 0], [0, 1, 4], [0, 0, 0]]
    roots = list(cone.basis([x1, x2], 2) @ np.hstack([first, second]))
    assert roots[:3] == [2 + 3 * x2**2, 3 * x1 + 2 * x2, 3 * x1**2 + 2 * x1 * x2]
    assert roots[3:] == [4 + x2, 4 * x2 + x1 * x2, 1 + 4 * x1 * x2]
    assert paper.sum_of_squares(roots, [x1, x2]) == q
    status, constraint = membership(cone, q, [x1, x2], 2)
    assert status == cp.OPTIMAL
    assert_same_polynomial(paper.sum_of_squares(constraint.certificate.squares(), [x1, x2]), q, [x1, x2])


@given(sos_polynomials().filter(lambda q: q.expression != 0))
def test_inclusion_circulant_sos_is_sos(q):
    """Σˡ ⊆ Σ¹."""
    status, constraint = membership(tm.SOS(), q.expression, q.variables, q.degree)
    assert status == cp.OPTIMAL
    squares = paper.sum_of_squares(constraint.certificate.squares(), q.variables)
    assert_same_polynomial(squares, q.expression, q.variables)


@every_order
@pytest.mark.parametrize(
    ("n", "degree", "l"), [(1, 1, 2), (2, 1, 3), (3, 1, 4), (2, 2, 2), (2, 2, 3), (2, 3, 5)]
)
def test_inclusion_is_strict(n, degree, l, order):
    """1 is a square, but in no Σˡ with l ≥ 2: a generator of a constant has a turn that is not constant."""
    x = sp.symbols(f"x1:{n + 1}")
    assert membership(tm.SOS(), sp.S.One, x, degree)[0] == cp.OPTIMAL
    assert membership(tm.BlockCirculantSOS(l, order), sp.S.One, x, degree)[0] == cp.INFEASIBLE
