"""The verifier of proofs by cases accepts a proof written by hand, and no forgery of it."""

import ast
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.certificates.storage.envelope import seal
from tsdp_model.proving.verifiers import trees
from tsdp_model.proving.verifiers.identities import Gram, Proof
from tsdp_model.proving.verifiers.trees import (
    Bound,
    Define,
    Either,
    Empty,
    Identity,
    Reached,
    Rewrite,
    Split,
    Sum,
    TreeProof,
    Whole,
    tree_flaw,
)

HALF = Fraction(1, 2)
X, Y = {(0,): 1}, {(1,): 1}
# x² - x ≥ 0 for a whole x: on each side of the split it is a product of two walls.
BELOW = [Sum([(1, [("wall", {(0,): -1}), ("wall", {(): 1, (0,): -1})])]), Reached(-1)]
ABOVE = [Sum([(1, [("wall", X), ("wall", {(0,): 1, (): -1})])]), Reached(-1)]
PARABOLA = {(0, 0): 1, (0,): -1}


def flaw(objective, bound, steps, constraints=(), integers=(0,)):
    return tree_flaw(TreeProof(Proof(2, objective, constraints, bound, [], []), frozenset(integers), steps))


def test_true_proofs():
    assert flaw(PARABOLA, 0, [Split(0, 0, 1), *BELOW, *ABOVE]) is None
    assert flaw(PARABOLA, 0, [Sum([(1, [("gap", X)])]), Reached(-1)]) is None
    binary = [Whole(0, 1, [{}, {(): 1}]), Sum([(1, [("wall", X)])]), Reached(-1)]
    assert flaw(X, 0, binary, [(PARABOLA, True)], ()) is None
    assert (
        flaw(
            X,
            1,
            [Bound(0, "lower", HALF, 1), Sum([(1, [("wall", {(0,): 1, (): -1})])]), Reached(-1)],
            [({(0,): 3, (): -1}, False)],
        )
        is None
    )


@pytest.mark.parametrize(
    ("steps", "integers", "reason"),
    [
        ([Split(0, 0, 1), *BELOW], (0,), "never closed"),
        ([], (0,), "never closed"),
        ([Split(0, 0, 1), *BELOW, *ABOVE], (), "gap between"),
        ([Split(0, 0, 2), *BELOW, *ABOVE], (0,), "gap between"),
        ([Split(0, 0, 1), *ABOVE, *BELOW], (0,), "wall may be negative"),
        ([Split(0, 0, 1), *BELOW, Reached(-1)], (0,), "reach the bound"),
        ([Split(0, 0, 1), *BELOW, Reached(1)], (0,), "no such fact"),
        ([Split(0, 0, 1), *BELOW, Empty(0)], (0,), "empty"),
        ([Split(0, 0, 1), *BELOW, *ABOVE, *ABOVE], (0,), "closed already"),
        ([Sum([(1, [("gap", X)])]), Reached(-1)], (), "no gap"),
        ([Sum([(4, [("gap", {(0,): HALF})])])], (0,), "no gap"),
        ([Sum([(1, [("any", PARABOLA)])]), Reached(-1)], (), "may be negative"),
        ([Sum([(1, [("square", X)]), (-1, [("square", Y)])])], (), "may be negative"),
        ([Rewrite(0, PARABOLA), Reached(-1)], (), "another polynomial"),
        ([Bound(0, "lower", 1, 0), *ABOVE], (), "not shown to keep"),
        ([Whole(0, 0, [{}, {(): 1}])], (), "no equality"),
        ([Either(0, [0]), *BELOW], (), "no equality"),
        ([Define({(0,): HALF}), Split(2, 0, 1)], (0,), "gap between"),
        ([Define({(2,): 1})], (), "no such variable"),
        ([Split(-1, 0, 0)], (), "no such variable"),
        ([Split(0, 0.0, 0.0)], (), "not rational"),
        ([Define({(0, 0): 1}), *(Define({(k, k): 1}) for k in range(2, 40))], (), "more work"),
        ([Sum([(3, [])]), *[Sum([(1, [-1, -1])])] * 45], (), "more work"),
        ([Define({(): 3}), *(Define({(k,) * 10: 2}) for k in range(2, 15))], (), "more work"),
    ],
)
def test_forged_steps(steps, integers, reason):
    assert reason in flaw(PARABOLA, 0, steps, integers=integers)


SQUARE = Proof(1, {(0, 0): 1}, [], 0, [Gram(0, [(0,)], [0], [[[1]]])], [])
NEGATED = Proof(1, {(0,): -1}, [(X, True)], 0, [], [(1, {(): -1})])


