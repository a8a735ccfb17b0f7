import math
from dataclasses import replace
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import tsdp_model as tm
from tests.solvers.programs import least_eigenvalues, linear, symmetric, value
from tsdp_model.conic.program import Outcome, Solution
from tsdp_model.cvxpy_bridge import attempts
from tsdp_model.limits import SizeError
from tsdp_model.solvers import driver
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.settings import Settings

TINY, LARGER = least_eigenvalues(symmetric(3)), least_eigenvalues(symmetric(40))


def stall(program, *args, iterations=0, **named):
    yield replace(Solution.blank(program, Outcome.STALLED), iterations=iterations)


def exhaust(*args, **named):
    raise MemoryError


@pytest.mark.parametrize(
    ("program", "options", "first"),
    [
        (TINY, {}, "sparse_interior_point"),
        (TINY, {"central": True}, "sparse_interior_point"),
        (TINY, {"delegate_above": math.inf}, "interior_point"),
        (LARGER, {}, "interior_point"),
    ],
)
def test_clarabel_goes_first_where_it_is_the_faster(program, options, first, started):
    solution = next(Driver(**options).solutions(program))
    assert started == [first]
    size = program.cones[0].size
    assert value(program, solution) == pytest.approx(np.linalg.eigvalsh(symmetric(size))[0], rel=1e-7)


def test_a_caller_who_keeps_asking_gets_every_method_and_clarabel_last(monkeypatch, started):
    program = least_eigenvalues(symmetric(12))
    monkeypatch.setattr(driver, "interior_point", lambda *given, **named: stall(program, iterations=50))
    solutions = list(Driver(delegate_above=10.0).solutions(program))
    assert started == ["first_order", "sparse_interior_point"]
    assert value(program, solutions[-1]) == pytest.approx(np.linalg.eigvalsh(symmetric(12))[0], rel=1e-7)
    work = [solution.work for solution in solutions]
    assert work == sorted(work)
    assert 0 < work[0] < work[-1]


@pytest.mark.parametrize(
    ("program", "options"), [(TINY, {"delegate_above": math.inf}), (least_eigenvalues(symmetric(60)), {})]
)
def test_clarabel_is_left_out_when_native_or_too_costly(program, options, monkeypatch, started):
    monkeypatch.setattr(driver, "interior_point", stall)
    list(Driver(**options).solutions(program))
    assert "sparse_interior_point" not in started


def test_a_content_caller_gets_no_further_method(started):
    asked = []
    list(Driver().solutions(TINY, lambda seconds: asked.append(seconds) or True))
    assert started == ["sparse_interior_point"]
    assert asked[0] > 0


def test_a_ray_that_the_caller_refuses_is_not_the_last_word():
    program = linear([[1], [0]], [1, 0.1 + 0.2 - 0.3], [1])
    solutions = list(Driver(delegate_above=10.0).solutions(program))
    assert solutions[0].outcome == Outcome.INFEASIBLE
    assert (solutions[-1].outcome, solutions[-1].x) == (Outcome.SOLVED, pytest.approx([1]))


def test_work_is_counted_and_not_clocked(monkeypatch):
    def work():
        return [(solution.iterations, solution.work) for solution in Driver().solutions(LARGER)]

    idle, ticks = work(), iter(range(0, 10**9, 1000))
    for name in ("monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(f"time.{name}", lambda: float(next(ticks)))
    assert work() == idle
    assert len({seconds for _, seconds in idle}) == len({iterations for iterations, _ in idle}) > 1


def test_a_method_that_runs_out_of_memory_gives_way_and_then_size_error(monkeypatch):
    native = Driver(delegate_above=math.inf)
    monkeypatch.setattr(driver, "interior_point", exhaust)
    solution = next(native.solutions(TINY))
    assert value(TINY, solution) == pytest.approx(np.linalg.eigvalsh(symmetric(3))[0], rel=1e-5)
    monkeypatch.setattr(driver, "first_order", exhaust)
    with pytest.raises(SizeError, match="does not fit in memory"):
        next(native.solutions(TINY))


def test_a_method_that_breaks_down_is_reported_and_gives_way(monkeypatch):
    def break_down(*args, **named):
        raise np.linalg.LinAlgError("no convergence")

    monkeypatch.setattr(driver, "sparse_interior_point", break_down)
    broken, solution = islice(Driver().solutions(TINY), 2)
    assert (broken.outcome, broken.message) == (Outcome.STALLED, "no convergence")
    assert solution.outcome == Outcome.SOLVED


def test_an_early_small_ray_error_does_not_end_the_solve():
    links, length = 200, 0.01
    u, v = cp.Variable(links + 1), cp.Variable(links + 1)
    ends = [u[0] == 0, v[0] == 1, u[-1] == 1, v[-1] == 1]
    problem = cp.Problem(cp.Minimize(cp.sum(v)), [cp.diff(u) ** 2 + cp.diff(v) ** 2 <= length**2, *ends])
    problem.solve(solver=tm.TSDPSolver(method="interior-point"))
    # At rest, each link points along the horizontal tension and the weight that hangs from it.
    weights = np.arange(links) - (links - 1) / 2
    tension = brentq(lambda t: (length * t / np.hypot(t, weights)).sum() - 1, 1e-3, 1e3)
    heights = 1 + np.cumsum(length * weights / np.hypot(tension, weights))
    assert (problem.status, problem.value) == ("optimal", pytest.approx(1 + heights.sum(), rel=1e-7))


def test_a_solver_object_takes_the_native_options(started):
    x = sp.Symbol("x")
    pop = tm.POP(tm.Minimize(x**4 - 2 * x**2), [x**2 <= 4])
    result = pop.relax().solve(solver=tm.TSDPSolver(), method="first-order")
    assert result.bound == pytest.approx(-1, abs=1e-4)
    assert set(started) == {"first_order"}


def test_a_limit_on_iterations_ends_all_methods(started):
    solutions = list(Driver(Settings(max_iterations=2)).solutions(TINY))
    assert [solution.outcome for solution in solutions] == [Outcome.STOPPED]
    assert len(started) == 1


def test_the_method_that_was_given_way_to_goes_before_other_units(monkeypatch, capsys):
    monkeypatch.setattr(attempts.tuning, "CHEAP_METHOD_SECONDS", 0.0)
    monkeypatch.setattr(
        attempts,
        "Driver",
        lambda settings, **_: Driver(settings, delegate_above=math.inf, first_order_above=0.0),
    )
    (x, y), gamma = sp.symbols("x y"), cp.Variable()
    constraint = tm.SOS().contains((x**2 - 1) ** 2 + (y**2 - x) ** 2 + 3 - tm.symbol(gamma))
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    assert problem.solve(solver=tm.TSDPSolver(), verbose=True) == pytest.approx(3, abs=1e-6)
    before, after = capsys.readouterr().err.split("interior point", 1)
    assert before.count("first order") == 1 and "other units" not in before and after
