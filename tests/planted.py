"""Problems whose optimum is known by construction, and the same in other units."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from tests.support import random_polynomial

KINDS = ["box", "ball", "free", "half-space", "equality"]


@dataclass
class Planted:
    objective: sp.Expr
    constraints: list
    point: dict
    optimum: sp.Rational


def planted(seed, kind):
    """optimum + squares that vanish at the point + multiples of the constraints that are tight there."""
    rng = np.random.default_rng(seed)
    variables = sp.symbols(f"x:{rng.integers(1, 4)}" if kind != "equality" else f"x:{rng.integers(2, 4)}")
    point = {v: sp.Rational(int(rng.integers(-8, 9)), 10) for v in variables}
    roots = [random_polynomial(rng, variables, 2) / 4 for _ in range(2)]
    distance = sum((v - point[v]) ** 2 for v in variables)
    optimum = sp.Rational(int(rng.integers(-20, 21)), 4)
    f = optimum + sum((root - root.subs(point)) ** 2 for root in roots) + distance + distance**2
    line = sum(int(rng.integers(1, 4)) * (v - point[v]) for v in variables)
    radius = sum(v**2 for v in variables)
    if kind == "box":
        constraints = [side for v in variables for side in (v >= -1, v <= 2)]
    elif kind == "ball":
        constraints = [radius <= 3]
    elif kind == "half-space":
        f, constraints = f + line, [line >= 0]
    elif kind == "equality":
        h = radius - radius.subs(point) + line
        f, constraints = f + h * variables[0], [sp.Eq(h, 0)]
    else:
        constraints = []
    return Planted(f, constraints, point, optimum)


class Disguise:
    """Shifts and scales the variables and the objective, and scales each constraint, by 10⁻⁶ to 10⁶."""

    def __init__(self, seed):
        self._rng = np.random.default_rng([seed, 1])
        self.weight = self._factor()
        self._offset = self._factor() * int(self._rng.integers(-1, 2))

    def _factor(self):
        return int(self._rng.integers(10, 100)) * sp.Rational(10) ** int(self._rng.integers(-7, 5))

    def value(self, plain):
        return self.weight * plain + self._offset

    def __call__(self, problem):
        change = {
            v: (v - self._factor() * int(self._rng.integers(-1, 2))) / self._factor() for v in problem.point
        }
        constraints = [
            c.func(self._factor() * (c.lhs - c.rhs).xreplace(change), 0) for c in problem.constraints
        ]
        return self.value(problem.objective.xreplace(change)), constraints
