"""Starts, callbacks and Ctrl-C."""

import subprocess
import sys
import time
from itertools import pairwise, product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched

x, y = sp.symbols("x y")
# A well of depth 1 at x = 0.7 that is too narrow for any descent to find, on a slope that leads away from it.
NEEDLE = tm.POP(tm.Minimize(x / 10 - 1 / (1 + 10**8 * (x - sp.Rational(7, 10)) ** 2)), [x >= 0, x <= 1])


def lattice(size=9):
    """A quadratic in integers that is linear in each, so that a corner is best; and that value."""
    matrix = np.triu(np.random.default_rng(0).integers(-9, 10, (size, size)), 1)
    v = sp.Matrix(sp.symbols(f"v:{size}", integer=True))
    corners = 5 * np.array(list(product((-1, 1), repeat=size)))
    pop = tm.POP(tm.Minimize((v.T * sp.Matrix(matrix) * v)[0]), [[u >= -5, u <= 5] for u in v])
    return pop, np.einsum("pi,ij,pj->p", corners, matrix, corners).min()


def first_result(pop, **options):
    return pop.solve(callback=lambda result: True, **options)


@pytest.mark.parametrize("start", [{x: 0.70001}, [{x: 0.1}, {x: sp.Rational(7, 10)}]])
def test_a_start_is_polished_before_all_else(start):
    result = first_result(NEEDLE, start=start)
    assert result.value == pytest.approx(-0.93, abs=1e-6) and not result.attempts


def test_a_start_may_be_partial_infeasible_and_far_from_the_origin():
    circle = sp.Eq((x - 10**6) ** 2 + y**2, 1)
    pop = tm.POP(tm.Maximize(y**2 + y / 10), [circle])
    assert first_result(pop, start={x: 10**6 + 0.1, y: -3}).value == pytest.approx(0.9)
    assert first_result(pop, start={y: 3}).value == pytest.approx(1.1)
    assert pop.solve(start={x: 10**6 + 0.1, y: -3}).value == pytest.approx(1.1)


def test_a_start_gives_an_angle_and_a_complex_number():
    waves = tm.POP(tm.Minimize(sp.cos(3 * x) + sp.cos(x) / 100), [x >= 0, x <= 6])
    assert first_result(waves, start={x: 1}).points[0][x] == pytest.approx(np.pi / 3, abs=1e-2)
    z = sp.Symbol("z", complex=True)
    # Hermitian squares leave a gap here, and the optimum is at ±1.
    stalling = 1 - 4 * sp.Abs(z) ** 2 / 3 + 7 * sp.Abs(z) ** 4 / 18
    result = tm.POP(tm.Minimize(stalling), [sp.Abs(z) <= 1]).solve(start={z: 0.6 + 0.8j})
    assert result.status == "optimal" and result.points[0][z] == pytest.approx(0.6 + 0.8j, abs=1e-5)


def test_a_relaxation_takes_a_start():
    result = NEEDLE.relax().solve(start={x: 0.7}, max_iterations=1)
    assert result.value == pytest.approx(-0.93, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "error", "message"),
    [
        ({y: 1}, ValueError, "no variable of this problem"),
        ({"x": 1}, ValueError, "no variable of this problem"),
        ({x: float("nan")}, ValueError, "finite number"),
        ({x: 1j}, ValueError, "finite number"),
        ({x: "1"}, ValueError, "finite number"),
        ({x: y}, ValueError, "finite number"),
        ([0.5], TypeError, "list of such dicts"),
    ],
)
def test_a_bad_start_is_refused(start, error, message):
    with pytest.raises(error, match=message):
        NEEDLE.solve(start=start)


def test_operators_take_no_start():
    a = sp.Symbol("a", commutative=False)
    with pytest.raises(ValueError, match="operators"):
        tm.POP(tm.Minimize(a), [a**2 <= 1]).solve(start={a: 1})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_callback_hears_of_each_improvement_and_changes_nothing(sign):
    pop = tm.problems.paper(6)
    if sign < 0:
        pop = tm.POP(tm.Maximize(-pop.objective.expression), pop.constraints)
    heard = []
    result = pop.solve(callback=heard.append)
    steps = [(sign * r.bound, -sign * r.value) for r in heard]
    assert len(steps) > 2
    assert all(a != b and a[0] <= b[0] and a[1] <= b[1] + 1e-9 for a, b in pairwise(steps))
    assert [r.status for r in heard] == ["unknown"] * (len(heard) - 1) + ["optimal"]
    assert heard[0].certificate.bound == pytest.approx(sign * -6, abs=1e-5)  # the paper's first level
    assert (result.bound, result.points) == (pop.solve().bound, pop.solve().points)


