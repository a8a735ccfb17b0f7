from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm

x, y, t, u = sp.symbols("x y t u")
DISC, SQUARE = [x**2 + y**2 <= sp.Rational(1, 4)], [x**2 <= 1, y**2 <= 1]


def solved(objective, measures, constraints, solver=None):
    problem = cp.Problem(objective, [*(c for measure in measures for c in measure.constraints), *constraints])
    problem.solve(solver=solver or tm.TSDPSolver())
    assert problem.status == "optimal"
    return problem.value


@pytest.mark.parametrize("solver", [None, cp.CLARABEL])
def test_cantellis_inequality_and_the_distribution_that_attains_it(solver):
    tail, rest = tm.Measure([x], 2, on=[x >= 2]), tm.Measure([x], 2)
    known = tail.integral([1, x, x**2]) + rest.integral([1, x, x**2]) == [1, 0, 1]
    assert solved(cp.Maximize(tail.integral(1)), [tail, rest], [known], solver) == pytest.approx(
        1 / 5, abs=1e-6
    )
    for measure, expected in ((tail, (1 / 5, 2)), (rest, (4 / 5, -1 / 2))):
        ((weight, point),) = measure.atoms()
        assert (weight, point[x]) == pytest.approx(expected, abs=1e-3)


def test_the_area_of_a_disc_is_bounded_as_by_the_dual_polynomial():
    inside, rest = tm.Measure([x, y], 6, on=DISC), tm.Measure([x, y], 6, on=SQUARE)
    tests = tm.SOS().basis([x, y], 12)
    lebesgue = [float(sp.integrate(m, (x, -1, 1), (y, -1, 1))) for m in tests]
    area = solved(
        cp.Maximize(inside.integral(1)),
        [inside, rest],
        [inside.integral(tests) + rest.integral(tests) == lebesgue],
    )
    p = tm.unknown_polynomial([x, y], 12, basis="monomial")
    above = [tm.SOS().contains(p, on=SQUARE), tm.SOS().contains(p - 1, on=DISC)]
    assert area == pytest.approx(
        solved(cp.Minimize(tm.to_cvxpy(tm.integrate(p, (x, -1, 1), (y, -1, 1)))), [], above), abs=1e-5
    )
    assert np.pi / 4 < area < 2
    with pytest.raises(ValueError, match="no truncation"):
        rest.atoms()


def test_moments_against_monomials_of_a_high_degree():
    """The most mass that the uniform distribution's first 2n moments allow at 1 is a Christoffel number."""
    atom, rest, tests = (
        tm.Measure([x], 12, on=[sp.Eq(x, 1)]),
        tm.Measure([x], 12, on=[x**2 <= 1]),
        tm.SOS().basis([x], 24),
    )
    uniform = atom.integral(tests) + rest.integral(tests) == [(k % 2 == 0) / (k + 1) for k in range(25)]
    assert solved(cp.Maximize(atom.integral(1)), [atom, rest], [uniform]) == pytest.approx(
        1 / 13**2, rel=1e-4
    )


@pytest.mark.parametrize(("centre", "radius"), [(0, 1), (10**6, sp.Rational(1, 100)), (0, 10**5)])
def test_the_atoms_on_a_circle_in_any_units(centre, radius):
    measure = tm.Measure([x, y], 3, on=[sp.Eq((x - centre) ** 2 + y**2, radius**2)])
    given = measure.integral([1, y / radius]) == [2, 1]
    assert solved(cp.Maximize(measure.integral((y / radius) ** 2)), [measure], [given]) == pytest.approx(2)
    atoms = [(w, (p[x] - centre) / radius, p[y] / radius) for w, p in measure.atoms()]
    assert np.array(atoms, float) == pytest.approx(np.array([[1.5, 0, 1], [0.5, 0, -1]]), abs=1e-3)


