"""Groups as a user meets them: large, stated, in other units, with other solvers, and beside unknowns."""

from itertools import pairwise

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import identity_error
from tsdp_model.graphs.groups import Group
from tsdp_model.reductions.symmetry import group

x, y, z = sp.symbols("x y z")
SOS = tm.SOS()
# Unchanged by a quarter turn, and by no mirror.
PINWHEEL = (x**2 + y**2) ** 2 + x * y * (x**2 - y**2) - x**2 * y**2 - x**2 - y**2


def test_a_symmetric_sextic_has_blocks_of_seven():
    """The multiplicities in degree up to 3 of (8), (7, 1), (6, 2), (6, 1, 1) and (5, 3)."""
    v = sp.symbols("v:8")
    f = sum(u**6 - 3 * u**2 + u for u in v) + sum(v) ** 2
    relaxation = tm.POP(tm.Minimize(f)).relax(symmetry=True)
    assert sorted(size for size, _ in relaxation.block_sizes) == [1, 1, 3, 7, 7]


def test_a_large_group_is_never_listed(monkeypatch):
    """Σxᵢxⱼ = ((Σxᵢ)² - 21)/2 on the cube, and the first level lets the sum be 0."""
    monkeypatch.setattr(Group, "elements", None)
    v = sp.symbols("v:21")
    relaxation = tm.POP(tm.Minimize((sum(v) ** 2 - 21) / 2), [sp.Eq(u**2, 1) for u in v]).relax(symmetry=True)
    assert relaxation.block_sizes == [(1, "real")] * 3
    assert relaxation.solve().bound == pytest.approx(-10.5, abs=1e-6)


@pytest.mark.parametrize(
    ("symmetry", "options"),
    [
        (True, {}),
        ({x: y, y: -x}, {"presolve": False}),
        ([y, -x], {"method": "first-order"}),
        ([{x: y, y: -x}, {x: -x, y: -y}], {"solver": "SCS"}),
        (True, {"time_limit": 30}),
    ],
    ids=str,
)
def test_a_quarter_turn_in_every_form(symmetry, options):
    """On the circle of radius r the quartic part is at least r⁴·(7 - √5)/8."""
    relaxation = tm.POP(tm.Minimize(PINWHEEL), [x**2 + y**2 <= 4]).relax(symmetry=symmetry)
    assert max(relaxation.block_sizes)[0] == 2
    assert relaxation.solve(**options).bound == pytest.approx(
        -2 / (7 - 5**0.5), abs=1e-3 if options else 1e-6
    )


@pytest.mark.parametrize(("unit", "centre"), [(1000, 0), (sp.Rational(1, 1000), 0), (1, 300)])
def test_other_units_and_origins(unit, centre):
    moved = {u: (u - centre) / unit for u in (x, y)}
    box = [side for u in (x, y) for side in (u >= centre - 2 * unit, u <= centre + 2 * unit)]
    result = tm.POP(tm.Minimize(PINWHEEL.xreplace(moved)), box).relax(symmetry=True).solve()
    assert result.bound == pytest.approx(-2 / (7 - 5**0.5), abs=1e-5)


@pytest.mark.parametrize("power", [1, 2])
def test_a_group_acts_on_chebyshev_polynomials(power):
    f = sum(
        a**4 + a * b + (a * b**2 + a) ** power for a, b in ((x, y), (y, z), (z, x), (y, x), (z, y), (x, z))
    )
    pop = tm.POP(tm.Minimize(f), [u**2 <= 1 for u in (x, y, z)])
    reduced = pop.relax(symmetry=True, basis="chebyshev")
    assert max(reduced.block_sizes)[0] <= 7
    assert reduced.solve().bound == pytest.approx(pop.relax().solve().bound, abs=1e-6)


