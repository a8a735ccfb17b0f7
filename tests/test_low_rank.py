"""Large tight relaxations: the certificate that vanishes at guessed minimizers, and tight parts."""

from dataclasses import replace
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import eigh

import tsdp_model as tm
from tsdp_model.bounds.scaled_solve import ScaledSolve
from tsdp_model.clock import OutOfTime
from tsdp_model.intervals.box import enclose
from tsdp_model.minimizers import multistart
from tsdp_model.minimizers.local import LocalSolver
from tsdp_model.minimizers.screening import Screening
from tsdp_model.minimizers.tabu import TabuSearch, two_values
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.first_order import low_rank
from tsdp_model.solvers.first_order.tracking import Tracker
from tsdp_model.solvers.settings import Settings

# At small sizes the interior-point method gives a quick second opinion.
SHORTCUTS = Driver(shortcuts=True)


def drawn(v, degrees, seed):
    rng, n = np.random.default_rng(seed), len(v)
    words = [w for d in degrees for w in combinations_with_replacement(range(n), d)]
    return sp.Poly.from_dict(
        {tuple(map(w.count, range(n))): sp.RR(rng.normal()) for w in words}, *v, domain="RR"
    )


def ranked(f, values):
    """Every choice of values and the polynomial there, best first."""
    points = np.array(list(product(*values)), dtype=float)
    heights = np.broadcast_to(sp.lambdify(f.gens, f.as_expr())(*points.T), len(points))
    return points[heights.argsort()], np.sort(heights)


def signs(n, degrees=(1, 2), seed=0):
    v = sp.symbols(f"x:{n}")
    f = drawn(v, degrees, seed)
    return tm.POP(tm.Minimize(f), [sp.Eq(u**2, 1) for u in v]), *ranked(f, [(-1, 1)] * n)


@pytest.fixture
def solve(capsys):
    """The result and its log."""
    return lambda relaxation, **options: (relaxation.solve(verbose=True, **options), capsys.readouterr().err)


@pytest.fixture
def solve_small(solve):
    return lambda relaxation: solve(relaxation, solver=SHORTCUTS)


def is_low_rank_alone(log):
    return (
        "low rank" in log and "first order" not in log and "interior point" not in log.split("low rank")[-1]
    )


@pytest.mark.parametrize(("degrees", "count"), [((1, 2), 1), ((2,), 2)])
def test_signs_are_certified_by_default(solve, degrees, count):
    pop, points, heights = signs(15, degrees)
    result, log = solve(pop.relax(2))
    assert is_low_rank_alone(log) and result.status == "optimal" and result.proved
    assert heights[0] * (1 + 1e-7) < result.bound <= heights[0]
    assert {tuple(p.values()) for p in result.points} == set(map(tuple, points[:count]))
    assert result.certificate.residual < 1e-10


@pytest.mark.parametrize("kind", ["sphere", "even", "ball", "sphere in a box", "free"])
def test_it_agrees_with_the_interior_point_method(solve_small, solve, kind):
    v = sp.symbols("x:6")
    norm, f = sum(u**2 for u in v), drawn(v, (4,) if kind == "even" else (1, 2, 3, 4), 1).as_expr()
    sets = {"ball": [norm <= 1], "sphere in a box": [sp.Eq(norm, 1), *(u <= 1 for u in v)], "free": []}
    pop = tm.POP(tm.Minimize(f + 5 * norm**2 if kind == "free" else f), sets.get(kind, [sp.Eq(norm, 1)]))
    result, log = solve_small(pop.relax(2))
    reference, reference_log = solve(pop.relax(2), method="interior-point")
    assert is_low_rank_alone(log) and "low rank" not in reference_log
    assert result.status == "optimal" and result.proved and len(result.points) == len(reference.points)
    assert result.bound == pytest.approx(reference.bound, rel=1e-6) and result.bound <= reference.value


def test_it_works_in_odd_units_far_from_the_origin(solve_small):
    v = sp.symbols("x:8")
    f = drawn(v, (1, 2), 2)
    moved = {u: (u - 1000 * k) * sp.Integer(10) ** (k % 5 - 2) for k, u in enumerate(v)}
    pop = tm.POP(
        tm.Maximize(-(10**6) * f.as_expr().xreplace(moved)), [sp.Eq(u**2, 1) for u in moved.values()]
    )
    result, log = solve_small(pop.relax(2))
    assert is_low_rank_alone(log) and result.status == "optimal"
    assert result.bound == pytest.approx(-1e6 * ranked(f, [(-1, 1)] * 8)[1][0], rel=1e-6)


