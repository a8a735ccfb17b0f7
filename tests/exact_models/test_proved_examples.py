"""The exactly proved examples. SymPy alone states each condition again, and checks its certificate."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from tests.exact_checks import assert_nonnegative

EXAMPLES = Path(__file__).parents[2] / "examples"
x, y, t, w = sp.symbols("x y t w")


def run(name, **options):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](**options)


def test_v_s_iteration():
    (V, s1, s2, beta), certificates = run("v_s_iteration")
    square, rate = x**2 + y**2, -y * V.diff(x) + (x + (x**2 - 1) * y) * V.diff(y)
    claims = [V - square / 10**6, 1 - V - s1 * (beta - square), -rate - square / 10**6 - s2 * (1 - V), s1, s2]
    for certificate, claim in zip(certificates, claims, strict=True):
        assert_nonnegative(certificate, claim)
    assert V.subs({x: 0, y: 0}) == 0
    assert 2.1 <= beta < 2.35  # the limit cycle comes that near


def test_barrier():
    B, (start, unsafe, flow) = run("barrier")
    assert_nonnegative(start, -B - 1, [(x - sp.Rational(3, 2)) ** 2 + y**2 <= sp.Rational(1, 4)])
    assert_nonnegative(unsafe, B - 1, [(x + 1) ** 2 + (y + 1) ** 2 <= sp.Rational(4, 25)])
    assert_nonnegative(flow, -y * B.diff(x) - (-x + x**3 / 3 - y) * B.diff(y))


def test_pendulum():
    V, certificates = run("pendulum")
    rate = w * V.diff(t) - (sp.Rational(981, 100) * sp.sin(t) + w / 2) * V.diff(w)
    assert V.subs({t: 0, w: 0}) == 0
    claims = [V - 2 + 2 * sp.cos(t) - w**2, -rate - sp.sin(t) ** 2 - w**2]
    grid = np.meshgrid(np.linspace(-4, 4, 201), np.linspace(-20, 20, 201))
    for certificate, claim in zip(certificates, claims, strict=True):
        assert certificate.verify() and certificate.bound == 0
        assert sp.expand(certificate.original.objective - claim) == 0
        assert sp.lambdify([t, w], claim)(*grid).min() >= -1e-12


@pytest.mark.slow
def test_quadrotor():
    """Simulation knows nothing of the proof."""
    example = runpy.run_path(str(EXAMPLES / "quadrotor.py"))
    V, thrusts, beta, history = example["main"](rounds=2)
    assert 2 * history[0] < float(beta) == pytest.approx(history[1], rel=1e-5)
    height, pushes = (sp.lambdify([example["states"]], each) for each in (V, thrusts))
    for flight in example["flights"](V, thrusts, count=5):
        heights = height(flight)
        assert 0.98 < heights[0] <= 1 and heights[-1] < 1e-3 and np.diff(heights).max() < 1e-9
        assert np.min(pushes(flight)) >= 0 and np.max(pushes(flight)) <= example["limit"]


def test_funnel():
    V, history = run("funnel")
    times, height = np.linspace(0, 1, 21), sp.lambdify([x, y, t], V)
    highest = np.zeros(len(times))
    for angle in np.linspace(0, 2 * np.pi, 40):
        start = np.cos(angle) / 2, np.sin(angle) / 2
        path = solve_ivp(
            lambda _, v: [v[1], -v[0] - v[1] - v[0] ** 3], (0, 1), start, t_eval=times, rtol=1e-9
        )
        highest = np.maximum(highest, height(*path.y, times))
    assert highest.min() > 0.9 and highest.max() <= 1  # it holds them all, and closely
    # By Liouville's formula the disc's area shrinks as exp(−t), so that log det P is at most log 16 + 2t.
    assert 0.9 * (np.log(16) + 1) < history[-1] < np.log(16) + 1
