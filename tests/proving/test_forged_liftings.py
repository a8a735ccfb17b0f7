"""The verifier of liftings accepts proofs written by hand, and no forgery of them or of a file."""

import ast
import json
import math
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.certificates.loading import verify_file
from tsdp_model.certificates.storage.envelope import seal, unseal
from tsdp_model.proving.verifiers import liftings, trigonometry
from tsdp_model.proving.verifiers.identities import Proof
from tsdp_model.proving.verifiers.liftings import (
    Arc,
    Circle,
    Cone,
    Extreme,
    Fix,
    Function,
    Invert,
    Known,
    Lemma,
    Lifted,
    LiftingProof,
    Minor,
    Root,
    Value,
    lifting_flaw,
)
from tsdp_model.proving.verifiers.trees import Bound, Define, Reached, Rewrite, Sum, Whole

HALF, ONE = Fraction(1, 2), {(): 1}
# The user has the variable X and the term T. A proof adds V and W.
X, T, V, W = ({(i,): 1} for i in range(4))
MINUS_X, MINUS_V = {(0,): -1}, {(2,): -1}
RECIPROCAL, SQRT = Function("quotient", [ONE, X]), Function("power", [X], HALF)
ABS, SINE = Function("abs", [X]), Function("sin", [X])


def flaw(term, steps, lifted=(), stated=(), objective=X, integers=()):
    """The user minimizes the term. The lifted problem has one variable."""
    proof = LiftingProof(Proof(2, T, stated, 0, [], []), [term], frozenset(), steps)
    return lifting_flaw(proof, Proof(1, objective, lifted, 0, [], []), frozenset(integers))


BY_ROOT = [Known(1), Root(X, 2, [-1]), Sum([(1, [("wall", V)])]), Value(1, V, [-1])]
BY_INVERSE = [Invert(1, X, ONE), Value(1, V, [])]
BY_SINE = [Circle(0), Value(1, X, [])]
UNIT = [(X, False), ({(): 1, (0,): -1}, False)]


def test_true_proofs():
    assert flaw(SQRT, [*BY_ROOT, Lifted([2], [-1])], [(X, False)]) is None
    assert flaw(RECIPROCAL, [*BY_INVERSE, Lifted([2], [])]) is None
    doubled = [Known(1), Sum([(2, [1])]), Value(1, X, [2, 0, 4]), Lifted([0], [])]
    assert flaw(ABS, doubled, stated=[(X, False)]) is None
    assert flaw(SINE, [*BY_SINE, Arc(0, W, {}, ONE, [1, 2]), Lifted([3], [-1])], [(X, False)], UNIT) is None


