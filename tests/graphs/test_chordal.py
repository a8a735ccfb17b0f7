import networkx as nx
import pytest

from tsdp_model.graphs.chordal import maximal_cliques
from tsdp_model.tuning.reductions import DENSE_DEGREE


def by_definition(graph):
    """Minimum-degree elimination as a textbook has it."""
    neighbours, found = {v: set(graph[v]) for v in graph}, []
    while neighbours:
        vertex = min(neighbours, key=lambda v: (len(neighbours[v]), v))
        clique = neighbours.pop(vertex) | {vertex}
        for other in clique - {vertex}:
            neighbours[other] = (neighbours[other] | clique) - {vertex, other}
        if not any(clique <= earlier for earlier in found):
            found.append(clique)
    return [sorted(clique) for clique in found]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("vertices", "edges"), [(0, 0), (5, 0), (30, 25), (30, 90), (70, 1200), (250, 900)])
def test_the_cliques_are_those_of_minimum_degree(vertices, edges, seed):
    graph = nx.gnm_random_graph(vertices, edges, seed)
    found = maximal_cliques([set(graph[v]) for v in graph])
    assert found == by_definition(graph)
    if edges > 500:  # these reach the rows of bits
        assert sum(len(clique) > DENSE_DEGREE + 1 for clique in found) > 1
