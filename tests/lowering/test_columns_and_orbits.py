"""The lowering of hand-made ansätze: permutations, pairs of inequalities, scaling and shared blocks."""

import pickle

import numpy as np
import pytest

from tests.lowering.term_values import value
from tsdp_model.atoms import monomials
from tsdp_model.atoms.basis import Basis, full_basis
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.conic.program import flatten
from tsdp_model.lowering.ansatz import Ansatz, Multiple, Square
from tsdp_model.lowering.identity import split_pairs
from tsdp_model.lowering.lowering import Lowering
from tsdp_model.lowering.symmetry import Permutation, Symmetry

ONE = Polynomial.constant(1)


def cycle(n, constraints=((0, 1.0),)):
    return Permutation(np.roll(np.arange(n), -1), n, constraints)


def basis_of(words, l=1):
    return Basis(monomials.from_words(words), l)


@pytest.mark.parametrize("stride", [1, 2, 3, 4, 6, 12])
def test_an_orbit_steps_by_its_stride(stride):
    orbit = cycle(12).orbit(monomials.from_words([(0,)]), stride)
    assert [image.item() for image in orbit] == list(range(0, 12, stride))


@pytest.mark.parametrize(("l", "sums"), [(1, 21), (2, 12), (3, 7), (6, 4)])
def test_a_square_is_averaged_over_a_cycle_of_six(l, sums):
    """The slices are turned by σ^(6/l). By Burnside's lemma it has `sums` orbits on the 21 products."""
    rng, scale = np.random.default_rng(l), np.array([1.0, 2.0, 1.0, 3.0, 1.0, 0.5])
    ansatz = Ansatz(6, (Square(0, ONE, basis_of([(i,) for i in range(6)], l)),), symmetry=Symmetry(cycle(6)))
    lowering = Lowering(ansatz, ONE.monomials, scale)
    (block,) = lowering.blocks
    assert block.gather.shape[0] == sums
    # 1, and xᵢxⱼ at each of the distances 0 to 3. Every variable takes its orbit's largest scale.
    assert lowering.sizes.tolist() == [1, 9, 9, 9, 9]

    roots = [cone.view(rng.standard_normal(cone.length)) for cone in block.cones]
    stacks = [root @ root.conj().swapaxes(1, 2) for root in roots]
    terms = lowering.terms(flatten(stacks), np.zeros(0), [ONE])
    assert len(terms) == 6 // l
    point = rng.standard_normal(6)
    means = np.mean([monomials.evaluate(lowering.monomials, np.roll(point, t)) for t in range(6)], axis=0)
    assert value(terms, point) == pytest.approx(block.apply(stacks) / lowering.sizes @ means)


def test_a_multiple_is_averaged_over_every_power():
    """The mean of x₁·(x₀ − 1) over the cycle, whose powers take constraint 1 to each of the others."""
    factors = [ONE, *(Polynomial({(i,): 1, (): -1}) for i in range(4))]
    permutation = cycle(4, [(0, 1.0), (2, 1.0), (3, 1.0), (4, 1.0), (1, 1.0)])
    ansatz = Ansatz(4, (), (Multiple(1, factors[1], monomials.from_words([(1,)])),), Symmetry(permutation))
    terms = Lowering(ansatz, ONE.monomials).terms(np.zeros(0), np.ones(1), factors)
    point = np.array([2.0, 3.0, 5.0, 7.0])
    assert value(terms, point) == pytest.approx(np.mean(np.roll(point, -1) * (point - 1)))


@pytest.mark.parametrize("size", [1e-20, 1, 1e20])
@pytest.mark.parametrize(("error", "entries"), [(0, 0), (2e-16, 0), (1e-12, 1)])
def test_terms_that_a_permutation_merges_cancel_to_rounding(size, error, entries):
    h = Polynomial({(0,): size, (1,): -size * (1 + error)})
    ansatz = Ansatz(2, (), (Multiple(1, h, ONE.monomials),), Symmetry(cycle(2, [(0, 1.0), (1, -1.0)])))
    assert Lowering(ansatz, ONE.monomials).free[0].nnz == entries


