"""The monomials of each multiplier, and the counts by which an ansatz is refused, against enumeration."""

from itertools import combinations_with_replacement, product
from math import comb, prod

import numpy as np
import pytest

import tsdp_model as tm
from tests.algebras import Chebyshev, Involutions
from tsdp_model.atoms import monomials
from tsdp_model.atoms.basis import Basis, full_basis
from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.limits import SizeError
from tsdp_model.lowering import newton_polytope, putinar
from tsdp_model.lowering.ansatz import factors_of
from tsdp_model.reductions.presolve.pipeline import presolve
from tsdp_model.tuning.reductions import (
    EQUATION_BYTES_PER_LEVEL,
    GRAM_ENTRY_BYTES,
    LISTED_ENTRY_BYTES,
)


def words(variables, degree):
    return [word for d in range(degree + 1) for word in combinations_with_replacement(variables, d)]


def of_degree(degree, is_equality=False):
    return Condition(Polynomial({(0,) * degree: -1, (1,): 1, (): 2}), is_equality)


def test_an_equalitys_multiplier_fills_the_degree():
    conditions = [of_degree(degree, is_equality=True) for degree in range(1, 7)]
    ansatz = putinar.putinar(2, conditions, [tm.SOS()] * 7, 3)
    found = [monomials.to_words(multiple.monomials) for multiple in ansatz.multiples]
    assert found == [words(range(2), 6 - degree) for degree in range(1, 7)]


def test_a_given_basis_is_for_the_first_square_alone_and_zero_gets_no_multiplier():
    basis = Basis(monomials.from_words([(0,), (1, 1)]))
    ansatz = putinar.putinar(2, [Condition(Polynomial({})), of_degree(2)], [tm.SOS()] * 3, 2, basis=basis)
    found = [(square.constraint, monomials.to_words(square.basis.monomials)) for square in ansatz.squares]
    assert found == [(0, [(0,), (1, 1)]), (2, words(range(2), 1))]


def test_a_matrixs_basis_is_linear_in_its_vector():
    (square,) = putinar.putinar(5, [], [tm.SOS()], 2, vector=[3, 4]).squares
    expected = [(*word, z) for word in words(range(3), 2) for z in (3, 4)]
    assert monomials.to_words(square.basis.monomials) == expected


def test_an_equalitys_multiplier_in_a_matrix_is_quadratic_in_its_vector():
    ansatz = putinar.putinar(4, [of_degree(3, is_equality=True)], [tm.SOS()] * 2, 2, vector=[2, 3])
    expected = [word + z for word in words(range(2), 1) for z in ((2, 2), (2, 3), (3, 3))]
    assert monomials.to_words(ansatz.multiples[0].monomials) == expected


@pytest.mark.parametrize("l", [2, 3, 6])
def test_the_slices_of_a_matrix_need_only_divide_the_monomials_times_its_side(l):
    (square,) = putinar.putinar(3, [], [tm.BlockCirculantSOS(l)], 2, vector=[1, 2]).squares
    assert square.basis.l == l
    assert monomials.to_words(square.basis.monomials) == [(*w, z) for w in words([0], 2) for z in (1, 2)]


def test_slices_that_do_not_divide_a_basis_are_refused_except_in_a_clique():
    """At level 2 there are 3, 6 and 10 monomials in one, two and three variables."""
    cones, cliques = [tm.BlockCirculantSOS(6)], [(range(n), []) for n in (1, 2, 3)]
    assert [square.basis.l for square in putinar.putinar(3, [], cones, 2, cliques).squares] == [3, 6, 2]
    with pytest.raises(ValueError, match=r"not divide 10, .* degree 2 in 3 variables; .* are 1, 2, 5, 10$"):
        putinar.putinar(3, [], cones, 2)


@pytest.mark.parametrize(("cone", "kind"), [(tm.SOS(), "psd"), (tm.SDSOS(), "sdd"), (tm.DSOS(), "dd")])
def test_a_given_basis_keeps_its_algebra_and_the_cone(cone, kind):
    basis = full_basis(range(2), 1, algebra=Involutions())
    ansatz = putinar.putinar(2, [], [cone], 1, basis=basis)
    (square,) = ansatz.squares
    assert (square.kind, square.factor.algebra, ansatz.algebra) == (kind, Involutions(), Involutions())


def test_the_bases_are_those_of_the_constraints_algebra():
    """With a² = b² = 1 and ba = −ab, the words of degree up to 2 are 1, a, b and ab."""
    conditions = [Condition(Polynomial({(0,): 1, (): 1}, Involutions()))]
    first, _ = putinar.putinar(2, conditions, [tm.SOS()] * 2, 2).squares
    assert monomials.to_words(first.basis.monomials) == [(), (0,), (1,), (0, 1)]
    assert factors_of(conditions)[0].algebra == Involutions()


def test_a_matrixs_basis_is_in_the_constraints_algebra():
    conditions = [Condition(Polynomial.variable(0, Chebyshev()))]
    ansatz = putinar.putinar(3, conditions, [tm.SOS()] * 2, 2, vector=[1, 2])
    assert [square.basis.algebra for square in ansatz.squares] == [Chebyshev()] * 2


