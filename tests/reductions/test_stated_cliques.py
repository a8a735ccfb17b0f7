"""Cliques and graphs of the user's choice."""

from itertools import combinations

import cvxpy as cp
import networkx as nx
import pytest
import sympy as sp

import tsdp_model as tm

x = sp.symbols("x:5")
# An odd cycle of signs cannot have all five products at −1.
CYCLE = sum(a * b for a, b in zip(x, (*x[1:], x[0]), strict=True))
SIGNS = [sp.Eq(v**2, 1) for v in x]
POP = tm.POP(tm.Minimize(CYCLE), SIGNS)
EDGES = list(zip(x, (*x[1:], x[0]), strict=True))


def test_the_graph_joins_what_shares_a_term_or_a_constraint():
    assert nx.utils.graphs_equal(POP.graph(), nx.Graph(EDGES))
    pop = tm.POP(tm.Minimize(x[0] * sp.sin(x[1]) + x[4] ** 2), [sp.sqrt(x[0] + x[2]) + x[3] <= 1])
    expected = nx.Graph([x[:2], *combinations([x[0], x[2], x[3]], 2)])
    expected.add_node(x[4])
    assert nx.utils.graphs_equal(pop.graph(), expected)


def test_the_graph_of_complex_variables():
    u, v = sp.symbols("u v", complex=True)
    pop = tm.POP(tm.Minimize(u * sp.conjugate(v) + v * sp.conjugate(u)), [u * sp.conjugate(u) <= 1])
    assert nx.utils.graphs_equal(pop.graph(), nx.Graph([(u, v)]))
    with pytest.raises(ValueError, match="only for real variables"):
        pop.relax(sparsity=[[u, v]])


@pytest.mark.parametrize(
    ("sparsity", "order", "bound"),
    [(EDGES, 6, -5), ([x[:3], (x[0], x[2], x[3]), (x[0], x[3], x[4])], 10, -3), (nx.Graph(EDGES), 10, -3)],
)
def test_the_bound_is_that_of_the_cliques(sparsity, order, bound):
    """Edges alone see no cycle. A triangulation of it is exact at level 2."""
    relaxation = POP.relax(2, sparsity=sparsity)
    assert set(relaxation.block_sizes) == {(order, "real")}
    assert relaxation.solve().bound == pytest.approx(bound, abs=1e-5)
    gamma = cp.Variable()
    above = tm.SOS().contains(CYCLE - tm.symbol(gamma), on=SIGNS, level=2, sparsity=sparsity)
    value = cp.Problem(cp.Maximize(gamma), [above]).solve(solver=tm.TSDPSolver())
    assert value == pytest.approx(bound, abs=1e-5)


def test_a_clique_of_angles_has_their_sines_and_cosines():
    f = sp.cos(x[0] - x[1]) + sp.cos(x[1] - x[2])
    relaxation = tm.POP(tm.Minimize(f)).relax(1, sparsity=[x[:2], x[1:3]])
    assert relaxation.block_sizes[:2] == [(5, "real")] * 2
    assert relaxation.solve().bound == pytest.approx(-2, abs=1e-5)
    assert tm.SOS().contains(f + 2, sparsity=[x[:2], x[1:3]]).block_sizes == [(5, "real")] * 2


@pytest.mark.parametrize(
    ("sparsity", "message"),
    [
        (EDGES[:-1], "links x0, x4"),
        (list(x), "must list cliques"),
        ([], "must list"),
        ([["x0"]], "no variable"),
    ],
)
def test_cliques_that_do_not_fit(sparsity, message):
    with pytest.raises(ValueError, match=message):
        POP.relax(2, sparsity=sparsity)
