"""Other solvers get a well scaled program, and their answers are checked."""

import copy
import pickle
import warnings
from dataclasses import replace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.conic.program import Outcome
from tsdp_model.constraints import answer
from tsdp_model.cvxpy_bridge import second_opinion

x, y = sp.symbols("x y")
SOS = tm.SOS()


def tail(mean, deviation, level):
    """The largest P(x ≥ mean + 2·deviation), which is 1/5 by Cantelli's inequality."""
    above, rest = tm.Measure([x], level, on=[x >= mean + 2 * deviation]), tm.Measure([x], level)
    known = above.integral([1, x, x**2]) + rest.integral([1, x, x**2]) == [1, mean, mean**2 + deviation**2]
    return cp.Problem(cp.Maximize(above.integral(1)), [*above.constraints, *rest.constraints, known]), rest


@pytest.mark.parametrize("solver", [None, "CLARABEL", tm.TSDPSolver()], ids=str)
@pytest.mark.parametrize("level", [1, 2])
def test_measures_take_their_units_from_what_their_integrals_equal(solver, level):
    problem, _ = tail(100, 15, level)
    assert problem.solve(solver=solver) == pytest.approx(0.2, abs=1e-3)
    assert problem.status == "optimal"


def test_atoms_and_later_integrals_are_in_the_users_units():
    problem, rest = tail(100, 15, 1)
    problem.solve(solver=tm.TSDPSolver())
    ((weight, point),) = rest.atoms()
    assert (weight, point[x]) == pytest.approx((0.8, 92.5), rel=1e-3)
    assert (1 + rest.integral(x) + rest.integral(x**2)).value == pytest.approx(1 + 74 + 74 * 92.5, rel=1e-3)


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_copy_settles_its_own_units(twin):
    assert twin(tail(100, 15, 2)[0]).solve(solver="CLARABEL") == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
@pytest.mark.parametrize("start", [0, 100])
def test_the_units_follow_a_set_that_moves(solver, start):
    centre, gamma = cp.Parameter(value=start), cp.Variable()
    constraint = tm.SOS().contains(x**3 - 3 * x - tm.symbol(gamma), on=[(x - tm.symbol(centre)) ** 2 <= 1])
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    for centre.value, least, place in ((0, -2, 1), (100, 970002, 99), (-50, -132498, -51), (3, 2, 2)):
        assert problem.solve(solver=solver) == pytest.approx(least, rel=1e-4)
        assert constraint.moments[x] == pytest.approx(place, rel=1e-2)
        assert constraint.certificate.bound > -1e-3 * abs(least)


def with_moments(moments, on=(), level=1):
    """A measure with these first moments, and the constraints that say so."""
    mu = tm.Measure([x], level, on=on)
    return mu, [*mu.constraints, mu.integral([x**k for k in range(len(moments))]) == moments]


def up_to(slope, weight=1.0):
    """The largest weight·t with x² + 1 ≥ slope·t, which is weight/slope."""
    t = cp.Variable()
    return cp.Problem(cp.Maximize(weight * t), [SOS.contains(x**2 + 1 - slope * tm.symbol(t))])


def fourth_moment(mean):
    """Its least value is mean⁴, by Jensen's inequality."""
    mu, known = with_moments([1, mean], level=2)
    return cp.Problem(cp.Minimize(mu.integral(x**4)), known)


def negative_variance(width):
    return cp.Problem(cp.Minimize(0), with_moments([1, 1, 0.5], [x**2 <= width**2])[1])


def far_square(size):
    """x² + t - 1 is a sum of squares from t = 1 on. Four steps take that to the size."""
    t = cp.Variable(5)
    steps = t[1:] >= size**0.25 * t[:-1]
    return cp.Problem(cp.Minimize(t[-1]), [SOS.contains(x**2 + tm.symbol(t[0]) - 1), steps])


ODD_UNITS = {
    "narrow measure": (lambda: tail(1, 0.01, 2)[0], 0.2),
    "small measure": (lambda: tail(0.1, 0.015, 3)[0], 0.2),
    "wide set": (lambda: negative_variance(1e6), np.inf),
    "large moment": (lambda: fourth_moment(1e7), 1e28),
    "large point": (lambda: far_square(10**12), 1e12),
    "large optimum": (lambda: up_to(1e-10), 1e10),
    "small cost": (lambda: up_to(1e-8, 1e-8), 1),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_UNITS)
