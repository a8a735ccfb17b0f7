import numpy as np
import pytest
from scipy import sparse

from tsdp_model.conic.factorization import sparse_order


def pattern(edges, size):
    graph = sparse.coo_array((np.ones(len(edges)), tuple(np.transpose(edges))), shape=(size, size))
    order = np.random.default_rng(0).permutation(size)
    return (graph + graph.T).tocsc()[order][:, order]


@pytest.mark.parametrize("parent", [lambda i: i - 1, lambda i: 0, lambda i: (i - 1) // 2])
def test_a_tree_does_not_fill_in(parent):
    size = 255
    _, work = sparse_order(pattern([(i, parent(i)) for i in range(1, size)], size))
    assert size - 1 <= work <= 4 * size


def test_a_clique_is_dense():
    edges = [(i, j) for i in range(50) for j in range(i)]
    assert sparse_order(pattern(edges, 50))[1] == sum(k**2 for k in range(50))
