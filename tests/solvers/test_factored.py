"""The factored method. Optima are known in closed form, are planted, or come from eigenvalues."""

import copy
import pickle
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.linalg import block_diag
from scipy.stats import ortho_group

import tsdp_model as tm
from tests.solvers.programs import diagonal_entries, program_of, symmetric, value
from tsdp_model.clock import enforcing
from tsdp_model.conic.entries import Entries
from tsdp_model.conic.factorization import is_definite
from tsdp_model.conic.program import Outcome
from tsdp_model.formats.sdpa import problem as sdpa_problem
from tsdp_model.formats.sdpa.optimality import relative_gap
from tsdp_model.solvers import costs
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.factored.method import factored
from tsdp_model.solvers.factored.structure import Structure
from tsdp_model.solvers.settings import Settings

N = 66


def ring(n):
    """The cost of a cycle of odd length, on which neighbours end at an angle of π - π/n."""
    step = np.roll(np.eye(n), 1, axis=0)
    return (step + step.T) / 2, -n * np.cos(np.pi / n)


def planted(factor, multipliers, seed=0):
    """A cost C for which C - Λ is PSD and has the factor as its kernel. Its optimum is ⟨Λ, R·Rᴴ⟩."""
    noise = symmetric(len(factor), seed)
    away = np.eye(len(factor)) - factor @ np.linalg.pinv(factor)
    cost = away @ noise @ noise @ away / len(factor) + multipliers
    return (cost + cost.conj().T) / 2, np.vdot(factor, multipliers @ factor).real