def test_a_certificate_is_read_proved_and_saved(tmp_path):
    f = sum(u**4 + u for u in (x, y, z)) + x * y * z
    relaxation = tm.POP(tm.Minimize(f), [u**2 <= 1 for u in (x, y, z)]).relax(symmetry=True)
    certificate = relaxation.solve().certificate
    assert relaxation.to_cvxpy().solve(solver="CLARABEL") == pytest.approx(certificate.bound, abs=1e-5)
    point = {x: 0.3, y: -0.6, z: 0.9}
    for i in range(4):
        v = np.array([float(b.subs(point)) for b in certificate.basis(i)])
        assert v @ certificate.gram(i) @ v == pytest.approx(float(certificate.multipliers[i].subs(point)))
    certificate.save(tmp_path / "s3.json")
    loaded = tm.load_certificate(tmp_path / "s3.json")
    assert identity_error(loaded, f, [list(point.values())]) < 1e-6
    proof = loaded.exact()
    assert proof.verify()
    assert float(proof.bound) == pytest.approx(certificate.bound, abs=1e-3)


def test_a_large_lattice_keeps_the_part_of_its_group_that_respects_a_shift(monkeypatch):
    v = np.reshape(sp.symbols("v:25"), (5, 5))
    f = (v * np.roll(v, 1, 0) + v * np.roll(v, 1, 1)).sum()
    pop = tm.POP(tm.Minimize(f), [u**2 <= 1 for u in v.ravel()])
    whole = pop.relax(symmetry=True)
    monkeypatch.setattr(group, "MAX_ORBIT_ENTRIES", 200)
    part = pop.relax(symmetry=True)
    assert [own._plan.ansatz.symmetry.turn.order > 1 for own in (whole, part)] == [False, True]
    assert max(whole.block_sizes)[0] == max(part.block_sizes)[0] == 1
    # The least eigenvalue of the lattice's adjacency matrix, times half the number of sites.
    assert [whole.solve().bound, part.solve().bound] == pytest.approx([-50 * np.cos(np.pi / 5)] * 2, abs=1e-5)


def test_an_empty_set_is_shown_with_a_group():
    pop = tm.POP(tm.Minimize(x * y * z), [x**2 + y**2 + z**2 <= 1, *(u**2 >= 1 for u in (x, y, z))])
    assert pop.relax(symmetry=True).solve().status == "infeasible"


@pytest.mark.parametrize(
    "symmetry", [[{x: 2 * y, y: x}], [{x: y}], [{x: y, y: -x}, "y"], [{z: -z}], [[x], [y]]], ids=str
)
def test_generators_must_be_signed_permutations(symmetry):
    with pytest.raises(ValueError, match="symmetry must be"):
        tm.POP(tm.Minimize(PINWHEEL)).relax(symmetry=symmetry)


def test_each_generator_is_verified():
    with pytest.raises(ValueError, match="permutation changes"):
        tm.POP(tm.Minimize(PINWHEEL)).relax(symmetry=[{x: y, y: -x}, {x: -x}])


@pytest.mark.parametrize("solver", [tm.TSDPSolver(), "CLARABEL"], ids=["native", "clarabel"])
@pytest.mark.parametrize("symmetry", [True, {x: y, y: -x}], ids=str)
def test_an_invariant_cost_loses_nothing_by_an_invariant_unknown(symmetry, solver):
    """The quadratic below the pinwheel on a disc, with the largest integral over a square."""
    values = []
    for own in (False, symmetry):
        q = tm.unknown_polynomial([x, y], 2)
        below = SOS.contains(PINWHEEL - q, on=[x**2 + y**2 <= 4], symmetry=own)
        area = tm.to_cvxpy(tm.integrate(q, (x, -1, 1), (y, -1, 1)))
        values.append(cp.Problem(cp.Maximize(area), [below]).solve(solver=solver))
    assert max(below.block_sizes)[0] == 2
    assert values[1] == pytest.approx(values[0], abs=1e-6)


