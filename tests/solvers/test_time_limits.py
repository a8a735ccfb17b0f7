"""What a time limit keeps from starting. The clock is the tests' own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

from tests.solvers.programs import least_eigenvalues, linear, symmetric, value
from tsdp_model.atoms import rational_systems
from tsdp_model.clock import OutOfTime, enforcing
from tsdp_model.conic.program import Outcome, Program, StackBlock
from tsdp_model.solvers import clarabel, costs, driver, polish
from tsdp_model.solvers.driver import Driver, eliminate
from tsdp_model.solvers.first_order import equations
from tsdp_model.solvers.interior_point import schur
from tsdp_model.solvers.interior_point.plan import Plan
from tsdp_model.solvers.settings import Settings


def filling(rows):
    """A sparse program whose A·Aᵀ is an expander, so that every factor of it is dense."""
    rng = np.random.default_rng(0)
    ends = (rng.integers(rows, size=12 * rows), np.repeat(np.arange(6 * rows), 2))
    matrix = sparse.csc_array((np.ones(12 * rows), ends), shape=(rows, 6 * rows))
    ones = np.ones(6 * rows)
    return Program((StackBlock(1, matrix),), sparse.csc_array((rows, 0)), matrix @ ones, ones, np.zeros(0))


def is_blank_and_stopped(solutions):
    return [(solution.outcome, solution.x.any()) for solution in solutions] == [(Outcome.STOPPED, False)]


def test_no_factorization_starts_that_would_not_fit(clock, started, monkeypatch):
    monkeypatch.setattr(equations, "factorize", pytest.fail)
    solutions = list(Driver(Settings(deadline=5.0), delegate_above=math.inf).solutions(filling(20_000)))
    assert is_blank_and_stopped(solutions)
    assert started == ["first_order"]


def test_clarabel_does_not_start_on_a_factor_that_fills_in(clock, capsys):
    program = filling(3000)
    assert costs.clarabel(program).seconds < 1
    with pytest.raises(OutOfTime):
        next(driver.sparse_interior_point(program, Settings(deadline=1.0, verbose=True)))
    assert "iterations" not in capsys.readouterr().err


def test_nothing_starts_on_more_blocks_than_there_is_time_for(clock, started, monkeypatch):
    monkeypatch.setattr(driver.Elimination, "of", pytest.fail)
    chain = least_eigenvalues(*[symmetric(6)] * 300)
    assert is_blank_and_stopped(Driver(Settings(deadline=0.02)).solutions(chain))
    assert not started


def test_the_first_order_method_stands_in_for_a_solve_that_would_get_nowhere(clock, started):
    program = least_eigenvalues(symmetric(8))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "plan", lambda program, settings: Plan(*[costs.Cost(0.0, 1.0)] * 2))
        solution = next(Driver(Settings(deadline=5.0), delegate_above=math.inf).solutions(program))
    assert started == ["first_order"]
    assert value(program, solution) == pytest.approx(np.linalg.eigvalsh(symmetric(8))[0], rel=1e-5)


def test_a_program_without_equations_is_no_trouble_to_predict(clock):
    program = linear(np.zeros((0, 2)), [], [1, -1])
    assert next(Driver(Settings("first-order", deadline=5.0)).solutions(program)).outcome == Outcome.UNBOUNDED


def test_no_iteration_starts_that_would_end_past_the_deadline(clock, monkeypatch):
    factor = schur.DenseSchur.factor

    def slow(self, refinements):
        factor(self, refinements)
        clock.now += 3

    monkeypatch.setattr(schur.DenseSchur, "factor", slow)
    (solution,) = Driver(Settings(deadline=10.0)).solutions(least_eigenvalues(symmetric(40)))
    assert (solution.outcome, solution.iterations, clock.now) == (Outcome.STOPPED, 3, 9)
    assert solution.x.any()


def test_clarabel_stops_before_the_deadline(clock, monkeypatch):
    stop_in_time = clarabel._stop_in_time

    def slowed(settings):
        must_stop = stop_in_time(settings)

        def after_three_seconds(info):
            clock.now += 3
            return must_stop(info)

        return after_three_seconds

    monkeypatch.setattr(clarabel, "_stop_in_time", slowed)
    (solution,) = Driver(Settings(deadline=10.0)).solutions(least_eigenvalues(symmetric(3)))
    assert (solution.outcome, clock.now) == (Outcome.STOPPED, 9)
    assert solution.x.any()


def test_a_group_of_free_variables_stays_if_there_is_no_time_to_factor_it(clock):
    rows = 600
    path = np.eye(rows, rows - 1) - np.eye(rows, rows - 1, -1)
    program = linear(np.eye(rows), np.ones(rows), np.ones(rows), path, np.zeros(rows - 1))
    assert eliminate(program, Settings()).reduced.rows == 1
    assert eliminate(program, Settings(deadline=0.01)).reduced.rows == rows


def test_polish_starts_only_if_it_fits(clock, monkeypatch):
    program = least_eigenvalues(symmetric(30))
    solution = next(Driver().solutions(program))
    rough = replace(solution, x=solution.x * (1 + 1e-6))
    polished = polish.polish(program, rough, Settings(deadline=1.0))
    assert program.apply(polished.x) == pytest.approx(program.rhs, abs=1e-13)
    monkeypatch.setattr(polish, "factorize", pytest.fail)
    monkeypatch.setattr(costs, "factorization_seconds", lambda matrix: 2.0)
    assert polish.polish(program, rough, Settings(deadline=1.0)) is None


def test_an_exact_solve_starts_only_if_it_fits(clock):
    size, rng = 40, np.random.default_rng(0)

    def columns(bits):
        return [{i: fmpq(int(rng.integers(1, 99)) << bits | 1, 7) for i in range(size)} for _ in range(size)]

    with enforcing(0.0):  # which leaves half a second of grace
        assert rational_systems.solve(columns(4), [fmpq(1)] * size)
        with pytest.raises(OutOfTime):
            rational_systems.solve(columns(30_000), [fmpq(1)] * size)
