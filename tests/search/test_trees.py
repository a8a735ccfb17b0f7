"""Searches that split: with integers, with many variables, and with convex parts."""

import pickle
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.mixed_problems import draw
from tests.support import identity_error, searched
from tsdp_model.search.implied import with_implied_facts
from tsdp_model.search.run import Run
from tsdp_model.search.state import State
from tsdp_model.search.tree.kinds import parts_for, relaxer_for
from tsdp_model.search.tree.tree import Tree

x, y = sp.symbols("x y")
m, n = sp.symbols("m n", integer=True)


def assert_certified(result, optimum):
    size = max(1, abs(optimum))
    assert result.status == "optimal" and result.proved
    assert optimum - 1e-5 * size <= result.bound <= optimum + 1e-9 * size


def grown(pop, kind, without=()):
    """The bound of one tree alone, and how many nodes it took."""
    state = State(pop._problem, Run(without=frozenset(without)))
    tree = Tree.from_root(parts_for(kind, state, relaxer_for(kind, state)))
    while tree.is_active:
        tree.step()
    return min(tree.least, tree.parts.goal.cutoff, *(leaf.value for leaf in tree.leaves)), tree.solved


@pytest.mark.parametrize("seed", range(16, 40))
def test_mixed_problems_match_enumeration_and_are_proved(seed):
    drawn = draw(seed, disguised=seed % 2 == 1)
    result = searched(drawn.pop, without=["enumeration"] if seed % 8 else [])
    proof = result.exact()
    if drawn.optimum == np.inf:
        assert result.status == "infeasible" and proof.shows_infeasibility
    else:
        assert_certified(result, drawn.optimum)
        assert -1e-9 <= (drawn.optimum - proof.bound) / max(1, abs(drawn.optimum)) <= 1.2e-4


def test_gears():
    teeth = a, b, c, d = sp.symbols("a b c d", integer=True)
    best = min(abs(1000 * p * q / (r * s) - 314.159) for p, q, r, s in product(range(1, 10), repeat=4))
    pop = tm.POP(tm.Minimize(abs(1000 * a * b / (c * d) - 314.159)), [[t >= 1, t <= 9] for t in teeth])
    assert_certified(pop.solve(), best)


@pytest.mark.parametrize(
    ("f", "constraints", "optimum"),
    [
        (x + n, [2 * x >= n**2], -0.5),
        ((n - x) ** 2 + (x - 0.3) ** 2, [], 0.045),
        ((m - 0.3 * n - 10**6) ** 2 + (n - 7.7) ** 2, [], 0.25),
    ],
)
def test_an_integer_that_only_the_objective_bounds(f, constraints, optimum):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert_certified(result, optimum)
    assert optimum - 1e-4 <= result.exact().bound <= optimum


def test_a_whole_point_that_misses_by_less_than_rounding_is_ruled_out():
    constraints = [m * n >= 12 + sp.Rational(1, 10**13), [[k >= 0, k <= 9] for k in (m, n)]]
    assert_certified(tm.POP(tm.Minimize(m + n), constraints).solve(), 8)


def test_huge_integers_print_nothing(capfd):
    constraints = [sp.Eq(n, 2 * m + 1), n >= 0, n <= 10**18, x >= n - 2**55, x >= 2**55 - n]
    assert tm.POP(tm.Minimize(x), constraints).solve(time_limit=1).bound <= 1
    assert capfd.readouterr() == ("", "")


def test_binaries_lose_their_powers_in_the_linear_tree():
    problem = tm.POP(tm.Minimize(n**3 * x**4 - x), [n >= 0, n <= 1, sp.Eq(x**2, x)])._problem
    linearization = relaxer_for("linear", State(problem, Run())).linearization
    assert max(map(len, linearization.columns.words)) == 2


def test_an_integer_that_nothing_bounds_gives_no_bound():
    result = tm.POP(tm.Minimize(n), [n <= 3]).solve()
    assert (result.status, result.bound) == ("no_bound", -np.inf)
    assert result.ray == {n: -sp.Symbol("t", integer=True)}


