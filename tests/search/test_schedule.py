"""A search keeps to its time limit, and with none is the same on a busy machine. The clocks are made up."""

import itertools
import sys
import time

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.bounds import stalled
from tsdp_model.bounds.bound import Bound

x, y = sp.symbols("x y")
i, j = sp.symbols("i j", integer=True)


@pytest.fixture
def tick(monkeypatch):
    """Make every reading of the clocks advance them by a step."""

    def install(step):
        readings = itertools.count(0, step)
        for name in ("monotonic", "perf_counter"):
            monkeypatch.setattr(time, name, lambda: next(readings))

    return install


def steps(result):
    return [(a.description, a.status, a.bound) for a in result.attempts], result.bound, result.points


def test_a_busy_machine_takes_the_same_steps(tick):
    idle = tm.problems.paper(6).solve(max_level=1)
    tick(1.0)
    assert "split" in idle.attempts[-1].description
    assert steps(tm.problems.paper(6).solve(max_level=1)) == steps(idle)


@pytest.mark.parametrize("readings", [0, 3, 10, 30, 100, 300, 1000, 3000])
def test_time_may_run_out_at_any_moment(readings, tick):
    pop = tm.problems.paper(6)
    tick(1.0)
    for result in (pop.solve(max_level=1, time_limit=readings), pop.relax(4).solve(time_limit=readings)):
        assert result.status in ("unknown", "bound", "optimal")
        assert result.bound <= -4 + 1e-9
        assert result.value is None or result.value >= -4 - 1e-9


def test_a_level_that_cannot_fit_gives_way_to_a_lower_one(monkeypatch):
    monkeypatch.setattr("tsdp_model.search.single.predicted_seconds", lambda problem, level: 10.0**level)
    honest = stalled.lower_bound

    def lower_bound(problem, ansatz, box, effort):
        return honest(problem, ansatz, box, effort) if len(ansatz.squares[0].basis) <= 10 else Bound()

    monkeypatch.setattr("tsdp_model.bounds.stalled.lower_bound", lower_bound)
    result = tm.problems.paper(6).relax(4).solve(time_limit=900)
    assert (result.status, result.level, result.proved) == ("unknown", 2, True)
    assert result.bound == pytest.approx(-5.6923, abs=1e-4)  # the paper's value at level 2


def test_with_no_time_for_a_relaxation_the_box_gives_a_bound():
    result = tm.POP(tm.Minimize(x * y + x), [x >= -1, x <= 2, y >= 0, y <= 3]).solve(time_limit=0)
    assert (result.bound, result.proved, result.certificate) == (pytest.approx(-4), True, None)


@pytest.mark.slow
def test_a_search_with_no_limit_ends_when_its_steps_stop_paying():
    # No whole numbers have the ratio √2, and no relaxation sees that.
    pop = tm.POP(tm.Minimize(i), [sp.Eq(i**2, 2 * j**2), i >= 10**4, i <= 10**6, j >= 0, j <= 10**6])
    result = searched(pop, review_work=0.25)
    assert result.status in ("bound", "infeasible") and result.bound >= 10**4 - 1e-3
    assert len(result.attempts) < 12


def test_a_long_search_shows_on_a_terminal(monkeypatch, capsys, tick):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    tick(1.0)
    tm.POP(tm.Minimize(x**2)).solve()
    assert "level 1: optimal" in capsys.readouterr().err


def test_a_quick_search_is_silent_on_a_terminal(monkeypatch, capsys, tick):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    tick(1e-9)
    assert np.isfinite(tm.POP(tm.Minimize(x**2)).solve().bound)
    assert capsys.readouterr().err == ""
