"""Connected components."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def components(edges: Iterable[Sequence[int]]) -> list[list[int]]:
    """The vertices that the edges join, in ascending lists."""
    vertices, ends = np.unique(np.array(list(edges), dtype=int), return_inverse=True)
    graph = sparse.coo_array((np.ones(ends.size // 2), ends.reshape(-1, 2).T), shape=(len(vertices),) * 2)
    count, labels = connected_components(graph, directed=False)
    groups: list[list[int]] = [[] for _ in range(count)]
    for vertex, label in zip(vertices.tolist(), labels.tolist(), strict=True):
        groups[label].append(vertex)
    return sorted(groups)
