"""A solve leaves the process as it found it, and works in whatever process it finds."""

import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.atoms.system import System
from tsdp_model.intervals.polyhedra import tightened
from tsdp_model.minimizers.barrier import Barrier
from tsdp_model.solvers import clarabel, threads

x, y = sp.symbols("x y")
i, j = sp.symbols("i j", integer=True)
DISC = tm.POP(tm.Minimize(x**4 + y**4 - x * y + x), [x**2 + y**2 <= 1])


def test_the_filters_of_warnings_are_never_changed():
    """Even for a moment: another thread would put the changed ones back for good."""

    def solve():
        DISC.solve()
        DISC.relax(2).solve(solver="SCS", max_iters=5, eps=1e-9)

    def watch(frame, event, argument):
        if frame.f_code.co_filename.startswith(tm.__path__[0]) and warnings.filters != before:
            changed.add(frame.f_code.co_name)

    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        solve()  # some modules add a filter when they are imported
        before, changed = list(warnings.filters), set()
        sys.setprofile(watch)
        try:
            solve()
        finally:
            sys.setprofile(None)
    assert not changed and not any("may be inaccurate" in str(warning.message) for warning in given)


@pytest.mark.parametrize("is_user_first", [False, True])
def test_highs_keeps_the_users_number_of_threads(is_user_first):
    def users_run():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.maximize(highs.addVariable(ub=2))
        assert highs.getObjectiveValue() == 2

    def in_turn():
        if is_user_first:
            users_run()
        pop = tm.POP(tm.Maximize(i + j), [2 * i + 3 * j <= 1000.5, 3 * i + 2 * j <= 1000.5 + x, x**2 <= 1])
        assert pop.solve().value == 400
        wall = Polynomial.variable(0) - 1
        assert tightened([wall], np.zeros(1), np.full(1, 9.0), [0])[0][0] == pytest.approx(1)
        users_run()

    with ThreadPoolExecutor(1) as fresh:  # HiGHS has a scheduler for each thread
        fresh.submit(in_turn).result()


def interrupt():
    signal.raise_signal(signal.SIGINT)


def run_out_of_memory():
    raise MemoryError


@pytest.fixture(params=[(interrupt, KeyboardInterrupt), (run_out_of_memory, MemoryError)])
def accident(request):
    """A function, and the error that it leads to."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield request.param
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("callback", ["values", "hessian_entries"])
def test_an_error_in_a_callback_of_the_barrier_method_ends_it(accident, callback, monkeypatch):
    happen, error = accident
    u, v = Polynomial.variable(0), Polynomial.variable(1)
    barrier = Barrier(u + v, [Condition(u * u + v * v - 1, True)], 2, np.inf)
    calls, original = [], getattr(System, callback)

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            happen()
        return original(*arguments)

    monkeypatch.setattr(System, callback, failing)
    with pytest.raises(error):
        barrier.descend(np.array([0.3, -2.0]), np.full(2, -9.0), np.full(2, 9.0), np.ones(2), 1.0)
    assert len(calls) == 3


@pytest.mark.parametrize("accident", [(interrupt, KeyboardInterrupt)], indirect=True)
def test_ctrl_c_in_clarabels_callback_ends_the_solve(accident, monkeypatch):
    happen, error = accident
    monkeypatch.setattr(clarabel, "_stop_in_time", lambda settings: lambda info: bool(happen()))
    with pytest.raises(error):
        DISC.relax(2).solve(time_limit=60)


def test_a_blas_that_is_not_seen_leaves_us_the_cores(monkeypatch):
    monkeypatch.setattr(threads, "_blas", lambda: SimpleNamespace(lib_controllers=[]))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(6), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    with threads.team() as team:
        assert team.size == 6
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "3")
    with threads.team() as team:
        assert team.size == 3


@pytest.mark.slow
def test_large_blocks_and_many_small_ones_are_solved_without_the_compiler():
    code = """if True:
        import sympy as sp, tsdp_model as tm
        from tsdp_model.solvers.interior_point import compilation
        load, asked = compilation.Kernels.load, []
        compilation.Kernels.load = lambda *arguments: asked.append(1) or load(*arguments)
        for n, sparsity in ((8, None), (100, "correlative")):
            x = sp.symbols(f"x:{n}")
            f = sum((a**2 - 1) ** 2 + (a - b) ** 2 + (a * b - 1) ** 2 for a, b in zip(x, x[1:])) + 2
            relaxation = tm.POP(tm.Minimize(f), [4 - sum(x[:2]) >= 0]).relax(2, sparsity=sparsity)
            result = relaxation.solve(method="interior-point", presolve=False)
            print(round(result.bound, 3), bool(asked))
            asked.clear()
    """
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ended = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("2.0 True\n2.0 True\n", "")
