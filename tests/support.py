"""Random problems, and checks that use SymPy and NumPy alone."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
import sympy as sp

from tsdp_model.search.run import Run

ORDERS = ("ascending", "descending", "nested")


def divisors_of_basis(n, degree):
    return [l for l in range(1, comb(n + degree, n) + 1) if comb(n + degree, n) % l == 0]


def random_polynomial(rng, variables, degree, density=0.7):
    words = [w for d in range(degree + 1) for w in combinations_with_replacement(variables, d)]
    return sp.Add(*(int(rng.integers(-5, 6)) * sp.Mul(*word) for word in words if rng.random() < density))


def sampled_minimum(f, constraints, variables, lower, upper, count=4000):
    """The least value at random feasible points, which no lower bound may pass."""
    points = np.random.default_rng(0).uniform(lower, upper, (count, len(variables))).T
    feasible = np.ones(count, dtype=bool)
    for constraint in constraints:
        feasible &= sp.lambdify(variables, constraint)(*points)
    values = sp.lambdify(variables, f)(*points) + np.zeros(count)
    return values[feasible].min(initial=np.inf)


def identity_error(certificate, f, points, maximize=False):
    """The largest difference between the identity's two sides at some points."""
    factors = [1, *(constraint.lhs for constraint in certificate.constraints)]
    left = certificate.bound - f if maximize else f - certificate.bound
    difference = left - sum(g * phi for g, phi in zip(factors, certificate.multipliers, strict=True))
    return max(abs(difference.xreplace(dict(zip(certificate.variables, p, strict=True)))) for p in points)


def coordinates(result, digits=3):
    return sorted(tuple(round(value, digits) + 0.0 for value in point.values()) for point in result.points)


def assert_ray(ray, f, constraints):
    """The curve meets the constraints at two large parameters, and f falls without bound along it."""
    (t,) = set().union(*(curve.free_symbols for curve in ray.values()))
    assert sp.limit(sp.expand(sp.nsimplify(f, rational=True).subs(ray)), t, sp.oo) == -sp.oo
    for far in (10**20, 10**30 + 1):
        point = {variable: curve.subs(t, far) for variable, curve in ray.items()}
        for constraint in constraints:
            difference = sp.expand(sp.nsimplify(constraint.lhs - constraint.rhs, rational=True).subs(point))
            assert constraint.func(difference, 0) == sp.true


def searched(pop, *, only=(), without=(), **settings):
    """`pop.solve()` with some steps, or parts of a tree, chosen by name."""
    return pop._search(Run(only=frozenset(only), without=frozenset(without), **settings))