def test_a_tiny_coefficient_that_merges_with_nothing_is_kept():
    ansatz = Ansatz(2, (), (Multiple(1, Polynomial({(0,): 1, (1,): 1e-20}), ONE.monomials),))
    assert Lowering(ansatz, ONE.monomials).free[0].toarray().ravel().tolist() == [0, 1, 1e-20]


def test_equations_ascend_by_degree():
    lowering = Lowering(Ansatz(3, (Square(0, ONE, full_basis(range(3), 2)),)), ONE.monomials)
    assert np.array_equal(lowering.monomials, monomials.up_to_degree(range(3), 4))


@pytest.mark.parametrize(("apart", "copies"), [(0, [4]), (1, [1, 3]), (2, [1, 1, 2])])
def test_alike_squares_share_a_block_unless_set_apart(apart, copies):
    squares = tuple(Square(k, Polynomial({(0,) * k: 1}), full_basis([0], 1)) for k in range(4))
    assert [b.copies for b in Lowering(Ansatz(1, squares, apart=apart), ONE.monomials).blocks] == copies


def test_no_square_is_set_apart_unless_asked():
    squares = tuple(Square(k, ONE, full_basis([0], 1)) for k in range(2))
    assert [block.copies for block in Lowering(Ansatz(1, squares), ONE.monomials).blocks] == [2]


def test_a_square_lies_on_the_rows_that_any_frequency_keeps():
    square = Square(0, ONE, full_basis([0], 7, 2), keep=(np.array([3]), np.array([0, 1])))
    assert monomials.degrees(square.support.monomials).tolist() == [0, 1, 3, 4, 5, 7]
    assert [rows.tolist() for rows in square.tensor.keep] == [[2], [0, 1]]


@pytest.mark.parametrize(("kind", "largest"), [("psd", 1), ("sdd", 1), ("dd", 100)])
def test_scaling_is_a_congruence_except_under_diagonal_dominance(kind, largest):
    """At x = 10, the entry of x·x is 100 times that of 1·1, unless the rows may be brought to one size."""
    ansatz = pickle.loads(pickle.dumps(Ansatz(1, (Square(0, ONE, full_basis([0], 1), kind),))))
    (block,) = Lowering(ansatz, ONE.monomials, np.array([10.0])).blocks
    (matrix,) = block.matrices()
    assert block.cones[0].size == {"psd": 2, "sdd": 3, "dd": 1}[kind]
    assert abs(matrix.toarray()[[0, 2]]).max(axis=1) == pytest.approx([1, largest])


@pytest.mark.parametrize(("l", "complete", "width"), [(1, True, 7), (2, False, 6), (4, False, 3)])
def test_a_pairs_multiplier_is_a_difference_of_two_members_of_its_cone(l, complete, width):
    """On (1, x, x², x³) there are 7 products, and symmetric tensors have 6 dimensions or, for l = 4, 3."""
    h, basis = Polynomial({(0,): 1, (): -2}), full_basis([0], 3, l)
    halves = (Square(1, h, basis), Square(2, h * -3, basis))
    pair = Multiple(1, h, basis.products.monomials, halves, complete)
    ansatz = Ansatz(1, (), (pair, Multiple(3, h * h, ONE.monomials)))
    lowering, u = Lowering(ansatz, ONE.monomials, np.array([1.5])), np.random.default_rng(l).random(width + 1)
    columns, last = (part.toarray() for part in lowering.free)
    assert columns.shape[1] == np.linalg.matrix_rank(columns) == width
    terms = split_pairs(lowering.terms(np.zeros(0), u, [ONE, h, h * -3, h * h]))
    assert [term.constraint for term in terms] == [1, 2, 3]
    assert min(np.linalg.eigvalsh(term.gram)[0] for term in terms[:2]) > -1e-12
    for point in np.array([[-1.0], [0.3], [1.7]]):
        expected = (
            np.hstack([columns, last]) @ u / lowering.sizes @ monomials.evaluate(lowering.monomials, point)
        )
        assert value(terms, point) == pytest.approx(expected, rel=1e-9)