def test_a_short_basis_needs_no_room_for_the_full_one():
    basis = Basis(monomials.from_words([(), (0,) * 20]))
    assert putinar.putinar(30, [], [tm.SOS()], 20, basis=basis).block_sizes == [(2, "real")]
    with pytest.raises(SizeError, match=f"order {comb(12 + 8, 8):,} "):
        putinar.putinar(12, [], [tm.SOS()], 8)


@pytest.mark.parametrize(
    ("order", "slices"),
    [
        ("ascending", [[0, 1, 2], [3, 4, 5]]),
        ("descending", [[5, 4, 3], [2, 1, 0]]),
        ("nested", [[0, 2, 4], [1, 3, 5]]),
    ],
)
def test_an_order_that_was_read_from_somewhere_cuts_the_powers_of_one_variable(order, slices):
    basis = full_basis([0], 5, 2, order.encode().decode())
    assert monomials.degrees(basis.monomials).reshape(2, 3).tolist() == slices
    assert monomials.degrees(basis.restrict(np.array([0, 2])).monomials).tolist() == [
        own[row] for own in slices for row in (0, 2)
    ]


@pytest.mark.parametrize("side", [1, 3])
@pytest.mark.parametrize("given", [None, 7])
def test_the_room_that_is_asked_for_counts_entries_and_equations(side, given, monkeypatch):
    """A constraint also takes a quarter of an entry for each of its terms times each product of its basis."""
    level, conditions = 5, [of_degree(3), of_degree(2, is_equality=True), of_degree(6)]
    cliques = [(range(3), [1, 2]), (range(2), [3]), (range(4), [])]
    basis = given and Basis(monomials.from_words(words([0], given - 1)))
    orders = [given or side * len(words(variables, level)) for variables, _ in cliques]
    equations = [side**2 * len(words(variables, 2 * level)) for variables, _ in cliques]
    if given:
        equations[2] = given**2
    entries = sum(order**2 for order in orders)
    entries += (side * len(words(range(3), 3))) ** 2 + (side * len(words(range(2), 2))) ** 2
    entries += sum(side**2 * 3 * len(words(range(n), degree)) // 4 for n, degree in ((3, 6), (3, 8), (2, 4)))
    needed = GRAM_ENTRY_BYTES * entries + (GRAM_ENTRY_BYTES + level * EQUATION_BYTES_PER_LEVEL) * sum(
        equations
    )

    monkeypatch.setenv("TSDP_MEMORY_GB", repr(needed / 2**30))
    putinar.require_room(conditions, level, cliques, side, basis)
    monkeypatch.setenv("TSDP_MEMORY_GB", repr((needed - 1) / 2**30))
    with pytest.raises(SizeError, match=f"order {max(orders):,} and {sum(equations):,} moments"):
        putinar.require_room(conditions, level, cliques, side, basis)


def as_words(exponents):
    return [tuple(np.repeat(range(len(row)), row).tolist()) for row in exponents]


@pytest.mark.parametrize("seed", range(6))
def test_newton_candidates_lie_within_the_extents_of_the_support(seed):
    """Along each exponent, each sum and difference of two, and each leading sum."""
    support, e = np.random.default_rng(seed).integers(0, 5, (5, 4)) * 2, np.eye(4, dtype=int)
    forms = np.array([*e, *e.cumsum(axis=0), *(a + s * b for a, b in product(e, e) for s in (1, -1))]).T
    points = np.array(list(product(range(5), repeat=4)))
    values, extents = 2 * points @ forms, support @ forms
    inside = ((values >= extents.min(axis=0)) & (values <= extents.max(axis=0))).all(axis=1)
    found = newton_polytope.candidates(monomials.from_words(as_words(support)), 4)
    assert monomials.to_words(found) == sorted(as_words(points[inside]), key=lambda word: (len(word), word))


def test_the_zero_polynomial_has_the_constant_for_its_newton_candidate():
    assert monomials.to_words(newton_polytope.candidates(Polynomial({}).monomials, 2)) == [()]


@pytest.mark.parametrize("sides", [(8, 12, 20), (2, 4, 8, 12)])
def test_newton_candidates_are_refused_by_the_size_of_their_table(sides, monkeypatch):
    """The table has one exponent for each variable at each point of half a box."""
    corners = monomials.from_words(as_words(list(product(*((0, side) for side in sides)))))
    points = [side // 2 + 1 for side in sides]
    needed = LISTED_ENTRY_BYTES * prod(points) * len(sides)
    monkeypatch.setenv("TSDP_MEMORY_GB", repr(needed / 2**30))
    assert len(newton_polytope.candidates(corners, len(sides))) == prod(points)
    monkeypatch.setenv("TSDP_MEMORY_GB", repr((needed - 1) / 2**30))
    with pytest.raises(SizeError, match=f"over {prod(points[:-1])} monomials"):
        newton_polytope.candidates(corners, len(sides))


def test_an_equality_takes_its_multiples_out_of_the_basis():
    """On the circle, the trigonometric polynomials of degree 2 have five dimensions, not six."""
    circle = Condition(Polynomial({(0, 0): 1, (1, 1): 1, (): -1}), is_equality=True)
    ansatz = presolve(
        putinar.putinar(2, [circle], [tm.SOS()] * 2, 2), monomials.up_to_degree(range(2), 4), np.ones(2)
    )
    assert ansatz.block_sizes == [(5, "real")]
