"""Problems with exp, log, real powers and free angles. Each optimum is known in closed form."""

import math
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
import sympy as sp
from sympy import cos, exp, log, sin

import tsdp_model as tm
from tsdp_model.proving.verifiers import liftings, trees

x, y, z = sp.symbols("x y z")
n = sp.Symbol("n", integer=True)
HALF = sp.Rational(1, 2)

CONVEX = {
    "exp": (exp(x) - 2 * x, [], 2 - 2 * math.log(2)),
    "cosh": (sp.cosh(x - 3), [], 1),
    "a constant base": (2**x + 2**-x, [x >= -9], 2),
    "a product of exponentials": (2**x * 3**y, [x + y >= 1, x >= 0, y >= 0], 2),
    "entropy": (x * log(x) + y * log(y) + z * log(z), [sp.Eq(x + y + z, 1)], -math.log(3)),
    "relative entropy": (x * log(x / y) + y**2 - x, [x >= 0.1, y >= 0.1, x <= 5, y <= 5], -1 / 4),
    "x to the x": (x**x, [x <= 3], math.exp(-1 / math.e)),
    "a real power": (x**1.2345 - 1.2345 * x, [x <= 9], -0.2345),
    "Cobb and Douglas": (-(x**0.3) * y**0.6, [x + 2 * y <= 3, x >= 0, y >= 0], -1),
    "a posynomial": (x**-0.3 * y**-1.4 + 0.3 * x + 1.4 * y, [x >= 0.1, y >= 0.1], 2.7),
    # By the inequality of the means, as the product of the three terms is 1.
    "a geometric program": (
        x**0.3 * z**0.4 / y**0.6 + y**1.3 / x**0.7 / z**1.1 + x**0.4 * z**0.7 / y**0.7,
        [[v >= 0.1, v <= 7] for v in (x, y, z)],
        3,
    ),
    "large units": (-log(x) - log(y), [x + 2 * y <= 10**9], -math.log(10**18 / 8)),
    "small units": (10**7 * x * log(10**7 * x), [x >= 1e-9, x <= 1e-6], -1 / math.e),
}
OTHERS = {
    "a free angle": (x + y, [sin(x) + y >= 1, x >= 0, y >= 0], 1),
    "many turns": (x**2 / 10 + 1 - cos(3 * x), [x >= -20, x <= 30], 0),
    "a cosine that starts at its top": (cos(x) + x / 10, [x >= 0, x <= 1], math.cos(1) + 0.1),
    "the sine of a product": (sin(x * y), [x >= 1, x <= 2, y >= 1, y <= 2], math.sin(4)),
    "the sine of an integer": (sin(n) + n / 100, [n >= 0, n <= 30], math.sin(5) + 0.05),
    "an integer": (exp(n) - 10 * n, [], math.exp(2) - 20),
    "a variable exponent": (-(x**y), [x >= HALF, x <= 2, y >= -3, y <= 2], -8),
    "a concave cost": (x**0.6 + 2 * y**0.6, [x + y >= 2, x >= 0, x <= 1, y >= 0], 3),
    "far tails": (-exp(-((x - 30) ** 2)) - 2 * exp(-((x + 1) ** 2)), [x >= -50, x <= 50], -2),
    "high multiples of angles": (sin(20 * x) * cos(17 * y), [x >= 0, x <= 3, y >= 0, y <= 3], -1),
    "angles of any size": (sin(x) + cos(x) + exp(cos(y)), [x >= 100], 1 / math.e - math.sqrt(2)),
    "a matrix": (exp(x) + exp(y), [tm.psd(sp.Matrix([[x, 1], [1, y]]))], 2 * math.e),
    "a matrix of terms": (x + y, [tm.psd(sp.Matrix([[log(x), 1], [1, log(y)]])), x <= 9, y <= 9], 2 * math.e),
    "a fit with no residual": (
        sum((x * exp(y * t) + z - value) ** 2 for t, value in [(0, 2), (1, 3), (2, 5)]),
        [[v >= -2, v <= 3] for v in (x, y, z)],
        0,
    ),
}


@pytest.mark.parametrize("name", [*CONVEX, *OTHERS])
def test_the_optimum_is_found_and_proved(name, tmp_path):
    f, constraints, optimum = (CONVEX | OTHERS)[name]
    result = tm.POP(tm.Minimize(f), constraints).solve()
    scale = max(1, abs(optimum))
    assert result.status == "optimal" and result.bound <= optimum + 1e-12 * scale
    assert result.value == pytest.approx(optimum, abs=2e-5 * scale)
    assert float(f.subs(result.points[0])) == pytest.approx(result.value, abs=1e-9 * scale)
    if name in CONVEX:
        assert result.attempts[-1].description.startswith("split, 1 parts")
    result.exact().save(tmp_path / "proof.json")
    proof = tm.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and optimum - 2e-4 * scale <= proof.bound <= optimum + 1e-12 * scale


@pytest.mark.parametrize(
    "constraints",
    [
        [log(1 / x) + log(x) + exp(1 / x) >= 0, x >= -5, x <= -1],
        [exp(x) <= 1 + x - sp.Rational(1, 1000)],
        [log(x) >= y, x <= -1],
        [sin(x) >= x + 0.01, x >= 0],
    ],
    ids=str,
)
def test_an_empty_set_is_proved_so(constraints):
    result = tm.POP(tm.Minimize(x), constraints).solve()
    assert result.status == "infeasible" and result.exact().shows_infeasibility


