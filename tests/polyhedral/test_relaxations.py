"""No row, bound or check of a linear relaxation may lose a feasible point, whatever a solver says."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import random_polynomial
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.intervals.box import Box
from tsdp_model.intervals.duality import Consequence
from tsdp_model.intervals.rows import Rows
from tsdp_model.intervals.simplex import Candidate
from tsdp_model.polyhedral.cuts import Triangles
from tsdp_model.polyhedral.linearization import Linearization, divided_by_binaries
from tsdp_model.polyhedral.powers import high_powers, semidefinite_parts
from tsdp_model.polyhedral.relaxer import Relaxed, Relaxer

x, y, z = variables = sp.symbols("x y z")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def polynomial(expression, symbols=variables):
    return tm.POP(tm.Minimize(expression), variables=symbols)._problem.objective


def exactly_at(p, point):
    return sum(value * np.prod([Fraction(1), *(point[i] for i in word)]) for word, value in p.terms.items())


def drawn(seed, fill=False):
    """A relaxer with its box, and the exact columns of feasible points that include corners."""
    rng = np.random.default_rng(seed)
    centre, radius = (
        10.0 ** rng.integers(-2, 5) * rng.normal(size=3) * (seed % 2),
        10.0 ** rng.integers(-3, 3, 3),
    )
    box = Box(centre - radius * rng.random(3), centre + radius * rng.random(3))
    shares = np.vstack([list(product((0, 1), repeat=3)), rng.random((6, 3))])
    points = [
        [Fraction(v) for v in np.clip(box.lower + s * (box.upper - box.lower), box.lower, box.upper)]
        for s in shares
    ]
    rows = [random_polynomial(rng, variables, degree) + x + y for degree in (1, 2)]
    # Each constraint is tight at one of the points.
    constraints = [g >= sp.Rational(min(exactly_at(polynomial(g), p) for p in points)) for g in rows]
    f = random_polynomial(rng, variables, 2 + seed % 3, 1.0) + (x - 2 * y + z) ** (2 + 2 * (seed % 4 == 0))
    linearization = Linearization(tm.POP(tm.Minimize(f), constraints)._problem, box, fill)
    meanings = [linearization.columns.polynomial({j: 1}) for j in range(len(linearization.columns))]
    return (
        Relaxer(linearization),
        linearization.ends(box),
        [[exactly_at(m, p) for m in meanings] for p in points],
    )


def assert_inside(points, ends):
    for point in points:
        assert all(
            value <= end for value, end in zip([*point, *(-v for v in point)], ends.tolist(), strict=True)
        )


@pytest.mark.parametrize("seed", range(12))
def test_each_row_is_its_origin_and_holds_on_the_set(seed):
    relaxer, ends, points = drawn(seed, fill=seed % 3 == 0)
    linearization, start = relaxer.linearization, relaxer.propagated(Relaxed(ends))
    upper, negated = start.ends.reshape(2, -1)
    wrong = np.where(np.random.default_rng(seed).random(len(upper)) < 0.5, upper, -negated)
    wrong[:3] = (upper - negated)[:3] / 2
    triangles = [Triangles(matrix).violated(wrong, start.ends) for matrix in relaxer.matrices]
    rows = Rows.joined([relaxer.rows(start), cuts := relaxer.violated(wrong, start.ends), *triangles])
    assert len(cuts) and (cuts.at(wrong) < 0).all() and all((own.at(wrong) < 0).all() for own in triangles)
    for k in range(len(rows)):
        exact, own = linearization.exact(rows.products(k, linearization.columns.one)), rows.owners == k
        assert all(sum(value * point[j] for j, value in exact.items()) >= 0 for point in points)
        assert set(exact) <= set(rows.columns[own])
        for j, value, magnitude in zip(
            rows.columns[own], rows.values[own], rows.magnitudes[own], strict=True
        ):
            assert abs(Fraction(value) - exact.get(j, 0)) <= 8 * np.finfo(float).eps * magnitude


@pytest.mark.parametrize("seed", range(12))
def test_propagating_solving_and_tightening_keep_every_point(seed):
    relaxer, ends, points = drawn(seed)
    relaxed = relaxer.solved(relaxer.propagated(Relaxed(ends), 50), np.inf, 10)
    assert np.isfinite(relaxed.height)
    assert_inside(points, relaxer.propagated(relaxer.tightened(relaxed, np.arange(3))).ends)


@pytest.mark.parametrize("seed", range(12))
def test_no_duals_can_make_a_wrong_bound(seed):
    relaxer, ends, points = drawn(seed)
    start, rng = relaxer.propagated(Relaxed(ends)), np.random.default_rng(seed)
    honest = relaxer.solved(start, np.inf, 3).candidate
    for noise, point in product((1e-15, 1e-9, 1e-3, 1, 1e9, np.nan), (honest.point, None)):
        duals = honest.duals * (1 + noise * rng.normal(size=len(honest.duals))) - noise * rng.random()
        assert_inside(points, relaxer.checked(start, Candidate(honest.rows, duals, point)).ends)


def free_variables():
    """x ≥ 1/3 is the sum of the two constraints, in which the free variable y must cancel exactly."""
    problem = tm.POP(
        tm.Minimize(x), [x + y / 7 >= sp.Rational(1, 3), x - y / 3 >= sp.Rational(1, 3)]
    )._problem
    linearization = Linearization(problem, Box.everywhere(2))
    return linearization, linearization.ends(Box.everywhere(2))


def test_a_free_variable_is_cleared_in_exact_arithmetic():
    linearization, ends = free_variables()
    height = Relaxer(linearization).solved(Relaxed(ends), np.inf, 0).height
    assert 1 / 3 - 1e-12 < height <= Fraction(1, 3)


def test_a_tiny_slope_of_a_free_variable_gives_no_bound():
    linearization, ends = free_variables()
    row = Consequence.of(linearization.rows, np.array([1.0, 0.7, 0.3 + 1e-15]))
    assert row.limits(ends)[len(ends) // 2 + linearization.objective] == np.inf


@pytest.mark.parametrize(("size", "rank"), [(2, 2), (5, 2), (6, 6), (40, 40)])
def test_a_convex_quadratic_is_at_least_its_squares(size, rank):
    rng, symbols = np.random.default_rng(size), sp.symbols(f"v:{size}")
    root, slopes = rng.integers(-99, 100, (rank, size)), rng.integers(-9, 10, size)
    matrix = (root.T @ root).tolist()
    terms = {(i, j): Fraction(matrix[i][j] * (1 + (i < j)), 7) for j in range(size) for i in range(j + 1)}
    p = Polynomial(terms | {(i,): int(slope) for i, slope in enumerate(slopes)})
    (part,) = semidefinite_parts(-p)
    assert (part.sign, len(part.roots), part.exact) == (-1, rank, len(symbols) < 40)
    for point in rng.integers(-999, 1000, (3, size)).tolist():
        squares = sum(weight * exactly_at(own, point) ** 2 for weight, own in part.roots) + exactly_at(
            part.rest, point
        )
        assert 0 <= exactly_at(p, point) - squares <= (0 if part.exact else 1e-9 * abs(squares))


@pytest.mark.parametrize("form", [x * y + x**2, x**2 + 2 * x * y + (1 - sp.Rational(1, 10**30)) * y**2])
def test_an_indefinite_quadratic_has_no_squares(form):
    assert semidefinite_parts(polynomial(form + z)) == []


def test_expanded_powers_are_found_again():
    parts = high_powers(polynomial(sp.expand(3 * (x - 2 * y + 5) ** 4 - (y + z / 3) ** 6 + x**4 + x * z)))
    found = {sp.expand(part.part.to_sympy(variables)) for part in parts}
    assert found == {sp.expand(3 * (x - 2 * y + 5) ** 4), sp.expand(-((y + z / 3) ** 6))}
    assert high_powers(polynomial(sp.expand((x + y) ** 4 + x * y**3 + z))) == []


def test_a_variable_with_two_values_loses_its_powers():
    f = x**5 * y**2 - 3 * x**2 * z**3 + y
    remainder, quotients = divided_by_binaries(polynomial(f), {0: -3, 1: 0})
    back = [q.to_sympy(variables) for q in (remainder, quotients[0], quotients[1])]
    assert sp.degree(back[0], x) == sp.degree(back[0], y) == 1
    assert sp.expand(back[0] + back[1] * (x + 3) * (x + 2) + back[2] * y * (y - 1) - f) == 0
