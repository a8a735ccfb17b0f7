import math
import pickle

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y, z, t, u = sp.symbols("x y z t u")
n = sp.Symbol("n", integer=True)
real = sp.Symbol("r", real=True)
R = sp.Rational


def between(variable, low, high):
    return [variable >= low, variable <= high]


def over(numerator, denominator):
    """A quotient that SymPy does not cancel."""
    return sp.Mul(numerator, sp.Pow(denominator, -1, evaluate=False), evaluate=False)


def at(expression, point):
    return complex(sp.N(expression.xreplace({v: R(value) for v, value in point.items()}), 30))


LEAST = {
    "reciprocal": (x + 4 / x, [x >= 0], 4),
    "negative denominator": (-x - 4 / x, [x <= 0], 4),
    "bounded on the line": (x / (1 + x**2), [], -0.5),
    "both parts may vanish": (x * y / (x**2 + y**2), [x**2 + y**2 <= 1], -0.5),
    "negative power": (x**2 + x**-2, between(x, 0.5, 3), 2),
    "nested quotient": (x / 4 + 1 / (1 + 1 / x), between(x, 1, 2), 0.75),
    "cleared": (x + y, [1 / x <= y, x >= 0], 2),
    "cleared, negative": (-x - y, [1 / x >= y, x <= 0], 2),
    "either sign": ((x - 0.75) ** 2, [1 / x <= 1, *between(x, -2, 2)], 0.0625),
    "integer on a pole": (n, [sp.Ge(over(n, n), 0, evaluate=False), *between(n, 0, 2)], 1),
    "root": (x - sp.sqrt(x), [], -0.25),
    "domain of a root": (x + sp.sqrt(x - 1), [], 1),
    "bounds on roots": (y - x, [2 * sp.sqrt(x - 1) <= 3, sp.cbrt(y) >= 2, sp.sqrt(y) >= -9], 4.75),
    "float exponent": (x**1.5 - 3 * x, [x <= 9], -4),
    "fourth root": (x - 4 * x**0.25, [x <= 5], -3),
    "a third as a float": (x - 3 * x ** (1 / 3), [x <= 5], -2),
    "high root": (3 * x - 5 * x**0.6, between(x, 0.5, 2), -2),
    "negative root": (x + 2 / sp.sqrt(x), between(x, 0.1, 9), 3),
    "principal cube root": (sp.cbrt(x), between(x, -8, 8), 0),
    "real cube root": (sp.real_root(x, 3), between(x, -8, 8), -2),
    "real root of a real symbol": (sp.real_root(1 - real, 3), between(real, -8, 9), -2),
    "real root of a quotient": (sp.real_root(1 / x, 3), between(x, -8, -1), -1),
    "real root of a root": (sp.real_root(sp.sqrt(x) - 9, 3), between(x, 1, 4), -2),
    "root of a square": (sp.sqrt(x**2 - 2 * x + 1) + x / 2, between(x, -3, 3), 0.5),
    "distance": (sp.sqrt(x**2 + y**2), [x + y >= 2, *between(x, 0, 3), *between(y, 0, 3)], math.sqrt(2)),
    "abs": (sp.Abs(x - 1) + sp.Abs(x + 2), [], 3),
    "abs that gains": (-sp.Abs(x - 1), between(x, -2, 2), -3),
    "abs in a constraint": ((x - 0.25) ** 2, [sp.Abs(x) >= 1], 0.5625),
    "abs with a factor of either sign": (y * sp.Abs(x), [*between(x, -1, 2), *between(y, -1, 1)], -2),
    "max": (sp.Max(x, -x + 2, x / 2), [], 1),
    "max that gains": (-sp.Max(x, y, z, 1 - x), [x**2 + y**2 + z**2 <= 1], -2),
    "min": (sp.Min(x**2 + 1, (x - 2) ** 2), between(x, -3, 3), 0),
    "abs in a max that gains": (-sp.Max(sp.Abs(x), y), [*between(x, -3, 1), *between(y, 0, 2)], -3),
    "abs in an abs": (sp.Abs(sp.Abs(x) - 1) + x**2, between(x, -3, 3), 0.75),
    "circle": (3 * sp.sin(t) + 4 * sp.cos(t), [], -5),
    "quarter turn": (sp.sin(t) + sp.cos(t), between(t, 0, sp.pi / 2), 1),
    "arc": (sp.cos(t), between(t, -1, 2), math.cos(2)),
    "long arc": (sp.cos(t), between(t, -3, 2.5), math.cos(3)),
    "half-line": (sp.sin(t), [t >= 100], -1),
    "far arc": (sp.sin(t), between(t, 10**6, 10**6 + 1), math.sin(10**6)),
    "short arc": (10**6 * sp.sin(t - 1), between(t, 1 + R(1, 10**6), 1 + R(2, 10**6)), 1),
    "fixed angle": (x**2 + sp.sin(t), [sp.Eq(t, 1)], math.sin(1)),
    "two angles": (sp.sin(2 * t - u), [*between(t, 0, 0.5), *between(u, 0, 1)], -math.sin(1)),
    "half angle": (sp.cos(t / 2) + sp.cos(t), [], -1.125),
    "irrational multiple": (sp.cos(sp.pi * t), between(t, 0, R(2, 3)), -0.5),
    "tangent": (-sp.tan(t), between(t, -1, 1), -math.tan(1)),
    "small units": (x * 10**9 + 1 / (x * 10**9), between(x, 1e-10, 1e-8), 2),
    "large units": (x / 10**8 - sp.sqrt(x) / 10**4, between(x, 0, 10**9), -0.25),
    "far away": (x - 10**6 + 1 / (x - 10**6), between(x, 10**6 + 0.5, 10**6 + 3), 2),
}


