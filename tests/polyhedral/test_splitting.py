"""One large moment matrix with clique cuts. Optima are found by trying every point."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.polyhedral import cliques, splitting
from tsdp_model.proving.verifiers.identities import Proof
from tsdp_model.proving.verifiers.trees import Bound, Reached, Sum, TreeProof, tree_flaw
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.settings import Settings

N = 20
x = sp.symbols(f"x:{N}")


def drawn(seed, size=N):
    rng = np.random.default_rng(seed)
    return np.triu(rng.integers(-9, 10, (size, size)), 1), rng.integers(-9, 10, size)


def quadratic(Q, c, variables):
    terms = (int(Q[i, j]) * variables[i] * variables[j] for i, j in zip(*Q.nonzero(), strict=True))
    return sp.Add(*terms, *(int(a) * v for a, v in zip(c, variables, strict=True)))


def least_at_corners(Q, c, low, high):
    """The two halves of the variables meet in one product of matrices."""
    half = np.array(list(product((low, high), repeat=N // 2)), dtype=float)
    a, b = slice(N // 2), slice(N // 2, None)
    first, second = (((half @ Q[k, k]) * half).sum(axis=1) + half @ c[k] for k in (a, b))
    return (first[:, None] + half @ Q[a, b] @ half.T + second).min()


@pytest.mark.parametrize(
    ("domain", "low", "high"),
    [
        (lambda v: sp.Eq(v**2, 1), -1, 1),
        (lambda v: sp.Eq(v**2, v), 0, 1),
        (lambda v: [v >= 0, v <= 1], 0, 1),
        (lambda v: [v >= 100.1, v <= 100.4], 100.1, 100.4),
    ],
    ids=["signs", "binaries", "box", "far box"],
)
def test_the_best_corner_is_certified_and_proved(domain, low, high):
    Q, c = drawn(0)
    if low > 1:  # so that the slopes at the box are small
        c = c - np.round((Q + Q.T).sum(axis=1) * 100.25).astype(int)
    result = searched(
        tm.POP(tm.Minimize(quadratic(Q, c, x)), list(map(domain, x))), only=["semidefinite tree"]
    )
    optimum = least_at_corners(Q, c, low, high)
    assert result.status == "optimal" and result.value == pytest.approx(optimum, rel=1e-5)
    assert result.bound <= optimum + 1e-9 * abs(optimum)
    assert optimum - 2e-4 * abs(optimum) <= result.exact().bound <= optimum + 1e-9 * abs(optimum)


def test_splits_keep_the_bound_true(monkeypatch):
    """With one round for each part, no root is closed."""
    monkeypatch.setattr(splitting, "MOST_ROUNDS", 1)
    Q, c = drawn(1)
    pop = tm.POP(tm.Minimize(quadratic(Q, c, x)), [sp.Eq(v**2, 1) for v in x])
    result = searched(pop, only=["semidefinite tree"], without=["enumeration"])
    assert result.bound == result.value == least_at_corners(Q, c, -1, 1) and len(result._certificates) > 2


def test_a_convex_part_has_its_minimum_inside():
    """The last variable is best at the mean of two others, where its square costs nothing."""
    (Q, c), y = drawn(2), sp.Symbol("y")
    f = quadratic(Q, c, x) + 7 * (y - (x[0] + x[1] + 1) / 4) ** 2
    result = searched(tm.POP(tm.Minimize(f), [[v >= 0, v <= 1] for v in (*x, y)]), only=["semidefinite tree"])
    assert result.status == "optimal" and result.value == pytest.approx(
        least_at_corners(Q, c, 0, 1), rel=1e-5
    )


@pytest.mark.parametrize("relation", [sp.Eq, sp.Le])
def test_three_of_forty(relation):
    (Q, c), b = drawn(3, 40), sp.symbols("b:40")
    pop = tm.POP(tm.Minimize(quadratic(Q, c, b)), [relation(sum(b), 3), [sp.Eq(v**2, v) for v in b]])
    sizes = [3] if relation is sp.Eq else range(4)
    chosen = (list(own) for size in sizes for own in combinations(range(40), size))
    optimum = min(Q[np.ix_(own, own)].sum() + c[own].sum() for own in chosen)
    result = searched(pop, only=["semidefinite tree"])
    assert result.bound == result.value == optimum


def test_without_kernels_the_interior_point_method_takes_the_nodes():
    Q, c = drawn(0)
    pop = tm.POP(tm.Minimize(quadratic(Q, c, x)), [sp.Eq(v**2, v) for v in x])
    result = searched(pop, only=["semidefinite tree"], driver=Driver(Settings(kernels=False)))
    assert result.bound == result.value == least_at_corners(Q, c, 0, 1)


@pytest.mark.parametrize("seed", range(3))
def test_each_clique_is_its_origin_and_touches_the_box(seed):
    assert splitting.KERNELS.load(Settings())
    rng, n = np.random.default_rng(seed), 8
    factor = rng.normal(size=(n + 1, 4))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    Y = (0.7 * factor @ factor.T + 0.3 * np.eye(n + 1) - 0.12).astype(np.float32)
    members = cliques.violated(Y, cliques.NO_CLIQUES, rng)
    columns = np.minimum(*(cells := np.arange((n + 1) ** 2).reshape(n + 1, -1), cells.T))
    lower = np.append(1, rng.uniform(-3, 3, n))
    upper = lower + np.append(0, rng.uniform(0.1, 2, n))
    ends = np.zeros((2, columns.size))
    ends[:, : n + 1] = upper, -lower
    rows = cliques.on_columns(members, columns, ends.ravel())
    corners = np.array([(1, *corner) for corner in product(*zip(lower[1:], upper[1:], strict=True))])
    least = np.min([rows.at(np.outer(corner, corner).ravel()) for corner in corners], axis=0)
    assert len(rows) and np.abs(least).max() < 1e-10
    point = rng.normal(size=columns.size)
    exact = [rows.products(k, 0)[0][1][0].linear for k in range(len(rows))]
    assert rows.at(point) == pytest.approx(
        [sum(float(c) * point[j] for j, c in own.items()) for own in exact]
    )


def test_the_verifier_checks_every_corner():
    def flaw(polynomial, size=5):
        sides = [(i, side, sign) for i in range(size) for side, sign in (("lower", 1), ("upper", -1))]
        constraints = [({(i,): sign, (): 1}, False) for i, _, sign in sides]
        steps = [Bound(i, side, -sign, k) for k, (i, side, sign) in enumerate(sides, 1)]
        steps += [Sum([(1, [("corners", polynomial)])]), Reached(-1)]
        return tree_flaw(TreeProof(Proof(5, polynomial, constraints, 0, [], []), frozenset(), steps))

    pairs = dict.fromkeys(combinations(range(5), 2), 1)
    assert flaw(pairs | {(): 2}) is None
    assert "at a corner" in flaw(pairs | {(): 2 - Fraction(1, 10**9)})
    assert "at a corner" in flaw(pairs | {(): 2}, size=4)
    assert "at a corner" in flaw({(0, 0): 1, (): -1})
