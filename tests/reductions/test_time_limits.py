"""The clock stands still here, so nothing is timed."""

from itertools import pairwise

import numpy as np
import pytest

import tsdp_model as tm
from tsdp_model import clock
from tsdp_model.atoms.basis import full_basis
from tsdp_model.atoms.condition import Condition
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.lowering.lowering import Lowering
from tsdp_model.lowering.putinar import putinar
from tsdp_model.reductions.presolve.pairs import merge_pairs
from tsdp_model.reductions.presolve.pruning import prune
from tsdp_model.reductions.presolve.quotient import quotient
from tsdp_model.reductions.sparsity.correlative import cliques
from tsdp_model.reductions.sparsity.terms import split_by_terms
from tsdp_model.reductions.symmetry.automorphisms import Automorphisms
from tsdp_model.reductions.symmetry.signs import split_by_signs

x = [Polynomial.variable(i) for i in range(4)]
f = Polynomial.sum(a * b for a, b in pairwise(x))
conditions = [Condition(x[0]), Condition(-x[0]), Condition(x[1] * x[2] - 1, is_equality=True)]

STEPS = {
    "ansatz": lambda _: putinar(4, conditions, [tm.SOS()] * 4, 2),
    "cliques": lambda _: cliques(4, f.monomials, [], 1),
    "automorphisms": lambda _: Automorphisms(f, [], 4, 4).best(),
    "pairs": merge_pairs,
    "pruning": lambda ansatz: prune(ansatz, f.monomials),
    "quotient": lambda ansatz: quotient(ansatz, np.ones(4)),
    "terms": lambda ansatz: split_by_terms(ansatz, f.monomials, 1),
    "signs": lambda ansatz: split_by_signs(ansatz, f.monomials),
    "lowering": lambda ansatz: Lowering(ansatz, f.monomials),
}


@pytest.mark.parametrize("step", STEPS)
def test_each_step_gives_up_once_the_time_is_past(step, monkeypatch):
    ansatz = STEPS["ansatz"](None)
    monkeypatch.setattr(clock, "seconds_of_grace", lambda: -1.0)
    with pytest.raises(clock.OutOfTime):
        STEPS[step](ansatz)


def test_a_sort_that_will_not_fit_is_not_started(monkeypatch):
    monkeypatch.setattr(clock, "seconds_of_grace", lambda: 0.05)
    assert len(full_basis(range(3), 2).products.keys) == 35
    with pytest.raises(clock.OutOfTime):
        full_basis(range(80), 2).products  # noqa: B018
