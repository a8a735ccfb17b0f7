"""Coloured graphs, and their automorphisms by bliss (Junttila and Kaski)."""

from collections.abc import Hashable, Iterable
from importlib.util import find_spec

from ..clock import checkpoint
from ..tuning.reductions import AUTOMORPHISM_SECONDS_PER_EDGE, AUTOMORPHISM_WORK, MAX_UNSTOPPABLE_VARIABLES
from .groups import Group


class _OutOfWork(Exception):
    """Leaves bliss from within its callback."""


class ColouredGraph:
    """An undirected graph. An automorphism keeps its edges, and takes each vertex to one of equal colour."""

    def __init__(self) -> None:
        self._palette: dict[Hashable, int] = {}
        self._colours: list[int] = []
        self._edges: list[tuple[int, int]] = []

    def add(self, colour: Hashable, neighbours: Iterable[int] = ()) -> int:
        """A new vertex, joined to some earlier ones. Vertices are numbered from 0."""
        vertex = len(self._colours)
        self._colours.append(self._palette.setdefault(colour, len(self._palette)))
        self._edges += [(other, vertex) for other in neighbours]
        return vertex

    def automorphisms(self, points: int) -> Group:
        """The group's action on the first `points` vertices, whose colours no other vertex may have."""
        checkpoint(AUTOMORPHISM_SECONDS_PER_EDGE * len(self._edges))
        # Both libraries wrap bliss. The first is light and can be stopped, but some machines lack it.
        search = self._by_bliss_bind if find_spec("bliss_bind") else self._by_igraph
        generators, complete = search(points)
        identity = tuple(range(points))
        return Group(points, tuple(g for g in dict.fromkeys(generators) if g != identity), complete)

    def _by_bliss_bind(self, points: int) -> tuple[list[tuple[int, ...]], bool]:
        import bliss_bind

        graph = bliss_bind.Graph()
        for colour in self._colours:
            graph.add_vertex(colour)
        for edge in self._edges:
            graph.add_edge(*edge)
        generators: list[tuple[int, ...]] = []

        def take(images: list[int]) -> None:
            checkpoint()
            generators.append(tuple(images[:points]))
            if len(generators) ** 2 * len(images) > AUTOMORPHISM_WORK:
                raise _OutOfWork

        try:
            graph.find_automorphisms(callback=take)
        except _OutOfWork:
            return generators, False
        return generators, True

    def _by_igraph(self, points: int) -> tuple[list[tuple[int, ...]], bool]:
        if points > MAX_UNSTOPPABLE_VARIABLES:
            return [], False
        import igraph

        found = igraph.Graph(len(self._colours), self._edges).automorphism_group(color=self._colours)
        return [tuple(images[:points]) for images in found], True