@pytest.mark.parametrize(("f", "constraints", "least"), LEAST.values(), ids=LEAST)
def test_known_minima(f, constraints, least):
    pop = tm.POP(tm.Minimize(f), constraints)
    result = pop.solve()
    assert result.status == "optimal"
    assert least - 2e-5 * max(1, abs(least)) <= result.bound <= least + 1e-9
    for point in result.points:
        assert tuple(point) == pop.variables and set(point) == f.free_symbols.union(
            *(c.free_symbols for c in constraints)
        )
        assert all(at(c.gts - c.lts, point).real >= -1e-9 for c in constraints if not isinstance(c, sp.Eq))
    assert at(f, result.points[0]) == pytest.approx(result.value, abs=1e-7)


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (x, [sp.Eq(x, 0), over(x, x) >= 0]),
        (over(x, x), [sp.Eq(x, 0)]),
        (y, [sp.Eq(x / y, 2), sp.Eq(x, 0), y**2 <= 1]),
        (sp.sqrt(x), [x <= -1]),
        (1 / (sp.Abs(x) - x), [x >= 0]),
        (1 / sp.sqrt(-x - 1), [x >= -1]),
        (sp.sin(t), between(t, 2, 1)),
        (x**2, [sp.cos(t) <= -0.5, *between(t, -1, 2)]),
    ],
    ids=str,
)
def test_no_point_is_where_a_term_is_undefined(f, constraints):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert result.status == "infeasible" and not result.points


def test_an_infimum_on_a_pole_is_not_met_there():
    f = over(x**2, x) + 1
    result = tm.POP(tm.Minimize(f), between(x, 0, 1)).solve(max_level=2, time_limit=1)
    assert 1 - 1e-4 <= result.bound <= 1
    assert result.points and all(point[x] > 0 for point in result.points)


@pytest.mark.parametrize(
    ("f", "constraints"), [(1 / x, between(x, -1, 1)), (sp.sin(t) - sp.sqrt(x), [])], ids=str
)
def test_a_ray_is_in_the_users_variables(f, constraints):
    pop = tm.POP(tm.Minimize(f), constraints)
    result = pop.solve()
    assert result.status == "no_bound" and tuple(result.ray) == pop.variables
    (parameter,) = result.ray[x].free_symbols
    assert parameter not in pop.variables
    assert sp.limit(f.xreplace(result.ray), parameter, sp.oo) == -sp.oo


