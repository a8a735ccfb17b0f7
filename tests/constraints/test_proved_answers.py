"""A definite answer of TSDPSolver rests on a proof. The values are closed forms or published ones."""

import warnings
from contextlib import suppress
from fractions import Fraction

import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm

pytestmark = pytest.mark.filterwarnings("error")
x, y, z = sp.symbols("x y z")
SOS, R = tm.SOS(), sp.Rational
LORENZ = [10 * (y - x), 28 * x - y - x * z, x * y - R(8, 3) * z]


def solved(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=tm.TSDPSolver(**options))
    return problem


def optimum(objective, *constraints):
    problem = solved(objective, *constraints)
    assert problem.status == "optimal"
    return problem.value


def status(*constraints):
    return solved(cp.Minimize(0), *constraints).status


def exactly(p):
    """The solved polynomial, with each float as its shortest decimal."""
    unknowns = [symbol for symbol in p.free_symbols if hasattr(symbol, "source")]
    return sp.expand(p.xreplace({u: R(Fraction(repr(float(tm.value(u))))) for u in unknowns}))


@pytest.mark.parametrize("on", [[], [x**2 + y**2 <= 10**8]], ids=["plane", "disc"])
def test_a_polynomial_that_is_negative_far_along_a_cusp(on):
    assert status(SOS.contains((x**3 - y**2) ** 2 + 1 - x / 100, on=on)) == "infeasible"


@pytest.mark.parametrize("degree", [2, 4, 6, 8, 10])
def test_the_mean_of_z_in_lorenzs_system(degree):
    U, V = cp.Variable(), tm.unknown_polynomial([x, y, z], degree)
    p = tm.symbol(U) - z - tm.lie_derivative(V, LORENZ, [x, y, z])
    assert optimum(cp.Minimize(U), SOS.contains(p)) == pytest.approx(27, rel=1e-5)
    assert U.value > 27 - 3e-5


@pytest.mark.parametrize("level", [2, 3, 5])
def test_the_same_by_a_measure(level):
    mu = tm.Measure([x, y, z], level)
    rates = [tm.lie_derivative(v, LORENZ, [x, y, z]) for v in SOS.basis([x, y, z], 2 * level - 1)[1:]]
    value = optimum(
        cp.Maximize(mu.integral(z)), *mu.constraints, mu.integral(1) == 1, mu.integral(rates) == 0
    )
    assert 27 <= value <= 27 * (1 + 1e-5)


@pytest.mark.parametrize("far", [30, 300, 3000])
def test_a_measure_finds_a_far_well(far):
    f, mu = (x - 1) ** 2 * (x - far) ** 2 / far**2 - x / far, tm.Measure([x], 2)
    least = min(f.subs(x, root).n(30) for root in sp.Poly(f.diff(x)).real_roots())
    value = optimum(cp.Minimize(mu.integral(f)), *mu.constraints, mu.integral(1) == 1)
    assert least - 1e-4 <= value <= least


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("reach", [10, 10**3, 10**6])
def test_no_measure_has_a_negative_variance(reach, level):
    mu = tm.Measure([x], level, on=[x**2 <= reach**2])
    assert status(*mu.constraints, mu.integral([1, x, x**2]) == [1, 1, 0.5]) == "infeasible"
    assert status(*mu.constraints, mu.integral([1, x, x**2]) == [1, 1, 1.5]) == "optimal"


def delsarte(dimension, degree=24):
    weights = cp.Variable(degree, nonneg=True)
    series = [sp.gegenbauer(k, R(dimension, 2) - 1, x) for k in range(1, degree + 1)]
    f = 1 + sum(w * sp.expand(g / g.subs(x, 1)) for w, g in zip(tm.symbol(weights), series, strict=True))
    return optimum(cp.Minimize(1 + cp.sum(weights)), SOS.contains(-f, on=[(x + 1) * (R(1, 2) - x) >= 0]))


@pytest.mark.parametrize(("dimension", "bound"), [(8, 240), (24, 196560), (48, 8.955e8)])
def test_delsartes_bound_on_the_kissing_number(dimension, bound):
    assert delsarte(dimension) == pytest.approx(bound, rel=1e-4)