def test_sixteen_binaries_of_high_degree():
    rng, b = np.random.default_rng(1), sp.symbols("b:16")
    words = [rng.choice(16, rng.integers(3, 8)) for _ in range(12)]
    weights = rng.integers(-9, 10, (4, 12))
    f, *rows = (
        sum(int(w) * sp.Mul(*(b[i] for i in word)) for w, word in zip(own, words, strict=True))
        for own in weights
    )
    points = np.array(list(product((0, 1), repeat=16)))
    values = weights @ np.array([points[:, word].prod(axis=1) for word in words])
    result = tm.POP(tm.Minimize(f), [[g >= 2 for g in rows], [sp.Eq(v**2, v) for v in b]]).solve()
    assert result.bound == result.value == values[0, (values[1:] >= 2).all(axis=0)].min()


def test_equalities_pass_wholeness_on():
    u, v, w = sp.symbols("u v w")
    constraints = [
        sp.Eq(x**2, x),
        sp.Eq(2 * u, 4 * x * n - 6),
        sp.Eq(v, u + 1),
        sp.Eq(2 * w, n),
        sp.Eq(y * n, 3),
    ]
    problem = with_implied_facts(tm.POP(tm.Minimize(y), constraints)._problem)
    assert {problem.variables[i] for i in problem.integers} == {n, x, u, v}


@pytest.mark.parametrize("kind", ["linear", "semidefinite", "moments"])
@pytest.mark.parametrize("seed", range(3))
def test_a_concave_quadratic_on_a_far_box_ends_at_its_best_corner(seed, kind):
    rng, v = np.random.default_rng(seed), sp.symbols("v:8")
    matrix, slopes = np.triu(rng.integers(-9, 10, (8, 8)), 1) - np.eye(8, dtype=int), rng.integers(-9, 10, 8)
    corners, u = np.array(list(product((-1, 1), repeat=8))), (sp.Matrix(v) - sp.ones(8, 1) * 10**4) * 100
    best = (np.einsum("pi,ij,pj->p", corners, matrix, corners) + corners @ slopes).min()
    f = (u.T * sp.Matrix(matrix) * u)[0] + u.dot(sp.Matrix(slopes))
    bound, _ = grown(tm.POP(tm.Minimize(f), [[own >= -1, own <= 1] for own in u]), kind)
    assert best - 1e-5 * abs(best) <= bound <= best


def test_semidefinite_nodes_with_fixed_variables_find_the_largest_cut():
    s, weights = sp.symbols("s:9"), np.triu(np.random.default_rng(0).normal(1, 0.1, (9, 9)), 1)
    corners = np.array(list(product((0, 1), repeat=9)))
    best = np.einsum("pi,ij,pj->p", 2 * corners - 1, weights, 2 * corners - 1).min()
    f = sum(weights[i, j] * (2 * s[i] - 1) * (2 * s[j] - 1) for j in range(9) for i in range(j))
    bound, nodes = grown(
        tm.POP(tm.Minimize(f), [sp.Eq(v**2, v) for v in s]), "semidefinite", ["enumeration", "cuts"]
    )
    assert nodes > 1 and best - 1e-5 * abs(best) <= bound <= best + 1e-12


def test_a_box_problem_in_sixty_variables():
    rng, v = np.random.default_rng(0), sp.symbols("v:60")
    links, slopes = rng.integers(-9, 10, (2, 60)).tolist(), rng.integers(-9, 10, 60).tolist()
    f = sum(
        slopes[i] * v[i] - v[i] ** 2 + sum(links[k][i] * v[i] * v[i - k - 1] for k in range(min(i, 2)))
        for i in range(60)
    )
    # It is concave in each variable, so a corner is best, and dynamic programming finds that.
    best = {(0, 0): 0}
    for i in range(60):
        steps = [
            ((b, c), value + c * (slopes[i] - 1 + links[0][i] * b + links[1][i] * a))
            for (a, b), value in best.items()
            for c in (0, 1)
        ]
        best = dict(sorted(steps, key=lambda step: -step[1]))
    assert_certified(tm.POP(tm.Minimize(f), [[u >= 0, u <= 1] for u in v]).solve(), min(best.values()))