@pytest.mark.parametrize("may_follow", [True, False])
def test_a_wrong_guess_costs_only_time(solve_small, monkeypatch, may_follow):
    pop, points, heights = signs(8)
    monkeypatch.setattr(TabuSearch, "best_points", lambda *_: points[[1]])
    if not may_follow:
        monkeypatch.setattr(multistart.Multistart, "follow", lambda *_: None)
    result, log = solve_small(pop.relax(2))
    assert log.count("low rank") == 1 + may_follow and is_low_rank_alone(log) == may_follow
    assert result.status == "optimal" and heights[0] - 1e-5 < result.bound <= heights[0]


def test_a_relaxation_that_is_not_tight_keeps_its_own_value(solve_small):
    # (Σ x)² is at least 1 on an odd number of signs, which level 2 cannot see (Grigoriev).
    v = sp.symbols("x:7")
    f = sum(v) ** 2 + drawn(v, (1,), 0).as_expr() / 100
    relaxation = tm.POP(tm.Minimize(f), [sp.Eq(u**2, 1) for u in v]).relax(2)
    result, log = solve_small(relaxation)
    assert "no certificate was found" in log and result.status == "bound" and result.bound < 0.1
    assert result.bound == pytest.approx(relaxation.solve(method="interior-point").bound, abs=1e-6)


def test_a_run_that_time_cuts_short_gives_a_checked_bound(monkeypatch):
    pop, _, heights = signs(8)

    def stop(*_):
        monkeypatch.setattr(low_rank.Settings, "seconds_left", -1.0)
        raise OutOfTime

    monkeypatch.setattr(low_rank._Iteration, "may_finish", stop)
    result = pop.relax(2).solve(solver=SHORTCUTS)
    assert result.status == "unknown" and result.proved and 2 * heights[0] < result.bound <= heights[0]


def test_the_guess_is_kept_when_time_leaves_no_bound(monkeypatch):
    def stop(*_):
        raise OutOfTime

    pop, _, heights = signs(8)
    monkeypatch.setattr(ScaledSolve, "__init__", stop)
    result = pop.relax(2).solve(solver=SHORTCUTS, time_limit=600)
    assert result.status == "unknown" and result.value == pytest.approx(heights[0])


@pytest.mark.parametrize(
    "choice",
    [
        {"shortcuts": False},
        {"presolve": False},
        {"settings": Settings(max_iterations=50)},
        {"external": lambda program, settings: next(Driver(settings).solutions(program))},
    ],
)
def test_a_named_way_takes_no_shortcut(solve, choice):
    _, log = solve(signs(7)[0].relax(2), solver=replace(SHORTCUTS, **choice))
    assert "low rank" not in log and "trying a part" not in log


def test_tabu_search_finds_the_best_of_any_two_values():
    v = sp.symbols("x:9")
    f, pairs = drawn(v, (1, 3), 3), [(k % 3 - 2, k % 2 + 1) for k in range(9)]
    problem = tm.POP(
        tm.Minimize(f), [sp.Eq((u - a) * (u - b), 0) for u, (a, b) in zip(v, pairs, strict=True)]
    )
    search = TabuSearch(problem._problem, two_values(problem._problem))
    found = search.best_points(np.random.default_rng(0), np.inf)
    assert min(found, key=problem._problem.objective) == pytest.approx(ranked(f, pairs)[0][0])


def test_many_tied_minimizers_are_all_found(solve_small):
    # A triangle has 6 largest cuts, so two of them and a free variable have 72.
    v = sp.symbols("x:7")
    f = sum(a * b for triangle in (v[:3], v[3:6]) for a, b in combinations(triangle, 2))
    pop = tm.POP(tm.Minimize(f), [sp.Eq(u**2, 1) for u in v])
    search = multistart.Multistart(pop._problem, enclose(pop._problem.conditions, 7), np.ones(7), np.inf)
    search.explore(1, np.inf)
    assert len(search.points) == 72 and search.value == pytest.approx(-2) and search.has_few_points
    result, log = solve_small(pop.relax(2))
    assert is_low_rank_alone(log) and result.bound == pytest.approx(-2, rel=1e-7)


def test_a_near_tie_joins_the_kernel(solve_small):
    # Without its linear term the objective is even, so that term alone parts the best two points.
    v = sp.symbols("x:10")
    f = sp.Poly(drawn(v, (2,), 4).as_expr() + v[0] / 10**4, *v)
    heights = ranked(f, [(-1, 1)] * 10)[1]
    result, log = solve_small(tm.POP(tm.Minimize(f), [sp.Eq(u**2, 1) for u in v]).relax(2))
    assert is_low_rank_alone(log) and "a kernel of rank 1\n" not in log and len(result.points) == 1
    assert result.proved and heights[0] * (1 + 1e-7) < result.bound <= heights[0] < heights[1]


