import pickle
from itertools import combinations, product

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import tsdp_model as tm
from tests.support import identity_error, random_polynomial, sampled_minimum, searched

seeds = st.integers(0, 10**6)
few = settings(max_examples=settings.default.max_examples // 3)
x, y, z = sp.symbols("x y z")


def assert_certified(result, optimum):
    assert result.status == "optimal"
    assert optimum - 1e-5 * max(1, abs(optimum)) <= result.bound <= optimum + 1e-6 * max(1, abs(optimum))


@pytest.mark.parametrize(
    ("k", "optimum"),
    [(1, 0.375), (2, 14), (3, 1), (4, 1), (5, -42.9625576), (6, -4), (7, 0.0156195252), (9, -3.7065585)],
)
def test_the_papers_problems(k, optimum):
    result = tm.problems.paper(k).solve()
    assert result.status == "optimal"
    assert result.bound == pytest.approx(optimum, rel=1e-5, abs=1e-5)


@few
@given(seeds)
def test_a_concave_program_ends_at_its_best_vertex(seed):
    rng, v = np.random.default_rng(seed), sp.symbols("v:4")
    rows = np.vstack([rng.integers(-5, 9, (3, 4)), np.ones((1, 4), dtype=int), -np.eye(4, dtype=int)])
    limits = np.append(rng.integers(5, 200, 4), [0] * 4)
    f = -sum(int(rng.integers(1, 9)) * (u - int(rng.integers(30))) ** 2 for u in v)
    corners = [list(own) for own in combinations(range(8), 4) if abs(np.linalg.det(rows[list(own)])) > 0.5]
    vertices = [np.linalg.solve(rows[own], limits[own]) for own in corners]
    best = min(sp.lambdify(v, f)(*p) for p in vertices if (rows @ p <= limits + 1e-9).all())
    assert_certified(
        tm.POP(tm.Minimize(f), [row @ v <= limit for row, limit in zip(rows, limits, strict=True)]).solve(
            max_level=1
        ),
        best,
    )


@few
@given(seeds)
def test_integers_and_binaries_match_enumeration(seed):
    i, j = sp.symbols("i j", integer=True)
    f = random_polynomial(np.random.default_rng(seed), (i, j, x), 3) + (i - 0.4) ** 4
    constraints = [sp.Eq(x**2, x), i >= -7, i <= 30, j >= 0, j <= 9, i + 2 * j + x <= 12.5]
    value = sp.lambdify((i, j, x), f)
    best = min(value(*p) for p in product(range(-7, 31), range(10), (0, 1)) if p[0] + 2 * p[1] + p[2] <= 12.5)
    result = tm.POP(tm.Minimize(f), constraints).solve(max_level=2)
    assert_certified(result, best)
    assert all(number == round(number) for number in result.points[0].values())


def test_complementarity_with_unbounded_multipliers():
    # The follower's y is x projected onto [0, 2], and its conditions are those of Karush, Kuhn and Tucker.
    low, high = sp.symbols("low high")
    follower = [
        sp.Eq(y - x - low + high, 0),
        sp.Eq(low * y, 0),
        sp.Eq(high * (2 - y), 0),
        low >= 0,
        high >= 0,
        y >= 0,
        y <= 2,
    ]
    assert_certified(
        tm.POP(tm.Minimize((x - 5) ** 2 + (y - 1) ** 2 + 3 * high), follower).solve(max_level=1), 7.75
    )


def test_a_high_degree_on_a_narrow_interval():
    f = sum(x**k / k for k in range(2, 41)) - 400 * x
    grid = np.linspace(1, 2, 2_000_001)
    assert_certified(
        tm.POP(tm.Minimize(f), [x >= 1, x <= 2]).solve(), sp.lambdify(x, sp.horner(f))(grid).min()
    )


@few
@given(seeds)
def test_parts_below_the_least_level_still_bound_the_problem(seed):
    f = random_polynomial(np.random.default_rng(seed), (x, y), 4) + x**3 * y
    constraints = [x >= -1, x <= 2, y >= 0, y <= 1, x**3 + y**3 <= 4]
    result = searched(tm.POP(tm.Minimize(f), constraints), only=["moment tree"], node_work=0.0, max_level=1)
    assert result.level == 1
    assert result.status == "optimal"
    assert result.bound <= sampled_minimum(f, constraints, (x, y), [-1, 0], [2, 1]) + 1e-9
    assert identity_error(result.certificate, f, [list(result.points[0].values())]) < 1e-4


def test_a_split_keeps_a_certificate_for_each_part_in_the_users_variables():
    w = sp.Symbol("w")
    pop = tm.problems.paper(6)
    x1, x2, x3 = pop.variables
    f = -(pop.objective.expression + w - x1 - 1)
    result = tm.POP(tm.Maximize(f), [*pop.constraints, sp.Eq(w, x1 + 1)], (x1, x2, x3, w)).solve(max_level=1)
    result = pickle.loads(pickle.dumps(result))
    assert result.status == "optimal"
    assert result.bound == pytest.approx(4, abs=1e-4)
    assert "split" in result.attempts[-1].description
    assert len(result.certificates) > 1
    assert result.certificate.bound == pytest.approx(result.bound)
    for certificate in result.certificates:
        assert len(certificate.constraints) == len(pop.constraints) + 1 + certificate.derived
        if certificate.bound:
            assert identity_error(certificate, f, [(0.5, 0.1, 2.9, 1.3)], maximize=True) < 1e-4
            assert np.linalg.eigvalsh(certificate.gram(0)).min(initial=0) > -1e-7
    assert result.moments[w] == pytest.approx(result.moments[x1] + 1)


def test_the_search_uses_symmetry_by_itself():
    v = sp.symbols("v:14")
    f = sum(v[i] * v[i - 1] * v[i - 2] * v[i - 3] + v[i] for i in range(14))
    pop = tm.POP(tm.Minimize(f), [sum(u**2 for u in v) <= sp.Rational(14, 100)])
    result = searched(pop, without=["linear tree"])
    # The ball is so small that the linear terms decide: every variable is -1/10.
    assert_certified(result, 14 * (1e-4 - 0.1))
    assert [attempt.description for attempt in result.attempts] == ["level 2, with symmetry"]


def test_a_time_limit_keeps_a_safe_bound():
    result = tm.problems.paper(6).solve(time_limit=0)
    assert result.status == "unknown"
    assert result.bound <= -4


def test_progress_and_the_record_of_attempts(capsys):
    result = tm.POP(tm.Minimize(-(x**2)), [x >= -1, x <= 1]).solve(verbose=True)
    assert [(a.description, a.status) for a in result.attempts] == [
        ("level 1", "no_bound"),
        ("level 2", "optimal"),
    ]
    heading, *lines = capsys.readouterr().err.splitlines()
    assert heading.split() == ["seconds", "nodes", "bound", "value", "gap", "step"]
    _, nodes, bound, value, gap, *step = lines[-1].split()
    assert (nodes, float(bound), float(value)) == ("0", pytest.approx(-1), pytest.approx(-1))
    assert float(gap.rstrip("%")) < 1e-3 and step == ["level", "2:", "optimal"]


def test_patterns_are_admissible_and_sorted():
    pop = tm.problems.paper(6)
    found = pop.patterns(3)
    assert {(p.l0, p.li) for p in found} == set(product((1, 2, 4, 5, 10, 20), (1, 2, 5, 10)))
    assert [p.cost for p in found] == sorted(p.cost for p in found)
    for p in found:
        assert (
            p.block_sizes
            == pop.relax(
                3, cone=tm.BlockCirculantSOS(p.l0), multipliers=tm.BlockCirculantSOS(p.li)
            ).block_sizes
        )


@pytest.mark.slow
def test_rotations_that_are_known_only_up_to_a_common_one():
    """Exact relative rotations on a ring with chords, so that the least error is 0."""
    truths = Rotation.random(12, random_state=0).as_matrix()
    unknowns = [sp.Matrix(3, 3, sp.symbols(f"r{i}_:9")) for i in range(12)]
    edges = [(i, (i + step) % 12) for i in range(12) for step in (1, 4)]
    fits = ((unknowns[j].T * unknowns[i] * sp.Matrix(truths[i].T @ truths[j])).trace() for i, j in edges)
    upper = list(zip(*np.triu_indices(3), strict=True))
    orthogonal = [sp.Eq((r.T * r)[a, b], int(a == b)) for r in unknowns for a, b in upper]
    pop = tm.POP(tm.Minimize(sum(3 - fit for fit in fits)), orthogonal)
    for result in (pop.solve(), pop.relax(1).solve(), pop.relax(1, sparsity="correlative").solve()):
        assert_certified(result, 0)
