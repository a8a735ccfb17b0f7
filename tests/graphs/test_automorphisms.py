import random
import time
from itertools import permutations
from math import factorial

import networkx as nx
import pytest
from sympy.combinatorics import Permutation, PermutationGroup

from tsdp_model.clock import OutOfTime, enforcing
from tsdp_model.graphs.automorphisms import automorphism_group
from tsdp_model.graphs.coloured import ColouredGraph


def coloured(graph):
    """With a vertex over the two ends of each edge, and the points shuffled."""
    points = dict(zip(graph, random.Random(0).sample(range(len(graph)), len(graph)), strict=True))
    result = ColouredGraph(len(graph))
    for a, b in graph.edges:
        result.vertex("edge", [points[a], points[b]])
    return result


def order(group):
    return PermutationGroup([Permutation(list(images)) for images in group.generators]).order()


def test_every_graph_on_up_to_six_points():
    for graph in nx.graph_atlas_g()[:209]:
        expected = sum(1 for _ in nx.isomorphism.GraphMatcher(graph, graph).isomorphisms_iter())
        assert order(automorphism_group(coloured(graph))) == expected, graph.edges


@pytest.mark.parametrize("seed", range(20))
def test_colours_layers_and_repeated_children(seed):
    rng, graph = random.Random(seed), ColouredGraph(5)
    planted = [rng.sample(range(5), 5) for _ in range(1 + seed % 2)]

    def moved(images, tree):
        return tuple(sorted((colour, tuple(sorted(images[i] for i in below))) for colour, below in tree))

    starts = [[(rng.choice("ab"), rng.choices(range(5), k=3)) for _ in range(2)] for _ in range(2)]
    trees = [moved(range(5), tree) for tree in starts]
    for tree in trees:
        trees += {moved(images, tree) for images in planted}.difference(trees)
    # Without its last tree, the graph has lost some of the planted group.
    trees = set(trees[: len(trees) - (seed % 3 == 0)])
    for tree in trees:
        graph.vertex("root", [graph.vertex(colour, below) for colour, below in tree])

    expected = {p for p in permutations(range(5)) if {moved(p, tree) for tree in trees} == trees}
    assert set(filter(graph.is_automorphism, permutations(range(5)))) == expected
    assert set(automorphism_group(graph).elements()) == expected


# These two are strongly regular with the same parameters, so refinement cannot tell them apart.
ROOK = nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))
SHRIKHANDE = nx.Graph(
    ((a, b), ((a + c) % 4, (b + d) % 4)) for a, b in ROOK for c, d in [(0, 1), (1, 0), (1, 1)]
)


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (nx.frucht_graph(), 1),
        (nx.hoffman_singleton_graph(), 252_000),
        (nx.paley_graph(29).to_undirected(), 29 * 14),
        (nx.grid_2d_graph(7, 7, periodic=True), 8 * 49),
        (nx.hypercube_graph(5), 2**5 * 120),
        (nx.balanced_tree(2, 4), 2**15),
        (nx.complete_bipartite_graph(6, 6), 2 * factorial(6) ** 2),
        (nx.disjoint_union_all(map(nx.cycle_graph, [3, 3, 6, 6])), 2 * 6**2 * 2 * 12**2),
        (nx.disjoint_union_all([ROOK, SHRIKHANDE] * 2), 2 * 1152**2 * 2 * 192**2),
    ],
)
def test_known_groups(graph, expected):
    group = automorphism_group(coloured(graph))
    assert group.complete
    assert order(group) == expected


def test_a_symmetric_group_has_two_generators():
    assert len(automorphism_group(coloured(nx.complete_graph(50))).generators) == 2


def test_a_search_that_runs_out_of_work_gives_a_subgroup():
    graph = coloured(nx.disjoint_union_all([nx.cycle_graph(5)] * 6))
    group = automorphism_group(graph, work=1000)
    assert not group.complete
    assert all(map(graph.is_automorphism, group.generators))
    assert 1 < order(group) < 10**6 * factorial(6)


def test_the_search_obeys_a_time_limit():
    graph = coloured(nx.cycle_graph(5))
    with enforcing(time.monotonic() - 10), pytest.raises(OutOfTime):
        automorphism_group(graph)