@pytest.mark.parametrize(
    ("term", "constraints", "message"),
    [
        (sp.sin(t), [t >= 1e30], "too far"),
        ((-2) ** x, [], "base above 0"),
        (x**-1000, [], "degree 1,000"),
        (sp.Piecewise((x, x > 0), (0, True)), [], "Piecewise"),
        (sp.Abs(sp.atan(real) - 1), [], r"atan\(r\)"),
    ],
    ids=str,
)
def test_what_cannot_be_lifted_is_named(term, constraints, message):
    with pytest.raises(ValueError, match=message):
        tm.POP(tm.Minimize(term), constraints)


def test_a_measure_takes_only_polynomials():
    with pytest.raises(ValueError, match=r"1/x is not a polynomial.*new variable"):
        tm.Measure([x], 2, on=[1 / x + x <= 3])


@pytest.mark.parametrize(
    ("f", "constraints", "added"),
    [
        (x + y, [x / y <= 2, y >= 1], []),
        (x + y, [1 / x <= y, x >= 0], []),
        (x + y, [2 * sp.sqrt(x * y) >= 3], []),
        (sp.Abs(x) + sp.Max(x, -1), [x >= 0], []),
        (1 / (x + 1) + 3 / (2 * x + 2) + 1 / (x**2 + 2 * x + 1), [x >= 0], ["[1/(x + 1)]"]),
        (sp.sqrt(x) + x**1.5 + x**2.5, [], ["[sqrt(x)]"]),
        (sp.sin(2 * t) + sp.cos(4 * t), [], ["[cos(2*t)]", "[sin(2*t)]"]),
        (sp.Abs(y), [sp.Eq(y, 1 / x), x >= 1, x <= 2], []),
    ],
    ids=str,
)
def test_no_variable_is_added_in_vain(f, constraints, added):
    variables = tm.POP(tm.Minimize(f), constraints)._problem.variables
    assert [v.name for v in variables if v.name.startswith("[")] == added


def test_terms_in_a_matrix_inequality():
    # The trace gains by a smaller |y|, and the determinant by a larger one.
    matrix = [[9 - sp.Abs(y), 0, 0], [0, sp.Abs(y) / 2, 1], [0, 1, 1 / x]]
    result = tm.POP(tm.Minimize(y**2), [tm.psd(matrix), *between(x, 0.5, 2), *between(y, -3, 3)]).solve()
    assert result.status == "optimal" and result.value == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("f", "constraints", "least"),
    [
        (1 / x + 4 / y + 9 / z, [x + y + z <= 1, *(v >= 0.01 for v in (x, y, z))], 36),
        (-1 / x - x, between(x, -9, -0.1), 2),
        (x**2 + sp.sqrt((x - 1) ** 2 + (y - 2) ** 2), between(y, -9, 9), 0.75),
        (x + y, [(x - 2) ** 2 / y <= x, *between(x, 0, 9), *between(y, 1, 9)], 2),
    ],
    ids=str,
)
def test_a_search_sees_at_the_first_level_that_a_term_is_convex(f, constraints, least):
    result = tm.POP(tm.Minimize(f), constraints).solve(max_level=1)
    assert (result.status, result.bound) == ("optimal", pytest.approx(least, rel=1e-5))
    assert len(result.certificates) == 1 and len(result.attempts) <= 2 and result.exact().verify()


@pytest.mark.parametrize("k", range(2, 8))
def test_floats_can_take_a_root_that_vanishes_at_the_point(k):
    f = sp.sqrt(1 - x**2 - y**2) + x + y / k
    result = tm.POP(tm.Minimize(f)).solve()
    value = sp.lambdify((x, y), f, "math")(*result.points[0].values())
    assert value == pytest.approx(-math.hypot(1, 1 / k), abs=1e-5) and at(f, result.points[0]).imag == 0