def test_a_v_s_iteration_goes_on_from_the_solved_multipliers():
    field, square = [-y, x + (x**2 - 1) * y], x**2 + y**2
    V, beta = R(3, 2) * x**2 - x * y + y**2, R(1, 2)

    def region(V, first, second):
        rate = tm.lie_derivative(V, field, [x, y])
        return [
            SOS.contains(1 - V - first * (beta - square)),
            SOS.contains(-rate - square / 1000 - second * (1 - V)),
        ]

    for _ in range(3):
        first, second = tm.sos_polynomial([x, y], 2), tm.sos_polynomial([x, y], 4)
        assert status(*region(V, first, second)) == "optimal"
        first, second = tm.value([first, second])
        assert second.subs({x: 0, y: 0}) == 0
        V = tm.unknown_polynomial([x, y], 4, min_degree=2)
        assert status(*region(V, first, second), SOS.contains(V - square / 1000)) == "optimal"
        V = tm.value(V)


def test_coefficients_that_must_be_0_are():
    V, s = tm.unknown_polynomial([x, y], 4), tm.unknown_polynomial([x, y], 2)
    rate = tm.lie_derivative(V, [-x + y**2, -y], [x, y])
    constraints = [SOS.contains(s), SOS.contains(V - x**2 - y**2), SOS.contains(-rate - s * (1 - x**2))]
    assert status(*constraints, tm.identical(V.subs({x: 0, y: 0}), 0)) == "optimal"
    for p in (V, s):
        assert not any(float(sp.Poly(tm.value(p), x, y).coeff_monomial(m)) for m in (1, x, y))


def test_tied_coefficients_cancel_exactly():
    unknowns = cp.Variable(3)
    a, b, c = tm.symbol(unknowns)
    p = (3 * a - 7 * b) * x**3 + (a + b) * x**2 - 2 * x + c
    assert optimum(cp.Minimize(cp.sum(unknowns)), SOS.contains(p)) == pytest.approx(2, abs=1e-6)
    assert sp.degree(exactly(p), x) == 2


@pytest.mark.parametrize("cone", [SOS, tm.SDSOS(), tm.DSOS()], ids=repr)
def test_an_optimum_at_infinity_backs_off(cone):
    t = cp.Variable()
    assert optimum(cp.Maximize(t), cone.contains(x**4 + y**4 + 1 - tm.symbol(t) * x**2 * y**2)) > 2 - 1e-6
    assert t.value <= 2


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9, 1e12])
def test_a_large_solution_is_no_ray(size):
    v, X = cp.Variable(2), cp.Variable((2, 2), PSD=True)
    for objective, constraints, best in (
        (v[1], [v[0] >= 1, v[1] == size * v[0]], size),
        (v[1], [v[0] - v[1] == 1, (1 + 1 / size) * v[1] >= v[0]], size),
        (X[0, 0], [X[0, 1] == 1, X[1, 1] <= 1 / size], size),
        (v[1], [cp.square(v[0]) <= v[1], v[0] == size], size**2),
        (-v[1], [v[1] <= cp.sqrt(v[0]), v[0] <= size], -(size**0.5)),
    ):
        problem = cp.Problem(cp.Minimize(objective), constraints)
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve(solver=tm.TSDPSolver())
        assert problem.status not in ("infeasible", "unbounded")
        assert problem.status != "optimal" or problem.value == pytest.approx(best, rel=1e-3)


def unproved(objective, *constraints):
    """Whether the solve claims nothing definite."""
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        return solved(objective, *constraints).status.endswith("inaccurate")
    return True


def test_neither_a_shift_nor_a_large_unknown_widens_the_margin():
    b = cp.Variable()
    assert status(SOS.contains(tm.symbol(b) * x**2 - x, on=[x * (10**4 - x) >= 0]), b == 1) == "infeasible"
    assert unproved(cp.Minimize(0), SOS.contains(tm.symbol(b) * (x - 4) ** 2 - 1))


