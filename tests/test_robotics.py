"""A trajectory against shooting, and estimation with outliers against enumeration."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize

import tsdp_model as tm
from tsdp_model.atoms import monomials
from tsdp_model.atoms.moments import Moments
from tsdp_model.intervals.box import enclose
from tsdp_model.minimizers import extraction, sampling
from tsdp_model.minimizers.multistart import Multistart
from tsdp_model.solvers.first_order.tracking import Tracker

STEPS, TORQUE = 20, 5


def swing_up():
    c, s, a, b = ([v, *sp.symbols(f"{n}1:{STEPS + 1}")] for n, v in zip("csab", (1, 0, 1, 0), strict=True))
    u, constraints = sp.symbols(f"u:{STEPS}"), []
    for k in range(STEPS):
        constraints += [
            sp.Eq(c[k + 1], c[k] * a[k] - s[k] * b[k]),
            sp.Eq(s[k + 1], s[k] * a[k] + c[k] * b[k]),
            sp.Eq(b[k + 1], b[k] + (TORQUE * u[k] - 10 * s[k + 1]) / 100),
            sp.Eq(c[k + 1] ** 2 + s[k + 1] ** 2, 1),
            sp.Eq(a[k + 1] ** 2 + b[k + 1] ** 2, 1),
            u[k] ** 2 <= 1,
            a[k + 1] >= sp.S.Half,
        ]
    return tm.POP(
        tm.Minimize(2 * sum(c[1:]) - 2 * sum(a[1:]) + sum(v**2 for v in u) + 4 * STEPS), constraints
    )


def simulated_cost(controls):
    angle, b, total = 0.0, 0.0, controls @ controls
    for u in controls:
        angle += np.arcsin(b)
        b += (TORQUE * u - 10 * np.sin(angle)) / 100
        total += 4 + 2 * np.cos(angle) - 2 * np.sqrt(1 - b**2)
    return total


@pytest.mark.slow
def test_a_swing_up_on_cliques_is_certified():
    starts = np.random.default_rng(0).uniform(-1, 1, (8, STEPS))
    least = min(minimize(simulated_cost, start, bounds=[(-1, 1)] * STEPS).fun for start in starts)
    result = swing_up().relax(2, sparsity="correlative").solve()
    assert result.status == "optimal" and result.value == pytest.approx(least, rel=1e-6)
    assert result.bound <= least and result.certificate.derived


def test_a_mirror_pair_is_read_from_moments_on_cliques():
    """A chain knows only the products of neighbours. The last variable is the same at all points."""
    point = np.array([0.9, -0.8, -0.7, 1.0, -0.9, 0.8, 0.7, -0.6, 2.0])
    noise = np.random.default_rng(0).normal(0, 0.2, (20, 9)) * (point < 2)
    mirror = np.where(point < 2, -1, 1)
    words = monomials.concatenate([monomials.up_to_degree([i, i + 1], 4) for i in range(8)])
    words = words[monomials.classify(monomials.keys(words))[1]]
    values = [monomials.evaluate(words, x * sign) for x in point + noise for sign in (1, mirror)]
    moments, rng = Moments(words, np.mean(values, axis=0)), np.random.default_rng(0)
    assert not extraction.atoms(moments, 9, rng)
    assert next(sampling.samples(moments, 9, rng)) == pytest.approx(point, abs=0.15)


def test_a_line_is_fitted_through_outliers():
    rng = np.random.default_rng(1)
    places, heights = np.linspace(-1, 1, 10), rng.uniform(-1, 1, 10)
    heights[::3] = 0.5 * places[::3] + 0.2 + rng.normal(0, 0.003, 4)
    slope, offset = sp.symbols("a b")
    signs, rows = sp.symbols("t:10"), np.column_stack([places, np.ones(10)])
    errors = (rows @ [slope, offset] - heights) ** 2 / 0.02**2
    cost = sum((1 + t) / 2 * error + (1 - t) / 2 for t, error in zip(signs, errors, strict=True))
    problem = tm.POP(
        tm.Minimize(cost), [[sp.Eq(t**2, 1) for t in signs], slope**2 <= 4, offset**2 <= 4]
    )._problem

    def fitted(chosen):
        line = np.linalg.lstsq(rows[chosen], heights[chosen])[0]
        return np.sum((rows[chosen] @ line - heights[chosen]) ** 2) / 0.02**2 + np.sum(~chosen)

    search = Multistart(problem, enclose(problem.conditions, 12), np.ones(12), np.inf)
    search.explore(3, np.inf)
    assert search.value == pytest.approx(min(map(fitted, np.array(list(product([False, True], repeat=10))))))


def test_negative_eigenvalues_are_not_lost_in_a_wide_spectrum():
    rng, tracker = np.random.default_rng(0), Tracker()
    spectrum = np.concatenate([np.linspace(-1e-3, 1e-3, 50), np.linspace(1, 20, 50)])
    frame = np.linalg.qr(rng.normal(size=(100, 100)))[0]
    matrix = frame * spectrum @ frame.T
    for _ in range(12):
        change = rng.normal(0, 1e-4, (100, 100))
        matrix = matrix + change + change.T
        factor = tracker.negative_factor(matrix)
        assert np.linalg.eigvalsh(matrix + factor @ factor.T)[0] > -1e-9
