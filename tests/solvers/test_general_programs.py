"""Large blocks with sparse coefficient matrices, as in SDPLIB."""

from itertools import count

import cvxpy as cp
import numpy as np
import pytest

import tsdp_model as tm
from tests.solvers.programs import diagonal_entries, program_of, symmetric, value
from tsdp_model.conic.program import ConeStack, Outcome
from tsdp_model.conic.terms import terms_of
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.interior_point.hkm import HkmScaling
from tsdp_model.solvers.interior_point.nesterov_todd import MatrixScaling
from tsdp_model.solvers.interior_point.products import adjoint
from tsdp_model.solvers.interior_point.term_share import TermShare
from tsdp_model.solvers.settings import Settings
from tsdp_model.tuning import solvers as tuning


def solved(program):
    return next(Driver(Settings(method="interior-point")).solutions(program))


def definite(rng, n):
    return (m := rng.normal(size=(n, n))) @ m.T / n + np.eye(n) / 10


@pytest.mark.parametrize("kinds", ["diagonal", "diagonal product", "entry empty cross product full trace"])
def test_every_formula_gives_the_schur_complement(kinds):
    rng, n = np.random.default_rng(0), 20
    repeats = tuning.STRIP_ROWS // len(kinds.split()) + 7  # so that there are several strips

    def unit():
        return np.eye(n)[rng.integers(n)]

    makers = {
        "diagonal": lambda: np.diag(unit()) * rng.normal(),
        "entry": lambda: np.outer(unit(), unit()),
        "empty": lambda: np.zeros((n, n)),
        "cross": lambda: np.outer(unit(), rng.normal(size=n)) + np.outer(unit(), unit()),
        "product": lambda: -np.outer(v := rng.normal(size=n), v),
        "full": lambda: rng.normal(size=(n, n)),
        "trace": lambda: np.eye(n),
    }
    matrices = np.array([makers[kind]() for kind in kinds.split() * repeats])
    matrices += matrices.swapaxes(1, 2)
    (block,) = program_of(matrices, np.ones(len(matrices)), np.eye(n)).blocks
    assert len(terms_of(block)[0].full_rows) == 2 * repeats * ("full" in kinds)
    scaling, schur = MatrixScaling(block.cones[0]), np.zeros((len(matrices),) * 2)
    scaling.root = rng.normal(size=(1, n, n))
    TermShare(block, lambda: None).add(schur, [[scaling]])
    scaled = (scaling.root[0].T @ matrices @ scaling.root[0]).reshape(len(matrices), -1)
    assert np.tril(schur) == pytest.approx(np.tril(scaled @ scaled.T), rel=1e-10, abs=1e-8)

    (x, s), hkm, schur = [definite(rng, n) for _ in range(2)], HkmScaling(n), 0 * schur
    hkm.advance((x - np.eye(n))[None], (s - np.eye(n))[None])
    TermShare(block, lambda: None).add(schur, [[hkm]])
    traces = np.einsum("iab,jba->ij", matrices @ x, matrices @ np.linalg.inv(s))
    assert np.tril(schur) == pytest.approx(np.tril(traces), rel=1e-10, abs=1e-8)


def cycle_laplacian(n):
    return 2 * np.eye(n) - np.roll(np.eye(n), 1, axis=0) - np.roll(np.eye(n), -1, axis=0)


@pytest.mark.parametrize("n", [41, tuning.LARGE_ORDER * 2 + 1])
def test_the_cut_of_an_odd_cycle(n):
    program = program_of(diagonal_entries(n), np.ones(n), -cycle_laplacian(n) / 4)
    assert -value(program, solved(program)) == pytest.approx(n * (1 + np.cos(np.pi / n)) / 2, rel=1e-7)


@pytest.mark.parametrize("cause", ["error", "failure"])
def test_a_run_goes_on_from_where_hkm_has_brought_it(cause, monkeypatch, capsys):
    steps, advance = count(), HkmScaling.advance

    def fail_at_the_fourth(own, dx, ds):
        advance(own, dx - 99 * own.identity() * (next(steps) == 3), ds)

    settings = Settings(method="interior-point", verbose=True, hkm_error=1e-2 if cause == "error" else 0.0)
    if cause == "failure":
        monkeypatch.setattr(HkmScaling, "advance", fail_at_the_fourth)
    n = 45
    program = program_of(diagonal_entries(n), np.ones(n), -cycle_laplacian(n) / 4)
    solution = next(Driver(settings).solutions(program))
    assert -value(program, solution) == pytest.approx(n * (1 + np.cos(np.pi / n)) / 2, rel=1e-7)
    assert solution.iterations < 15 and "Nesterov and Todd" in capsys.readouterr().err


@pytest.mark.parametrize("n", [21, 41, 43])
@pytest.mark.parametrize("excess", [1e-5, 3e-6])
def test_a_correlation_just_above_one_is_infeasible(n, excess):
    x = cp.Variable((n, n), PSD=True)
    objective = cp.Maximize(cp.trace(cycle_laplacian(n) @ x) / 4)
    problem = cp.Problem(objective, [cp.diag(x) == 1, x[0, 1] == 1 + excess])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "infeasible"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("n", [5, 51])