@pytest.mark.parametrize("solver", [tm.TSDPSolver(), "CLARABEL"], ids=["native", "clarabel"])
def test_a_cost_that_is_not_invariant_still_gets_a_true_answer(solver):
    """Equations for the sums over orbits alone would let q(1, 0) grow without end."""
    q = tm.unknown_polynomial([x, y], 4)
    below = SOS.contains(PINWHEEL - q, symmetry=True)
    value = cp.Problem(cp.Maximize(tm.to_cvxpy(q.subs({x: 1, y: 0}))), [below]).solve(solver=solver)
    assert value == pytest.approx(0, abs=1e-6)
    found = tm.value(q)
    assert max(map(abs, sp.Poly(found - found.xreplace({x: y, y: -x}), x, y).coeffs())) < 1e-6
    assert below.certificate.residual < 1e-6


def test_two_constraints_may_restrict_one_lyapunov_function():
    v = (x, y, z)
    field = [-a + b * c - a**3 for a, b, c in ((x, y, z), (y, z, x), (z, x, y))]
    V, size = tm.unknown_polynomial(v, 4, 2), x**2 + y**2 + z**2
    group = [{x: y, y: z, z: x}, {x: y, y: x}, {x: -x, y: -y}]
    positive = SOS.contains(V - size, symmetry=group)
    falling = SOS.contains(-tm.lie_derivative(V, field, v) - size, symmetry=True)
    problem = cp.Problem(cp.Minimize(0), [positive, falling])
    problem.solve(solver=tm.TSDPSolver())
    assert problem.status == "optimal"
    assert max(falling.block_sizes)[0] < 6
    slope = sp.lambdify(v, sum(tm.value(V).diff(u) * f for u, f in zip(v, field, strict=True)))
    assert slope(*np.random.default_rng(0).standard_normal((3, 200))).max() < 0


def test_chordal_blocks_are_the_cliques_of_the_terms():
    """The monomials are one connected component, but far from one clique. f(0) = 0 is above any bound."""
    f = x**2 - 2 * x * y + 3 * y**2 - 2 * x**2 * y + 2 * x**2 * y**2 - 2 * y * z + 6 * z**2
    f += 18 * y**2 * z - 54 * y * z**2 + 142 * y**2 * z**2
    whole, chordal = (SOS.contains(f, sparsity=sparsity) for sparsity in ("term", "chordal"))
    assert max(chordal.block_sizes)[0] < max(whole.block_sizes)[0]
    gamma = cp.Variable()
    bounds = [
        cp.Problem(cp.Maximize(gamma), [SOS.contains(f - tm.symbol(gamma), sparsity=own)]).solve(
            solver=tm.TSDPSolver()
        )
        for own in ("chordal", "term")
    ]
    assert -0.01 < bounds[0] <= bounds[1] + 1e-6 <= 2e-6


def test_a_chordal_extension_loses_nothing_on_a_quadratic():
    """A PSD matrix on a chordal pattern is a sum of PSD matrices on its cliques."""
    v, graph = sp.symbols("v:9"), nx.cycle_graph(9)
    f = sum(v[i] * v[j] for i, j in graph.edges)
    relaxation = tm.POP(tm.Minimize(f), [sp.Eq(u**2, 1) for u in v]).relax(1, sparsity="chordal")
    assert max(relaxation.block_sizes)[0] == 3
    assert relaxation.solve().bound == pytest.approx(-9 * np.cos(np.pi / 9), abs=1e-6)


def test_chordal_bounds_rise_with_the_sparse_order():
    v = sp.symbols("v:4")
    f = sum(a**4 - a**2 * b + a * b for a, b in pairwise(v)) + v[3] ** 4 + v[0] * v[1] * v[3]
    pop = tm.POP(tm.Minimize(f), [sum(u**2 for u in v) <= 2])
    results = [pop.relax(2, sparsity="chordal", sparse_order=k).solve() for k in (1, 2, 5)]
    bounds = [*(result.bound for result in results), pop.relax(2).solve().bound]
    assert all(-np.inf < low <= high + 1e-6 for low, high in pairwise(bounds))
    assert identity_error(results[0].certificate, f, [np.linspace(-1, 1, 4)]) < 1e-5