def test_the_least_time_of_a_controlled_system():
    """x′ = u with |u| ≤ 1/2 goes from 1 to 0 in time 2. An occupation measure meets Liouville's equation."""
    path = tm.Measure([x, u], 2, on=[x**2 <= 4, 4 * u**2 <= 1])
    liouville = [path.integral(tm.lie_derivative(x**k, [u], [x])) == -1 for k in range(1, 5)]
    assert solved(cp.Minimize(path.integral(1)), [path], liouville) == pytest.approx(2, abs=1e-6)


def test_parameters_matrices_and_a_matrix_inequality():
    measure, weight = tm.Measure([x, y], 1, on=[tm.psd([[1 + x, y], [y, 1 - x]])]), cp.Parameter()
    cost = measure.integral(tm.symbol(weight) * (3 * x + 4 * y))
    problem = cp.Problem(cp.Minimize(cost), [*measure.constraints, measure.integral(1) == 1])
    assert problem.is_dpp()
    for weight.value in (1, -2):
        assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(-5 * abs(weight.value), abs=1e-5)
    assert measure.integral(sp.Matrix([[1, x], [0, y]])).value == pytest.approx(
        np.array([[1, 0.6], [0, 0.8]]), abs=1e-3
    )


def test_the_zero_measure_has_no_atoms():
    measure = tm.Measure([x], 1, on=[x**2 <= 1])
    with pytest.raises(ValueError, match="no value"):
        measure.atoms()
    solved(cp.Minimize(measure.integral(1)), [measure], [])
    assert measure.atoms() == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tm.Measure([x], 1).integral(x**3), "give it level 2"),
        (lambda: tm.Measure([x], 1).integral(y), "y is no variable"),
        (lambda: tm.Measure([x], 1).integral(tm.symbol(cp.Variable())), "not affine"),
        (lambda: tm.Measure([x], 1, on=[x**4 <= 1]), "at least 2"),
        (lambda: tm.Measure([x], 1, on=[y >= 0]), "lacks y"),
        (lambda: tm.Measure([x], 1, on=[x <= tm.symbol(cp.Parameter())]), "put its value in"),
        (lambda: tm.Measure(sp.symbols("v:100"), 10), "GB of memory"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_length_is_bounded_alike_on_a_tiny_set():
    def bound(size):
        inside, rest = (tm.Measure([x], 5, on=[x**2 <= (size / k) ** 2]) for k in (2, 1))
        tests = tm.SOS().basis([x], 10)
        uniform = [float(tm.integrate(p, (x, -size, size))) for p in tests]
        below = inside.integral(tests) + rest.integral(tests) == uniform
        return solved(cp.Maximize(inside.integral(1)), [inside, rest], [below]) / float(size)

    assert bound(sp.Rational(1, 1000)) == pytest.approx(bound(sp.S.One), rel=1e-6)


def test_two_close_points_on_a_wide_set_are_not_taken_for_one():
    measure = tm.Measure([x], 5, on=[x**2 <= 10**4])
    tests = tm.SOS().basis([x], 10)
    solved(cp.Minimize(0), [], [measure.integral(tests) == [1 - k % 2 for k in range(11)]])
    assert sorted(point[x] for _, point in measure.atoms()) == pytest.approx([-1, 1], abs=1e-2)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("centre", "origin"), [(300, 300), (30, 0), (300, 0)])
def test_a_far_control_problem_is_right_or_not_called_optimal(centre, origin):
    near = (x - centre) ** 2 <= 4
    path, end = (
        tm.Measure([t, x, u], 3, on=[t * (1 - t) >= 0, near, u**2 <= 4]),
        tm.Measure([x], 3, on=[near]),
    )
    flows = [
        end.integral(v.subs(t, 1)) - path.integral(tm.lie_derivative(v, [1, u], [t, x]))
        == float(v.subs({t: 0, x: centre + 1}))
        for v in (monomial.subs(x, x - origin) for monomial in tm.SOS().basis([t, x], 6))
    ]
    problem = cp.Problem(
        cp.Minimize(path.integral((x - centre) ** 2 + u**2)), [*path.constraints, *end.constraints, *flows]
    )
    with suppress(cp.SolverError):
        problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "optimal" or centre != origin
    assert problem.status != "optimal" or problem.value == pytest.approx(np.tanh(1), abs=1e-5)
