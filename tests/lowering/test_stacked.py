"""Stacks are only a quicker way to the same identity."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.bounds.check import Region, check
from tsdp_model.bounds.formulation import Formulation, problem_ansatz, support
from tsdp_model.bounds.terms import valid_terms
from tsdp_model.lowering.identity import GramTerm
from tsdp_model.lowering.residual import Residual
from tsdp_model.reductions.presolve.pruning import prune
from tsdp_model.reductions.structure import Structure
from tsdp_model.solvers.driver import Driver

N = 60
V = sp.symbols(f"x:{N}")
SCALE = np.linspace(0.5, 3, N)
F = sp.Add(*((a - 2 * b) ** 2 * a**2 - 3 * a * b + b for a, b in pairwise(V)))


def problem_with(constraints):
    problem = tm.POP(tm.Minimize(F), constraints)._problem
    shapes = [tm.SOS()] * (len(problem.conditions) + 1)
    return problem, problem_ansatz(problem, shapes, 2, Structure("correlative"))


@pytest.fixture(scope="module")
def solved():
    discs = [sp.Rel(a**2 + 3 * b**2, 4, "==" if i % 5 == 0 else "<=") for i, (a, b) in enumerate(pairwise(V))]
    problem, ansatz = problem_with([*discs, *(v >= -1.5 for v in V)])
    formulation = Formulation(problem, ansatz, SCALE)
    assert len(formulation.program.blocks) == 2
    return problem, formulation, next(Driver().solutions(formulation.program))


def singly(monkeypatch):
    monkeypatch.setattr("tsdp_model.atoms.stacks.MANY_MATRICES", 10**9)


def test_the_residual_of_any_point_is_that_of_the_program(solved, monkeypatch):
    problem, formulation, solution = solved
    program = formulation.program
    moved = replace(solution, x=solution.x + program.identity(), u=solution.u + 1)
    gamma, terms = formulation.identity(moved)
    stacked = Residual.of(problem.objective, gamma, terms)
    singly(monkeypatch)
    single = Residual.of(problem.objective, gamma, terms)
    missed = formulation.size * (program.rhs - program.apply(moved.x) - program.free @ moved.u)
    assert np.sort(single.values * single.sizes(SCALE)) == pytest.approx(np.sort(missed), abs=1e-6)
    assert np.array_equal(stacked.monomials, single.monomials)
    assert stacked.values == pytest.approx(single.values, abs=1e-9)
    assert stacked.magnitudes == pytest.approx(single.magnitudes)


@pytest.mark.parametrize("reach", [2.0, np.inf])
def test_a_false_claim_is_charged_alike(solved, reach, monkeypatch):
    problem, formulation, solution = solved
    gamma, terms = formulation.identity(solution)
    terms = [
        replace(t, tensor=t.tensor - 1e-3 * np.eye(len(t.rows)))
        if isinstance(t, GramTerm) and t.constraint == 7
        else t
        for t in terms
    ]

    def loss():
        valid = valid_terms(problem.conditions, terms)
        assert min(np.linalg.eigvalsh(t.gram)[0] for t in valid if isinstance(t, GramTerm)) > -1e-12
        return check(
            problem.objective, gamma + 1, valid, Region(np.full(N, reach)), np.ones(N), None, 1.0
        ).loss

    stacked = loss()
    singly(monkeypatch)
    assert stacked >= 0.99
    assert stacked == pytest.approx(loss(), rel=1e-6)


def test_pruning_keeps_the_same_rows(monkeypatch):
    problem, ansatz = problem_with([v >= -1 for v in V])
    stacked = [s.rows.tolist() for s in prune(ansatz, support(problem)).squares]
    singly(monkeypatch)
    assert stacked == [s.rows.tolist() for s in prune(ansatz, support(problem)).squares]
    assert stacked != [s.rows.tolist() for s in ansatz.squares]