def test_a_dense_quartic_gets_no_linear_program():
    rng, v = np.random.default_rng(0), sp.symbols("v:10")
    words = (word for degree in (3, 4) for word in combinations_with_replacement(range(10), degree))
    terms = {tuple(np.bincount(word, minlength=10).tolist()): rng.normal() for word in words}
    result = tm.POP(tm.Minimize(sp.Poly.from_dict(terms, v)), [sp.Eq(sum(u**2 for u in v), 1)]).solve()
    assert [(attempt.description, attempt.status) for attempt in result.attempts] == [("level 2", "optimal")]


def test_a_dense_power_of_a_sum_is_seen_through():
    v = sp.symbols("v:13")
    f = sum(u**2 for u in v) + sum(k * u for k, u in enumerate(v, 1)) ** 4
    result = tm.POP(tm.Minimize(f)).solve()
    assert_certified(result, 0)
    assert "linear" in result.attempts[-1].description


def test_a_convex_model_closes_at_the_root():
    rng, v = np.random.default_rng(0), sp.Matrix(sp.symbols("v:8"))
    matrix, target = rng.integers(-5, 6, (10, 8)), rng.integers(-9, 10, 10)
    residual = np.linalg.lstsq(matrix, target)[1][0]
    f = sum(r**2 for r in sp.Matrix(matrix) * v - sp.Matrix(target)) + (v[0] + v[1] + v[2] - x) ** 4
    bound, nodes = grown(tm.POP(tm.Minimize(f)), "linear")
    assert nodes == 1 and residual - 1e-5 * residual <= bound <= residual + 1e-9


def test_linear_parts_have_certificates_and_moments():
    # It is best at n = 3 and at n = -3, which no one part can hold.
    f, walls = x * n**2 / 3 - x**2 / 3 + y, [x >= 0, x <= 4, n >= -3, n <= 3, x + n <= 6.5, x - n <= 6.5]
    pop = tm.POP(tm.Maximize(f), [*walls, sp.Eq(y, x / 10)])
    result = pickle.loads(pickle.dumps(searched(pop, only=["linear tree"], without=["tightening"])))
    assert result.status == "optimal" and result.bound == pytest.approx(3.5 * 3.1 - 3.5**2 / 3, abs=1e-4)
    assert len(result.certificates) > 1 and result.certificate.bound == pytest.approx(result.bound)
    for certificate in (own for own in result.certificates if own.bound):
        assert identity_error(certificate, f, [(2, 0.7, -1.3)], maximize=True) < 1e-8
    assert result.moments[n**2] == pytest.approx(9, abs=1e-3)


def test_time_that_runs_out_in_a_tree_leaves_a_point_and_a_bound(monkeypatch):
    readings = iter(range(10**9))
    monkeypatch.setattr("time.monotonic", lambda: next(readings))
    rng, v = np.random.default_rng(0), sp.symbols("v:14", integer=True)
    matrix = np.triu(rng.integers(-9, 10, (14, 14)), 1)
    corners = 5 * np.array(list(product((-1, 1), repeat=14)))
    pop = tm.POP(
        tm.Minimize((sp.Matrix(v).T * sp.Matrix(matrix) * sp.Matrix(v))[0]), [[u >= -5, u <= 5] for u in v]
    )
    result = pop.solve(time_limit=600)
    assert result.status == "unknown"
    assert (
        -25 * np.abs(matrix).sum() - 1
        <= result.bound
        <= np.einsum("pi,ij,pj->p", corners, matrix, corners).min()
        <= result.value
    )