@pytest.mark.parametrize(
    ("term", "steps", "more", "reason"),
    [
        (SQRT, BY_ROOT, {}, "never closed"),
        (SQRT, [*BY_ROOT, Lifted([0], [])], {}, "objectives differ"),
        (SQRT, [*BY_ROOT, Lifted([2], [])], {"objective": {(0,): 1, (): 1}}, "objectives differ"),
        (SQRT, [*BY_ROOT, Lifted([2], [-1])], {"lifted": [({(0,): 1, (): -1}, False)]}, "no fact"),
        (SQRT, [*BY_ROOT, Lifted([2], [-1])], {"lifted": [(X, True)]}, "no fact"),
        (SQRT, [*BY_ROOT, Lifted([2], [])], {"lifted": [(X, False)]}, "another lifted problem"),
        (SQRT, [*BY_ROOT, Lifted([2], [])], {"integers": [0]}, "whole"),
        (SQRT, [*BY_ROOT, Lifted([7], [])], {}, "no such variable"),
        (SQRT, [*BY_ROOT[:3], Value(1, MINUS_V, [-1])], {}, "another value"),
        (SQRT, [*BY_ROOT[:3], Value(1, MINUS_V, [])], {}, "another value"),
        (SQRT, [Known(1), Value(1, X, [-1])], {}, "another value"),
        (SQRT, [Root(MINUS_X, 2, [])], {}, "may be negative"),
        (SQRT, [Known(1), Root(MINUS_X, 2, [-1])], {}, "may be negative"),
        (SQRT, [Root(X, 3, []), Sum([(1, [("wall", V)])])], {}, "wall may be negative"),
        (SQRT, [Root(X, 0, [])], {}, "degree"),
        (SQRT, [Invert(1, X, ONE)], {}, "only a quotient"),
        (SQRT, [Define(T)], {}, "where its value must"),
        (SQRT, [Lemma(MINUS_X), Known(1), Reached(-1)], {}, "reach its lemma"),
        (SQRT, [Lemma(MINUS_X), Reached(-1)], {}, "reach its lemma"),
        (SQRT, [Reached(0)], {}, "reach its lemma"),
        (SQRT, [Whole(0, 0, [ONE])], {}, "no such rule"),
        (SQRT, [Known(1), Bound(0, "lower", 0, -1), Fix(0)], {}, "not fixed"),
        (SQRT, [Minor(0, 0, 0)], {}, "no such minor"),
        (SQRT, [Known(1), Cone(X, X, [(1, ONE)], [1, 1, 0])], {}, "semidefinite"),
        (SQRT, [Cone({}, {}, [(-1, {})], [0, 0, 0])], {}, "not positive"),
        (Function("power", [X], 3), [Known(1)], {}, "no extreme"),
        (Function("odd_root", [X], Fraction(1, 3)), [Known(1)], {}, "no extreme"),
        (Function("odd_root", [X], HALF), [], {}, "no function"),
        (Function("abs", [T]), [], {}, "no function"),
        (RECIPROCAL, [Invert(1, {(0,): 1, (): 1}, ONE)], {}, "may be 0"),
        (RECIPROCAL, [Invert(1, {(0, 0): 1}, {})], {}, "may be 0"),
        (RECIPROCAL, [Invert(1, X, ONE), Value(1, MINUS_V, [])], {}, "another value"),
        (RECIPROCAL, [*BY_INVERSE, Rewrite(0, {(0, 2): 1})], {}, "another polynomial"),
        (ABS, [Known(1), Value(1, X, [1, 0, 2])], {}, "another value"),
        (ABS, [Extreme("lower", X, MINUS_X), Known(1), Value(1, V, [3, 1, 2])], {}, "another value"),
        (ABS, [Extreme("upper", X, MINUS_X), Rewrite(0, {(2,): 1, (0,): -1})], {}, "another polynomial"),
        (SINE, [*BY_SINE, Lifted([2], [])], {}, "objectives differ"),
        (SINE, [Define({(0,): 2}), Circle(2), Value(1, V, [])], {}, "another value"),
        (SINE, [Define({(0,): 2}), Circle(2), Value(1, {(2,): HALF}, [])], {}, "whole multiples"),
        (SINE, [*BY_SINE, Arc(0, W, {}, {(): HALF}, [1, 2])], {"stated": UNIT}, "leave its arc"),
        (SINE, [*BY_SINE, Arc(0, W, X, X, [0, 0])], {}, "no number"),
        (SINE, [*BY_SINE, Arc(0, {(2,): 1, (): -0.55}, {}, ONE, [1, 2])], {"stated": UNIT}, "not rational"),
        (
            SINE,
            [*BY_SINE, Arc(0, {(2,): 20, (): -11}, {}, ONE, [1, 2])],
            {"stated": UNIT},
            "fails on its arc",
        ),
    ],
)
def test_forged_steps(term, steps, more, reason):
    assert reason in flaw(term, steps, **more)


def test_a_short_proof_cannot_ask_for_endless_work():
    squarings = [Define({(0, 0): 1}), *(Define({(i, i): 1}) for i in range(2, 40))]
    assert "more work" in flaw(SQRT, [*squarings, Rewrite(0, {(40,): 1})])


def test_pi_lies_between_its_bounds():
    with mpmath.workdps(130):
        low, high = (mpmath.mpf(end.numerator) / end.denominator for end in trigonometry.PI)
        assert low < mpmath.pi < high


def test_an_inequality_on_an_arc_is_decided_as_samples_decide_it():
    rng, answers = random.Random(0), []
    for _ in range(150):
        a, b, c, start = (Fraction(rng.randint(-90, 90), 10) for _ in range(4))
        width = Fraction(rng.randint(0, 62), 10)
        angles = (float(start + width * k / 200) for k in range(201))
        least = min(a * math.cos(angle) + b * math.sin(angle) + c for angle in angles)
        answers.append(trigonometry.holds_on_arc([a, b, c], {0: start}, {0: start + width}))
        # A true one is missed only if it is true on the whole circle.
        assert answers[-1] == (least >= 0) or (least >= 0 and c**2 >= a**2 + b**2)
    assert 20 < sum(answers) < 130


