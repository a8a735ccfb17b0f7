import cvxpy as cp
import pytest
import sympy as sp

import tsdp_model as tm

x, y, t, w = sp.symbols("x y t w")
contains = tm.SOS().contains


def interval(size=1):
    """x³ ≤ 8·size³ on [−r, r] just if r ≤ 2·size."""
    r = cp.Parameter()
    return cp.Problem(cp.Minimize(0), [contains(8 * size**3 - x**3, on=[x**2 <= tm.symbol(r) ** 2])]), r


@pytest.mark.parametrize("size", [1, sp.Rational(1, 1000), 1000])
def test_the_edge_is_found_from_the_safe_side_in_any_units(size):
    problem, r = interval(size)
    found = tm.bisect(problem, r, float(size), 5 * float(size))
    assert 2 - 1e-3 <= found / size <= 2 + 1e-6
    assert (problem.status, r.value) == ("optimal", found)


def test_the_problem_is_left_solved_at_the_value():
    """The rate of x′ = −3x is proved by V = x² up to 6, and c must then be at least the rate."""
    rate, c = cp.Parameter(), cp.Variable()
    problem = cp.Problem(cp.Minimize(c), [contains((6 - tm.symbol(rate)) * x**2), c >= rate])
    found = tm.bisect(problem, rate, 0, 10, tolerance=1e-2)
    assert 5.99 <= found <= 6
    assert problem.value == pytest.approx(found, abs=1e-5) == c.value


def test_the_feasible_end_may_be_the_higher():
    c = cp.Parameter()
    problem = cp.Problem(cp.Minimize(0), [contains(x**2 - 2 * x + tm.symbol(c))])
    assert 1 - 1e-6 <= tm.bisect(problem, tm.symbol(c), 4, -4) <= 1 + 1e-4


def test_a_variable_that_multiplies_an_unknown():
    """The fastest decay of any quadratic V is twice that of the slowest eigenvalue, here −1."""
    V, rate = tm.unknown_polynomial([x, y], 2, min_degree=2), cp.Variable()
    slope = tm.lie_derivative(V, [y, -2 * x - 3 * y], [x, y])
    problem = cp.Problem(
        cp.Maximize(rate), [contains(V - x**2 - y**2), contains(-slope - tm.symbol(rate) * V)]
    )
    assert 2 - 1e-3 <= tm.bisect(problem, rate, 0, 5) <= 2 + 1e-5
    proof = tm.prove(problem)
    assert proof.verify() and sp.Rational(199, 100) <= proof.value(rate) <= 2


def test_the_energy_at_which_a_pendulum_rises_above_its_pivot():
    energy = cp.Parameter()
    below = contains(sp.cos(t), on=[w**2 / 2 + 1 - sp.cos(t) <= tm.symbol(energy)])
    assert 1 - 1e-3 <= tm.bisect(cp.Problem(cp.Minimize(0), [below]), energy, 0.1, 3) <= 1 + 1e-5


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ((3, 5), "not optimal at .* = 3, which is named feasible"),
        ((1, 1.5), "is optimal at .* = 1.5, which is named infeasible"),
        ((1, float("inf")), "give a finite number"),
    ],
)
def test_ends_that_are_not_as_named(ends, message):
    problem, r = interval()
    with pytest.raises(ValueError, match=message):
        tm.bisect(problem, r, *ends)


def test_a_parameter_that_cannot_be_varied():
    problem, _ = interval()
    with pytest.raises(ValueError, match="does not hold"):
        tm.bisect(problem, cp.Parameter(), 1, 5)
    with pytest.raises(TypeError, match="one scalar"):
        tm.bisect(problem, cp.Parameter(2), 1, 5)


@pytest.mark.parametrize("feasible", [1e-9, 0])
def test_a_wide_bracket_keeps_the_digits_of_a_small_answer(feasible):
    problem, r = interval(sp.Rational(1, 10**6))
    assert 2 - 1e-3 <= tm.bisect(problem, r, feasible, 1e9) * 1e6 <= 2 + 1e-6


def test_an_edge_at_zero_is_not_passed():
    c = cp.Parameter()
    assert tm.bisect(cp.Problem(cp.Minimize(0), [contains((x - 1) ** 2 - tm.symbol(c))]), c, -1, 2) == 0


@pytest.mark.parametrize("kind", [cp.Variable, cp.Parameter])
def test_an_integer_takes_only_whole_values(kind):
    count = kind(integer=True)
    problem = cp.Problem(cp.Minimize(0), [contains(x**2 + 2.5 - tm.symbol(count))])
    assert tm.bisect(problem, count, 0, 5) == 2 == count.value
    with pytest.raises(ValueError, match="whole numbers"):
        tm.bisect(problem, count, 0.5, 5)