def test_a_true_return_ends_the_search_with_a_bound_that_can_be_proved():
    pop, optimum = lattice()
    result = pop.solve(callback=lambda result: bool(result.attempts))
    assert result.status == "unknown" and result.bound < optimum <= result.value
    assert result.exact().verify()


def test_a_callback_hears_of_operators_and_of_complex_points():
    a, b = sp.symbols("a b", commutative=False)
    heard = []
    tm.POP(tm.Minimize(a * b + b * a), [a**2 <= 1, b**2 <= 1]).solve(callback=heard.append)
    assert heard[-1].bound == pytest.approx(-2, abs=1e-6)
    z, heard = sp.Symbol("z", complex=True), []
    stalling = 1 - 4 * sp.Abs(z) ** 2 / 3 + 7 * sp.Abs(z) ** 4 / 18
    tm.POP(tm.Minimize(stalling), [sp.Abs(z) <= 1]).solve(callback=heard.append)
    assert heard[0].bound == pytest.approx(-1 / 3, abs=1e-6) and abs(heard[-1].points[0][z]) == pytest.approx(
        1
    )


def test_an_error_in_a_callback_is_the_users():
    with pytest.raises(OverflowError):
        tm.problems.paper(6).solve(callback=lambda result: 10.0**400)


@pytest.mark.parametrize("readings", [1, 30, 300, 1000, 1100])
def test_ctrl_c_at_any_moment_keeps_a_true_bound(readings, monkeypatch):
    pop, optimum = lattice(12)
    countdown = iter(range(readings, -(10**9), -1))

    def clock():
        if next(countdown) == 0:
            raise KeyboardInterrupt
        return 0.0

    monkeypatch.setattr("time.monotonic", clock)
    with pytest.raises(KeyboardInterrupt) as caught:
        searched(pop, only=["linear tree"])
    result = caught.value.result
    assert result.status == "unknown" and result.bound <= optimum
    assert readings < 1000 or (np.isfinite(result.bound) and optimum <= result.value)


def test_a_stopped_search_of_a_tiny_objective_is_not_optimal():
    pop, optimum = lattice()
    tiny = tm.POP(tm.Minimize(pop.objective.expression / 10**12), [[v >= -5, v <= 5] for v in pop.variables])
    result = first_result(tiny)
    assert result.status == "unknown" and result.bound < 1.01 * optimum / 10**12


def test_a_callback_may_solve_after_the_time_limit():
    inner = []

    def callback(_):
        time.sleep(0.5)
        inner.append(tm.POP(tm.Minimize(x**4 - 2 * x**2)).solve())
        return True

    # The first better point comes at once, and the sleep outlasts the limit's grace.
    for limit in (0.1, 0.5, 2.5):
        if not inner:
            tm.problems.paper(6).solve(time_limit=limit, callback=callback)
    assert inner[0].status == "optimal" and inner[0].value == pytest.approx(-1)


def test_time_that_runs_out_in_the_presolve():
    v = sp.symbols("v:600")
    terms = [sp.sqrt(v[i] ** 2 + v[i - 1] ** 2 + 1) * v[i - 2] for i in range(len(v))]
    result = tm.POP(tm.Minimize(sp.Add(*terms)), [[u >= 1, u <= 3] for u in v]).solve(time_limit=0)
    assert result.status == "unknown" and result.bound <= len(v) * np.sqrt(3)


INTERRUPTED_IMPORT = """
import signal, sys
from tsdp_model.solvers.interior_point.compilation import SPARSE
from tsdp_model.solvers.settings import Settings

class Interrupt:
    def find_spec(self, name, *_):
        if name == "numba.core.decorators":
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupt())
try:
    SPARSE.load(Settings())
except KeyboardInterrupt:
    import numba
    print(numba.core.types.float64)
"""


def test_ctrl_c_leaves_numba_whole():
    pytest.importorskip("numba")
    output = subprocess.run([sys.executable, "-c", INTERRUPTED_IMPORT], capture_output=True, text=True)
    assert output.stdout == "float64\n"