def test_an_arc_is_exact_at_its_ends():
    third, hair = {1: Fraction(1, 3)}, Fraction(1, 10**80)
    assert trigonometry.holds_on_arc([1, 0, -HALF], {}, third)
    assert not trigonometry.holds_on_arc([1, 0, -HALF - hair], {}, third)
    assert not trigonometry.holds_on_arc([1, 0, -HALF], {}, {**third, 0: hair})


x, y, t = sp.symbols("x y t")
m = sp.Symbol("m", integer=True)


@pytest.fixture(scope="module", params=["floating", "exact", "tree"])
def content(request, tmp_path_factory):
    v = m if request.param == "tree" else y
    pop = tm.POP(tm.Minimize(v + 7 / v - sp.sqrt(x) + sp.cos(t)), [v >= 1, v <= 4, x <= 4, t >= 0, t <= 1])
    proof = pop.solve().exact() if request.param == "tree" else pop.relax(1).solve().certificate
    (proof.exact() if request.param == "exact" else proof).save(path := tmp_path_factory.mktemp("own") / "p")
    assert unseal(path)["kind"] == request.param and verify_file(path).original
    return json.dumps(unseal(path))


def with_constant(number, text):
    def forge(file):
        (term,) = (own for own in file["lifting"]["constraints"][number]["polynomial"] if not own[0])
        term[1] = text

    return forge


def in_term(kind, /, **changes):
    return lambda file: next(own for own in file["lifting"]["terms"] if own["kind"] == kind).update(changes)


def with_a_false_bound(file):
    """The lifted problem is given a constraint that the user's does not imply, with the fact 0 = 0 for it."""
    file["constraints"].insert(
        len(file["constraints"]) - file.get("derived", 0),
        {"relation": ">=", "polynomial": [[[0], "1"], [[], "-2"]]},
    )
    file["lifting"]["steps"][-1][2].append(0)


def with_another_numerator(file):
    next(own for own in file["lifting"]["terms"] if own["kind"] == "quotient")["arguments"][0] = [[[], "1/2"]]


FORGERIES = {
    "a wider range": with_constant(2, "9"),
    "a longer arc": with_constant(4, "3"),
    "another root": in_term("power", exponent="1/3"),
    "another function": in_term("cos", kind="sin"),
    "another numerator": with_another_numerator,
    "another objective": lambda file: file["lifting"]["objective"].append([[], "-1"]),
    "a constraint less": lambda file: file["lifting"]["constraints"][0].update(polynomial=[]),
    "no steps": lambda file: file["lifting"].update(steps=[]),
    "no last step": lambda file: file["lifting"]["steps"].pop(),
    "a false bound": with_a_false_bound,
}


@pytest.mark.parametrize("name", FORGERIES)
def test_forged_files(name, content, tmp_path):
    FORGERIES[name](file := json.loads(content))
    (tmp_path / "forged.json").write_text(seal(file))
    with pytest.raises(ValueError, match="its lifting fails"):
        verify_file(tmp_path / "forged.json")


@pytest.mark.parametrize("content", ["tree"], indirect=True)
@pytest.mark.parametrize(
    ("forge", "reason"),
    [
        (lambda file: file["lifting"].update(integers=[]), "taken to be whole"),
        (lambda file: file["lifting"].update(integers=[0, 3]), "an integer's number"),
        (lambda file: file.update(lifting=[]), "lifting must be an object"),
        (in_term("cos", kind="erf"), "a term's kind"),
        (in_term("cos", arguments=[]), "do not fit"),
        (in_term("power", exponent="1/1001"), "do not fit"),
        (in_term("power", arguments=[[[[5], "1"]]]), "a later term"),
    ],
)
def test_malformed_files(forge, reason, content, tmp_path):
    forge(file := json.loads(content))
    (tmp_path / "forged.json").write_text(seal(file))
    with pytest.raises(ValueError, match=reason):
        verify_file(tmp_path / "forged.json")


def test_the_verifier_imports_nothing_of_the_lifting():
    def imported(module):
        nodes = ast.walk(ast.parse(Path(module.__file__).read_text()))
        return {
            (node.level, node.module) for node in nodes if isinstance(node, ast.ImportFrom) and node.level
        }

    trusted = {(1, name) for name in (None, "trees", "trigonometry", "identities")}
    assert imported(liftings) == trusted and not imported(trigonometry)