@pytest.mark.parametrize("constraint", [exp(x) <= 0, exp(x) <= 1 + x - sp.Rational(1, 10**40)], ids=str)
def test_a_near_miss_is_no_point(constraint):
    assert not tm.POP(tm.Minimize(x), [constraint, x >= -900]).solve(time_limit=0.3).points


def test_the_polynomial_part_alone_shows_no_ray():
    result = tm.POP(tm.Minimize(exp(x) - x)).solve()
    assert result.ray is None and result.value == pytest.approx(1)
    assert tm.POP(tm.Minimize(log(x)), [x <= 1]).solve().bound == -np.inf


def test_an_irrational_exponent_is_solved_and_has_no_exact_proof():
    result = tm.POP(tm.Minimize(x**sp.pi - sp.pi * x)).solve()
    assert result.status == "optimal" and result.value == pytest.approx(1 - math.pi)
    with pytest.raises(ValueError, match="irrational"):
        result.exact()


@pytest.mark.parametrize("exponent", [0.1, 0.1234])
def test_a_power_does_not_magnify_rounded_data(exponent):
    result = tm.POP(tm.Maximize((1 - x**2 - y**2) ** exponent), [x + y >= sp.sqrt(2)]).solve()
    assert result.status == "optimal" and result.value < 1e-8


@pytest.mark.parametrize(
    "f",
    [
        (x / (x + y + z) - HALF) ** 2 + (y / (x + y + z) - HALF / 2) ** 2,
        (x * y / (x + y + z) - HALF) ** 2 + (x / (y + 1) + z / (x + y + z) - 1) ** 2,
    ],
    ids=str,
)
def test_a_sum_of_squared_ratios_is_never_negative(f):
    result = tm.POP(tm.Minimize(f), [[v >= 1, v <= 10] for v in (x, y, z)]).solve()
    assert result.status == "optimal" and result.value < 1e-9 and result.bound > -1e-9


def test_a_turn_is_refused_unless_it_keeps_a_copy_of_every_point():
    proof = tm.POP(tm.Minimize(exp(y) + sin(2 * x)), [x >= 100, y >= 0]).solve().exact()
    tree, lifting = proof._tree, proof.original._proof
    turn, *rest = lifting.steps
    assert proof.original.constraints == [x - 100 >= 0, y >= 0]

    def flaw(*steps, **changes):
        changed = replace(lifting, steps=[*steps, *rest], **changes)
        return liftings.lifting_flaw(changed, tree.statement, tree.integers, tree.graphs)

    assert flaw(turn) is None
    assert "not whole" in flaw(turn._replace(high=turn.low + 3))
    assert "changes with a turn" in flaw(turn._replace(unit=3))
    assert "may fail" in flaw(turn._replace(low=99))
    assert "outside its sines" in flaw(turn._replace(variable=1))
    assert "no free angle" in flaw(turn, turn)
    assert "no free angle" in flaw(turn, integers=frozenset([0]))
    assert "comes after" in flaw(trees.Split(0, 0, 0), turn)
    with pytest.raises(TimeoutError):
        trees.tree_flaw(tree, Mock(side_effect=TimeoutError))


def test_a_problem_with_a_graph_has_no_levels():
    with pytest.raises(ValueError, match=r"exp\(x\).*use solve"):
        tm.POP(tm.Minimize(exp(x) - x)).relax()


def test_moduli_of_complex_polynomials():
    w = sp.Symbol("w", complex=True)
    pop = tm.POP(tm.Maximize(abs(w + 1)), [abs(w) <= 1])
    result = pop.solve()
    assert pop.variables == (w,) and result.status == "optimal"
    assert result.points == [{w: pytest.approx(1, abs=1e-3)}] and result.value == pytest.approx(2, abs=1e-4)
    ellipse = tm.POP(tm.Maximize(sp.im(w)), [abs(w - 3) + abs(w + 3) <= 10]).solve()
    assert ellipse.status == "optimal" and ellipse.value == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_random_sums_of_functions_against_a_grid(seed):
    rng = np.random.default_rng(seed)
    functions = [exp, sin, cos, lambda u: log(1 + u**2), lambda u: (u**2 + 1) ** -0.7321, sp.tanh]
    f = x * y / 4
    for k in rng.integers(len(functions), size=3):
        a, b, c, d = (sp.Rational(int(v), 2) for v in rng.choice([-3, -2, -1, 1, 2, 3], 4))
        f += d * functions[k](a * x + b * y + c)
    result = tm.POP(tm.Minimize(f), [x >= -2, x <= 1, y >= -1, y <= 2]).solve()
    least = sp.lambdify((x, y), f)(*np.meshgrid(np.linspace(-2, 1, 601), np.linspace(-1, 2, 601))).min()
    assert result.status == "optimal" and result.bound <= least + 1e-12 * abs(least)
    assert result.value == pytest.approx(least, rel=1e-3, abs=1e-3)
    assert result.exact().bound <= least + 1e-12 * abs(least)
