"""Sparse problems whose least level leaves a gap in a few places."""

from itertools import combinations

import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import searched
from tsdp_model.coordinates.outputs import Outputs
from tsdp_model.reductions.sign_choices import sign_choices
from tsdp_model.search.sparse.selective import Selective

x, y, z, p, q, t = sp.symbols("x y z p q t")


def problem_of(objective, constraints, variables):
    return tm.POP(tm.Minimize(objective), constraints, variables)._problem


def triangles(count, frustrated, unit=1, shift=0):
    """Triangles in a row, on [-1, 1]. The products on one add up to at least -1, and at most 3.

    The first level knows the second bound, but only -3/2 for the first.
    """
    v = [(u - shift) / unit for u in sp.symbols(f"v:{2 * count + 1}")]
    constraints, sums = [u**2 <= 1 for u in v] + [v[0] >= 0], sp.symbols(f"s:{count}")
    for k, total in enumerate(sums):
        links = sp.symbols(f"w{k}_:3")
        pairs = combinations(v[2 * k : 2 * k + 3], 2)
        constraints += [sp.Eq(w, a * b) for w, (a, b) in zip(links, pairs, strict=True)]
        constraints += [sp.Eq(total, sum(links)), total**2 <= 16]
    objective = sum(total if k in frustrated else -total for k, total in enumerate(sums))
    return tm.POP(tm.Minimize(objective), constraints), -len(frustrated) - 3 * (count - len(frustrated))


def test_only_the_parts_with_a_gap_are_raised():
    pop, optimum = triangles(8, {2, 6})
    result = pop.solve(tolerance=1e-4)
    first, last = result.attempts
    assert first.bound == pytest.approx(optimum - 1, abs=1e-5)
    assert last.description == "level 1, on cliques, and 2 on 2 of them"
    assert (result.status, result.proved, result.level) == ("optimal", True, 2)
    assert optimum - 1e-3 < result.bound <= optimum
    assert result.points[0][sp.Symbol("v0")] >= 0


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1000, 0), (sp.Rational(1, 8), 50)])
def test_the_certificate_is_in_the_users_constraints(unit, shift):
    pop, optimum = triangles(3, {1}, unit, shift)
    result = pop.solve(tolerance=1e-4)
    certificate = result.certificate
    assert result.status == "optimal" and "on cliques, and 2" in result.attempts[-1].description
    assert certificate.derived == 0 and len(certificate.constraints) == len(pop.constraints)
    assert certificate.residual < 1e-6 * (1 + shift / unit) ** 4
    if not shift:
        proof = certificate.exact()
        assert proof.verify() and optimum - 2e-3 < proof.bound <= optimum


def test_no_level_above_the_highest_is_used():
    result = triangles(3, {1})[0].solve(max_level=1)
    assert result.level == 1 and not any("and 2" in attempt.description for attempt in result.attempts)


def test_a_large_problem_on_a_box_is_raised_on_cliques():
    v = sp.symbols("v:43")
    products = [sum(a * b for a, b in combinations(v[k : k + 3], 2)) for k in range(0, 41, 2)]
    walls = [wall for u in v for wall in (u >= -1, u <= 1)]
    result = searched(tm.POP(tm.Minimize(2 * products[5] - sum(products)), walls), without=["linear tree"])
    assert result.status == "optimal" and "on cliques, and 2" in result.attempts[-1].description
    assert result.bound == pytest.approx(-61, abs=1e-3)


def test_outputs_are_solved_for_in_turn_unless_the_objective_curves_in_them():
    constraints = [sp.Eq(t, p + q), sp.Eq(2 * p, x * y), sp.Eq(q, x**2), sp.Eq(z, t), p**2 + t**2 <= 1]
    problem = problem_of(z**2 + t, constraints, (x, y, z, p, q, t))
    outputs, variables = Outputs(problem), problem.variables
    assert outputs.weights.tolist() == [1, 1, 2, 2, 2, 2]
    assert outputs.images[3].to_sympy(variables) == x * y / 2 and 2 not in outputs.images
    g = problem.conditions[-1].polynomial
    images = {variables[i]: image.to_sympy(variables) for i, image in outputs.images.items()}
    multiples = sum(
        (problem.conditions[k - 1].polynomial * own).to_sympy(variables)
        for k, own in outputs.quotients(g).items()
    )
    assert sp.expand(g.to_sympy(variables) - multiples - g.to_sympy(variables).subs(images)) == 0


@pytest.mark.parametrize(
    ("objective", "constraints", "flipped", "left_out"),
    [
        (x * y + z, [x >= 0, z >= 0], [True, True, False], {1}),
        (x * y + z, [x >= 0, y >= 0], [False, False, False], set()),
        (x**2 - y**2 + z**2, [x >= 0, y <= 0, sp.Eq(x * z, y * z)], [False, False, True], set()),
        (x**2 - y**2, [x >= 0, y <= 0, z <= 1], [True, True, False], {1, 2}),
    ],
)
def test_a_sign_is_left_out_only_if_a_symmetry_can_restore_it(objective, constraints, flipped, left_out):
    is_flipped, numbers = sign_choices(problem_of(objective, constraints, (x, y, z)))
    assert (is_flipped.tolist(), numbers) == (flipped, left_out)


def test_outputs_stay_out_of_a_parts_blocks():
    problem = triangles(2, {0})[0]._problem
    selective = Selective(problem, len(problem.conditions), sign_choices(problem)[1])
    part = max(selective.scopes.values(), key=len)
    # 1 and the six products of three variables.
    assert max(selective.relax([part])[1].block_sizes) == (7, "real")
