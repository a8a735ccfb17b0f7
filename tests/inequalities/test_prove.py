"""`tm.prove` on inequalities, and the same steps in a search."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tsdp_model as tm
from tests.inequalities.classics import CLASSICS, TIGHT, a, b, c, proof_of, u, v, w, x, y
from tsdp_model.proving.verifiers import inequalities as rules

TINY = sp.Rational(1, 10**9)


@pytest.mark.parametrize("name", CLASSICS)
def test_a_classic_is_proved_as_stated_and_survives_a_file(name, tmp_path):
    claim, proof = CLASSICS[name][0], proof_of(name)
    proof.save(tmp_path / "proof.json")
    loaded = tm.load_certificate(tmp_path / "proof.json")
    assert loaded.verify() and str(loaded) == str(proof)
    assert loaded.inequality.rel_op == claim.rel_op
    at = {s: sp.Rational(k + 2, 7) for k, s in enumerate(sorted(claim.free_symbols, key=str))}
    by_name = {s: next(n for own, n in at.items() if own.name == s.name) for s in loaded.variables}
    for ours, theirs in zip(loaded.inequality.args, claim.args, strict=True):
        assert float(ours.subs(by_name)) == pytest.approx(float(theirs.subs(at)))


def assert_refuted(claim, on=()):
    with pytest.raises(tm.Counterexample) as raised:
        tm.prove(claim, on)
    point = raised.value.point
    assert not any(value.has(sp.Float) for value in point.values())
    assert claim.subs(point) is sp.false and all(h.subs(point) is sp.true for h in on)


@pytest.mark.parametrize(
    ("claim", "on"),
    [
        (x**2 >= x, []),
        (x**2 + y**2 > 2 * x * y, []),
        (u**2 > 0, []),
        (x + 1 / x >= 2, []),
        (x * y <= sp.Rational(1, 5), [sp.Eq(x + y, 1)]),
        (sp.sqrt(a + b) >= sp.sqrt(a) + sp.sqrt(b), []),
        (sp.Abs(x - y) <= sp.Max(x, y), []),
    ],
    ids=str,
)
def test_a_false_claim_gets_an_exact_point(claim, on):
    assert_refuted(claim, on)


@pytest.mark.parametrize("name", [name for name in TIGHT if name not in ("circle", "root of three")])
def test_a_classic_made_false_by_a_billionth_is_refuted(name):
    claim, on = TIGHT[name]
    assert_refuted(claim.gts >= claim.lts + TINY, on)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.tuples(*[st.fractions(-3, 3, max_denominator=7)] * 2),
    st.lists(st.tuples(*[st.integers(-3, 3)] * 4), min_size=1, max_size=3),
)
def test_squares_with_a_common_zero_are_nonnegative_and_no_more(zero, rows):
    p, q = x - sp.Rational(zero[0]), y - sp.Rational(zero[1])
    f = sp.expand(p**2 + sum((i * p + j * q + k * p * q + l * q**2) ** 2 for i, j, k, l in rows))
    assert tm.prove(sp.Ge(f, 0, evaluate=False)).verify()
    assert_refuted(sp.Ge(f, TINY, evaluate=False))


OPEN = sp.Contains(x, sp.Interval.open(0, 1))


@pytest.mark.parametrize(
    "on", [OPEN, {OPEN}, iter([OPEN]), {sp.Ne(x, 0)}, sp.Not(sp.Or(x <= 0, x >= 1)), [[x > 0]]]
)
def test_a_strict_hypothesis_stays_strict_in_any_wrapping(on):
    assert tm.prove(x**2 > 0, on).verify()


@pytest.mark.parametrize(
    "on",
    [
        sp.Or(OPEN, x >= 2),
        sp.Implies(x <= 1, x > 0),
        sp.Not(sp.And(x >= 0, x <= 0)),
        {sp.Or(x < 0, x > 0)},
        sp.Not(sp.Contains(x, sp.Interval(-1, 1))),
    ],
)
def test_a_union_that_is_not_closed_is_refused_and_not_closed(on):
    with pytest.raises(ValueError, match=r"takes? no") as raised:
        tm.prove(x**2 > 0, on)
    assert not isinstance(raised.value, tm.Counterexample)


def test_claims_about_numbers():
    assert tm.prove(sp.Ge(2, 1, evaluate=False)).verify()
    assert tm.prove(sp.Ge(1, 1, evaluate=False)).verify()
    for claim in sp.Ge(1, 2, evaluate=False), sp.Gt(1, 1, evaluate=False):
        with pytest.raises(tm.Counterexample):
            tm.prove(claim)


def test_a_proof_says_what_it_assumes_of_roots():
    r = sp.Symbol("r", real=True)
    assert "no root has a negative base" in str(tm.prove(sp.cbrt(x**3) >= abs(x)))
    assert tm.prove(sp.real_root(r, 3) ** 2 >= r, r <= 1).verify()
    assert_refuted(sp.real_root(r, 3) ** 2 >= r)
    assert_refuted(sp.real_root(r, 3) >= 0)


def test_a_proof_says_when_its_hypotheses_cannot_hold():
    assert "no point meets" in str(tm.prove(x >= 5, [x >= 1, x <= 0]))


def test_a_claim_of_too_many_terms_is_refused():
    with pytest.raises(ValueError, match="terms, and the limit"):
        tm.prove((x + y + u + v + 1) ** 26 >= -1)


def test_a_claim_stays_open_when_time_runs_out():
    with pytest.raises(ValueError, match=r"stays open.*time_limit"):
        tm.prove(*CLASSICS["Schur"], time_limit=1e-9)


def test_what_is_not_algebraic_is_refused_by_name():
    with pytest.raises(ValueError, match=r"exp\(x\) has no place"):
        tm.prove(sp.exp(x) >= 1 + x)


@pytest.mark.parametrize("name", CLASSICS)
def test_a_proof_serves_no_stronger_claim(name):
    proof = proof_of(name)._proof
    left, sense, right = proof.inequality.claim
    shift = Fraction(1 if ">" in sense else -1, 10**9)
    stronger = rules.Relation(left, sense, {**right, (): right.get((), 0) + shift})
    assert rules.inequality_flaw(replace(proof, inequality=replace(proof.inequality, claim=stronger)))


@pytest.mark.parametrize("name", TIGHT)
def test_a_tight_proof_serves_no_strict_claim(name):
    proof = proof_of(name)._proof
    strict = proof.inequality.claim._replace(sense=proof.inequality.claim.sense[0])
    assert rules.inequality_flaw(replace(proof, inequality=replace(proof.inequality, claim=strict)))


ONE, X = {(): 1}, {(0,): 1}
MINUS_ONE = {(): -1}


@pytest.mark.parametrize(
    "steps",
    [
        [],
        [rules.Derive(MINUS_ONE, [], [rules.Product(-1, [], ONE)], [])],
        # 0·(−1) = 0, with a divisor that may be 0.
        [rules.Derive({}, [], [], []), rules.Derive(MINUS_ONE, [1], [], [])],
        # A multiple of a fact that is no equality.
        [rules.Derive(MINUS_ONE, [], [], [(0, MINUS_ONE)])],
        [rules.Vanish(ONE, 0), rules.Derive(MINUS_ONE, [], [], [(1, MINUS_ONE)])],
        # Only the case that is absurd reaches the claim.
        [rules.Cases(ONE, [rules.Derive(MINUS_ONE, [], [rules.Product(1, [1], ONE)], [])], [])],
    ],
)
def test_forged_steps_do_not_show_that_one_is_negative(steps):
    claim = rules.Inequality(1, [], [rules.Relation(ONE, ">=", {})], rules.Relation(MINUS_ONE, ">=", {}))
    assert rules.inequality_flaw(rules.InequalityProof(claim, steps))


def test_a_cut_file_is_refused(tmp_path):
    proof_of("Nesbitt").save(path := tmp_path / "proof.json")
    content = json.loads(path.read_text())
    del content["steps"]
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match="changed after it was saved"):
        tm.load_certificate(path)


def test_a_symmetric_proof_prints_as_one_sum():
    assert "sum_sym(1/2*a*(a - b)**2)" in str(proof_of("Nesbitt"))
    assert r"\sum" in proof_of("Nesbitt")._repr_latex_()


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        (tm.Minimize((x - y) ** 2), [], 0),
        (tm.Minimize(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2), [], -1),
        (tm.Minimize(TIGHT["Schur"][0].lhs), [], 0),
        (tm.Maximize(TIGHT["7/27"][0].lhs), [sp.Eq(u + v + w, 1)], sp.Rational(7, 27)),
        (tm.Maximize(-a / (b + c) - b / (a + c) - c / (a + b)), [], -sp.Rational(3, 2)),
        (tm.Maximize(sp.sqrt(u) - u), [], sp.Rational(1, 4)),
        # A problem's set is closed, so that a = 0 lets b be 1.
        (tm.Maximize(b), [sp.Le(a * b, 0, evaluate=False), b <= 1], 1),
    ],
    ids=str,
)
def test_a_search_proves_a_rational_optimum_with_no_loss(objective, constraints, optimum):
    result = tm.POP(objective, constraints).solve()
    proof = result.exact()
    assert result.status == "optimal" and proof.verify() and proof.bound == optimum


def test_an_optimum_just_below_a_simple_fraction_is_not_rounded_up_to_it():
    proof = tm.POP(tm.Minimize((x - y) ** 2 + (x - 1) ** 2 + 1 - TINY / 1000)).solve().exact()
    assert proof.verify() and 0.999 < proof.bound <= 1 - TINY / 1000