def test_a_square_with_a_rounded_parameter_is_not_infeasible():
    r = cp.Parameter(value=123456.789)
    constraint = SOS.contains(tm.symbol(r) * x**2 - 2 * x * y + tm.symbol(1 / r) * y**2)
    assert unproved(cp.Minimize(0), constraint) or status(constraint) == "optimal"


def test_integrals_that_floats_cannot_hold_prove_nothing():
    mu = tm.Measure([x], 2, on=[x * (10**5 - x) >= 0])
    assert unproved(cp.Maximize(mu.integral(x**4 + 2)), *mu.constraints, mu.integral(x**4 + 1) == 1)
    assert unproved(cp.Maximize(mu.integral(1)), *mu.constraints, mu.integral(x**4 + 1) == 1)
    assert unproved(cp.Minimize(0), *mu.constraints, mu.integral([1, x**2, x**4]) == [1, 2, 1])


@pytest.mark.parametrize("small", [R(1, 10), R(1, 10**10)])
def test_a_bound_holds_for_measures_of_any_mass(small):
    mu = tm.Measure([x], 1, on=[x * (1 - x) >= 0])
    model = cp.Maximize(mu.integral(x + 2 * small)), *mu.constraints, mu.integral(x + small) == 1
    assert (small < 1e-9 and unproved(*model)) or 2 <= optimum(*model) <= 2 + 1e-4


def test_powers_of_a_parameter_cancel_exactly_in_an_integrand():
    mu, r = tm.Measure([x], 3, on=[(x - 1000) * (1001 - x) >= 0]), cp.Parameter(value=1000.5)
    value = optimum(cp.Maximize(mu.integral((x - tm.symbol(r)) ** 6)), *mu.constraints, mu.integral(1) == 1)
    assert 1 / 64 <= value <= 1 / 64 + 1e-6


def test_a_problem_without_polynomials_is_judged_row_by_row():
    (a, b), X = cp.Variable(2), cp.Variable((2, 2), PSD=True)
    assert solved(cp.Minimize(b), a >= 1, a <= 0, b >= 1e9).status == "infeasible"
    # The first two have no feasible point, and the third has only those with a = 0.
    assert unproved(cp.Maximize(X[1, 1]), X[0, 0] == 0, X[0, 1] == 1)
    assert unproved(cp.Maximize(b), cp.exp(a) <= 0)
    assert unproved(cp.Minimize(a), cp.bmat([[0, a, 0], [a, b, 0], [0, 0, a + 1]]) >> 0)
    with warnings.catch_warnings(action="ignore"):
        assert solved(cp.Minimize(a - 1e-9 * b), a >= 0, b >= 0).status != "optimal"


def test_no_time_at_all_is_a_limit_and_no_error():
    gamma = cp.Variable()
    constraint = SOS.contains(x**4 - x - tm.symbol(gamma))
    with pytest.warns(UserWarning, match="inaccurate"):
        assert solved(cp.Maximize(gamma), constraint, time_limit=1e-6).status == "user_limit"


@pytest.mark.parametrize("n", range(3, 14))
def test_a_single_feasible_point_is_not_rounded_away(n):
    v, weights = cp.Variable(n), list(range(n))
    assert optimum(cp.Minimize(weights @ v), v >= 1, cp.sum(v) <= n) == pytest.approx(sum(weights))


def test_unknowns_are_put_exactly_on_a_face_that_leaves_no_room():
    # The least V on the curve where its rate is 0. The leading terms of p must vanish along x = 2y.
    V, level = R(3, 2) * x**2 - x * y + y**2, cp.Variable()
    rate = tm.lie_derivative(V, [-y, x + (x**2 - 1) * y], [x, y])
    p = (x**2 + y**2) ** 2 * (V - tm.symbol(level)) + tm.unknown_polynomial([x, y], 2) * rate
    constraint = SOS.contains(p)
    assert optimum(cp.Maximize(level), constraint) == pytest.approx(2.304478, rel=1e-5)
    assert constraint.certificate.bound > -1e-6


