import io
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, t, w = sp.symbols("x t w")
contains = tm.SOS().contains


def basin(size=1):
    """x′ = −x + x³/size² attracts just |x| < size, so the largest β is size²."""
    V, beta = tm.unknown_polynomial([x], 2, min_degree=2), cp.Variable()
    s1, s2 = tm.sos_polynomial([x], 0), tm.sos_polynomial([x], 2, min_degree=2)
    margin = (x / size) ** 2 / 10**4
    falls = -tm.lie_derivative(V, [-x + x**3 / size**2], [x]) - margin - s2 * (1 - V)
    claims = [V - margin, 1 - V - s1 * (tm.symbol(beta) - x**2), falls]
    return cp.Problem(cp.Maximize(beta), list(map(contains, claims))), V, [s1, s2], beta


@pytest.mark.parametrize("size", [1, 100, sp.Rational(1, 100)])
def test_a_basin_is_reached_from_inside_in_any_units(size):
    problem, V, multipliers, beta = basin(size)
    history = tm.alternate(problem, [[V], multipliers], {V: 20 * (x / size) ** 2}, rounds=100, tolerance=1e-4)
    assert all(before <= after for before, after in pairwise(history))
    assert history[0] < history[-1] == pytest.approx(problem.value)
    assert problem.status == "optimal"
    proof = tm.prove(problem)
    assert proof.verify()
    assert 0.99 * size**2 < proof.value(beta) < size**2


def test_the_rounds_are_limited():
    problem, V, multipliers, _ = basin()
    assert len(tm.alternate(problem, [[V], multipliers], {V: 20 * x**2}, rounds=1)) == 1


def test_a_pendulum_in_sines_and_cosines():
    """The top is an equilibrium with ω² + 2 − 2·cos t = 4, so no region of attraction holds that set."""
    errors = [sp.sin(t), 1 - sp.cos(t), w]
    square = w**2 + 2 - 2 * sp.cos(t)
    V, beta = tm.unknown_polynomial(errors, 2, min_degree=2), cp.Variable()
    s1, s2 = tm.sos_polynomial(errors, 0), tm.sos_polynomial(errors, 2, min_degree=2)
    falls = -tm.lie_derivative(V, [w, -sp.sin(t) - w], [t, w]) - square / 1000 - s2 * (1 - V)
    claims = [V - square / 1000, 1 - V - s1 * (tm.symbol(beta) - square), falls]
    problem = cp.Problem(cp.Maximize(beta), list(map(contains, claims)))
    start = 3 * sp.sin(t) ** 2 + 3 * (1 - sp.cos(t)) ** 2 + 2 * w * sp.sin(t) + 2 * w**2
    history = tm.alternate(problem, [[V], [s1, s2]], {V: start}, rounds=4)
    assert 0 < history[0] < history[-1] < 4
    assert tm.prove(problem).verify()


@pytest.mark.parametrize("solver", [tm.TSDPSolver(), "CLARABEL", None])
def test_a_plain_solve_of_a_product_names_the_loops(solver):
    with pytest.raises(ValueError, match=r"tm\.alternate.*tm\.bisect"):
        basin()[0].solve(solver=solver)


def test_a_start_that_is_not_feasible():
    problem, V, multipliers, _ = basin()
    with pytest.raises(ValueError, match="first round found no solution"):
        tm.alternate(problem, [[V], multipliers], {V: x**2 / 4})


def test_lists_and_starts_that_do_not_fit():
    problem, V, (s1, s2), _ = basin()
    with pytest.raises(ValueError, match="leaves the product"):
        tm.alternate(problem, [[V], [s1]], {V: 20 * x**2})
    with pytest.raises(ValueError, match="no step solves for it"):
        tm.alternate(problem, [[V], [V, s1]], {V: 20 * x**2})
    with pytest.raises(ValueError, match="start"):
        tm.alternate(problem, [[V], [s1, s2]], {})
    with pytest.raises(ValueError, match="start"):
        tm.alternate(problem, [[V], [s1, s2]], {V: x**3})


def test_progress_is_shown_only_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    for stream, is_shown in (Terminal(), True), (io.StringIO(), False):
        monkeypatch.setattr("sys.stderr", stream)
        problem, V, multipliers, _ = basin()
        tm.alternate(problem, [[V], multipliers], {V: 20 * x**2}, rounds=1)
        assert ("round 1, step 2 of 2" in stream.getvalue()) == is_shown


def test_a_held_multiplier_that_caps_the_objective_does_not_slow_the_rounds():
    """x′ = x + u with |u| ≤ 1 can be brought back from just |x| < 1."""
    V, u = tm.unknown_polynomial([x], 2, min_degree=2), tm.unknown_polynomial([x], 1, min_degree=1)
    s1, s2, beta = tm.sos_polynomial([x], 0), tm.sos_polynomial([x], 0), cp.Variable()
    falls = -tm.lie_derivative(V, [x + u], [x]) - x**2 / 1000
    claims = [falls, 1 - V - s1 * (tm.symbol(beta) - x**2), 1 - u - s2 * (1 - V), V - x**2 / 1000]
    problem = cp.Problem(cp.Maximize(beta), list(map(contains, claims)))
    assert 0.99 < tm.alternate(problem, [[V], [u, s1, s2]], {V: 4 * x**2})[-1] < 1


def test_a_start_that_breaks_a_constraint_of_its_own_is_mended():
    a, b = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(a), [contains(x**2 + tm.symbol(a) * tm.symbol(b) - 1), a >= 3, b <= 10])
    assert 3 <= tm.alternate(problem, [[a], [b]], {a: 1})[-1] < 3.01


def test_products_in_a_matrix_inequality():
    """The poles of x″ + 2x′ = (1 + k)·x add up to −2, so the best rate of decay is 1."""
    k, rate, P = cp.Variable(), cp.Variable(), cp.Variable((2, 2), symmetric=True)
    A = np.array([[0, 1], [1, -2]]) + k * np.array([[0, 0], [1, 0]])
    constraints = [P >> np.eye(2), P << 100 * np.eye(2), A.T @ P + P @ A + 2 * rate * P << 0]
    problem = cp.Problem(cp.Maximize(rate), constraints)
    history = tm.alternate(problem, [[k], [P]], {k: -1.5})
    assert 0.99 < history[-1] <= -np.linalg.eigvals(A.value).real.max() + 1e-6
    with pytest.raises(ValueError, match="not convex in the unknowns that are left"):
        tm.alternate(problem, [[rate], [P]], {rate: 0.1})
