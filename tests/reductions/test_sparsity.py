from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import tsdp_model as tm
from tests.support import identity_error, random_polynomial
from tsdp_model.bounds.formulation import Formulation, problem_ansatz
from tsdp_model.reductions.sparsity.correlative import cliques
from tsdp_model.reductions.structure import Structure
from tsdp_model.solvers.costs import suits_first_order

seeds = st.integers(0, 10**6)


@given(seeds)
def test_cliques_are_the_maximal_ones_of_a_chordal_extension(seed):
    graph = nx.gnm_random_graph(12, seed % 30, seed)
    found = [own for own, _ in cliques(12, np.array(graph.edges, dtype=np.int32).reshape(-1, 2), [], 1)]
    extension = nx.compose_all(nx.complete_graph(own) for own in found)
    assert nx.is_chordal(extension)
    assert all(extension.has_edge(*edge) for edge in graph.edges)
    assert sorted(found) == sorted(map(sorted, nx.find_cliques(extension)))


def rosenbrock(n):
    v = sp.symbols(f"v:{n}")
    return 1 + sum(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in pairwise(v))


@pytest.mark.parametrize("sparsity", ["correlative", "term", "both", "correlative+chordal"])
def test_a_chain_gives_its_known_minimum(sparsity):
    f = rosenbrock(12)
    relaxation = tm.POP(tm.Minimize(f)).relax(sparsity=sparsity)
    result = relaxation.solve()
    assert max(size for size, _ in relaxation.block_sizes) <= (6 if sparsity != "term" else 40)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(1, abs=1e-5)
    assert np.abs(list(result.points[0].values())) == pytest.approx(np.ones(12), abs=1e-3)
    assert identity_error(result.certificate, f, [np.linspace(-1, 1, 12)]) < 1e-4


def test_the_search_turns_to_cliques_by_itself():
    v = sp.symbols("v:120")
    f = sum(a * b for a, b in pairwise(v))
    result = tm.POP(tm.Minimize(f), [side for u in v for side in (u >= -1, u <= 1)]).solve()
    assert result.status == "optimal"
    assert result.bound == pytest.approx(-119)


@given(seeds)
@pytest.mark.slow
def test_term_sparsity_rises_to_the_dense_bound(seed):
    rng, v = np.random.default_rng(seed), sp.symbols("v:4")
    f = random_polynomial(rng, v, 4, 0.1) + v[0] * v[1]
    pop = tm.POP(tm.Minimize(f), [sum(u**2 for u in v) <= 1, sp.Eq(v[0] ** 2, v[1] * v[2])], v)
    first, second, last = (pop.relax(2, sparsity="term", sparse_order=k).solve().bound for k in (1, 2, 20))
    assert -np.inf < first <= second + 1e-6 <= last + 2e-6
    assert last == pytest.approx(pop.relax(2).solve().bound, abs=2e-6)


@given(seeds)
def test_cliques_lose_nothing_on_a_convex_quadratic(seed):
    rng, v = np.random.default_rng(seed), sp.symbols("v:7")
    matrix = np.triu(rng.integers(-2, 3, (7, 7)) * (rng.random((7, 7)) < 0.3), 1)
    matrix, slope = matrix + matrix.T + 13 * np.eye(7, dtype=int), rng.integers(-9, 9, 7)
    result = tm.POP(tm.Minimize(v @ matrix @ v + slope @ v)).relax(sparsity="correlative").solve()
    assert result.bound == pytest.approx(-slope @ np.linalg.solve(matrix, slope) / 4, abs=1e-6)


def test_in_a_clique_l_falls_to_a_divisor_of_the_basis():
    a, b, c, d = sp.symbols("a b c d")
    pop = tm.POP(tm.Minimize(a**4 + a * b * c + c * d))
    # The bases have 6 and 10 monomials.
    assert pop.relax(cone=tm.BlockCirculantSOS(3), sparsity="correlative").block_sizes == [
        (2, "real"),
        (2, "hermitian"),
        (10, "real"),
    ]
    assert (
        pop.relax(cone=tm.BlockCirculantSOS(4), sparsity="correlative").block_sizes
        == [(3, "real")] * 2 + [(5, "real")] * 2
    )


def test_a_ball_whose_multiplier_shares_a_block_still_suits_the_first_order_method():
    v = sp.symbols("v:24")
    chain = sum(a**4 + a**2 * b**2 - a * b for a, b in pairwise(v))
    problem = tm.POP(tm.Minimize(chain), [sum(u**2 for u in v) <= 1])._problem
    ansatz = problem_ansatz(problem, [tm.SOS()] * 2, 2, Structure("term"))
    assert suits_first_order(Formulation(problem, ansatz).program)
