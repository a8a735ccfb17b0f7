"""Colour refinement, which splits the vertices of a graph into cells that no automorphism mixes."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain

from ..clock import checkpoint
from .coloured import ColouredGraph

# The cell that a new cell came from, and the size of the new one.
Split = tuple[int, int]


class Partition:
    """Numbered `cells` of vertices, which are split in place and can be merged again.

    The numbers depend on the graph's structure alone. So if an automorphism takes one sequence of
    individualized points to another, both give the same splits, and it takes each cell to that of its number.
    `work` counts the edges that were followed.
    """

    def __init__(self, graph: ColouredGraph) -> None:
        self._neighbours = [
            (*below, *above) for below, above in zip(graph.children, graph.parents, strict=True)
        ]
        self.cell_of = list(graph.colours)
        self.cells: list[set[int]] = [set() for _ in range(max(graph.colours, default=0) + 1)]
        for vertex, colour in enumerate(graph.colours):
            self.cells[colour].add(vertex)
        self._sources: list[int] = []
        self.work = 0
        list(self._refine(0))

    def individualize(self, point: int) -> Iterator[Split]:
        """Put the point in a cell alone, and refine. A caller may stop at a split that it did not expect."""
        yield self._split(self.cell_of[point], {point})
        yield from self._refine(len(self.cells) - 1)

    def undo(self, count: int) -> None:
        """Go back to when there were this many cells."""
        while len(self.cells) > count:
            cell, source = self.cells.pop(), self._sources.pop()
            self.cells[source] |= cell
            for vertex in cell:
                self.cell_of[vertex] = source

    def _refine(self, splitter: int) -> Iterator[Split]:
        """Split by the number of neighbours in each cell from this one on, until that splits no more."""
        cells, cell_of = self.cells, self.cell_of
        while splitter < len(cells):
            checkpoint()
            counts = Counter(chain.from_iterable(map(self._neighbours.__getitem__, cells[splitter])))
            self.work += counts.total()
            parts = defaultdict(set)
            for vertex, count in counts.items():
                if len(cells[cell := cell_of[vertex]]) > 1:
                    parts[cell, count].add(vertex)
            for _, part in sorted(parts.items()):
                source = cell_of[next(iter(part))]
                if len(part) < len(cells[source]):
                    yield self._split(source, part)
            splitter += 1

    def _split(self, source: int, part: set[int]) -> Split:
        """The smaller side becomes the new cell, as Hopcroft has it.

        Only new cells are splitters, since the counts in the other side follow by subtraction. So a vertex is
        in at most log₂ n of them.
        """
        if 2 * len(part) > len(self.cells[source]):
            part = self.cells[source] - part
        self.cells[source] -= part
        for vertex in part:
            self.cell_of[vertex] = len(self.cells)
        self.cells.append(part)
        self._sources.append(source)
        return source, len(part)
