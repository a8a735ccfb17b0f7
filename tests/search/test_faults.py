"""Problems in odd units and far from the origin, each of a kind that can draw a wrong answer from a `POP`."""

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import assert_ray, searched

x, y, z = sp.symbols("x y z")
i, j = sp.symbols("i j", integer=True)
R = sp.Rational


@pytest.mark.parametrize(
    ("f", "constraints", "optimum"),
    [
        (x + y + z, [x * y * z >= 1e-9, x >= 0, y >= 0, z >= 0], 0.003),
        (10**6 * (x + y), [x * y >= 1e-12, x >= 0, y >= 0], 2),
        ((x - 300) ** 2, [(x - 300) ** 6 >= 1, x >= 290, x <= 310], 1),
        ((x - y + 1) ** 2 + (x / 10**11 - 1) ** 2, [], 0),
        (x + y, [(x - 10**6) ** 8 + (y + 10**6) ** 8 <= 2], -2),
        (10**6 * (x - 10**6), [(10**6 * (x - 10**6)) ** 2 + y**2 <= 1], -1),
        ((1 + x**2) * (1 - (x / 10) ** 4) ** 2, [], 0),
        ((x - 1000) ** 4 - 1, [], -1),
    ],
    ids=str,
)
def test_the_optimum_is_certified_and_the_point_is_next_to_a_feasible_one(f, constraints, optimum):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert result.status == "optimal"
    assert result.bound <= optimum + 1e-9
    assert result.value >= optimum - 1e-12
    assert result.value == pytest.approx(optimum, abs=1e-5 * min(1, abs(optimum) or 1))


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (
            y,
            [(x - 500000) ** 2 + (y - 5 * 10**6) ** 2 <= 1, (x - 500002.05) ** 2 + (y - 5 * 10**6) ** 2 <= 1],
        ),
        (i, [sp.Eq(i * j, 10**16 + 1), *(sp.Contains(v, sp.Interval(10**8 - 5, 10**8 + 5)) for v in (i, j))]),
        (x, [x**2 + y**2 <= R(1, 10**20), x + y >= R(2, 10**10)]),
        (x, [(x - y) ** 2 + 1 <= 0]),
        (x, [y >= x**2 + 1, y <= x**2]),
    ],
    ids=str,
)
def test_an_empty_set_is_proved_so(f, constraints):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert (result.status, result.proved, result.points) == ("infeasible", True, [])


@pytest.mark.parametrize(
    ("constraints", "feasible_y"),
    [
        ([x**2 <= y, y <= x**2 + x / 10**8 - 1], 10**16),
        ([y >= x + 1, y <= (1 + R(1, 10**15)) * x], 10**15 + 1),
        ([y >= x + z, z >= 1, z <= 2, y <= (1 + R(1, 10**14)) * x, x + y >= 0], 10**14 + 1),
    ],
    ids=str,
)
def test_a_set_that_begins_far_out_is_not_called_empty(constraints, feasible_y):
    pop = tm.POP(tm.Minimize(y), constraints)
    for result in (pop.relax().solve(), pop.solve(time_limit=1)):
        assert result.bound <= feasible_y * (1 + 1e-9)
        assert result.value is None or result.value >= feasible_y * (1 - 1e-9)


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        ((z - 1000) ** 2 + (x - y) ** 2 + x - (1 + R(1, 10**9)) * y, []),
        (x, []),
        (x**3 + y**2, []),
        (-x * y, [x >= 0, y >= 0]),
        (x, [x * y >= 1]),
        (x, [sp.Eq(x * y, 1)]),
        (-x, [sp.Eq(x**2 - 2 * y**2, 1)]),
        (x * z, [sp.Eq(x**2 + y**2, 3), x >= 1]),
        ((x**2 - y) ** 2 - y / 10**6, []),
        ((x - y) ** 2 - x**2 / 10**8, []),
        ((0.123456789 * x - 0.987654321 * y) ** 2 - x / 10**7, []),
        (y**2 - x / 10**9, [x >= 0]),
        (-x - y, [3.7 * x - 1.3 * y <= 5, 3.7 * x - 1.3 * y >= 4, x >= 10**6]),
        (-y, [y <= x**2, x**2 <= 2 * y, y >= 1]),
        (i * x, [i >= 2, i <= 5, x <= y, sp.Eq(y + z, 7), z >= 1]),
        (sp.sqrt(2) * x + y**2, []),
        (x**4 + y**4 - 3 * x**2 * y**2 + z**2, []),
    ],
    ids=str,
)
@pytest.mark.parametrize("sense", [tm.Minimize, tm.Maximize])
def test_an_unbounded_problem_is_shown_to_be_so(f, constraints, sense):
    pop = tm.POP(sense(sense.sign * f), constraints)
    result = pop.solve() if sense is tm.Minimize else pop.relax().solve()
    assert (result.status, result.bound) == ("no_bound", -sense.sign * np.inf)
    assert "unbounded" in str(result)
    assert_ray(result.ray, f, constraints)