def mean_bound(field, quantity, degree, on=(), min_degree=0):
    """The least U with U - quantity - V̇ ≥ 0."""
    bound, V = cp.Variable(), tm.unknown_polynomial([x, y], degree, min_degree)
    slack = tm.symbol(bound) - quantity - tm.lie_derivative(V, field, [x, y])
    return optimum(cp.Minimize(bound), SOS.contains(slack, on=on))


@pytest.mark.parametrize("degree", [8, 10])
def test_top_terms_that_must_vanish_one_after_another(degree):
    # Every orbit of Duffing's damped oscillator ends at x = 0 or ±1.
    assert mean_bound([y, x - x**3 - y / 5], x**2, degree) == pytest.approx(1, abs=1e-5)


def test_the_gain_of_a_cascade_whose_storage_function_has_needless_terms():
    # The linear part has the gain 1, and the cubic term only damps.
    gain, V = cp.Variable(), tm.unknown_polynomial([x, y], 8, min_degree=2)
    supply = tm.symbol(gain) * z**2 - x**2 - tm.lie_derivative(V, [y - x - x**3, z - y], [x, y])
    assert optimum(cp.Minimize(gain), SOS.contains(V), SOS.contains(supply)) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("reach", [30, 100])
def test_a_generous_box_does_not_set_the_units(reach):
    # By integration, Van der Pol's cycle has the mean 4.11875. A box can only lower the bound without one.
    field, square = [y, (1 - x**2) * y - x], x**2 + y**2
    bound = mean_bound(field, square, 10, on=[x**2 <= reach**2, y**2 <= reach**2])
    assert 4.11875 <= bound <= mean_bound(field, square, 10) + 1e-4


def test_an_unknown_polynomial_without_a_constant_far_from_the_origin():
    def bound(centre):
        u = (x - centre) / 10
        box = [(x - centre) ** 2 <= 900, y**2 <= 9]
        return mean_bound([10 * y, (1 - u**2) * y - u], u**2, 8, on=box, min_degree=1)

    assert bound(350) == pytest.approx(bound(0), abs=1e-4)


def helped_by_a_huge_multiple(small, others=0):
    """The optimum is 2 for any `small` above 0, with a = 1/small. At 0 it is 1."""
    a, gamma, w = cp.Variable(), cp.Variable(), cp.Variable(others + 2, nonneg=True)
    constraint = SOS.contains(tm.symbol(a) * ((3 * x - 1) ** 2 + small) + 1 - tm.symbol(gamma))
    return cp.Maximize(gamma - cp.sum(w)), constraint, gamma <= 2, w[1:] + w[:-1] <= 1


@pytest.mark.parametrize(
    ("small", "others", "value"), [(0, 0, 1), (R(1, 10**12), 0, 2), (0, 3000, 1), (R(1, 10**9), 3000, 2)]
)
def test_a_dual_that_is_nearly_feasible_shows_nothing(small, others, value):
    assert optimum(*helped_by_a_huge_multiple(small, others)) == pytest.approx(value, abs=1e-5)


def claim(objective, *constraints):
    """The status and the value, or None where the solve says that it cannot tell."""
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")
        problem = solved(objective, *constraints)
        if not problem.status.endswith("inaccurate"):
            return problem.status, pytest.approx(problem.value, abs=1e-5)
    return None


def test_exact_numbers_are_not_taken_for_rounded_ones():
    assert claim(*helped_by_a_huge_multiple(R(1, 10**20))) in (None, ("optimal", 2))
    a, b = cp.Variable(), cp.Variable()
    assert claim(cp.Minimize(0), a + b == 1, 1e15 * a + (1e15 + 1) * b == 2e15) in (None, ("optimal", 0))
    barely_indefinite = (x - y) ** 2 - y**2 / 10**16
    found = claim(cp.Maximize(a), SOS.contains(x**2 + y**2 + tm.symbol(a) * barely_indefinite))
    assert found is None or found[0] == "optimal"
    assert status(0.1 * a + 0.7 * b == 1, 0.3 * a + 2.1 * b == 4) == "infeasible"
