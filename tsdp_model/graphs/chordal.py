"""The maximal cliques of a chordal extension, by minimum-degree elimination.

To eliminate a vertex is to join its neighbours to each other and remove it. The graph with all the added
edges is chordal, and each of its maximal cliques is some vertex with its neighbours at that moment.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from ..clock import checkpoint
from ..tuning.reductions import DENSE_DEGREE, LISTED_ENTRY_BYTES

# A vertex, and its neighbours when it is eliminated.
Step = tuple[int, list[int]]


def maximal_cliques(neighbours: list[set[int]]) -> list[list[int]]:
    """The cliques, each sorted, in the order of elimination. `neighbours` has no loops, and is used up."""
    steps = list(_eliminate(neighbours))
    # The vertices of the last clique need no steps of their own, and come last.
    position = [len(steps)] * len(neighbours)
    for k, (vertex, _) in enumerate(steps):
        position[vertex] = k
    # A step's neighbours all lie in the clique of the first of them to go. If they are all of that clique,
    # it is not maximal, and that is the only way for it not to be.
    inherited = [0] * (len(steps) + 1)
    cliques = []
    for k, (vertex, others) in enumerate(steps):
        checkpoint()
        if inherited[k] <= len(others):
            cliques.append(sorted([vertex, *others]))
        if others:
            parent = min(map(position.__getitem__, others))
            inherited[parent] = max(inherited[parent], len(others))
    return cliques


def _eliminate(neighbours: list[set[int]]) -> Iterator[Step]:
    """Always the first vertex of least degree, until what is left is one clique."""
    left = set(range(len(neighbours)))
    heap = [(len(others), vertex) for vertex, others in enumerate(neighbours)]
    heapq.heapify(heap)
    while left:
        degree, vertex = heapq.heappop(heap)
        others = neighbours[vertex]
        if vertex not in left or degree != len(others):
            continue
        checkpoint()
        if degree == len(left) - 1:
            yield vertex, list(others)
            return
        # Rows of bits then take no more memory than the sets do.
        if degree > DENSE_DEGREE and degree * LISTED_ENTRY_BYTES > len(left) / 8:
            yield from _eliminate_densely(np.array(sorted(left)), neighbours)
            return
        yield vertex, list(others)
        left.remove(vertex)
        for other in others:
            neighbours[other] |= others
            neighbours[other] -= {vertex, other}
            heapq.heappush(heap, (len(neighbours[other]), other))


def _eliminate_densely(vertices: np.ndarray, neighbours: list[set[int]]) -> Iterator[Step]:
    """The same steps for a graph that has filled in. Row i has a bit for vertex i and for each neighbour."""
    count = len(vertices)
    rows = np.zeros((count, -(-count // 64)), dtype=np.uint64)
    octets = rows.view(np.uint8)
    for i, vertex in enumerate(vertices.tolist()):
        checkpoint()
        bits = np.zeros(64 * rows.shape[1], dtype=bool)
        bits[vertices.searchsorted([vertex, *neighbours[vertex]])] = True
        octets[i] = np.packbits(bits, bitorder="little")
    sizes = np.bitwise_count(rows).sum(axis=1)
    for left in range(count, 0, -1):
        checkpoint()
        i = int(sizes.argmin())
        own_bit = np.uint8(1 << i % 8)
        octets[i, i // 8] ^= own_bit
        others = np.flatnonzero(np.unpackbits(octets[i], bitorder="little"))
        yield int(vertices[i]), vertices[others].tolist()
        if len(others) == left - 1:
            return
        octets[others, i // 8] ^= own_bit
        rows[others] = joined = rows[others] | rows[i]
        sizes[others] = np.bitwise_count(joined).sum(axis=1)
        sizes[i] = count + 1
