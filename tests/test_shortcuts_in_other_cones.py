"""The shortcuts for block-circulant cones, a symmetry and a listed basis."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.test_low_rank import SHORTCUTS, drawn, is_low_rank_alone, ranked
from tsdp_model import problems, table


def logged(capsys, relaxation, **options):
    return relaxation.solve(verbose=True, **options), capsys.readouterr().err


def assert_is_in_the_cone(result, f, constraints, l):
    """From the public Gram matrices alone: they are block circulant and PSD, and the identity holds."""
    certificate = result.certificate
    gram = certificate.gram()
    m = len(gram) // l
    assert np.roll(gram, (m, m), axis=(0, 1)) == pytest.approx(gram, abs=1e-12 * np.abs(gram).max())
    assert np.linalg.eigvalsh(gram)[0] >= -1e-12 * np.abs(gram).max()
    first, *others = certificate.multipliers
    terms = (q * (c.lhs - c.rhs) for q, c in zip(others, constraints, strict=True))
    assert sp.Poly(f - result.bound - first - sum(terms), *certificate.variables).max_norm() < 1e-6


@pytest.mark.parametrize(("n", "l"), [(6, 2), (6, 4), (5, 3)])
def test_the_low_rank_method_stays_in_a_block_circulant_cone(capsys, n, l):
    """The objective is a member of the cone that vanishes at the point, so the value is 0."""
    v, rng = sp.symbols(f"x:{n}"), np.random.default_rng(l)
    constraints = [sp.Eq(sum(u**2 for u in v), 1)]
    cone = tm.BlockCirculantSOS(l)
    basis = np.array(tm.POP(tm.Minimize(sum(u**4 for u in v))).relax(2).solve().certificate.basis())
    point = rng.normal(size=n)
    at_point = sp.lambdify(v, list(basis))(*point / np.linalg.norm(point))
    turns = [np.roll(np.eye(len(basis)), t * len(basis) // l, axis=0) for t in range(l)]
    kernel = np.linalg.qr(np.array([turn @ at_point for turn in turns]).T)[0]
    factor = (np.eye(len(basis)) - kernel @ kernel.T) @ rng.normal(size=(len(basis),) * 2)
    gram = sum(turn @ factor @ factor.T @ turn.T for turn in turns) / len(basis)
    f = sp.expand(basis @ gram @ basis)
    result, log = logged(capsys, tm.POP(tm.Minimize(f), constraints).relax(2, cone=cone), solver=SHORTCUTS)
    assert is_low_rank_alone(log) and result.status == "optimal" and -1e-6 < result.bound <= 1e-12
    assert_is_in_the_cone(result, f, constraints, l)


def test_a_cone_that_is_not_tight_keeps_its_own_value(capsys):
    v = sp.symbols("x:6")
    pop = tm.POP(tm.Minimize(drawn(v, (1, 2, 3, 4), 1)), [sp.Eq(sum(u**2 for u in v), 1)])
    relaxation = pop.relax(2, cone=tm.BlockCirculantSOS(2, "descending"))
    result, log = logged(capsys, relaxation, solver=SHORTCUTS)
    assert "no certificate was found" in log and result.bound < pop.relax(2).solve().bound - 1e-2
    assert result.bound == pytest.approx(relaxation.solve(method="interior-point").bound, rel=1e-5)


@pytest.mark.parametrize(("problem", "pattern"), [(5, 2), (7, 2), (7, 3), (7, 4), (10, 2)])
def test_a_part_settles_a_row_of_the_paper(capsys, problem, pattern):
    row = next(row for row in table.ROWS if (row.problem, row.pattern) == (problem, pattern))
    relaxation = row.relax(problems.statement(problem))
    result, log = logged(capsys, relaxation)
    assert "trying a part" in log and "low rank" not in log and "first order" not in log
    assert row.matches(result.status, result.bound) and result.proved
    for term in result.certificate._local_terms:
        if hasattr(term, "tensor"):
            (square,) = (s for s in relaxation._plan.ansatz.squares if s.constraint == term.constraint)
            assert term.basis.signature == square.basis.signature and len(term.tensor) == square.basis.l
            assert np.linalg.eigvalsh(term.gram)[0] >= -1e-12 * np.abs(term.gram).max()


def test_no_plain_part_stands_in_for_a_weaker_cone(capsys):
    """Level 1 is tight with plain squares. In descending order, 1 shares its row with a cubic."""
    v = sp.symbols("x:3")
    pop = tm.POP(tm.Minimize(3 * v[0] + 4 * v[1]), [25 - sum(u**2 for u in v) >= 0])
    cone = tm.BlockCirculantSOS(10, "descending")
    relaxation = pop.relax(3, cone=cone, multipliers=cone)
    reference = relaxation.solve(method="interior-point")
    assert reference.bound < -26
    assert relaxation.solve(solver=SHORTCUTS).bound == pytest.approx(reference.bound, rel=1e-5)


def test_the_nested_order_has_its_lower_levels(capsys):
    """The Laplacian of a complete graph is circulant."""
    v = sp.symbols("x:7")
    f, constraints = sum((a - b) ** 2 for a, b in combinations((1, *v), 2)), [100 - sum(u**2 for u in v) >= 0]
    relaxation = tm.POP(tm.Minimize(f), constraints).relax(3, cone=tm.BlockCirculantSOS(2, "nested"))
    result, log = logged(capsys, relaxation)
    assert "trying a part" in log and "low rank" not in log
    assert result.status == "optimal" and result.bound == pytest.approx(0, abs=1e-6)
    assert_is_in_the_cone(result, f, constraints, 2)


def cyclic(n, seed):
    v = sp.symbols(f"x:{n}")
    f = drawn(v[:4], (1, 2, 3, 4), seed).as_expr()
    turns = (dict(zip(v, v[k:] + v[:k], strict=True)) for k in range(n))
    return v, sum(f.xreplace(turn) for turn in turns)


@pytest.mark.parametrize(("n", "seed"), [(6, 0), (7, 1), (8, 2)])
def test_the_low_rank_method_takes_a_symmetry(capsys, n, seed):
    v, f = cyclic(n, seed)
    pop = tm.POP(tm.Minimize(f), [sp.Eq(sum(u**2 for u in v), 1)])
    result, log = logged(capsys, pop.relax(2, symmetry=True), solver=SHORTCUTS)
    reference = pop.relax(2).solve(method="interior-point")
    assert is_low_rank_alone(log) and result.status == "optimal" and result.proved
    assert result.bound == pytest.approx(reference.bound, rel=1e-6) and result.bound <= reference.value
    assert result.moments[v[0]] == pytest.approx(np.mean(list(reference.points[0].values())), abs=1e-6)


def test_a_long_orbit_of_minimizers_is_listed(capsys):
    """Any 4 of the 8 signs are +1 at a minimizer, and there are 70 such points."""
    v = sp.symbols("x:8")
    pop = tm.POP(tm.Minimize(sum(a * b for a, b in combinations(v, 2))), [sp.Eq(u**2, 1) for u in v])
    result, _ = logged(capsys, pop.relax(2, symmetry=True), solver=SHORTCUTS)
    assert result.status == "optimal" and result.bound == pytest.approx(-4, abs=1e-6)


def test_a_lower_level_settles_a_symmetric_relaxation(capsys):
    v = sp.symbols("x:9")
    pop = tm.POP(
        tm.Minimize(sum(v) + sum(v[k - 1] * v[k] for k in range(9)) / 100), [sum(u**2 for u in v) <= 1]
    )
    result, log = logged(capsys, pop.relax(3, symmetry=True), solver=SHORTCUTS)
    assert log.count("trying a part") == 1 and "level 1" in log and result.level == 3
    assert result.status == "optimal" and result.bound == pytest.approx(-2.99, abs=1e-6)
    assert result.moments[v[0] ** 6] == pytest.approx(3.0**-6)


@pytest.mark.parametrize("unit", [1, 1000])
def test_the_low_rank_method_takes_a_listed_basis_of_polynomials(capsys, unit):
    v = sp.symbols("x:6")
    u = [x / unit for x in v]
    f = drawn(v, (1, 2, 3, 4), 1).as_expr().xreplace(dict(zip(v, u, strict=True)))
    pop = tm.POP(tm.Minimize(f), [sp.Eq(sum(x**2 for x in u), 1)])
    basis = [1, *u, *(2 * x**2 - 1 for x in u), *(a * b for a, b in combinations(u, 2))]
    result, log = logged(capsys, pop.relax(2, basis=basis), solver=SHORTCUTS)
    assert is_low_rank_alone(log) and result.status == "optimal"
    assert result.bound == pytest.approx(pop.relax(2).solve(method="interior-point").bound, rel=1e-6)


@pytest.mark.parametrize("order", ["ascending", "descending", "nested"])
@pytest.mark.parametrize("l", [3, 5])
def test_presolve_keeps_the_value_under_a_linear_equality(order, l):
    v = sp.symbols("x:4")
    pop = tm.POP(tm.Minimize(drawn(v, (1, 2), 3)), [sp.Eq(sum(v), 1), *(u >= 0 for u in v)])
    relaxation = pop.relax(2, cone=tm.BlockCirculantSOS(l, order))
    assert relaxation.solve().bound == pytest.approx(relaxation.solve(presolve=False).bound, abs=1e-4)


def test_a_square_that_must_be_zero_keeps_the_shape_of_its_tensor():
    row = next(row for row in table.ROWS if (row.problem, row.pattern) == (5, 2))
    tensor = row.relax(problems.statement(5)).solve().certificate.tensor()
    assert tensor.shape == (143, 143, 2) and not tensor.any()


def bounded(f, constraints, capsys, slope=1, weight=1, **options):
    """The largest weight·γ + 1 with f − slope·γ in the cone, its constraint, and the log."""
    gamma = cp.Variable()
    membership = options.pop("cone", tm.SOS()).contains(
        f - slope * tm.symbol(gamma), on=constraints, **options
    )
    problem = cp.Problem(cp.Maximize(weight * gamma + 1), [membership])
    problem.solve(solver=tm.TSDPSolver(), verbose=True)
    return problem, membership, capsys.readouterr().err


@pytest.mark.parametrize(("slope", "weight", "unit"), [(1, 1, 1), (-2, -3, 1), (1000, 1, 1000)])
@pytest.mark.slow
def test_contains_takes_the_low_rank_method(capsys, slope, weight, unit):
    v = sp.symbols("x:15")
    g = drawn(v, (1, 2), 0)
    points, heights = ranked(g, [(-1, 1)] * 15)
    f = g.as_expr().xreplace({u: u / unit - 3 for u in v})
    constraints = [sp.Eq((u / unit - 3) ** 2, 1) for u in v]
    problem, membership, log = bounded(f, constraints, capsys, slope, weight, level=2)
    assert is_low_rank_alone(log) and problem.status == "optimal"
    assert problem.value == pytest.approx(weight * heights[0] / slope + 1, rel=1e-6)
    assert problem.value <= weight * heights[0] / slope + 1 and membership.certificate.bound > -1e-5
    assert membership.moments[sp.S.One] == pytest.approx(weight / slope)
    assert list(membership.points[0].values()) == pytest.approx(unit * (points[0] + 3))


def test_contains_takes_a_part_in_a_block_circulant_cone(capsys):
    objective, constraints = problems.statement(7)
    cone = tm.BlockCirculantSOS(2, "descending")
    problem, membership, log = bounded(objective.expression, constraints, capsys, cone=cone, level=5)
    assert "trying a part" in log and "first order" not in log and problem.status == "optimal"
    assert problem.value == pytest.approx(1.0156195, abs=1e-6)
    assert membership.certificate.tensor().shape == (231, 231, 2)


def test_a_cone_that_is_not_tight_keeps_its_value_in_contains(capsys):
    # Level 2 cannot see that (Σ x)² is at least 1 on an odd number of signs (Grigoriev).
    v = sp.symbols("x:15")
    problem, _, log = bounded(sum(v) ** 2, [sp.Eq(u**2, 1) for u in v], capsys, level=2)
    assert "trying a part" in log and problem.value == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("cap", [100, -50])
def test_a_bound_on_the_unknown_holds_beside_a_shortcut(cap):
    v, gamma = sp.symbols("x:8"), cp.Variable()
    ball = [1 - sum(u**2 for u in v) >= 0]
    membership = tm.SOS().contains(3 * v[0] + 4 * v[1] - tm.symbol(gamma), on=ball, level=3)
    limit = gamma <= cap
    problem = cp.Problem(cp.Maximize(gamma), [membership, limit])
    assert problem.solve(solver=tm.TSDPSolver()) == pytest.approx(min(cap, -5), rel=1e-5)
    assert limit.dual_value == pytest.approx(float(cap < -5), abs=1e-4)


FOURTEEN = sp.symbols("x:14")
SQUARES = sum(v * v for v in FOURTEEN)


@pytest.mark.parametrize("time_limit", [None, 100])
@pytest.mark.parametrize(
    ("f", "constraints", "cone"),
    [
        (SQUARES - 2 * sum(FOURTEEN), [], tm.BlockCirculantSOS(2)),
        (20 * SQUARES + FOURTEEN[1] + FOURTEEN[2], [v >= 0 for v in FOURTEEN], tm.BlockCirculantSOS(2)),
        (20 * SQUARES + np.dot([3, -4, -3, 0, 5], FOURTEEN[:5]), [], tm.BlockCirculantSOS(3, "nested")),
    ],
)
def test_a_guessed_minimizer_gives_no_bound_where_the_cone_has_none(f, constraints, cone, time_limit):
    """A square of degree 4 must have the coefficient 0, and so must those that the cone ties to it."""
    relaxation = tm.POP(tm.Minimize(f), constraints, variables=FOURTEEN).relax(2, cone=cone)
    assert relaxation.solve(time_limit=time_limit).status == "no_bound"


def test_a_small_bound_by_contains_keeps_its_digits():
    """1000t⁴ − 4t³ is least at t = 0.003."""
    x, gamma = sp.symbols("x:12"), cp.Variable()
    above = tm.SOS().contains(1000 * sum(v * v for v in x) ** 2 - 4 * x[0] ** 3 - tm.symbol(gamma))
    value = cp.Problem(cp.Maximize(gamma), [above]).solve(solver=tm.TSDPSolver())
    assert value == pytest.approx(-2.7e-8, rel=1e-4)


@pytest.mark.parametrize("l", [1, 2])
def test_the_papers_sixth_problem_by_contains(l):
    """Its dual has no interior, and takes many of Newton's steps to become feasible."""
    (objective, constraints), gamma = problems.statement(6), cp.Variable()
    cone = tm.BlockCirculantSOS(l, "descending")
    above = cone.contains(objective.expression - tm.symbol(gamma), on=constraints, level=6)
    problem = cp.Problem(cp.Maximize(gamma), [above])
    assert problem.solve(solver=tm.TSDPSolver(time_limit=60)) == pytest.approx(-4, abs=1e-5)
    assert problem.status == "optimal"
