"""Textbook inequalities, each with its hypotheses. All but the strict ones hold with equality somewhere."""

from functools import cache

import sympy as sp
from sympy import Abs, Eq, Max, Min, Rational, cbrt, sqrt

import tsdp_model as tm

a, b, c, d = sp.symbols("a b c d", positive=True)
u, v, w = sp.symbols("u v w", nonnegative=True)
x, y, z, t = sp.symbols("x y z t")

TIGHT = {
    "square": (x**2 + y**2 >= 2 * x * y, []),
    "Nesbitt": (a / (b + c) + b / (a + c) + c / (a + b) >= Rational(3, 2), []),
    "Schur": (u * (u - v) * (u - w) + v * (v - u) * (v - w) + w * (w - u) * (w - v) >= 0, []),
    "Motzkin": (x**4 * y**2 + x**2 * y**4 + 1 >= 3 * x**2 * y**2, []),
    "Choi-Lam": (x**4 * y**2 + y**4 * z**2 + z**4 * x**2 >= 3 * x**2 * y**2 * z**2, []),
    "means of four": (a**4 + b**4 + c**4 + d**4 >= 4 * a * b * c * d, []),
    "cube root": ((a + b + c) / 3 >= cbrt(a * b * c), []),
    "square root": ((u + v) / 2 >= sqrt(u * v), []),
    "Cauchy-Schwarz": ((x**2 + y**2) * (z**2 + t**2) >= (x * z + y * t) ** 2, []),
    "7/27": (u * v + v * w + w * u - 2 * u * v * w <= Rational(7, 27), [Eq(u + v + w, 1)]),
    "harmonic mean": ((a + b + c) * (1 / a + 1 / b + 1 / c) >= 9, []),
    "triangle": (Abs(x) + Abs(y) >= Abs(x + y), []),
    "extremes": (Max(x, y) - Min(x, y) >= x - y, []),
    "root of three": (x**2 + 3 * y**2 >= 2 * sqrt(3) * x * y, []),
    "circle": (x + y <= sqrt(2), [Eq(x**2 + y**2, 1)]),
    "Bernoulli": ((1 + x) ** 5 >= 1 + 5 * x, [x >= -1]),
    "product": (a + b + c >= 3, [Eq(a * b * c, 1)]),
    "odd units": (10**12 * x**2 + y**2 / 10**12 >= 2 * x * y, []),
    "high degree": (x**20 + 19 >= 20 * x, []),
}
STRICT = {
    "hyperbola": (sqrt(x**2 + 1) > Abs(x), []),
    "not attained": ((x * y - 1) ** 2 + x**2 > 0, []),
    "distinct": (x**2 + y**2 > 2 * x * y, [sp.Ne(x, y)]),
}
CLASSICS = TIGHT | STRICT


@cache
def proof_of(name):
    return tm.prove(*CLASSICS[name])


def least(objective, constraints):
    return tm.POP(tm.Minimize(objective), constraints)