def test_with_no_solver_named_odd_units_get_the_right_value(name):
    build, value = ODD_UNITS[name]
    problem = build()
    assert problem.solve() == pytest.approx(value, rel=1e-4)
    assert problem.status == ("optimal" if np.isfinite(value) else "infeasible")


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
@pytest.mark.parametrize("name", ODD_UNITS)
def test_a_named_solver_gets_the_right_value_and_any_replacement_is_told(name, solver):
    build, value = ODD_UNITS[name]
    problem = build()
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert problem.solve(solver=solver) == pytest.approx(value, rel=1e-3, abs=1e-3)
    is_told = any("TSDPSolver's proved answer replaces it" in str(each.message) for each in caught)
    assert problem.solver_stats.solver_name == ("TSDP" if is_told else solver)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("deviation", [1e-3, 1e5])
def test_scs_gets_even_rows_and_their_duals_are_in_the_users_units(deviation):
    problem, _ = tail(0, deviation, 2)
    assert problem.solve(solver="SCS", max_iters=2000) == pytest.approx(0.2, abs=1e-3)
    assert problem.solver_stats.solver_name == "SCS"
    # The polynomial that proves Cantelli's bound is (1 + 2x/deviation)²/25.
    dual = problem.constraints[-1].dual_value * deviation ** np.arange(3)
    assert dual == pytest.approx([1 / 25, 4 / 25, 4 / 25], rel=1e-2)


@pytest.mark.filterwarnings("error")
def test_scs_gets_a_cost_that_it_can_even_out():
    problem = fourth_moment(1e4)
    assert problem.solve(solver="SCS", max_iters=2000) == pytest.approx(1e16, rel=1e-3)
    assert problem.solution.opt_val == pytest.approx(1e16, rel=1e-3)
    # The tangent of x⁴ at the mean
    assert -problem.constraints[-1].dual_value == pytest.approx([-3e16, 4e12], rel=1e-2)


def test_a_measure_inside_an_indicator_is_checked():
    problem = cp.Problem(cp.Minimize(cp.transforms.indicator(negative_variance(1e6).constraints)))
    problem.solve()
    assert problem.status == "infeasible"


def test_a_replacement_has_its_own_values_duals_and_certificate():
    problem = up_to(1e-10)
    with pytest.warns(UserWarning, match="SCS says unbounded"):
        problem.solve(solver="SCS")
    (constraint,) = problem.constraints
    assert constraint.moments[1] == pytest.approx(1e10, rel=1e-4)
    assert constraint.certificate.bound >= -1e-6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_true_claims_keep_their_status_and_their_solver(solver):
    t, cases = cp.Variable(), []
    for second, status in ((0.5, "infeasible"), (1.5, "optimal")):
        mu, known = with_moments([1, 1, second], [x**2 <= 4], level=2)
        cases.append((cp.Minimize(mu.integral(x**3)), known, status))
    mu, known = with_moments([1, 1])
    cases.append((cp.Maximize(mu.integral(x**2)), known, "unbounded"))
    square = SOS.contains(x**2 - 2 * x + tm.symbol(t))
    cases += [(cp.Maximize(t), [square], "unbounded"), (cp.Maximize(t), [square, t <= 0.5], "infeasible")]
    for objective, constraints, status in cases:
        problem = cp.Problem(objective, constraints)
        problem.solve(solver=solver)
        assert (problem.status, problem.solver_stats.solver_name) == (status, solver)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("solver", [None, "SCS", "CLARABEL"])