@pytest.mark.parametrize(
    ("constraint", "steps", "reason"),
    [
        # Each would remove a point that meets the constraint.
        (({(0,): -1}, False), [Bound(0, "upper", Fraction(-1, 10**30), 1)], "not shown to keep"),
        (({(0,): -1}, False), [Bound(0, "lower", 0, 1)], "not shown to keep"),
        (({(): 1, (0,): -1}, False), [Split(0, 1, 1), Bound(0, "upper", 0, 1)], "not shown to keep"),
        (({(0, 1): -1}, False), [Bound(0, "upper", 0, 1)], "not shown to keep"),
        (({(0, 0): 1, (): -1}, False), [Bound(0, "lower", 1, 1)], "not shown to keep"),
        (({(0, 0): -1}, False), [Empty(1)], "empty"),
        (({(0, 1): 1}, True), [Either(1, [0])], "no case covers"),
        (({(0, 1): 1}, False), [Either(1, [0, 1])], "no equality"),
        (({(0, 0): 2, (0,): -1}, True), [Whole(0, 1, [{}, {(): HALF}])], "not whole"),
        (({(0, 0): 2, (0,): -1}, True), [Whole(0, 1, [{}])], "no case covers"),
        (({(0,): 1, (1,): -1}, True), [Whole(0, 1, [Y])], "not whole"),
        ((X, False), [Sum([(-1, [1])])], "may be negative"),
        ((X, False), [Sum([(1, [1])]), Sum([(-1, [2])])], "may be negative"),
        ((X, False), [Identity([0], [1], NEGATED)], "no fact"),
        ((X, True), [Identity([1], [1], NEGATED)], "no fact"),
        ((X, False), [Identity([0], [], replace(SQUARE, bound=1))], "identity fails"),
    ],
)
def test_forged_cuts(constraint, steps, reason):
    assert reason in flaw(X, 0, steps, [constraint], ())


def test_a_claim_must_be_well_formed():
    claim = Proof(1, X, [], 0, [], [], matrices={0: [[{(): -1}]]})
    assert "its claim" in tree_flaw(TreeProof(claim, frozenset(), []))


def test_a_face_is_not_spared_where_the_box_begins_past_the_new_bound():
    # With x ≥ 1 and x ≤ 1, the point 1 is feasible, though 1 - x is at most 0 on the box and falls.
    constraints = [({(0,): 1, (): -1}, False), ({(0,): -1, (): 1}, False)]
    assert "step 2" in flaw(
        X, 5, [Bound(0, "lower", 1, 1), Bound(0, "upper", 0, 2), Empty(0)], constraints, ()
    )


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    """The file of a real proof. The minimum is -7√3/3, at n = -2."""
    x, n, path = sp.Symbol("x"), sp.Symbol("n", integer=True), tmp_path_factory.mktemp("trees") / "proof.json"
    tm.POP(tm.Minimize(x * n - x / 3), [x**2 + n**2 <= 7]).solve().exact().save(path)
    return {
        key: value for key, value in json.loads(path.read_text()).items() if key not in ("format", "checksum")
    }


def loaded(content, tmp_path, **changes):
    (tmp_path / "forged.json").write_text(seal(content | changes))
    return tm.load_certificate(tmp_path / "forged.json")


def test_forged_files(content, tmp_path):
    steps = content["steps"]
    assert loaded(content, tmp_path).verify()
    assert not loaded(content, tmp_path, bound="-4").verify()
    assert not loaded(content, tmp_path, integers=[]).verify()
    assert not loaded(content, tmp_path, sense="maximize").verify()
    leaves = [k for k, step in enumerate(steps) if step[0] in ("empty", "reached")]
    splits = [k for k, step in enumerate(steps) if step[0] == "split"]
    assert len(leaves) == len(splits) + 1 > 1
    for k in leaves:
        assert not loaded(content, tmp_path, steps=steps[:k] + steps[k + 1 :]).verify()
    for k in splits:
        wider = [*steps[k][:3], str(Fraction(steps[k][3]) + 1)]
        assert not loaded(content, tmp_path, steps=[*steps[:k], wider, *steps[k + 1 :]]).verify()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steps": None}, "steps must be a list"),
        ({"integers": [2]}, "integer's number"),
        ({"steps": [[]]}, "step's name"),
        ({"steps": [[["empty"], 0]]}, "step's name"),
        ({"steps": [["empty"]]}, "length 2"),
        ({"steps": [["empty", True]]}, "fact's number"),
        ({"steps": [["split", 0, "0.5", "1"]]}, "not a number"),
        ({"steps": [["sum", [[]]]]}, "not a number"),
        ({"steps": [["sum", [["1", ["cut", []]]]]]}, "factor's kind"),
        ({"steps": [["identity", [0], [], {}]]}, "an identity must be"),
    ],
)
def test_damaged_files(content, tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        loaded(content, tmp_path, **changes)


def test_the_verifier_imports_nothing_of_the_search():
    def relative_imports(module):
        nodes = ast.walk(ast.parse(Path(module.__file__).read_text()))
        imports = (node for node in nodes if isinstance(node, ast.ImportFrom) and node.level)
        return {(node.level, node.module or node.names[0].name) for node in imports}

    assert relative_imports(trees) == {(1, "curves"), (1, "identities")}
    assert not relative_imports(trees.curves)