@pytest.mark.parametrize("offset", [1e6, 1e8, 1e14])
def test_a_constant_that_cancels_the_objective_leaves_no_wrong_optimum(n, offset):
    y = cp.Variable(n) - offset
    problem = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) >> cycle_laplacian(n) / 4])
    problem.solve(solver=tm.TSDPSolver())
    if offset == 1e14:  # floats cannot hold y to the digits that the value needs
        assert problem.status == "optimal_inaccurate"
    else:
        assert problem.status == "optimal"
        assert problem.value == pytest.approx(n * (1 + np.cos(np.pi / n)) / 2, rel=1e-5)


@pytest.mark.parametrize("unit", [1, 1e-5, 1e6])
def test_a_large_matrix_beside_other_cones(unit):
    """Lovász's number of an odd cycle, as the least t above a norm that holds it."""
    n = 45
    x, t, i = cp.Variable((n, n), PSD=True), cp.Variable(2), np.arange(n)
    constraints = [cp.trace(x) <= unit, x[i, i - 1] == 0, t[0] <= cp.sum(x), cp.norm(t[1:]) <= t[0]]
    problem = cp.Problem(cp.Maximize(t[1]), constraints)
    theta = n * np.cos(np.pi / n) / (1 + np.cos(np.pi / n))
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(unit * theta, rel=1e-6)


def test_a_partition_that_cvxpy_has_rounded_is_solved_on_its_face():
    n = 44
    x = cp.Variable((n, n), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.trace(cycle_laplacian(n) @ x) / 4), [cp.diag(x) == 1, cp.sum(x) == 0])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(
        n * (1 - np.cos(2 * np.pi / n)) / 2, abs=1e-7
    )
    assert problem.status == "optimal" and problem.solver_stats.num_iters < 15


@pytest.mark.parametrize("sign", [1, -1])
def test_a_partition_with_no_interior_point_is_solved_on_its_face(sign):
    """By symmetry, the value is n/4 times the cycle's second eigenvalue, once each weight is undone."""
    n, weights = 40, np.linspace(1, 3, 40)
    matrices = [sign * np.outer(weights, weights), *diagonal_entries(n)]
    program = program_of(matrices, [0, *weights**-2], cycle_laplacian(n) * np.outer(weights, weights) / 4)
    solution, least = solved(program), n * (1 - np.cos(2 * np.pi / n)) / 2
    assert solution.outcome == Outcome.SOLVED and solution.iterations < 15
    assert (value(program, solution), program.rhs @ solution.y) == pytest.approx((least, least), abs=1e-7)
    assert program.apply(solution.x) == pytest.approx(program.rhs, abs=1e-8)
    assert np.linalg.eigvalsh(program.stacks(program.cost - program.adjoint(solution.y))[0]).min() > -1e-6


def test_a_face_that_leaves_no_point_gives_a_ray():
    n = 40
    program = program_of([np.ones((n, n)), *diagonal_entries(n)], [0, 1e4, *np.ones(n - 1)], np.eye(n))
    ray = solved(program)
    assert ray.outcome == Outcome.INFEASIBLE and program.rhs @ ray.y == pytest.approx(1)
    assert np.linalg.eigvalsh(program.stacks(-program.adjoint(ray.y))[0]).min() > -1e-8


@pytest.mark.parametrize("steps", [2, tuning.LANCZOS_STEPS])
def test_an_estimated_step_never_leaves_the_cone(steps, monkeypatch):
    monkeypatch.setattr(tuning, "LANCZOS_STEPS", steps)
    step = symmetric(tuning.LARGE_ORDER)
    scaling = MatrixScaling(program_of([step], [1], step).cones[0])
    least = np.linalg.eigvalsh(step)[0]
    assert 1.04 * least <= scaling.least(step[None], -0.9, is_mirrored=False) <= least * (1 - 1e-12)

    x, hkm = definite(np.random.default_rng(0), len(step)), HkmScaling(len(step))
    hkm.advance((x - np.eye(len(x)))[None], 0 * step[None])
    least = np.linalg.eigvals(np.linalg.solve(x, step)).real.min()
    assert 1.04 * least <= hkm.lowest(step[None], 0 * step[None], -0.9, False) <= least * (1 - 1e-12)


@pytest.mark.parametrize("order", [tuning.LARGE_ORDER - 1, tuning.LARGE_ORDER])
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_the_least_eigenvalue_of_a_stack(order, is_mirrored):
    rng = np.random.default_rng(order)
    steps = rng.normal(size=(6, order, order))
    steps = steps + adjoint(steps) + 3 * rng.normal(size=(6, 1, 1)) * np.eye(order)
    steps[4] += 30 * np.eye(order)
    least = np.linalg.eigvalsh([*steps, *(-np.eye(order) - steps if is_mirrored else [])]).min()
    scaling = MatrixScaling(ConeStack("real", order, len(steps)))
    assert scaling.least(steps, -0.9, is_mirrored) == pytest.approx(least, rel=0.01)
