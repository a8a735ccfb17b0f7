"""Coloured acyclic graphs over some points. A permutation of the points says where every vertex goes."""

from collections.abc import Hashable, Iterable, Sequence


class ColouredGraph:
    """The first vertices are the `points`. Every other one is known by its colour and its children.

    An automorphism is a permutation of the points that takes each vertex to a vertex.
    """

    def __init__(self, points: int) -> None:
        self.points = points
        self.colours = [0] * points
        self.children: list[tuple[int, ...]] = [()] * points
        self.parents: list[list[int]] = [[] for _ in range(points)]
        self._palette: dict[Hashable, int] = {}
        self._vertices: dict[tuple[int, tuple[int, ...]], int] = {}

    def vertex(self, colour: Hashable, children: Iterable[int]) -> int:
        """The vertex of this colour over these children, which is added if it is new."""
        number = self._palette.setdefault(colour, len(self._palette) + 1)
        below = tuple(sorted(children))
        vertex = self._vertices.setdefault((number, below), len(self.colours))
        if vertex == len(self.colours):
            self.colours.append(number)
            self.children.append(below)
            self.parents.append([])
            for child in below:
                self.parents[child].append(vertex)
        return vertex

    def is_automorphism(self, images: Sequence[int]) -> bool:
        """Exactly. Only what lies above a point that moves is looked at."""
        moved = {point: image for point, image in enumerate(images) if point != image}
        # A child has a lower number than its parents, so its image is known before theirs.
        for vertex in sorted(self._ancestors(moved)):
            children = self.children[vertex]
            below = tuple(sorted(map(moved.get, children, children)))
            image = self._vertices.get((self.colours[vertex], below))
            if image is None:
                return False
            moved[vertex] = image
        return True

    def _ancestors(self, vertices: Iterable[int]) -> set[int]:
        ancestors: set[int] = set()
        while vertices := set().union(*map(self.parents.__getitem__, vertices)) - ancestors:
            ancestors.update(vertices)
        return ancestors
