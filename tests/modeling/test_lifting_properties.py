"""Random nested terms, against NumPy's values of the same SymPy expressions on a grid."""

import random

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.modeling.lifting.products import with_named_products

x, y, t = sp.symbols("x y t")
R = sp.Rational


def expression(rng, depth):
    if not depth:
        angle = rng.choice([1, 2, -1, R(1, 2)]) * t + rng.choice([0, 0, 1])
        leaf = rng.choice([x, y, x, y, x * y, x**2, x - y, rng.choice([sp.sin, sp.cos])(angle)])
        return rng.choice([1, 1, -1, 2]) * leaf + rng.choice([0, 0, 1, -1, 3])
    a, b = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    forms = [
        lambda: a + b,
        lambda: a - b,
        lambda: a * b,
        lambda: b / a,
        lambda: b / (a**2 + 1),
        lambda: sp.sqrt(a) + b,
        lambda: b - a ** rng.choice([R(3, 2), R(-1, 2), R(2, 3)]),
        lambda: sp.real_root(a, 3),
        lambda: b - sp.Abs(a),
        lambda: b + sp.Abs(a),
        lambda: sp.Max(a, b, evaluate=False),
        lambda: sp.Min(a, b, y, evaluate=False),
    ]
    return rng.choice(forms)()


def values(node, point):
    """NumPy's value, which is nan wherever a part is undefined."""
    if node.is_Symbol:
        return point[node]
    if node.is_number:
        return np.float64(node)
    if isinstance(node, sp.Piecewise):  # a real root
        return values(node.args[0].expr, point)
    parts = np.broadcast_arrays(*(values(part, point) for part in node.args))
    joined = {sp.Add: np.sum, sp.Mul: np.prod, sp.Max: np.max, sp.Min: np.min}
    plain = {sp.Pow: np.power, sp.Abs: np.abs, sp.sign: np.sign, sp.sin: np.sin, sp.cos: np.cos}
    value = joined[node.func](parts, axis=0) if node.func in joined else plain[node.func](*parts)
    return np.where(np.isfinite(value), value, np.nan)


def problem(seed):
    rng = random.Random(seed)
    ranges = {v: (low := rng.choice([-2, -1, 0, 0.5, 1]), low + rng.choice([1, 2, 4])) for v in (x, y, t)}
    while True:
        f, g = expression(rng, rng.choice([1, 2, 2])), expression(rng, rng.choice([0, 1, 1, 2]))
        if not any(e.is_number or e.has(sp.zoo, sp.nan, sp.I, sp.re, sp.arg, sp.atan2) for e in (f, g)):
            break
    constraints = [
        sp.Ge(g, 0, evaluate=False),
        *(c for v, (a, b) in ranges.items() for c in (v >= a, v <= b)),
    ]
    axes = (np.linspace(a, b, 25) + 0.0 for a, b in ranges.values())
    grid = dict(zip(ranges, (axis.ravel() for axis in np.meshgrid(*axes)), strict=True))
    return f, g, tm.POP(tm.Minimize(f), constraints), grid


@pytest.mark.parametrize("seed", range(60))
@np.errstate(all="ignore")
def test_a_feasible_point_lifts_to_a_feasible_point_of_the_same_value(seed):
    """So no bound of the lifted problem can be too high, whatever solves it."""
    f, g, pop, grid = problem(seed)
    rng, lifted = np.random.default_rng(seed), with_named_products(pop._problem, set(range(99)))
    for _ in range(40):
        point = {v: rng.uniform(own.min(), own.max()) for v, own in grid.items()}
        value, slack = values(f, point), values(g, point)
        if np.isnan(value) or not slack >= 0:
            continue
        start = np.array([point.get(v, 0.0) for v in lifted.variables])
        for angle in lifted.lifting.angles if lifted.lifting else ():
            phase, k = float(angle.unit) * point[t], len(lifted.lifting.kept)
            start[k : k + 2] = np.cos(phase), np.sin(phase)
        whole = lifted.lifting.completed(start) if lifted.lifting else start
        assert lifted.objective(whole) == pytest.approx(value, rel=1e-6, abs=1e-6)
        for condition in lifted.with_cuts().conditions:
            rows = condition.matrix.rows if condition.matrix else [[condition.polynomial]]
            own = np.linalg.eigvalsh([[entry(whole) for entry in row] for row in rows])[0]
            assert (abs(own) if condition.is_equality else -own) <= 1e-7 * max(1, *abs(whole)) ** 2


@pytest.mark.parametrize("seed", range(100, 112))
@np.errstate(all="ignore")
def test_bounds_are_below_all_samples_and_values_are_true(seed):
    f, g, pop, grid = problem(seed)
    result = pop.relax().solve()
    sampled = np.where(values(g, grid) >= 1e-9, values(f, grid), np.nan)
    least = np.nanmin(sampled, initial=np.inf)
    assert result.bound <= least + 1e-7 * max(1, abs(least))
    for point in result.points[:1]:
        assert all(own.min() <= point[v] <= own.max() for v, own in grid.items())
        # A root's argument may be 0, and rounding can then make it negative.
        nearby = {v: point[v] + np.append(0, np.random.default_rng(0).normal(0, 1e-14, 50)) for v in point}
        assert np.nanmax(values(g, nearby)) >= -1e-4
        assert np.nanmin(abs(values(f, nearby) - result.value)) <= 1e-4 * max(1, abs(result.value))