def test_a_convex_maximum_stays_linear():
    assert tm.POP(tm.Minimize(sp.Max(sp.Abs(x), sp.Abs(y - 1))), [sp.Min(x, y) >= 2])._problem.degree == 1


def test_a_power_of_a_long_sum_is_not_expanded():
    many = sp.symbols("v:44")
    result = tm.POP(tm.Minimize(sum(v**2 for v in many) + 22 * (sum(many) / 44 - 2) ** 4)).relax(1).solve()
    # By symmetry and convexity all are equal: 44v² + 22(v - 2)⁴ is least at v = 1.
    assert result.status == "optimal" and result.value == pytest.approx(66, rel=1e-5)


def test_new_names_cannot_clash():
    rival = sp.Symbol("[1/x]")
    result = tm.POP(tm.Minimize(1 / x + rival**2), between(x, 1, 2)).relax().solve()
    assert len({v.name for v in result.certificate.variables}) == 3
    assert result.points[0] == pytest.approx({x: 2, rival: 0}, abs=1e-3)


def test_the_problem_is_shown_as_it_was_written():
    f = sp.sqrt(x**4 + 17 * x**3 + 19 * x**2 + 23 * x + 29) + sp.cos(t) / x
    pop = tm.POP(tm.Maximize(f), between(x, 1, 2))
    assert (pop.variables, pop.objective.expression, pop.constraints) == ((t, x), f, (x >= 1, x <= 2))
    text = repr(pop)
    assert "cos(t)" in text.splitlines()[0] and "(1/x)" in text.splitlines()[0]
    assert "[sin(t)]" in text and "] = sqrt(x**4 + 17*x**3" in text
    assert r"\frac{1}{x}" in pop._repr_latex_()


def test_certificates_moments_and_pickles(tmp_path):
    pop = tm.POP(tm.Minimize(x + 4 / x - sp.cos(t)), [*between(x, 1, 4), *between(t, 1, 2)])
    (result,) = pickle.loads(pickle.dumps(tm.solve_all([pickle.loads(pickle.dumps(pop.relax(2)))])))
    assert result.moments[1 / x] == pytest.approx(0.5, abs=1e-3)
    assert result.moments[sp.sin(t)] == pytest.approx(math.sin(1), abs=1e-3)
    result.certificate.save(tmp_path / "c.json")
    exact = tm.load_certificate(tmp_path / "c.json").exact()
    assert exact.verify() and exact.variables == result.certificate.variables
    assert 4 - sp.cos(1) - 1e-3 < exact.bound <= 4 - sp.cos(1)


def test_multipliers_and_symmetry_are_stated_for_the_users_problem():
    pop = tm.POP(tm.Minimize(1 / x + 1 / y + sp.cos(t) + sp.cos(u)), [x >= 0.5, y >= 0.5, x + y <= 2])
    assert pop.relax(1, multipliers=[tm.DSOS()] * 3).solve().bound <= 0
    with pytest.raises(ValueError, match="for 3 inequalities"):
        pop.relax(1, multipliers=[tm.SOS()] * 4)
    for symmetry in (True, {x: y, y: x, t: u, u: t}):
        assert pop.relax(2, symmetry=symmetry).solve().bound == pytest.approx(0, abs=1e-5)
    with pytest.raises(ValueError, match="permutation"):
        pop.relax(2, symmetry={x: t, t: x})


def test_a_plot_leaves_out_where_a_term_is_undefined():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    pop = tm.POP(tm.Minimize(sp.sqrt(x) + sp.sin(t)), [x <= 4, *between(t, 1, 5)])
    ax = tm.plot.problem(pop, pop.solve(), ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t", "x") and ax.get_xlim() == pytest.approx((0.6, 5.4))
    shaded = np.vstack([path.vertices for path in ax.collections[0].get_paths()])
    assert shaded.min(axis=0) == pytest.approx([1, 0], abs=0.02)