@pytest.mark.parametrize(
    "f",
    [
        x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1,
        x**2 + (1 - x * y) ** 2,
        sp.expand((x - sp.sqrt(2) * y) ** 2),
    ],
    ids=str,
)
def test_a_bounded_problem_has_no_ray(f):
    result = tm.POP(tm.Minimize(f)).solve(max_level=3)
    assert result.ray is None and "unbounded" not in str(result)
    assert result.bound <= 1e-9


def test_the_rays_symbol_is_none_of_the_variables():
    t = sp.Symbol("t")
    (curve,) = tm.POP(tm.Minimize(t**3)).solve().ray.values()
    assert len(curve.free_symbols) == 1 and t not in curve.free_symbols


@pytest.mark.parametrize(
    ("f", "constraints", "optimum"),
    [
        (100 * (y - x**2) ** 2 + (1 - x) ** 2, [], 0),
        ((x - y) ** 2 + 3, [], 3),
        ((x + 1) ** 3 / 3 + y, [x >= 1, y >= 0], 8 / 3),
        (3 * x + y, [x + y >= 2, x >= 0, y >= 0], 2),
        (100 * (y + 10**5 - (x - 777) ** 2) ** 2 + (778 - x) ** 2, [], 0),
    ],
    ids=str,
)
def test_bounds_with_unbounded_variables_are_proved(f, constraints, optimum):
    result = tm.POP(tm.Minimize(f), constraints).solve()
    assert (result.status, result.proved) == ("optimal", True)
    proof = result.certificate.exact()
    assert proof.verify() and optimum - 1e-5 <= proof.bound <= optimum
    assert sp.expand(proof.objective - f) == 0


@pytest.mark.parametrize(
    ("f", "least"),
    [
        ((x - y + 1) ** 2 + (x / 10**11 - 1) ** 2, 0),
        ((x - y) ** 2 + (y - z) ** 2 + (z / 10**12 - sp.sqrt(2)) ** 2, 0),
        ((x**2 - y) ** 2 + (y / 10**14 - 1) ** 2, 0),
        ((x - y) ** 4 + (x / 10**15 - 1) ** 2, 0),
        ((x - y) ** 2 - (x + y) / 10**13, -np.inf),
    ],
    ids=str,
)
def test_a_valley_that_floats_take_for_flat_gives_no_wrong_bound(f, least):
    assert tm.POP(tm.Minimize(f)).relax().solve().bound <= least + 1e-6


@pytest.mark.parametrize(
    ("f", "constraints", "optimum"),
    [
        (x, [(x - R(1, 3)) ** 2 <= 0], 1 / 3),
        (x, [(x**2 - 2) ** 2 <= 0, x >= 0], 2**0.5),
        (x + y, [x**2 + y**2 <= 1, (x - 2) ** 2 + y**2 <= 1], 1),
        (x, [sp.Eq(x + y, 1 / 3), sp.Eq(z, 1 / 6), sp.Eq(x + y + z, 0.5), y <= 0], 1 / 3),
        (x, [x >= 0.1 + 0.2, x <= 0.3], 0.3),
    ],
    ids=str,
)
def test_a_set_with_no_interior_still_gives_its_point(f, constraints, optimum):
    assert tm.POP(tm.Minimize(f), constraints).solve(max_level=2).value == pytest.approx(optimum, abs=1e-12)


def test_a_far_certificate_and_its_moments_are_in_the_users_variables(tmp_path):
    f, disc = (x - 1001) * (y + 500), [(x - 1001) ** 2 + (y + 500) ** 2 <= 2]
    for result in (tm.POP(tm.Minimize(f), disc).solve(), tm.POP(tm.Minimize(f), disc).relax(2).solve()):
        certificate = result.certificate
        phi, multiplier = certificate.multipliers
        gap = sp.Poly(f - certificate.bound - phi - certificate.constraints[0].lhs * multiplier, x, y)
        assert max(map(abs, gap.coeffs())) < 1e-7 * max(map(abs, sp.Poly(phi, x, y).coeffs()))
        assert result.moments[x * y] == pytest.approx(-1001 * 500 - 1, abs=1e-1)
        certificate.save(tmp_path / "far.json")
        for proof in (certificate.exact(), tm.load_certificate(tmp_path / "far.json").exact()):
            assert proof.verify() and -1.0001 <= proof.bound <= -1
            assert sp.expand(proof.objective - f) == 0


def test_a_form_that_falls_along_a_flat_valley_is_unbounded():
    pop = tm.POP(tm.Minimize((x - y) ** 4 + x**2 - (x + y) ** 4 / sp.Integer(10) ** 12))
    assert pop.relax(2).solve().bound == -float("inf")
    assert pop.solve().ray is not None


