"""The exactly proved examples. SymPy alone states each condition again, and checks its certificate."""

import runpy
from pathlib import Path

import numpy as np
import sympy as sp

from tests.exact_checks import assert_nonnegative

EXAMPLES = Path(__file__).parents[2] / "examples"
x, y, s, c, w = sp.symbols("x y s c w")


def run(name, **options):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](**options)


def test_v_s_iteration():
    V, multiplier, (positive, falling, nonnegative) = run("v_s_iteration", rounds=3)
    margin, rate = (x**2 + y**2) / 10**4, -y * V.diff(x) + (x + (x**2 - 1) * y) * V.diff(y)
    assert V.subs({x: 0, y: 0}) == 0
    assert_nonnegative(positive, V - margin)
    assert_nonnegative(falling, -rate + multiplier * (V - 1) - margin)
    assert_nonnegative(nonnegative, multiplier)
    # No level set of the linearization's V is a region of area 6.5, and the limit cycle holds 13.7.
    grid = np.meshgrid(*[np.linspace(-3, 3, 200)] * 2)
    assert 7 < 36 * (sp.lambdify([x, y], V)(*grid) <= 1).mean() < 13.7


def test_barrier():
    B, (start, unsafe, flow) = run("barrier")
    assert_nonnegative(start, -B - 1, [(x - sp.Rational(3, 2)) ** 2 + y**2 <= sp.Rational(1, 4)])
    assert_nonnegative(unsafe, B - 1, [(x + 1) ** 2 + (y + 1) ** 2 <= sp.Rational(4, 25)])
    assert_nonnegative(flow, -y * B.diff(x) - (-x + x**3 / 3 - y) * B.diff(y))


def test_pendulum():
    V, (positive, falling) = run("pendulum")
    circle = [sp.Eq(s**2 + c**2, 1)]
    rate = c * w * V.diff(s) - s * w * V.diff(c) - (sp.Rational(981, 100) * s + w / 2) * V.diff(w)
    assert V.subs({s: 0, c: 1, w: 0}) == 0
    assert_nonnegative(positive, V - s**2 - (1 - c) ** 2 - w**2, circle)
    assert_nonnegative(falling, -rate - s**2 - w**2, circle)
