"""The interior-point method with a sparse Schur complement."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import tsdp_model as tm
from tests.solvers.programs import least_eigenvalues, linear, symmetric, value
from tsdp_model.clock import enforcing
from tsdp_model.conic.program import GramBlock, Outcome, Program, StackBlock, TensorCone, flat_length, flatten
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.interior_point import plan as planning
from tsdp_model.solvers.interior_point.plan import plan
from tsdp_model.solvers.settings import Settings


@pytest.fixture(params=[True, False], ids=["fronts", "SuperLU"])
def solved(request):
    settings = Settings(method="interior-point", sparse_schur=True, kernels=request.param)

    def solve(program):
        planned = plan(program, settings)
        assert planned.is_sparse
        assert (planned.fronts is not None) == request.param
        return next(Driver(settings, presolve=False).solutions(program))

    return solve


def test_many_small_matrices_of_mixed_sizes(solved):
    matrices = [symmetric(1 + k % 4, k) for k in range(600)]
    program = least_eigenvalues(*matrices)
    assert plan(program, Settings(kernels=True)).fronts
    least = sum(np.linalg.eigvalsh(matrix)[0] for matrix in matrices)
    assert value(program, solved(program)) == pytest.approx(least, rel=1e-7)


def test_a_pattern_that_fills_in_stays_dense():
    columns = sparse.random_array((3000, 6000), density=2e-3, rng=0, format="csc")
    program = Program(
        (StackBlock(1, columns),), sparse.csc_array((3000, 0)), np.ones(3000), np.ones(6000), np.zeros(0)
    )
    assert not plan(program, Settings()).fronts


@pytest.mark.parametrize("seed", range(4))
def test_a_planted_optimum_with_every_kind_of_cone_and_free_variables(seed, solved):
    """A point and a slack that are complementary are optimal, for the data that they give."""
    rng, rows = np.random.default_rng(seed), 14

    def shift(columns):
        return sparse.random_array((rows, columns), density=0.3, rng=rng, format="csc")

    def gram(l, m, copies):
        tensor, gather = TensorCone(l, m, (np.arange(m),) * (l // 2 + 1)), rng.normal(size=(3, l * m * m))
        return GramBlock(tensor, sparse.csr_array(gather + gather[:, tensor.transposed]), shift(3 * copies))

    blocks = (gram(3, 2, 2), StackBlock(3, shift(9)), gram(1, 3, 2), StackBlock(1, shift(5)), gram(4, 2, 1))
    free = sparse.hstack([own := shift(3), own[:, :1]], format="csc")  # one depends on the others
    program = Program(blocks, free, np.zeros(rows), np.zeros(flat_length(blocks)), np.zeros(4))
    points, slacks = [], []
    for cone in program.cones:
        if cone.kind == "soc":
            point = np.tile([1.0, 0.6, 0.8][: cone.size], (cone.copies, 1))
            slack = point * [1, -1, -1] if cone.size > 1 else 0 * point
        else:
            v = rng.normal(size=(cone.copies, cone.size, 1)) * np.exp(1j * np.arange(cone.size))[:, None]
            v = v if cone.kind == "hermitian" else v.real
            point = v @ v.conj().swapaxes(1, 2) / np.square(np.abs(v)).sum(axis=1, keepdims=True)
            slack = np.eye(cone.size) - point
        points.append(point)
        slacks.append(slack)
    y, rhs = rng.normal(size=rows), program.apply(flatten(points)) + free @ rng.normal(size=4)
    program = replace(program, rhs=rhs, cost=program.adjoint(y) + flatten(slacks), free_cost=y @ free)
    solution = solved(program)
    assert solution.outcome == Outcome.SOLVED
    assert value(program, solution) == pytest.approx(rhs @ y, rel=1e-6, abs=1e-6)
    assert program.apply(solution.x) + free @ solution.u == pytest.approx(rhs, abs=1e-6)


def test_rays(solved):
    assert solved(linear([[1, 1]], [-1], [1, 1])).outcome == Outcome.INFEASIBLE
    assert solved(linear([[1, -1]], [0], [-1, 0])).outcome == Outcome.UNBOUNDED


def test_a_chain_is_solved_natively(capsys):
    x = sp.symbols("x:80")
    f = sp.Add(1, *(100 * (x[i] - x[i - 1] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(1, 80)))
    result = tm.POP(tm.Minimize(f)).relax(2, sparsity="correlative").solve(solver="native", verbose=True)
    assert "equations, sparse" in capsys.readouterr().err
    assert result.status == "optimal" and result.bound == pytest.approx(1, abs=1e-5)


def test_without_kernels_the_same_method_solves_a_sparse_program(started):
    program = least_eigenvalues(*[symmetric(3)] * 600)
    solution = next(Driver(Settings(kernels=False), delegate_above=np.inf).solutions(program))
    assert started == ["interior_point"]
    assert value(program, solution) == pytest.approx(600 * np.linalg.eigvalsh(symmetric(3))[0], rel=1e-7)


def test_time_that_runs_out_while_the_fronts_are_planned_is_no_error(clock, monkeypatch):
    monkeypatch.setattr(planning.SPARSE, "load", lambda settings, saving: True)
    with enforcing(0.0):
        clock.now = 10.0
        assert plan(least_eigenvalues(*[symmetric(3)] * 600), Settings()).fronts is None
