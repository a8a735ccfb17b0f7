"""The verifier and the exact linear solve, on data written out here."""

import ast
import inspect
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

from tsdp_model.atoms import rational_systems
from tsdp_model.proving.verifiers import identities
from tsdp_model.proving.verifiers.identities import Gram, Proof, flaw, is_semidefinite

HALF = Fraction(1, 2)
# x + 1 = (1 + x)²/2 + (1 − x²)/2
SQUARE = Gram(0, [(), (0,)], [0, 1], [[[HALF, HALF], [HALF, HALF]]])
WEIGHT = Gram(1, [()], [0], [[[HALF]]])
PROOF = Proof(1, {(0,): 1}, [({(): 1, (0, 0): -1}, False)], -1, [SQUARE, WEIGHT], [])


def test_a_true_proof():
    assert flaw(PROOF) is None
    assert flaw(replace(PROOF, objective={(0,): -1}, bound=1, sign=-1)) is None


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"bound": -1 + Fraction(1, 10**99)}, "differ"),
        ({"sign": -1}, "differ"),
        ({"sign": 0, "grams": []}, "fit"),
        ({"bound": -1.0}, "rational"),
        ({"side": 1}, "matrix"),
        ({"grams": [SQUARE], "multiples": [(1, {(): HALF})]}, "no equality"),
        ({"bound": 0, "grams": [], "multiples": [(0, {(0,): 1})]}, "no equality"),
        ({"grams": [SQUARE, replace(WEIGHT, constraint=-1)]}, "fit"),
        ({"grams": [replace(SQUARE, rows=[0]), WEIGHT]}, "fit"),
        ({"bound": 0, "grams": [replace(SQUARE, slices=[[[-HALF, HALF], [HALF, HALF]]]), WEIGHT]}, "semidef"),
        ({"grams": [replace(SQUARE, slices=[[[HALF, 1], [0, HALF]]]), WEIGHT]}, "semidef"),
        # Each slice is PSD here, and their circulant matrix is not.
        (
            {"objective": {(0, 0): 1, (0,): 4}, "grams": [Gram(0, [(), (0,)], [0], [[[1]], [[2]]])]},
            "semidef",
        ),
    ],
)
def test_false_proofs(changes, reason):
    assert reason in flaw(replace(PROOF, **changes))


# x + y − 2 = tr(GS), for G = [[x, 1], [1, y]] and S = [[1, −1], [−1, 1]]
X, Y, ONE = {(0,): 1}, {(1,): 1}, {(): 1}
MATRIX = Gram(1, [(), ()], [0, 1], [[[1, -1], [-1, 1]]])
ON_A_MATRIX = Proof(2, X | Y, [(X | Y, False)], 2, [MATRIX], [], matrices={1: [[X, ONE], [ONE, Y]]})


def test_a_true_proof_on_a_matrix():
    assert flaw(ON_A_MATRIX) is None
    assert flaw(replace(ON_A_MATRIX, grams=[Gram(1, [(), ()], [0], [[[1]], [[-1]]])])) is None


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"bound": 3}, "differ"),
        ({"matrices": {}}, "differ"),
        ({"matrices": {1: [[X, Y], [Y, ONE]]}}, "differ"),
        # These five would prove more than is true.
        ({"bound": 4, "grams": [replace(MATRIX, slices=[[[1, -2], [-2, 1]]])]}, "semidef"),
        ({"bound": 4, "matrices": {1: [[X, ONE], [{(): 3}, Y]]}}, "fit"),
        ({"constraints": [(ONE, True)], "bound": 3, "multiples": [(1, {(): -1})]}, "fit"),
        ({"bound": 3, "multiples": [(1, {(): -1})]}, "no equality"),
        (
            {
                "bound": 3,
                "grams": [MATRIX, Gram(0, [()], [0], [[[1]]])],
                "matrices": {**ON_A_MATRIX.matrices, 0: [[{(): -1}]]},
            },
            "fit",
        ),
        ({"matrices": {1: [[X, {(): 1.0}], [{(): 1.0}, Y]]}}, "rational"),
        ({"matrices": {1: [[X, ONE], [ONE]]}}, "fit"),
        ({"matrices": {1: []}}, "fit"),
        ({"matrices": {2: [[X]]}}, "fit"),
        ({"grams": [replace(MATRIX, basis=[(), (), ()])]}, "fit"),
        # The last variable is to be z, on which the set may not depend.
        ({"side": 1, "objective": {}, "constraints": [(X, False)]}, "quadratic form"),
    ],
)
def test_false_proofs_on_a_matrix(changes, reason):
    assert reason in flaw(replace(ON_A_MATRIX, **changes))


@pytest.mark.parametrize("seed", range(20))
def test_semidefiniteness_at_the_boundary(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    root = rng.integers(-9, 10, (n, int(rng.integers(0, n)))).astype(object)
    singular, identity = (root @ root.T) * 10 ** (10 * seed), np.eye(n, dtype=int).astype(object)
    assert is_semidefinite(singular.tolist())
    assert is_semidefinite((singular + identity).tolist())
    assert not is_semidefinite((singular - identity).tolist())


def test_semidefiniteness_agrees_with_the_characteristic_polynomial():
    rng = np.random.default_rng(0)
    for _ in range(300):
        upper = np.triu(rng.integers(-1, 2, (3, 3)))
        matrix = (upper + upper.T).tolist()
        assert is_semidefinite(matrix) == (min((-sp.Matrix(matrix)).charpoly().all_coeffs()) >= 0)


def test_the_verifier_stands_alone_and_has_no_floats():
    nodes = list(ast.walk(ast.parse(inspect.getsource(identities))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert imported <= {
        "collections",
        "collections.abc",
        "dataclasses",
        "flint",
        "fractions",
        "itertools",
        "math",
        "operator",
    }
    assert not any(isinstance(node, ast.Import | ast.Div) for node in nodes)
    assert not any(isinstance(node, ast.Constant) and isinstance(node.value, float) for node in nodes)


@pytest.mark.parametrize("seed", range(20))
def test_linear_solve(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 3, (6, 7)) * (rng.random((6, 7)) < 0.4)
    columns = [{i: fmpq(int(a)) for i, a in enumerate(column) if a} for column in matrix.T]
    for rhs in (matrix @ rng.integers(-5, 6, 7), rng.integers(-5, 6, 6)):
        weights = rational_systems.solve(columns, [fmpq(int(b)) for b in rhs])
        solvable = sp.Matrix(np.c_[matrix, rhs]).rank() == sp.Matrix(matrix).rank()
        assert (weights is not None) == solvable
        if solvable:
            assert [sum(w * int(row[j]) for j, w in weights.items()) for row in matrix] == rhs.tolist()
