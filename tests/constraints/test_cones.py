"""Each cone against its definition, written out by hand."""

import pickle
from collections import defaultdict
from functools import cache
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import linprog

import tsdp_model as tm

x, y, z = sp.symbols("x y z")


def gram_variable(cone, size):
    """A matrix in the cone and its constraints, with no Fourier transform, scaling or pruning."""
    Q = cp.Variable((size, size), symmetric=True)
    if isinstance(cone, tm.DSOS):
        return Q, [2 * cp.diag(Q) >= cp.sum(cp.abs(Q), axis=1)]
    if isinstance(cone, tm.SDSOS):
        picks = [np.eye(size)[list(pair)] for pair in combinations(range(size), 2)]
        return Q, [sum(E.T @ cp.Variable((2, 2), PSD=True) @ E for E in picks) == Q]
    turn = np.roll(np.eye(size), size // cone.l, axis=0)
    return Q, [Q >> 0, turn @ Q @ turn.T == Q]


@cache
def bound_by_hand(f, *terms):
    """max γ with f − γ = Σ g·vᵀQv over terms (g, cone, v), by SCS, which shares no code with our solver."""
    gamma, constraints, images = cp.Variable(), [], []
    for g, cone, basis in terms:
        Q, own = gram_variable(cone, len(basis))
        rows = defaultdict(lambda size=Q.size: np.zeros(size))
        for k, product in enumerate(a * b for a in basis for b in basis):
            for monomial, c in sp.expand(g * product).as_coefficients_dict().items():
                rows[monomial][k] += c
        constraints += own
        images.append((rows, cp.vec(Q, order="C")))
    wanted = sp.expand(f).as_coefficients_dict()
    order = sorted({*wanted, *(m for rows, _ in images for m in rows)}, key=str)
    total = sum(np.array([rows[m] for m in order]) @ Q for rows, Q in images)
    constraints.append(total + gamma * np.array([m == 1 for m in order]) == [float(wanted[m]) for m in order])
    return cp.Problem(cp.Maximize(gamma), constraints).solve(solver="SCS", eps=1e-9)


def quartic(seed):
    rng, basis = np.random.default_rng(seed), tm.SOS().basis([x, y], 2)
    return sum(
        4 * m**2 + sp.Rational(int(rng.integers(-9, 10)), 8) * m * basis[k - 1] for k, m in enumerate(basis)
    )


def test_cones_are_values():
    cones = [tm.SOS(), tm.DSOS(), tm.SDSOS(), tm.BlockCirculantSOS(2), tm.BlockCirculantSOS(2, "nested")]
    assert len(set(cones)) == 5 and pickle.loads(pickle.dumps(cones)) == cones
    with pytest.raises(AttributeError):
        cones[3].l = 3
    for arguments, message in (((0,), "l is 0"), ((2.0,), "whole"), ((2, "lex"), "ascending, descending")):
        with pytest.raises(ValueError, match=message):
            tm.BlockCirculantSOS(*arguments)


def test_bases_come_in_the_stated_order():
    assert tm.SOS().basis([x, y], 2) == [1, x, y, x**2, x * y, y**2]
    assert tm.BlockCirculantSOS(3, "descending").basis([y, x], 2) == [y**2, x * y, x**2, y, x, 1]


CONES = [tm.SOS(), tm.SDSOS(), tm.DSOS(), *(tm.BlockCirculantSOS(l) for l in (2, 3, 6))]


@pytest.mark.parametrize("cone", [*CONES, tm.BlockCirculantSOS(3, "descending")], ids=repr)
def test_a_cone_on_a_set_is_its_definition(cone, bound):
    # The set is not the unit box, so the scaling has to leave each cone as it is.
    variables, degree, g = ([x], 5, 2 - x - x**2) if cone.l > 2 else ([x, y], 2, 9 - x**2 - 4 * y**2)
    inner = cone if cone.l == 1 else tm.SOS()
    v, low = np.array(cone.basis(variables, degree)), np.array(inner.basis(variables, degree - 1))
    f = 4 * v @ v + 3 * v @ np.roll(v, 1) + g * (2 * low @ low - low @ np.roll(low, 1))
    expected = bound_by_hand(f, (1, cone, tuple(v)), (g, inner, tuple(low)))
    assert 0.1 < expected < np.inf
    assert bound(cone, f, on=[g >= 0], multipliers=inner)[0] == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("l", "roots", "pruned"),
    [
        (3, [[3, 0, 1, 0, 2, 0], [1, 0, -2, 0, 0, 0]], True),
        (2, [[1, 2, 0, 3, -1, 0], [2, 0, 0, 1, 1, 0]], True),
        (2, [[1, 2, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0], [1, 0, 0, 1, 0, 0]], False),
    ],
)
def test_pruning_never_changes_a_block_circulant_cone(l, roots, pruned, bound):
    cone = tm.BlockCirculantSOS(l)
    basis = cone.basis([x, y], 2)
    f = sum(np.roll(root, turn * 6 // l).dot(basis) ** 2 for root in roots for turn in range(l)) + 1
    found, constraint = bound(cone, f, level=2, variables=[x, y])
    assert found == pytest.approx(bound_by_hand(f, (1, cone, tuple(basis))), abs=1e-5)
    assert (constraint.block_sizes[0][0] < 6 // l) == pruned
    assert constraint.certificate.basis() == basis


def test_a_monomial_outside_the_newton_polytope_takes_its_partners_with_it(holds):
    # On (1, x | x², x³), the coefficient of x⁶ is a diagonal entry that is also that of x·x.
    assert holds(tm.SOS().contains(1 + x**2, level=3))
    assert not holds(tm.BlockCirculantSOS(2).contains(1 + x**2, level=3))
    assert holds(tm.BlockCirculantSOS(2).contains(1 + x**4, level=3))


def test_plain_sos_is_pruned_by_the_newton_polytope(holds):
    constraint = tm.SOS().contains(x**4 * y**2 + x**2 * y**4 - x**2 * y**2 + 1 + x * y / 9)
    assert constraint.block_sizes == [(4, "real")]
    constraint = tm.SOS().contains(x**4 * y**2 + x**2 * y**4 + x * y + 1 + x**2 * y**2)
    assert holds(constraint) and constraint.certificate.basis() == [1, x * y, x**2 * y, x * y**2]


@pytest.mark.parametrize(("seed", "degree"), [(0, 3), (1, 4), (2, 9), (3, 10)])
def test_the_pruned_basis_lies_in_half_the_newton_polytope_and_suffices(seed, degree, holds):
    rng = np.random.default_rng(seed)
    exponents = [rng.multinomial(d, [1 / 3] * 3) for d in (1, degree - 1, degree, degree)]
    terms = [x**a * y**b * z**c for a, b, c in exponents]
    p = sum(terms) ** 2 + sum(term**2 for term in terms)
    constraint = tm.SOS().contains(p)
    assert holds(constraint)
    corners = np.vstack([np.transpose(exponents), np.ones(4)])
    for monomial in constraint.certificate.basis():
        assert linprog(np.zeros(4), A_eq=corners, b_eq=[*sp.Poly(monomial, x, y, z).monoms()[0], 1]).success


def test_a_sparse_polynomial_of_high_degree_never_meets_the_full_basis(holds):
    w = (x * y * z) ** 20
    constraint = tm.SOS().contains(w**2 - w + 1)
    assert constraint.block_sizes == [(21, "real")] and holds(constraint)
    assert not holds(tm.SOS().contains(x * w**2))


@pytest.mark.parametrize(("cone", "socs"), [(tm.DSOS(), set()), (tm.SDSOS(), {3})], ids=repr)
@pytest.mark.parametrize("on", [[], [x**2 + y**2 <= 1, x**4 <= 1, sp.Eq(x, y**2)]])
def test_dsos_is_an_lp_and_sdsos_an_socp(cone, socs, on):
    gamma = cp.Variable()
    constraint = cone.contains(quartic(0) - tm.symbol(gamma), on=on, multipliers=cone)
    problem = cp.Problem(cp.Maximize(gamma), [constraint])
    dims = problem.get_problem_data("CLARABEL")[0]["dims"]
    assert (dims.psd, set(dims.soc)) == ([], socs)
    if socs:
        with pytest.raises(cp.SolverError, match="cannot solve"):
            problem.solve(solver="SCIPY")
    else:
        assert problem.solve(solver="SCIPY") == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-6)


def test_the_inner_cones_are_strictly_nested(holds):
    for p, expected in ((x - y, [1, 1, 1]), (x - 2 * y, [0, 1, 1]), (x + y + z, [0, 0, 1])):
        assert [holds(cone.contains(p**2)) for cone in (tm.DSOS(), tm.SDSOS(), tm.SOS())] == expected


def test_an_explicit_basis_is_used_as_given(holds, bound):
    assert not holds(tm.SOS().contains(x**4 + x**2 + x + 1, basis=[1, x**2]))
    constraint = tm.SOS().contains((x**2 - 2) ** 2, basis=sp.Matrix([x**2, 1]))
    assert holds(constraint)
    np.testing.assert_allclose(constraint.certificate.gram(), [[1, -2], [-2, 4]], atol=1e-6)
    cone, basis = tm.BlockCirculantSOS(2), [x, x**2, 1, y, y**2, x * y]
    expected = bound_by_hand(quartic(1), (1, cone, tuple(basis)))
    assert bound(cone, quartic(1), basis=iter(basis))[0] == pytest.approx(expected, abs=1e-6)


def test_the_multipliers_rise_to_an_explicit_basis(bound):
    on = [x**3 >= 0, x**2 <= 1]
    assert bound(tm.SOS(), x, on=on, basis=[x**k for k in range(4)])[1].block_sizes == [
        (size, "real") for size in (4, 2, 3)
    ]


@pytest.mark.parametrize(
    ("basis", "message"),
    [([1, 0], "none that is 0"), ("legendre", "chebyshev"), ([x, x], "once"), ([], "at least one")],
)
def test_bad_bases(basis, message):
    with pytest.raises(ValueError, match=message):
        tm.SOS().contains(x**2, basis=basis)
