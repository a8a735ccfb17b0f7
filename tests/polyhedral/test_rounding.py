"""Rounding cuts, and points from HiGHS's branch and bound. Optima are found by trying every whole point."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import linprog

import tsdp_model as tm
from tests.support import searched
from tsdp_model.polyhedral.rounding import Roundings
from tsdp_model.proving.claim import Claim
from tsdp_model.proving.verifiers import trees as rules
from tsdp_model.proving.verifiers.identities import Proof
from tsdp_model.search.proving.trees import Claimed, LinearProof, Proving
from tsdp_model.search.run import Run
from tsdp_model.search.state import State
from tsdp_model.search.tree.kinds import parts_for, relaxer_for
from tsdp_model.search.tree.tree import Tree

n, x = sp.symbols("n:4", integer=True), sp.symbols("x:3")


def drawn(seed):
    """A problem with decimals for data, and its best point for each choice of the integers."""
    rng = np.random.default_rng(seed)
    A, c = np.round(rng.uniform(-1, 4, (5, 7)), 2), np.round(rng.uniform(1, 5, 7), 1)
    A[0, :4], A[0, 4:] = rng.integers(2, 9, 4), 0
    b, points = np.round(rng.uniform(7, 14, 5)), []
    for whole in product(range(-1, 3), repeat=4):
        if A[0, :4] @ whole <= b[0]:
            real = linprog(-c[4:], A[:, 4:], b - A[:, :4] @ whole, bounds=(0, 2.5))
            points += [np.append(whole, real.x)] if real.success else []
    rows = [row @ np.array([*n, *x]) <= side for row, side in zip(A, b, strict=True)]
    box = [[v >= -1, v <= 2] for v in n] + [[v >= 0, v <= 2.5] for v in x]
    return tm.POP(tm.Minimize(-c @ np.array([*n, *x])), [rows, box]), np.array(points), -(points @ c).max()


@pytest.mark.parametrize("seed", range(4))
def test_cuts_keep_every_point_raise_the_bound_and_are_proved(seed):
    pop, points, optimum = drawn(seed)
    state = State(pop._problem, Run(without=frozenset(["diving"])))
    assert state.centred.frame.is_identity
    relaxer, bounds = relaxer_for("linear", state), []
    for roundings in (None, Roundings(relaxer.linearization)):
        relaxer.roundings, tree = roundings, Tree.from_root(parts_for("linear", state, relaxer))
        tree.step()
        bounds.append(tree.entries[0].bound.value)
    assert bounds[0] + (optimum - bounds[0]) / 4 < bounds[1] <= optimum + 1e-9
    cuts = tree.entries[0].node.start.cuts
    assert min(cuts.at(relaxer.linearization.columns.at(point)).min() for point in points) > -1e-9

    own, target = pop._problem, Fraction(optimum) - Fraction(1, 1000)
    proof = LinearProof(Proving(Run(rounding_work=0.0), Claimed(own, state.centred.frame, target, None, 1)))
    with np.errstate(all="ignore"):
        while not proof.is_closed:
            list(proof.advance())
    claim = Claim(own.variables, own.objective, own.conditions, (), 0.0, 1, None, 0, 0)
    assert any(isinstance(step, rules.Round) for step in proof.journal.steps)
    assert not rules.tree_flaw(
        rules.TreeProof(claim.proof(target, [], []), own.integers, proof.journal.steps)
    )


def test_the_verifier_rounds_only_what_is_whole():
    """From s ≥ 0 and s + n ≥ 1/4 follows s + n/4 ≥ 1/4."""

    def flaw(whole, integers=(1,), bound=Fraction(1, 4), facts=(1, 2)):
        constraints = [({(0,): 1}, False), ({(0,): 1, (1,): 1, (): Fraction(-1, 4)}, False)]
        statement = Proof(2, {(0,): 1, (1,): Fraction(1, 4)}, constraints, bound, [], [])
        steps = [rules.Round(whole, facts), rules.Reached(-1)]
        return rules.tree_flaw(rules.TreeProof(statement, frozenset(integers), steps))

    assert flaw({(1,): 1}) is None
    assert "not whole" in flaw({(1,): 1}, integers=())
    assert "not whole" in flaw({(1,): 1, (): Fraction(1, 2)})
    assert "do not differ" in flaw({(1,): 2})
    assert "do not differ" in flaw({(1,): 1}, facts=(2, 1))
    assert "reach" in flaw({(1,): 1}, bound=Fraction(1, 3))


@pytest.mark.parametrize("without", [[], ["compiled"]])
def test_neighbourhoods_alone_find_the_best_sites(without):
    """Three of twelve sites are opened, and each of six customers pays the square of its distance."""
    rng = np.random.default_rng(0)
    costs = np.round(((rng.uniform(0, 9, (6, 1, 2)) - rng.uniform(0, 9, (12, 2))) ** 2).sum(axis=2), 1)
    opened, served = sp.symbols("b:12"), np.array(sp.symbols("s:72", nonnegative=True)).reshape(6, 12)
    constraints = [sum(opened) <= 3, [sp.Eq(b**2, b) for b in opened], [sp.Eq(sum(row), 1) for row in served]]
    constraints += [s <= b for row in served for s, b in zip(row, opened, strict=True)]
    pop = tm.POP(tm.Minimize((costs * served).sum()), constraints)
    result = searched(pop, only=["neighbourhoods"], without=without)
    best = min(costs[:, sites].min(axis=1).sum() for sites in combinations(range(12), 3))
    assert result.value == pytest.approx(best, rel=3e-3) and result.status != "optimal"
