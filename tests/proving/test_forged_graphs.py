"""The verifier's rules for graphs accept what is true, and nothing a hair beyond it."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import tsdp_model as tm
from tsdp_model.atoms.numbers import to_flint
from tsdp_model.modeling.algebraic import curves
from tsdp_model.modeling.functions import FUNCTIONS
from tsdp_model.modeling.functions.waves import WAVES
from tsdp_model.proving.verifiers.curves import Graph, is_never_negative
from tsdp_model.proving.verifiers.identities import Proof
from tsdp_model.proving.verifiers.trees import Bound, Follow, Reached, Sum, TreeProof, tree_flaw

CURVES = [
    ("exp", 1, np.exp),
    ("log", 1, np.log),
    ("xlogx", 1, lambda u: u * np.log(u)),
    ("sin", 1, np.sin),
    ("cos", 1, np.cos),
    *(("real_power", a, lambda u, a=a: u ** float(a)) for a in map(Fraction, ("0.3", "2.5", "-1.2"))),
]
HAIR = Fraction(1, 10**6)


@pytest.mark.parametrize(("kind", "exponent", "f"), CURVES)
def test_the_height_of_a_line_is_true_and_tight(kind, exponent, f):
    """The search's, and the verifier's. Open ends are sampled far out."""
    function = WAVES.get(FUNCTIONS.primitives[kind], FUNCTIONS.primitives[kind])
    graph, stated = curves.Graph(0, 1, function, Fraction(exponent)), Graph(kind, 0, 1, exponent)
    rng = np.random.default_rng(0)
    for _ in range(60):
        side, slope = int(rng.choice([-1, 1])), float(rng.choice([0, 1, rng.normal()]))
        low, high = np.sort(rng.uniform(-4, 12, 2)).tolist()
        low, high = -math.inf if rng.random() < 0.2 else low, math.inf if rng.random() < 0.2 else high
        far = np.geomspace(1e-300, 1e300, 6001)
        u = np.concatenate([np.linspace(max(low, -40), min(high, 40), 40_001), far, -far])
        with np.errstate(all="ignore"):
            heights = (side * f(u) - slope * u)[(low <= u) & (u <= high)]
        sampled, least = heights[~np.isnan(heights)].min(initial=np.inf), graph.least(side, slope, low, high)
        ends = [end if math.isinf(end) else to_flint(end) for end in (low, high)]

        def holds(height, side=side, slope=slope, ends=ends):
            return is_never_negative(stated, [fmpq(side), -to_flint(slope), -to_flint(height)], *ends)

        if math.isfinite(least):
            scale = max(1, abs(least))
            assert least - 1e-12 * scale <= sampled <= least + 1e-3 * scale
            assert holds(least) and not holds(least + 1e-9 * scale)
        else:
            assert (sampled == math.inf if least > 0 else sampled < -500) and holds(-1e4) == (least > 0)


def flaw(objective, bound, steps, graphs, constraints=()):
    return tree_flaw(TreeProof(Proof(4, objective, constraints, bound, [], []), frozenset(), steps, graphs))


def by_factor(kind, polynomial, graphs):
    return flaw(polynomial, 0, [Sum([(1, [(kind, polynomial)])]), Reached(-1)], graphs)


def test_a_line():
    graphs = [Graph("exp", 0, 1)]
    assert by_factor("line", {(0,): 1, (1,): -1, (): -1}, graphs) is None
    for forged in ({(0,): 1, (1,): -1, (): -1 - HAIR}, {(0,): 1, (2,): -1}, {(0,): 1, (1, 1): -1}, {(1,): 1}):
        assert "may be negative" in by_factor("line", forged, graphs)
    assert "may be negative" in by_factor("line", {(0,): 1}, [])
    assert "no function" in by_factor("line", {(0,): 1}, [Graph("real_power", 0, 1, 2)])


def powers(a, b):
    return [Graph("real_power", 0, 2, Fraction(a)), Graph("real_power", 1, 3, Fraction(b))]


def test_a_mean():
    concave = {(2,): Fraction(1, 4), (3,): Fraction(1, 2), (): Fraction(1, 4), (0, 1): -1 + HAIR}
    convex = {(2,): Fraction(1, 2), (3,): Fraction(3, 2), (): -3 + HAIR, (0, 1): 1}
    assert by_factor("mean", concave, powers("1/4", "1/2")) is None
    assert by_factor("mean", convex, powers("-1/2", "-3/2")) is None
    forgeries = [
        (concave | {(0, 1): -1 - HAIR}, powers("1/4", "1/2")),
        (concave, powers("3/4", "1/2")),
        (concave, powers("-1/4", "1/2")),
        (concave | {(0,): 1}, powers("1/4", "1/2")),
        (concave, [Graph("exp", 0, 2), Graph("exp", 1, 3)]),
        (convex | {(): -3 - HAIR}, powers("-1/2", "-3/2")),
    ]
    assert all("may be negative" in by_factor("mean", *forgery) for forgery in forgeries)


@pytest.mark.parametrize(("variable", "other", "true"), [(0, 1, math.exp(2)), (1, 0, math.log(2))])
def test_an_end_follows_the_graph(variable, other, true):
    def moved(value):
        gap = {(variable,): 1, (): -value}
        steps = [
            Bound(other, "lower", 2, 1),
            Follow(variable, "lower", value, 0),
            Sum([(1, [("wall", gap)])]),
        ]
        constraints = [({(other,): 1, (): -2}, False)]
        return flaw({(variable,): 1}, value, [*steps, Reached(-1)], [Graph("exp", 0, 1)], constraints)

    assert moved(Fraction(true) - HAIR) is None
    assert "not shown to keep" in moved(Fraction(true) + HAIR)


def test_a_tree_has_only_the_graphs_of_the_users_problem():
    x = sp.Symbol("x")
    proof = tm.POP(tm.Minimize(sp.exp(x) - x)).solve().exact()
    assert proof.verify() and "exp(x)" in proof.claim()
    lifting = proof.original._proof
    other = replace(lifting, terms=[term._replace(kind="sin") for term in lifting.terms])
    assert not replace(proof, original=replace(proof.original, _proof=other)).verify()
    assert not replace(proof, original=None).verify()
    more = replace(proof._tree, graphs=[*proof._tree.graphs, Graph("log", 0, 1)])
    assert not replace(proof, _tree=more).verify()