def test_a_bisection_finds_the_edge(solver):
    level, low, high = cp.Parameter(), 0.0, 3.0
    problem = cp.Problem(
        cp.Minimize(0), [SOS.contains(1 - x**4 - y**4, on=[x**2 + y**2 <= tm.symbol(level)])]
    )
    for _ in range(12):
        level.value = (low + high) / 2
        problem.solve(solver=solver)
        low, high = (low, level.value) if problem.status == "infeasible" else (level.value, high)
    assert high == pytest.approx(1, abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*DPP")
@pytest.mark.parametrize("power", [1, 3], ids=["dpp", "not dpp"])
def test_the_second_solve_reads_the_present_parameters(power):
    mu, mean = tm.Measure([x], 1), cp.Parameter(nonneg=True)
    known = [*mu.constraints, mu.integral(1) == 1, mu.integral(x) == (mean**power if power > 1 else mean)]
    problem = cp.Problem(cp.Minimize(mu.integral(x**2)), known)
    for mean.value in (1, 2, 3):
        assert problem.solve() == pytest.approx(mean.value ** (2 * power), rel=1e-5)


@pytest.mark.parametrize("solver", [None, "SCS"])
def test_a_near_miss_keeps_its_values_and_is_not_optimal(solver):
    # At (1, 1) and (1, -1) this is -10⁻⁶ ± t.
    t = cp.Variable()
    p = (x**2 - y**2) ** 2 - x**2 * y**2 / 10**6 + tm.symbol(t) * x**3 * y
    problem = cp.Problem(cp.Minimize(0), [SOS.contains(p)])
    with pytest.warns(UserWarning, match="cannot be met exactly"):
        problem.solve(solver=solver)
    assert (problem.status, t.value) == ("optimal_inaccurate", pytest.approx(0, abs=1e-3))


@pytest.fixture
def unsettled(monkeypatch):
    """Have TSDPSolver end short of a proof, with or without a proved point."""

    def stall(is_checked):
        solve = second_opinion.checked_solve
        change = {"outcome": Outcome.STALLED, "is_checked": is_checked}
        monkeypatch.setattr(second_opinion, "checked_solve", lambda *own: replace(solve(*own), **change))

    return stall


@pytest.mark.parametrize(
    ("build", "status", "is_checked"),
    [
        (lambda: up_to(1e-10), "unbounded", False),
        # With no objective, a measure's polynomial passes and shows nothing.
        (lambda: cp.Problem(cp.Minimize(0), with_moments([1, 1, 2])[1]), "optimal", True),
    ],
)
def test_a_claim_that_is_not_proved_is_inaccurate(build, status, is_checked, unsettled):
    unsettled(is_checked)
    problem = build()
    with pytest.warns(UserWarning, match=f"may be inaccurate: CLARABEL says {status}.*cannot prove it"):
        problem.solve(solver="CLARABEL")
    assert problem.status == f"{status}_inaccurate"


@pytest.mark.parametrize("build", [lambda: far_square(10**12), lambda: fourth_moment(1e4)])
def test_a_proved_bound_refutes_a_ray(build, unsettled):
    unsettled(True)
    problem = build()
    with pytest.raises(cp.SolverError, match=r"CLARABEL says (infeasible|unbounded).*TSDPSolver proves"):
        problem.solve(solver="CLARABEL")
    assert (problem.status, problem.value) == ("solver_error", None)


def test_moments_of_no_measure_are_refused():
    mu, known = with_moments([1, 1, 0.5])
    with pytest.raises(cp.SolverError, match=r"no measure on its set has these moments.*TSDPSolver"):
        cp.Problem(cp.Minimize(mu.integral(x)), known).solve(solver="SCS", eps=0.5)


def test_a_solver_that_fails_is_an_error_that_names_ours():
    with pytest.raises(cp.SolverError, match=r"'CLARABEL' failed.*TSDPSolver"):
        up_to(1).solve(solver="CLARABEL", max_step_fraction=1e-9)


def test_a_solver_whose_residuals_are_not_known_is_checked_too():
    t = cp.Variable()
    problem = cp.Problem(cp.Maximize(t), [tm.DSOS().contains(x**2 + 1 - tm.symbol(t) / 10**10)])
    with pytest.warns(UserWarning, match="SCIPY says unbounded"):
        assert problem.solve(solver="SCIPY") == pytest.approx(1e10, rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_problem_with_integers_keeps_its_answer():
    n = cp.Variable(integer=True)
    problem = cp.Problem(cp.Maximize(n), [tm.DSOS().contains(x**2 + 2.5 - tm.symbol(n))])
    assert (problem.solve(solver="SCIPY"), problem.status) == (pytest.approx(2), "optimal")


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_an_optimum_that_vanishes_at_the_origin_needs_no_search_and_no_second_solve(solver, monkeypatch):
    monkeypatch.delattr(answer, "negative_point")
    monkeypatch.delattr(second_opinion, "checked_solve")
    t = cp.Variable()
    # p/x² is (x² - 1)² + 1 - t, and p's squares have no constant term.
    problem = cp.Problem(cp.Maximize(t), [SOS.contains(x**6 - 2 * x**4 + (2 - tm.symbol(t)) * x**2)])
    assert problem.solve(solver=solver) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL", "CVXOPT", "SCIPY", "HIGHS", "OSQP"])
def test_any_solvers_optimum_stands_without_a_second_solve(solver, monkeypatch):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    monkeypatch.delattr(second_opinion, "checked_solve")
    t, v = cp.Variable(), cp.Variable(2)
    rest = [v >= 0, cp.sum(v) == t]
    cases = [(v[0], [tm.DSOS().contains(x**2 + 2 - tm.symbol(t))], 2)]
    if solver in ("SCS", "CLARABEL", "CVXOPT"):
        cone = SOS.contains(x**4 - 2 * x**2 + 3 - tm.symbol(t))
        cases += [
            (v[0], [cone], 2),
            (-cp.sum_squares(v - 3), [cone], -8),
            (-cp.norm(v - 3), [cone], -(8**0.5)),
        ]
    if solver in ("SCS", "CLARABEL"):
        cases += [(cp.sum(cp.log(2 * v)), [cone], np.log(4)), (cp.geo_mean(v, approx=False), [cone], 1)]
    for objective, cones, value in cases:
        problem = cp.Problem(cp.Maximize(objective), cones + rest)
        assert (problem.solve(solver=solver), problem.status) == (pytest.approx(value, rel=1e-3), "optimal")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("degree", "spring", "time", "point"),
    [(8, 100 * x + 10**4 * x**3, 1000, (-1, 1)), (6, x + 100 * x**3, 100, (-3, -0.1))],
    ids=["value confirmed", "near point proved"],
)
def test_the_right_value_does_not_excuse_a_negative_polynomial(degree, spring, time, point):
    # The oscillator's damping is 1/time, so its squared gain from force to speed is time².
    w, gain, V = sp.Symbol("w"), cp.Variable(), tm.unknown_polynomial([x, y], degree, min_degree=2)
    field = [y, -spring - y / time + w]
    p = tm.symbol(gain) * w**2 - y**2 - tm.lie_derivative(V, field, [x, y])
    problem = cp.Problem(cp.Minimize(gain), [SOS.contains(p), SOS.contains(V)])
    assert problem.solve(solver="CLARABEL") == pytest.approx(time**2, rel=1e-3)
    assert tm.value(p).subs({x: point[0], y: point[1], w: 0}) >= -1e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("solver", "accuracy"), [("CLARABEL", 1e-3), (tm.TSDPSolver(), 1e-5)], ids=str)