@pytest.mark.parametrize(("n", "unit", "is_dense"), [(8, 1.0, False), (8, 1e-4, False), (40, 1e3, True)])
def test_screening_nears_the_least_eigenvalue(n, unit, is_dense):
    rng, v = np.random.default_rng(0), sp.symbols(f"x:{n}")
    a, b = rng.normal(size=(2, n, n))
    a, b = a + a.T - 5 * np.ones((n, n)), np.eye(n) + is_dense * b @ b.T / n

    def form(matrix):
        pairs = combinations_with_replacement(range(n), 2)
        terms = {tuple(map(w.count, range(n))): sp.RR(matrix[w] * len(set(w)) / unit**2) for w in pairs}
        return sp.Poly.from_dict(terms, *v, domain="RR").as_expr()

    problem = tm.POP(tm.Minimize(form(a)), [form(b) <= 1])._problem
    screening = Screening(problem, enclose(problem.conditions, n), np.full(n, unit))
    with np.errstate(all="ignore"):
        minima = screening.minima(unit * rng.uniform(-1, 1, (8, n)), np.inf)
    best = next(minimum for minimum in minima if minimum.is_settled)
    assert best.value == pytest.approx(eigh(a, b, eigvals_only=True)[0], rel=1e-3)


def test_a_form_on_the_sphere_takes_one_local_solve(monkeypatch):
    v, starts, candidates = sp.symbols("x:15"), [], LocalSolver.candidates
    monkeypatch.setattr(LocalSolver, "candidates", lambda *given: starts.append(1) or candidates(*given))
    problem = tm.POP(tm.Minimize(drawn(v, (4,), 15)), [sp.Eq(sum(u**2 for u in v), 1)])._problem
    search = multistart.Multistart(problem, enclose(problem.conditions, 15), np.ones(15), np.inf)
    search.explore(2, np.inf)
    # The first-order method gives this bound at level 2.
    assert search.value == pytest.approx(-3.1458223) and len(search.points) == 2 and len(starts) == 1


def test_a_continuum_of_minimizers_is_left_to_the_other_methods(solve_small):
    v = sp.symbols("x:6")
    result, log = solve_small(
        tm.POP(tm.Minimize(v[0] ** 4 + v[0] ** 2), [sp.Eq(sum(u**4 for u in v), 1)]).relax(2)
    )
    assert "low rank" not in log and result.bound == pytest.approx(0, abs=1e-6)


def test_the_tracker_follows_a_turning_matrix():
    rng, tracker = np.random.default_rng(0), Tracker()
    values = np.concatenate([np.linspace(-1, -0.2, 10), np.linspace(0.2, 0.6, 8), np.linspace(1, 2, 102)])
    frame, drift = rng.normal(size=(2, 120, 120))
    for step in range(16):
        vectors = np.linalg.qr(frame + 1e-4 * step * drift)[0]
        factor = tracker.negative_factor(((vectors * values) @ vectors.T).astype(np.float32))
        assert factor @ factor.T == pytest.approx((vectors * np.maximum(-values, 0)) @ vectors.T, abs=5e-5)


def assert_solves_the_whole(result, relaxation, f, constraints):
    certificate, v = result.certificate, result.certificate.variables
    assert len(certificate.basis()) == len(certificate.gram()) == relaxation.block_sizes[0][0]
    assert np.linalg.eigvalsh(certificate.gram())[0] > -1e-9
    first, *others = certificate.multipliers
    gap = f - result.bound - first - sum(q * c.lhs for q, c in zip(others, constraints, strict=True))
    assert sp.Poly(gap, *v).max_norm() < 1e-6
    top = 2 * relaxation.level
    assert result.moments[v[0] ** top] == pytest.approx(result.points[0][v[0]] ** top)


def test_a_tight_lower_level_settles_a_higher_one(solve):
    v = sp.symbols("x:8")
    f, norm = 3 * v[0] + 4 * v[1], sum(u**2 for u in v)
    constraints = [1 - norm >= 0, v[2] >= 0, -v[2] >= 0]
    relaxation = tm.POP(tm.Minimize(f), constraints).relax(3)
    result, log = solve(relaxation)
    assert "level 1" in log and "low rank" not in log
    assert result.status == "optimal" and result.level == 3 and result.bound == pytest.approx(-5, abs=1e-6)
    assert_solves_the_whole(result, relaxation, f, constraints)
    assert result.certificate.exact().verify()


def test_tight_sparse_blocks_settle_a_dense_relaxation(solve):
    v = sp.symbols("x:16")
    f = sum((u**2 - 1) ** 2 for u in v[:2]) + sum((a * b - 1) ** 2 for a, b in combinations(v[:3], 2))
    constraints = [20 - sum(u**2 for u in v) >= 0]
    relaxation = tm.POP(tm.Minimize(f), constraints).relax(2)
    result, log = solve(relaxation)
    assert "sparse blocks" in log and "low rank" not in log
    assert result.status == "optimal" and result.bound == pytest.approx(0, abs=1e-6)
    assert_solves_the_whole(result, relaxation, f, constraints)
