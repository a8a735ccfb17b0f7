from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from tests.solvers.programs import diagonal_entries, program_of
from tsdp_model.conic.program import Outcome, Solution
from tsdp_model.solvers.polish import _solved, polish
from tsdp_model.solvers.settings import Settings


def test_long_rows_outside_the_factors_give_the_same_step(monkeypatch):
    monkeypatch.setattr("tsdp_model.tuning.solvers.POLISH_LONG_ROW", 20)
    rng = np.random.default_rng(0)
    jacobian = np.eye(60, 61) + np.eye(60, 61, 1) / 2
    jacobian[[0, 17]] = rng.normal(size=(2, 61))
    system, rhs = jacobian @ jacobian.T, rng.normal(size=60)
    assert _solved(sparse.csc_array(system), rhs, Settings()) == pytest.approx(np.linalg.solve(system, rhs))


def test_a_step_that_would_outlast_the_solve_is_not_formed(monkeypatch):
    program = program_of(diagonal_entries(3), np.ones(3), np.eye(3))
    rough = replace(Solution.blank(program, Outcome.STALLED), x=1.001 * np.eye(3).ravel())
    monkeypatch.setattr("tsdp_model.solvers.costs.gram_seconds", lambda matrix: 50.0)
    assert polish(program, rough, Settings()) is None
    assert polish(program, replace(rough, work=100.0), Settings()).x == pytest.approx(np.eye(3).ravel())