@pytest.mark.parametrize(("slope", "level", "only"), [(10**18, 10**15, -999), (10**14, sp.oo, 1)])
def test_exact_long_decimals_are_not_taken_for_rounded_floats(slope, level, only):
    lines = [sp.Eq(x + y, 1), sp.Eq(x + (1 + sp.Rational(1, slope)) * y, 1 + 1 / sp.S(level))]
    result = tm.POP(tm.Minimize(x), [*lines, x >= -2000, x <= 2000]).solve()
    assert result.bound <= only
    assert all(point[x] == pytest.approx(only) for point in result.points)


def test_a_positive_integer_is_at_least_one():
    n = sp.Symbol("n", integer=True, positive=True)
    assert tm.POP(tm.Minimize(n), [n <= 5]).solve().points == [{n: 1}]


def test_more_equalities_than_variables():
    """At most one variable is not 0, and u⁴ - u² is least at u² = 1/2."""
    v = sp.symbols("v:5")
    axes = [sp.Eq(k * a * b, 0) for i, a in enumerate(v) for b in v[:i] for k in (1, -1)]
    pop = tm.POP(tm.Minimize(sum(u**4 - u**2 for u in v)), [axes, sum(u**2 for u in v) <= 2])
    result = pop.solve()
    assert result.status == "optimal" and result.value == pytest.approx(-1 / 4, abs=1e-6)


@pytest.mark.parametrize("variable", [x, i])
def test_the_nearest_of_twenty_listed_values(variable):
    listed = sp.Contains(variable, sp.FiniteSet(*range(1, 40, 2)))
    result = tm.POP(tm.Minimize((variable - 4.4) ** 2), [listed]).solve()
    assert result.status == "optimal" and result.points == [{variable: 5}]


@pytest.mark.parametrize(
    ("f", "constraints"),
    [(-i, [i >= 0]), (x - i, [x >= 1, 3 * x <= i + R(1, 2)]), (-i - j, [sp.Eq(2 * i, 3 * j), i >= 0])],
    ids=str,
)
def test_a_ray_in_whole_steps(f, constraints):
    ray = tm.POP(tm.Minimize(f), constraints).solve().ray
    assert_ray(ray, f, constraints)
    assert all(curve.is_integer for variable, curve in ray.items() if variable.is_integer)


def test_a_real_ray_is_none_for_integers():
    assert tm.POP(tm.Minimize(-i), [sp.Eq(2 * i, 2 * j + 1)]).solve(time_limit=0.3).ray is None


def test_the_print_says_when_points_may_be_missing():
    roots = tm.POP(tm.Minimize(0 * x), [sp.Eq(x**2 + y**2, 4), sp.Eq(x * y, 1)])
    some, every = roots.solve(), roots.relax(3).solve()
    assert len(some.points) < 4 and "may be other optimal points" in str(some)
    assert len(every.points) == 4 and "may be other" not in str(every)
    assert "may be other" in str(tm.POP(tm.Minimize((i**2 - 5) ** 2), [i >= -900, i <= 9]).solve())


@pytest.mark.parametrize("is_product", [False, True])
def test_a_dive_chooses_a_few_assets_well(is_product):
    """Uncorrelated assets: a set's least risk is 1/Σ(1/variance), so the steadiest are the best."""
    variances = np.random.default_rng(0).integers(10, 99, 25).tolist()
    w, b = sp.symbols("w:25", nonnegative=True), sp.symbols("b:25")
    links = [sp.Eq(a * (1 - c), 0) if is_product else a <= c for a, c in zip(w, b, strict=True)]
    constraints = [sp.Eq(sum(w), 1), sum(b) <= 5, links, [sp.Eq(c**2, c) for c in b]]
    pop = tm.POP(tm.Minimize(sum(v * a**2 for v, a in zip(variances, w, strict=True))), constraints)
    result = searched(pop, only=["relaxed dives"], listeners=(lambda event: True,))
    assert result.value == pytest.approx(1 / sum(1 / v for v in sorted(variances)[:5]), rel=0.01)


def test_a_descent_in_the_users_variables_finds_the_least_of_nested_terms():
    """The ratio is least where y = z, and the cost then falls to its bound on those."""
    cost = (x / (y * z * (y + z)) ** R(1, 3)) ** 0.83
    pop = tm.POP(tm.Minimize(cost), [x >= 100, y >= 0.01, z >= 0.01, y + z <= 80])
    result = searched(pop, only=["a start"], starts=({x: 1500, y: 0.01, z: 0.01},))
    assert result.value == pytest.approx((100 / (40 * 40 * 80) ** (1 / 3)) ** 0.83, rel=1e-6)


def test_flips_of_signs_settle_a_product_of_sines():
    a, b, c, d = sp.symbols("a b c d")
    f = sp.cos(a) * sp.sin(b) * (sp.cos(c) * sp.cos(2 * d) - sp.sin(c) * sp.sin(2 * d))  # cos(c + 2d)
    result = searched(tm.POP(tm.Maximize(f * sp.cos(d))), only=["symmetry", "random starts"])
    assert result.status == "optimal" and result.bound == pytest.approx(1, abs=1e-5)
