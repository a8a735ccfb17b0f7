"""exact() on each kind of relaxation. SymPy checks every identity again, apart from verify()."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.atoms.basis import full_basis
from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.limits import SizeError
from tsdp_model.lowering.ansatz import ONE
from tsdp_model.lowering.identity import GramTerm
from tsdp_model.proving.sos.bound import prove

x, y, z = sp.symbols("x y z")
v = sp.symbols("v:4")
TINY = sp.Rational(1, 10**9)
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
GOLDSTEIN_PRICE = (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)) * (
    30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
)
# The least value is 0, where every variable is 1.
RING = sum((v[i] ** 2 - 1) ** 2 + (v[i] - v[i - 1]) ** 2 for i in range(4))


def rosenbrock(w):
    return sum(100 * (w[i + 1] - w[i] ** 2) ** 2 + (1 - w[i]) ** 2 for i in range(len(w) - 1))


def solved(f, constraints=(), level=None, **options):
    return tm.POP(tm.Minimize(f), constraints).relax(level, **options).solve().certificate


def contained(p, cone=None, objective=0, **options):
    constraint = (cone or tm.SOS()).contains(p, **options)
    cp.Problem(cp.Maximize(objective), [constraint]).solve(solver=tm.TSDPSolver())
    return constraint.certificate


def checked(exact):
    assert exact.verify() is True
    assert isinstance(exact.bound, sp.Rational)
    assert not any(multiplier.has(sp.Float) for multiplier in exact.multipliers)
    ring, *_ = sp.ring(exact.variables or (x,), sp.QQ)
    unit = sum(w**2 for w in exact.variables[-exact.matrix_order :]) if exact.matrix_order else 1
    left = (exact.objective - exact.bound * unit) * (1 if exact.sense == "minimize" else -1)
    factors = [1, *(constraint.lhs for constraint in exact.constraints)]
    assert ring(left) == sum(ring(g) * ring(q) for g, q in zip(factors, exact.multipliers, strict=True))
    return exact


def assert_just_below(exact, optimum):
    assert 0 <= optimum - checked(exact).bound <= 1e-4


DISC = x**2 + y**2 <= 1
CASES = {
    "inequality": (x + y, [DISC], 1, {}, -sp.sqrt(2)),
    "equality": (x * y - x, [DISC, sp.Eq(x + y, 1)], 2, {}, -1),
    "pair": (x + y, [x**2 + y**2 >= 1, 3 * x**2 + 3 * y**2 <= 3], 2, {}, -sp.sqrt(2)),
    "signs": (x * y + y * z + z * x, [sp.Eq(w**2, 1) for w in (x, y, z)], 2, {}, -1),
    "decimals": (0.1 * x, [x >= 0.3], 1, {}, sp.Rational(3, 100)),
    "constant": (sp.Integer(3), [], 1, {}, 3),
    "a single point": (x, [x**2 <= 0], 1, {}, 0),
    "cyclic": (RING, [], 2, {"symmetry": True}, 0),
    "cyclic on a set": (
        sum(v),
        [sp.Eq(sum(w**2 for w in v), 1), *(w >= -1 for w in v)],
        2,
        {"symmetry": True},
        -2,
    ),
    "cliques": (RING, [w**2 <= 4 for w in v], 2, {"sparsity": "correlative"}, 0),
    "terms": (RING, [], 2, {"sparsity": "term"}, 0),
    "dsos": (x * y, [DISC], 1, {"cone": tm.DSOS(), "multipliers": tm.DSOS()}, -sp.S.Half),
    "sdsos": (x**2 - 4 * x, [], 1, {"cone": tm.SDSOS()}, -4),
    "singular": ((x - 0.37 * y + z / 7 - 1) ** 2, [], 1, {}, 0),
    "rosenbrock": (rosenbrock((x, y)), [], 2, {}, 0),
    "chained rosenbrock": (rosenbrock(v), [], 2, {}, 0),
    "goldstein-price": (GOLDSTEIN_PRICE, [], 4, {}, 3),
}


@pytest.mark.parametrize("name", CASES)
def test_known_optimum(name):
    f, constraints, level, options, optimum = CASES[name]
    assert_just_below(solved(f, constraints, level, **options).exact(), optimum)


@pytest.mark.parametrize("l", [1, 6])
def test_problem_1(l):
    relaxation = tm.problems.paper(1).relax(2, cone=tm.BlockCirculantSOS(l, "descending"))
    exact = checked(relaxation.solve().certificate.exact())
    assert exact.sense == "maximize"
    assert 0 <= exact.bound - sp.Rational(3, 8) <= 1e-4
    assert exact.tensor().shape == (66 // l, 66 // l, l)


def test_problem_6():
    assert_just_below(tm.problems.paper(6).relax(4).solve().certificate.exact(), -4)


def test_tensors_stay_block_circulant_and_give_the_multipliers():
    cone = tm.BlockCirculantSOS(2)
    certificate = solved(x + y, [x**2 + y**2 >= 1, DISC], 3, cone=cone, multipliers=cone)
    exact = checked(certificate.exact())
    assert 0 <= certificate.bound - exact.bound <= 1e-4
    for i in range(3):
        basis, gram = sp.Matrix(exact.basis(i)), exact.gram(i)
        assert exact.tensor(i).shape == (len(basis) // 2, len(basis) // 2, 2)
        assert sp.Matrix(tm.tensor.bcirc(exact.tensor(i))) == gram
        assert sp.expand((basis.T * gram * basis)[0] - exact.multipliers[i]) == 0
        assert np.linalg.eigvalsh(np.array(gram, dtype=float))[0] > -1e-12


def test_a_certificate_is_solved_only_once_more():
    certificate = solved(x * y - x, [DISC], 2, cone=tm.BlockCirculantSOS(2))
    proof = prove(certificate._local_claim, 1e-4, math.inf, solves=1)
    assert 0 <= certificate.bound - proof.bound <= 1e-4 * abs(certificate.bound)


def test_a_singular_tensor_stays_block_circulant():
    p = (x - y) ** 2 + (y - z) ** 2 + (z - x) ** 2
    exact = checked(contained(p, tm.BlockCirculantSOS(3), basis=[x, y, z]).exact())
    assert exact.bound == 0
    assert exact.tensor().tolist() == [[[2, -1, -1]]]


def test_multipliers_without_a_gram_matrix():
    exact = solved(x, [sp.Eq(x**2, 1)]).exact()
    with pytest.raises(ValueError, match="equality"):
        exact.gram(1)
    with pytest.raises(IndexError, match="0 to 1"):
        exact.gram(2)


@pytest.mark.parametrize("constraints", [[x**2 + 1 <= 0], [DISC, x + y >= 2], [sp.Eq(x, 1), sp.Eq(x, 2)]])
def test_empty_sets(constraints):
    exact = checked(tm.POP(tm.Maximize(x), constraints).relax().solve().certificate.exact())
    assert (exact.objective, exact.bound, exact.shows_infeasibility) == (-1, 0, True)


@pytest.mark.parametrize(
    "p", [x**4 + x * y + y**4 + 1, (x**2 - 2) ** 2, MOTZKIN * (x**2 + y**2 + 1), sp.S.Zero], ids=str
)
def test_members_of_the_cone_lose_nothing(p):
    exact = checked(contained(p).exact())
    assert (exact.objective, exact.bound, exact.shows_infeasibility) == (sp.expand(p), 0, False)


def test_solved_values_are_read_as_decimals():
    gamma = cp.Variable()
    exact = checked(contained(x**2 - 2 * x - tm.symbol(gamma), objective=gamma).exact())
    value = sp.Rational(repr(float(gamma.value)))
    assert exact.objective == x**2 - 2 * x - value
    assert -1e-4 <= exact.bound <= min(0, -1 - value)


def test_matrices():
    assert checked(contained(sp.Matrix([[x, 0], [0, 1]]), on=[x >= 0]).exact()).bound == 0
    # The least eigenvalue is -TINY, for every x.
    exact = checked(contained(sp.Matrix([[1, x], [x, x**2]]) - TINY * sp.eye(2)).exact())
    assert exact.matrix_order == 2
    assert -1e-4 <= exact.bound <= -TINY


@pytest.mark.parametrize("miss", [TINY, TINY**2])
def test_near_misses(miss):
    p = (x**2 - 1) ** 2 - miss
    assert_just_below(solved(p).exact(), -miss)
    assert_just_below(contained(p).exact(), -miss)


def remade(certificate, **changes):
    return tm.Certificate(**vars(replace(certificate._claim, **changes)))


def test_a_false_bound_is_not_proved():
    with pytest.raises(ValueError, match="no exact proof"):
        remade(solved(x, [DISC]), gamma=-1 + 1e-8).exact(tolerance=1e-9)


def test_a_polynomial_that_is_barely_unbounded_gets_no_bound():
    tilted = tm.POP(tm.Minimize((x - y) ** 2 - TINY**2 * x * y))._problem.objective
    with pytest.raises(ValueError, match="no exact proof"):
        remade(solved((x - y) ** 2), target=tilted).exact()


def test_a_single_point_is_not_shown_empty():
    touching = tm.POP(tm.Minimize(x), [x >= 1, x <= 1])._problem.conditions
    with pytest.raises(ValueError, match="that the set is empty"):
        remade(solved(x, [x >= 1, x <= 0.99]), conditions=touching).exact()


def test_derived_constraints_are_replaced_by_a_higher_level():
    exact = remade(solved(-(x**2), [x >= -1, x <= 1, x**2 <= 1], 1), derived=1).exact()
    assert [constraint.lhs for constraint in exact.constraints] == [x + 1, 1 - x]
    assert_just_below(exact, -1)


@pytest.mark.parametrize("part", [x >= 0, x >= 2])
def test_the_bound_of_a_part_is_not_proved_for_the_whole(part):
    with pytest.raises(ValueError, match="leans on 1 derived"):
        remade(solved(x, [x**2 <= 1, part], 1), derived=1).exact()


def test_irrational_coefficients_are_refused():
    with pytest.raises(ValueError, match="constraint 1 has an irrational"):
        solved(x, [x**2 <= sp.sqrt(2)]).exact()


def test_size_is_refused():
    basis = full_basis(range(10), 4)
    term = GramTerm(0, ONE, basis, np.arange(1001), np.eye(1001)[None])
    with pytest.raises(SizeError, match="1,001"):
        tm.Certificate(sp.symbols("w:10"), Polynomial({}), [Condition(ONE)], [term]).exact()


def test_arguments():
    certificate = solved(x, [DISC])
    assert -1 - 2e-8 <= certificate.exact(tolerance=1e-8).bound <= -1
    with pytest.raises(ValueError, match="tolerance is 0"):
        certificate.exact(tolerance=0)
    with pytest.raises(ValueError, match="time_limit ran out"):
        certificate.exact(time_limit=0)


def test_a_far_certificate_from_a_file_is_centred_again(tmp_path):
    certificate = solved((x - 1000) ** 6 - 3 * (x - 1000) * y + y, [(x - 1000) ** 2 + y**2 <= 1], 3)
    certificate.save(tmp_path / "far.json")
    exact = checked(tm.load_certificate(tmp_path / "far.json").exact())
    assert exact.bound == pytest.approx(certificate.bound, rel=1e-4)