def unit_rows(rank, seed=0, dtype=float):
    rows = np.random.default_rng(seed).normal(size=(N, rank * np.dtype(dtype).itemsize // 8)).view(dtype)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def structure_of(cost, matrices=None, rhs=None):
    matrices = diagonal_entries(len(cost)) if matrices is None else matrices
    return Structure.of(
        Entries.of(program_of(matrices, np.ones(len(matrices)) if rhs is None else rhs, cost))
    )


def assert_solved(X, cost, constraints, optimum, started):
    objective = cp.sum(cp.multiply(cost.conj(), X))
    problem = cp.Problem(
        cp.Minimize(cp.real(objective) if X.is_complex() else objective), [X >> 0, *constraints]
    )
    problem.solve(solver=tm.TSDPSolver())
    assert (problem.status, started) == ("optimal", ["factored"])
    assert problem.value == pytest.approx(optimum, rel=1e-7)
    assert max(np.max(constraint.violation()) for constraint in problem.constraints) < 1e-9


def test_a_weighted_diagonal(started):
    sizes = np.logspace(-1, 1, N)
    cost, optimum = planted(sizes[:, None] * unit_rows(3), np.diag(np.linspace(-2, 1, N)))
    X = cp.Variable((N, N), symmetric=True)
    assert_solved(X, cost, [cp.multiply(-sizes, cp.diag(X)) == -(sizes**3)], optimum, started)


def test_a_diagonal_that_is_bounded_from_above(started):
    is_tight = np.arange(N) % 3 > 0
    cost, optimum = planted(unit_rows(2) * np.where(is_tight, 1, 0.5)[:, None], -np.diag(1.0 * is_tight))
    X = cp.Variable((N, N), symmetric=True)
    assert_solved(X, cost, [cp.diag(X) <= 1], optimum, started)


def test_a_trace(started):
    X, cost = cp.Variable((N, N), symmetric=True), symmetric(N)
    assert_solved(X, cost, [cp.trace(X) == 2], 2 * np.linalg.eigvalsh(cost)[0], started)


def test_blocks_of_several_sizes_that_are_no_identities(started):
    sizes = [3, 1, 2] * (N // 6)
    factor = np.vstack(
        [(np.tri(d) + np.eye(d)) @ ortho_group.rvs(4, random_state=k)[:d] for k, d in enumerate(sizes)]
    )
    cost, optimum = planted(factor, block_diag(*(symmetric(d, k) for k, d in enumerate(sizes))))
    X = cp.Variable((N, N), symmetric=True)
    i, j = np.nonzero(block_diag(*(np.ones((d, d)) for d in sizes)))
    assert_solved(X, cost, [X[i, j] == (factor @ factor.T)[i, j]], optimum, started)


def test_complex_phases(started):
    cost, optimum = planted(unit_rows(2, dtype=complex), np.diag(np.linspace(-2, 1, N)))
    X = cp.Variable((N, N), hermitian=True)
    assert_solved(X, cost, [cp.diag(X) == 1], optimum, started)


def test_variables_that_are_zero_or_one(started):
    signs, optimum = ring(N + 1)
    to_signs = 2 * np.eye(N + 1)
    to_signs[:, 0] = [1] + [-1] * N
    X = cp.Variable((N + 1, N + 1), symmetric=True)
    constraints = [X[0, 0] == 1, cp.diag(X)[1:] == X[0, 1:]]
    assert_solved(X, to_signs.T @ signs @ to_signs, constraints, optimum, started)


@pytest.mark.parametrize("relation", [sp.Eq, sp.Le])
def test_level_one_of_a_quadratic_problem(relation, started):
    x = sp.symbols(f"x:{N + 1}")
    energy = sp.Add(*(x[k - 1] * x[k] for k in range(N + 1)))
    result = tm.POP(tm.Minimize(energy), [relation(a**2, 4) for a in x]).relax(1).solve()
    optimum = 4 * ring(N + 1)[1]
    assert started == ["factored"]
    assert optimum * (1 + 1e-7) <= result.bound <= optimum


def picking(*places):
    matrix = np.zeros((N, N))
    for i, j, factor in places:
        matrix[i, j] = matrix[j, i] = factor
    return matrix


@pytest.mark.parametrize(
    ("first", "rhs"),
    [
        ([picking((0, 0, 1)), picking((1, 1, 1))], [1, 1]),  # a row that nothing bounds
        ([*diagonal_entries(N)[:3]], [1, 1, 0]),  # no interior
        ([*diagonal_entries(N)[:3]], [1, 1, -1]),
        ([*diagonal_entries(N)[:3], picking((0, 0, 1))], [1, 1, 1, 2]),  # pins that disagree
        ([*diagonal_entries(N)[:3], picking((0, 1, 1)), picking((1, 2, 1))], [1, 1, 1, 0, 0]),  # half a block
        ([*diagonal_entries(N)[:3], picking((0, 1, 1))], [1, 1, 1, 3]),  # a block that is not PSD
        ([picking((0, 0, 1), (1, 1, 1)), picking((1, 1, 1), (2, 2, 1))], [1, 1]),  # sums that overlap
        ([picking((0, 0, 1), (1, 1, -1), (2, 2, 1))], [1]),
        ([*diagonal_entries(N)[:3], np.ones((N, N))], [1, 1, 1, 4]),
    ],
)
def test_other_equations_do_not_suit_it(first, rhs):
    assert structure_of(symmetric(N), first + diagonal_entries(N)[3:], rhs + [1] * (N - 3)) is None


def test_a_rank_that_starts_too_low_grows(monkeypatch):
    monkeypatch.setattr(costs, "first_rank", lambda entries: 1)
    monkeypatch.setattr(costs, "interior_point_on", lambda entries: costs.Cost(10.0, 0.0))
    cost, optimum = planted(unit_rows(9), -np.eye(N))
    found = factored(structure_of(cost), Settings(), gives_way=False)
    assert found.outcome == Outcome.SOLVED
    assert optimum * (1 + 1e-8) <= found.y.sum() <= optimum


@pytest.mark.parametrize("settings", [Settings(max_iterations=2), Settings(deadline=time.monotonic())])
def test_a_run_that_is_stopped_has_two_feasible_sides(settings):
    cost = symmetric(N)
    found = factored(structure_of(cost), settings, gives_way=True)
    assert found.outcome == Outcome.STOPPED
    assert np.linalg.norm(found.factor, axis=1) == pytest.approx(1)
    assert np.linalg.eigvalsh(cost - np.diag(found.y))[0] >= 0


def test_with_no_time_for_a_proof_the_dual_is_feasible_all_the_same(clock):
    cost = symmetric(N)
    with enforcing(0.0):
        clock.now = 10.0
        found = factored(structure_of(cost), Settings(), gives_way=True)
    assert found.outcome == Outcome.STOPPED
    assert np.linalg.eigvalsh(cost - np.diag(found.y))[0] >= 0


def test_it_gives_way_to_the_interior_point_method(monkeypatch, started):
    monkeypatch.setattr(costs, "factored", lambda entries: costs.Cost(0.0, 1.0))
    cost, optimum = ring(N + 1)
    program = program_of(diagonal_entries(N + 1), np.ones(N + 1), cost)
    solution = next(each for each in Driver().solutions(program) if each.outcome == Outcome.SOLVED)
    assert started == ["factored", "interior_point"]
    assert value(program, solution) == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("size", [0.0, 1e-12, 1e12])
def test_the_units_of_the_cost_do_not_matter(size):
    cost, optimum = ring(N + 1)
    found = factored(structure_of(size * cost), Settings(), gives_way=False)
    assert found.outcome == Outcome.SOLVED
    assert found.y.sum() == pytest.approx(size * optimum, rel=1e-8, abs=0 if size else 1e-8)


def test_two_runs_agree_to_the_last_digit():
    first, second = (factored(structure_of(symmetric(N)), Settings(), gives_way=True) for _ in range(2))
    assert np.array_equal(first.y, second.y)


@pytest.mark.parametrize(("least", "expected"), [(1e-9, True), (-1e-9, False)])
def test_each_connected_part_must_be_definite(least, expected):
    part = symmetric(5)
    part += (least - np.linalg.eigvalsh(part)[0]) * np.eye(5)
    assert is_definite(sparse.csr_array(block_diag(np.eye(2) + 1, 3.0, part))) == expected


@pytest.fixture
def ring_file(tmp_path):
    """Maximize minus the ring's cost, with Yᵢᵢ ≤ 1 by the slacks of a diagonal block."""
    n, path = N + 1, tmp_path / "ring.dat-s"
    lines = [str(n), "2", f"{n} {-n}", "1 " * n]
    lines += [f"0 1 {k + 1} {(k + 1) % n + 1} -0.5" for k in range(n)]
    lines += [f"{k} {block} {k} {k} 1" for k in range(1, n + 1) for block in (1, 2)]
    path.write_text("\n".join(lines))
    return path


def test_a_file_is_solved_without_compiling_it(ring_file, monkeypatch):
    monkeypatch.delattr(cp.Problem, "get_problem_data")
    read = tm.read_sdpa(ring_file)
    cost, optimum = ring(N + 1)
    for problem in (read, copy.deepcopy(read), pickle.loads(pickle.dumps(read))):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-optimum, rel=1e-7)
        assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "TSDP")
        matrix, slacks = problem.constraints
        assert np.linalg.eigvalsh(matrix.expr.value)[0] >= 0
        assert matrix.dual_value.diagonal() + slacks.dual_value == pytest.approx(1)
        assert np.vdot(cost, matrix.dual_value) == pytest.approx(optimum, rel=1e-7)


def test_a_file_whose_answer_fails_the_check_is_solved_again(ring_file, monkeypatch, started):
    def boastful(*arguments):
        found = factored(*arguments)
        return replace(found, y=found.y + 1e-6)

    monkeypatch.setattr(sdpa_problem, "factored", boastful)
    problem = tm.read_sdpa(ring_file)
    assert problem.solve(tm.TSDPSolver()) == pytest.approx(-ring(N + 1)[1], rel=1e-7)
    assert (problem.status, started) == ("optimal", ["interior_point"])


def test_a_file_whose_squares_overflow_is_compiled_and_scaled(ring_file):
    ring_file.write_text(ring_file.read_text().replace("-0.5", "-0.5e200"))
    assert tm.read_sdpa(ring_file).solve(tm.TSDPSolver()) == pytest.approx(-1e200 * ring(N + 1)[1], rel=1e-7)


def test_a_file_keeps_its_time_limit(ring_file):
    problem = tm.read_sdpa(ring_file)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=tm.TSDPSolver(), time_limit=0)
    assert problem.status == "user_limit"
    assert problem.value >= -ring(N + 1)[1]


