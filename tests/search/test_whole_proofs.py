"""`Result.exact`: one proof of a whole answer, from the user's own constraints."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.proving.claim import Claim
from tsdp_model.proving.verifiers import trees as rules
from tsdp_model.search.proving.trees import Claimed, LinearProof, MomentProof, Proving, SemidefiniteProof
from tsdp_model.search.run import Run

x, y = sp.symbols("x y")
m, n = sp.symbols("m n", integer=True)


def test_an_objective_that_moves_in_steps_is_proved_with_no_loss(tmp_path):
    f, constraints = 3 - ((m - 8) ** 2 + (n - 2) ** 2) / 7, [10 * n >= m**2, 2 * m + 6 * n <= 27]
    proof = pickle.loads(pickle.dumps(tm.POP(tm.Maximize(f), constraints).solve())).exact()
    proof.save(tmp_path / "proof.json")
    loaded = tm.load_certificate(tmp_path / "proof.json")
    assert loaded.verify() and (loaded.bound, loaded.sense) == (sp.Rational(5, 7), "maximize")
    assert loaded.objective == sp.expand(f) and loaded.integers == [m, n]
    assert [c.lhs for c in loaded.constraints] == [c.gts - c.lts for c in constraints]
    assert "by cases" in str(loaded) and "integer" in str(loaded)


def test_one_identity_stays_one():
    pop = tm.POP(tm.Minimize(x + y), [x**2 + y**2 <= 1])
    for result in (pop.solve(), pop.relax(1).solve()):
        assert isinstance(proof := result.exact(), tm.ExactCertificate)
        assert -1.0001 <= proof.bound / 2**0.5 <= -1


def test_a_set_with_no_whole_point_is_proved_empty():
    proof = (
        tm.POP(tm.Minimize(m), [3 * m + 6 * n >= 1, 3 * m + 6 * n <= 2, m**2 + n**2 <= 50]).solve().exact()
    )
    assert proof.shows_infeasibility and proof.verify()


def test_a_tolerance_is_kept():
    result = tm.POP(tm.Minimize(x * n - x / 3), [x**2 + n**2 <= 7]).solve()
    optimum = -sp.sqrt(3) * sp.Rational(7, 3)
    assert optimum - 1e-5 * 5 <= result.exact(tolerance=1e-6).bound <= optimum
    assert optimum - 0.5 <= result.exact(tolerance=0.1).bound <= optimum


@pytest.mark.parametrize(
    ("pop", "options", "message"),
    [
        (tm.POP(tm.Minimize(x)), {}, "no bound to prove"),
        (tm.POP(tm.Minimize(sp.sqrt(2) * n), [n >= 1]), {}, "irrational"),
        (tm.POP(tm.Minimize(n), [2 * n >= 1]), {"time_limit": 0}, "time_limit"),
        (tm.POP(tm.Minimize(n), [2 * n >= 1]), {"tolerance": 0}, "tolerance"),
    ],
)
def test_refusals(pop, options, message):
    with pytest.raises(ValueError, match=message):
        pop.solve().exact(**options)


def closed(pop, target, kind):
    """The steps of one kind of tree, if it closes."""
    answer = pop.solve()._prove.__self__
    state = Proving(Run(), Claimed(answer.stated, answer.frame, Fraction(target), answer.point, answer.level))
    tree = next(step for step in (LinearProof, MomentProof, SemidefiniteProof) if step.name == kind)(state)
    with np.errstate(all="ignore"):
        for _ in range(60):
            if tree.estimate() is None or list(tree.advance()):
                break
    return tree


def flaw_of(pop, tree):
    own = pop._problem
    claim = Claim(own.variables, own.objective, own.conditions, (), 0.0, 1, None, 0, 0)
    return rules.tree_flaw(
        rules.TreeProof(claim.proof(tree.target, [], []), own.integers, tree.journal.steps)
    )


u = sp.symbols("u:5")
# An odd cycle of five cannot be cut whole: four links give -1, and one gives 1.
CYCLE = tm.POP(
    tm.Minimize(sum((u[i] - 1000) * (u[i - 1] - 1000) for i in range(5))), [[v >= 999, v <= 1001] for v in u]
)
RING = tm.POP(
    tm.Minimize(((x - 1000) ** 2 + y**2 - 1) ** 2), [x >= 998, x <= 1003, y >= -2, y <= 2, x + y >= 999]
)
COMPLEMENTARY = tm.POP(tm.Minimize((x - 2) ** 2 + (y - 1) ** 2), [sp.Eq((x - y) ** 2 * (x + y - 9), 0)])
MATRIX = tm.POP(tm.Minimize(x + n), [tm.psd(sp.Matrix([[2 * x, n], [n, 1]])), n >= -4, n <= 4])
VALLEY = tm.POP(tm.Minimize((y - x**2) ** 2 * (100 + x**2 + x) + 4 * (x - 0.5) ** 2 + (2 * n - 1) ** 2))


@pytest.mark.parametrize(
    ("pop", "optimum", "kind", "step"),
    [
        (CYCLE, -3, "linear", rules.Split),
        (CYCLE, -3, "semidefinite", rules.Sum),
        (RING, 0, "moments", rules.Identity),
        (COMPLEMENTARY, 0.5, "linear", rules.Either),
        (MATRIX, -0.5, "moments", rules.Identity),
        (VALLEY, 1, "moments", rules.Identity),
    ],
)
def test_each_kind_of_tree_proves_a_true_bound_and_no_false_one(pop, optimum, kind, step):
    tree = closed(pop, optimum - 1e-3, kind)
    assert tree.is_closed and flaw_of(pop, tree) is None
    first = 1 + next(k for k, own in enumerate(tree.journal.steps) if isinstance(own, rules.Split))
    assert any(isinstance(own, step) for own in tree.journal.steps[first:])
    if pop is CYCLE and kind == "linear":
        assert not closed(pop, optimum + 1e-3, kind).is_closed


def test_a_large_convex_quadratic_is_proved_from_its_rounded_factor():
    rng, v = np.random.default_rng(0), sp.symbols("v:26")
    matrix = rng.normal(size=(26, 26)) / 20
    matrix = matrix + matrix.T + 2 * np.eye(26)
    terms = {
        tuple(np.bincount([i, j], minlength=26).tolist()): matrix[i, j] * (1 + (i < j))
        for j in range(26)
        for i in range(j + 1)
    }
    pop = tm.POP(tm.Minimize(sp.Poly.from_dict(terms, v).as_expr() + sum(v) + n), [2 * n >= 1])
    optimum = 1 - np.linalg.solve(matrix, np.ones(26)).sum() / 4
    proof = pop.solve().exact()
    assert optimum - 3e-4 <= proof.bound <= optimum
    assert any(isinstance(step, rules.Identity) for step in proof._tree.steps)


@pytest.mark.parametrize("top", [9, 12])
def test_an_objective_that_is_one_monomial(top):
    """It has a column of its own beside the monomial's, and the proof must keep the two apart."""
    a, b, c, d = sp.symbols("a b c d")
    region = [
        a >= 0,
        b >= 0,
        a + b <= top,
        3 * a + 2 * b >= 10,
        2 * b - 3 * a <= 11,
        a + 2 * b >= 6,
        a - b <= 3,
    ]
    result = tm.POP(tm.Minimize(c * d), [*region, sp.Eq(c, a + b), sp.Eq(d, a - b + 7)]).solve()
    # (a + b)(a - b + 7) is least at the vertex of a + b = top and 2b - 3a = 11.
    optimum = top * (7 - sp.Rational(top + 22, 5))
    proof = result._prove(1e-4, float("inf"))
    assert proof.verify() and optimum - 1e-3 <= proof.bound <= optimum
