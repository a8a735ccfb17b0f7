"""The algebra of words, against matrices and against itself."""

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.operator_cases import at, fermion_matrices, spin_matrices
from tsdp_model.atoms import monomials
from tsdp_model.atoms.basis import Basis
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.proving.claim import Claim
from tsdp_model.proving.verifiers.identities import _Rewriter

a, b, c, d = sp.symbols("a b c d", commutative=False)


def random_problem(rng):
    """Random equalities of two letters, which often clash."""
    letters, relations = [a, b, c, d, sp.Symbol("x")], []
    for _ in range(rng.integers(2, 9)):
        u, v, w = (letters[i] for i in rng.integers(0, 5, 3))
        sides = [(u * u, 1), (u * u, u), (u * v, v * u), (u * v, v * u), (u * v, -v * u), (u * v, 0)]
        sides += [(u * v, u), (u * v, sp.I * w), (u * v, 1)]
        relations.append(sp.Eq(*sides[rng.integers(len(sides))], evaluate=False))
    return tm.POP(tm.Minimize(sum(letters)), relations)._problem


@pytest.mark.parametrize("seed", range(4))
def test_any_rules_give_an_associative_algebra_with_an_involution(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        problem = random_problem(rng)
        algebra = problem.objective.algebra

        def times(left, right, algebra=algebra):
            return list(algebra.multiply(left, right))

        letters = rng.integers(0, problem.size, (40, 6))
        words, values = algebra.rules.normals(letters)
        for row, word, value in zip(letters.tolist(), monomials.to_words(words), values, strict=True):
            u, v = (list(algebra.normal([(tuple(part), 1)])) for part in (row[:3], row[3:]))
            assert times(u, v) == ([(word, value)] if value else [])
            adjoints = (list(algebra.adjoint(part)) for part in (v, u))
            assert list(algebra.adjoint(times(u, v))) == times(*adjoints)


def spins(n):
    problem = tm.POP(tm.Minimize(sum(map(sum, tm.pauli(n)))))._problem
    matrices = map(spin_matrices(n).get, problem.symbols)
    return problem.objective.algebra, np.array([*matrices, 1j * np.eye(2**n)])


def test_products_of_two_lists_of_pauli_strings_are_those_of_their_matrices():
    algebra, point = spins(3)
    words = algebra.up_to_degree(range(9), 3)
    assert len(words) == 2 * 4**3  # X + Y + Z is not real, so both w and J·w are there
    left = words[::9]
    products, values = algebra.outer(left, words)
    expected = algebra.evaluate(left, point).conj().swapaxes(1, 2)[:, None] @ algebra.evaluate(words, point)
    assert np.allclose(values[:, None, None] * algebra.evaluate(products, point), expected.reshape(-1, 8, 8))


def test_a_gram_matrix_sums_to_its_square_in_every_state():
    (algebra, point), rng = spins(2), np.random.default_rng(0)
    basis = Basis(algebra.up_to_degree(range(6), 1), 1, algebra)
    root = rng.standard_normal(len(basis))
    square = np.tensordot(root, algebra.evaluate(basis.monomials, point), 1)
    sums = basis.products.sums(np.outer(root, root))
    total = np.tensordot(sums, algebra.evaluate(basis.products.monomials, point), 1)
    assert np.allclose(total + total.conj().T, 2 * square.conj().T @ square)


def test_letters_that_commute_in_a_chain_have_one_normal_form():
    """Sorting neighbours alone would leave c*a*b and b*c*a apart."""
    relations = [*tm.commuting([a, c], b), sp.Eq(b**2, 1)]
    problem = tm.POP(tm.Minimize(c * a * b - b * c * a + b * a * c * a * b - a * c * a), relations)._problem
    assert not problem.objective.terms
    assert all(condition.is_void for condition in problem.conditions)


def test_rules_that_clash_stay_constraints():
    problem = tm.POP(tm.Minimize(a + b), [sp.Eq(a**2, a), sp.Eq(b**2, 1), sp.Eq(a * b, -b * a)])._problem
    assert [condition.is_void for condition in problem.conditions] == [False, True, True]


def test_the_multiples_of_an_equality_leave_out_only_repeats():
    problem = tm.POP(tm.Minimize(a + b + c), [sp.Eq(a**2, 100)])._problem
    algebra, h = problem.objective.algebra, problem.conditions[0].polynomial

    def multiples(words):
        terms = (algebra.applied([(word, 1)], h.terms.items()) for word in monomials.to_words(words))
        return [Polynomial.from_terms(own, algebra) for own in terms]

    kept = multiples(algebra.cofactors(range(3), 3, h))
    assert set(kept) == set(multiples(algebra.two_sided(range(3), 3, h))) and len(set(kept)) == len(kept)


def random_problem_with_sums(rng):
    (u,), letters, relations = tm.operators("u", hermitian=False), [a, b, c], []
    letters += [u, sp.adjoint(u), sp.Symbol("x")]
    for _ in range(rng.integers(1, 6)):
        p, q, r = (letters[i] for i in rng.integers(0, 6, 3))
        sides = [(p * q - q * p, sp.I), (p * q - q * p, sp.I * r), (p * q + q * p, 1), (p * q + q * p, r)]
        sides += [(p * p, p + 2), (p * q, q * p), (p * q, -q * p), (p * p, 0), (p * p, 1), (p * q, r + 1)]
        sides += [(p * q - q * p, 1), (p * p + q * q, 1), (p * p - q * q, 0)]
        relations.append(sp.Eq(*sides[rng.integers(len(sides))], evaluate=False))
    return tm.POP(tm.Minimize(sum(letters)), relations)._problem


@pytest.mark.parametrize("seed", range(3))
def test_rules_with_sums_give_an_associative_algebra_with_real_parts(seed):
    rng, with_sums = np.random.default_rng(seed), 0
    for _ in range(40):
        problem = random_problem_with_sums(rng)
        algebra = problem.objective.algebra
        with_sums += bool(algebra.rules.summed)
        for row in rng.integers(0, problem.size, (12, 6)).tolist():
            u, v, w, whole = (
                Polynomial.from_terms(algebra.normal([(tuple(part), 1)]), algebra)
                for part in (row[:2], row[2:4], row[4:], row)
            )
            assert u * (v * w) == (u * v) * w == whole
            assert whole.adjoint == w.adjoint * v.adjoint * u.adjoint
            assert whole.real_part == whole.adjoint.real_part
            words, values = algebra.rules.normals(np.array([row]))
            terms = algebra.real_terms(words)
            assert Polynomial.from_arrays(terms.words, values * terms.values, algebra) == whole.real_part
    assert with_sums > 8


def test_the_verifier_rewrites_as_the_algebra_does():
    """From the flagged equalities alone, it must find a product equal to its normal form."""
    rng = np.random.default_rng(5)
    for _ in range(60):
        problem = random_problem_with_sums(rng)
        algebra = problem.objective.algebra
        claim = Claim(problem.variables, problem.objective * 0, problem.conditions, (), 0.0, 1, None, 0, 0)
        proof = claim.proof(0, [], [])
        rewriter = _Rewriter(proof, proof.operators)
        for word in map(tuple, rng.integers(0, problem.size, (10, 5)).tolist()):
            normal = list(algebra.normal([(word, 1)]))
            assert not rewriter._sum([(word, -1), *normal])
            assert bool(rewriter._sum(normal)) == bool(Polynomial.from_terms(normal).terms)


def test_a_gram_matrix_of_fermions_sums_to_its_square():
    modes, rng = tm.fermions(3), np.random.default_rng(0)
    problem = tm.POP(tm.Minimize(sum(mode + sp.adjoint(mode) for mode in modes)))._problem
    algebra = problem.objective.algebra
    point = np.array([at(letter, fermion_matrices(modes)) for letter in problem.variables])
    basis = Basis(algebra.up_to_degree(range(6), 6), 1, algebra)
    assert len(basis) == 4**3
    root = rng.standard_normal(len(basis))
    square = np.tensordot(root, algebra.evaluate(basis.monomials, point), 1)
    sums = basis.products.sums(np.outer(root, root))
    total = np.tensordot(sums, algebra.evaluate(basis.products.monomials, point), 1)
    assert np.allclose(total + total.conj().T, 2 * square.conj().T @ square)