@pytest.mark.parametrize(("reach", "time"), [(100, 10**4), (1000, 10**6)])
def test_a_tiny_value_has_its_own_digits(reach, time, solver, accuracy):
    # From x = X, the least integral of x² + (H·x')² over a time H is X²·H·tanh 1.
    (t, u), X, H = sp.symbols("t u"), sp.Rational(1, reach), sp.Rational(1, time)
    V, states = tm.unknown_polynomial([t, x], 8), (x + 2 * X) * (2 * X - x) >= 0
    box = [t * (H - t) >= 0, states, (u + 2 * X / H) * (2 * X / H - u) >= 0]
    p = x**2 + (H * u) ** 2 + tm.lie_derivative(V, [1, u], [t, x])
    constraints = [SOS.contains(p, on=box), SOS.contains(-V.subs(t, H), on=[states])]
    problem = cp.Problem(cp.Maximize(tm.to_cvxpy(V.subs({t: 0, x: X}))), constraints)
    assert problem.solve(solver=solver) / float(X**2 * H) == pytest.approx(np.tanh(1), rel=accuracy)
    assert problem.status == "optimal"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
@pytest.mark.parametrize("p", [x**2, x**4 + y**2, (x**2 - 1) ** 2, (x - y) ** 2 + (x * y - 1) ** 2], ids=str)
def test_an_optimum_of_zero_stands(p, solver):
    t = cp.Variable()
    problem = cp.Problem(cp.Maximize(t), [SOS.contains(p - tm.symbol(t))])
    assert problem.solve(solver=solver) == pytest.approx(0, abs=1e-3)
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", solver)


def test_a_panic_of_clarabel_is_a_solver_error(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*_):
        raise PanicException("Eigval error")

    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    with pytest.raises(cp.SolverError, match=r"Eigval error.*TSDPSolver"):
        cp.Problem(cp.Minimize(0), [SOS.contains(x**2 + 1)]).solve(solver="CLARABEL")