def test_the_check_of_a_file_refuses_a_factor_off_the_equations(ring_file):
    entries = tm.read_sdpa(ring_file).entries
    found = factored(Structure.of(entries), Settings(), gives_way=True)
    assert relative_gap(entries, found.factor, found.y, 1e-7) < 1e-8
    assert relative_gap(entries, found.factor * (1 + 1e-6), found.y, 1e-7) == np.inf


@pytest.mark.parametrize("shape", [(), (40,)])
def test_the_dual_of_a_hermitian_inequality_is_hermitian_and_optimal(shape):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(40, 40)) + 1j * rng.normal(size=(40, 40))
    H, y = A + A.conj().T, cp.Variable(shape)
    above = cp.diag(y * np.ones(40) if not shape else y) >> H
    value = cp.Problem(cp.Minimize(cp.sum(y)), [above]).solve(solver=tm.TSDPSolver())
    X = above.dual_value
    assert pytest.approx(X.conj().T, abs=1e-9) == X
    assert np.linalg.eigvalsh(X)[0] > -1e-9
    assert (X.diagonal() if shape else X.trace()) == pytest.approx(1, abs=1e-7)
    assert np.vdot(H, X).real == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("most", "attempt"), [(100, "level 1"), (400, "split, 1 parts solved, semidefinite")]
)
def test_a_search_over_many_signs_solves_level_one(most, attempt, monkeypatch):
    """Level 1 is at least as good as n times the least eigenvalue, which a linear tree is far from."""
    monkeypatch.setattr("tsdp_model.tuning.polyhedral.SPLITTING_VARIABLES", (most, 20, 40, 70))
    rng, x = np.random.default_rng(0), sp.symbols("x:200")
    Q = np.triu(rng.integers(-9, 10, (200, 200)) * (rng.random((200, 200)) < 0.05), 1)
    f = sp.Add(*(int(Q[i, j]) * x[i] * x[j] for i, j in np.argwhere(Q)))
    spectral = 200 * np.linalg.eigvalsh((Q + Q.T) / 2)[0]
    pop = tm.POP(tm.Minimize(f), [sp.Eq(v**2, 1) for v in x])
    result = pop.solve(time_limit=60, callback=lambda so_far: so_far.bound >= spectral)
    assert result.bound >= spectral
    assert attempt in [made.description for made in result.attempts]
