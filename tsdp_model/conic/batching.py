"""A program of many small blocks, with all cones of one kind and size in one stack."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .program import Program, Solution, StackBlock


class Batched:
    """`program` has the original's x in another order. A method then loops over the sizes alone."""

    def __init__(self, original: Program) -> None:
        spans = defaultdict(list)
        for cone, span in zip(original.cones, original.spans, strict=True):
            is_number = cone.width == 1
            spans["soc" if is_number else cone.kind, cone.size].append(np.arange(*span))
        matrix, blocks, order = original.matrix(), [], []
        for (kind, size), own in sorted(spans.items()):
            entries = np.concatenate(own)
            blocks.append(StackBlock(size, matrix[:, entries].tocsc(), kind))
            order.append(entries)
        self._order = np.concatenate(order)
        self.program = replace(original, blocks=tuple(blocks), cost=original.cost[self._order])

    def restore(self, solution: Solution) -> Solution:
        x = np.empty_like(solution.x)
        x[self._order] = solution.x
        return replace(solution, x=x)
